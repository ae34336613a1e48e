//! Compressed input, and zip archives of one file.

use crate::programs::lacks;
use crate::shell::{Shell, utf16};

const PROGRAMS: [&str; 4] = ["gzip", "zstd", "xz", "bzip2"];

/// Expects every command to read `file` as `fruit.txt`.
#[track_caller]
fn reads_as_fruit(shell: &Shell, file: &str) {
    assert!(shell.build(file).0 == shell.read("fruit.idx"), "{file}");
    shell.ok(&format!("cat {file} | fks scan -c fruit.idx")).prints("3\n").silent();
    shell.ok(&format!("fks filter fruit.idx {file}")).prints("apple\npear\nplum\n");
    shell.ok(&format!("fks get fruit.idx < {file}")).prints("0\n1\n2\n");
}

#[test]
fn streams_may_be_empty_joined_and_padded() {
    let shell = Shell::with_fruit();
    for program in PROGRAMS.into_iter().filter(|program| !lacks(program)) {
        let padding = if program == "zstd" { "" } else { "head -c 512 /dev/zero" };
        shell.ok(&format!(
            "({program} < /dev/null; head -c 8 fruit.txt | {program}
              tail -c +9 fruit.txt | {program} -1; {padding}) > joined"
        ));
        reads_as_fruit(&shell, "joined");
    }
}

#[test]
fn nothing_is_lost_at_the_end_of_a_stream() {
    let shell = Shell::with_fruit();
    for program in PROGRAMS.into_iter().chain(["zip"]).filter(|program| !lacks(program)) {
        let packed = shell.ok(&format!("{program} -q < fruit.txt")).stdout;
        for len in [packed.len() - 1, packed.len() / 2, 10] {
            shell.write("cut", &packed[..len]);
            shell.fails("fks-build cut out.idx", &[program, "cut short"]);
            shell.fails("fks scan -c fruit.idx cut", &[program, "cut short"]).prints("");
        }
        shell.write("more", [&packed[..], b"kiwi\nquince\nmango\n"].concat());
        shell.fails("fks-build more out.idx", &["cannot read more"]);
    }
}

#[test]
fn zstd_may_have_a_long_window_and_any_skippable_frame() {
    if lacks("zstd") {
        return;
    }
    let shell = Shell::with_fruit();
    for window in [28, 31] {
        shell.ok(&format!("cat fruit.txt | zstd -1 --long={window} > long"));
        reads_as_fruit(&shell, "long");
    }
    let frame = shell.ok("zstd < fruit.txt").stdout;
    let skippable = b"\x5e\x2a\x4d\x18\x02\0\0\0hi";
    reads_as_fruit(shell.write("skips", [skippable, &frame[..], skippable].concat()), "skips");
}

#[test]
fn a_window_past_the_limit_is_refused_by_name() {
    let shell = Shell::with_fruit();
    // Headers that ask for 4 GiB.
    shell.write("zstd", b"\x28\xb5\x2f\xfd\0\xb0\x01\0\0");
    shell.write("xz", b"\xfd7zXZ\0\0\0\xff\x12\xd9\x41\x02\0\x21\x01\x28\0\0\0\xe6\xa0\x11\xb3");
    for name in ["zstd", "xz"] {
        let parts = [&format!("its {name} data"), "limit of 2 GiB"];
        shell.fails(&format!("fks-build {name} out.idx"), &parts).never_says("damaged");
    }
}

#[test]
fn a_zip_of_one_file_is_read_however_it_was_made() {
    if lacks("zip") {
        return;
    }
    let shell = Shell::with_fruit();
    shell.ok("mkdir -p dir __MACOSX; cp fruit.txt dir; echo fork > __MACOSX/._fruit.txt");
    for command in [
        "zip a.zip fruit.txt",
        "zip -0 a.zip fruit.txt",
        "zip -0 -fz a.zip fruit.txt",
        "zip -0 - fruit.txt | cat > a.zip",
        "cat fruit.txt | zip | cat > a.zip",
        "echo remark | zip -z a.zip fruit.txt",
        "zip -r a.zip dir __MACOSX",
    ] {
        shell.ok(&format!("rm -f a.zip; {command}"));
        reads_as_fruit(&shell, "a.zip");
    }
    // The name within says what the format is.
    shell.ok("seq -f 'PK%g,1' 20000 > big.csv");
    let clean = shell.build("big.csv").0;
    for flags in ["-9", "-0", "-Z bzip2"] {
        shell.ok(&format!("zip {flags} - big.csv | cat > big.zip"));
        assert!(shell.build("big.zip").0 == clean, "{flags}");
    }
}

#[test]
fn any_other_zip_is_refused_with_its_reason() {
    if lacks("zip") {
        return;
    }
    let shell = Shell::with_fruit();
    shell.ok("echo kiwi > more.txt; mkdir xl empty; echo '<a/>' > xl/workbook.xml");
    for (command, part) in [
        ("zip a.zip fruit.txt more.txt", "more than one file, \"fruit.txt\" and \"more.txt\""),
        ("zip -P secret a.zip fruit.txt", "encrypted"),
        ("zip -r a.zip xl", "save the sheet as CSV"),
        ("zip -r a.zip empty", "without a file"),
        ("zip -0 b.zip fruit.txt; LC_ALL=C sed s/pear/peas/ b.zip > a.zip", "checksum"),
    ] {
        shell.ok(&format!("rm -f a.zip; {command}"));
        shell.fails("fks-build a.zip out.idx", &[part]);
    }
}

#[test]
fn scan_says_when_it_cannot_see_the_text() {
    let shell = Shell::with_fruit();
    shell
        .write("a.lz4", b"\x04\x22\x4d\x18\x64")
        .write("wide", utf16("\u{feff}pear", u16::to_le_bytes));
    shell.ok("seq -f 'pear%g' 100 | gzip | gzip > twice");
    for (file, part) in [("a.lz4", "lz4 -dc"), ("wide", "UTF-16"), ("twice", "compressed twice")] {
        shell.run(&format!("fks scan -c fruit.idx {file}")).exits(1).says(&["warning", part]);
    }
}

#[test]
fn a_build_tells_bzip2_from_text_wherever_a_pipe_pauses() {
    let shell = Shell::new();
    let paused = |len: usize| format!("(head -c {len} in; sleep 0.3; tail -c +{} in) |", len + 1);
    shell.write("in", "BZh91AY&SY and more\npear\n");
    shell.ok(&format!("{} fks-build - out; fks dump out | cmp - in", paused(12)));

    // The block's checksum looks like the end of a line, and the data stops short.
    shell.write("in", b"BZh91AY&SY?\0\x0c\xf6\x04");
    shell.fails("fks-build in out", &["bzip2", "cut short"]);
    shell.fails(&format!("{} fks-build - out", paused(13)), &["bzip2", "cut short"]);

    if !lacks("bzip2") {
        // The first 15 bytes of this stream are text, and the last of them is a NUL.
        shell.ok("printf 'apple\\n4\\n' | bzip2 > in");
        shell.ok(&format!("{} fks-build - out; fks dump out", paused(15))).prints("apple\n4\n");
    }
}
