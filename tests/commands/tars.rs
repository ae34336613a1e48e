//! A tar is read whole and right, or refused. These are written byte by byte.

use crate::shell::{Ran, Shell};

/// A header that states any size, and then the data.
fn stating(size: [u8; 12], kind: u8, name: &str, data: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; 512];
    bytes[..name.len()].copy_from_slice(name.as_bytes());
    bytes[124..136].copy_from_slice(&size);
    bytes[148..156].fill(b' ');
    bytes[156] = kind;
    bytes[257..265].copy_from_slice(b"ustar\x0000");
    let sum: u32 = bytes.iter().map(|&byte| u32::from(byte)).sum();
    bytes[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn octal(size: usize) -> [u8; 12] {
    format!("{size:011o}\0").as_bytes().try_into().unwrap()
}

fn member(kind: u8, name: &str, data: &[u8]) -> Vec<u8> {
    stating(octal(data.len()), kind, name, data)
}

fn file(name: &str, data: &str) -> Vec<u8> {
    member(b'0', name, data.as_bytes())
}

/// Records whose lengths have two digits.
fn pax(records: &[&str]) -> Vec<u8> {
    let records = records.iter().map(|record| format!("{} {record}\n", record.len() + 4));
    member(b'x', "pax", records.collect::<String>().as_bytes())
}

/// A sparse file of `len` bytes in the pax format.
fn sparse(len: u64, map: &str, data: &str) -> Vec<u8> {
    let len = format!("GNU.sparse.realsize={len}");
    let records = pax(&["GNU.sparse.major=1", "GNU.sparse.minor=0", "GNU.sparse.name=s", &len]);
    [records, file("other", &format!("{map:\0<512}{data}"))].concat()
}

fn tar(members: &[Vec<u8>]) -> Vec<u8> {
    [members.concat(), vec![0; 1024]].concat()
}

#[track_caller]
fn gives(tar: &[u8], dump: &str) {
    let shell = Shell::new();
    shell.write("in", tar).build("--strict --format files in");
    shell.ok("fks dump --format cdb built.idx").prints(format!("{dump}\n"));
}

#[track_caller]
fn refused(tar: &[u8], parts: &[&str]) -> Ran {
    let shell = Shell::new();
    let ran = shell.write("in", tar).fails("fks-build --format files in out", parts);
    assert_eq!(shell.list("."), ["in"]);
    ran
}

#[test]
fn a_path_is_that_of_the_unpacked_file() {
    let members =
        [file("./a", "1"), file("/b//./c", "2"), member(0, "old/", b""), member(b'5', "d", b"")];
    gives(&tar(&members), "+1,1:a->1\n+3,1:b/c->2\n");
    refused(&tar(&[file(".", "1")]), &["no name"]);
}

#[test]
fn pax_records_overrule_the_header_of_one_member() {
    let records = pax(&["SCHILY.xattr.x=\n\n", "path=new\nname", "size=003"]);
    let global = member(b'g', "global", b"13 comment=x\n");
    let members = [global, records, stating(octal(0), b'0', "short", b"abc"), file("b", "2")];
    gives(&tar(&members), "+8,3:new\nname->abc\n+1,1:b->2\n");
    refused(&tar(&[member(b'x', "pax", b"99 path=a\n"), file("a", "")]), &["pax record"]);
    refused(&tar(&[pax(&["path=lost"])]), &["does not follow"]);
}

#[test]
fn archives_may_follow_each_other_and_nothing_else_may() {
    let (a, b) = (tar(&[file("a", "1")]), tar(&[file("b", "2")]));
    gives(&[&a[..], &[0; 1536], &b].concat(), "+1,1:a->1\n+1,1:b->2\n");
    refused(&[&a[..], &[b'x'; 512]].concat(), &["damaged", "after \"a\""]);
    refused(&tar(&[file("a", "1"), vec![0; 512], file("b", "")]), &["zeros"]);
}

#[test]
fn a_tar_that_is_cut_anywhere_is_an_error() {
    let whole = tar(&[file("a", &"x".repeat(600)), sparse(9, "1\n2\n3\n", "abc")]);
    for len in (512..whole.len()).step_by(256).chain([3074, whole.len() - 1]) {
        refused(&whole[..len], &["cut short"]);
    }
    for len in [0, 100] {
        refused(&whole[..len], &["neither a tar archive"]);
    }
    let shell = Shell::new();
    shell.write("in", whole).ok("gzip in");
    let script = "head -c $(($(wc -c < in.gz) - 1)) in.gz | fks-build --format files - out";
    shell.fails(script, &["gzip", "cut short"]);
}

#[test]
fn a_forged_size_is_an_error_and_no_allocation() {
    let forged = |size, kind| tar(&[file("a", "1"), stating(size, kind, "b\x1b", b"data")]);
    refused(&forged(octal(1 << 30), b'0'), &["cut short", "\"b\\u{1b}\""]).never_says("\x1b");
    refused(&forged(octal((1 << 30) + 1), b'0'), &["over the limit of 1 GiB"]);
    refused(&forged(octal(1 << 30), b'L'), &["over 16 MiB"]);
    refused(&forged(octal(1 << 30), b'x'), &["over 16 MiB"]);
    let (wrapping, largest) =
        (*b"\x80\0\0\x01\0\0\0\0\0\0\0\x04", *b"\x80\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff");
    for size in [wrapping, largest, [0xff; 12], *b"no number\0\0\0"] {
        refused(&forged(size, b'0'), &["not a valid number"]);
    }
    let mut changed = forged(octal(4), b'0');
    changed[1024] = b'c';
    refused(&changed, &["checksum", "after \"a\""]);
}

#[test]
fn a_sparse_file_gets_its_holes_back_if_its_map_is_sound() {
    gives(&tar(&[sparse(7, "2\n1\n2\n5\n1\n", "abc")]), "+1,7:s->\0ab\0\0c\0\n");
    let overflowing = format!("1\n{}\n3\n", u64::MAX);
    for map in [
        "2\n1\n2\n2\n1\n",
        "1\n5\n3\n",
        "1\n0\n2\n",
        "1\n0\n4\n",
        "99999999999\n",
        "x\n",
        &overflowing,
    ] {
        refused(&tar(&[sparse(7, map, "abc")]), &["\"s\"", "map of a sparse file"]);
    }
    refused(&tar(&[sparse(1 << 40, "0\n", "")]), &["over the limit of 1 GiB"]);
    refused(&tar(&[pax(&["GNU.sparse.size=9"]), file("a", "x")]), &["\"a\" is a sparse file"]);
}

#[test]
fn a_member_of_an_unknown_type_is_not_passed_over() {
    refused(&tar(&[member(b'M', "a", b"rest")]), &["\"a\"", "another volume"]);
    refused(&tar(&[member(b'Z', "a", b"data")]), &["\"a\"", "unpack"]);
}

#[test]
fn a_tar_with_a_hard_link_may_come_through_a_named_pipe() {
    let shell = Shell::new();
    shell.ok("echo x > a && ln a b && tar cf in.tar a b");
    shell.ok("fks-build --format files <(cat in.tar) out").says(&["skipped 1 hard link"]);
    shell.ok("fks get --binary out a").prints("x\n");
}

#[test]
fn the_paths_of_a_tar_may_be_deleted_from_an_index_without_values() {
    let shell = Shell::new();
    shell.write("list", "a\nb\n").write("in.tar", tar(&[file("a", "x")]));
    shell.ok("fks-build list out && fks update out --format files --delete in.tar");
    shell.ok("fks dump out").prints("b\n");
}
