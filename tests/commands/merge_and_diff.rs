//! `fks merge`, `fks diff`, and applying a diff with `fks update`.

use crate::columns::EVERY_TYPE;
use crate::shell::Shell;

#[test]
fn a_merge_keeps_the_ids_of_the_first_index() {
    for kind in ["--layout square", "--layout tight", "--shards 3"] {
        let shell = Shell::new();
        shell.ok(&format!(
            "printf 'a,1\\nb,2\\nc,3\\n' | fks-build --format csv {kind} --meta n=1 - one"
        ));
        shell.ok("printf 'e,5\\nb,9\\nd,4\\nc,3\\n' | fks-build --format csv - two");
        let ids = shell.ok("fks get --id one a b c").text().to_owned();
        shell.fails(
            "fks merge one two --output both",
            &["\"b\" has one value in one and another in two", "--duplicates"],
        );
        assert_eq!(shell.list("."), ["one", "two"]);
        for (rule, values) in [("first", "2\n"), ("last", "9\n"), ("all", "2\n9\n")] {
            shell
                .ok(&format!("fks merge one two --output both --duplicates {rule}"))
                .says(&["both: 5 keys", "2 added to those of one"]);
            shell.ok("fks get --all both b").prints(values);
            shell.ok("fks get --id both a b c e d").prints(format!("{ids}3\n4\n"));
        }
        shell.fails(
            "fks merge one two --duplicates last --min-keys 6 --output one",
            &["--min-keys"],
        );
        shell.ok("fks merge one two --duplicates last --output one && fks get one d").prints("4\n");
        assert_eq!(shell.ok("fks info --json one").json()["metadata"]["n"], "1");
    }
}

#[test]
fn indexes_of_two_kinds_are_an_error_that_shows_both() {
    let shell = Shell::with_fruit();
    shell.ok("seq 3 | fks-build --key-type u64 - numbers.idx");
    shell.ok("for type in u8 i8; do printf 'k,n\\na,1\\n' | fks-build --column n:$type - $type.idx; done");
    for command in ["merge --output out", "diff"] {
        shell.fails(
            &format!("fks {command} fruit.idx numbers.idx"),
            &["bytes keys", "u64 keys", "--key-type"],
        );
        shell.fails(&format!("fks {command} u8.idx i8.idx"), &["n:u8", "n:i8", "--column"]);
        shell.fails(&format!("fks {command} fruit.idx missing"), &["missing"]);
    }
    shell.ok("fks merge u8.idx u8.idx --output out").says(&["1 key with rows (n:u8)"]);
    shell.fails("fks merge fruit.idx --output fruit.txt", &["not an fks index", "--force"]);
}

#[test]
fn a_diff_has_a_line_of_text_for_each_change() {
    let shell = Shell::new();
    shell.ok("printf 'a,1\\nb,2\\nc,3\\n' | fks-build --format csv - old");
    shell.ok("printf 'é\\\\,4\\nc,3\\nb,9\\n' | fks-build --format csv --no-ids --seed 5 - new");
    shell.run("fks diff old new | LC_ALL=C sort").exits(1).prints("+é\\\n-a\n~b\n").silent();
    shell.ok("fks dump old | fks-build --format tsv --shards 2 - set; fks diff old set").prints("");

    shell
        .write("odd", b"a\n-b\0\x1b[2J\0\xff\\xff\0\"q\"\0\0 x\0")
        .ok("fks-build -0 odd odd.idx; fks-build /dev/null none.idx");
    let lines = [
        r#"+"a\n-b""#,
        r#"+"\u{1b}[2J""#,
        r#"+"\xff\\xff""#,
        r#"+"\"q\"""#,
        r#"+"""#,
        r#"+" x""#,
        "",
    ];
    shell.run("fks diff none.idx odd.idx").exits(1).prints(lines.join("\n"));
    shell.run("seq 99999 | fks-build - many.idx; fks diff none.idx many.idx | true").exits(1);
}

#[test]
fn every_nan_is_the_same_value_but_not_every_zero() {
    let shell = Shell::new();
    shell.write("old.csv", "k,x,v\na,NaN,[NaN]\nb,0,[1]\nc,1,[0]\n");
    shell.write("new.csv", "k,x,v\na,-NaN,[-NaN]\nb,-0,[1]\nc,1,[-0]\n");
    shell
        .ok("for it in old new; do fks-build --column x:f64 --column 'v:f32[1]' $it.csv $it; done");
    shell.run("fks diff old new").exits(1).prints("~b\n~c\n");
}

/// Applies the changes each way, from a file of any name and from a pipe.
#[track_caller]
fn round_trip(shell: &Shell) {
    for (from, to) in [("old", "new"), ("new", "old")] {
        shell.run(&format!("fks diff --json {from} {to} > changes.csv")).exits(1);
        shell
            .ok(&format!("rm -rf a b; fks update {from} changes.csv --output a && fks diff a {to}"))
            .never_says("warning");
        shell.ok(&format!("cp -R {from} b; cat changes.csv | fks update b && fks diff b {to}"));
        shell.ok(&format!("fks diff --json b {to} | fks update b && fks diff b {to}"));
    }
}

#[test]
fn applying_a_diff_gives_the_new_index_for_every_key_type() {
    let uuids = [1, 2, 3].map(|n| format!("0000000{n}-0000-0000-0000-00000000000A"));
    for (key_type, [a, b, c]) in [
        ("bytes", ["a", "b", "c"]),
        ("hex", ["00", "FF00", "0a"]),
        ("u64", ["0", "18446744073709551615", "7"]),
        ("i64", ["0", "-9223372036854775808", "7"]),
        ("caseless", ["Straße", "B", "İ"]),
        ("uuid", uuids.each_ref().map(String::as_str)),
        ("domain", ["bücher.example", "*.B.example", "_c"]),
        ("ip", ["10.0.0.0/8", "::1", "::ffff:1.2.3.4"]),
    ] {
        let (shell, build) =
            (Shell::new(), format!("fks-build --format tsv --key-type {key_type}"));
        shell.ok(&format!("printf '{a}\\t1\\n{b}\\t2\\n' | {build} --layout square - old"));
        shell.ok(&format!("printf '{c}\\t3\\n{b}\\t4\\n' | {build} --shards 2 - new"));
        round_trip(&shell);
    }
}

#[test]
fn applying_a_diff_gives_the_new_index_for_every_kind_of_value() {
    let shell = Shell::new();
    shell.write("a.cdb", b"+1,1:\xff->\xfe\n+0,0:->\n+2,2: \n->\0\n\n+1,1:a->1\n\n");
    shell.write("b.cdb", b"+1,1:\xff->\xfd\n+0,1:->x\n+1,0:b->\n\n");
    shell.write("lists.cdb", b"+1,1:\xff->x\n+1,1:\xff->\xfe\n+1,0:b->\n+1,0:b->\n\n");
    shell.write("keys", "a\0new\nline\0").write("rows.csv", EVERY_TYPE.1);
    shell.ok("sed 's/^1,/4,/; s/^2,/x,/; s/^3,/2,/; s/^x,/3,/' rows.csv > moved.csv; sed 's/^[34],/2,/' moved.csv > lists.csv");
    shell.write("counts.json", "{\"a\": 1, \"b\": null}").write("counts.csv", "k,n\nb,2\nc,\n");
    let rows = |more: &str| format!("{} {more}", EVERY_TYPE.0);
    for (old, new) in [
        ("a.cdb".into(), "--compress b.cdb".into()),
        ("a.cdb".into(), "--duplicates all lists.cdb".into()),
        ("-0 keys".into(), "a.cdb".into()),
        ("/dev/null".into(), "--duplicates all lists.cdb".into()),
        ("--column n:u8 counts.json".into(), "--column n:u8 counts.csv".to_owned()),
        (rows("rows.csv"), rows("--compress moved.csv")),
        (rows("rows.csv"), rows("--duplicates all lists.csv")),
    ] {
        shell.ok(&format!("fks-build {old} old && fks-build {new} new"));
        round_trip(&shell);
    }
}

#[test]
fn changes_are_never_confused_with_other_json() {
    let shell = Shell::with_fruit();
    shell.write("ordinary.jsonl", "{\"change\":\"removed\",\"op\":\"delete\",\"key\":\"pear\"}\n");
    shell.ok("fks update fruit.idx ordinary.jsonl --key key && fks get fruit.idx pear");
    shell.write("changes.jsonl", "{\"key\": \"pear\", \"fks_change\": \"removed\"}\r\n");
    shell.fails("fks-build changes.jsonl out.idx", &["fks update"]);
    shell.fails("fks update fruit.idx --delete changes.jsonl", &["as an INPUT"]);
    shell.fails(
        "sed s/removed/moved/ changes.jsonl | fks update fruit.idx",
        &["\"moved\" is no change"],
    );
    shell.ok("echo +kiwi | fks update fruit.idx -o out.idx").says(&["warning", "--json"]);
    shell.ok("echo +48123 | fks update fruit.idx -o out.idx").never_says("warning");
    shell.ok("fks update fruit.idx < changes.jsonl && fks dump fruit.idx").prints("apple\nplum\n");
}

#[test]
fn many_changes_are_applied_alike_on_any_number_of_threads() {
    let shell = Shell::new();
    shell.ok("(echo k,n; seq 30000 | sed 's/.*/&,1/') | fks-build --all-columns - old");
    shell.ok(
        "(echo k,n; seq 15000 45000 | sed 's/.*\\(.\\)/&,\\1/') | fks-build --all-columns - new",
    );
    shell.run("fks diff --json old new > changes").exits(1);
    shell.ok("fks update old changes --threads 5 --memory 1G -o a && fks diff a new");
    shell.ok("fks update old changes --threads 1 --memory 8M -o b && cmp a b");
}
