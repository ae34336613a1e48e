//! A longest match gives what a search through every key would, in every shape of index.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fks::{BuildOptions, Error, ErrorKind, KeyBuffer, KeyHash, KeyType, OpenOptions};

use crate::forge::Forgery;
use crate::spec_reader::SpecSet;
use crate::support::{Dice, Pair, Scratch, assert_fails, bare, record, square, tight};

/// Each query, with the number of the key that should answer it.
type Cases = Vec<(Vec<u8>, Option<usize>)>;

/// Each key's value is its number. Values of one length lie in the tight layout's slots, and others
/// in its heap.
fn check(key_type: KeyType, keys: &[Vec<u8>], cases: &Cases) {
    assert!(cases.iter().any(|case| case.1.is_some()));
    let shapes = [
        (tight(), 8),
        (tight().ids(false).clone(), 0),
        (square(), 0),
        (square().hash(KeyHash::KarpRabin).shards(2).clone(), 8),
        (BuildOptions::new().shards(7).clone(), 8),
    ];
    for (mut options, width) in shapes {
        let value = |number: usize| format!("{number:width$}").into_bytes();
        let input: Vec<Pair> = keys.iter().cloned().zip((0..).map(value)).collect();
        let scratch = Scratch::built(options.key_type(key_type), &input);
        let (index, spec) = (scratch.set(), SpecSet::open(&scratch.path));
        index.verify().unwrap();
        assert_eq!(spec.audit().len(), keys.len());
        let mut batch = index.longest_matches(cases.iter().map(|(query, _)| query));
        for (number, (query, wanted)) in cases.iter().enumerate() {
            assert_eq!(batch.len(), cases.len() - number);
            let (found, shown) = (batch.next().unwrap().unwrap(), query.escape_ascii());
            assert_eq!(found.map(|entry| entry.value().to_vec()), wanted.map(value), "{shown}");
            assert_eq!(index.longest_match(query).unwrap(), found, "{shown}");
            if number % 29 == 0 {
                let stored = key_type.normalize(query, &mut KeyBuffer::new()).to_vec();
                assert_eq!(spec.longest_match(&stored), found.map(record), "{shown}");
            }
        }
        assert!(batch.next().is_none());
    }
}

fn distinct<T: Clone + Eq + std::hash::Hash>(all: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    all.filter(|item| seen.insert(item.clone())).collect()
}

#[test]
fn random_prefixes() {
    let dice = &mut Dice::new(0);
    let mut text = |lens: &[usize]| {
        let len = dice.pick(lens);
        [dice.text(len.min(12), b"ab\0"), vec![b'a'; len.saturating_sub(12)]].concat()
    };
    let mut keys = distinct((0..400).map(|_| text(&[3, 4, 4, 5, 6, 7, 12, 40, 300, 20_000])));
    keys.retain(|key| !key.starts_with(b"bb"));
    let mut queries: Vec<_> = (0..1000).map(|_| text(&[0, 1, 3, 4, 5, 9, 13, 64, 301])).collect();
    queries.extend(keys.iter().flat_map(|key| [key.clone(), [key, &b"a"[..]].concat()]));
    for with_empty_key in [false, true] {
        keys.extend(with_empty_key.then(Vec::new));
        let reference = |query: &Vec<u8>| {
            let prefixes = (0..keys.len()).filter(|&number| query.starts_with(&keys[number]));
            (query.clone(), prefixes.max_by_key(|&number| keys[number].len()))
        };
        check(KeyType::Bytes, &keys, &queries.iter().map(reference).collect());
    }
}

/// The name itself, and then what follows each of its dots.
fn domain_cases(keys: &[String], queries: impl Iterator<Item = String>) -> Cases {
    let numbers: HashMap<&str, usize> = keys.iter().map(String::as_str).zip(0..).collect();
    let reference = |query: String| {
        let name = query.trim_end_matches('.').to_ascii_lowercase();
        let mut parents = std::iter::successors(Some(&*name), |name| Some(name.split_once('.')?.1));
        (query.into_bytes(), parents.find_map(|parent| numbers.get(parent).copied()))
    };
    queries.map(reference).collect()
}

fn bytes_of(keys: &[String]) -> Vec<Vec<u8>> {
    keys.iter().map(|key| key.clone().into_bytes()).collect()
}

#[test]
fn random_domains() {
    let (dice, long) = (&mut Dice::new(0), ["l".repeat(31), "l".repeat(32), "l".repeat(300)]);
    let labels = ["a", "b", "ab", "ads", "xads", "_x", "0-9", &long[0], &long[1], &long[2]];
    let mut name = |counts: &[usize]| {
        Vec::from_iter((0..dice.pick(counts)).map(|_| dice.pick(&labels))).join(".")
    };
    let keys = distinct((0..300).map(|_| name(&[2, 3, 3, 3, 3, 5, 5, 140])));
    let mut queries: Vec<_> = (0..2000).map(|_| name(&[1, 2, 3, 4, 5, 6, 9])).collect();
    for key in &keys {
        queries.extend([format!("x{key}"), format!("x..y.{key}."), key.to_uppercase()]);
    }
    check(KeyType::Domain, &bytes_of(&keys), &domain_cases(&keys, queries.into_iter()));
}

#[test]
#[cfg(feature = "idna")]
fn the_public_suffix_list() {
    let Ok(list) = std::fs::read_to_string("/usr/share/publicsuffix/public_suffix_list.dat") else {
        return crate::skipping::skip("publicsuffix is not installed");
    };
    let rules = list.lines().filter(|line| !line.is_empty() && !line.starts_with("//"));
    let mut seen = HashSet::new();
    let rules: Vec<&str> =
        rules.filter(|rule| seen.insert(rule.trim_start_matches("*."))).collect();
    assert!(rules.len() > 5000 && rules.iter().any(|rule| !rule.is_ascii()));
    // The reference compares the names as the list spells them, with no punycode.
    let keys: Vec<String> = rules.iter().map(|rule| rule.trim_start_matches("*.").into()).collect();
    let queries = keys.iter().flat_map(|key| [format!("WWW.site.{key}."), format!("x{key}")]);
    let mut cases =
        domain_cases(&keys, queries.filter(|query| query.is_ascii() || query.starts_with('W')));
    // Its comments give the punycode of the top-level domains, each on the line above the rule.
    let lines: Vec<&str> = list.lines().collect();
    let spelt_twice = lines.windows(2).filter_map(|pair| {
        let ascii = pair[0].strip_prefix("// ")?.split(' ').next()?;
        let number = keys.iter().position(|key| ascii.starts_with("xn--") && key == pair[1])?;
        (!pair[1].contains('.')).then(|| (format!("site.{ascii}").into_bytes(), Some(number)))
    });
    let before = cases.len();
    cases.extend(spelt_twice);
    assert!(cases.len() > before + 20);
    check(
        KeyType::Domain,
        &Vec::from_iter(rules.iter().map(|rule| rule.as_bytes().into())),
        &cases,
    );
}

/// An IPv4 address is in the top bits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Network {
    is_v6: bool,
    bits: u128,
    prefix: u32,
}

impl Network {
    /// Few of the bits are set, so that networks often lie in each other.
    fn random(dice: &mut Dice, prefixes: [&[u32]; 2]) -> Self {
        let is_v6 = dice.below(2) == 1;
        let prefix = dice.pick(prefixes[usize::from(is_v6)]);
        let mut bit =
            |_| 1u128 << dice.pick(&[127, 126, 120, 119, 112, 104, 97, 96, 80, 64, 63, 1, 0]);
        let bits = (0..4).map(&mut bit).fold(0, |all, bit| all | bit);
        Self { is_v6, bits: bits & !u128::MAX.unbounded_shr(prefix), prefix }
    }

    fn contains(self, other: Self) -> bool {
        self.is_v6 == other.is_v6
            && self.prefix <= other.prefix
            && (self.bits ^ other.bits).leading_zeros() >= self.prefix
    }

    /// The ways in which a caller might give it.
    fn spellings(self) -> Vec<Vec<u8>> {
        let v4 = Ipv4Addr::from((self.bits >> 96) as u32);
        let address = if self.is_v6 { Ipv6Addr::from(self.bits).into() } else { IpAddr::V4(v4) };
        let text = format!("{address}/{}", self.prefix);
        let mut all =
            vec![KeyType::Ip.parse(text.as_bytes(), &mut KeyBuffer::new()).unwrap().into()];
        match (self.is_v6, self.prefix) {
            (true, 128) => all.push(self.bits.to_be_bytes().into()),
            (false, 32) => all.extend([v4.octets().into(), v4.to_ipv6_mapped().octets().into()]),
            _ => {}
        }
        all
    }
}

#[test]
fn random_networks() {
    let (dice, every) = (&mut Dice::new(0), Vec::from_iter(0..=128));
    let held: [[&[u32]; 2]; 4] = [
        [&every[..=32], &every],
        [&[9, 16, 24, 31], &[29, 48, 65, 127]],
        [&[0], &[128]],
        [&[32], &[0]],
    ];
    for prefixes in held {
        let networks = distinct((0..150).map(|_| Network::random(dice, prefixes)));
        let mut cases = Cases::new();
        for _ in 0..700 {
            let query = Network::random(dice, [&[0, 8, 23, 32, 32, 32], &[0, 48, 64, 128, 128]]);
            let around = (0..networks.len()).filter(|&number| networks[number].contains(query));
            let wanted = around.max_by_key(|&number| networks[number].prefix);
            cases.extend(query.spellings().into_iter().map(|bytes| (bytes, wanted)));
        }
        let keys = networks.iter().map(|network| network.spellings().pop().unwrap());
        check(KeyType::Ip, &Vec::from_iter(keys), &cases);
    }
}

/// After some queries, an index notes which lengths occur where, and tries only those.
#[test]
fn scattered_networks_of_every_length() {
    let dice = &mut Dice::new(1);
    let near = |dice: &mut Dice, anchor: Network, prefix: u32| {
        let noise = (u128::from(dice.word()) << 64 | u128::from(dice.word()))
            >> dice.below(if anchor.is_v6 { 80 } else { 32 });
        Network { bits: (anchor.bits ^ noise) & !u128::MAX.unbounded_shr(prefix), prefix, ..anchor }
    };
    let most = |network: Network| if network.is_v6 { 128 } else { 32 };
    let anchors = Vec::from_iter((0..60).map(|n| Network {
        is_v6: n % 2 == 0,
        bits: u128::from(dice.word()) << 64,
        prefix: 0,
    }));
    let networks = distinct((0..1500).map(|_| {
        let anchor = dice.pick(&anchors);
        let prefix = 7 + dice.below(most(anchor).min(72) as usize - 6) as u32;
        near(dice, anchor, prefix)
    }));
    let mut cases = Cases::new();
    for _ in 0..2000 {
        let anchor = dice.pick(&networks);
        let prefix = dice.pick(&[most(anchor), most(anchor), anchor.prefix]);
        let query = near(dice, anchor, prefix);
        let around = (0..networks.len()).filter(|&number| networks[number].contains(query));
        cases.push((
            query.spellings().pop().unwrap(),
            around.max_by_key(|&number| networks[number].prefix),
        ));
    }
    let keys = networks.iter().map(|network| network.spellings().swap_remove(0));
    check(KeyType::Ip, &Vec::from_iter(keys), &cases);
}

/// A copy of a key in a spare slot leads no lookup astray, and must not mislead that pass either.
#[test]
fn damage_that_no_lookup_meets_changes_no_later_match() {
    let dir = tempfile::tempdir().unwrap();
    let (path, network) = (dir.path().join("a.idx"), |first: u8| [first, 0, 0, 0, 16 + first % 9]);
    let mut options = fks::BuildOptions::new();
    let mut builder =
        options.key_type(KeyType::Ip).layout(fks::Layout::Tight).create(&path).unwrap();
    (0..120).for_each(|first| builder.insert(network(first)).unwrap());
    builder.finish().unwrap();
    let (sound, mut tried) = (std::fs::read(&path).unwrap(), 0);
    let slots = crate::spec_reader::SpecIndex::open(&path).section("slots").unwrap();
    for key in (1..120).map(network) {
        let copies =
            Vec::from_iter((slots.start..slots.end - 5).filter(|&at| sound[at..][..5] == key));
        let [_, .., last] = copies[..] else { continue };
        let mut damaged = sound.clone();
        damaged[last + 5] ^= 1;
        std::fs::write(&path, damaged).unwrap();
        let index = fks::Index::open(&path).unwrap();
        for first in (0..120).chain(0..120) {
            // A longer candidate may meet the damage, and that is an error.
            match index.longest_match([first, 0, 0, 1]) {
                Ok(found) => assert_eq!(Some(found), index.get(network(first)).ok()),
                Err(error) => {
                    assert!(matches!(error, fks::Error::Damaged { .. }), "{error}");
                    let mut candidates = (0..=32).map(|prefix| [first, 0, 0, 0, prefix]);
                    assert!(candidates.any(|it| index.get(it).is_err()), "{first}");
                }
            }
        }
        tried += 1;
    }
    assert!(tried > 0);
}

#[test]
fn a_network_of_one_family_covers_nothing_of_the_other() {
    for (key, inside, outside) in [(5, 4, 16), (17, 16, 4)] {
        let scratch = Scratch::built(tight().key_type(KeyType::Ip), &bare([vec![0; key]]));
        assert!(scratch.index().longest_match(vec![7; inside]).unwrap().is_some());
        assert_eq!(scratch.index().longest_match(vec![7; outside]).unwrap(), None);
    }
}

#[test]
fn hex_and_caseless_keys_are_prefixes_of_the_stored_form() {
    let keys = [vec![0xab], vec![0xab, 0xcd]];
    check(KeyType::Hex, &keys, &vec![(vec![0xab, 0xcd, 1], Some(1)), (vec![0xac], None)]);
    let cases = [("STRASSENBAHN", Some(1)), ("Strand", Some(0)), ("st", None)];
    let cases = cases.map(|(query, wanted)| (query.into(), wanted));
    check(KeyType::Caseless, &["STRA".into(), "Straße".into()], &cases.into());
}

#[test]
fn a_file_need_not_list_its_lengths() {
    let index = Forgery::of("fruit").without("lengths").open().unwrap();
    assert_eq!(index.longest_match("pears").unwrap().unwrap().key(), b"pear");
}

#[test]
fn an_empty_index_covers_nothing() {
    for key_type in [KeyType::Bytes, KeyType::Domain, KeyType::Ip] {
        let index = Scratch::built(BuildOptions::new().key_type(key_type), &[]).index();
        assert_eq!(index.longest_match("a.bc").unwrap(), None);
        assert_eq!(Vec::from_iter(index.longest_matches(["a.bc"]).map(Result::unwrap)), [None]);
    }
}

#[test]
fn a_query_that_cannot_be_read_fails_in_its_own_place() {
    let index = Scratch::built(tight().key_type(KeyType::Ip), &bare([[10, 0, 0, 0, 8]])).index();
    let queries = [&[10, 1, 1, 1][..], b"10.1.1.1", &[11, 1, 1, 1], &[10, 1, 1, 1, 8]];
    let outcomes = index.longest_matches(queries.iter().cycle().take(1000));
    let outcomes = outcomes.map(|found| found.map(|entry| entry.is_some()).ok());
    assert!(outcomes.eq([Some(true), None, Some(false), None].into_iter().cycle().take(1000)));
    assert_fails(index.longest_match(queries[1]), "KeyType::parse");
}

#[test]
fn keys_that_cover_nothing_are_refused() {
    for key_type in [KeyType::U64, KeyType::I64, KeyType::Uuid] {
        let index = Scratch::built(BuildOptions::new().key_type(key_type), &[]).index();
        let error = assert_fails(index.longest_match([0; 8]), &format!("for {key_type} keys"));
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        let outcomes: Vec<_> = index.longest_matches([[0; 8]; 2]).collect();
        assert!(matches!(outcomes[..], [Err(Error::WrongKeyType { .. }), Err(_)]));
    }
}

/// A shard that is not open may have a longer key, of a level that no open one has.
#[test]
fn every_shard_must_be_open() {
    let scratch = Scratch::built(BuildOptions::new().shards(2), &bare(["a"]));
    let part =
        OpenOptions::new().open_shards(&scratch.path, [scratch.set().shard_of("a")]).unwrap();
    assert!(matches!(part.longest_match("a"), Err(Error::ShardNotOpen { .. })));
    assert!(matches!(part.longest_matches(["a"]).next(), Some(Err(Error::ShardNotOpen { .. }))));
}

#[test]
fn the_last_networks_of_the_address_space_cover_all_their_addresses() {
    let keys = [vec![224, 0, 0, 0, 3], vec![240, 0, 0, 0, 4], vec![255, 255, 255, 0, 24]];
    let cases = (0..=255).map(|first| {
        let wanted = [224, 240, 255].iter().rposition(|&start| start <= first);
        (vec![first, 255, 255, 255], wanted)
    });
    check(KeyType::Ip, &keys, &cases.collect());
}

#[test]
fn a_table_of_ipv6_alone_covers_no_ipv4_address_however_often_it_is_asked() {
    let keys = [32, 48, 64].map(|prefix| [&[0x20; 4][..], &[0; 12], &[prefix]].concat());
    let cases =
        [(vec![0x20; 16], Some(0)), (vec![0x20; 4], None), (vec![255; 4], None)].into_iter();
    check(KeyType::Ip, &keys, &cases.cycle().take(300).collect());
}

#[test]
fn queries_from_before_a_panic_do_not_answer_for_later_ones() {
    let index = Scratch::built(tight().key_type(KeyType::Ip), &bare([[10, 0, 0, 0, 8]])).index();
    let queries = [Some([10, 1, 1, 1]), None, Some([11, 1, 1, 1])];
    let mut batch = index.longest_matches(queries.into_iter().map(Option::unwrap));
    assert!(catch_unwind(AssertUnwindSafe(|| batch.next())).is_err());
    assert_eq!(batch.last().unwrap().unwrap(), None);
}
