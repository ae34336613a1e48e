//! `fks filter` keeps the rows of Parquet files as it does those of text.

use std::sync::Arc;

use arrow_array::types::{Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field};

use crate::parquet::{ints, printed, texts, write};
use crate::shell::Shell;

#[test]
fn rows_keep_their_order_across_files_and_pipes() {
    let shell = Shell::new();
    shell.ok("seq 0 2 9998 | fks-build --key-type u64 - a.idx");
    let queries = || (0..6000).map(|row| row * 7919 % 10_007);
    write(&shell, "log/1", &[("row", ints(0..2500)), ("user", ints(queries().take(2500)))]);
    write(&shell, "log/2", &[("user", ints(queries().skip(2500))), ("row", ints(2500..6000))]);
    for (flag, keeps_present) in [("", true), ("-v", false)] {
        let is_kept = |id: &i64| (id % 2 == 0 && *id < 10_000) == keeps_present;
        let rows = || (0..).zip(queries()).filter(|(_, id)| is_kept(id));
        for inputs in ["log", "log/1 - < log/2", "--format parquet log/1 <(gzip -c log/2)"] {
            let command = format!("fks filter {flag} a.idx --key user {inputs}");
            let expected = [ints(rows().map(|it| it.0)), ints(rows().map(|it| it.1))];
            assert_eq!(printed(&shell, &command).columns(), expected);
            shell.ok(&format!("{command} -c")).prints(format!("{}\n", rows().count()));
        }
    }
    shell.ok("fks filter a.idx log --key user | head -c 1 || true").silent();
}

#[test]
fn every_column_keeps_its_type_and_a_null_key_is_absent() {
    let shell = Shell::with_fruit();
    let items = [Some(vec![Some(1), None]), None, Some(vec![]), Some(vec![Some(4)])];
    let (_, offsets, values, nulls) =
        ListArray::from_iter_primitive::<Int32Type, _, _>(items).into_parts();
    let element = Arc::new(Field::new("element", DataType::Int32, true));
    let inner = Arc::new(Field::new("n", DataType::Int64, false));
    let columns: [(&str, ArrayRef); 5] = [
        ("fruit", texts([Some("pear"), None, Some("kiwi"), Some("plum")])),
        ("items", Arc::new(ListArray::new(element, offsets, values, nulls))),
        ("inner", Arc::new(StructArray::from(vec![(inner, ints(0..4))]))),
        ("kind", Arc::new(DictionaryArray::<Int8Type>::from_iter(["b", "a", "a", "c"]))),
        ("at", Arc::new(TimestampMicrosecondArray::from(vec![1, 2, 3, 4]).with_timezone("UTC"))),
    ];
    write(&shell, "in", &columns);
    for (flag, rows) in [("", vec![0, 3]), ("-v", vec![1, 2])] {
        let kept = printed(&shell, &format!("fks filter {flag} fruit.idx --key fruit in"));
        assert_eq!(kept.num_columns(), columns.len());
        for (name, all) in &columns {
            let expected = arrow_select::take::take(all, &UInt8Array::from(rows.clone()), None);
            assert_eq!(kept.column_by_name(name), Some(&expected.unwrap()), "{name}");
        }
    }
}

#[test]
fn no_row_kept_gives_status_1_and_a_whole_file() {
    let shell = Shell::with_fruit();
    write(&shell, "in", &[("fruit", texts(["kiwi"]))]);
    let kept = printed(&shell, "{ ! fks filter fruit.idx in && [ ${PIPESTATUS[0]} = 1 ]; }");
    assert_eq!((kept.num_rows(), kept.num_columns()), (0, 1));
    shell.run("fks filter -c fruit.idx in").exits(1).prints("0\n");
}

#[test]
fn the_key_is_named_or_remembered_and_never_taken_for_its_place() {
    let shell = Shell::with_fruit();
    write(&shell, "in", &[("note", texts(["plum", "x"])), ("fruit", texts(["kiwi", "pear"]))]);
    shell.fails("fks filter fruit.idx in", &["\"note\" or in \"fruit\"", "--key"]).prints("");
    shell.ok("printf 'fruit\\npear\\n' | fks-build --key fruit - named.idx");
    for args in ["named.idx", "fruit.idx --key 2", "fruit.idx --value note"] {
        let kept = printed(&shell, &format!("fks filter {args} in"));
        assert_eq!(kept.columns(), [texts(["x"]), texts(["pear"])], "{args}");
    }
    write(&shell, "other", &[("name", texts(["pear"]))]);
    shell.fails("fks filter named.idx in other", &["other: its columns"]).prints("");
    shell.ok("fks filter -c named.idx in other").prints("2\n");
}

#[test]
fn longest_matches_and_the_account_of_queries_apply() {
    let shell = Shell::new();
    shell.ok("echo 10.0.0.0/8 | fks-build --key-type ip - a.idx");
    write(&shell, "in", &[("ip", texts(["11.0.0.1", "junk", "10.1.2.3", "more"]))]);
    assert_eq!(printed(&shell, "fks filter --longest a.idx in").columns(), [texts(["10.1.2.3"])]);
    shell.ok("fks filter -c --longest a.idx in").says(&["warning", "junk", "2 queries"]);
    shell.fails("fks filter --strict --longest a.idx in > out", &["junk", "--strict"]);
    assert!(!shell.read("out").get(1..).unwrap_or_default().ends_with(b"PAR1"));
}

#[test]
fn what_applies_only_to_text_is_refused() {
    let shell = Shell::with_fruit();
    write(&shell, "in", &[("fruit", texts(["pear"]))]);
    for flag in ["--follow", "--delimiter=:", "-0", "--null-text=NA", "--encoding=latin1"] {
        let name = flag.split('=').next().unwrap();
        shell.fails(&format!("fks filter {flag} fruit.idx in"), &[name, "Parquet"]).prints("");
    }
    shell.fails("fks filter fruit.idx in fruit.txt", &["in is Parquet", "text"]).prints("");
}
