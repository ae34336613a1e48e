//! What `fks join` adds is one cell in the input's dialect and encoding, whatever text is stored.

use fks::{BuildOptions, Builder};

use crate::shell::{Shell, utf16};
use crate::typed_values::schema;

/// Writes `a.idx`, whose keys are the numbers from 0.
fn store(shell: &Shell, values: &[impl AsRef<[u8]>]) {
    let mut builder = Builder::create(shell.path("a.idx")).unwrap();
    for (key, value) in values.iter().enumerate() {
        builder.insert_value(key.to_string(), value).unwrap();
    }
    builder.finish().unwrap();
}

/// Every text of up to three of the characters that mean something in some dialect.
fn awkward() -> Vec<String> {
    let marks = ["", ",", "\t", "\"", "\\", "\n", "\r", " ", "|", "N", "x", "\0"];
    let pairs = marks.iter().flat_map(|a| marks.map(|b| format!("{a}{b}")));
    pairs.flat_map(|pair| marks.map(|c| format!("{pair}{c}"))).collect()
}

#[test]
fn stored_text_reads_back_as_it_was() {
    let (shell, values) = (Shell::new(), awkward());
    store(&shell, &values);
    let stored = shell.ok("fks dump --format cdb a.idx").stdout;
    for (delimiter, flags) in [
        (",", ""),
        (", ", "--delimiter ,"),
        ("\t", "--format tsv"),
        ("||", "--delimiter '||'"),
        ("x", "--delimiter x --escapes"),
        (" ", "--delimiter whitespace"),
        (",", "--quotes --escapes"),
        (",", "--escapes"),
        ("\t", "--format tsv --no-quotes --escapes"),
    ] {
        let rows: String = (0..values.len()).map(|key| format!("{key}{delimiter}z\n")).collect();
        shell.write("in", rows).ok(&format!("fks join a.idx --key 1 {flags} in > out"));
        shell.ok(&format!("fks-build --no-header --key 1 --value 3 {flags} out b.idx"));
        assert!(shell.ok("fks dump --format cdb b.idx").stdout == stored, "{delimiter} {flags}");
    }
}

#[test]
fn text_that_a_dialect_cannot_hold_is_an_error() {
    let shell = Shell::new();
    store(&shell, &["\"a b", "a\tb", "a\nb", "a|"]);
    let join = "fks join a.idx --key 1 --no-quotes";
    for key in [1, 2] {
        let script = format!("{join} --format tsv <<< $'0\\n{key}'");
        shell.fails(&script, &[&format!("\"{key}\""), "--escapes"]).prints("0\t\"a b\n");
    }
    shell.fails(&format!("{join} --delimiter '||' <<< '3||'"), &["\"3\""]).prints("");
    shell.fails("fks join a.idx --key 1 --delimiter '||' <<< '1||x|'", &["line 1"]).prints("");
    shell.fails("printf '1,x\\\\' | fks join a.idx --key 1 --escapes", &["line 1"]).prints("");
}

#[test]
fn typed_cells_and_names_are_protected_too() {
    let shell = Shell::new();
    let columns = schema(&[("=n", "f64"), ("a.b", "u8[2]"), ("t", "text")]);
    let mut builder = BuildOptions::new().schema(columns).create(shell.path("a.idx")).unwrap();
    for (key, text) in [("a", "=1+1"), ("b", " @x"), ("c", "x;-1")] {
        let row = [(-1.5).into(), fks::Vector::U8(&[1, 2]).into(), text.into()];
        builder.insert_row(key, &row).unwrap();
    }
    builder.finish().unwrap();
    let dotted = shell.ok("fks join a.idx --key k --delimiter . <<< $'k.x\\na.1'");
    dotted.prints("k.x.=n.\"a.b\".t\na.1.\"-1.5\".[1,2].=1+1\n");
    shell.ok("fks join a.idx --key k --spreadsheet <<< $'k\\na\\nb\\nc'").prints(
        "k,'=n,a.b,t\na,-1.5,\"[1,2]\",'=1+1\nb,-1.5,\"[1,2]\",' @x\nc,-1.5,\"[1,2]\",\"x;-1\"\n",
    );
    shell.fails("fks join a.idx --key k --spreadsheet <<< '{\"k\":1}'", &["is for tables"]);
}

#[test]
fn added_text_is_in_the_input_s_encoding() {
    let shell = Shell::new();
    store(&shell, &["é,", "ż"]);
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        shell.write("in.csv", utf16("\u{feff}k,ó\r\n0,ó\r\n1,ó", bytes));
        let rows = "0,ó,\"é,\"\r\n1,ó,ż";
        let expected = utf16(&format!("\u{feff}k,ó,value\r\n{rows}\r\n{rows}"), bytes);
        shell.ok("fks join a.idx --key k in.csv in.csv").prints(expected);
    }
    shell.write("in.csv", b"0,\xf3\n1,\xf3\n");
    let latin = shell.fails("fks join a.idx --key 1 --encoding latin1 in.csv", &["\"1\"", "iconv"]);
    latin.prints(b"0,\xf3,\"\xe9,\"\n");
}
