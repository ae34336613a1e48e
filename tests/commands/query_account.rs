//! A run of lookups tells of the queries that could not be keys, and of no others.

use crate::shell::Shell;

const SHA1: &str = "a94a8fe5ccb19ba61c4c0873d391e987982fbbd3";
const SHA256: &str = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08";
const OTHER_SHA1: &str = "da39a3ee5e6b4b0d3255bfef95601890afd80709";

/// The flags of a build, its first key and any others, a query that is merely absent, one that could
/// not be a key, and what the warning says.
fn cases() -> Vec<[String; 5]> {
    let upper = SHA1.to_uppercase();
    let cases = [
        ["--key-type hex", SHA1, OTHER_SHA1, SHA256, "every key of this index has 20"],
        ["", SHA1, OTHER_SHA1, SHA256, "every key of this index has 40"],
        ["", SHA1, OTHER_SHA1, &upper, "another case"],
        ["", "5616\n17", "none", "5616.0", "not all digits"],
        ["", "5616\n17", "18", "5.616E+3", "not all digits"],
        ["", "00950\n10115", "10116", "950", "zeros fill every key to 5"],
        ["--key-type u64", "5616", "17", "5616.5", "u64 index"],
        ["--key-type ip", "10.0.0.0/8", "11.0.0.0/8", "10.1.2.3", "--longest"],
        ["--key-type ip", "192.0.2.1\n10.0.0.0/8", "192.0.2.2", "10.1.2.3", "--longest"],
        ["--key-type ip", "2001:db8::/32", "2001:db9::/32", "2001:db8::1", "--longest"],
        ["", "10.0.0.0/8", "11.0.0.0/8", "10.1.2.3", "--key-type ip"],
        ["", "café\ntea", "the\u{301}", "cafe\u{301}", "Unicode form"],
        ["", "cafe\u{301}\ntea", "thé", "café", "Unicode form"],
        ["--raw", "pear\nplum", "kiwi ", "pear ", "white space"],
    ];
    cases.map(|case| case.map(String::from)).into()
}

#[test]
fn the_first_gets_a_warning_and_all_are_counted() {
    for shards in ["", "--shards 2"] {
        for [flags, keys, absent, misfit, said] in cases() {
            let (shell, key) = (Shell::new(), keys.lines().next().unwrap());
            shell.write("keys", &keys).ok(&format!("fks-build {shards} {flags} keys i"));
            shell.write("clean", format!("{key}\n{absent}\n"));
            shell.write("asked", format!("{key}\n{absent}\n{misfit}\n{key}\n{misfit}\n{misfit}\n"));
            for command in ["get i", "filter -v i", "join --key 1 --no-header i"] {
                shell.run(&format!("fks {command} --strict < clean")).silent();
                let ran = shell.run(&format!("fks {command} < asked"));
                let ran = ran.says(&["warning: standard input, line 3: ", &said, "3 queries"]);
                assert_eq!((ran.status < 2, ran.stderr.lines().count()), (true, 2));
            }
            // The answers before it are given, and none after it.
            shell
                .fails("fks filter -v --strict i asked", &["line 3", "--strict"])
                .prints(format!("{absent}\n"));
            shell.fails(&format!("fks get --strict i '{misfit}'"), &[&said]).prints("");
        }
    }
}

#[test]
fn a_misfit_is_told_of_without_other_queries_beside_it() {
    let (upper, uuid) = (SHA1.to_uppercase(), "01234567-89ab-cdef-0123-456789abcdef");
    let shell = Shell::new();
    for (key, misfit, said) in [
        (SHA1, SHA256, "has 40"),
        (&upper, SHA1, "another case"),
        ("0123456789cdefcd", "0123456789CDEFCD", "another case"),
        (uuid, &uuid.to_uppercase(), "--key-type uuid"),
        ("5616", "5,616", "not all digits"),
        ("00950", "950", "zeros fill"),
        ("pear", " pear", "white space"),
        ("pear", " pear ", "white space"),
        ("12:30", "12:30 ", "white space"),
        ("usr/lib", "usr/lib ", "white space"),
        ("192.0.2.1", "192.0.2.1 ", "white space"),
        ("cafe\u{301}", "café", "Unicode form"),
    ] {
        shell.write("keys", key).ok("fks-build --raw keys i");
        shell.fails(&format!("fks get --strict i '{misfit}' '{misfit}'"), &[said]);
    }
}

#[test]
fn white_space_around_a_part_is_told_of_beside_a_number() {
    let shell = Shell::new();
    // The byte of 32 is that of a space.
    shell.write("in.csv", "name,n\npear,32\n");
    shell.ok("fks-build --raw --key name --key n --key-type bytes --key-type u64 in.csv i");
    shell.fails(r"fks get --strict i $'pear \t32'", &["white space around a part"]);
}

#[test]
fn a_strict_run_stops_at_the_earlier_of_two_kinds_of_misfit() {
    let shell = Shell::new();
    shell.ok("fks-build --key-type ip - i <<< 10.0.0.0/8");
    shell.write("asked", "http://10.1.2.3/\nabout:blank\n");
    shell.fails("fks filter -v --strict --host i asked", &["line 1", "--longest"]).prints("");
}

#[test]
fn a_join_counts_on_every_thread_and_in_parquet() {
    let shell = Shell::new();
    shell.ok("seq 1000 | fks-build - i");
    shell.ok("(echo n,id; seq 200000 | awk '{ print $1 \",\" $1 ($1 % 1000 ? \"\" : \".0\") }') > big.csv");
    shell.ok("fks join --key id i big.csv > out").says(&["line 1001", "200 queries"]);
    shell.fails("fks join --strict --key id i big.csv > out", &["line 1001"]);
    shell.ok("wc -l < out").prints("1000\n");
    shell.ok(
        "fks-build --key n --column id:text big.csv t && fks dump --format parquet t > big.parquet",
    );
    shell.ok("fks join --key id i big.parquet > out").says(&["not all digits", "200 queries"]);
    shell.fails("fks join --strict --key id i big.parquet > out", &["not all digits"]);
}

#[test]
fn quotation_marks_around_a_key_are_told_of() {
    let shell = Shell::with_fruit();
    shell.run(r#"fks get fruit.idx '"pear"'"#).exits(1).says(&["quotation marks"]);
    shell.run(r#"fks get fruit.idx '"kiwi"'"#).exits(1).silent();
}

#[test]
fn a_longest_match_of_text_that_should_have_a_type_gets_a_warning() {
    let shell = Shell::new();
    for (keys, key_type) in [("192.0.2.1\n198.51.100.7", "ip"), ("ads.example\nb.org", "domain")] {
        shell.write("keys", keys).ok("fks-build keys i");
        let advice = format!("--key-type {key_type}");
        shell.ok("fks filter --longest i keys").says(&["warning", &advice]);
        shell.fails("fks get --strict --longest i 192.0.2.100", &[&advice]).prints("");
        shell.ok(&format!("fks-build {advice} keys i && fks filter --strict --longest i keys"));
    }
    shell.ok(
        "fks-build - i <<< $'48\\n/usr/lib' && fks get --strict --longest i 4812 /usr/lib/a.so",
    );
    shell.ok(
        "fks-build - i <<< $'com.example\\norg.other' && fks get --strict --longest i org.other.a",
    );
}

#[test]
fn the_warning_comes_before_the_input_ends() {
    let shell = Shell::new();
    shell.ok("fks-build - i <<< 5616");
    let wait_for = |text: &str| {
        shell.ok(&format!("timeout 60 sh -c 'until grep -qs {text} said; do sleep 0.01; done'"))
    };
    let mut get = shell.start("fks get i 2> said");
    assert_eq!(get.send("5616.0\n").line(), "");
    wait_for("digits");
    get.finish();

    let mut join = shell.start("fks join --key usr i 2> said");
    join.send("{\"user\":\"5616\"}\n").line();
    wait_for("usr");
    assert_eq!(join.finish().code(), Some(2));
}

#[test]
fn a_blank_line_alone_is_not_found() {
    let shell = Shell::with_fruit();
    shell.run("echo | fks get fruit.idx").exits(1).prints("\n");
    shell.run("printf ' \\n\\r\\n' | fks get fruit.idx").exits(1).prints("\n\n");
    shell.ok("printf '\\napple\\n' | fks get fruit.idx").prints("\n0\n");
}

#[test]
fn one_line_gets_one_answer() {
    let shell = Shell::with_fruit();
    for flags in ["", "--raw"] {
        for first in ["BZh91AY&SY", "apple\rapple", "BZh91AY&SY and more"] {
            let mut get = shell.start(&format!("fks get {flags} fruit.idx 2> said"));
            assert_eq!(get.send(&format!("{first}\n")).line(), "");
            assert_eq!(get.send("apple\n").line(), "0");
            assert_eq!(get.finish().code(), Some(1));
        }
    }
    for first in ["\\x1f\\x8b\\x08", "PAR1\\x15", "PK\\x03\\x04"] {
        shell.run(&format!("printf '{first}\\n' | fks get --raw fruit.idx")).exits(1).prints("\n");
    }
    shell.run("printf 'apple\\rx\\n' | fks get fruit.idx").exits(1).says(&["has a CR within it"]);
    shell.run("printf 'BZh91AY&SY\\0apple\\0' | fks get -0 fruit.idx").prints("\x000\0");
    shell.ok("echo apple | zstd --no-check | fks get --raw fruit.idx").prints("0\n");
    shell.ok("echo apple | bzip2 | fks get --raw fruit.idx").prints("0\n");
    shell.ok("fks-build - i <<< 'BZh91AY&SY' && fks dump i").prints("BZh91AY&SY\n");
}

#[test]
fn a_scan_tells_of_sequences_that_are_wrapped() {
    let shell = Shell::new();
    shell.write("a.fa", ">one\nACGT\nTTGA\n>two\nCCGT\n").ok("fks-build - i <<< $'GTTT\\nGACC'");
    let said = shell.run("fks scan i a.fa").exits(1).says(&["warning", "FASTA"]).stderr;
    shell.fails("fks scan --strict i a.fa", &["FASTA"]);
    let advice = said.split('`').nth(1).unwrap().replace("FILE", "a.fa");
    shell.ok(&format!("{advice} | fks scan --strict i")).prints("3:GTTT\n");
}
