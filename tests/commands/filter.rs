//! `fks filter`.

use crate::shell::{Shell, utf16};

#[test]
fn lines_are_kept_in_order_and_unchanged() {
    let shell = Shell::with_fruit();
    shell.write("in", " plum \r\nkiwi\n\napple\rplum");
    shell.ok("fks filter fruit.idx in").prints(" plum \r\napple\rplum").silent();
    shell.ok("fks filter -v fruit.idx < in").prints("kiwi\n\n");
    shell.ok("gzip < in | fks filter -c fruit.idx - in").prints("6\n");
    shell.ok("fks filter -vc fruit.idx in").prints("2\n");
    shell.run("echo kiwi | fks filter fruit.idx").exits(1).prints("");
    shell.run("fks filter -vc fruit.idx fruit.txt").exits(1).prints("0\n");
    shell.write("unended", "pear").ok("fks filter fruit.idx unended unended").prints("pear\npear");
}

#[test]
fn many_batches_agree_with_grep() {
    let shell = Shell::new();
    shell.ok("seq 1 3 60000 > keys; seq 100000 > in; fks-build keys keys.idx");
    for flag in ["", "-v"] {
        let expected = shell.ok(&format!("grep {flag} -Fxf keys in")).stdout;
        assert!(shell.ok(&format!("fks filter {flag} keys.idx in")).stdout == expected);
    }
}

#[test]
fn the_encoding_is_kept() {
    let shell = Shell::new();
    shell.write("keys", "café\n").build("keys");
    shell
        .write("in", b"tea\ncaf\xe9\n")
        .ok("fks filter --encoding latin1 built.idx in")
        .prints(b"caf\xe9\n");
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        shell.write("in", utf16("\u{feff}tea\r\ncafé\r\n", bytes));
        shell.ok("fks filter built.idx in").prints(utf16("\u{feff}café\r\n", bytes));
    }
    shell.write("in", "\u{feff}café\n").ok("fks filter built.idx in").prints("\u{feff}café\n");
}

#[test]
fn rows_keep_their_header_and_their_quotes() {
    let shell = Shell::with_fruit();
    shell
        .write("a.csv", "n;Name\r\n\"1\n2\";\"pear\"\r\n3;kiwi\r\n")
        .write("b.csv", "n;name\n4;plum\n");
    shell
        .ok("fks filter fruit.idx --key name a.csv b.csv")
        .prints("n;Name\r\n\"1\n2\";\"pear\"\r\n4;plum\n");
    shell.ok("fks filter -v fruit.idx --key name < a.csv").prints("n;Name\r\n3;kiwi\r\n");
    shell.ok("fks filter -c fruit.idx --key name a.csv").prints("1\n");
    shell.run("fks filter fruit.idx --key 1 --header b.csv").exits(1).prints("n;name\n");

    shell.write("in", "{\"k\": \"kiwi\"}\n{ \"k\":\"p\\u0065ar\" }\n");
    shell.ok("fks filter fruit.idx --key k in").prints("{ \"k\":\"p\\u0065ar\" }\n");
    shell.write("in", "+4,1:kiwi->1\n+4,1:pear->2\n\n");
    shell.ok("fks filter fruit.idx --format cdb in").prints("+4,1:pear->2\n\n");
}

#[test]
fn a_misread_input_is_not_silent() {
    let shell = Shell::with_fruit();
    shell.write("in.csv", "pear,1\nplum,2\n");
    shell.run("fks filter fruit.idx in.csv").exits(1).says(&["has a comma", "--key"]);
    shell.write("in.csv", "1,pear\n2,plum\n3\n");
    shell.fails("fks filter fruit.idx --key 2 in.csv", &["line 3"]).prints("1,pear\n2,plum\n");
}
