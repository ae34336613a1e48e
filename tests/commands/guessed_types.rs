//! The type that is guessed for arrays and objects holds every cell, however many threads read them.

use crate::shell::Shell;

/// Builds an index whose one column has these cells of JSON, and returns that column's type.
#[track_caller]
fn guess(cells: &[impl AsRef<str>]) -> String {
    let record = |(key, cell): (usize, &str)| format!("{{\"k\":{key},\"v\":{cell}}}\n");
    let records: String = cells.iter().map(AsRef::as_ref).enumerate().map(record).collect();
    let shell = Shell::new();
    shell.write("in.jsonl", records).ok("fks-build --key k --column v in.jsonl i");
    column_types(&shell).remove(0)
}

/// The types of the columns of the index `i`.
fn column_types(shell: &Shell) -> Vec<String> {
    let index = fks::OpenOptions::new().encoded_values(true).open(shell.path("i")).unwrap();
    index.schema().unwrap().columns().iter().map(|it| it.column_type().to_string()).collect()
}

/// An object with a field for each number, all with this value.
fn object(fields: std::ops::Range<usize>, value: &str) -> String {
    format!("{{{}}}", Vec::from_iter(fields.map(|at| format!("\"f{at}\":{value}"))).join(","))
}

#[test]
fn arrays_of_numbers_get_a_type_that_loses_nothing() {
    let cases: &[(&[&str], &str)] = &[
        (&["[1,200]"], "u8[2]"),
        (&["[1,-1]"], "i8[2]"),
        (&["[1,-1000]"], "i64[2]"),
        (&["[1,18446744073709551615]"], "u64[2]"),
        (&["[-1,18446744073709551615]"], "text"),
        (&["[-0,1.5]"], "f32[2]"),
        (&["[0.12345678901234568]"], "f64[1]"),
        (&["[1]", "[1,2]"], "list(i64)"),
        (&["[1]", "[1.5,2]"], "list(f64)"),
        (&["[1.5]", "[1,2]"], "list(f64)"),
        (&["[1]", "[1.5]", "[1,2]"], "list(f64)"),
        (&["[9007199254740993]", "[1,2]"], "list(i64)"),
        (&["[9007199254740993]", "[1.5,2]"], "text"),
        (&["[18446744073709551615]", "[1.5,2]"], "text"),
    ];
    for (cells, expected) in cases {
        assert_eq!(guess(cells), *expected, "{cells:?}");
    }
}

#[test]
fn an_array_in_a_table_is_a_vector_only_if_it_prints_back_as_it_was_written() {
    let shell = Shell::new();
    shell.write("in.tsv", "k\ta\tb\tv\nx\t[1,-1]\t[1e+13]\t[1,2]\ny\t[2,3]\t[1e+14]\t[3,4]\n");
    shell.ok("fks-build --key k --all-columns in.tsv i");
    assert_eq!(column_types(&shell), ["i8[2]", "f32[1]", "u8[2]"]);
    shell.write("in.jsonl", r#"{"k":"z","v":[1.5]}"#);
    shell.ok("fks-build --key k --column v in.tsv in.jsonl i");
    assert_eq!(column_types(&shell), ["text"]);
}

#[test]
fn an_array_may_be_as_long_as_the_longest_vector() {
    assert_eq!(guess(&[format!("[{}1]", "1,".repeat((1 << 20) - 1))]), "u8[1048576]");
}

#[test]
fn objects_are_a_struct_if_they_have_the_same_fields_and_else_a_map() {
    let cases: &[(&[&str], &str)] = &[
        (&[r#"{"a":1,"b":2}"#, r#"{"b":3,"a":4}"#], "struct(a:i64,b:i64)"),
        (&[r#"{"a":1,"b":2}"#, r#"{"a":3}"#], "map(text,i64)"),
        (&[r#"{"a":1}"#, r#"{"a":2,"b":3}"#], "map(text,i64)"),
        (&[r#"{"a":[1]}"#, r#"{"b":[1.5]}"#], "map(text,list(f64))"),
        (&[r#"{"a":{"x":1}}"#, r#"{"b":{"x":1.5}}"#], "map(text,struct(x:f64))"),
        (&[r#"{"a":{"x":1,"y":2}}"#, r#"{"b":{"x":3}}"#], "map(text,map(text,i64))"),
        (&[r#"{"a":{"x":1}}"#, r#"{"b":{"y":2}}"#], "map(text,map(text,i64))"),
        (&[r#"{"a":{"x":1}}"#, r#"{"b":{"x":1}}"#, r#"{"b":{}}"#], "map(text,map(text,i64))"),
    ];
    for (cells, expected) in cases {
        assert_eq!(guess(cells), *expected, "{cells:?}");
    }
}

#[test]
fn objects_with_over_256_names_between_them_are_a_map() {
    let within = |first: &str, second: &str| {
        guess(&[format!("{{\"a\":{first}}}"), format!("{{\"b\":{second}}}")])
    };
    let (most, too_many) = (object(0..256, "1"), object(0..257, "1"));
    assert!(within(&most, &most).starts_with("map(text,struct(f0:i64,"));
    assert_eq!(within(&too_many, r#"{"x":1.5}"#), "map(text,map(text,f64))");
    assert_eq!(within(r#"{"x":1.5}"#, &too_many), "map(text,map(text,f64))");
    // No map holds both numbers and strings, and the fields are too many for a struct.
    assert!(within(&most, &object(256..300, "\"s\"")).starts_with("struct(a:struct("));
}

#[test]
fn objects_that_are_too_deep_or_have_too_long_names_stay_text() {
    let deep = |depth| format!("{}1{}", "{\"a\":".repeat(depth), "}".repeat(depth));
    assert!(guess(&[deep(32)]).starts_with("struct(a:struct("));
    assert_eq!(guess(&[deep(33)]), "text");
    // The fields may take 64 KiB, and each counts for 16 bytes beside its name.
    let long = |len| format!("[{{\"a\":{{\"{}\":1}}}}]", "n".repeat(len));
    let longest = (1 << 16) - 2 * 16 - 1;
    assert!(guess(&[long(longest)]).starts_with("list(struct(a:struct("));
    assert_eq!(guess(&[long(longest + 1)]), "text");
}

/// Far enough apart to be in different blocks, which are read after the threads have started.
const ODD_ROWS: [usize; 4] = [2500, 3000, 3500, 4000];

/// Rows that are long enough to fill many blocks. `row` is told which of the odd rows it makes.
fn long_rows(row: impl Fn(String, Option<usize>) -> String) -> String {
    let odd = |number| ODD_ROWS.iter().position(|&it| it == number);
    (0..4500).map(|number| row(format!("k{number:0200}"), odd(number))).collect()
}

#[test]
fn a_cell_of_a_table_counts_whichever_thread_reads_it() {
    let rows = long_rows(|key, odd| match odd {
        None => format!("{key}\t1\t1\t\t\n"),
        Some(0 | 3) => format!("{key}\t007\tNA\t5\t[200]\n"),
        Some(_) => format!("{key}\t1\t1\t\t[-1]\n"),
    });
    let shell = Shell::new();
    shell.write("in.tsv", format!("k\ta\tb\tc\td\n{rows}"));
    shell.ok("fks-build --threads 5 --memory 1G --key k --all-columns in.tsv i");
    assert_eq!(column_types(&shell), ["text", "text", "i64", "text"]);
}

#[test]
fn a_field_of_a_record_counts_whichever_thread_reads_it() {
    let records = long_rows(|key, odd| {
        let fields = match odd {
            None => r#""a":[true],"b":{"x":1}"#,
            Some(_) => r#""a":"[true]","b":{"x":1.5},"c":1"#,
        };
        format!("{{\"k\":\"{key}\",{fields}}}\n")
    });
    let shell = Shell::new();
    shell.write("in.jsonl", records);
    shell.ok(
        "fks-build --threads 5 --memory 1G --key k --column a --column b --column c in.jsonl i",
    );
    assert_eq!(column_types(&shell), ["text", "struct(x:f64)", "i64"]);
}
