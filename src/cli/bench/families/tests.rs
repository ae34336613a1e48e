use super::super::collisions::{Spread, random_pairs};
use super::super::generate::Shape;
use super::*;
use crate::KeyType;

fn integers(numbers: impl IntoIterator<Item = u64>) -> Keys {
    Keys::of(KeyType::U64, numbers.into_iter().map(u64::to_le_bytes))
}

fn slots(kind: Kind, keys: &Keys, slots: usize) -> Vec<usize> {
    let function = Draws::new(kind, keys, 0).draw();
    keys.iter().map(|key| function.slot(key, slots)).collect()
}

#[test]
fn multiplication_gives_the_textbook_answers() {
    assert_eq!(slots(Kind::Multiplication, &integers(61..=65), 1000), [700, 318, 936, 554, 172]);
}

#[test]
fn division_reads_a_string_in_base_256() {
    let keys = Keys::of(KeyType::Bytes, ["pt", "a longer key"]);
    let long = u128::from_be_bytes(*b"\0\0\0\0a longer key");
    assert_eq!(slots(Kind::Division, &keys, 701), [(112 * 256 + 116) % 701, (long % 701) as usize]);
}

#[test]
fn arithmetic_modulo_the_large_prime_agrees_with_doubling_and_adding() {
    use words::{PRIME_89 as P, multiply_add};
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let random = (0..1000).map(|_| (rng.random_range(0..P), rng.random(), rng.random_range(0..P)));
    for (a, x, b) in random.chain([(P - 1, u64::MAX, P - 1), (P - 1, 1, 1), (0, 0, 0)]) {
        let product =
            (0..64).rev().fold(0, |sum, bit| (2 * sum + a * u128::from(x >> bit & 1)) % P);
        assert_eq!(multiply_add(a, x, b), (product + b) % P);
    }
}

/// Over 400 draws into 8 buckets, a bound of 1/m allows 50 collisions with a standard deviation
/// under 7. The test allows 80.
#[test]
fn awkward_pairs_collide_no_more_often_than_the_bound() {
    let strings = ["", "\0", "\0\0\0\0", "a", "a\0", "\0a", "abcdefgh", "efghabcd", "abcdefgh\0"];
    let numbers = [0, 1, 8, 1 << 16, 1 << 32, PRIME_61, 1 << 63, u64::MAX];
    for keys in [Keys::of(KeyType::Bytes, strings), integers(numbers)] {
        for &kind in Kind::value_variants() {
            let Some(factor) = kind.universality() else { continue };
            let mut draws = Draws::new(kind, &keys, 2);
            let hash_all = |_| {
                let function = draws.draw();
                keys.iter().map(|key| function.slot(key, 8)).collect()
            };
            let rows: Vec<Vec<usize>> = (0..400).map(hash_all).collect();
            for (i, j) in (0..keys.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let collisions = rows.iter().filter(|row| row[i] == row[j]).count();
                assert!(collisions as f64 <= 80.0 * factor, "{kind:?}, {i} and {j}: {collisions}");
            }
        }
    }
}

#[test]
fn every_family_spreads_random_keys_within_five_percent_of_a_random_function() {
    let keys = Shape::Digests.keys(20_000, 1, 3);
    for &kind in Kind::value_variants() {
        let ratio = Spread::measure(kind, &keys, 10_007, 3, 3).pairs / random_pairs(20_000, 10_007);
        assert!((ratio - 1.0).abs() < 0.05, "{kind:?}: {ratio}");
    }
}

/// The linear families vary widely from draw to draw on such keys, hence the many draws and the
/// tolerance of 25%.
#[test]
fn strided_keys_defeat_division_and_no_universal_family() {
    let keys = Shape::Strided.keys(128, 1024, 0);
    let division = Spread::measure(Kind::Division, &keys, 128, 1, 0);
    assert_eq!((division.pairs, division.largest), (128.0 * 127.0 / 2.0, 128));
    for &kind in Kind::value_variants() {
        let Some(factor) = kind.universality() else { continue };
        let draws = if kind == Kind::DerivedTabulation { 50 } else { 5000 };
        let ratio = Spread::measure(kind, &keys, 128, draws, 4).pairs / random_pairs(128, 128);
        assert!(ratio < 1.25 * factor, "{kind:?}: {ratio}");
    }
}

/// The four corners of a rectangle are what keep simple tabulation from being 4-independent.
#[test]
fn a_derived_character_breaks_up_rectangles() {
    let corners = integers([0x0001_0001, 0x0001_0002, 0x0002_0001, 0x0002_0002]);
    let cancel = |kind| slots(kind, &corners, 1 << 30).iter().fold(0, |sum, slot| sum ^ slot) == 0;
    assert!(cancel(Kind::Tabulation) && !cancel(Kind::DerivedTabulation));
}
