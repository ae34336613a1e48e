//! Typed columns from tables and JSON: nothing is guessed that would lose something, and a dump
//! builds back equal.

use crate::shell::{Ran, Shell};

/// The summary's list of columns.
#[track_caller]
fn types(ran: &Ran) -> &str {
    let (_, rest) = ran.stderr.split_once("rows (").expect(&ran.stderr);
    rest.split_once("), ").map_or(rest, |(types, _)| types)
}

/// A table with the columns `k` and `v`, a row for each cell.
fn table(cells: &[&str]) -> String {
    let rows = cells.iter().enumerate().map(|(number, cell)| format!("k{number}\t{cell}\n"));
    format!("k\tv\n{}", rows.collect::<String>())
}

fn records(cells: &[&str]) -> String {
    let record = |(number, cell)| format!("{{\"k\":\"k{number}\",\"v\":{cell}}}\n");
    cells.iter().enumerate().map(record).collect()
}

#[test]
fn a_guessed_type_prints_every_cell_as_it_was_written() {
    let cases: &[(&str, &[&str])] = &[
        ("i64", &["0", "-7", "", "9223372036854775807", "-9223372036854775808"]),
        ("f64", &["1.5", "-0.0", "2.0", "1e-7", "NaN", "-inf", "0.1"]),
        ("bool", &["true", "", "false"]),
        ("date", &["2024-02-29", "0001-01-01"]),
        ("timestamp(s)", &["2024-02-29T23:59:59"]),
        ("timestamp(ms,UTC)", &["1969-12-31T23:59:59.001Z", "2024-02-29T00:00:00.000Z"]),
        ("bytes", &["\\x00ff", "\\x"]),
        ("f32[2]", &["[0.1,2.0]", "", "[-1.5,1e-7]"]),
        ("f64[1]", &["[0.1]", "[0.10000000149011612]"]),
        ("u8[2]", &["[0,255]"]),
        ("i8[2]", &["[0,1]", "[-128,127]"]),
        ("text", &["", ""]),
    ];
    let shell = Shell::new();
    let check = |expected: &str, cells: &[&str]| {
        let (_, ran) = shell.write("in.tsv", table(cells)).build("--key k --column v in.tsv");
        assert_eq!(types(&ran), format!("v:{expected}"), "{cells:?}");
        shell.ok("fks dump built.idx").prints(table(cells));
    };
    cases.iter().for_each(|(expected, cells)| check(expected, cells));
    for odd in [
        "007",
        "+1",
        "-0",
        "1e3",
        "1.5",
        " 1",
        "\"\"",
        "10000000000000000000",
        "9223372036854775808",
        "true",
    ] {
        check("text", &["1", odd]);
    }
    for odd in ["1.50", ".5", "1.", "1", "1e3", "0.1000000000000000055", "nan", "1e999"] {
        check("text", &[odd, "1.5"]);
    }
    #[rustfmt::skip]
    let lone = [
        "True", "2023-02-29", "2024-02-29 12:00:00", "2024-02-29T12:00", "2024-02-29T12:00:00.5",
        "2024-02-29T12:00:00,500", "2024-02-29T12:00:00+01:00", "9999-01-01T00:00:00.000000000", "\\xFF", "[]",
        "[1, 2]", "[1,0.5]", "[0.50]", "[NaN]", "[-1,200]",
    ];
    lone.iter().for_each(|cell| check("text", &[cell]));
    check("text", &["[1,2]", "[1]"]);
    check("text", &["2024-02-29T12:00:00", "2024-02-29T12:00:00Z"]);
    shell
        .write("in.tsv", table(&["1.50"]))
        .build("--all-columns in.tsv")
        .1
        .says(&["kept the numbers in the column \"v\" as text"]);
}

#[test]
fn json_keeps_strings_and_numbers_apart() {
    let cases: &[(&str, &[&str], &str)] = &[
        ("text", &["\"1\"", "\"2\""], "1 2"),
        ("text", &["\"2024-02-29\"", "\"true\""], "2024-02-29 true"),
        ("i64", &["1", "null", "9007199254740993"], "1  9007199254740993"),
        ("f64", &["1", "1.5"], "1.0 1.5"),
        ("text", &["1.5", "9007199254740993"], "1.5 9007199254740993"),
        ("text", &["1.50", "1e3", "12345678901234567890"], "1.50 1e3 12345678901234567890"),
        ("text", &["1", "\"1\""], "1 1"),
        ("bool", &["true", "false"], "true false"),
        ("f32[2]", &["[1, 0]", "[0.250, 1e-07]"], "[1.0,0.0] [0.25,1e-7]"),
        ("f64[1]", &["[0.5]", "[16777217]"], "[0.5] [16777217.0]"),
        ("text", &["[0.1000000000000000055]"], "[0.1000000000000000055]"),
        ("text", &["[1,null]", "{\"a\":1}"], "[1,null] {\"a\":1}"),
    ];
    let shell = Shell::new();
    for (expected, cells, printed) in cases {
        let (_, ran) = shell.write("in.jsonl", records(cells)).build("--column v in.jsonl");
        assert_eq!(types(&ran), format!("v:{expected}"), "{cells:?}");
        shell
            .ok("fks dump --format lines built.idx | fks get built.idx | paste -sd ' '")
            .prints(format!("{printed}\n"));
    }
}

#[test]
fn a_given_type_takes_the_usual_spellings() {
    let cases: &[(&str, &[&str], &[&str])] = &[
        ("u8", &["007", " +1 ", "2.0", "1e2", "\"\""], &["7", "1", "2", "100", ""]),
        ("u64", &["18446744073709551615"], &["18446744073709551615"]),
        ("bool", &["TRUE", "f", "1", "No"], &["true", "false", "true", "false"]),
        ("f16", &["0.1", "-Infinity"], &["0.1", "-inf"]),
        ("f32", &["1.50", "16777217"], &["1.5", "16777216.0"]),
        (
            "decimal(5,2)",
            &["1.5", "-.05", "1.500", "1e2", "0"],
            &["1.50", "-0.05", "1.50", "100.00", "0.00"],
        ),
        ("decimal(3,-2)", &["1200"], &["1200"]),
        ("bytes", &["abc", "\\xC0de"], &["\\x616263", "\\xc0de"]),
        (
            "timestamp(ms)",
            &["2024-02-29 12:30", "2024-02-29"],
            &["2024-02-29T12:30:00.000", "2024-02-29T00:00:00.000"],
        ),
        (
            "timestamp(s,+02:00)",
            &["2024-01-01 00:00:00", "2024-01-01T00:00:00.00-0130"],
            &["2023-12-31T22:00:00Z", "2024-01-01T01:30:00Z"],
        ),
        ("f16[3]", &["[1, 0.5, \"NaN\"]"], &["[1.0,0.5,\"NaN\"]"]),
    ];
    let shell = Shell::new();
    for (name, cells, printed) in cases {
        shell.write("in.tsv", table(cells)).build(&format!("--column 'v:{name}' in.tsv"));
        shell.ok("fks dump built.idx").prints(table(printed));
    }
}

#[test]
fn a_cell_that_does_not_fit_names_its_line_and_column() {
    #[rustfmt::skip]
    let cases = [
        ("u8", "256"), ("u8", "-1"), ("i64", "1.5"), ("i64", "1,5"), ("i64", "1e99999999999"), ("i8", "."),
        ("u64", "18446744073709551616"), ("bool", "2"), ("f16", "1e5"), ("f32", "1e39"), ("f64", "one"),
        ("decimal(3,1)", "0.05"), ("decimal(3,1)", "100"), ("date", "2023-02-29"), ("date", "01/02/2024"),
        ("timestamp(s)", "2024-01-01T00:00:00.5"), ("timestamp(s)", "2024-01-01T00:00:00Z"),
        ("timestamp(s,Europe/Warsaw)", "2024-01-01T00:00:00"), ("timestamp(ns)", "3000-01-01"),
        ("bytes", "\\xf"), ("f32[2]", "[1]"), ("f32[2]", "[1,2,3]"), ("u8[1]", "[256]"),
    ];
    let shell = Shell::new();
    for (name, cell) in cases {
        shell.write("in.tsv", table(&["", cell]));
        // A column without a type makes the rows wait.
        for flags in ["", "--column k"] {
            let script = format!("fks-build --key k --column 'v:{name}' {flags} in.tsv out.idx");
            shell.fails(&script, &["in.tsv, line 3:", "the column \"v\"", name]);
        }
    }
    shell.write("in.jsonl", records(&["1", "\"x\""]));
    shell.fails(
        "fks-build --column v:u8 in.jsonl out.idx",
        &["line 2:", "\"x\" does not fit the column \"v\""],
    );
    shell.fails("fks-build --column 2:date in.tsv out.idx", &["line 1:", "--header", "2024-02-29"]);
    shell.fails("fks-build --column k:u8 in.jsonl out.idx", &["line 1:"]).never_says("--header");
    shell.write("in.tsv", b"k\tv\na\tcaf\xe9\n");
    shell.fails("fks-build --all-columns in.tsv out.idx", &["line 2:", "\"v\"", "--encoding"]);
    assert!(!shell.path("out.idx").exists());
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let shell = Shell::new();
    shell
        .write("a.csv", "Id,Land,dc:age,\n7,PL,50,\n8,\"\",,\n")
        .write("b.csv", "dc:age,id,land\n1,9,IT\n");
    let dumps = |flags: &str, expected: &str| {
        shell.build(flags);
        shell.ok("fks dump --format csv built.idx").prints(expected);
    };
    dumps("--all-columns a.csv", "Id,Land,dc:age\n7,PL,50\n8,\"\",\n");
    dumps(
        "--key id --all-columns --column dc:age:f32 a.csv b.csv",
        "Id,Land,dc:age\n7,PL,50.0\n8,\"\",\n9,IT,1.0\n",
    );
    dumps("--key land --column dc:age --column id b.csv", "land,dc:age,id\nIT,1,9\n");
    dumps("--no-header --key 2 --column 3 b.csv", "2,3\nid,land\n9,IT\n");
    dumps("--delimiter whitespace --column 2:u8 - <<< ' a   1'", "1,2\na,1\n");
    dumps(
        "--format tsv --escapes --no-header --all-columns - <<< $'a\\t\\\\N\\t'",
        "1,2,3\na,,\"\"\n",
    );
    dumps("--ragged --all-columns - <<< $'k,a,b\\nx,1,2\\ny,3'", "k,a,b\nx,1,2\ny,3,\n");
    dumps("--all-columns - <<< $'k\\nx'", "x\n");
    dumps("--column a:u8 - <<< 'k,a'", "k,a\n");
    for (flags, said) in [
        ("--column land b.csv", "--key"),
        ("--key id --column age b.csv", "no column \"age\""),
        ("--key id --column land:string b.csv", "\"string\" is no column type"),
        ("--key id --column land --column 3 b.csv", "two columns are called \"land\""),
        ("--key id --all-columns a.csv - <<< $'id,land\\n1,IT'", "where an earlier input has"),
        ("--key id --all-columns --value land b.csv", "cannot be used with"),
        ("--format hosts --all-columns b.csv", "need columns"),
    ] {
        shell.fails(&format!("fks-build {flags} out.idx"), &[said]);
    }
}

#[test]
fn json_of_every_shape_gives_rows() {
    let shell = Shell::new();
    let holds = |json: &str, flags: &str, expected: &str| {
        shell.write("in.json", json).build(&format!("{flags} in.json"));
        shell.ok("fks dump --format csv built.idx").prints(expected);
    };
    let lines = "{\"id\":1,\"a\":true}\n{\"b\":\"x\",\"id\":2}\n";
    holds(lines, "--all-columns", "id,a,b\n1,true,\n2,,x\n");
    holds(lines, "--key id --column b", "id,b\n1,\n2,x\n");
    holds("[{\"id\": 1, \"a\": [1, 2]}]", "--all-columns", "id,a\n1,\"[1,2]\"\n");
    holds("[[\"x\", 1, 2]]", "--key 1 --column 3:f32", "1,3\nx,2.0\n");
    holds("{\"x\": {\"a\": 1}, \"y\": {\"b\": 2}}", "--all-columns", "key,a,b\nx,1,\ny,,2\n");
    holds("{\"x\": [0.5], \"y\": null}", "--all-columns", "key,value\nx,[0.5]\ny,\n");
    holds("{\"x\": 5, \"y\": 6}", "--column count:u8", "key,count\nx,5\ny,6\n");
    shell.ok("fks get --json built.idx x").prints("{\"key\":\"x\",\"id\":0,\"value\":5}\n");
    shell.write("in.jsonl", lines).fails(
        "fks-build --key id --column c in.jsonl out.idx",
        &["no record has the field \"c\""],
    );
    shell.fails(
        "fks-build --all-columns - out.idx <<< '{\"k\":1,\"a\":1,\"a\":2}'",
        &["\"a\" is there twice"],
    );
}

/// A column of each type, with its extremes and a null.
pub const EVERY_TYPE: (&str, &str) = (
    "--key id --column b:bool --column i:i64 --column u:u64 --column h:f16 --column f:f32 --column d:f64 \
     --column 'n:decimal(38,2)' --column t:text --column y:bytes --column day:date \
     --column 'at:timestamp(ns,Europe/Warsaw)' --column 's:timestamp(s)' --column 'v:f32[2]' --column 'w:i8[1]'",
    r#"id,b,i,u,h,f,d,n,t,y,day,at,s,v,w
1,true,-9223372036854775808,18446744073709551615,65504.0,1e-45,5e-324,-999999999999999999999999999999999999.99,"a,""b""
c",\x00ff,-5877641-06-23,1677-09-21T00:12:43.145224192Z,+292277026596-12-04T15:30:07,"[""NaN"",-0.0]",[-128]
2,false,0,0,NaN,inf,-0.0,0.00,"",\x,+5881580-07-11,1970-01-01T00:00:00.000000000Z,-0001-12-31T23:59:59,"[0.1,""-inf""]",[127]
3,,,,,,,,,,,,,,
"#,
);

#[test]
fn a_typed_dump_builds_back_equal() {
    let (shell, (flags, table)) = (Shell::new(), EVERY_TYPE);
    shell
        .write("in.csv", table)
        .ok(&format!("fks-build {flags} in.csv a.idx"))
        .never_says("warning");
    shell.ok("fks dump --format csv a.idx").prints(table);
    for format in ["csv", "tsv"] {
        shell.ok(&format!(
            "fks dump --format {format} a.idx | fks-build {flags} - b.idx && cmp a.idx b.idx"
        ));
    }
    let typed = flags.strip_prefix("--key id").unwrap();
    shell.ok(&format!(
        "fks dump --format jsonl a.idx | fks-build {typed} - b.idx && fks diff a.idx b.idx"
    ));
    shell.ok("fks-build --all-columns in.csv b.idx && fks dump --format csv b.idx").prints(table);

    shell
        .write("lists.csv", "k,n,t\na,1,x\nb,2,\na,1,x\n")
        .write("bytes.tsv", b"a\t\xff\na\tx\nb\t\n");
    for (flags, input) in [("--all-columns", "lists.csv"), ("--compress", "bytes.tsv")] {
        let build = format!("fks-build --duplicates all {flags}");
        shell.ok(&format!("{build} {input} a.idx")).says(&["2 keys with lists of"]);
        shell.ok(&format!(
            "fks dump --format jsonl a.idx > a.jsonl; {build} a.jsonl b.idx && fks diff a.idx b.idx"
        ));
    }
    shell.ok("fks-build a.jsonl b.idx").says(&["warning", "--duplicates all"]);
}

#[test]
fn threads_pipes_and_a_small_budget_change_no_byte() {
    // The last rows change a type and add a field, long after the threads have started.
    let number = |n: usize| if n == 59_000 { "0.5".into() } else { n.to_string() };
    let late = |n: usize| if n > 50_000 && n.is_multiple_of(7) { ",\"late\":true" } else { "" };
    let json = (0..60_000)
        .map(|n| format!("{{\"k\":{n},\"n\":{},\"t\":\"x{}\"{}}}\n", number(n), n % 9, late(n)));
    let table = (0..60_000).map(|n| format!("key-number-{n},{},{n},\"x\n{}\"\n", number(n), n % 9));
    let shell = Shell::new();
    shell.write("in.jsonl", json.collect::<String>());
    shell.write("in.csv", format!("k,n,m,t\n{}", table.collect::<String>()));
    for (input, expected, last) in [
        ("in.jsonl", "n:f64, t:text, late:bool", 60_000),
        ("in.csv", "n:text, m:i64, t:text", 120_000),
    ] {
        let (index, ran) = shell.build(&format!("--all-columns --threads 5 --memory 1G {input}"));
        assert_eq!(types(&ran), expected);
        assert!(
            index
                == shell.build(&format!("--all-columns --threads 1 --memory 8M <(cat {input})")).0
        );
        let script = format!(
            "sed '{last}s/,\"n\":/&-/; {last}s/,/,-/;' {input} | sed 's/,-\"/,\"/; s/0\\.5/1/' | fks-build --threads 5 --memory 1G --all-columns --column n:u32 - out.idx"
        );
        shell.fails(&script, &[&format!("line {last}: -59999 does not fit the column \"n\"")]);
    }
}

#[test]
fn the_summary_shows_the_types_and_the_first_row() {
    let (_, ran) = Shell::new().build("--all-columns --compress - <<< $'k,a,b\\nx,1,'");
    ran.says(&[
        "note: standard input: took the column \"k\" as the key",
        "built.idx: 1 key with compressed rows (a:i64, b:text), ",
        "; the first key is \"x\", with the row \"1\", null\n",
    ]);
}

#[test]
fn a_negative_key_points_to_i64() {
    let shell = Shell::new();
    shell.fails("fks-build --key-type u64 - out.idx <<< $'1\\n-2'", &["line 2", "--key-type i64"]);
    shell.fails("fks-build --key-type u64 - out.idx <<< $'1\\n-x'", &["line 2"]).never_says("i64");
}

#[test]
fn guards_keep_a_failed_download_from_replacing_an_index() {
    for flags in ["", "--shards 2"] {
        let shell = Shell::new();
        shell.ok(&format!("seq 100 | fks-build {flags} --meta from=a=b --max-shrink 0 - out"));
        let build = |keys, guard| format!("seq {keys} | fks-build {flags} {guard} - out");
        shell.fails(&build(9, "--min-keys 10"), &["9 keys", "at least 10", "--min-keys"]);
        shell.fails(&build(89, "--max-shrink 10%"), &["89 keys", "has 100", "--max-shrink"]);
        shell.fails(&build(89, "--max-shrink 101"), &["from 0 to 100"]);
        shell.fails(&build(89, "--meta source"), &["NAME=TEXT"]);
        let info = shell.ok("fks info --json out").json();
        assert_eq!((&info["keys"], &info["metadata"]["from"]), (&100.into(), &"a=b".into()));
        shell.ok(&build(90, "--min-keys 90 --max-shrink 10"));
    }
}
