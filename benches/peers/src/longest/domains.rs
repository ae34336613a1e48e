//! A generated blocklist, and a loop over a name's suffixes in hashbrown.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use fks::KeyType;
use rand::rngs::Xoshiro256PlusPlus as Dice;
use rand::{RngExt, SeedableRng};

use super::{ABSENT, Args, Row, build, each, measure};
use crate::heap::with_huge_pages;
use crate::keys::Strings;
use crate::peers::hashbrown::text_map;
use crate::peers::slots::{Arena, Inline};
use crate::timing::Table;

const TOP_LEVEL: [&str; 10] = ["com", "com", "com", "com", "net", "org", "de", "ru", "xyz", "info"];

/// Of 100 names, how many have 2 labels, 3 labels, and so on.
const LABEL_COUNTS: [u32; 5] = [55, 33, 8, 3, 1];

fn write_label(dice: &mut Dice, lens: std::ops::RangeInclusive<usize>, name: &mut String) {
    let len = dice.random_range(lens);
    name.extend((0..len).map(|_| dice.random_range('a'..='z')).chain(['.']));
}

fn write_name(dice: &mut Dice, name: &mut String) {
    let mut share = dice.random_range(0..100);
    for count in LABEL_COUNTS.into_iter() {
        let Some(rest) = u32::checked_sub(share, count) else { break };
        write_label(dice, 2..=9, name);
        share = rest;
    }
    write_label(dice, 5..=15, name);
    *name += TOP_LEVEL[dice.random_range(0..TOP_LEVEL.len())];
}

/// The peer is spared what it can be: it takes the name to be in lower case, and never looks up a
/// top-level domain.
#[inline(always)]
fn by_suffixes(table: &impl for<'k> Table<&'k str>, mut name: &str) -> u32 {
    while let Some(dot) = memchr::memchr(b'.', name.as_bytes()) {
        if let Some(id) = table.get(name) {
            return id as u32;
        }
        name = &name[dot + 1..];
    }
    ABSENT
}

pub(super) fn run(args: &Args, path: &Path) -> Result<Vec<Row>> {
    let (dice, mut seen) = (&mut Dice::seed_from_u64(0), HashSet::new());
    let names = std::iter::repeat_with(|| {
        let mut name = String::new();
        write_name(dice, &mut name);
        name
    });
    let names: Vec<_> = names.filter(|name| seen.insert(name.clone())).take(args.keys).collect();
    let keys: Vec<&str> = names.iter().map(String::as_str).collect();
    let index = build(path, KeyType::Domain, keys.iter())?;
    let (arena, inline) =
        with_huge_pages(true, || (text_map::<Arena>(&keys), text_map::<Inline<27>>(&keys)));

    let workloads = [("all listed", 1.0), ("a fifth listed", 0.2), ("none listed", 0.0)];
    let measure_one = |(name, listed): (&str, f64)| {
        let queries = (0..args.queries).map(|_| {
            let mut query = String::new();
            for _ in 0..dice.random_range(0..=2) {
                write_label(dice, 2..=9, &mut query);
            }
            match dice.random_bool(listed) {
                true => query += keys[dice.random_range(0..keys.len())],
                false => write_name(dice, &mut query),
            }
            query
        });
        let queries = Strings::collect(queries, |query, text| *text += &query);
        let queries = queries.slices();
        let peers = vec![
            ("hashbrown", each(&queries, |name| by_suffixes(&arena, name))),
            ("hashbrown-inline", each(&queries, |name| by_suffixes(&inline, name))),
        ];
        measure(args, format!("domains, {name}"), &index, &queries, peers)
    };
    workloads.into_iter().map(measure_one).collect()
}
