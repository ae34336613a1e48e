//! Maps, hosts files and Adblock lists.

use crate::programs::lacks;
use crate::shell::{Shell, Twins};

const MAP: &str = "--format map";

#[test]
fn a_map_s_key_ends_at_the_first_white_space() {
    let map = Twins::of("in", "spam.example\tREJECT go away\nok.example\tOK\n", "--format tsv");
    for text in [
        "spam.example   REJECT go away\nok.example\tOK",
        "# access\n\nspam.example REJECT go away  \n  # note\nok.example \t OK\n# end",
        "spam.example\n  REJECT \n# between\n\n go away\nok.example\n\tOK\n",
    ] {
        map.same(text, MAP).never_says("warning");
    }
    map.builds("a b # c\nalone\n", MAP);
    map.holds("a\tb # c\nalone\t\n");
    map.refused("  7 apple\n", MAP, &["line 1", "white space", "--delimiter whitespace"]);
    map.refused("a 1\n\n# c\nb 2\n 3\na 4\n", MAP, &["line 1", "line 6", "--duplicates"]);
    Twins::of("in", "a\nb\n", "").same("a\nb \n", MAP);
}

#[test]
fn entries_that_end_in_nul_are_not_taken_for_one() {
    let (map, text) = (Twins::of("in", "a 1\n", MAP), "a  one\0b  two\0");
    map.refused(text, MAP, &["line 1", "NUL", "-z", "--raw"]);
    map.builds(text, "--format map --raw");
    map.holds("a\tone\0b  two\0\n");
}

#[test]
fn quotes_protect_a_map_s_key_only_if_asked() {
    let (map, text) = (Twins::of("in", "a 1\n", MAP), "\"j doe\"@example OK\n");
    map.builds(text, MAP).says(&["warning", "line 1", "--quotes", "--no-quotes"]);
    map.builds(text, "--format map --quotes").never_says("warning");
    map.holds("\"\"\"j doe\"\"@example\"\tOK\n");
}

#[test]
fn a_checksum_list_gives_each_digest_its_file() {
    if lacks("sha1sum") {
        return;
    }
    let shell = Shell::new();
    shell.write("a b", "1").write("c\\d\ne", "2");
    for flag in ["--text", "--binary"] {
        shell.ok(&format!("sha1sum {flag} a* c* | fks-build --format map --key-type hex - sums"));
        shell.ok("fks get sums 356a192b7913b04c54574d18c28d46e6395428ab").prints("a b\n");
        shell.ok("fks get sums da4b9237bacccdf19c0760cab7aec4a8359010b0").prints("c\\d\ne\n");
    }
}

#[test]
fn a_hosts_file_gives_every_name_but_the_machine_s_own() {
    let (names, flags) = (Twins::of("in", "a.example\nb.example\n", ""), "--format hosts");
    for text in [
        "0.0.0.0 a.example b.example # ads",
        "127.0.0.1\tLocalHost a.example\n::1 localhost ip6-loopback\nfe80::1%lo0 localhost.\n\
         255.255.255.255 broadcasthost\n0.0.0.0 0.0.0.0\n#0.0.0.0 c.example\n  ::  b.example#ads\n",
        "0 a.example\nb.example\n",
    ] {
        names.same(text, flags).never_says("warning");
    }
    let odd = "0.0.0.0 a.example\n0.0.0.0\n<p>Not found</p>\n0.0.0.0 http://c/ b.example\n";
    names.same(odd, "--format hosts --quiet").says(&["warning", "3 lines", "line 2"]);
    names.refused(odd, "--format hosts --key 2", &["need columns"]);
}

#[test]
fn a_hosts_file_that_is_cut_off_at_a_top_level_domain_is_refused() {
    let list = Twins::of("in", "a.example\ncom\n", "--key-type domain");
    let flags = "--format hosts --key-type domain";
    for end in ["0.0.0.0 com", "0.0.0.0 b.example com.", "com", "*.com"] {
        list.refused(format!("0.0.0.0 a.example\n{end}"), flags, &["line 2", "cut off"]);
    }
    for end in ["com\n", "com # com", "com a.example", "localhost"] {
        list.builds(format!("0.0.0.0 a.example\n0.0.0.0 {end}"), flags);
    }
    list.builds("0.0.0.0 printer", "--format hosts");
}

#[test]
fn a_checksum_list_may_have_tags() {
    let script = "echo > f; sha256sum --tag f | fks-build --format map --key-type hex - out";
    Shell::new().ok(&format!("{script}; sha256sum f | cut -c 1-64 | fks get out")).prints("f\n");
}

#[test]
fn an_adblock_list_gives_the_domains_that_it_blocks_whole() {
    let (domains, flags) = (Twins::of("in", "ads.example\n", ""), "--format adblock --quiet");
    let list = "||ads.example^\n! note\n@@||ok.example^";
    domains.same(list, "--format adblock").says(&["note", "1 rule", "line 3", "1 exception"]);
    for text in ["[Adblock Plus 2.0]\n# note\n||ads.example^$important\n", " ||ads.example^|\n"] {
        domains.same(text, flags).silent();
    }
    let narrower = "||a.example^$third-party\n||b.example/ads^\n||*.c.example^\n||d.example\n\
                    e.example##.ad\n###ad\n/banner/\n||f.example^$badfilter\n||ads.example^\n";
    domains.same(narrower, flags).says(&["8 rules", "line 1", "1 exception"]);
}

#[test]
fn a_plain_list_that_looks_like_another_format_gets_its_flag() {
    let list = Twins::of("in", "a\n", "");
    let licence = "# licence\n".repeat(300);
    for (text, flag) in [
        ("spam.example   REJECT go away\nok.example\tOK", "--format map"),
        ("356a192b7913b04c54574d18c28d46e6395428ab *a\n", "--format map"),
        ("0.0.0.0 a.example b.example # ads", "--format hosts"),
        (&format!("{licence}127.0.0.1\tlocalhost\n0.0.0.0\ta.example\n"), "--format hosts"),
        ("||ads.example^\n! note\n@@||ok.example^", "--format adblock"),
        ("[Adblock Plus 2.0]\n/banner/\n", "--format adblock"),
        ("the 0.1 -2\nof 3 4\n", "--delimiter whitespace"),
        ("ann   red\nbob   green\n", "--delimiter whitespace"),
        ("1::Toy Story\n2::Heat\n", "--delimiter ::"),
        ("\"ann\"\n\"bob\"\n", "--format csv"),
        ("{\"a\": 0, \"b\": 3}", "--format json"),
        ("{\n  \"a\": 0\n}\n", "--format json"),
        ("[\"a\"]\n", "--format json"),
    ] {
        list.builds(text, "--quiet").says(&["warning", flag]);
        list.builds(text, "--quiet --format lines").silent();
    }
    for text in ["New York\nSt. Louis\nRoute 66\n", "::1\n2001:db8::/32\n", "10.0.0.1\n10.0.0.2\n"]
    {
        list.builds(text, "--quiet").silent();
    }
    list.builds("a.example OK\nb.example OK\n", "--key 1").says(&["warning", "--format map"]);
}

#[test]
fn a_line_that_is_no_key_names_its_format() {
    let shell = Shell::new();
    shell.ok("fks-build --key-type domain - names.idx <<< a.example");
    shell.fails("fks update names.idx <<< '0.0.0.0 b.example'", &["line 1", "--format hosts"]);
    shell.fails("fks update names.idx <<< '||b.example^'", &["line 1", "--format adblock"]);

    shell.write("old", format!("{}  old.txt\n", "0a".repeat(32)));
    shell.write("new", format!("{} *new.txt\n", "0b".repeat(32)));
    shell.fails("fks-build --key-type hex new sums.idx", &["line 1", "--format map"]);
    shell.ok("fks-build --format map --key-type hex old sums.idx");
    shell.fails("fks update --format map sums.idx new --delete old", &["keys alone", "no INPUT"]);
    shell.ok("fks update --format map sums.idx --delete old").says(&["1 deleted"]);
}

#[test]
fn an_adblock_list_may_have_the_lines_of_other_lists() {
    let shell = Shell::new();
    shell.write(
        "in",
        "*.wild.example\n0.0.0.0 near.example#why\n*.js\n.banner.example\n0.0.0.0 b.example##.ad\n",
    );
    shell.ok("fks-build --format adblock --key-type domain --column subdomains in out");
    shell.ok("fks dump out").prints("key\tsubdomains\nwild.example\ttrue\nnear.example\tfalse\n");
    shell.write("in", "address=/ads.example/0.0.0.0\n");
    shell.run("fks-build --format adblock in other").says(&["dnsmasq", "awk"]);
    shell.write("in", "||a.example^\n/ads/*\n/banner/*\nserver=/corp.example/10.0.0.1\n");
    shell.ok("fks-build --format adblock in other").says(&["3 rules"]).never_says("dnsmasq");

    shell.write(
        "in",
        "a.example.\n*.b.example.\n0.0.0.0 *.c.example d.example\nads.\ne.example..\n",
    );
    shell.ok("fks-build --format adblock --key-type domain --column subdomains in out");
    let rows = "a.example\tfalse\nb.example\ttrue\nc.example\ttrue\nd.example\tfalse\n";
    shell.ok("fks dump out").prints(format!("key\tsubdomains\n{rows}"));
    shell.ok("fks-build --format adblock in other").says(&["2 names", "--key-type domain"]);
    shell.write("in", "a.example\nb.example\n@@||c.example^\n");
    shell.ok("fks-build --format adblock in other").never_says("--key-type domain");
    shell.write("in", "a.example\nb.example\n192.0.2.1 c.example#why\n");
    shell.fails("fks-build --strict --format adblock in other", &["line 3", "real address"]);
}
