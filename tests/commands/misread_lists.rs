//! A list gives the keys that its author meant, or a warning whose advice works.

use std::io::Write;

use flate2::{Compression, GzBuilder};

use crate::programs::lacks;
use crate::shell::{Shell, Twins};

const DOMAINS: &str = "--key-type domain";
const ORDINARY: &str = "ads.example\nspy.example\ntrack.example\n";

#[test]
fn only_a_hosts_entry_gives_keys() {
    for key_type in ["", DOMAINS] {
        let (list, flags) =
            (Twins::of("in", "a.example\n", key_type), format!("--format hosts {key_type}"));
        for other in [
            "news.example##.banner",
            "news.example#@#.banner",
            "news.example#?#div:has(.ad)",
            "news.example#$# body { top: 0 }",
            "0.0.0.0 news.example##.banner",
        ] {
            list.same(format!("a.example\n{other}\n"), &flags).says(&["warning", "line 2"]);
        }
        for text in [
            "0.0.0.0 a.example ; see b.example\n",
            "0.0.0.0 a.example // blocks ads\n",
            "! Title\n; more\n0.0.0.0 a.example ! added by bob\n",
            "a.example ; blocks ads\n",
            "a.example#ads\n",
            "0.0.0.0 a.example ## blocks ads\n",
        ] {
            list.same(text, &flags).never_says("warning");
        }
        for prose in ["(see b.example)", "- blocks ads", "b.example; blocks ads"] {
            list.same(format!("0.0.0.0 a.example {prose}\n"), &flags).says(&["warning"]);
        }
        list.same("0.0.0.0 a.example REM ads\n", &format!("{flags} --comment REM"));
    }
}

#[test]
fn a_key_that_covers_vastly_more_than_the_others_gets_a_warning() {
    let shell = Shell::new();
    let each = |form: &str, last: &str| -> String {
        ORDINARY.lines().chain([last]).map(|name| form.replace('_', name) + "\n").collect()
    };
    for (form, flags) in [
        ("||_^", "--format adblock"),
        ("0.0.0.0 _", "--format hosts"),
        ("_", ""),
        ("_,ads", "--format csv --no-header"),
        ("{\"host\":\"_\",\"n\":1}", "--key host --all-columns"),
    ] {
        for broad in ["com", "COM.", "co.uk", "ac.uk", "gov.uk", "ne.jp", "photography"] {
            let (_, ran) =
                shell.write("in", each(form, broad)).build(&format!("{DOMAINS} {flags} in"));
            ran.says(&["warning", "line 4", broad, "covers vastly more"]);
        }
        shell
            .write("in", each(form, "t.co"))
            .build(&format!("{DOMAINS} {flags} in"))
            .1
            .never_says("warning");
    }
    shell.write("in", each("_", "*.com")).build(&format!("{DOMAINS} in")).1.says(&["vastly"]);
    shell.ok("fks-build -q in bytes.idx").silent();
    shell.ok("fks dump --format parquet bytes.idx > in.parquet");
    shell.build(&format!("{DOMAINS} --key 1 in.parquet")).1.says(&["row 4", "vastly"]);

    shell.write("in", ORDINARY).ok("fks-build --key-type domain in names.idx");
    shell.ok("fks-build -q --key-type domain - top.idx <<< $'zip\\nmov'").silent();
    shell.ok("fks merge -q names.idx top.idx -o both.idx").silent();
    shell.ok("fks update names.idx <<< com").says(&["warning", "vastly"]);
    shell.ok("fks update -q top.idx <<< com").silent();
    shell.ok("fks update -q names.idx --delete - <<< com").silent();
}

#[test]
fn a_top_level_domain_is_told_from_other_short_names() {
    let list = Twins::of("in", format!("{ORDINARY}web1\n_c\ngo.to\n"), DOMAINS);
    let (hosts, adblock) =
        (format!("{DOMAINS} --format hosts"), format!("{DOMAINS} --format adblock"));
    list.builds("||a.example^\n||com^\n", &adblock).says(&["line 2", "vastly"]);
    list.builds("||zip^\n||mov^\n", &adblock).never_says("warning");
    list.builds("0.0.0.0 a.example\n0.0.0.0 b.example\n.com\n_300x250.\n", &hosts)
        .says(&["line 3", "vastly"]);
    for machine in ["web1.corp.example web1", "web web.corp.example", "nas"] {
        list.builds(format!("{ORDINARY}10.0.0.1 {machine}\n"), &hosts).never_says("warning");
    }
}

#[test]
fn broad_keys_get_a_warning_if_they_are_rare_or_half_of_a_blocklist() {
    let list = Twins::of("in", ORDINARY, DOMAINS);
    let usual = (0..400).map(|n| format!("host{n}.example\n"));
    let rare: String = usual.chain(('a'..='t').map(|last| format!("top{last}\n"))).collect();
    list.builds(rare, DOMAINS).says(&["vastly", "19 more keys"]);
    let half = "||a.example^\n||b.example^\n||go.jp^\n||or.kr^\n";
    list.builds(half, "--key-type domain --format adblock").says(&["vastly", "1 more key"]);
}

#[test]
fn an_odd_name_in_parquet_gets_its_warning_in_any_spelling() {
    let shell = Shell::new();
    for (odd, said) in [
        ("photography", "vastly"),
        ("PHOTOGRAPHY", "vastly"),
        ("photography.", "vastly"),
        ("co\u{ad}\u{ad}.uk", "vastly"),
        ("ad*.cdn.ad*.test", "can cover no"),
        ("a*.bc.defg.hi.jk", "can cover no"),
    ] {
        shell.write("text", format!("{ORDINARY}{odd}\n"));
        shell.ok("fks-build text bytes.idx && fks dump --format parquet bytes.idx > in.parquet");
        shell.build(&format!("{DOMAINS} --key 1 in.parquet")).1.says(&[said]);
    }
}

#[test]
fn ranges_get_a_warning_even_if_some_rows_are_unlike_them() {
    let (table, flags) =
        (Twins::of("in", "a\n", ""), "--key-type ip --no-header --key 1 --value 3");
    let block = |n: u8| format!("10.0.{n}.0,10.0.{n}.255,PL\n");
    let odd = |n: u8| format!("10.{n}.0.1,10.{}.0.1,DE\n", n + 1);
    let mixed = (0..6).map(block).chain([1, 3, 5, 7].map(odd));
    table.builds(mixed.collect::<String>(), flags).says(&["look like ranges"]);
    let late = (0..100).map(block).chain(["192.0.2.1,,IT\n".into()]);
    table.builds(late.collect::<String>(), flags).says(&["look like ranges"]);
    table.builds("fd00::,fd00::ffff,PL\n", flags).says(&["look like ranges"]);
}

#[test]
fn a_network_of_nearly_everything_is_a_default_only_if_it_has_a_value() {
    let list =
        Twins::of("in", "192.0.2.1\n10.0.0.0/8\n224.0.0.0/3\nfc00::/7\n::/8\n", "--key-type ip");
    for broad in ["0.0.0.0/0", "128.0.0.0/1", "::/0", "2000::/3"] {
        let text = format!("192.0.2.1\n192.0.2.2\n{broad}\n");
        list.builds(&text, "--key-type ip").says(&["warning", "line 3", broad]);
        list.builds(text.replace('\n', ",eth0\n"), "--key-type ip --format csv")
            .never_says("warning");
    }
}

#[test]
fn a_key_that_can_cover_nothing_gets_a_warning() {
    let list = Twins::of("in", "*.a.example\n_dmarc.b.example\n!www.ck\nbücher.example\n", DOMAINS);
    for void in [
        "pixel*.cdn.example",
        "cdn.*.example",
        "ads.*",
        "*",
        "a.example,b.example",
        "\"c.example\"",
    ] {
        list.builds(format!("{ORDINARY}{void}\n"), DOMAINS).says(&["line 4", "can cover no"]);
    }
}

#[test]
fn every_thread_s_keys_are_counted() {
    let name = |n: usize| {
        if n.is_multiple_of(25_000) {
            "top".repeat(n / 25_000) + "\n"
        } else {
            format!("host{n}.example\n")
        }
    };
    let text: String = (1..=60_000).map(name).collect();
    let ran = Twins::of("in", ORDINARY, DOMAINS)
        .builds(text, "--key-type domain --threads 5 --memory 1G");
    ran.says(&["line 25000", "\"top\" (and 1 more key like it)"]);
}

#[test]
fn rules_that_every_adblock_list_has_are_a_note_unless_they_are_most_of_it() {
    let (list, flags) = (Twins::of("in", "a.example\nb.example\n", ""), "--format adblock");
    let text =
        "[Adblock Plus 2.0]\n||a.example^\n||b.example^\nnews.example##.ad\n@@||ok.example^\n";
    list.same(text, flags).says(&["note: skipped 2 rules", "1 exception"]).never_says("warning");
    list.same(format!("{text}/banner/\n"), flags).says(&["warning: skipped 3 rules"]);
    list.same("||a.example^\n||b.example^\n192.0.2.1 c.example\n", flags)
        .says(&["warning", "--format hosts"]);
}

#[test]
fn a_resolver_s_list_is_told_a_command_that_converts_it() {
    if lacks("awk") {
        return;
    }
    let shell = Shell::new();
    for text in [
        "address=/a.example/b.example/0.0.0.0\nserver=/ok.example/#\nlocal=/c.example/\n",
        "$TTL 300\n@ SOA localhost. root.localhost. 1 2 3 4 5\n  NS localhost.\n; x CNAME .\n\
         a.example CNAME .\n*.a.example CNAME .\nok.example CNAME rpz-passthru.\n\
         b.example 60 IN CNAME *.\nc.example\tCNAME\t. ; why\n",
        "server:\n  local-zone: \"a.example\" always_nxdomain\nlocal-zone: \"b.example.\" static\n\
         local-zone: \"ok.example\" always_transparent\nlocal-zone: c.example refuse\n",
        "address=/#/0.0.0.0\naddress=/a.example/b.example/c.example/#\n",
        "$ORIGIN rpz.local.\na.example.RPZ.local. CNAME .\nb.example A 0.0.0.0\n\
         32.1.2.0.192.rpz-ip CNAME .\n$ORIGIN example.rpz.local.\nc cname .\n",
        "rpz. 60 IN SOA ns.rpz. me.rpz. 1 2 3 4 5\nrpz. 60 IN A 127.0.0.1\n\
         a.example.rpz. 60 IN CNAME .\nb.example.rpz. 60 IN CNAME .\nc.example.rpz. IN AAAA ::\n",
        "a.example IN A 0.0.0.0\nb.example in a 127.0.0.1\nok.example A 192.0.2.1\nc.example AAAA ::1\n",
        "local-data: \"a.example A 0.0.0.0\"\nlocal-data: 'b.example. 60 IN AAAA ::'\n\
         local-data: \"ok.example A 192.0.2.1\"\nlocal-zone: \"c.example\" redirect\n",
    ] {
        for end in ["\n", "\r\n"] {
            shell.write("FILE", text.replace('\n', end));
            for flags in [DOMAINS, "", "--format hosts"] {
                let ran =
                    shell.run(&format!("fks-build {flags} FILE out.idx")).never_says("--header");
                let command = ran.stderr.split('`').nth(1).expect(&ran.stderr);
                shell.ok(&format!("{command} | fks-build -q {DOMAINS} - out.idx")).silent();
                shell.ok("fks dump out.idx").prints("a.example\nb.example\nc.example\n");
            }
        }
    }
    shell
        .write("in", "; Title\na.example\n")
        .fails("fks-build --key-type domain in out.idx", &["--comment ';'"]);
}

#[test]
fn titles_are_no_zone() {
    Twins::of("in", "Learning SOA\nThe Hobbit\nDune\n", "--strict");
    Twins::of("in", "Trends in SOA design\nWhat CNAME means\nPlan A 0 risk\n", "--strict");
}

#[test]
fn exact_keys_may_have_only_cr_line_ends() {
    for flags in ["--format map --raw", "--format vectors --raw"] {
        Twins::of("in", "a 1\nb 2\n", flags).same("a 1\rb 2\r", flags).never_says("warning");
    }
}

#[test]
fn only_a_digest_makes_a_line_a_tagged_checksum() {
    let shell = Shell::new();
    for (line, entry) in [
        ("SHARED_KEY(a) = some-long-value-here", "SHARED_KEY(a)\t= some-long-value-here"),
        ("SHARED(a) = 0123456789abcdef", "SHARED(a)\t= 0123456789abcdef"),
        ("SHA1(a) = some-long-value-here", "SHA1(a)\t= some-long-value-here"),
        ("XXH64 (a) = ef46db3751d8e999", "ef46db3751d8e999\ta"),
        ("XXH32 (a) = 02cc5d05", "02cc5d05\ta"),
        ("MD5 (a) = 1B2M2Y8AsgTpgAmY7PhCfg==", "1B2M2Y8AsgTpgAmY7PhCfg==\ta"),
    ] {
        shell.write("in", line).build("--strict --format map in");
        shell.ok("fks dump built.idx").prints(format!("{entry}\n"));
    }
    shell
        .fails("fks-build --key-type hex - out.idx <<< $'SHA256\\n00'", &["--header"])
        .never_says("--tag");
}

#[test]
fn cleaning_that_shifts_ids_unseen_gets_a_warning() {
    let list = Twins::of("in", "a\n", "");
    for (text, line, sign) in [
        ("a\n \nb\n", 2, "only white space"),
        ("a\n\u{3000}\n\nb\n\n", 2, "only white space"),
        ("a\nb\n a\nc\n", 3, "differs from an earlier \"a\""),
        ("a\nb\rc\nd\n", 2, "a CR"),
        ("a\n\r\nb\n", 2, "a CR"),
    ] {
        list.builds(text, "-q").says(&["warning", &format!("line {line}"), sign, "--raw"]);
        list.builds(text, "-q --no-ids").silent();
        let shell = Shell::new();
        shell.write("in", text).ok("fks-build -q --raw in out.idx").silent();
        shell
            .ok("tail -n +4 in | head -n 1 | fks get out.idx")
            .prints(if text.matches('\n').count() > 3 { "3\n" } else { "" });
        shell
            .ok("fks-build -q - old.idx <<< x; fks update -q old.idx in; fks filter old.idx in")
            .silent();
    }
    for text in ["a\n\nb\n", "a\nb\n \n\n", "a \nb\na \nc\n", "a\r\n\r\nb\r\n", "a\rb\rc\r"] {
        list.builds(text, "-q").silent();
    }
    list.builds("a\n \nb\n", "-q --format tsv").says(&["line 2 has only white space"]);
}

#[test]
fn a_token_may_have_a_cr() {
    let shell = Shell::new();
    let ids = |flags: &str, text: &str, expected: &str| {
        shell.write("in", text).build(&format!("{flags} in")).1.never_says("warning");
        shell.ok("fks get --id built.idx a $'\\r' $'b\\rc' z").prints(expected);
    };
    let tsv = "--raw --format tsv --no-quotes --no-header";
    ids(tsv, "a\n\r\nb\rc\nz\n", "0\n1\n2\n3\n");
    ids(&format!("{tsv} --key 2"), "0\ta\n1\t\r\n2\tb\rc\n3\tz\n", "0\n1\n2\n3\n");
    ids(tsv, "a\t0\r\n\r\t1\r\nb\rc\t2\r\nz\t3\r\n", "0\n1\n2\n3\n");
    ids(tsv, "a\t0\n\r\t1\nb\rc\t2\nz\t3\n", "0\n1\n2\n3\n");
    shell.ok("fks filter --format tsv --no-header --key 1 built.idx in | cmp - in");
    // The index is exact, but nobody has said that this input's line ends are data.
    for rows in ["1,a\\n2,z\\r\\n", "1,a\\r2,z\\r"] {
        shell
            .ok(&format!("printf '{rows}' | fks filter -c --no-header --key 2 built.idx"))
            .prints("2\n");
    }
    for flags in ["--format vectors", "--format vectors --raw"] {
        ids(flags, "a 0.5\n\r 1.5\nb\rc 2.5\nz 3.5\n", "0\n1\n2\n3\n");
    }
}

#[test]
fn the_manual_s_line_for_postfix_matches_as_postfix_does() {
    let manual = std::fs::read_to_string(format!("{}/docs/input.md", crate::shell::ROOT)).unwrap();
    let row = manual.lines().find(|line| line.starts_with("| a Postfix table")).unwrap();
    let shell = Shell::new();
    shell.write(
        "access",
        "Spam.Example REJECT\n  go away\nspam.example OK\n\"J Doe\"@x.example 550\n no\n",
    );
    shell.ok(row.split('`').nth(1).unwrap()).never_says("warning");
    shell
        .ok("fks get out.idx spam.example '\"j doe\"@X.example'")
        .prints("REJECT  go away\n550 no\n");
}

#[test]
fn an_indented_line_that_may_be_an_entry_gets_a_warning() {
    let map = Twins::of("in", "a 1\n", "--format map");
    for text in ["a 1\n  b 2\n", "a 1\n\tb\t2\n", "a.example OK\n b.example REJECT\n"] {
        map.builds(text, "--format map").says(&["warning", "line 2", "cdb -m", "--quotes"]);
        map.builds(text, "--format map --quotes").never_says("warning");
    }
    map.builds("staff ann,\n  bob\n", "--format map").never_says("warning");
}

#[test]
fn every_form_of_checksum_gives_a_digest_its_file() {
    let digest = "356a192b7913b04c54574d18c28d46e6395428ab";
    let shell = Shell::new();
    for (line, name) in [
        ("SHA1 (a b) = #", "a b"),
        ("SHA1 (a) = (b) = #", "a) = (b"),
        ("\\SHA1 (a\\\\b) = #", "a\\b"),
        ("SHA2-256(a b)= #", "a b"),
        ("BLAKE2b-160 (a) = #", "a"),
        ("# ^a", "a"),
        ("\\# Ua\\\\b", "a\\b"),
        ("#  Ua", "Ua"),
        ("# Ubuntu\n00 Debian", "Ubuntu"),
    ] {
        shell.write("in", line.replace('#', digest) + "\n");
        for flags in ["", "--key-type hex"] {
            shell.build(&format!("--format map {flags} in")).1.never_says("warning");
            shell.ok(&format!("fks get built.idx {digest}")).prints(format!("{name}\n"));
        }
    }
    shell.write("in", format!("SHA1 (a) = {digest}\n"));
    shell.build("in").1.says(&["warning", "--format map"]);
    shell.fails("fks-build --key-type hex in out.idx", &["--format map"]);
    shell.write("in", format!("{digest} Ua b\n"));
    shell.build("--format map in").1.says(&["warning", "shasum -U", "sed 's/ U/  /'"]);
    shell.ok("sed 's/ U/  /' in | fks-build -q --format map - out.idx").silent();
    shell.ok(&format!("fks get out.idx {digest}")).prints("a b\n");
}

#[test]
fn bgzf_without_its_last_block_is_cut_short() {
    let block = |text: &str| {
        let header = GzBuilder::new().extra(*b"BC\x02\0\0\0");
        let mut encoder = header.write(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let shell = Shell::with_fruit();
    shell.write("whole", ["apple\n", "", "pear\nplum\n", ""].map(block).concat());
    assert!(shell.build("whole").0 == shell.read("fruit.idx"));
    shell.write("cut", ["apple\n", "", "pear\nplum\n"].map(block).concat());
    for command in ["fks-build cut out.idx", "fks filter fruit.idx cut", "fks scan fruit.idx cut"] {
        shell.fails(command, &["BGZF", "cut short", "gzip -dc"]);
    }
    shell.ok("gzip -dc cut | fks-build - out.idx && cmp out.idx fruit.idx");
}
