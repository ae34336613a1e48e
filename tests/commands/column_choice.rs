//! Each key and each cell comes from the column that was meant, or else the input is refused.

use crate::shell::Shell;

/// An index of rows, in which the key `x` has 1 for `a` and 2 for `b`.
fn rows() -> Shell {
    Shell::with_index("in.csv", "k,a,b\nx,1,2\n", "--key k --all-columns")
}

/// Expects the entries of `out` in the order of their ids: each key, and its value as JSON. The
/// parts of a composite key are JSON too.
#[track_caller]
fn holds(shell: &Shell, expected: &str) {
    let entry = |line: &str| {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        let key = record["key"].as_str().map_or_else(|| record["key"].to_string(), String::from);
        match line.split_once(",\"value\":") {
            Some((_, value)) => format!("{key}={}", value.strip_suffix('}').unwrap()),
            None => key,
        }
    };
    let dump = shell.ok("fks dump --format jsonl out");
    assert_eq!(dump.text().lines().map(entry).collect::<Vec<_>>().join(" "), expected);
}

/// Writes two tables, whose keys are in `k`, as the files of the Parquet folder `parts`.
fn write_parts(shell: &Shell, tables: [&str; 2]) {
    for (number, table) in tables.into_iter().enumerate() {
        shell.write("part.csv", table).ok("fks-build --key k --all-columns part.csv part.idx");
        shell.ok(&format!(
            "mkdir -p parts && fks dump --format parquet part.idx > parts/{number}.parquet"
        ));
    }
}

#[test]
fn a_build_takes_the_columns_that_were_meant() {
    let with_key = r#"{"a":"x","key":"k"}"#;
    let growing = "{\"k\":\"x\",\"a\":1}\n{\"k\":\"y\",\"a\":2,\"b\":3}";
    let hex_first = "{\"k_hex\":\"61\",\"v_hex\":\"62\"}\n{\"k\":\"c\",\"v\":\"d\"}";
    let network_first = "{\"f\":\"1.0.0.0/30\"}\n{\"f\":\"2.0.0.0\",\"l\":\"2.0.0.3\"}";
    for (name, input, flags, expected) in [
        // For rows, a field called "key" is the key. Otherwise the first field is.
        ("in.jsonl", with_key, "--all-columns", r#"k={"a":"x"}"#),
        ("in.jsonl", with_key, "--column key", r#"x={"key":"k"}"#),
        ("in.jsonl", with_key, "", r#"x="k""#),
        (
            "in.jsonl",
            growing,
            "--key k --all-columns --column a:u8",
            r#"x={"a":1,"b":null} y={"a":2,"b":3}"#,
        ),
        ("in.jsonl", hex_first, "--key k --value v", r#"a="b" c="d""#),
        ("in.jsonl", network_first, "--key-type ip --key f --through l", "1.0.0.0/30 2.0.0.0/30"),
        ("in.csv", "2,1\nx,p\n", "--header --key 1 --value 2", r#"x="p""#),
        ("in.csv", "k, a \nx,p\n", "--key k --all-columns", r#"x={"a":"p"}"#),
        ("in.json", r#"{"x":5}"#, "--column 2", "x=5"),
        ("in.json", r#"{"x":[5,6]}"#, "--column 2", r#"x={"2":6}"#),
        ("in.json", r#"{"x":1,"y":{"a":2}}"#, "--column v", r#"x="1" y="{\"a\":2}""#),
    ] {
        holds(&Shell::with_index(name, input, flags), expected);
    }
}

#[test]
fn a_build_refuses_an_input_that_lacks_what_was_named() {
    let shell = Shell::new();
    for (name, input, flags, message) in [
        ("in.jsonl", r#"{"k":"x","a":1}"#, "--key k --column a:u8 --column z:u8", "no record has"),
        ("in.jsonl", r#"{"k":"x","a_hex":"71"}"#, "--key k --column a", "no record has"),
        ("in.csv", "a,b,c\n1,x,y\n", "--all-columns --column a:u8", "the keys could be any"),
        ("in.json", r#"{"x":{"a":1}}"#, "--key id", "no field \"id\""),
        ("in.json", r#"{"x":1}"#, "--column a --column b", "not a JSON object"),
        ("in.json", r#"{"x":{"a":1},"y":2}"#, "--all-columns", "not a JSON object"),
        ("in.json", r#"{"x":[5,6],"y":2}"#, "--format json --column 2", "not a JSON object"),
        ("in.json", r#"{"x":1}"#, "--source-column s --key id", "not a JSON object"),
    ] {
        shell.write(name, input).fails(&format!("fks-build {flags} {name} out"), &[message]);
    }
}

#[test]
fn columns_that_are_chosen_by_number_may_have_other_names_in_a_later_table() {
    let shell = Shell::new();
    shell.write("a.csv", "k,a\nx,1\n").write("b.csv", "k,z\ny,2\n");
    shell.ok("fks-build --header --key 1 --column 2 a.csv b.csv out");
    holds(&shell, r#"x={"a":1} y={"a":2}"#);
}

#[test]
fn an_update_puts_each_chosen_column_in_its_place() {
    for (name, input, flags, row) in [
        ("new.csv", "k,a,b\nx,3,4\n", "--column b --column a", r#"{"a":3,"b":4}"#),
        ("new.tsv", "x\t3\t4\n", "--key 1 --column 3 --column 2", r#"{"a":4,"b":3}"#),
        ("new.tsv", "x\t3\t4\n", "--partial --key 1 --column 3 --column 2", r#"{"a":4,"b":3}"#),
        ("new.csv", "k,a\nx,3\n", "--partial --key 1", r#"{"a":3,"b":2}"#),
        ("new.csv", "k,b\nx,3\n", "--partial --value b", r#"{"a":1,"b":3}"#),
        ("new.jsonl", r#"{"k":"x","a":3,"b":4}"#, "--partial --column a", r#"{"a":3,"b":2}"#),
        (
            "new.jsonl",
            r#"{"m":"x","n":3,"o":4}"#,
            "--key 1 --column 2 --column 3",
            r#"{"a":3,"b":4}"#,
        ),
    ] {
        let shell = rows();
        shell.write(name, input).ok(&format!("fks update out {flags} {name}"));
        holds(&shell, &format!("x={row}"));
    }
}

#[test]
fn an_update_never_fills_a_column_from_another() {
    let shell = rows();
    shell.write("new.csv", "k,a,b,c\nx,3,4,5\n");
    for flags in ["--column a --column b --column c", "--partial --column 3"] {
        shell.fails(&format!("fks update out {flags} new.csv"), &["cannot change them"]);
    }
    shell.write("new.jsonl", r#"{"k":"x","a_hex":"71","b":4}"#);
    shell.fails("fks update out new.jsonl", &["no field \"a\""]);

    let shell = Shell::with_index("in.tsv", "x\tp\n", "--key 1 --column 2");
    shell.write("new.jsonl", r#"{"a":"y","b":"q"}"#);
    shell.fails("fks update out --key a new.jsonl", &["no field 2"]);

    let shell = Shell::with_index("in.json", r#"{"x":{"a":1,"b":2}}"#, "--all-columns");
    shell.write("new.tsv", "y\t3\n").fails("fks update out new.tsv", &["no column \"a\""]);
}

#[test]
fn an_update_finds_the_columns_of_the_build() {
    for (extension, old, flags, new, expected) in [
        ("tsv", "x\t1\t2\n", "--key 1 --value 3", "y\t3\t4\n", r#"x="2" y="4""#),
        ("tsv", "1\tx\t2\n", "--key 2", "3\ty\t4\n", "x y"),
        ("tsv", "1\tx\t2\n", "--key 2", "y\n", "x y"),
        ("csv", "k,a\nx,p\n", "--key k", "k,z\ny,q\n", "x y"),
        (
            "jsonl",
            r#"{"k":"x","a":"p"}"#,
            "--key k --value a",
            r#"{"key":"other","k":"y","a":"q"}"#,
            r#"x="p" y="q""#,
        ),
        (
            "tsv",
            "x\tp\n",
            "--key 1 --column 2 --source-column s",
            "y\tq\n",
            r#"x={"2":"p","s":"old.tsv"} y={"2":"q","s":"new.tsv"}"#,
        ),
    ] {
        let (shell, name) = (
            Shell::with_index(&format!("old.{extension}"), old, flags),
            format!("new.{extension}"),
        );
        shell.write(&name, new).ok(&format!("fks update out {name}"));
        holds(&shell, expected);
    }
}

#[test]
fn an_update_warns_if_the_only_column_beside_the_key_has_another_name() {
    let shell = Shell::with_index("in.csv", "k,a\nx,p\n", "--key k --value a");
    shell.write("new.csv", "k,z\ny,q\n");
    shell.ok("fks update out new.csv").says(&["took the values from the column \"z\""]);
    holds(&shell, r#"x="p" y="q""#);
}

#[test]
fn a_number_in_a_header_is_a_name_to_an_update() {
    let shell = Shell::with_index("in.csv", "7,3,2\nx,p,q\n", "--header --key 1 --all-columns");
    shell.write("new.csv", "7,3,2\ny,r,s\n").ok("fks update out --header new.csv");
    holds(&shell, r#"x={"3":"p","2":"q"} y={"3":"r","2":"s"}"#);
}

#[test]
fn an_update_never_drops_a_first_row_that_may_be_data() {
    let shell = Shell::with_index("in.json", r#"{"x":"p"}"#, "--column v:text");
    shell.write("new.tsv", "y\tq\nz\tr\n");
    shell.fails("fks update out --key 1 new.tsv", &["no column \"v\""]);
    shell.write("new.tsv", "v\tq\n").ok("fks update out --no-header new.tsv");
    holds(&shell, r#"x="p" v="q""#);

    let shell = Shell::with_index("in.csv", "k,a\nx,p\n", "--key k --all-columns");
    shell.write("new.tsv", "k\tq\n");
    shell.ok("fks update out --key 1 --column 2 new.tsv").says(&["was taken as data"]);
    holds(&shell, r#"x={"a":"p"} k={"a":"q"}"#);
}

#[test]
fn a_first_update_takes_the_named_key_from_what_looks_like_a_dump() {
    let shell = Shell::new();
    shell.write("new.jsonl", r#"{"id":5,"key":"a","value":"p"}"#);
    shell.ok("fks update out --create --key id --column value new.jsonl");
    holds(&shell, r#"5={"value":"p"}"#);
}

#[test]
fn an_empty_index_does_not_drop_a_new_column_in_silence() {
    let shell = Shell::with_index("in.csv", "k,a\n", "--key k --all-columns");
    shell.write("new.csv", "k,a,z\nx,1,2\n");
    shell.fails("fks update out --all-columns new.csv", &["no column for \"z\""]);
    shell.ok("fks update out new.csv").says(&["left out", "\"z\""]);
    holds(&shell, r#"x={"a":1}"#);
}

#[test]
fn a_key_may_have_sixteen_parts() {
    let shell = Shell::new();
    let build = |parts| {
        format!(
            "seq -s , {parts} > in.csv; fks-build --no-header $(seq -f '--key %g' {parts}) in.csv out"
        )
    };
    shell.ok(&build(16));
    shell.fails(&build(17), &["16 parts"]);
}

#[test]
fn a_table_without_a_header_has_the_parts_of_its_keys_first() {
    let shell = Shell::with_index("in.csv", "a,b,v\nx,y,p\n", "--key a --key b --value v");
    shell.write("new.tsv", "c\td\tq\n").ok("fks update out new.tsv");
    holds(&shell, r#"{"a":"x","b":"y"}="p" {"a":"c","b":"d"}="q""#);

    let shell = Shell::with_index("in.csv", "a,b\nx,y\n", "--key a --key b");
    shell.write("new.tsv", "c\td\tq\n").fails("fks update out new.tsv", &["have the parts"]);
}

#[test]
fn the_parts_of_a_key_are_found_by_their_names() {
    let shell = Shell::with_index("in.csv", "a,b,v\nx,y,1\n", "--key a --key b --all-columns");
    shell.write("new.csv", "b,a,z\nd,c,2\n").ok("fks update out --column 3 new.csv");
    let records = [r#"{"a":"e","b":"f","v":3}"#, r#"{"a":"g","b":"h","v":4,"z":0}"#];
    shell.write("new.jsonl", records.join("\n")).ok("fks update out new.jsonl");
    let entries = [("x", "y", 1), ("c", "d", 2), ("e", "f", 3), ("g", "h", 4)];
    let entries = entries.map(|(a, b, v)| format!(r#"{{"a":"{a}","b":"{b}"}}={{"v":{v}}}"#));
    holds(&shell, &entries.join(" "));
}

#[test]
fn a_query_may_lack_a_field_but_a_table_of_queries_may_not_lack_a_column() {
    let shell = Shell::with_index("in.csv", "a,b\nx,y\n", "--key a --key b");
    let whole = "{\"a\":\"x\",\"b\":\"y\"}\n";
    shell.write("q.jsonl", format!("{{\"a\":\"x\"}}\n{whole}"));
    shell.ok("fks filter out --key a --key b q.jsonl").prints(whole);
    shell.write("q.csv", "a,z\nx,y\n").fails("fks filter out --header q.csv", &["have the parts"]);

    let shell = Shell::with_index("in.txt", "x\n", "");
    shell.write("q.tsv", "x\ty\n").fails("fks filter out --key 3 q.tsv", &["no column 3"]);
}

#[test]
fn records_of_queries_need_no_field_for_the_ends_of_ranges() {
    let shell =
        Shell::with_index("in.csv", "f,l\n1.0.0.0,1.0.0.3\n", "--key-type ip --key f --through l");
    let inside = "{\"f\":\"1.0.0.1\"}\n";
    shell.write("q.jsonl", format!("{inside}{{\"f\":\"2.0.0.1\"}}\n"));
    shell.ok("fks filter out --longest q.jsonl").prints(inside);
}

#[test]
fn a_table_of_networks_updates_an_index_that_was_built_from_ranges() {
    let (ranges, range) = ("--key-type ip --key 1 --through 2", "1.0.0.0\t1.0.0.3\tp\tq\n");
    for (values, cells, flags, [old, new]) in [
        ("--value 3", "r", "", [r#""p""#, r#""r""#]),
        ("--value 3", "r\tI", "--op 3", [r#""p""#, r#""r""#]),
        ("--value 3", "remark\tr", "--key 1 --value 3", [r#""p""#, r#""r""#]),
        (
            "--column 3 --column 4",
            "r\ts",
            "--column 2 --column 3",
            [r#"{"3":"p","4":"q"}"#, r#"{"3":"r","4":"s"}"#],
        ),
    ] {
        let shell = Shell::with_index("in.tsv", range, &format!("{ranges} {values}"));
        shell.write("new.tsv", format!("2.0.0.0/30\t{cells}\n"));
        shell.ok(&format!("fks update out {flags} new.tsv"));
        holds(&shell, &format!("1.0.0.0/30={old} 2.0.0.0/30={new}"));
    }
    let table = "1.0.0.0\tp\t1.0.0.3\n2.0.0.0\tq\t2.0.0.3\n";
    let shell = Shell::with_index("in.tsv", table, "--key-type ip --key 1 --through 3");
    shell.write("gone.tsv", "2.0.0.0/30\tq\n").ok("fks update out --delete gone.tsv");
    holds(&shell, "1.0.0.0/30");
}

#[test]
fn a_number_chooses_a_column_by_the_first_file_of_a_parquet_folder() {
    let shell = rows();
    write_parts(&shell, ["k,a,b\nx,3,4\n", "k,b,a\ny,6,5\n"]);
    shell.ok("fks update out --format parquet --column 2 --column 3 parts");
    holds(&shell, r#"x={"a":3,"b":4} y={"a":5,"b":6}"#);
    shell.ok("fks-build --format parquet --key 1 --column 2 parts out");
    holds(&shell, r#"x={"a":3} y={"a":5}"#);
}

#[test]
fn each_file_of_a_partial_update_may_have_other_columns() {
    let shell = Shell::with_index("in.csv", "k,a,b\nx,1,2\ny,3,4\n", "--key k --all-columns");
    write_parts(&shell, ["k,a\nx,5\n", "k,b\ny,6\n"]);
    shell.ok("fks update out --partial --format parquet parts");
    holds(&shell, r#"x={"a":5,"b":2} y={"a":3,"b":6}"#);
}
