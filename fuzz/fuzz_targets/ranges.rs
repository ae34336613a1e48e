//! Ranges of addresses on each line. Every address must get the value of the narrowest that has it.

#![no_main]

mod from_file;

use std::net::Ipv6Addr;

use fks::KeyType;
use fks::internal::ingest::{IngestOptions, parse_range};

/// Near the ends of each family, and of the block of IPv6 that stands for IPv4.
const BASES: [u128; 5] =
    [1 << 32, (0xffff << 32) - 128, (1 << 48) - 128, 1 << 127, u128::MAX - 255];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    parse_range(data);
    let end = |base: u8, offset: u8| BASES[usize::from(base) % BASES.len()] + u128::from(offset);
    let ends = data
        .as_chunks()
        .0
        .iter()
        .take(40)
        .map(|&[bases, a, b]| (end(bases & 15, a), end(bases >> 4, b)));
    let is_v4 = |address: u128| address >> 32 == 0xffff;
    let ranges = ends.map(|(a, b)| (a.min(b), a.max(b))).filter(|&(a, b)| is_v4(a) == is_v4(b));
    let ranges = Vec::from_iter(ranges);
    let text = String::from_iter(ranges.iter().map(|(a, b)| format!("{a}-{b},{}\n", b - a)));
    let mut options = IngestOptions::default();
    options.set_key_types(&[KeyType::Ip]);
    options.read.no_header = true;
    // Ranges of one width have one value, so nothing may be refused.
    let index = from_file::build("input.csv", text.as_bytes(), options).unwrap();
    for address in ranges.iter().flat_map(|&(a, b)| [a - 1, a, b, b.saturating_add(1)]) {
        let covering = ranges
            .iter()
            .filter(|&&(a, b)| (a..=b).contains(&address) && is_v4(a) == is_v4(address));
        let expected = covering.map(|(a, b)| b - a).min().map(|width| width.to_string());
        let found = index.longest_match(Ipv6Addr::from(address).octets()).unwrap();
        assert_eq!(found.map(|entry| entry.value()), expected.as_ref().map(String::as_bytes));
    }
});
