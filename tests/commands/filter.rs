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

#[test]
fn a_file_matches_the_index_that_it_builds() {
    let shell = Shell::new();
    shell.write("keys", "ann@a.example\n").build("keys");
    shell.write("b.csv", "\"ann@a.example\"\n\"bob@a.example\"");
    shell.ok("fks filter -v built.idx b.csv").prints("\"bob@a.example\"").silent();
    shell.ok("fks filter -v built.idx < b.csv").says(&["warning", "--format csv"]);

    for (name, text, flags) in [
        ("a.csv", "a,1\n\"b\",2\n", ""),
        ("a.csv", "1,a\n2,b\n", "--value 1"),
        ("a.csv", "0A;x\nff;y\n", "--key-type hex"),
        ("a.tsv", "a\t1\nb\t2\n", ""),
        ("a.jsonl", "{\"key\":\" a\"}\n{\"key\":\"b\"}\n", ""),
        ("a.json", "{\"a\": 1, \"b\": 2}\n", ""),
        ("a.json", "[\n \"a\",\n \"b\"\n]\n", ""),
        ("a.cdb", "+1,1:a->1\n+1,1:b->2\n\n", ""),
    ] {
        shell.write(name, text).build(&format!("{flags} {name}"));
        shell.ok(&format!("fks filter {flags} built.idx {name}")).prints(text).silent();
        shell.run(&format!("fks filter -vc {flags} built.idx {name}")).prints("0\n");
    }
    shell.fails("fks filter --key-type u64 built.idx keys", &["bytes, not u64"]);
}

#[test]
fn an_index_of_whole_lines_matches_whole_lines_whatever_the_extension() {
    let shell = Shell::new();
    for (name, text) in [("a.csv", "\"a\"\n"), ("a.csv", "a,1,x\n"), ("a.jsonl", "{\"k\":1}\n")] {
        shell.write(name, text).build(&format!("--format lines {name}"));
        shell.ok(&format!("fks filter built.idx {name}")).prints(text);
    }
    shell.ok("(echo 1; echo Smith, Ann; seq 2 200) > list.csv; echo 150 | fks-build - n.idx");
    shell.ok("fks filter n.idx list.csv").prints("150\n").says(&["warning", "--format lines"]);
}

#[test]
fn files_that_do_not_fit_one_output_are_refused() {
    let shell = Shell::with_fruit();
    shell.write("a.csv", "name,age\npear,1\n").write("empty.csv", "");
    for (second, part) in [
        ("age,name\n2,plum\n".into(), "the columns 1 \"age\", 2 \"name\""),
        ("name,age,land\nplum,2,PL\n".into(), "3 \"land\""),
        ("name;age\nplum;2\n".into(), "the delimiter \";\""),
        (utf16("\u{feff}name,age\nplum,2\n", u16::to_le_bytes), "encoding"),
    ] {
        shell.write("b.csv", second);
        let command = "fks filter --key name fruit.idx a.csv b.csv";
        shell.fails(command, &["b.csv has", part]).prints("name,age\npear,1\n");
        shell.ok(&format!("{command} -c")).prints("2\n");
    }
    shell.ok("fks filter --key name fruit.idx empty.csv a.csv").prints("name,age\npear,1\n");
}

#[test]
fn the_bytes_printed_are_the_input_s_own() {
    let shell = Shell::with_fruit();
    for (encoding, line) in [
        // "aŁódź", which can be decoded from EUC-JP but not encoded.
        ("euc-jp", &b"a\x8f\xa9\xa8\x8f\xab\xd1d\x8f\xab\xf5\n"[..]),
        // A character that has two codes.
        ("shift_jis", b"\x87\x90\x81\xe0\r\n"),
        ("big5", b"\x88\x62\x87\x40\n"),
    ] {
        shell.write("in", [b"pear\n", line].concat().repeat(20_000));
        let ran = shell.ok(&format!("fks filter -v --encoding {encoding} fruit.idx in"));
        assert!(ran.stdout == line.repeat(20_000), "{encoding}");
    }
}

#[test]
fn each_format_stays_itself() {
    let shell = Shell::with_fruit();
    for (format, text, kept, others) in [
        ("hosts", "0 kiwi pear fig\n0 fig\n", "0 kiwi pear fig\n", "0 fig\n"),
        ("map", "pear a\n#\n b\n# c\nfig d\n", "pear a\n#\n b\n", "# c\nfig d\n"),
        ("adblock", "! c\n||pear^\n||fig^\n", "||pear^\n", "! c\n||fig^\n"),
        ("json", "[\"fig\",\"pear\",\"plum\"]\n", "[\"pear\",\"plum\"]\n", "[\"fig\"]\n"),
        ("json", "{\n \"pear\": 1,\n \"fig\": 2\n}", "{\n \"pear\": 1\n}", "{\n \"fig\": 2\n}"),
    ] {
        shell
            .write("in", text)
            .ok(&format!("fks filter --format {format} fruit.idx in"))
            .prints(kept);
        shell.ok(&format!("fks filter -v --format {format} fruit.idx in")).prints(others);
    }
    shell
        .write("a.json", "[\"pear\"]")
        .ok("fks filter fruit.idx a.json a.json")
        .prints("[\"pear\",\"pear\"]");
    shell.fails("fks filter --format json fruit.idx a.json in", &["in has a JSON object"]);
}

#[test]
fn a_ragged_row_without_the_key_matches_nothing() {
    let shell = Shell::with_fruit();
    shell
        .write("log", "started\n09:00 query pear\nexiting\n09:01 query kiwi\n09:02 query plum x\n");
    let filter = "fks filter --delimiter whitespace --no-header --key 3 fruit.idx";
    shell
        .ok(&format!("{filter} --ragged log"))
        .silent()
        .prints("09:00 query pear\n09:02 query plum x\n");
    shell.ok(&format!("{filter} --ragged -v log")).prints("started\nexiting\n09:01 query kiwi\n");
    shell.fails(&format!("tail -n +2 log | {filter}"), &["line 2", "--ragged"]);
    shell.fails(
        "tail -n +2 log | fks-build --delimiter whitespace --ragged --key 3 - a.idx",
        &["short"],
    );
}

#[test]
fn a_log_whose_form_is_given_is_answered_as_it_comes() {
    let shell = Shell::new();
    shell.ok("fks-build - in.idx <<< ada");
    for form in ["--delimiter whitespace", "--format tsv"] {
        let mut filter = shell.start(&format!("fks filter {form} --no-header --key 2 in.idx"));
        assert_eq!(filter.send("1\tbob\n2\tada\n").line(), "2\tada");
        assert_eq!(filter.finish().code(), Some(0));
    }
}
