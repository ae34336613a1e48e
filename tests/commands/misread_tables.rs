//! A table gives the rows and the cells that its author meant, or a warning whose advice works.

use crate::shell::{Shell, Twins};

#[test]
fn an_implied_header_that_looks_like_data_gets_a_warning() {
    let table = Twins::of("in", "a\n", "");
    for text in [
        "1,one.example\n2,two.example\n",
        "2020,a\n2021,b\n",
        "192.0.2.1,a\n192.0.2.2,b\n",
        "ada@example.org,a\nbob@example.org,b\n",
        "2024-02-29,a\n2024-03-01,b\n",
        "x,ann,PL\ny,bob,PL\n",
        "1,2,ann\n2,5,bob\n",
        "2,1,ann\n7,5,bob\n",
        "2001,ann\n17,bob\n",
    ] {
        table.builds(text, "--key 2 --all-columns").says(&["warning", "--no-header", "--header"]);
        table
            .builds(text, "--key 2 --all-columns --no-header")
            .says(&["2 keys"])
            .never_says("warning");
        table
            .builds(text, "--key 2 --all-columns --header")
            .says(&["1 key "])
            .never_says("warning");
    }
    for text in [
        "rank,domain\n1,one.example\n",
        "name,colour\napple,red\n",
        "land,2020,2021\nPL,5,6\n",
        "token,0,1\na,5,6\n",
        "user.name,age\nann.lee,5\n",
        "user.name,user.email\nann.lee,a@b.c\n",
        "0,1\n5,1\n6,9\n",
    ] {
        table.builds(text, "--all-columns").never_says("warning");
    }
}

#[test]
fn ranges_of_addresses_get_a_warning() {
    let (table, ranges) = (Twins::of("in", "a\n", ""), "192.0.2.0,192.0.2.255,PL\n");
    let more = format!("{ranges}2001:db8::,2001:db8::ffff,DE\n10.0.0.7,10.0.0.7,IT\n");
    for flags in ["--key 1", "--key 2 --value 3", "--key 1 --all-columns"] {
        for text in [ranges, &more] {
            table
                .builds(text, &format!("--key-type ip --no-header {flags}"))
                .says(&["warning", "ranges"]);
        }
    }
    let json = "{\"from\":\"192.0.2.0\",\"to\":\"192.0.2.255\"}\n";
    table.builds(json, "--key-type ip --key from --all-columns").says(&["warning", "ranges"]);
    for (text, flags) in [
        ("192.0.2.0 192.0.2.255 PL\n", "--format map"),
        ("10.0.0.10,10.0.0.50,pool\n", "--no-header --key 1 --value 3"),
        ("{\"from\":\"192.0.2.0\",\"to\":\"192.0.2.255\",\"c\":\"PL\"}\n", "--key from --value c"),
        ("[{\"from\":\"192.0.2.0\",\"to\":\"192.0.2.255\"}]\n", "--key from"),
    ] {
        table.builds(text, &format!("--key-type ip {flags}")).says(&["warning", "ranges"]);
    }
    for (text, flags) in [
        ("h1,10.0.0.1,255.255.255.0\n", "--key 2 --value 1"),
        ("10.0.0.1,10.0.0.2\n10.0.1.1,10.0.1.2\n", "--key 1 --value 2"),
        ("10.0.0.5,192.0.2.9,nat\n", "--key 1 --value 3"),
    ] {
        table.builds(text, &format!("--key-type ip --no-header --strict {flags}"));
    }
    for text in ["10.0.0.1,10.0.0.254\n10.0.0.2,10.0.0.254\n", "192.0.2.0/32,192.0.2.255\n"] {
        table.builds(text, "--key-type ip --no-header --key 1").never_says("warning");
    }
}

const ZEEK: &str = "#separator \\x09\n#unset_field\t-\n#fields\tts\tsrc\tdst\n#types\ttime\taddr\taddr\n\
                    1\ta\tb\n2\tc\td\n#close\t2024\n";

#[test]
fn a_header_that_is_written_as_a_comment_is_read_as_one() {
    let (named, plain) = ("--key src --value dst", "ts,src,dst\n1,a,b\n2,c,d\n");
    let (pairs, rows) = (Twins::of("in", plain, named), Twins::of("in", plain, "--all-columns"));
    let logs = [
        "#fields\tts\tsrc\tdst\n1\ta\tb\n2\tc\td\n",
        ZEEK,
        "#Version: 1.0\n#Fields: ts src dst\n1\ta\tb\n2\tc\td\n",
        "#Software: IIS\r\n#Fields: ts src dst\r\n1 a b\r\n#Fields: ts src dst\r\n2 c d\r\n",
    ];
    for text in logs {
        for flags in ["", "--ragged", "--comment '#'"] {
            pairs.same(text, &format!("{named} {flags}")).never_says("warning");
            rows.same(text, &format!("--all-columns {flags}")).never_says("warning");
        }
        for flags in ["--key 2 --value 3", "--key 2 --value 3 --no-header"] {
            pairs.same(text, flags).never_says("warning");
        }
    }
    for flags in ["", "--ragged", "--comment '#'"] {
        let spaced = "# made today\n# ts src dst\n1 a b\n2 c d\n";
        pairs
            .same(spaced, &format!("{named} --delimiter whitespace {flags}"))
            .never_says("warning");
        pairs.same("#src,dst\na,b\nc,d\n", &format!("{named} {flags}")).never_says("warning");
    }
    let variants = "##fileformat=VCF\n#CHROM\tsrc\tdst\n1\ta\tb\n2\tc\td\n";
    pairs.same(variants, &format!("{named} --comment '#'")).never_says("warning");
    let described = format!("# Fields: time, from, to\n{plain}");
    pairs.same(described, &format!("{named} --comment '#'")).never_says("warning");
    pairs.same("#,src,dst\n1,a,b\n#2,c,d\n", named).never_says("warning");
    pairs.refused(
        format!("{ZEEK}#fields\tts\tdst\tsrc\n3\te\tf\n"),
        named,
        &["line 8", "other fields"],
    );
}

#[test]
fn a_comment_does_not_choose_the_delimiter() {
    let shell = Shell::new();
    for (name, flags) in
        [("in", "--format tsv"), ("in", "--format csv"), ("in.tsv", ""), ("in.csv", "")]
    {
        shell.write(name, "# city list\nNew York\nLos Angeles\n");
        shell.build(&format!("{flags} --header --strict {name}"));
        shell.ok("fks dump built.idx").prints("New York\nLos Angeles\n");
    }
    shell.write("in.tsv", "# my own list\nAnn Lee\tNew York\n").build("--all-columns in.tsv");
    shell.run("fks get built.idx Ann").exits(1);
    shell.write("in.tsv", "# name, place\nLee, Ann\tYork\n");
    shell.fails("fks-build --key name --value place in.tsv out.idx", &["no column"]);
    shell.write("in", "# name place\nAnn Lee,York\n").fails("fks-build --key name in out.idx", &[]);
    shell.write("in", "# name place\nann York\n").build("--strict --key name --value place in");
    shell.ok("fks dump built.idx").prints("ann\tYork\n");
}

#[test]
fn a_comment_that_is_only_guessed_to_be_the_header_gets_a_warning() {
    let flags = "--all-columns --delimiter whitespace";
    let table = Twins::of("in", "name land\nann PL\nbob DE\n", flags);
    let text = "# Copyright Foo\nname land\nann PL\nbob DE\n";
    table.builds(text, flags).says(&["warning", "line 1", "--comment '#'"]);
    table.same(text, &format!("{flags} --strict --comment '#'"));
    table.same("# name land\nann PL\nbob DE\n", &format!("{flags} --strict --key name"));
}

#[test]
fn a_header_that_starts_with_a_mark_gets_a_warning() {
    let table = Twins::of("in", "a,1\nc,2\n", "--format csv --no-header");
    let named = "--delimiter whitespace --key src --value ts";
    for mark in ["##", "%", "//"] {
        let text = format!("{mark} ts src dst\n1 a b\n2 c d\n");
        table.builds(&text, &format!("{named} --ragged")).says(&["warning", "one cell more"]);
        table.refused(&text, named, &["remove that"]).never_says("--ragged");
        let numbered = "--delimiter whitespace --no-header --key 2 --value 1";
        table.same(&text, &format!("{numbered} --strict --comment '{mark}'"));
    }
    table.same("% ts src\n5 1 a\n6 2 c\n", &format!("{named} --strict"));
}

#[test]
fn every_fields_line_of_a_joined_log_has_the_added_name() {
    let shell = Shell::new();
    shell.ok("fks-build --format csv - a.idx <<< $'a,x\\nc,y'");
    for (gap, end) in [("\t", "\n"), (" ", "\r\n"), (" ", " \r\n")] {
        let log = |name: &str, [x, y]: [&str; 2]| {
            let fields = format!("#Fields: ts src dst{name}{end}");
            let row = |cells: String| cells.replace(',', gap) + end.trim_start_matches(' ');
            format!("{fields}{}{fields}{}", row(format!("1,a,b{x}")), row(format!("2,c,d{y}")))
        };
        shell.write("log", log("", ["", ""]));
        shell.ok("fks join --key src a.idx log | tee out").prints(log(" value", [",x", ",y"]));
        shell.build("--strict --key ts --value value out");
        shell.ok("fks dump built.idx").prints("1\tx\n2\ty\n");
    }
}

#[test]
fn joined_rows_with_padded_bars_read_back() {
    let shell = Shell::new();
    shell.ok("fks-build --all-columns - a.idx <<< $'k,v\\na,b'");
    shell.write("in", "n\t|\tk\t|\n1\t|\ta\t|\n");
    for flags in ["--key k", "--key k --delimiter '\\t|\\t'", ""] {
        shell
            .ok(&format!("fks join {flags} a.idx in | tee out"))
            .prints("n\t|\tk\t|\t\t|\tv\n1\t|\ta\t|\t\t|\tb\n");
        shell.build("--strict --key k --value v out");
        shell.ok("fks dump built.idx").prints("a\tb\n");
    }
    shell
        .ok("fks join --no-header --delimiter ' | ' --key 2 a.idx <<< '1 | a |'")
        .prints("1 | a |  | b\n");
}

#[test]
fn only_a_bar_ends_a_row_without_its_padding() {
    let shell = Shell::new();
    shell.write("in", "a - grade A -\n").build("--no-header --delimiter ' - ' in");
    shell.ok("fks get built.idx a").prints("grade A -\n");
}

#[test]
fn a_log_keeps_its_header_through_filter_and_join() {
    let shell = Shell::new();
    shell.write("log", ZEEK).ok("fks-build --format csv - a.idx <<< a,found");
    let top = "#separator \\x09\n#unset_field\t-\n#fields\tts\tsrc\tdst";
    shell.ok("fks filter --key src a.idx log").prints(format!("{top}\n1\ta\tb\n")).silent();
    shell
        .ok("fks join --inner --key src a.idx log")
        .prints(format!("{top}\tvalue\n1\ta\tb\tfound\n"))
        .silent();
}

#[test]
fn a_bar_and_its_padding_are_one_delimiter() {
    let flags = "--no-header --key 1 --value 2";
    let table = Twins::of("in", "11,Alpha\n12,\"\"\"Beta\"\" Doe\"\n", flags);
    let text = "11\t|\tAlpha\t|\n12\t|\t\"Beta\" Doe\t|\n";
    for flags in
        [flags, "--no-header --format csv", "--no-header --delimiter '\\t|\\t' --no-quotes"]
    {
        table.same(text, flags).never_says("warning");
    }
    table
        .builds(text, &format!("{flags} --delimiter '|'"))
        .says(&["--delimiter '\\t|\\t' --no-quotes"]);
    table
        .builds(text, &format!("{flags} --format tsv --no-quotes"))
        .says(&["--delimiter '\\t|\\t'"]);
    for text in ["1\t|\ta\t|\t\t|\n2\t|\tb\t|\tx\t|\n", "1 | a | x\n2 | b | y\n"] {
        table.builds(text, flags).never_says("warning");
        table.holds("1\ta\n2\tb\n");
    }
    let shell = Shell::new();
    shell.write("in", text).build(&format!("{flags} in"));
    shell.ok("fks filter --key 1 built.idx in").prints(text).silent();
    shell.ok("fks join --key 1 built.idx in | grep -c 'Alpha$'").prints("1\n").silent();
}

#[test]
fn json_numbers_are_numbers_in_any_spelling_that_loses_no_digit() {
    let shell = Shell::new();
    let check = |cells: &[&str], column_type: &str, printed: &str| {
        let lines = cells.iter().enumerate().map(|(k, v)| format!("{{\"k\":{k},\"v\":{v}}}\n"));
        let (_, ran) =
            shell.write("in.jsonl", lines.collect::<String>()).build("--all-columns in.jsonl");
        ran.says(&[&format!("v:{column_type}")]);
        shell.ok("fks get built.idx 0 1 | paste -sd ' '").prints(format!("{printed}\n"));
    };
    check(&["1e-05", "0.5"], "f64", "0.00001 0.5");
    check(&["1.50", "1.0E+3"], "f64", "1.5 1000.0");
    check(&["2", "1e2"], "f64", "2.0 100.0");
    check(&["1e-999", "0.5"], "text", "1e-999 0.5");
    check(&["0.10000000000000000001", "0.5"], "text", "0.10000000000000000001 0.5");
}

#[test]
fn a_point_that_may_part_thousands_gets_a_warning() {
    let shell = Shell::new();
    let build = |delimiter: &str, cells: &[&str], flags: &str| {
        let rows = cells.iter().enumerate().map(|(k, n)| format!("k{k}{delimiter}{n}\n"));
        shell.write("in.csv", format!("k{delimiter}n\n{}", rows.collect::<String>()));
        shell.build(&format!("--key k {flags} in.csv")).1
    };
    for flags in [
        "--column n:i64",
        "--all-columns --column n:u16",
        "--column n:f64",
        "--column 'n:decimal(9,2)'",
    ] {
        build(";", &["950", "2.000"], flags).says(&["warning", "line 3", "\"2.000\"", "thousands"]);
        build(";", &["950", "2000"], flags).never_says("warning");
        build(";", &["950.0", "2.000"], flags).never_says("warning");
        build(",", &["950", "2.000"], flags).never_says("warning");
    }
    for delimiter in ["\t", "|"] {
        for flags in ["--column n:i64", "--column n:f64"] {
            build(delimiter, &["950", "2.000"], flags).says(&["warning", "thousands"]);
        }
        build(delimiter, &["1.000", "2.000"], "--column n:f64").never_says("warning");
    }
    build(";", &["950", "1.234"], "--column n:f32").says(&["thousands"]);
    build(";", &["1.125", "3.375"], "--column n:f32").never_says("warning");
    build(";", &["950", "2.000"], "--all-columns").never_says("warning");
    let late = [vec!["7"; 60_000], vec!["-2.000"], vec!["7"; 60_000]].concat();
    build("\t", &late, "--column n:i64 --threads 3 --memory 1G").says(&["line 60002", "thousands"]);
    shell.ok("fks update built.idx --format csv <<< $'k;n\\nx;3.000'").says(&["thousands"]);
}

#[test]
fn a_mark_for_null_gets_a_note_whose_flag_makes_it_null() {
    let flags = "--key k --all-columns";
    let table = Twins::of("in", "k,n,d\na,1,\nb,,2024-02-29\nc,,\n", flags);
    let text = "k,n,d\na,1,NA\nb,NA,2024-02-29\nc,-,\"NA\"\n";
    table.builds(text, flags).says(&[
        "n:text",
        "\"n\" as text",
        "--null-text \"NA\" --null-text -",
        "\"d\"",
    ]);
    table.holds("k\tn\td\na\t1\tNA\nb\tNA\t2024-02-29\nc\t-\tNA\n");
    table
        .same(text, &format!("{flags} --null-text NA --null-text -"))
        .never_says("warning")
        .never_says("note");
    table.refused(text, "--key k --column n:i64", &["line 3", "--null-text \"NA\""]);
    table.builds("k,land\na,NA\nb,PL\n", flags).never_says("note");

    let records = Twins::of("in", "{\"k\":1,\"n\":5}\n{\"k\":2,\"n\":null}\n", flags);
    let text = |null| format!("{{\"k\":1,\"n\":5}}\n{{\"k\":2,\"n\":{null}}}\n");
    records.builds(text("\"N/A\""), flags).says(&["--null-text 'N/A'"]);
    records.same(text("\"N/A\""), &format!("{flags} --null-text N/A"));
    records.same(text("-999"), &format!("{flags} --null-text -999"));
}

#[test]
fn a_null_key_is_no_key_in_any_command() {
    let shell = Shell::new();
    shell.write("in.csv", "k,v\n7,x\nNA,y\n8,\\N\n");
    let nulls = "--null-text NA --null-text '\\N'";
    let (_, ran) = shell.build(&format!("--key k --value v --key-type u64 {nulls} in.csv"));
    ran.says(&["warning", "1 row whose key is null", "line 3"]).never_says("--escapes");
    shell.ok("fks dump built.idx").prints("7\tx\n8\t\n");
    shell
        .ok(&format!("fks filter -v --key k {nulls} built.idx in.csv"))
        .prints("k,v\nNA,y\n")
        .silent();
    shell
        .ok(&format!("fks join --key k {nulls} built.idx in.csv | sed -n 3p"))
        .prints("NA,y,\n")
        .silent();
    shell.run("fks get --null-text NA built.idx <<< $'NA\\n7'").prints("\nx\n").silent();
    shell
        .ok("fks update --null-text NA --format csv built.idx <<< 7,NA; fks get built.idx 7")
        .prints("\n");
    shell.ok("fks dump --format parquet built.idx > in.parquet");
    shell.fails("fks-build --null-text NA in.parquet out.idx", &["--null-text is for text"]);
}

#[test]
fn several_threads_find_the_same_nulls() {
    let rows = |null: &str| -> String {
        let cell = |n: u32| if n.is_multiple_of(7) { null.into() } else { n.to_string() };
        (1..60_000).map(|n| format!("customer-{n},{}\n", cell(n))).collect()
    };
    let flags = "--no-header --all-columns --threads 3 --memory 1G";
    let ran = Twins::of("in", rows(""), flags)
        .same(rows("NA") + "NA,1\n" + &rows("NA"), &format!("{flags} --null-text NA"));
    ran.says(&["1 row whose key is null", "line 60000"]);
}

#[test]
fn a_late_point_that_may_part_thousands_is_seen_beside_a_column_of_fractions() {
    let shell = Shell::new();
    let rows: String = (0..300).map(|k| format!("k{k};0.5;7\n")).collect();
    shell.write("in.csv", format!("k;share;n\n{rows}last;0.5;2.000\n"));
    let (_, ran) = shell.build("--key k --column share:f64 --column n:i64 in.csv");
    ran.says(&["warning", "line 302", "thousands"]);
}
