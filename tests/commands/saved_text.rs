//! Every format, in all the ways that people save text, and at a size beyond the memory budget.

use crate::shell::{Shell, Twins, utf16};

/// Flags, a file that needs them, and what its index holds.
const FORMATS: [[&str; 3]; 8] = [
    ["--format map", "# c\ncafé  a\n b\ntea x\n", "café\ta b\ntea\tx\n"],
    ["--format hosts", "0.0.0.0 café tea\n# c\n::1 localhost\n", "café\ntea\n"],
    ["--format adblock", "||café^\n! c\n||tea^\n", "café\ntea\n"],
    ["--format json", "{\n \"café\": [\n  1\n ],\n \"tea\": 2\n}\n", "café\t[1]\ntea\t2\n"],
    ["--format json --key k", "[\n{\"k\": \"café\"},\n{\"k\": \"tea\"}\n]\n", "café\ntea\n"],
    ["--escapes", "café,\"\\\"a\"\ntea,b\\,\n", "café\t\"\"\"a\"\ntea\tb,\n"],
    ["--delimiter whitespace", "café  1\n tea 2\n", "café\t1\ntea\t2\n"],
    ["--delimiter ::", "café::1\ntea::2\n", "café\t1\ntea\t2\n"],
];

/// The text with each kind of line end, mark and encoding, and the flags that each needs.
fn savings(text: &str) -> Vec<(Vec<u8>, &'static str)> {
    let ends = [text.replace('\n', "\r\n"), text.replace('\n', "\r"), text.trim_end().into()];
    let saved = ends.into_iter().flat_map(|text| {
        let marked = format!("\u{feff}{text}");
        [
            (text.chars().map(|c| c as u8).collect(), "--encoding latin1"),
            (utf16(&marked, u16::to_le_bytes), ""),
            (utf16(&text, u16::to_be_bytes), ""),
            (marked.into_bytes(), ""),
        ]
    });
    saved.collect()
}

#[test]
fn each_gives_the_index_of_its_clean_twin() {
    for [flags, text, dump] in FORMATS {
        let clean = Twins::of("in", dump, "--format tsv");
        for (bytes, more) in savings(text) {
            clean.same(bytes, &format!("{flags} {more}")).never_says("warning");
        }
    }
}

#[test]
fn each_matches_its_own_index_and_is_printed_as_it_stood() {
    let shell = Shell::new();
    for [flags, text, _] in FORMATS {
        let text = text.replace("# c\n", "").replace("! c\n", "").replace("::1 localhost\n", "");
        shell.write("in", &text).build(&format!("{flags} in"));
        for (bytes, more) in savings(&text) {
            shell.write("in", &bytes);
            shell.ok(&format!("fks filter {flags} {more} built.idx in")).prints(bytes).silent();
        }
    }
}

/// Builds from this many generated rows of each format, in a process that may have 48 MiB of data.
#[cfg(target_os = "linux")]
fn streams(rows: u32) {
    let pad = "x".repeat(200);
    for (flags, [start, row, end]) in [
        ("--format map", ["", "k%.0f\n PAD", ""]),
        ("--format hosts", ["", "0.0.0.0 k%.0f.PAD", ""]),
        ("--format adblock", ["", "||k%.0f.PAD^", ""]),
        ("--format json", ["{", "\"k%.0f\":\"PAD\",", "\"k1\":\"PAD\"}"]),
        ("--format json", ["[", "\"k%.0fPAD\",", "\"k1PAD\"]"]),
        ("--escapes", ["", "k%.0f,\\,PAD", ""]),
        ("--delimiter whitespace", ["", "k%.0f  PAD", ""]),
        ("--delimiter ::", ["", "k%.0f::PAD", ""]),
    ] {
        let [row, end] = [row, end].map(|text| text.replace("PAD", &pad));
        let joined = if start.is_empty() { "cat" } else { "tr -d '\\n'" };
        let shell = Shell::new();
        shell.ok(&format!(
            "(echo '{start}'; seq -f '{row}' {rows}; echo '{end}') | {joined} |
             (ulimit -d 49152; fks-build {flags} --memory 8M --threads 1 - big.idx)"
        ));
        assert_eq!(shell.ok("fks info --json big.idx").json()["keys"], rows, "{flags}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn each_streams_in_less_memory_than_its_size() {
    streams(300_000);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "writes 500 MB for each format"]
fn each_streams_at_ten_times_a_large_blocklist() {
    streams(2_000_000);
}
