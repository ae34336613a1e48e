//! Word vectors in the text form of word2vec, GloVe and fastText.

use fks::{OpenOptions, Vector};
use half::f16;

use crate::shell::Shell;

#[test]
fn every_token_keeps_its_vector() {
    let shell = Shell::new();
    let tokens = ["the", "#", "##ing", "\"", "7", "\u{a0}", ". . .", "a,b"];
    let lines = |end: &str| -> String {
        tokens.iter().enumerate().map(|(n, token)| format!("{token} {n}.5 -1e-2{end}")).collect()
    };
    let vectors: String = (0..tokens.len()).map(|n| format!("[{n}.5,-0.01]\n")).collect();
    shell.write("tokens", tokens.join("\n"));
    let (glove, fasttext) = (lines("\n"), format!("8 2\n{}", lines(" \n")));
    let windows = format!("\u{feff}{}\r\n", lines("\r\n"));
    let files = [glove, fasttext, windows, lines("\r")].map(|text| {
        shell.write("in", text).ok("fks-build --format vectors in out.idx").never_says("warning");
        shell.ok("fks get out.idx < tokens").prints(&vectors);
        shell.ok("fks filter -c --format vectors out.idx in").prints("8\n");
        shell.read("out.idx")
    });
    assert!(files.iter().all(|file| *file == files[0]));
}

#[test]
fn a_number_just_beside_a_tie_gets_the_nearer_half() {
    // Every two neighbouring halves, with the numbers just below, on and just above their middle.
    let halves = || (0..0x7bffu16).map(|bits| [bits, bits + 1].map(f16::from_bits));
    let lines = halves().enumerate().map(|(key, [low, high])| {
        let middle = (low.to_f64() + high.to_f64()) / 2.0;
        format!("{key} {:e} {middle:e} {:e}\n", middle.next_down(), middle.next_up())
    });
    let shell = Shell::new();
    shell.write("in", lines.collect::<String>());
    shell.ok("fks-build --format vectors --column 'v:f16[3]' in text.idx");
    shell.ok("fks-build --format vectors --column 'v:f64[3]' in wide.idx");
    shell.ok("fks dump --format parquet wide.idx > wide.parquet");
    shell.ok("fks-build --key 1 --column 'v:f16[3]' wide.parquet parquet.idx");
    for name in ["text.idx", "parquet.idx"] {
        let index = OpenOptions::new().encoded_values(true).open_bytes(shell.read(name)).unwrap();
        for (key, pair) in halves().enumerate() {
            let [low, high] = pair.map(f16::to_bits);
            let cell = index.get(key.to_string()).unwrap().unwrap().cell(0).unwrap();
            assert_eq!(cell, Vector::F16(&[low, high & !1, high]).into(), "{name}");
        }
    }
}

#[test]
fn the_type_can_be_chosen_and_an_update_keeps_it() {
    let shell = Shell::new();
    shell.write("old", "cat 0.1 1\ndog 2 3\n").write("new", "dog 4 5\nemu 6 7\n");
    shell.ok("fks-build --format vectors old a.idx").says(&["f32[2]"]);
    shell.ok("fks-build --format vectors --column 'v:f16[2]' old a.idx").says(&["v:f16[2]"]);
    shell.ok("fks update --format vectors a.idx new");
    shell.ok("fks get a.idx cat dog emu").prints("[0.1,1.0]\n[4.0,5.0]\n[6.0,7.0]\n");

    shell.fails("fks-build --format vectors --column v old b.idx", &["f16[2]"]);
    shell.fails("fks-build --format vectors --key 1 old b.idx", &["--key"]);
    shell.fails("echo cat 1 2 3 | fks update --format vectors a.idx", &["line 1", "length 3"]);
    shell.ok("fks-build --format map old plain.idx");
    shell.fails("fks update --format vectors plain.idx new", &["no vectors"]);
}

#[test]
fn a_cut_or_uneven_file_is_refused() {
    let shell = Shell::new();
    for (text, parts) in [
        ("3 2\na 1 2\nb 3 4\n", &["2 tokens", "promises 3"][..]),
        ("a 1 2\nb 3", &["line 2", "1 number", "says 2"]),
        ("a 1 2\nb 3 4 5\n", &["line 2", "3 numbers"]),
        ("a 1 2\nb x 4\n", &["line 2", "x"]),
        ("a 1 2\nb 3,4 5\n", &["line 2"]),
        ("apple\n", &["line 1", "no numbers"]),
        ("1 99999999999\n", &["elements"]),
    ] {
        shell.write("in", text).fails("fks-build --format vectors in out.idx", parts);
    }
    shell.write("in", "3 2\n4 5\n").ok("fks-build --format vectors --no-header in out.idx");
    shell.ok("fks get out.idx 3").prints("[2.0]\n");
}

#[test]
fn vectors_read_as_a_plain_list_get_a_warning() {
    let shell = Shell::new();
    shell
        .write("in", "cat 1 2 3 4 5 6 7 8\n")
        .ok("fks-build in out.idx")
        .says(&["--format vectors"]);
}
