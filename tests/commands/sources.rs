//! Where keys come from: several files, pipes, compressed files, and files that hold no keys.

use crate::programs::lacks;
use crate::shell::{Shell, Twins, utf16};

#[test]
fn files_pipes_and_flags_come_in_any_order() {
    let shell = Shell::with_fruit();
    shell.write("a", "apple").write("b", "\u{feff}pear\r\n").write("c", "plum\n");
    for args in
        ["a b c", "a - c < b", "a <(cat b) c", "a --seed 0 b c --threads 1", "- < fruit.txt"]
    {
        assert!(shell.build(args).0 == shell.read("fruit.idx"), "{args}");
    }
    shell.fails("fks-build fruit.txt", &["keys.txt out.idx"]);
    shell.fails("fks-build fruit.txt missing.txt out.idx", &["missing.txt", "No such file"]);
    shell.fails("fks-build . out.idx", &["is a directory"]);
}

#[test]
fn compression_is_found_by_its_magic_bytes() {
    let shell = Shell::with_fruit();
    shell.write("fruit.csv", "apple,red\n");
    for (program, extension) in [("gzip", "gz"), ("zstd", "zst")] {
        if lacks(program) {
            continue;
        }
        shell.ok(&format!(
            "{program} < fruit.txt > packed.txt; {program} < packed.txt > twice
             (head -n 1 fruit.txt | {program}; tail -n 2 fruit.txt | {program}) > joined
             {program} < fruit.csv > FRUIT.CSV.{extension}; head -c 20 packed.txt > cut"
        ));
        for args in ["packed.txt", "- < packed.txt", "joined"] {
            assert!(shell.build(args).0 == shell.read("fruit.idx"), "{program}: {args}");
        }
        assert!(shell.build(&format!("FRUIT.CSV.{extension}")).0 == shell.build("fruit.csv").0);
        shell.fails("fks-build cut out.idx", &["cut", program, "cut short"]);
        shell.fails("fks-build twice out.idx", &["compressed twice"]);
    }
}

#[test]
fn a_build_does_not_depend_on_how_a_pipe_delivers() {
    let shell = Shell::with_fruit();
    let slowly = |name| format!("<(head -c 1 {name}; sleep 0.2; tail -c +2 {name})");
    shell.write("wide", utf16("apple\npear\nplum\n", u16::to_le_bytes));
    assert!(shell.build(&slowly("wide")).0 == shell.read("fruit.idx"));
    shell.ok("tar -cf a.tar fruit.txt");
    shell.fails(&format!("fks-build {} out.idx", slowly("a.tar")), &["a tar archive"]);
}

#[test]
fn the_format_flag_overrules_the_extension() {
    let table = Twins::of("keys.csv", "a,b\n", "--format lines");
    table.holds("a,b\n");
    table.same("{\"key\":\"a,b\"}\n", "--format jsonl");
    table.refused("a,b\n", "--format lines --key 1", &["--format csv"]);
    table.refused("a,b\n", "--format csv -0", &["plain lists"]);
}

#[test]
fn what_is_not_a_key_file_is_refused_with_what_to_do() {
    let list = Twins::of("keys.txt", "PK\nBZh\n", "");
    list.refused(b"PK\x03\x04\x14\0", "", &["spreadsheet", "CSV"]);
    list.refused(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "", &["Excel", "CSV"]);
    list.refused(b"\xfd7zXZ\0\0", "", &["xz -dc"]);
    list.refused(b"BZh91AY&SY", "", &["bzip2 -dc"]);
    list.refused(b"PAR1\x15\x04", "", &["Parquet"]);
    list.refused(b"SQLite format 3\0", "", &["sqlite3"]);

    let shell = Shell::with_fruit();
    shell.fails("fks-build fruit.idx out.idx", &["fks index", "fks dump"]);
    shell.fails("fks-build $GOLDEN/sharded/manifest out.idx", &["sharded index"]);
    shell.fails("tar -czf a.tgz fruit.txt && fks-build a.tgz out.idx", &["tar -xOf"]);
}

#[test]
fn a_conflict_names_the_key_and_both_lines() {
    let shell = Shell::new();
    shell.write("a.csv", "x,0\n\n\"two\nlines\",1\npear,green\npear,green\n");
    shell.write("b.csv", "\ny,2\npear,brown\n");
    let parts = ["\"pear\"", "a.csv, line 5", "b.csv, line 3", "--duplicates first", "last"];
    shell.fails("fks-build a.csv b.csv out.idx", &parts);
    shell.fails("fks-build --shards 3 a.csv b.csv out", &parts);
    assert_eq!(shell.list("."), ["a.csv", "b.csv"]);
    for (rule, colour) in [("first", "green\n"), ("last", "brown\n")] {
        shell.build(&format!("--duplicates {rule} a.csv b.csv")).1.says(&["2 duplicates"]);
        shell.ok("fks get built.idx pear").prints(colour);
        shell.ok("fks get --id built.idx pear y").prints("2\n3\n");
    }
}

#[test]
fn control_characters_are_escaped_in_messages() {
    let shell = Shell::new();
    shell.write("\x1b[31m.csv", "\x1b[2J\u{202e},1\n\x1b[2J\u{202e},2\n");
    let parts = [r"\u{1b}[2J\u{202e}", r"\u{1b}[31m.csv"];
    shell.fails("CLICOLOR_FORCE=1 fks-build ./*.csv out.idx", &parts).never_says("\x1b[2J");
}
