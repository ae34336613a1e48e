//! Made-up keys, which are distinct by construction.

use clap::ValueEnum;

use super::keys::Keys;
use crate::KeyType;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum Shape {
    /// Text such as user-5f0c1e9a27b3d846
    #[default]
    Ids,
    /// Addresses of about 60 bytes, with long shared prefixes
    Urls,
    /// 32 random bytes
    Digests,
    /// The integers 0, 1, 2, …
    Sequential,
    /// The multiples of --stride
    Strided,
}

impl Shape {
    /// About how many bytes a key takes.
    pub(super) fn key_len(self) -> u64 {
        match self {
            Self::Ids => 21,
            Self::Urls => 60,
            Self::Digests => 32,
            Self::Sequential | Self::Strided => 8,
        }
    }

    /// Strided keys must fit in 64 bits.
    pub(super) fn keys(self, count: usize, stride: u64, seed: u64) -> Keys {
        const SECTIONS: [&str; 5] = ["news", "products", "wiki", "users/profile", "search/results"];
        let numbers = 0..count as u64;
        let words = numbers.clone().map(|number| scramble(number.wrapping_add(scramble(seed))));
        match self {
            Self::Ids => Keys::of(KeyType::Bytes, words.map(|word| format!("user-{word:016x}"))),
            Self::Urls => {
                let url = |word: u64| {
                    let (site, section) = (word % 997, SECTIONS[(word >> 32) as usize % 5]);
                    format!("https://www.site{site}.example/{section}/{word}.html")
                };
                Keys::of(KeyType::Bytes, words.map(url))
            }
            Self::Digests => {
                let digest = |word: u64| [0, 1, 2, 3].map(|i| scramble(word ^ i).to_le_bytes());
                Keys::of(KeyType::Hex, words.map(|word| digest(word).concat()))
            }
            Self::Sequential => Keys::of(KeyType::U64, numbers.map(u64::to_le_bytes)),
            Self::Strided => {
                Keys::of(KeyType::U64, numbers.map(|number| (number * stride).to_le_bytes()))
            }
        }
    }
}

/// SplitMix64's output function, which is one-to-one.
fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}
