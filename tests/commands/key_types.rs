//! `--key-type`, and how the commands apply it to queries.

use crate::shell::{Shell, Twins};

#[test]
fn hex_is_stored_as_bytes() {
    let digests = Twins::of("keys", "00ff\nabcd\n", "--key-type hex");
    digests.same("00FF\r\n aBcD\nABCD\n", "--key-type hex");
    digests.refused("00ff\nabc\n", "--key-type hex", &["line 2", "\"abc\"", "hexadecimal"]);
    digests.refused("00ff:3\n", "--key-type hex", &["line 1", "--delimiter"]);

    let shell = Shell::new();
    shell.write("keys", "00FF:3\r\nABCD:12\r\n").build("--key-type hex --delimiter : keys");
    assert_eq!(shell.ok("fks info --json built.idx").json()["key_len"], 2);
    shell.ok("fks get built.idx abcd 00Ff").prints("12\n3\n");
    shell.run("fks get built.idx xyz abcd").exits(1).prints("\n12\n").says(&["\"xyz\"", "hex"]);
}

#[test]
fn u64_is_a_number() {
    let max = u64::MAX;
    let numbers = Twins::of("keys", format!("7\n0\n{max}\n"), "--key-type u64");
    numbers.same(format!("007\n 0\n{max}\n7\n"), "--key-type u64");
    numbers.holds(format!("7\n0\n{max}\n"));
    for bad in ["-1", "1.0", "1e3", "18446744073709551616"] {
        numbers.refused(format!("7\n{bad}\n"), "--key-type u64", &["line 2", bad, "integer"]);
    }
    numbers.refused("id\n7\n", "--key-type u64", &["--header"]);

    let shell = Shell::new();
    shell.build("--key-type u64 --reverse <(seq 10 20)");
    shell.ok("printf '9\\n012\\nx\\n' | fks filter built.idx").prints("012\n");
    shell.ok("fks key built.idx 5").prints("15\n");
}

#[test]
fn caseless_folds_and_normalises() {
    let words = Twins::of("keys", "strasse\ncafé\nσασ\n", "--key-type caseless");
    words.same("Straße\nCAFE\u{301}\nΣΑΣ\nσας\n", "--key-type caseless").says(&["1 duplicate"]);

    let shell = Shell::new();
    shell.write("keys", "Straße\ncafé\n").build("--key-type caseless keys");
    shell.run("fks get built.idx STRASSE CAFE\u{301} cafe").exits(1).prints("0\n1\n\n");
    shell.ok("echo CAFÉ | fks filter built.idx").prints("CAFÉ\n");
}

#[test]
fn a_comment_after_a_key_and_a_number_written_as_a_float_are_explained() {
    let shell = Shell::new();
    let flags = "--delimiter whitespace --ragged --key 1";
    shell.write("in", "a.example\nb.example # since Monday\n");
    shell.fails("fks-build --key-type domain in a.idx", &["line 2", flags]);
    shell.ok(&format!("fks-build --key-type domain {flags} in a.idx"));
    shell.ok("fks dump a.idx").prints("a.example\nb.example\n");
    for (lines, cure, keys) in [
        (
            "192.0.2.1 ; why\n192.0.2.4 - 192.0.2.7\n",
            "sed 's/[#;].*//'",
            "192.0.2.1\n192.0.2.4/30\n",
        ),
        ("192[.]0.2[.]1\n", r"sed 's/\[[.]]/./g'", "192.0.2.1\n"),
    ] {
        shell.write("in", lines).fails("fks-build --key-type ip in b.idx", &[cure]);
        shell
            .ok(&format!("{cure} in | fks-build --key-type ip - b.idx && fks dump b.idx"))
            .prints(keys);
    }
    for key_type in ["u64", "i64"] {
        shell.ok(&format!("echo 7 | fks-build --key-type {key_type} - a.idx"));
        shell.run("fks get a.idx 7.0").exits(1).says(&["as a float", "Int64"]);
    }
}
