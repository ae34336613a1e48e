//! `--host` looks up the host that a browser or a mail server would go to.

use crate::shell::Shell;

/// A query, and the key that it finds among the domains or else among the addresses.
const FOUND: &[(&str, &str)] = &[
    ("ads.example", "ads.example"),
    ("ADS.example.:443", "ads.example"),
    ("https://ok.example@ads.example/", "ads.example"),
    ("https://ok.example:pass@x@ads.example/", "ads.example"),
    (r"https://ads.example\@ok.example/", "ads.example"),
    ("https://ads.example#@ok.example/", "ads.example"),
    (r"HTTP:\\ads.example", "ads.example"),
    ("http:ads.example", "ads.example"),
    ("https://%61ds。example/", "ads.example"),
    ("ssh://git@ADS.example:22/x", "ads.example"),
    ("//ads.example/a", "ads.example"),
    ("ads.example/@ok.example", "ads.example"),
    ("ads.example?to=a@ok.example", "ads.example"),
    ("ads.example:80/?u=http://ok.example", "ads.example"),
    ("ads.example?<a@ok.example>", "ads.example"),
    ("user:pass@ads.example", "ads.example"),
    ("ok.example@ads.example", "ads.example"),
    ("SRS0=a/b=x@ads.example", "ads.example"),
    (r#""a b@ok.example"@ads.example"#, "ads.example"),
    (r#""Ok, a@ok.example" <a.b/c@ads.example>"#, "ads.example"),
    ("//ads%2eexample/@ok.example", "ads.example"),
    ("ads。example/?u=a@ok.example", "ads.example"),
    (r"\\u@x@ads.example/", "ads.example"),
    ("<https://ads.example/?u=a@ok.example>", "ads.example"),
    ("<a@ads.example>", "ads.example"),
    ("=?utf-8?q?Bob?= <a@ads.example>", "ads.example"),
    ("ads.example/a[1]", "ads.example"),
    ("blob:https://ads.example/x", "ads.example"),
    ("mailto:a@ads.example?subject=b@ok.example", "ads.example"),
    ("http://Bücher.example/", "xn--bcher-kva.example"),
    ("192.0.2.7", "192.0.2.7"),
    ("192.0.2.7:80", "192.0.2.7"),
    ("http://0xc0000207/", "192.0.2.7"),
    ("http://0300.0.519/", "192.0.2.7"),
    ("a@[192.0.2.7]", "192.0.2.7"),
    ("http://[::ffff:192.0.2.7]/", "192.0.2.7"),
    ("2001:db8::1", "2001:db8::1"),
    ("[2001:DB8::1]:443", "2001:db8::1"),
    ("[2001:db8::1]", "2001:db8::1"),
    ("a@[IPv6:2001:db8::1]", "2001:db8::1"),
];

const HOSTLESS: &[&str] = &[
    "about:blank",
    "/ads.example",
    "file:///ads.example",
    "https://ads.example:port/",
    "https://",
    "a@ok.example,b@ads.example",
    "<a@ok.example>, <b@ads.example>",
    "mailto:a@ok.example,b@ads.example",
    "mailto:a@ok.example?CC=b@ads.example",
    "mailto:a%40ads.example%2Cb@ok.example",
    "a@ads.example, B <b@ok.example>",
    "ads.example?x <a@ok.example>",
    "intranet/?from=a@ads.example",
    "see ads.example",
    "0300.0.2.7",
];

fn with_indexes() -> Shell {
    let shell = Shell::new();
    for (key_type, keys) in [
        ("domain", "ok.example ads.example xn--bcher-kva.example"),
        ("ip", "192.0.2.7 2001:db8::1"),
    ] {
        let pairs = keys.split(' ').map(|key| format!("{key}\t{key}\n"));
        shell.write("in.tsv", pairs.collect::<String>());
        shell.ok(&format!("fks-build --no-header --key-type {key_type} in.tsv {key_type}.idx"));
    }
    shell
}

#[test]
fn each_query_finds_its_host_and_is_merely_absent_from_the_other_kind() {
    let shell = with_indexes();
    shell.write("in", FOUND.iter().map(|(query, _)| format!("{query}\n")).collect::<String>());
    for (index, of_names) in [("domain", true), ("ip", false)] {
        let own = |key: &str| key.ends_with("example") == of_names;
        let answers =
            FOUND.iter().map(|(_, key)| if own(key) { format!("{key}\n") } else { "\n".into() });
        shell
            .run(&format!("fks get --host {index}.idx < in"))
            .prints(answers.collect::<String>())
            .silent();
    }
}

#[test]
fn a_bare_name_is_covered_even_if_its_punycode_is_invalid() {
    with_indexes()
        .ok("fks get --host --longest domain.idx xn--a.ads.example")
        .prints("ads.example\n");
}

#[test]
fn a_query_without_a_clear_host_gets_a_warning() {
    let shell = with_indexes();
    for query in HOSTLESS {
        shell
            .write("in", query)
            .run("fks get --host domain.idx < in")
            .exits(1)
            .says(&["has no host"]);
    }
    shell.write("in", "x").ok("fks-build in bytes.idx");
    shell.fails("fks filter --host bytes.idx in", &["--key-type domain"]);
}

#[test]
fn tables_of_text_and_of_parquet_are_joined_and_filtered_alike() {
    let shell = with_indexes();
    shell.write(
        "in.csv",
        "n,url\n1,https://x.ads.example/\n2,\n3,about:blank\n4,http://none.example/\n",
    );
    shell.ok("fks-build --key n --all-columns in.csv log.idx && fks dump --format parquet log.idx > in.parquet");
    let (flags, joined) =
        ("--host --longest --key url domain.idx", "1,https://x.ads.example/,ads.example\n");
    shell.ok(&format!("fks join --inner {flags} in.csv | tail -n +2")).prints(joined);
    shell.ok(&format!("fks join --inner {flags} in.parquet > out.parquet"));
    shell.ok("fks-build --key n --all-columns out.parquet out.idx && fks dump --format csv out.idx | tail -n +2").prints(joined);
    for input in ["in.csv", "in.parquet"] {
        shell
            .ok(&format!("fks filter -c {flags} {input}"))
            .prints("1\n")
            .says(&["about:blank"])
            .never_says("2 queries");
    }
}

#[test]
fn what_may_hide_a_host_gets_a_warning() {
    let shell = with_indexes();
    for query in [
        "https://ads.example\t200",
        "https://ads.example,200",
        "https://ok.example/ https://ads.example/",
        "https://ok.example/,https://ads.example/",
        "https://ads.example,a@ok.example",
        "http//ads.example",
        "a@ads.example(Bob)",
    ] {
        shell
            .write("in", query)
            .fails("fks get --strict --host domain.idx < in", &["more than one"]);
    }
    shell
        .write("in", b"https://ads.example/caf\xe9")
        .ok("fks get --raw --host domain.idx < in")
        .prints("ads.example\n");
    shell.run("fks get --host ip.idx 192.0.2.6/31").exits(1).silent();
    shell.write("in.csv", "alice,https://x.ads.example/\n");
    shell.fails(
        "fks filter -v --strict --host --longest --no-header domain.idx in.csv",
        &["choose with --key"],
    );
}
