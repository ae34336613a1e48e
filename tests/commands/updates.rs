//! `fks update`: ids stay, nothing is wiped unasked, and updates take turns.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;

use crate::shell::Shell;

const KINDS: [&str; 3] = ["--layout square", "--layout tight", "--shards 3"];

#[test]
fn keys_keep_their_ids_and_no_id_is_used_again() {
    for kind in KINDS {
        let shell = Shell::new();
        shell.write("gone", "2\n9\nnever\n");
        shell.ok(&format!("seq 9 | fks-build {kind} --reverse --meta a=1 --meta b=1 - idx"));
        let ids = |keys: &str| shell.run(&format!("fks get idx {keys}")).text().to_owned();
        let before = ids("1 3 4 5 6 7 8");
        shell
            .ok("printf 'x\\n1\\ny\\n' | fks update idx - --delete gone --meta b=2")
            .says(&["idx: 9 keys, 2 added and 2 deleted by 6 records"]);
        shell.ok("echo 9 | fks update idx && fks verify idx && fks key idx 11").says(&["1 added"]);
        assert_eq!(
            (ids("1 3 4 5 6 7 8"), ids("x y 9 2")),
            (before, "9\n10\n11\n\n".into()),
            "{kind}"
        );
        assert_eq!(
            shell.ok("fks info --json idx").json()["metadata"],
            serde_json::json!({"a": "1", "b": "2"})
        );
        shell
            .ok("fks update idx --renumber && fks dump idx | fks get idx | sort -n | paste -sd ' '")
            .prints("0 1 2 3 4 5 6 7 8 9\n");
        shell.ok("echo never | fks update idx --delete -").says(&["warning: nothing was deleted"]);
        shell.ok("fks update idx --renumber < gone").says(&["standard input was not read"]);
    }
}

#[test]
fn any_format_replaces_values() {
    for (name, text, flags) in [
        ("in.tsv", "a\tnew\n", ""),
        ("in.csv", "x,key,value\n0,a,new\n", "--key key --value value"),
        ("in.jsonl", "{\"key\":\"a\",\"value\":\"new\"}\n", ""),
        ("in.json", "{\n\"a\": \"new\"}", ""),
        ("in.cdb", "+1,3:a->new\n\n", ""),
        ("in", "a  new\n", "--format map"),
    ] {
        let shell = Shell::new();
        shell.ok("printf 'a,old\\nb,old\\n' | fks-build --format csv --compress - idx");
        shell
            .write(name, text)
            .ok(&format!("gzip {name} && fks update idx {name}.gz {flags}"))
            .says(&["compressed values"]);
        shell.ok("fks dump idx").prints("a\tnew\nb\told\n");
    }
}

#[test]
fn keys_are_read_as_the_index_read_its_own() {
    let shell = Shell::new();
    for (flags, old, new, dump) in [
        ("", "a\\n", " b \\r\\n\\n", "a\nb\n"),
        ("--raw", "a\\n", " b \\n", "a\n b \n"),
        ("-0", "a\\0", "b\\nc\\0", "a\0b\nc\0"),
        ("--key-type u64 --raw", "1\\n", "007\\r\\n01\\n", "1\n7\n"),
        ("--key-type hex", "ab\\n", "AB\\nCD\\n", "ab\ncd\n"),
        (
            "--key-type domain",
            "a.example\\n",
            "A.Example.\\nb.example\\n",
            "a.example\nb.example\n",
        ),
    ] {
        shell.ok(&format!("printf '{old}' | fks-build {flags} - idx && printf '{new}' | fks update idx && fks dump idx")).prints(dump);
    }
    shell.ok("printf 'a\\0' | fks-build -0 - nul; echo '\"b\"' > b.jsonl; fks update nul b.jsonl; fks dump nul").prints("a\0b\0");
    shell.fails("echo a | fks update idx --key-type bytes", &["has domain keys, not bytes"]);
}

#[test]
fn rows_come_from_the_columns_that_the_index_names() {
    let shell = Shell::new();
    shell.write("users.csv", "id,land,age\n7,PL,50\n8,IT,9\n");
    shell.ok("fks-build --key-type u64 --key id --column land --column age:u8 users.csv idx");
    let gives = |input: &str, flags: &str, row: &str| {
        let ran = shell.write("in", input).ok(&format!("fks update idx in {flags} -o new"));
        shell.ok("fks dump --format csv new").prints(format!("id,land,age\n{row}\n8,IT,9\n"));
        ran
    };
    gives("Age;Note;Land;ID\n51;x;DE;7\n", "", "7,DE,51").says(&["left out", "\"Note\""]);
    gives("{\"age\":null,\"id\":7,\"land\":\"007\"}\n", "", "7,007,");
    gives("{\"id\":7,\"land\":\"DE\"}\n", "--ragged", "7,DE,");
    gives("{\"id\":0,\"key\":\"7\",\"value\":{\"land\":\"DE\",\"age\":1}}\n", "", "7,DE,1");
    gives("{\n\"7\": {\"land\":\"DE\",\"age\":2}}", "", "7,DE,2");
    gives("3,7,DE\n", "--no-header --key 2 --column 3 --column 1", "7,DE,3");
    shell
        .write("gone.csv", "land,id\nx,7\n")
        .ok("fks dump --format jsonl idx | head -n 1 > gone.jsonl; echo 7 > gone");
    for gone in ["gone.csv", "gone.jsonl", "gone"] {
        shell
            .ok(&format!("fks update idx users.csv --delete {gone} -o new && fks dump new"))
            .prints("id\tland\tage\n8\tIT\t9\n");
    }
    shell.ok("echo 'a 1' | fks-build --delimiter ' ' --column 2:u8 - numbered && echo b,2 | fks update numbered");
    shell.ok("echo '{\"a\": 1}' | fks-build --format json --column n:u8 - single && echo b,2 | fks update single");
    shell.ok("fks get numbered a b && fks get single a b").prints("1\n2\n1\n2\n");
}

#[test]
fn an_input_that_would_wipe_or_misread_values_is_refused() {
    let shell = Shell::with_fruit();
    shell.ok(
        "printf 'id,land,age\\n7,PL,50\\n' | fks-build --all-columns --column age:u8 - rows.idx",
    );
    shell.ok("echo a,1 | fks-build --format csv --no-provenance - values.idx");
    for (index, input, flags, said) in [
        ("values.idx", "a", "", "has no value"),
        ("values.idx", "a,2", "--key 1", "has no value"),
        ("values.idx", "{\"id\":0,\"key\":\"a\"}", "--format jsonl", "has no value"),
        ("values.idx", "a,2\\na,3", "--format csv", "line 1 and another at standard input, line 2"),
        ("values.idx", "k,v\\na,2", "--all-columns", "has no columns"),
        ("fruit.idx", "pear,green", "--format csv", "has a value"),
        ("rows.idx", "7", "", "no column \"land\""),
        ("rows.idx", "7", "--format lines", "the index has columns"),
        ("rows.idx", "7,DE,1", "", "no column \"land\""),
        ("rows.idx", "id,land\\n7,DE", "", "no column \"age\""),
        ("rows.idx", "id,land\\n7,DE", "--column land", "land:text, age:u8"),
        ("rows.idx", "id,land,age\\n7,DE,1", "--column land --column age:i8", "land:text, age:u8"),
        ("rows.idx", "id,land,age,x\\n7,DE,1,1", "--all-columns", "no column for \"x\""),
        ("rows.idx", "id,land,age\\n7,DE,300", "", "line 2: 300 does not fit the column \"age\""),
        ("rows.idx", "{\"id\":7,\"age\":1}", "", "no field \"land\""),
        ("fruit.idx", "kiwi", "--min-keys 5", "--min-keys"),
        ("fruit.idx", "pear", "--delete - --max-shrink 30", "--max-shrink"),
        ("fruit.idx", "kiwi", "--output fruit.txt", "is not an fks index"),
        ("fruit.idx", "kiwi", "fruit.txt --force --output fruit.txt", "is an input"),
        ("fruit.idx", "kiwi", "- --delete -", "only once"),
        ("fruit.txt", "kiwi", "", "not an fks index"),
    ] {
        let before = (shell.read(index), shell.list("."));
        shell.fails(&format!("fks update {index} {flags} < <(printf '{input}\\n')"), &[said]);
        assert!(before == (shell.read(index), shell.list(".")), "{input}");
    }
    shell
        .ok("echo pear,green | fks update fruit.idx --value 2 && fks get fruit.idx pear")
        .prints("green\n");
}

#[test]
fn new_values_replace_a_list() {
    let shell = Shell::new();
    shell.ok("printf 'a,1\\na,2\\nb,3\\n' | fks-build --format csv --duplicates all - idx");
    shell
        .ok("printf 'a,4\\nc,5\\na,4\\n' | fks update idx --format csv && fks dump idx")
        .prints("a\t4\na\t4\nb\t3\nc\t5\n");
}

#[test]
fn every_golden_file_can_be_updated() {
    let shell = Shell::new();
    let names = shell
        .ok("cd $GOLDEN; ls -d *.idx *sharded encoded/*.idx encoded/*sharded | grep -v large-");
    for name in names.text().lines() {
        // The first key is deleted and then added again, which gives it a new id and moves no other.
        shell.ok(&format!(
            "rm -rf idx less; cp -R $GOLDEN/{name} idx; chmod -R u+w idx
             fks dump --format jsonl idx > old; head -n 1 old > first.jsonl
             fks update idx --delete first.jsonl --output less
             fks diff --json less idx > changes || test $? = 1
             fks update less changes; fks verify less; fks diff less idx
             fks info --json idx | grep -q '\"has_ids\": false' ||
                 fks dump --format jsonl less | head -n -1 | cmp - <(tail -n +2 old)"
        ));
    }
}

#[test]
fn a_shard_that_no_change_touches_is_not_written() {
    let shell = Shell::new();
    shell.ok("seq 1000 | fks-build --shards 8 - set");
    let shards = || {
        let names = shell.list("set").into_iter().filter(|name| name != "manifest");
        names
            .map(|name| shell.path(&format!("set/{name}")).metadata().unwrap().ino())
            .collect::<Vec<_>>()
    };
    let before = shards();
    shell
        .ok("(seq 100; echo new) | fks update set && fks verify -q set && fks get set new")
        .prints("1000\n");
    let after = shards();
    assert!(after.len() == 9 && before.iter().all(|old| after.contains(old)), "{after:?}");
}

#[test]
fn updates_at_once_lose_nothing() {
    for kind in KINDS {
        let shell = Shell::new();
        shell.ok(&format!("seq 1000 | fks-build {kind} - idx"));
        shell.ok("for n in $(seq 6); do seq ${n}0001 ${n}0500 | fks update -q idx - --delete <(echo $n) & done; wait");
        let info = shell.ok("fks verify -q idx && fks info --json idx").json();
        assert_eq!((&info["keys"], &info["id_limit"]), (&3994.into(), &4000.into()), "{kind}");
        assert_eq!(shell.list("."), ["idx"]);
    }
}

#[test]
fn an_update_waits_its_turn_and_a_signal_leaves_nothing() {
    let shell = Shell::with_fruit();
    let before = (shell.read("fruit.idx"), shell.list("."));
    let mut first = shell.start("fks update fruit.idx");
    // More than a pipe holds, so the update has begun.
    first.send(&"kiwi\n".repeat(100_000));
    let second = shell.start("fks update -q fruit.idx --renumber 2>&1");
    assert!(second.line().contains("waiting"));
    for update in [&second, &first] {
        shell.ok(&format!(
            "kill -TERM {0}; while grep -qs '^State:.[^Z]' /proc/{0}/status; do sleep 0.01; done",
            update.id()
        ));
    }
    assert_eq!([first, second].map(|update| update.finish().signal()), [Some(libc::SIGTERM); 2]);
    assert!(before == (shell.read("fruit.idx"), shell.list(".")));

    let unopened =
        "mkfifo pipe; fks update fruit.idx pipe & until ls .fks-lock*; do sleep 0.01; done";
    shell.run(&format!("{unopened}; kill -TERM $!; wait $!")).exits(128 + libc::SIGTERM);
    assert_eq!(shell.list("."), ["fruit.idx", "fruit.txt", "pipe"]);
}

#[track_caller]
fn assert_value(shell: &Shell, json: &str) {
    shell
        .ok("fks dump --format jsonl out")
        .prints(format!("{{\"id\":0,\"key\":\"k\",\"value\":{json}}}\n"));
}

#[test]
fn an_index_of_a_header_alone_keeps_its_choices_and_learns_its_types() {
    for (built, updated, value) in [
        ("--value n", "", r#""5""#),
        ("--all-columns", "", r#"{"n":5}"#),
        ("--all-columns", "--all-columns", r#"{"n":5}"#),
        ("--all-columns", "--column n:f64", r#"{"n":5.0}"#),
    ] {
        let shell = Shell::with_index("a.csv", "id,n\n", &format!("--key id {built}"));
        shell.write("empty.csv", "").ok("fks update out empty.csv");
        shell.write("b.csv", "id,n\nk,5\n").ok(&format!("fks update {updated} out b.csv"));
        assert_value(&shell, value);
    }
}

#[test]
fn an_index_without_rows_holds_an_update_to_its_columns() {
    let shell = Shell::with_index("a.csv", "id,n,m\n", "--key id --all-columns");
    shell.write("b.csv", "id,n,m\nk,5,6\n").fails("fks update --column n out b.csv", &["columns"]);
    shell.write("c.csv", "id,n\nk,x\n").ok("fks update --partial out c.csv");
    assert_value(&shell, r#"{"n":"x","m":null}"#);

    for text in ["id,n\n", ""] {
        Shell::with_index("a.csv", text, "--key id --column n:f32")
            .write("b.csv", "id,n\nk,0.123456789012\n")
            .ok("fks update --key id out b.csv")
            .says(&["f32, which changed"]);
    }
}

#[test]
fn a_guessed_number_takes_other_numbers_and_blanks() {
    let shell = Shell::with_index("a.csv", "id,n,x\nk,1,1.5\n", "--key id --all-columns");
    shell.write("b.csv", "id,n,x\nk, ,2.25\n").ok("fks update out b.csv");
    assert_value(&shell, r#"{"n":null,"x":2.25}"#);
}

#[test]
fn a_partial_update_changes_only_the_chosen_fields() {
    let shell = Shell::with_index("a.csv", "id,n,m\nk,1,2\n", "--key id --all-columns");
    shell.write("b.jsonl", r#"{"id":"k","n":7,"m":8}"#);
    shell.ok("fks update --partial --column n out b.jsonl");
    assert_value(&shell, r#"{"n":7,"m":2}"#);
}

#[test]
fn a_later_null_clears_a_cell_in_a_partial_update_that_creates_the_index() {
    let shell = Shell::new();
    shell.write("a.csv", "id,n\nk,1\nk,\n");
    shell.ok("fks update --create --partial --key id --all-columns out a.csv");
    assert_value(&shell, r#"{"n":null}"#);
}

#[test]
fn parts_chosen_by_number_have_the_first_header_s_names_for_good() {
    let types = "--key-type u64 --key-type bytes";
    let flags = format!("--header --key 1 --key 2 --value 3 {types}");
    let shell = Shell::with_index("a.csv", "a,b,v\n1,x,y\n", &flags);
    shell.write("b.csv", "c,d,v\n1,x,z\n");
    shell.ok(&format!("fks update --header --key c --key d {types} out b.csv"));
    shell
        .ok("fks dump --format jsonl out")
        .prints("{\"id\":0,\"key\":{\"a\":1,\"b\":\"x\"},\"value\":\"z\"}\n");
}

#[test]
fn an_index_of_keys_takes_empty_values_for_none() {
    let shell = Shell::with_index("a.txt", "a\n", "");
    shell.write("b.csv", "b,\n").ok("fks update --no-header out b.csv");
    shell.ok("fks dump out").prints("a\nb\n");
}

#[test]
fn a_key_without_its_value_or_row_is_refused_wherever_it_stands() {
    let shell = Shell::with_index("a.csv", "a,1\nb,2\n", "--no-header");
    shell.write("b.csv", "a,3\n").write("c.txt", "b\n");
    shell.fails("fks update --no-header out b.csv c.txt", &["\"b\" has no value"]);

    Shell::with_index("a.txt", "a 1 2\nb 3 4\n", "--format vectors")
        .write("b.txt", "c 5 6\nb\n")
        .fails("fks update --format vectors out b.txt", &["line 2"]);
    let shell = Shell::with_index("a.csv", "id,n\nk,1\n", "--key id --all-columns");
    shell.ok("fks-build /dev/null none; fks-build - keys <<< j");
    shell.run("fks diff --json none keys > changes.jsonl").exits(1);
    shell.fails("fks update out changes.jsonl", &["has no row"]);
}

#[test]
fn a_header_below_a_title_gets_a_warning_in_a_list_too() {
    Shell::with_index("a.csv", "id\nk\n", "--key id")
        .write("b.txt", "title\nid\nb\n")
        .ok("fks update out b.txt")
        .says(&["line 2 has the name of the keys' column"]);
}

#[test]
fn a_change_with_a_list_makes_an_index_of_lists_only_if_it_comes_first() {
    let shell = Shell::with_index("a.csv", "a,1\n", "--no-header");
    shell.write("lists.csv", "a,1\nb,2\nb,3\n").write("other.csv", "z,9\n");
    shell.ok("fks-build --no-header --duplicates all lists.csv lists");
    shell.run("fks diff --json out lists > changes.jsonl").exits(1);
    for inputs in ["--no-header other.csv", "--duplicates last"] {
        shell.fails(&format!("fks update out {inputs} changes.jsonl"), &["--duplicates all"]);
    }
    shell.ok("fks-build --format csv --no-header --duplicates all - short <<< a,2");
    shell.run("fks diff --json out short > short.jsonl").exits(1);
    shell.fails("fks update --duplicates last out short.jsonl", &["has a list of values"]);
    shell.ok("fks update out changes.jsonl; fks dump out").prints("a\t1\nb\t2\nb\t3\n");
}

#[test]
fn flags_that_describe_an_input_outweigh_its_likeness_to_the_index_s_own() {
    for (text, flags) in
        [("5\tc\n", "--key 2 --value 1"), ("5\tc\n", "--value 1"), ("c\t5\n", "--escapes")]
    {
        let shell = Shell::with_index("a.txt", "a 1\n", "--format map");
        shell.write("b", text).ok(&format!("fks update --no-header {flags} out b"));
        shell.ok("fks get out c").prints("5\n");
    }
    let shell = Shell::with_index("a.csv", "id,n\nk,1\n", "--key id");
    shell.write("b", "id,x\nz\0y\0").ok("fks update -0 out b");
    shell.ok("fks dump -0 out").prints("k\0id,x\nz\0y\0");
}

#[test]
fn a_rule_that_beats_a_stored_exception_gets_a_warning_whatever_follows_it() {
    Shell::with_index(
        "a",
        "@@||a.example^\n",
        "--format adblock --key-type domain --column verdict",
    )
    .write("b", "||ads.a.example^\n||b.example^\n")
    .ok("fks update out b")
    .says(&["may now beat"]);
}

#[test]
fn a_maxmind_database_has_no_column_of_operations() {
    Shell::new()
        .write("a.mmdb", "")
        .fails("fks update --create --op op out a.mmdb", &["leave out"]);
}
