//! `--format files` stores each file of a folder or a tar under its path. `tars.rs` has bad archives.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use crate::programs::lacks;
use crate::shell::Shell;

type Files = Vec<(Vec<u8>, Vec<u8>)>;

/// Fills the folder `in`, and returns its files in the order of a build.
fn folder(shell: &Shell) -> Files {
    let long = format!("deep/{}/{}\n\n.txt", "d".repeat(120), "e".repeat(150));
    let large: Vec<u8> = (0..100_000u64).map(|n| ((n * n) >> 7) as u8).collect();
    let mut files: Vec<(&[u8], &[u8])> = vec![
        (b" padded ", b"spaces"),
        (b".hidden", b"\0\r\n\xff"),
        (b"a/z", &large),
        (b"a.txt", b"\x1f\x8b\x08 is not unpacked"),
        (long.as_bytes(), &[7; 512]),
        (b"empty", b""),
    ];
    if cfg!(target_os = "linux") {
        files.push((b"\xe9t\xe9", b"latin-1"));
    }
    for (name, bytes) in &files {
        let path = shell.path("in").join(OsStr::from_bytes(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    fs::create_dir(shell.path("in/nothing")).unwrap();
    files.iter().map(|(name, bytes)| (name.to_vec(), bytes.to_vec())).collect()
}

/// Expects an index to have exactly these files, in this order.
#[track_caller]
fn assert_holds(shell: &Shell, index: &str, files: &Files) {
    let record = |(name, bytes): &(Vec<u8>, Vec<u8>)| {
        let lengths = format!("+{},{}:", name.len(), bytes.len());
        [lengths.as_bytes(), name, b"->", bytes, b"\n"].concat()
    };
    let expected: Vec<u8> = files.iter().flat_map(record).chain([b'\n']).collect();
    assert!(shell.ok(&format!("fks dump --format cdb {index}")).stdout == expected, "{index}");
}

#[test]
fn a_folder_gives_its_files_in_the_order_of_their_names() {
    let shell = Shell::new();
    let files = folder(&shell);
    for flags in ["--layout tight", "--layout square", "--compress", "--shards 1"] {
        shell
            .ok(&format!("rm -rf out; fks-build -q --strict --format files {flags} in out"))
            .silent();
        assert_holds(&shell, "out", &files);
        shell.ok("fks get --binary out a/z").prints(&files[2].1);
        shell.ok("fks get --binary out ' padded '").prints("spaces");
    }
    let (index, _) = shell.build("--format files in");
    shell.ok("ln -s in link");
    for input in ["in/", "./in/.", "link", "--threads 1 --memory 8M in"] {
        assert!(shell.build(&format!("--format files {input}")).0 == index, "{input}");
    }
}

/// These need the options of GNU tar.
#[cfg(target_os = "linux")]
mod with_gnu_tar {
    use super::*;

    #[test]
    fn a_tar_gives_the_index_of_its_folder() {
        let shell = Shell::new();
        folder(&shell);
        // More pieces than one header has room for, and a hole at each end.
        shell.ok("for n in $(seq 30); do echo $n | dd of=in/sparse bs=16K seek=$n; done
                  truncate -s 600K in/sparse");
        let (index, _) = shell.build("--format files in");
        for format in ["gnu", "gnu --sparse", "posix", "posix --sparse", "gnu --label=disk"] {
            shell.ok(&format!("tar -C in --sort=name --format={format} -cf a.tar ."));
            assert!(shell.build("--strict --format files a.tar").0 == index, "{format}");
        }
        for input in ["- < a.tar", "<(gzip -c a.tar)"] {
            assert!(shell.build(&format!("--format files {input}")).0 == index, "{input}");
        }
    }

    #[test]
    fn every_name_of_a_file_gets_its_bytes() {
        let shell = Shell::new();
        let long = "l".repeat(110);
        shell.ok(&format!(
            "mkdir in; cd in; printf 1 > a; printf 22 > {long}; printf 333 > z; ln a y; ln {long} m; ln a b"
        ));
        let dump = format!("a\t1\nb\t1\n{long}\t22\nm\t22\ny\t1\nz\t333\n");
        shell.ok("for f in gnu posix; do tar -C in --sort=name --format=$f -czf $f.tgz .; done");
        for input in ["in", "gnu.tgz", "posix.tgz"] {
            shell.build(&format!("--strict --format files {input}"));
            shell.ok("fks dump built.idx | LC_ALL=C sort").prints(&dump);
        }
        let (_, piped) = shell.build("--format files - < gnu.tgz");
        piped.says(&["warning", "3 hard links", "\"b\"", "give its file"]);
        shell.ok("tar -C in -cf twice.tar a a").silent();
        shell.build("--strict --format files - < twice.tar");
        shell.ok("tar -C in -cf late.tar a b; rm in/b; echo new > in/b; tar -C in -rf late.tar b");
        shell.fails("fks-build --format files --duplicates last late.tar out", &["\"b\" both"]);
    }
}

#[test]
fn links_and_special_files_are_skipped_with_a_count() {
    let shell = Shell::new();
    shell.ok("mkdir in; cd in; printf x > file; ln -s file link; ln -s . loop; ln -s no lost; mkfifo pipe");
    shell.ok("tar -C in -cf a.tar file link loop lost pipe");
    for input in ["in", "a.tar"] {
        let (_, ran) = shell.build(&format!("-q --format files {input}"));
        ran.says(&["warning", input, "4 links or special files", "\"link\""]);
        shell.ok("fks dump built.idx").prints("file\tx\n");
        shell.fails(&format!("fks-build --strict --format files {input} out"), &["4 links"]);
    }
}

#[test]
fn an_update_adds_replaces_and_deletes_files() {
    let shell = Shell::new();
    shell.ok("mkdir old new gone; printf 1 > old/a; printf 2 > old/b; touch old/c gone/c
              printf 3 > new/b; printf 4 > new/d; tar -C new -cf new.tar b d; echo a > list");
    for shards in ["", "--shards 2"] {
        shell.ok(&format!("rm -rf out; fks-build --format files {shards} old out"));
        shell.ok("fks update out --format files new.tar --delete list");
        shell.ok("fks update out --format files --delete gone");
        shell.ok("fks dump out").prints("b\t3\nd\t4\n");
    }
    shell
        .ok("fks update made.idx --create --format files new && fks dump made.idx")
        .prints("b\t3\nd\t4\n");
    shell.ok("fks-build list keys.idx; printf 'k,v\\na,1\\n' | fks-build --all-columns - rows.idx");
    shell.fails("fks update keys.idx --format files new", &["has no values"]);
    shell.fails("fks update rows.idx --format files new", &["has columns"]);
}

#[test]
fn a_path_in_two_inputs_follows_the_rule_for_duplicates() {
    let shell = Shell::new();
    shell.ok("mkdir one two; printf 1 > one/a; printf 2 > two/a; tar -C two -cf two.tar a");
    shell.fails("fks-build --format files one two.tar out", &["at one and another at two.tar;"]);
    shell.ok("cp two.tar both.tar; tar -C one -rf both.tar a");
    shell.fails("fks-build --format files both.tar out", &["has two values at both.tar;"]);
    shell.build("--format files --duplicates last one two.tar");
    shell.ok("fks dump built.idx").prints("a\t2\n");
}

#[test]
fn an_index_within_the_folder_is_left_out() {
    let shell = Shell::new();
    for index in ["a.idx", "--shards 2 sub/set"] {
        shell.ok("rm -rf in; mkdir -p in/sub; printf 1 > in/a; printf 2 > in/sub/z");
        let (name, build) = (index.rsplit(' ').next().unwrap(), "fks-build --format files .");
        shell.ok(&format!("cd in; {build} {index}; {build} {index}")).says(&["the index itself"]);
        shell.ok(&format!("fks update in/{name} --format files \"$PWD/in\""));
        shell.ok(&format!("fks dump in/{name}")).prints("a\t1\nsub/z\t2\n");
    }
    shell.fails(
        "fks-build --force --shards 2 --format files in in",
        &["both an input and the index"],
    );
}

#[test]
fn paths_are_keys_of_the_chosen_type() {
    let shell = Shell::new();
    shell.ok("mkdir in; printf x > in/c0de").silent();
    shell.build("--format files --key-type hex in");
    shell.ok("fks get --binary built.idx C0DE").prints("x");
    shell.fails("fks-build --format files --key-type u64 in out", &["\"c0de\"", "--key-type"]);
}

#[test]
fn a_file_that_cannot_be_stored_is_an_error() {
    let shell = Shell::new();
    shell.ok("mkdir -p in/sub; touch in/sub/a; chmod 777 . in");
    fs::File::create(shell.path("in/huge")).unwrap().set_len((1 << 30) + 1).unwrap();
    shell.fails("fks-build --format files in out", &["\"huge\"", "1 GiB"]);
    // Root can read anything, until it gives up that right.
    let is_root = shell.ok("rm in/huge; id -u").text() == "0\n";
    if is_root && lacks("setpriv") {
        return;
    }
    let user = if is_root { "setpriv --bounding-set=-dac_override,-dac_read_search" } else { "" };
    for path in ["in/sub/a", "in/sub"] {
        let script = format!("chmod 0 {path}; {user} fks-build --format files in out");
        shell.fails(&script, &[&format!("cannot read {path}:"), "denied"]);
        shell.ok(&format!("chmod 755 {path}; [ ! -e out ]"));
    }
}

#[test]
fn a_mistake_in_the_flags_is_named() {
    let shell = Shell::with_fruit();
    shell.ok("mkdir in; touch in/a; tar -czf a.tgz in");
    for input in ["in", "a.tgz"] {
        shell.fails(&format!("fks-build {input} out"), &["--format files"]);
        for flag in ["--key=1", "--all-columns", "--delimiter=:", "--encoding=latin1", "-0"] {
            let name = flag.split('=').next().unwrap();
            shell.fails(&format!("fks-build --format files {flag} {input} out"), &[name, "leave"]);
        }
        for command in ["filter", "join"] {
            let script = format!("fks {command} --format files fruit.idx {input}");
            shell.fails(&script, &["only fks-build and fks update"]);
        }
    }
    shell.fails("fks-build --format files fruit.txt out", &["neither a tar archive nor a folder"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_stream_of_files_far_over_the_budget_stays_within_it() {
    let shell = Shell::new();
    shell.ok("mkdir in; cd in; truncate -s 1M $(seq 96)");
    shell.ok("tar -C in -cf - . | (ulimit -d 49152; fks-build --format files --memory 8M --threads 1 - out)");
    shell.ok("fks get --binary out 96 | wc -c").prints("1048576\n");
}
