//! Ranges of addresses, which are stored as networks.

use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;

use crate::random::Random;
use crate::shell::{Shell, Twins};
use crate::skipping::skip;

pub const ENDS: &str = "--no-header --key 1 --through 2 --value 3";

#[test]
fn a_range_gives_the_fewest_networks_however_it_is_written() {
    let networks = "10.0.0.1,a\n10.0.0.2/31,a\n10.0.0.4,a\n2001:db8::/127,b\n";
    let twins = Twins::of("in.csv", networks, "--no-header --key-type ip");
    let (v6, v6_end) = (0x2001_0db8u128 << 96, (0x2001_0db8u128 << 96) + 1);
    for text in [
        "10.0.0.1,10.0.0.4,a\n2001:db8::,2001:DB8::1,b\n".to_owned(),
        format!("167772161,167772164,a\n{v6},{v6_end},b\n"),
        format!("\"281470849515521\",\"281470849515524\",\"a\"\n{v6}, {v6_end},b\n"),
        "::ffff:10.0.0.1,10.0.0.4,a\n2001:db8::/127,,b\n".to_owned(),
    ] {
        twins.same(text, ENDS).never_says("warning");
    }
    for text in [
        "10.0.0.1-10.0.0.4,a\n2001:db8::/127,b\n",
        "167772161 - 167772164,a\n2001:db8::-2001:db8::1,b",
    ] {
        twins.same(text, "--no-header --key-type ip").never_says("warning");
    }
    let json = r#"{"r":{"a":167772161,"z":167772164},"v":"a"}
        {"r":{"a":"2001:db8::","z":"2001:db8::1"},"v":"b"}"#;
    twins.same(json, "--format jsonl --key r.a --through r.z --value v");
}

#[test]
fn ranges_reach_the_ends_of_each_family_and_never_leak_into_the_other() {
    let shell = Shell::new();
    let answers = |ranges: &str, queries: &str| {
        shell.write("in.csv", ranges).ok(&format!("fks-build {ENDS} in.csv out"));
        shell.run(&format!("fks get --longest out {queries}"))
    };
    answers("0,4294967295,a\n", "0.0.0.0 255.255.255.255 ::1").prints("a\na\n\n");
    answers(&format!("::,{},b\n", Ipv6Addr::from(u128::MAX)), "0.0.0.0 ::1 ffff::")
        .prints("\nb\nb\n");
    answers("::fffe:ffff:ffff,::1:0:0:0,b\n", "1.2.3.4 ::1:0:0:0").prints("\nb\n");
    // IP2Location's first range may run from IPv6 into the block for IPv4.
    answers("0,281470698520575,c\n", "::1 0.255.255.255 1.0.0.0").prints("c\nc\n\n");
}

#[test]
fn a_range_that_cannot_be_one_is_an_error_with_its_line() {
    let twins = Twins::of("in.csv", "1,2,a\n", ENDS);
    for (row, fault) in [
        ("10.0.0.9,10.0.0.1", "backwards"),
        ("9,1", "backwards"),
        ("10.0.0.1,2001:db8::", "mixes"),
        ("10.0.0.1,50", "in full"),
        ("10.0.0.1,", "no last address"),
        ("10.0.0.0/8,11.0.0.0", "neither an address"),
        ("1,340282366920938463463374607431768211456", "neither an address"),
    ] {
        twins.refused(format!("1,2,a\n{row},b\n"), ENDS, &["line 2", fault]);
    }
    twins.refused("::1-::2\n::9-::3\n", "--format lines --key-type ip", &["line 2", "backwards"]);
    twins.refused("2024-2025\n", "--format lines --key-type ip", &["not an IP address"]);
    twins.refused("1,2\n", "--key 1 --through 2 --key-type u64", &["--key-type ip"]);
    twins.refused("1,2\n", "--through 2", &["--key"]);
    twins.refused("1,2\n", "--key 1 --through 1", &["both ends"]);
    twins.refused("1,9,a\n\n5,13,b\n", ENDS, &["line 1", "line 3", "neither is narrower"]);
    twins.refused("1,9,a\n20,30,c\n1,9,b\n", ENDS, &["line 1", "line 3", "--duplicates"]);
    twins.refused(
        "0.0.0.8/30,a\n0.0.0.7-0.0.0.10,b\n",
        "--no-header --key-type ip",
        &["line 1", "line 2"],
    );
    twins.builds("1,9,a\n5,13,a\n", ENDS);
}

/// What each of the first 256 addresses gets.
pub fn answers(shell: &Shell) -> Vec<String> {
    let ran = shell.run("seq -f 0.0.0.%g 0 255 | fks get --longest out");
    ran.text().lines().map(String::from).collect()
}

/// Ranges and networks among those addresses, no two of one width.
pub fn some_ranges(random: &mut Random) -> Vec<(u64, u64)> {
    let mut ranges = Vec::<(u64, u64)>::new();
    for _ in 0..12 {
        let (len, is_network) = (1 << random.below(8), random.below(3) == 0);
        let first = if is_network { random.below(256 / len) * len } else { random.below(256) };
        let last = if is_network { first + len - 1 } else { (first + random.below(len)).min(255) };
        ranges.extend(ranges.iter().all(|it| it.1 - it.0 != last - first).then_some((first, last)));
    }
    ranges
}

fn written((first, last): (u64, u64)) -> String {
    let len = last - first + 1;
    match len.is_power_of_two() && first % len == 0 {
        true => format!("0.0.0.{first}/{}", 32 - len.ilog2()),
        false => format!("0.0.0.{first}-0.0.0.{last}"),
    }
}

pub fn narrowest(ranges: &[(u64, u64)], address: u64) -> String {
    let covering = ranges.iter().filter(|it| (it.0..=it.1).contains(&address));
    covering.min_by_key(|it| it.1 - it.0).map_or(String::new(), |it| format!("{}_{}", it.0, it.1))
}

pub fn table(ranges: &[(u64, u64)]) -> String {
    ranges.iter().map(|&it| format!("{},{}_{}\n", written(it), it.0, it.1)).collect()
}

#[test]
fn where_ranges_and_networks_overlap_the_narrowest_wins() {
    let (shell, mut random) = (Shell::new(), Random(1));
    for round in 0..60 {
        let ranges = some_ranges(&mut random);
        let flags =
            ["--value 2", "--column 2", "--value 2 --shards 3", "--value 2 --duplicates all"]
                [round % 4];
        shell.write("in.csv", table(&ranges));
        shell.ok(&format!(
            "rm -rf out; fks-build --no-header --key-type ip --key 1 {flags} in.csv out"
        ));
        let expected = Vec::from_iter((0..256).map(|address| narrowest(&ranges, address)));
        assert_eq!(answers(&shell), expected, "{ranges:?}");
    }
}

/// Where Debian's `tor-geoipdb` is, installed or unpacked.
fn tor_folder() -> Option<PathBuf> {
    let folder = std::env::var_os("FKS_TOR_GEOIP").map_or("/usr/share/tor".into(), PathBuf::from);
    let found = folder.join("geoip").exists();
    if !found {
        skip("tor-geoipdb is not installed, and FKS_TOR_GEOIP names no folder that has its files");
    }
    found.then_some(folder)
}

#[test]
fn tor_s_table_agrees_with_a_binary_search() {
    let Some(folder) = tor_folder() else { return };
    let (shell, mut random) = (Shell::new(), Random(3));
    let files = ["geoip", "geoip6"].map(|name| folder.join(name).display().to_string());
    shell
        .ok(&format!("fks-build --format csv --comment '#' {ENDS} {} out", files.join(" ")))
        .never_says("warning");
    for (file, is_v6) in files.iter().zip([false, true]) {
        let number = |text: &str| {
            text.parse().unwrap_or_else(|_| text.parse::<Ipv6Addr>().unwrap().to_bits())
        };
        let text = std::fs::read_to_string(file).unwrap();
        let rows = text
            .lines()
            .filter(|line| !line.starts_with('#'))
            .map(|line| Vec::from_iter(line.split(',')));
        let rows = Vec::from_iter(rows.map(|row| (number(row[0]), number(row[1]), row[2])));
        let (mut queries, mut expected) = (String::new(), String::new());
        for &(first, last, _) in &rows {
            let within = first + u128::from(random.below(u64::MAX)) % (last - first + 1);
            let anywhere = u128::from(random.below(1 << 32)) << if is_v6 { 94 } else { 0 };
            for query in [first, last, first - 1, last + 1, within, anywhere] {
                let query = if is_v6 { query } else { query & 0xffff_ffff };
                let address: IpAddr = if is_v6 {
                    Ipv6Addr::from(query).into()
                } else {
                    Ipv4Addr::from(query as u32).into()
                };
                let row = rows
                    .get(rows.partition_point(|row| row.1 < query))
                    .filter(|row| row.0 <= query);
                writeln!(queries, "{address}").unwrap();
                writeln!(expected, "{}", row.map_or("", |row| row.2)).unwrap();
            }
        }
        assert!(rows.len() > 100_000);
        assert!(
            shell.write("queries", queries).run("fks get --longest out < queries").text()
                == expected
        );
    }
}

fn builds_within_a_budget(count: u64) {
    let (shell, mut text) = (Shell::new(), String::new());
    for number in (0..count).map(|it| it * 7919 % count) {
        writeln!(text, "{},{},{}", 16 * number + 1, 16 * number + 20 + number % 2, number % 100)
            .unwrap();
    }
    let build = format!("fks-build --threads 2 {ENDS} in.csv");
    shell
        .write("in.csv", text)
        .ok(&format!("{build} roomy; ulimit -d 65536; {build} --memory 16M out; cmp roomy out"));
    shell.ok("fks get --longest out 0.0.0.17 0.0.0.21 0.0.0.33").prints("0\n1\n2\n");
}

#[test]
fn ranges_that_overlap_and_come_in_no_order_keep_to_the_budget() {
    builds_within_a_budget(100_000);
}

#[test]
#[ignore = "slow"]
fn ten_times_tor_s_table_keeps_to_the_budget() {
    builds_within_a_budget(7_000_000);
}

/// A shell with the index `out` of some rows, which are given with spaces between them.
pub fn with_ranges(rows: &str) -> Shell {
    Shell::with_index("old.csv", &rows.replace(' ', "\n"), "--no-header --key-type ip")
}

#[test]
fn an_overlap_splits_no_network_and_no_range_that_wins_it() {
    for (rows, expected) in [
        ("1.0.0.9-1.0.0.10,b 1.0.0.8/29,a", "1.0.0.9\tb\n1.0.0.10\tb\n1.0.0.8/29\ta\n"),
        (
            "1.0.0.0-1.0.0.4,a 1.0.0.2-1.0.0.7,b",
            "1.0.0.0/30\ta\n1.0.0.4\ta\n1.0.0.5\tb\n1.0.0.6/31\tb\n",
        ),
    ] {
        with_ranges(rows).ok("fks dump out").prints(expected);
    }
}

#[test]
fn an_address_that_two_ranges_share_goes_to_the_narrower() {
    with_ranges("1.0.0.3-1.0.0.5,a 1.0.0.5-1.0.0.12,b")
        .ok("fks get --longest out 1.0.0.5 1.0.0.6")
        .prints("a\nb\n");
}

#[test]
fn ranges_of_one_width_may_overlap_only_if_their_values_agree() {
    let twins = Twins::of("in.csv", "1,9,a\n5,13,a\n", ENDS);
    twins.builds("1,9,a\n1,9,a\n5,13,a\n", ENDS);
    let lists = Vec::from_iter((0..40).map(|number| format!("1,9,a{number}\n5,13,b{number}\n")));
    twins.refused(lists.concat(), &format!("{ENDS} --duplicates all"), &["neither is narrower"]);
    // Of a range that runs into or out of the block for IPv4, three addresses are IPv6.
    let (start, end) = (0xffffu64 << 32, (1u64 << 48) - 1);
    for [a, b, c, d] in
        [[start - 3, start + 5, start - 4, start - 2], [end - 5, end + 3, end + 2, end + 4]]
    {
        twins.refused(format!("{a},{b},a\n{c},{d},b\n"), ENDS, &["neither is narrower"]);
    }
}

#[test]
fn a_table_of_ranges_may_have_its_key_type_given() {
    let twins = Twins::of("in.csv", "1,9,a\n", ENDS);
    twins.same("1,9,a\n", &format!("{ENDS} --key-type ip"));
}

#[test]
fn a_range_that_covers_vastly_more_than_the_others_gets_a_warning() {
    let twins = Twins::of("in.txt", "1.2.3.4\n", "--key-type ip");
    twins
        .builds("1.2.3.4\n1.2.3.5\n1.2.3.6\n9.0.0.1-200.0.0.0\n", "--key-type ip")
        .says(&["line 4", "covers vastly more"]);
}

#[test]
fn addresses_after_a_range_get_their_ids_in_order() {
    let addresses = Vec::from_iter((1..=50).map(|number| format!("2.0.0.{number}\n"))).concat();
    let twins = Twins::of("in.txt", format!("1.0.0.1\n1.0.0.2\n{addresses}"), "--key-type ip");
    twins.same(format!("1.0.0.1-1.0.0.2\n{addresses}"), "--key-type ip");
}

#[test]
fn a_row_with_neither_end_is_not_dropped_in_silence() {
    let shell = Shell::new();
    shell
        .write("in.csv", "a,z,v\n1,9,x\n,,y\n")
        .write("in.jsonl", "{\"a\":1,\"z\":9,\"v\":\"x\"}\n{\"v\":\"y\"}\n");
    for input in ["in.csv", "in.jsonl"] {
        let build = format!("fks-build --key a --through z --value v {input} out");
        shell.fails(&build, &["no first address"]);
        shell.ok(&format!("{build} --skip-invalid 50")).says(&["skipped 1"]);
    }
}
