//! Several threads read an input as one does: the same index, messages and line numbers.

use crate::programs::lacks;
use crate::shell::{Ran, Shell, utf16};

/// Enough for many blocks. The odd lines stand far beyond what is read before the threads start.
const ROWS: usize = 60_000;

fn rows<T: Into<Vec<u8>>>(row: impl Fn(usize) -> T) -> Vec<u8> {
    (1..=ROWS).flat_map(|number| row(number).into()).collect()
}

/// Builds with one thread and with several, expects no difference, and returns what was said.
#[track_caller]
fn build(input: &[u8], flags: &str) -> Ran {
    let shell = Shell::new();
    shell.write("in", input);
    let [one, several] = [1, 5].map(|threads| {
        let mut ran =
            shell.run(&format!("fks-build {flags} --threads {threads} --memory 1G in out.idx"));
        // The summary has the time taken.
        if let Some(end) = ran.stderr.find(" s; the first key") {
            ran.stderr.replace_range(ran.stderr[..end].rfind(' ').unwrap()..end, "");
        }
        let index = std::fs::read(shell.path("out.idx")).ok();
        shell.ok("rm -f out.idx");
        (ran, index)
    });
    assert_eq!((one.0.status, &one.0.stderr), (several.0.status, &several.0.stderr));
    assert!(one.1 == several.1, "the indexes differ");
    several.0
}

#[test]
fn a_list_keeps_its_ids_counts_and_line_numbers() {
    let list = rows(|number| match number {
        50_001 => b"caf\xe9\n".to_vec(),
        _ if number % 1000 == 0 => b"# remark\r\n".to_vec(),
        _ if number % 500 == 0 => b" \r".to_vec(),
        _ if number % 400 == 1 => format!(" padded key {number}\n").into(),
        _ => format!("a-longer-key-{number}{}", ["\n", "\r\n", "\r"][number % 3]).into(),
    });
    build(list.trim_ascii_end(), "--header --comment '#'").exits(0).says(&[
        "line 50001 is not UTF-8",
        "60 blank lines",
        "from 148 keys",
    ]);
    build(&list, "--raw").exits(0);
    build(&rows(|number| format!("two\nlines {number}\0")), "-0").exits(0).says(&["60,000 keys"]);
}

#[test]
fn a_sign_counts_only_if_every_block_has_it() {
    let list = |plain| rows(|n| format!("surname{}name-{n}\n", if n == plain { '-' } else { ',' }));
    build(&list(0), "").exits(0).says(&["every line of in has a comma"]);
    build(&list(40_000), "").exits(0).never_says("warning");
}

#[test]
fn quoted_fields_may_span_blocks() {
    // The bare quote in row 30,000 misleads the cuts, and row 45,000 is longer than several blocks.
    let table = rows(|number| match number {
        30_000 => "disk,5\" wide\r\n".into(),
        45_000 => format!("long,\"{}\"\r\n", "not,a row\n".repeat(50_000)),
        _ => format!("key{number},\"\"\"one\"\"\r\nlike,{number}\nlike,rows\"\r\n"),
    });
    build(&table, "--format csv").exits(0).says(&["60,000 keys"]);
    let conflict = [&table[..], b"key59999,other"].concat();
    build(&conflict, "--format csv").exits(2).says(&["line 229991 and another at in, line 229997"]);
    let unclosed = [&table[..], b"last,\"open\n", &b"more\n".repeat(50_000)].concat();
    build(&unclosed, "--format csv").exits(2).says(&["line 229997: a quote opens"]);
    let escaped = rows(|number| format!("key{number}\tone\\\nlike{number}\\\ttwo\\\nthree\n"));
    build(&escaped, "--format tsv --escapes").exits(0).says(&["60,000 keys"]);
}

#[test]
fn blocks_within_one_field_are_not_taken_for_rows() {
    let table = rows(|number| match number {
        40_000 => format!("long,\"{}\"\n", "not,a row\n".repeat(50_000)),
        _ => format!("customer-{number},paid\n"),
    });
    build(&table, "--format csv").exits(0).says(&["60,000 keys"]);
}

#[test]
fn a_table_keeps_its_doubts() {
    let table = rows(|number| match number {
        1 | 35_000 | 55_000 => "name\tplan\n".into(),
        30_000 | 50_000 => format!("null{number}\t\\N\n"),
        31_000 | 51_000 => "\tno key\n".into(),
        32_000 | 52_000 => format!("\"quoted{number}\"\tfree\n"),
        ROWS => format!("Total\t9\n{}", "\n".repeat(200_000)),
        _ => format!("customer-{number} \tpaid\n"),
    });
    build(&table, "--format tsv --header").exits(0).says(&[
        "line 30000: \\N was kept",
        "2 rows with an empty key, the first at in, line 31000",
        "line 32000: quotation marks were removed",
        "again in 2 rows, first at in, line 35000",
        "line 60000 looks like a row of totals",
    ]);
    let with = |odd: &str| {
        rows(|n| if n == 40_000 { odd.into() } else { format!("customer-{n}\tpaid\n") })
    };
    build(&with("a\t\"b\nc\td\"\n"), "--format tsv")
        .says(&["line 40000: a quotation mark made one"]);
    let escapes = rows(|n| format!("customer-{n},{}\n", if n == 40_000 { "a\\tb" } else { "c" }));
    build(&escapes, "--format csv --escapes").says(&["line 40000: a backslash outside"]);
    let split_once = rows(|n| format!("customer-{n}{}\n", if n == 40_000 { ";" } else { "" }));
    build(&split_once, "--delimiter ';'").exits(0).never_says("never occurs");
}

#[test]
fn json_lines_keep_the_fields_that_the_first_object_chose() {
    let records = rows(|number| match number {
        1 => "{\"word\": \"first\", \"count\": 0}\n".into(),
        40_000 => "{\"count\": null, \"word\": \" untrimmed \"}\n\n".into(),
        45_000 => format!("{{\"count\": \"{}\", \"word\": \"long\"}}\n", "9".repeat(400_000)),
        _ => format!("{{\"count\": {number}, \"word\": \"w\\u00e9{number}\"}}\n"),
    });
    build(&records, "--format jsonl").exits(0).says(&["took \"word\" as the key", "1 blank line"]);
}

#[test]
fn the_earliest_error_is_the_one_reported() {
    let table = |first: &str, second: &str| {
        rows(|number| match number {
            40_000 => format!("{first}\n"),
            40_100 => format!("{second}\n"),
            _ => format!("{number},a value of some length\n"),
        })
    };
    let (flags, too_long) = ("--format csv --key-type u64", "7".repeat(5 << 20));
    build(&table("1,2,3", "x,1"), flags).exits(2).says(&["line 40000: the row is long"]);
    build(&table("x,1", "1,2,3"), flags).exits(2).says(&["line 40000: ", "another --key-type"]);
    build(&table("1,2,3", &too_long), flags).exits(2).says(&["line 40000: the row is long"]);
    build(&table("0,1", &too_long), flags).exits(2).says(&["line 40100: the key is over"]);
    for (first, said) in
        [("1,2,3", "line 40000: the row is long"), ("0,1", "line 40100: the text is not")]
    {
        let text = String::from_utf8(table(first, "?")).unwrap();
        let (before, after) = text.split_once('?').unwrap();
        let halves = [before, after].map(|half| utf16(half, u16::to_le_bytes));
        build(&halves.join(&b"\x00\xdc"[..]), "--format csv --encoding utf-16le")
            .exits(2)
            .says(&[said]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn threads_parse_only_if_the_limits_leave_room() {
    if lacks("strace") {
        return;
    }
    let shell = Shell::new();
    shell.write("in.csv", rows(|number| format!("customer-{number},paid\n")));
    let parsers = |limits: &str| {
        let trace =
            format!("strace -f --seccomp-bpf -e trace=prctl fks-build {limits} in.csv out.idx");
        shell.ok(&trace).stderr.matches("PR_SET_NAME, \"parse\"").count()
    };
    let limits = ["--threads 3 --memory 1G", "--threads 1", "--threads 3 --memory 32M"];
    assert_eq!(limits.map(parsers), [3, 0, 0]);
}

#[test]
fn a_late_cell_bears_on_its_column_s_type_and_on_the_warning_of_a_loss() {
    let shell = Shell::new();
    let cell = |number| if number == 50_000 { "0.123456789012" } else { "1" };
    shell.write("in.csv", rows(|number| format!("customer-{number},{}\n", cell(number))));
    let flags = "--no-header --threads 3 --memory 1G";
    shell.ok(&format!("fks-build {flags} --key 1 --column 2 in.csv guessed"));
    shell.ok("fks get guessed customer-50000").prints("0.123456789012\n");
    shell.ok("fks-build --format csv --no-header --key 1 --column 2:f32 - narrow <<< a,1");
    shell.ok(&format!("fks update {flags} narrow in.csv")).says(&["f32, which changed"]);
}
