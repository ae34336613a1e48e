//! A key on each line: encodings, line ends and cleaning.

use crate::shell::{Shell, Twins, utf16};

fn fruit() -> Twins {
    Twins::of("keys.txt", "apple\npear\n", "")
}

#[test]
fn marks_and_line_ends_change_nothing() {
    let fruit = fruit();
    fruit.holds("apple\npear\n");
    for text in ["apple\r\npear\r\n", "apple\rpear", "apple\npear", "apple\r\npear\r"] {
        for text in [text.to_owned(), format!("\u{feff}{text}")] {
            fruit.same(&text, "").never_says("warning").never_says("note");
            fruit.same(utf16(&text, u16::to_le_bytes), "").never_says("warning");
            fruit.same(utf16(&text, u16::to_be_bytes), "").never_says("warning");
        }
    }
}

#[test]
fn a_crlf_across_the_edge_of_a_buffer_is_one_line_end() {
    // Lines of 9 bytes put a CR at the end of some buffer of any power of two.
    let keys = |end: &str| (0..140_000).map(|n| format!("{n:07}{end}")).collect::<String>();
    Twins::of("keys.txt", keys("\n"), "").same(keys("\r\n"), "").never_says("blank");
}

#[test]
fn cleaning_is_counted() {
    let fruit = fruit();
    let notes = ["1 blank line", "ids differ from line numbers", "from 2 keys", "1 duplicate"];
    fruit.same("apple \n\n pear\napple\n", "").says(&notes);
    fruit.same("\u{a0}apple\u{3000}\n \t\n\u{feff}pear\n", "").says(&notes[..3]);
    fruit.same("# fruit\napple\n  # more\npear\n", "--comment '#'").says(&["2 comment lines"]);
    fruit.same("name\napple\npear\n", "--header");
    fruit.same("apple \n\npear\n", "--quiet").silent();
}

#[test]
fn legacy_encodings_are_converted_or_pointed_out() {
    let words = Twins::of("keys.txt", "tea\ncafé\n", "");
    words.same(b"tea\ncaf\xe9\n", "--encoding latin-1").never_says("warning");
    words.same("\u{feff}tea\ncafé\n", "--encoding windows-1252");
    words.builds(b"tea\ncaf\xe9\n", "--quiet").says(&["warning", "keys.txt, line 2", "--encoding"]);
    words.holds(b"tea\ncaf\xe9\n");
    words.refused(b"tea\ncaf\xe9\n", "--encoding utf-8", &["line 2", "not valid UTF-8"]);
    words.refused(b"\xff\xfea\0\n\0b", "", &["line 2", "not valid UTF-16LE"]);
    words.refused(b"\xff\xfe\0\0a\0\0\0", "", &["UTF-32", "iconv"]);
    words.refused("tea\n", "--encoding klingon", &["unknown encoding"]);
    Twins::of("keys.txt", "東京\n", "").same(b"\x93\x8c\x8b\x9e\n", "--encoding shift_jis");
}

#[test]
fn signs_of_another_format_get_a_hint() {
    let list = fruit();
    for (text, hint) in [
        ("a\t1\nb\t2\n", "--format tsv"),
        ("a,1\nb,2\n", "--format csv"),
        ("a;1\nb;2\n", "--format csv"),
        ("{\"a\":1}\n", "--format jsonl"),
        ("+1,1:a->b\n\n", "--format cdb"),
        ("apple\0pear\0", "-0"),
        ("# blocked hosts\na.example\n", "--comment '#'"),
        ("\n// suffixes\ncom\n", "--comment '//'"),
        ("<!DOCTYPE html>\n<p>Not found\n", "web page"),
        ("", "no keys"),
    ] {
        list.builds(text, "").says(&["warning", hint]);
    }
    list.builds("a\r\nb\r\n", "--raw").says(&["ends in a CR"]);
    list.builds("a\t1\nb\n", "").never_says("warning");
    list.builds("#rust\n#python\n", "").never_says("warning");
    list.builds("a\t1\nb\t2\n", "--format lines").never_says("warning");
}

#[test]
fn exact_keys_are_looked_up_exactly() {
    let shell = Shell::new();
    shell.write("raw", "\u{feff}a\n b \n\nc\r\n").write("nul", "a\nb\0 c\0\0");
    shell.ok("fks-build --raw raw raw.idx && fks get raw.idx < raw").prints("0\n1\n2\n3\n");
    shell.run("fks get raw.idx a b c ' b '").exits(1).prints("\n\n\n1\n");
    shell.ok("fks filter raw.idx raw").prints(shell.read("raw"));
    shell.ok("fks-build -0 nul nul.idx && fks get nul.idx < nul").prints("0\n1\n2\n");
    shell.ok("fks get -0 nul.idx < nul").prints("0\x001\x002\0");
    shell.ok("printf 'x\\0a\\nb\\0' | fks filter nul.idx").prints("a\nb\0");
}
