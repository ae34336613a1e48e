//! An index remembers how its input was read, and no later command guesses at that again.

use crate::shell::Shell;

const USERS: &str = "land,user,age\nPL,ada,50\nDE,bob,40\n";

/// `pairs.idx`, `keys.idx` and `rows.idx`, all keyed by `user`.
fn users(flags: &str) -> Shell {
    let shell = Shell::new();
    shell.write("users.csv", USERS);
    for (name, values) in [("pairs", "--value land"), ("keys", ""), ("rows", "--all-columns")] {
        shell.ok(&format!("fks-build --strict {flags} --key user {values} users.csv {name}.idx"));
    }
    shell
}

/// Writes a CSV table as Parquet, whose columns are in the same order.
fn parquet(shell: &Shell, name: &str, table: &str) {
    shell.write("table.csv", table).ok("fks-build --all-columns table.csv table.idx");
    shell.ok(&format!("fks dump --format parquet table.idx > {name}"));
}

#[test]
fn an_update_finds_the_key_and_the_value_by_their_names() {
    for flags in ["", "--shards 3", "--layout square"] {
        let shell = users(flags);
        parquet(&shell, "new.parquet", "land,user\nIT,eve\n");
        shell
            .write("new.csv", "land,user\nIT,eve\n")
            .write("wide.tsv", "a\tLand\tUSER\n1\tIT\teve\n");
        shell.write("new.jsonl", r#"{"land":"IT","age":3,"user":"eve"}"#);
        let files = ["new.csv", "wide.tsv", "new.jsonl", "new.parquet", "new.csv --header"];
        for input in files.into_iter().chain(["< new.csv", "< new.jsonl", "wide.tsv --key user"]) {
            // The second update shows that the first has kept the record.
            shell.ok("fks update pairs.idx --renumber -o once");
            shell.ok(&format!("fks update --strict once {input} -o out"));
            shell.ok("fks dump out | sort").prints("ada\tPL\nbob\tDE\neve\tIT\n");
            shell.ok(&format!("fks update --strict keys.idx {input} -o out"));
            shell.ok("fks dump out | sort").prints("ada\nbob\neve\n");
        }
    }
}

#[test]
fn plain_lists_and_dumps_still_update_it() {
    let shell = users("");
    shell.ok("fks update --strict keys.idx <<< $'eve\\nkim' && fks get keys.idx eve kim");
    shell.ok("fks update --strict pairs.idx --format tsv --key 1 --value 2 <<< $'kim\\tKR'");
    shell.ok(
        r#"fks update --strict pairs.idx --format jsonl <<< '{"id":0,"key":"lu","value":"CN"}'"#,
    );
    shell.ok("fks get pairs.idx kim lu").prints("KR\nCN\n");
}

#[test]
fn another_column_never_names_the_keys() {
    let shell = users("");
    parquet(&shell, "events.parquet", "event,land,age\nada,FR,1\n");
    shell.write("events.csv", "event,land,age\nada,FR,1\n");
    shell.write("events.jsonl", r#"{"event":"ada","land":"FR","age":1}"#);
    shell.ok("fks-build - lone.idx <<< ada && fks dump --format parquet lone.idx > lone.parquet");
    for index in ["pairs.idx", "keys.idx", "rows.idx"] {
        let before = shell.read(index);
        for input in ["events.parquet", "events.csv --header", "events.jsonl"] {
            for how in ["", "--delete"] {
                shell.fails(&format!("fks update {index} {how} {input}"), &["\"user\"", "--key"]);
            }
        }
        shell.fails(&format!("fks update {index} --delete lone.parquet"), &["\"user\""]);
        assert!(shell.read(index) == before);
        shell.ok(&format!("fks update {index} --delete events.parquet --key event"));
        shell.run(&format!("fks get {index} ada")).exits(1);
    }
}

#[test]
fn keys_to_delete_are_in_the_column_of_the_keys() {
    let shell = users("");
    shell.write("gone.csv", "land,user\nDE,bob\n").write("new.csv", "name,land,age\nkim,KR,1\n");
    for index in ["pairs.idx", "keys.idx", "rows.idx"] {
        shell.ok(&format!("fks update --strict {index} new.csv --key name --delete gone.csv"));
        shell.run(&format!("fks get --id {index} bob kim")).prints("\n2\n");
    }
}

#[test]
fn columns_without_names_are_remembered_by_their_numbers() {
    let shell = Shell::new();
    shell.write("top.csv", "1,one.example\n").write("new.csv", "2,two.example\n");
    shell.ok("fks-build --no-header --key 2 --value 1 top.csv top.idx");
    shell
        .ok("fks update --strict --no-header top.idx new.csv && fks dump top.idx")
        .prints("one.example\t1\ntwo.example\t2\n");
    shell.ok("fks filter top.idx new.csv").prints("2,two.example\n").silent();
    shell.ok("fks dump top.idx | fks update top.idx --format tsv").says(&["warning", "column 2"]);

    shell.write("a.csv", "ada,PL\n").write("b.csv", "eve,IT\n").ok("fks-build a.csv pairs.idx");
    shell.ok("fks update --strict pairs.idx b.csv && fks get pairs.idx eve").prints("IT\n");
}

#[test]
fn a_guess_gets_a_warning_where_the_index_says_nothing() {
    let shell = users("--no-provenance");
    shell.write("new.csv", "land,user\nIT,eve\n").write("ask.csv", "land,user\nDE,bob\n");
    for flags in ["", "--header"] {
        shell
            .ok(&format!("fks update pairs.idx new.csv {flags} -o out"))
            .says(&["warning", "--key"]);
    }
    shell.ok("fks update --strict pairs.idx new.csv --key user --value land -o out");
    shell.ok("fks filter -v pairs.idx ask.csv").says(&["warning", "line 2", "\"bob\"", "--key"]);
    shell
        .fails("fks filter -v --strict --format csv pairs.idx ask.csv", &["line 2"])
        .prints("land,user\n");
    shell.fails("fks join pairs.idx ask.csv", &["--key"]);
}

#[test]
fn a_table_that_may_or_may_not_have_a_header_gets_a_warning() {
    let shell = users("");
    shell.ok("fks-build --key land --value user users.csv lands.idx");
    for input in ["--format tsv <<< $'order\\tqty\\nPL\\t5'", "--format csv <<< $'id,x1\\nPL,5'"] {
        shell.fails(&format!("fks update --strict lands.idx {input}"), &["--no-header"]);
        shell.ok(&format!("fks update --strict lands.idx --no-header {input}"));
    }
    shell.fails("fks update --strict pairs.idx --no-header --format csv <<< IT,eve", &["followed"]);
    shell
        .fails("fks filter -v --strict pairs.idx <<< $'ada\\tuser\\nzed\\tadmin'", &["\"ada\""])
        .prints("");
}

#[test]
fn filter_and_join_use_the_column_of_the_keys() {
    let shell = users("");
    shell.write("mail", "name,user\nBob,bob\nEve,eve\n").ok("cp mail mail.csv");
    shell.write("log", "{\"name\":\"Bob\",\"user\":\"bob\"}\n");
    shell.write("wide", crate::shell::utf16("\u{feff}name;\"User\"\nBob;bob\n", u16::to_le_bytes));
    parquet(&shell, "mail.parquet", "name,user\nBob,bob\n");
    for index in ["pairs.idx", "keys.idx", "rows.idx"] {
        for input in ["mail", "mail.csv", "< mail", "--format csv mail", "--header mail.csv"] {
            shell
                .ok(&format!("fks filter -v {index} {input}"))
                .prints("name,user\nEve,eve\n")
                .silent();
        }
        let zeek = "$'#path\\tmail\\n#fields\\tname\\tuser\\nBob\\tbob'";
        shell.ok(&format!("fks filter -c {index} <<< {zeek}")).prints("1\n").silent();
        shell.ok(&format!("fks filter -c {index} log wide")).prints("2\n").silent();
        shell.ok(&format!("fks filter {index} <<< $'user\\nbob'")).prints("bob\n").silent();
        shell.ok(&format!("fks join --inner {index} mail | cut -d , -f 1")).prints("name\nBob\n");
        shell.ok(&format!("fks join --inner {index} mail.parquet > joined.parquet"));
    }
}

#[test]
fn a_kind_of_list_is_remembered() {
    let lists = [
        ("hosts", "0.0.0.0 a.example\n", "# new\n0.0.0.0 b.example\n"),
        ("adblock", "||a.example^\n", "! new\n||b.example^\n"),
        ("map", "a.example OK\n", "b.example REJECT\n"),
        ("vectors", "a.example 1 2\n", "b.example 3 4\n"),
    ];
    for (format, old, new) in lists {
        let shell = Shell::new();
        shell.write("old", old).write("new", new);
        shell.ok(&format!("fks-build --format {format} old list.idx"));
        shell.ok("fks update --strict list.idx new && fks get list.idx b.example");
        shell.ok("fks filter --strict -c list.idx new").prints("1\n");
        shell.ok("fks filter list.idx <<< $'c.example\\na.example'").prints("a.example\n");
        let mixed =
            "(echo c.example; echo a.example; tail -n 1 new) > mixed; fks filter list.idx mixed";
        shell.ok(mixed).prints("a.example\n");
        shell.ok("fks update --strict list.idx --delete old");
        shell.ok("fks update --strict list.idx --delete - <<< b.example").says(&["0 keys"]);
    }
}

#[test]
fn a_guessed_type_changes_no_cell_of_an_update() {
    let shell = Shell::new();
    shell.write("old.csv", "id,zip,version,ok\na,10115,1.5,true\n");
    shell.ok("fks-build --key id --all-columns old.csv rows.idx");
    let before = shell.read("rows.idx");
    let changed =
        ["00950,2.5,true", "+48,2.5,true", "1,1.10,true", "1,9007199254740993,true", "1,2.5,1"];
    for cells in changed {
        let update = format!("fks update rows.idx <<< $'id,zip,version,ok\\nb,{cells}'");
        shell.fails(&update, &["line 2", "guessed", "--column NAME:TYPE"]);
    }
    let json = r#"{"id":"b","zip":"00950","version":1.50,"ok":true}"#;
    shell.fails(&format!("fks update rows.idx <<< '{json}'"), &["zip", "guessed"]);
    assert!(shell.read("rows.idx") == before);

    shell.ok(&format!("fks update --strict rows.idx <<< '{}'", json.replace("00950", "950")));
    shell.ok("fks update --strict rows.idx <<< $'id,zip,version,ok\\nc,5.0,2,True\\nd,,1e-05,'");
    shell
        .ok("fks update rows.idx --all-columns --column zip:i64 <<< $'id,zip,version,ok\\ne,007,2,'")
        .says(&["warning", "with the row \"7\", \"2.0\", null"]);
}

#[test]
fn queries_do_not_cease_to_be_trimmed_in_silence() {
    let shell = Shell::new();
    shell.ok("fks-build - evil.idx <<< evil && fks-build --raw - raw.idx <<< 'x '");
    let changes = [
        r#"update evil.idx --format jsonl <<< '"x "'"#,
        "update evil.idx --raw <<< 'x '",
        "merge evil.idx raw.idx",
        "update evil.idx <(fks diff --json evil.idx raw.idx | grep added)",
    ];
    for change in changes {
        shell.ok(&format!("fks {change} -o out")).says(&["warning", "no longer trim"]);
        shell.fails(&format!("fks {change} --strict -o evil.idx"), &["no longer trim"]);
        shell.ok("fks get evil.idx ' evil'");
    }
}

#[test]
fn typed_keys_from_any_source_match_lines_that_end_in_crlf() {
    let shell = Shell::new();
    for (key_type, key) in
        [("domain", "a.example"), ("u64", "7"), ("i64", "-7"), ("ip", "192.0.2.1"), ("hex", "c0de")]
    {
        shell.ok(&format!("fks-build --key-type {key_type} - text.idx <<< {key}"));
        shell.ok("fks dump --format parquet text.idx > keys.parquet");
        shell.ok(&format!("fks-build --key-type {key_type} keys.parquet typed.idx"));
        shell.write("log", format!("{key}\r\n {key}\r\n"));
        shell.run("fks filter -v typed.idx log").exits(1).prints("").silent();
        shell.ok("fks get typed.idx < log").prints("0\n0\n").silent();
    }
}

#[test]
fn a_merge_wipes_no_values_and_mixes_no_keys_in_silence() {
    let shell = users("");
    for order in ["pairs.idx keys.idx", "keys.idx pairs.idx"] {
        let merge = format!("fks merge {order} --duplicates last -o out");
        shell.fails(&merge, &["pairs.idx has values and keys.idx has none"]);
    }
    shell.ok("fks-build - empty.idx < /dev/null && fks merge --strict pairs.idx empty.idx -o out");
    shell.ok("fks-build --key land --value user users.csv swapped.idx");
    shell.ok("fks merge pairs.idx swapped.idx -o out").says(&["warning", "\"user\"", "\"land\""]);
    shell
        .ok("fks update out --format csv <<< $'land,user\\nIT,eve' && fks get out eve")
        .prints("IT\n");
}

#[test]
fn without_the_record_every_format_gives_the_same_bytes() {
    let shell = users("");
    let plain = shell.write("plain.tsv", "ada\tPL\nbob\tDE\n").build("plain.tsv").0;
    assert!(shell.read("pairs.idx") != plain);
    assert!(shell.build("--no-provenance --key user --value land users.csv").0 == plain);
    shell.ok("fks update pairs.idx --no-provenance < /dev/null");
    assert!(shell.read("pairs.idx") == plain);
}

#[test]
fn a_header_is_found_below_a_title() {
    let shell = users("");
    for title in ["Report,\n", "Report\n\n", "```\n"] {
        shell.write("new.csv", format!("{title}land,user\nIT,eve\n"));
        for input in ["new.csv", "< new.csv"] {
            shell.ok(&format!("fks update --strict pairs.idx --output new.idx {input}"));
            shell.ok("fks dump new.idx").prints("ada\tPL\nbob\tDE\neve\tIT\n");
        }
        shell.write("log", format!("{title}land,user\nDE,bob\n"));
        shell.ok("fks filter --strict -c keys.idx < log").prints("1\n");
    }
    shell.write("two.csv", "where,who\nland,user\nIT,eve\n");
    shell.ok("fks update pairs.idx two.csv").says(&["warning", "skipped 1 row"]);
    shell.ok("fks get pairs.idx eve").prints("IT\n");
}

#[test]
fn the_name_of_the_column_is_no_key_in_silence() {
    let shell = users("");
    shell.write("new", "user\neve\n");
    shell.fails("fks update --strict keys.idx new", &["line 1", "name of the keys' column"]);
    shell.ok("fks update --strict --no-header keys.idx new; fks get keys.idx user");
}

#[test]
fn a_filter_says_that_it_took_another_field_than_the_index_had() {
    let shell = users("");
    shell.write("log.jsonl", "{\"host\":\"ada\",\"land\":\"IT\"}\n");
    shell.fails("fks filter --strict rows.idx log.jsonl", &["\"host\"", "came from \"user\""]);
    shell.ok("fks filter --strict -c --key host rows.idx log.jsonl").prints("1\n");
}

#[test]
fn a_key_to_delete_that_could_not_be_in_the_index_gets_a_warning() {
    let shell = Shell::new();
    shell.ok("printf '5616\\n12\\n' | fks-build - n.idx");
    for (list, said) in [("12\n5616.0\n", "whole number"), ("event_id\n12\n", "header")] {
        shell.write("gone", list);
        shell.fails("fks update --strict n.idx --delete gone", &["keys to delete", said]);
    }
    shell.write("gone", "12\n99\n").ok("fks update --strict n.idx --delete gone");
}

#[test]
fn a_repeated_token_of_a_vocabulary_gets_a_warning() {
    let shell = Shell::new();
    shell.write("tokens", "a\nb\na\nd\n").ok("fks-build --strict --raw tokens a.idx");
    shell.fails("fks-build --strict --raw --reverse tokens a.idx", &["1 repeated key", "ids"]);
}

#[test]
fn a_value_within_a_field_is_found_again() {
    let shell = Shell::new();
    shell.ok(r#"fks-build --key k --value a.b - out <<< '{"k":"x","a":{"b":1}}'"#);
    shell.ok(r#"fks update out <<< '{"k":"y","a":{"b":2}}'"#).never_says("warning");
    shell.ok("fks get out y").prints("2\n");
}
