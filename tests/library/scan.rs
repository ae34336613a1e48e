//! A scan finds what trying every key at every offset finds.

use std::io::{self, Read};

use fks::{BuildOptions, KeyHash, KeyType, Match};

use crate::spec_reader::{SpecSet, stored_key};
use crate::support::{Dice, Scratch, assert_fails, bare};

/// An occurrence's start, end and id.
type Span = (u64, u64, u64);

fn spans<'a>(matches: impl Iterator<Item = fks::Result<Match<'a>>>) -> Vec<Span> {
    matches.map(Result::unwrap).map(|m| (m.offset(), m.end(), m.entry().id())).collect()
}

/// Delivers pieces of random sizes, and is interrupted now and then.
struct Trickle<'a>(&'a [u8], usize, Dice);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.2.below(self.1 + 1).min(buffer.len()) {
            0 => Err(io::ErrorKind::Interrupted.into()),
            len => self.0.read(&mut buffer[..len]),
        }
    }
}

fn brute_force(scratch: &Scratch, text: &[u8]) -> Vec<Span> {
    let spec = SpecSet::open(&scratch.path);
    let (key_type, records) = (spec.shards[0].key_type, spec.audit());
    let ids: std::collections::HashMap<_, _> = records.iter().map(|r| (&r.key[..], r.id)).collect();
    let lengths: std::collections::BTreeSet<usize> = match key_type {
        1 => ids.keys().map(|key| 2 * key.len()).collect(),
        2 => (1..=20).collect(),
        _ => ids.keys().map(|key| key.len()).collect(),
    };
    let digit = |at: usize| text.get(at).is_some_and(u8::is_ascii_digit);
    let id_at = |start: usize, end: usize| {
        let window = text.get(start..end).filter(|window| !window.is_empty())?;
        let well_formed = match key_type {
            0 => return ids.get(window),
            1 => window.iter().all(u8::is_ascii_hexdigit),
            2 => {
                let whole_run = !digit(start.wrapping_sub(1)) && !digit(end);
                whole_run && str::from_utf8(window).is_ok_and(|run| run.parse::<u64>().is_ok())
            }
            _ => true,
        };
        well_formed.then(|| ids.get(&stored_key(key_type, window)[..]))?
    };
    let windows = (0..text.len()).flat_map(|at| lengths.iter().map(move |len| (at, at + len)));
    windows.filter_map(|(at, end)| Some((at as u64, end as u64, *id_at(at, end)?))).collect()
}

/// Scans with each hash, with and without shards, and returns how many matches there are.
fn check(key_type: KeyType, keys: &[Vec<u8>], text: &[u8], pieces: &[usize]) -> usize {
    let mut count = 0;
    for (hash, shards) in [(KeyHash::Xxh3, 1), (KeyHash::KarpRabin, 1), (KeyHash::KarpRabin, 3)] {
        let mut options = BuildOptions::new();
        let scratch =
            Scratch::built(options.key_type(key_type).hash(hash).shards(shards), &bare(keys));
        let (set, wanted) = (scratch.set(), brute_force(&scratch, text));
        assert!(spans(set.scan(text)) == wanted, "{hash}, {shards} shards");
        for &most in pieces {
            let found = spans(set.scan(Trickle(text, most, Dice::new(0))));
            assert!(found == wanted, "{hash}, {shards} shards, pieces of up to {most}");
        }
        count = wanted.len();
    }
    count
}

#[test]
fn abba_in_yabbadabbado() {
    for hash in [KeyHash::Xxh3, KeyHash::KarpRabin] {
        let scratch = Scratch::built(BuildOptions::new().hash(hash), &bare(["abba"]));
        assert_eq!(spans(scratch.index().scan(&b"yabbadabbado"[..])), [(1, 5, 0), (6, 10, 0)]);
    }
}

#[test]
fn edges() {
    let count = |keys: &[&str], text: &str| {
        let keys: Vec<Vec<u8>> = keys.iter().map(|key| key.as_bytes().to_vec()).collect();
        check(KeyType::Bytes, &keys, text.as_bytes(), &[1])
    };
    assert_eq!([count(&[], "text"), count(&[""], "text"), count(&["a"], "")], [0; 3]);
    assert_eq!([count(&["abc"], "ab"), count(&["abc"], "abc")], [0, 1]);
    assert_eq!(count(&["", "a", "aa", "aaaaaaa"], "aaaa"), 7);
}

#[test]
fn random_keys_in_random_bytes() {
    let mut total = 0;
    for seed in 0..12 {
        let dice = &mut Dice::new(seed);
        let alphabet = dice.pick(&[&b"ab"[..], b"\0\xff", b"ACGT"]);
        let text = dice.text(600, alphabet);
        let key = |_| text[dice.below(500)..][..dice.pick(&[1, 2, 7, 8, 9, 16, 31, 70])].to_vec();
        let keys: Vec<_> = (0..1 + 3 * seed).map(key).collect();
        total += check(KeyType::Bytes, &keys, &text, &[1, 7, 100]);
    }
    assert!(total > 1000);
}

#[test]
fn a_text_longer_than_the_buffer() {
    let text = Dice::new(0).text(600_000, b"ab");
    let keys = (0..400).map(|i| text[1000 * i..][..[9, 31][i % 2]].to_vec());
    assert!(check(KeyType::Bytes, &keys.collect::<Vec<_>>(), &text, &[50_001]) > 100_000);
}

#[test]
fn a_key_longer_than_the_buffer() {
    let key = Dice::new(0).text(300_000, b"ab");
    let scratch = Scratch::built(BuildOptions::new().hash(KeyHash::KarpRabin), &bare([&key]));
    let text = [&key[1..], &key, b"-", &key].concat();
    let found = spans(scratch.index().scan(&text[..]));
    assert_eq!(found, [(299_999, 599_999, 0), (600_000, 900_000, 0)]);
}

#[test]
fn hex_keys_as_digits_of_either_case() {
    let keys = [vec![0xab], vec![0xa0, 0x0b], vec![0xbb, 0xba, 0x0a], vec![0; 20], vec![]];
    let text = [Dice::new(0).text(3000, b"aAbB00 g"), vec![b'0'; 4000]].concat();
    assert!(check(KeyType::Hex, &keys, &text, &[1, 50]) > 4000);
}

#[test]
fn u64_keys_as_whole_runs_of_digits() {
    let keys = [0, 1, 10, 101, u64::MAX].map(|key| key.to_le_bytes().to_vec());
    let edges = "18446744073709551615 18446744073709551616 118446744073709551615 \
                 00000000000000000001 000000000000000000001 -1";
    assert_eq!(check(KeyType::U64, &keys, edges.as_bytes(), &[1, 9]), 3);
    let text = Dice::new(0).text(3000, b"0011 x");
    assert!(check(KeyType::U64, &keys, &text, &[1, 50]) > 100);
}

#[test]
fn caseless_keys_in_any_case() {
    let keys = ["Żółw", "straße", "ab"].map(|key| key.as_bytes().to_vec());
    let text = "żÓŁW, STRASSE, Straße, aBAb, ŻÓŁ".as_bytes();
    assert_eq!(check(KeyType::Caseless, &keys, text, &[1, 5]), 5);
}

#[test]
fn matches_come_before_the_stream_ends_and_an_error_ends_the_scan() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the cable is cut"))
        }
    }
    let scratch = Scratch::built(&BuildOptions::new(), &bare(["abba"]));
    let index = scratch.index();
    let mut scan = index.scan(b"yabba".chain(Broken));
    assert_eq!(scan.next().unwrap().unwrap().entry().key(), b"abba");
    assert_fails(scan.next().unwrap(), "the cable is cut");
    assert!(scan.next().is_none());
}
