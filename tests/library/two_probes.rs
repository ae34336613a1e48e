//! A hit takes two probes and a miss at most two, and the FKS bound holds.

use fks::{KeyHash, KeyType, ReadableIndex};

use crate::support::{Scratch, bare, numbered, record, square, tight};

#[test]
fn the_second_reader_counts_the_probes_and_agrees_on_every_answer() {
    const KEYS: usize = 20_000;
    let queries = numbered(2 * KEYS);
    for hash in [KeyHash::Xxh3, KeyHash::KarpRabin] {
        let scratch = Scratch::built(square().hash(hash), &queries[..KEYS]);
        let (index, spec) = (scratch.index(), scratch.spec());
        let mut misses_past_the_filter = 0;
        for (number, (key, _)) in queries.iter().enumerate() {
            let (found, probes) = spec.get(key);
            assert_eq!(index.get(key).unwrap().map(record), found);
            match found {
                Some(found) => assert_eq!((found.id, probes), (number as u64, 2)),
                None => {
                    assert!(number >= KEYS && probes <= 2);
                    misses_past_the_filter += usize::from(probes == 2);
                }
            }
        }
        assert!((1..KEYS / 10).contains(&misses_past_the_filter), "{misses_past_the_filter}");

        let (audit, stats) = (spec.audit(), index.stats());
        assert_eq!(stats.sum_squares, audit.sum_squares);
        assert_eq!(stats.largest_bucket, audit.largest_bucket as u64);
        assert_eq!(stats.buckets, 14 * KEYS.div_ceil(28) as u64);
        assert!(audit.sum_squares <= 4 * KEYS as u64);
    }
}

#[test]
fn the_same_holds_in_the_tight_layout_and_explain_counts_alike() {
    const KEYS: usize = 20_000;
    let queries = bare((0..2 * KEYS as u64).map(u64::to_le_bytes));
    for &hash in KeyHash::ALL {
        let scratch = Scratch::built(tight().key_type(KeyType::U64).hash(hash), &queries[..KEYS]);
        let (index, spec) = (scratch.index(), scratch.spec());
        let mut misses_past_the_filter = 0;
        for (number, (key, _)) in queries.iter().enumerate() {
            let (found, probes) = spec.get(key);
            assert_eq!(index.get(key).unwrap().map(record), found);
            assert_eq!(index.explain(key).unwrap().probes.len(), probes as usize);
            match found {
                Some(found) => assert_eq!((found.id, probes), (number as u64, 2)),
                None => {
                    assert!(number >= KEYS && probes <= 2);
                    misses_past_the_filter += usize::from(probes == 2);
                }
            }
        }
        assert!((1..KEYS / 10).contains(&misses_past_the_filter), "{misses_past_the_filter}");

        let (audit, stats) = (spec.audit(), index.stats());
        assert_eq!(stats.sum_squares, audit.sum_squares);
        assert_eq!(stats.largest_bucket, audit.largest_bucket as u64);
        assert_eq!(stats.buckets, (100 * KEYS).div_ceil(282) as u64);
    }
}
