//! Updates from change data: a column of operations, rows that lack columns, and a first batch.

use crate::shell::{Ran, Shell};

const USERS: &str = "user,land,age\nada,PL,50\nbob,IT,9\neve,PE,7\n";
const DUMP: &str = "fks dump --format csv users.idx | { read -r header; echo $header; sort; }";

/// Each has the same three users. The second has enough others for its updates to be spliced.
fn users() -> [(Shell, String); 3] {
    [(0, ""), (2000, ""), (0, "--shards 3")].map(|(others, flags)| {
        let others: String = (0..others).map(|it| format!("other{it},DE,{}\n", it % 100)).collect();
        // The first null of a column would have the file built whole.
        let (shell, nulls) = (Shell::new(), if others.is_empty() { "" } else { "other,,\n" });
        shell.write("users.csv", [USERS, &others, nulls].concat());
        shell.ok(&format!("fks-build --key user --all-columns {flags} users.csv users.idx"));
        (shell, format!("{DUMP} | grep -v ^other"))
    })
}

/// Runs an update, which must be spliced if the index is large.
#[track_caller]
fn update(shell: &Shell, arguments: &str) -> Ran {
    let ran = shell.ok(&format!("fks update users.idx {arguments}"));
    assert_eq!(ran.stderr.contains("spliced"), shell.read("users.csv").len() > USERS.len());
    ran
}

fn small() -> Shell {
    users().into_iter().next().unwrap().0
}

#[test]
fn operations_are_applied_in_order_from_every_format() {
    let rows = [
        ("D", "bob", None),
        ("I", "ian", Some(("DE", 1))),
        ("u", "ada", Some(("PL", 51))),
        ("delete", "ian", None),
        ("D", "eve", None),
        ("Insert", "eve", Some(("PL", 8))),
        ("D", "nobody", None),
        ("UPDATE", "ada", Some(("PL", 52))),
    ];
    let (mut csv, mut json) = (String::from("Op,age,user,land\n"), Vec::new());
    for (op, user, row) in rows {
        let (land, age) = row.map_or(("", "junk".into()), |(land, age)| (land, age.to_string()));
        csv += &format!("{op},{age},{user},{land}\n");
        let fields = row.map_or(String::new(), |_| format!(r#","land":"{land}","age":{age}"#));
        json.push(format!(r#"{{"op":"{op}","user":"{user}"{fields}}}"#));
    }
    let parquet = "sed 's/junk//' c.csv | nl -w1 -s, -v0 | \
        fks-build -q --all-columns - c.idx && fks dump --format parquet c.idx > c.parquet";
    for input in ["c.csv", "c.jsonl", "c.json", "c.parquet --column land --column age"] {
        for (shell, dump) in users() {
            shell.write("c.csv", &csv).write("c.jsonl", json.join("\n"));
            shell.write("c.json", format!("[{}]", json.join(","))).ok(parquet);
            let id = shell.ok("fks get --id users.idx eve").stdout;
            update(&shell, &format!("--strict {input} --op op"))
                .says(&["0 added, 2 changed and 1 deleted"]);
            shell.ok(&dump).prints("user,land,age\nada,PL,52\neve,PL,8\n");
            shell.ok("fks verify -q users.idx && fks get --id users.idx eve").prints(id);
        }
    }
}

#[test]
fn operations_apply_to_keys_alone_to_plain_values_and_to_lists() {
    let shell = Shell::with_fruit();
    shell.ok("printf 'D,pear\\nI,fig\\n' | fks update fruit.idx --no-header --op 1");
    shell.ok("fks dump fruit.idx").prints("apple\nplum\nfig\n");

    shell.ok("printf 'a,1\\nb,2\\n' | fks-build --format csv --no-header - pairs.idx");
    shell.ok("printf 'U,a,3\\nD,b\\nI,c,4\\n' | fks update pairs.idx --no-header --op 1");
    shell.write(
        "c.jsonl",
        r#"{"op":"d","key":"c"}"#.to_owned() + "\n" + r#"{"op":"c","key":"d","value":"5"}"#,
    );
    shell.ok("fks update pairs.idx c.jsonl --op op; fks dump pairs.idx").prints("a\t3\nd\t5\n");

    shell.ok("printf 'k,v\\na,1\\na,2\\nb,3\\n' | fks-build --key k --value v --duplicates all - lists.idx");
    shell.ok("printf 'op,k,v\\nI,a,4\\nD,a,\\nI,a,5\\nI,a,6\\n' | fks update lists.idx --op op");
    shell.ok("fks dump lists.idx").prints("a\t5\na\t6\nb\t3\n");
}

#[test]
fn the_field_of_operations_is_no_data_however_it_is_spelt() {
    let shell = Shell::new();
    let records = [("I", "kiwi"), ("I", "fig"), ("D", "kiwi")];
    shell.write(
        "c.jsonl",
        records.map(|(op, word)| format!(r#"{{"Op":"{op}","word":"{word}"}}"#)).join("\n"),
    );
    for _ in 0..2 {
        shell
            .ok("fks update words.idx --op op --create --rebuild < c.jsonl; fks dump words.idx")
            .prints("fig\n");
    }
}

#[test]
fn many_operations_keep_their_order_on_several_threads() {
    let (shell, mut model) = (small(), std::collections::BTreeMap::new());
    let mut csv = String::from("op,user,land,age\n");
    for number in 0..200_000u64 {
        let (user, op) =
            (format!("u{}", number * number % 1009), ["I", "D", "U"][(number % 7 % 3) as usize]);
        csv += &format!("{op},{user},PL,{number}\n");
        _ = if op == "D" { model.remove(&user) } else { model.insert(user, number) };
    }
    let expected: String = model.iter().map(|(user, age)| format!("{user},PL,{age}\n")).collect();
    shell.write("c.csv", csv).ok("fks update users.idx c.csv --op op --threads 4");
    shell.ok("fks dump --format csv users.idx | grep '^u[0-9]' | LC_ALL=C sort").prints(expected);
}

#[test]
fn an_operation_that_could_be_misread_is_refused_with_its_line() {
    let shell = small();
    let before = shell.read("users.idx");
    let refuses = |input: &str, flags: &str, parts: &[&str]| {
        shell.write("c", input).fails(&format!("fks update users.idx c {flags}"), parts);
        assert!(shell.read("users.idx") == before);
    };
    let row = |op: &str| format!("op,user,land,age\nI,ian,DE,1\n{op},ada,PL,1\n");
    refuses(&row("X"), "--op op", &["line 3", "\"X\" is no operation"]);
    refuses(&row("R"), "--op op", &["line 3", "is no operation"]);
    refuses(&row(""), "--op op", &["line 3", "has no operation"]);
    refuses(&row("update_preimage"), "--op op", &["line 3", "before an update"]);
    refuses(
        &row("D"),
        "--strict --format csv",
        &["every row was taken as an insertion", "--op op"],
    );
    shell.fails("fks update users.idx --delete c --op op", &["whatever --op says"]);
    refuses(&row("U"), "--op kind", &["no column \"kind\""]);
    refuses(&row("U"), "--op op --duplicates first", &["in order", "leave out --duplicates"]);
    refuses(&row("U"), "--op user", &["both the keys and the operations"]);
    refuses(&row("U"), "--op op --format lines", &["--op needs columns"]);
    refuses("op,user,land,age\nU,ada\n", "--op op", &["line 2", "short"]);
    refuses(r#"{"user":"ada","land":"PL","age":1}"#, "--op op", &["line 1", "no field \"op\""]);
    refuses(r#"{"ada":{"op":"D"}}"#, "--op op --format json", &["keys with values"]);
}

#[test]
fn a_partial_update_keeps_the_columns_that_its_input_lacks() {
    let parquet = "fks-build -q --all-columns --duplicates last c.csv c.idx && fks dump --format parquet c.idx > c.parquet";
    for input in
        ["c.csv", "c.jsonl", "c.parquet", "whole.csv --column age", "na.csv --null-text NA"]
    {
        for (shell, dump) in users() {
            shell.write("c.csv", "user,age\nada,3\nbob,\nian,1\nada,51\n").ok(parquet);
            shell.write("na.csv", "age,user\n51,ada\nNA,bob\n1,ian\n");
            shell.write("whole.csv", "user,land,age\nada,XX,51\nbob,XX,\nian,XX,1\n");
            let records =
                [r#""ada","age":51"#, r#""bob","age":null"#, r#""ian","age":1"#, r#""ada""#];
            shell.write("c.jsonl", records.map(|it| format!("{{\"user\":{it}}}\n")).concat());
            update(&shell, &format!("--strict {input} --partial"));
            shell.ok(&dump).prints("user,land,age\nada,PL,51\nbob,IT,\neve,PE,7\nian,,1\n");
        }
    }
}

#[test]
fn partial_rows_of_one_key_add_up_and_a_removal_clears_them() {
    for (shell, dump) in users() {
        shell.write("lands.csv", "op,user,land\nU,ada,DE\nD,bob,\nI,ian,IT\n");
        shell.write("ages.csv", "op,user,age\nU,ada,51\nI,bob,10\nU,ian,1\n");
        shell
            .write("short.csv", "op,user,age,land\nU,eve,7\n")
            .write("gone.csv", "op,user\nD,nobody\n");
        update(&shell, "lands.csv ages.csv short.csv gone.csv --partial --op op --ragged");
        shell.ok(&dump).prints("user,land,age\nada,DE,51\nbob,,10\neve,PE,7\nian,IT,1\n");
    }
}

#[test]
fn a_partial_update_that_could_change_nothing_or_has_lists_is_refused() {
    let shell = small();
    shell.write("c.csv", "user,years\nada,51\n").write("age.csv", "user,age\nada,51\n");
    shell.fails("fks update users.idx age.csv", &["no column \"land\"", "--partial"]);
    shell.fails("fks update users.idx c.csv --partial", &["none of the index's columns", "years"]);
    shell.fails("fks update users.idx c.csv --partial --column age", &["no column \"age\""]);
    shell.fails("fks update users.idx age.csv --partial --duplicates all", &["a list"]);
}

#[test]
fn a_created_index_has_the_bytes_of_a_build() {
    let shell = small();
    shell.ok("seq 5 > numbers.txt; fks dump --format parquet users.idx > users.parquet");
    for input in [
        "numbers.txt",
        "numbers.txt --key-type u64",
        "users.csv --key user --value age",
        "users.csv --key user --all-columns --compress",
        "users.parquet --key age --column land",
    ] {
        shell.ok(&format!("rm -f new.idx; fks update --create new.idx {input}")).says(&["created"]);
        assert!(shell.read("new.idx") == shell.build(input).0, "{input}");
        shell.ok(&format!("fks update --create new.idx {input}")).never_says("created");
        shell.ok("fks diff new.idx built.idx");
    }
    shell.fails("fks update missing.idx numbers.txt", &["missing.idx", "--create"]);
    assert!(
        !shell.list(".").iter().any(|name| name.starts_with("missing") || name.starts_with('.'))
    );
}

#[test]
fn the_first_batch_may_have_operations_and_partial_rows() {
    let shell = Shell::new();
    let records = [
        r#""d","user":"old""#,
        r#""c","user":"ada","land":"PL""#,
        r#""c","user":"bob","age":9"#,
        r#""u","user":"ada","age":50"#,
        r#""d","user":"bob""#,
    ];
    shell.write("c.jsonl", records.map(|it| format!("{{\"op\":{it}}}\n")).concat());
    let update = "fks update users.idx c.jsonl --create --op op --partial --key user --all-columns";
    for _ in 0..2 {
        shell.ok(update).says(&["rows (land:text, age:i64)"]);
        shell.ok(DUMP).prints("user,land,age\nada,PL,50\n");
    }
}

#[test]
fn updates_that_create_one_index_at_once_lose_nothing() {
    let shell = Shell::new();
    let update = "printf 'k,n\\n%s,1\\n' $n | fks update -q --create --all-columns new.idx";
    shell.ok(&format!("for n in $(seq 8); do {update} & done; wait"));
    shell.ok("fks dump --format csv new.idx | grep -c ,1").prints("8\n");
}

#[test]
fn an_empty_index_takes_its_shape_from_its_first_data() {
    let shell = small();
    shell.ok("fks dump --format parquet users.idx > users.parquet");
    for flags in ["", "--shards 2"] {
        let empty = format!("rm -rf new; fks-build -q {flags} /dev/null new;");
        for input in ["users.csv --key user --all-columns", "users.parquet --key age --all-columns"]
        {
            shell.build(input);
            shell.ok(&format!("{empty} fks update new {input} && fks diff new built.idx"));
        }
        shell.ok(&format!("{empty} seq 3 | fks update new --key-type u64 && fks get new 003"));
    }
    // What was said of its columns stays, and what was guessed from no cell does not.
    shell.ok(
        "head -n 1 users.csv | fks-build --key user --column land:bytes --column age - new.idx",
    );
    shell.ok("fks update new.idx --meta a=b").says(&["rows (land:bytes, age:text)"]);
    shell.ok("fks update new.idx users.csv").says(&["rows (land:bytes, age:i64)"]);

    let header_only =
        "head -n 1 users.csv | fks-build --key user --all-columns --column age:u8 - new.idx";
    for input in [
        "fks update new.idx users.csv --all-columns",
        "fks update new.idx users.parquet",
        "fks dump --format jsonl users.idx | fks update new.idx --format jsonl",
        "fks update new.idx users.csv --partial --column age",
    ] {
        shell.ok(header_only);
        shell.ok(input).says(&["3 keys with rows (land:text, age:u8)"]);
        shell.ok("fks dump --format csv new.idx | sed -n 1p").prints("user,land,age\n");
    }
    shell
        .ok("fks-build /dev/null new.idx; fks update new.idx --key user --delete users.parquet")
        .says(&["0 added"]);

    // An index that has had keys is not new.
    shell.ok("fks-build --no-ids --key user --all-columns users.csv new.idx; fks update new.idx --delete users.csv");
    shell.fails("printf 'user,land,age\\nian,DE,old\\n' | fks update new.idx", &["does not fit"]);
    shell.ok("fks dump --format csv users.idx > all.csv; fks update users.idx --delete all.csv");
    shell.fails(
        "fks update users.idx users.csv --column land:bytes --column age",
        &["cannot change"],
    );
}

#[test]
fn the_summary_says_how_the_files_were_written_and_why() {
    let shell = Shell::new();
    shell.ok("seq 10000 19999 | fks-build - one.idx; seq 10000 19999 | fks-build --shards 4 - set");
    shell.ok("echo 20000 | fks update one.idx").says(&["1 record, spliced,"]);
    shell
        .ok("seq 2000 | fks update one.idx")
        .says(&["built whole because the changes are too many"]);
    shell.ok("fks update one.idx --rebuild").says(&["built whole because that was asked for"]);
    shell.ok("echo 20000 | fks update set").says(&["1 shard spliced"]).never_says("whole");
    shell.ok("echo 20000 | fks update set").says(&["no shard written"]);
    shell.ok("seq 2000 | fks update set").says(&["4 shards built whole, the first because"]);
}

#[test]
fn a_created_index_may_replace_another_output() {
    let shell = Shell::with_fruit();
    shell.ok("echo fig | fks update --create missing.idx --output fruit.idx");
    shell.ok("fks dump fruit.idx").prints("fig\n");
}

#[test]
fn an_update_that_creates_its_index_does_not_undo_a_build_that_came_between() {
    let shell = Shell::with_fruit();
    // No pipe holds so much, so the update has begun to read before the copy is made.
    let input = "{ seq 300000; cp fruit.idx new.idx; }";
    shell.fails(&format!("{input} | fks update --create new.idx"), &["during its update"]);
    assert!(shell.read("new.idx") == shell.read("fruit.idx"));
}
