//! `fks scan`, and the hash that it can roll.

use crate::shell::Shell;

#[test]
fn every_occurrence_is_found_under_either_hash() {
    let shell = Shell::new();
    shell.write("keys", "abba\nab\nbadab\n").write("text", "yabbadabbado");
    for hash in ["xxh3", "karp-rabin"] {
        shell.build(&format!("--hash {hash} keys"));
        assert_eq!(shell.ok("fks info --json built.idx").json()["hash"], hash);
        shell.ok("fks verify built.idx >&2 && fks get built.idx < keys").prints("0\n1\n2\n");
        shell.ok("fks scan built.idx text").prints("1:ab\n1:abba\n3:badab\n6:ab\n6:abba\n");
        shell.ok("gzip < text | fks scan -c built.idx - text").prints("10\n");
        shell.run("echo ABBA | fks scan built.idx").exits(1).prints("");
        // Far more than a buffer, with a match across every edge.
        shell.ok("printf 'abb%.0s' {1..100000} | fks scan -c built.idx").prints("199999\n");
    }
}

#[test]
fn several_files_are_named() {
    let shell = Shell::with_fruit();
    shell.write("a", b"\0\xffpear pl").write("b", "um plum");
    shell.ok("fks scan fruit.idx a b").prints("a:2:pear\nb:3:plum\n");
    shell
        .ok("fks scan --json fruit.idx b")
        .prints("{\"file\":\"b\",\"offset\":3,\"id\":2,\"key\":\"plum\"}\n");
    shell.fails("fks scan fruit.idx a missing", &["missing"]).prints("a:2:pear\n");
    shell.fails("gzip < fruit.txt | head -c 20 > cut; fks scan fruit.idx cut", &["cut short"]);
}

#[test]
fn each_key_type_is_found_as_it_is_written() {
    let shell = Shell::new();
    for (key_type, key, text, found) in [
        ("hex", "00ff", "x00FF 100ff0", "1:00ff\n7:00ff\n"),
        ("u64", "42", "42 142 421 id=042.", "0:42\n14:42\n"),
        ("caseless", "Café", "CAFÉ, cafe", "0:café\n"),
    ] {
        shell.write("keys", key).write("text", text).build(&format!("--key-type {key_type} keys"));
        shell.ok("fks scan built.idx text").prints(found);
    }
}

#[test]
fn a_key_with_a_line_break_needs_json() {
    let shell = Shell::new();
    shell.write("keys", "a\nb\0").build("-0 keys");
    shell.fails("fks scan built.idx keys", &["line break", "--json"]);
    assert_eq!(shell.ok("fks scan --json built.idx keys").json()["key"], "a\nb");
}
