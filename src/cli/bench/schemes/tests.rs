use std::collections::HashMap;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::super::families::Kind as Family;
use super::super::generate::Shape;
use super::super::probes::{Stop, Trial};
use super::super::workload::Strangers;
use super::*;
use crate::KeyType;

fn fill(kind: Kind, family: Family, keys: &Keys, load: f64, seed: u64) -> Box<dyn Scheme + '_> {
    Trial { name: "", keys, load }.fill(kind, Draws::new(family, keys, seed)).unwrap()
}

fn fact(scheme: &dyn Scheme, name: &str) -> (f64, Option<f64>) {
    let fact = scheme.summary().facts.into_iter().find(|fact| fact.name == name).unwrap();
    (fact.measured, fact.theory)
}

/// Small integers, or short strings of few letters: keys that are much alike.
fn similar_keys(integers: bool, count: usize, rng: &mut Xoshiro256PlusPlus) -> Keys {
    let key = |_| match integers {
        true => rng.random_range(5..500_u64).to_le_bytes().to_vec(),
        false => (0..rng.random_range(0..10)).map(|_| rng.random_range(1..4)).collect(),
    };
    Keys::of(if integers { KeyType::U64 } else { KeyType::Bytes }, (0..count).map(key)).distinct()
}

#[test]
fn every_scheme_with_every_family_behaves_like_a_hash_map() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (case, count) in [1, 1, 2, 3, 17, 32, 100, 150].into_iter().enumerate() {
        let keys = similar_keys(case % 2 == 0, count, &mut rng);
        let absent = Strangers::new(&keys).sample(50, &mut rng);
        for &kind in Kind::value_variants() {
            for &family in Family::value_variants() {
                let (load, draws) =
                    (rng.random_range(0.3..0.99), Draws::new(family, &keys, rng.random()));
                let context = format!("{kind:?}, {family:?}, case {case}");
                match kind.create(&keys, load, draws) {
                    Ok(mut scheme) => exercise(&mut *scheme, &keys, &absent, &mut rng, &context),
                    Err(why) => assert!(kind == Kind::Direct && case % 2 == 1, "{context}: {why}"),
                }
            }
        }
    }
}

fn exercise(
    scheme: &mut dyn Scheme,
    keys: &Keys,
    absent: &Keys,
    rng: &mut Xoshiro256PlusPlus,
    context: &str,
) {
    let mut model: HashMap<&[u8], Id> = HashMap::new();
    if !scheme.is_dynamic() {
        model.extend(keys.iter().zip(keys.ids()));
    }
    // Filling, churning, and emptying.
    for inserts in [0.95, 0.5, 0.1] {
        for _ in 0..if scheme.is_dynamic() { 4 * keys.len() } else { 0 } {
            let id = rng.random_range(keys.ids());
            if rng.random_bool(inserts) {
                scheme.insert(id).expect(context);
                model.insert(&keys[id], id);
            } else {
                assert_eq!(scheme.remove(&keys[id]), model.remove(&keys[id]), "{context}");
            }
        }
        for key in keys.iter().chain(absent.iter()) {
            assert_eq!(scheme.find(key).id, model.get(key).copied(), "{context}");
        }
    }
}

#[test]
fn division_by_nine_chains_28_19_and_10_together() {
    let numbers = [5, 28, 19, 15, 20, 33, 12, 17, 10];
    let keys = Keys::of(KeyType::U64, numbers.map(u64::to_le_bytes));
    let mut table = chaining::Chaining::new(&keys, 1.0, Draws::new(Family::Division, &keys, 0));
    keys.ids().for_each(|id| assert!(table.insert(id).is_ok()));
    assert_eq!(table.chain(1).map(|id| numbers[id as usize]).collect::<Vec<_>>(), [10, 19, 28]);
    assert_eq!(fact(&table, "longest_chain").0, 3.0);
}

/// The theory of binary and quadratic probing is a neighbour's, so their tolerance is wider.
#[test]
fn mean_probes_are_within_a_tolerance_of_the_theory() {
    let keys = Shape::Ids.keys(100_000, 1, 5);
    let absent = Strangers::new(&keys).sample(50_000, &mut Xoshiro256PlusPlus::seed_from_u64(5));
    for (kind, load, theory, tolerance) in [
        (Kind::Chaining, 0.5, [1.25, 0.5], 0.03),
        (Kind::Chaining, 4.0, [3.0, 4.0], 0.03),
        (Kind::Linear, 0.5, [1.5, 2.5], 0.03),
        (Kind::Linear, 0.75, [2.5, 8.5], 0.05),
        (Kind::Binary, 0.5, [1.5, 2.5], 0.10),
        (Kind::Quadratic, 0.5, [1.386, 2.0], 0.10),
        (Kind::Quadratic, 0.75, [1.848, 4.0], 0.20),
        (Kind::Double, 0.5, [1.386, 2.0], 0.03),
        (Kind::Double, 0.9, [2.558, 10.0], 0.03),
    ] {
        let scheme = fill(kind, Family::Xxh3, &keys, load, 5);
        let trial = Trial { name: "", keys: &keys, load };
        let measured = [trial.hits(&*scheme), trial.misses(&*scheme, &absent)];
        let claims = scheme.summary().theory;
        for ((tally, theory), claim) in measured.into_iter().zip(theory).zip(claims) {
            let mean = tally.unwrap().mean();
            assert!((claim - theory).abs() < 0.001, "{kind:?} at {load} claims {claim}");
            assert!((mean / theory - 1.0).abs() < tolerance, "{kind:?} at {load}: {mean}");
        }
    }
}

#[test]
fn worst_cases_hold_exactly() {
    let keys = Shape::Strided.keys(1000, 7, 0);
    let absent = Strangers::new(&keys).sample(1000, &mut Xoshiro256PlusPlus::seed_from_u64(6));
    let trial = Trial { name: "", keys: &keys, load: 0.9 };
    for (kind, worst) in
        [(Kind::Direct, 1), (Kind::Square, 1), (Kind::Cuckoo, 2), (Kind::TextbookFks, 2)]
    {
        let scheme = fill(kind, Family::Polynomial, &keys, 0.9, 6);
        let measured = [trial.hits(&*scheme), trial.misses(&*scheme, &absent)];
        assert_eq!(measured.map(|tally| tally.unwrap().worst), [worst; 2], "{kind:?}");
    }
}

#[test]
fn the_longest_chain_is_within_two_of_the_estimate() {
    let keys = Shape::Urls.keys(50_000, 1, 7);
    for load in [0.5, 8.0] {
        let scheme = fill(Kind::Chaining, Family::Tabulation, &keys, load, 7);
        let (longest, estimate) = fact(&*scheme, "longest_chain");
        assert!((longest - estimate.unwrap()).abs() <= 2.0, "{longest} and {estimate:?}");
    }
}

/// A random function takes √e = 1.65.
#[test]
fn a_square_table_takes_under_two_draws() {
    let keys = Shape::Ids.keys(200, 1, 8);
    for family in [Family::ModPrime, Family::Polynomial, Family::Xxh3] {
        let (draws, _) = fact(&*fill(Kind::Square, family, &keys, 1.0, 8), "mean_draws");
        assert!((1.4..2.0).contains(&draws), "{family:?}: {draws}");
    }
}

#[test]
fn the_sum_of_squares_averages_within_one_percent_of_2n_minus_1() {
    let keys = Shape::Ids.keys(2000, 1, 9);
    let sum =
        |seed| fact(&*fill(Kind::TextbookFks, Family::ModPrime, &keys, 1.0, seed), "sum_squares");
    let mean = (0..50).map(|seed| sum(seed).0).sum::<f64>() / 50.0;
    assert!((mean / 3999.0 - 1.0).abs() < 0.01, "{mean}");
    assert_eq!(sum(0).1, Some(3999.0));
}

/// Division sends all these keys to one slot of the first table.
#[test]
fn cuckoo_hashing_rehashes_and_keeps_every_key() {
    let keys = Shape::Strided.keys(90, 100 * 101, 0);
    let scheme = fill(Kind::Cuckoo, Family::Division, &keys, 0.45, 0);
    assert!(fact(&*scheme, "rehashes").0 >= 1.0);
    assert!(keys.ids().all(|id| scheme.find(&keys[id]).id == Some(id)));
}

#[test]
fn a_scheme_gives_up_before_it_takes_quadratic_time() {
    let keys = Shape::Strided.keys(50_000, 100_000, 0);
    let draws = Draws::new(Family::Division, &keys, 0);
    let outcome = Trial { name: "", keys: &keys, load: 0.5 }.fill(Kind::Linear, draws);
    assert!(matches!(outcome, Err(Stop::Refused(reason)) if reason.contains("piles")));
}
