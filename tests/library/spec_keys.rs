//! The second reader's key types and longest match, written from `format/keys.md` alone.

use std::collections::BTreeSet;
use std::net::IpAddr;

use crate::spec_reader::{Record, SpecIndex, SpecSet};

/// The sections of key types 4 to 7.
pub const SECTIONS: [&str; 4] = ["i64-keys", "uuid-keys", "domain-keys", "ip-keys"];

/// The stored form of a key that is written as the commands print it.
pub fn stored_key(key_type: u8, text: &str) -> Vec<u8> {
    match key_type {
        4 => text.parse::<i64>().unwrap().to_le_bytes().into(),
        5 => u128::from_str_radix(&text.replace('-', ""), 16).unwrap().to_be_bytes().into(),
        6 => text.into(),
        7 => {
            let (address, prefix) = text.split_once('/').unzip();
            let mut key = match address.unwrap_or(text).parse().unwrap() {
                IpAddr::V4(address) => address.octets().to_vec(),
                IpAddr::V6(address) => address.octets().to_vec(),
            };
            key.push(prefix.map_or(8 * key.len() as u8, |prefix| prefix.parse().unwrap()));
            key
        }
        _ => panic!("key type {key_type}"),
    }
}

fn level(key_type: u8, key: &[u8]) -> Option<usize> {
    match (key_type, key.len()) {
        (6, _) => Some(key.split(|&byte| byte == b'.').count()),
        (7, 5) => Some(key[4].into()),
        (7, _) => Some(128 + usize::from(key[16])),
        _ => None,
    }
}

/// The key of a level that covers a stored query, if there is one.
fn cover(key_type: u8, query: &[u8], level: usize) -> Option<Vec<u8>> {
    match key_type {
        6 => {
            let labels: Vec<&[u8]> = query.split(|&byte| byte == b'.').collect();
            Some(labels[labels.len().checked_sub(level)?..].join(&b'.'))
        }
        7 => {
            let (&own, address) = query.split_last().unwrap();
            let prefix = level.checked_sub(if address.len() == 4 { 0 } else { 128 })?;
            let mut key = address.to_vec();
            for bit in prefix..8 * key.len() {
                key[bit / 8] &= !(0x80 >> (bit % 8));
            }
            key.push(prefix as u8);
            (prefix <= own.into()).then_some(key)
        }
        _ => query.get(..level).map(<[u8]>::to_vec),
    }
}

impl SpecIndex {
    fn key_section(&self) -> Option<&'static str> {
        SECTIONS.get(usize::from(self.key_type).checked_sub(4)?).copied()
    }

    fn levels(&self) -> Vec<usize> {
        let start = self.section(self.key_section().unwrap_or("lengths")).unwrap().start;
        (1..=self.at(start, 4)).map(|i| self.at(start + 4 * i, 4)).collect()
    }

    pub fn audit_key_type(&self, records: &[Record]) {
        for name in SECTIONS {
            assert_eq!(self.section(name).is_some(), self.key_section() == Some(name), "{name}");
        }
        if self.key_section().is_some() {
            let levels = records.iter().filter_map(|record| level(self.key_type, &record.key));
            assert_eq!(self.levels(), Vec::from_iter(BTreeSet::from_iter(levels)), "levels");
        }
    }
}

impl SpecSet {
    /// The record of the longest key that covers a stored query.
    pub fn longest_match(&self, query: &[u8]) -> Option<Record> {
        let levels: BTreeSet<usize> = self.shards.iter().flat_map(SpecIndex::levels).collect();
        let key_type = self.shards[0].key_type;
        levels.into_iter().rev().find_map(|level| self.get(&cover(key_type, query, level)?).0)
    }
}
