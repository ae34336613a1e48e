//! `--skip-invalid`.

use crate::shell::{Shell, Twins};

#[test]
fn a_build_without_its_bad_rows_is_that_of_the_good_ones() {
    let typed = "--key-type u64 --key k --all-columns --column n:u8";
    for (name, flags, before, bad, after) in [
        ("in", "--key-type u64", "1\n", "x\n", "2\n"),
        ("in", "--key-type ip", "::3-::5\n", "::9-::3\n", "::1\n"),
        ("in.csv", typed, "k,n,m\n1,2,3\n", "x,2,text\n", "2,3,4\n"),
        ("in.csv", typed, "k,n,m\n1,2,3\n", "5,300,text\n", "2,3,4\n"),
        ("in.csv", typed, "k,n,m\n1,2,3\n", "5,3\n", "2,3,4\n"),
        ("in.csv", typed, "k,n,m\n1,2,3\n", "5,\"3\"x,4\n", "2,3,4\n"),
        ("in.csv", typed, "k,n,m\n1,2,3\n", "5,3,\"cut\n", "2,3,4\n6,7,8\n"),
        (
            "in.csv",
            "--key k --value n",
            "k,n\n1,\"a\"\n",
            "5,\"cut\n",
            "2,3\n3,\"b\nc\"\n4,\"d\"\n",
        ),
        ("in.jsonl", typed, "{\"k\":1,\"n\":2}\n", "{\"k\":7,\"n\n", "{\"k\":2,\"n\":3}\n"),
        ("in.jsonl", typed, "{\"k\":1,\"n\":2}\n", "{\"k\":null}\n", "{\"k\":2,\"n\":3}\n"),
        ("in.jsonl", typed, "{\"k\":1,\"n\":2}\n", "{\"type\":\"metadata\"}\n", ""),
        ("in.jsonl", typed, "", "{\"type\":\"metadata\"}\n", "{\"k\":2,\"n\":3}\n"),
        ("in.jsonl", "--key k --value n", "{\"k\":1,\"n\":2}\n", "{\"k\":7}\n", ""),
        ("in.json", typed, "[{\"k\":1,\"n\":2}\n", ",{\"size\":1}", "]"),
        ("in", "--format vectors", "a 1 2\n", "b 1\n", "c 3 4\n"),
    ] {
        let twins = Twins::of(name, [before, after].concat(), flags);
        let (dirty, line) =
            ([before, bad, after].concat(), format!("line {}", before.lines().count() + 1));
        twins.refused(&dirty, flags, &[]);
        twins
            .same(&dirty, &format!("{flags} --skip-invalid 50 --quiet"))
            .says(&[&line, "skipped 1 of"]);
        twins.refused(&dirty, &format!("{flags} --skip-invalid 10"), &[&line, "10%"]);
    }
}

#[test]
fn only_the_first_few_are_shown_and_the_share_is_exact() {
    let shell = Shell::new();
    let row = |it: u32| if it % 100 == 99 { format!("x{it},a\n") } else { format!("{it},b\n") };
    shell.write("in.csv", String::from_iter((0..100_000).map(row)));
    let build = "fks-build --no-header --key-type u64 --strict in.csv";
    let ran = shell
        .ok(&format!("{build} --skip-invalid 1 out"))
        .says(&["line 500:", "1,000 of 100,000 rows"]);
    ran.never_says("line 600");
    shell.ok(&format!("{build} --skip-invalid 1% --threads 1 alone; cmp out alone"));
    shell.fails(&format!("{build} --skip-invalid 0.999 none"), &["1,000 of 100,000 rows"]);
    shell.fails(
        "fks update out --no-header --format csv --skip-invalid 49 <<< $'7,new\\nx,y'",
        &["1 of 2"],
    );
    shell.ok("cmp out alone; test ! -e none");
    shell.ok("fks update out --no-header --format csv --skip-invalid 50 <<< $'7,new\\nx,y'; fks get out 7").prints("new\n");
}

#[test]
fn what_is_not_one_row_s_fault_stays_an_error() {
    let twins = Twins::of("in.csv", "k,v\na,1\n", "--key k");
    twins.refused("k,v\na,1\n", "--key z --skip-invalid 100", &["no column"]);
    twins.refused(
        "k,v\nb\na,1\na,2\n",
        "--key k --value v --skip-invalid 100",
        &["line 3", "line 4"],
    );
    twins.refused(
        format!("k,v\n{},1\n", "a".repeat(2 << 20)),
        "--key k --skip-invalid 100",
        &["limit"],
    );
    twins.refused("k,v\n", "--skip-invalid 101", &["0 to 100"]);
}

#[test]
fn parquet_s_bad_rows_keep_their_numbers() {
    let shell = Shell::new();
    shell.ok("fks-build --format csv --all-columns - a <<< $'k,n\\n1,1\\nx,2\\n3,300\\n4,4'; fks dump --format parquet a > a.parquet");
    let build = "fks-build --key-type u64 --key k --column n:u8 --skip-invalid 50 a.parquet out; fks dump --format csv out";
    shell.ok(build).says(&["row 2:", "row 3:", "2 of 4"]).prints("k,n\n1,1\n4,4\n");
}

#[test]
fn in_a_filter_or_a_join_such_a_line_matches_nothing() {
    let shell = Shell::with_fruit();
    shell.write("log.csv", "k,n\npear,1\npear\nfig,\"cut\nplum,\"2\"\n");
    shell.write(
        "log.jsonl",
        "{\"start\":1}\n{\"k\":\"pear\"}\n{\"k\":\"pe\nplum\n{\"k\":\"fig\"}\n",
    );
    let run = |command: &str, file: &str| {
        shell.ok(&format!("fks {command} --skip-invalid 70 --strict --key k fruit.idx log.{file}"))
    };
    run("filter", "csv").says(&["line 3", "line 4", "2 of 4"]).prints("k,n\npear,1\nplum,\"2\"\n");
    run("filter -v", "csv").prints("k,n\npear\nfig,\"cut\n");
    run("join", "csv").prints("k,n,id\npear,1,1\npear\nfig,\"cut\nplum,\"2\",2\n");
    run("join --inner", "csv").prints("k,n,id\npear,1,1\nplum,\"2\",2\n");
    run("filter", "jsonl").prints("{\"k\":\"pear\"}\n");
    run("join --inner", "jsonl").says(&["line 3", "line 4"]).prints("{\"k\":\"pear\",\"id\":1}\n");
    shell
        .fails("fks filter --skip-invalid 10 --key k fruit.idx log.csv", &["2 of 4", "10%"])
        .prints("k,n\npear,1\nplum,\"2\"\n");
    shell.fails("fks filter --skip-invalid 99 --key z fruit.idx log.jsonl", &["no field"]);
}

#[test]
fn a_join_that_follows_a_log_outlives_a_bad_line() {
    let shell = Shell::with_fruit();
    let mut join =
        shell.start("fks join --follow --skip-invalid 50 --key k --inner fruit.idx 2> said");
    assert_eq!(join.send("{\"k\":\"pear\"}\n").line(), r#"{"k":"pear","id":1}"#);
    assert_eq!(join.send("{\"k\":\"pl\n{\"k\":\"plum\"}\n").line(), r#"{"k":"plum","id":2}"#);
    shell.ok("grep -c 'line 2' said").prints("1\n");
    assert!(join.finish().success());
}

#[test]
fn no_bad_row_hides_among_others() {
    let shell = Shell::new();
    shell.write("in.csv", "k,v,w\na,\"cut\nb,2,x\nc,3,x\nd,5 ft 11\",x,y\ne,5,x\n");
    shell.ok("fks-build --key k --skip-invalid 50 in.csv out; fks dump out").prints("b\nc\ne\n");
    shell.ok("seq 1000 > many; echo x > bad; fks-build --key-type u64 many numbers");
    shell.fails("fks update numbers bad --delete many --skip-invalid 1", &["bad", "1 of 1 row"]);
    shell.write("log.jsonl", "{\"x\":1}\n{\"k\":1}\n{\"x\":1}\n{\"x\":1}\n");
    for command in ["filter", "join"] {
        let run = |percent| {
            shell.run(&format!("fks {command} --key k --skip-invalid {percent} numbers log.jsonl"))
        };
        run(75).exits(0).says(&["skipped 3 of 4"]);
        run(74).exits(2);
    }
    let mut filter =
        shell.start("fks filter --format csv --no-header --key 1 --skip-invalid 1 numbers");
    assert_eq!(
        filter.send(&format!("{}7,\"cut\n{}", "0,a\n".repeat(50), "5,b\n".repeat(1001))).line(),
        "5,b"
    );
}

#[test]
fn a_cell_that_is_not_text_is_skipped_while_its_type_is_still_to_be_guessed() {
    let flags = "--key id --all-columns";
    Twins::of("in.csv", "id,n\nk,a\n", flags)
        .builds(b"id,n\nk,a\nj,\xff\n", &format!("{flags} --skip-invalid=50"))
        .says(&["skipped 1 of 2 rows"]);
}

#[test]
fn an_earlier_input_does_not_lower_a_later_one_s_share() {
    Shell::new()
        .write("a.txt", "1\n2\n3\n4\n5\n6\n")
        .write("b.txt", "7\nx\n")
        .fails("fks-build --key-type u64 --skip-invalid=30 a.txt b.txt out", &["1 of 2 rows"]);
}

#[test]
fn a_filter_adds_queries_that_are_no_keys_to_its_bad_rows() {
    let shell = Shell::new();
    shell
        .write("in.csv", "id,n\n1,a\nx,b\n1,c\n1,d,e\n")
        .ok("fks-build --key-type u64 - out <<< 1");
    shell.fails("fks filter --key id --skip-invalid=30 out in.csv", &["2 of 4 rows"]);
}
