//! The common methods of [`ReadableIndex`] as each type's own, so that callers need no import.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use super::batch::{GetMany, ShardedGetMany};
use super::files::Files;
use super::index::Index;
use super::iter::Iter;
use super::longest_batch::LongestMatches;
use super::readable::ReadableIndex;
use super::scan::Scan;
use super::sharded::ShardedIndex;
use crate::error::Result;
use crate::key::KeyType;
use crate::stats::Stats;
use crate::value::{Entry, Schema};

/// Gives both types each listed method, as a call to the trait's.
macro_rules! forward {
    ($($summary:literal fn $name:ident $(<$generic:ident: $bound:ident>)? ($($argument:ident: $kind:ty)?) -> $result:ty;)*) => {
        $(
            forward!(Index, $summary, $name, [$($generic: $bound)?], [$($argument: $kind)?], $result);
            forward!(ShardedIndex, $summary, $name, [$($generic: $bound)?], [$($argument: $kind)?], $result);
        )*
    };
    ($index:ty, $summary:literal, $name:ident, [$($generic:tt)*], [$($argument:ident: $kind:ty)?], $result:ty) => {
        impl $index {
            #[doc = concat!($summary, " See [`ReadableIndex::", stringify!($name), "`].")]
            #[inline(always)]
            pub fn $name<$($generic)*>(&self $(, $argument: $kind)?) -> $result {
                ReadableIndex::$name(self $(, $argument)?)
            }
        }
    };
}

forward! {
    "Looks a key up." fn get(key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>>;
    "Whether the index has a key." fn contains(key: impl AsRef<[u8]>) -> Result<bool>;
    "Looks an integer up." fn get_u64(key: u64) -> Result<Option<Entry<'_>>>;
    "Looks a signed integer up." fn get_i64(key: i64) -> Result<Option<Entry<'_>>>;
    "The longest key that covers a query." fn longest_match(query: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>>;
    "Looks a key up by its digits." fn get_hex(digits: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>>;
    "The entry with an id." fn get_by_id(id: u64) -> Result<Option<Entry<'_>>>;
    "Every entry, in no useful order." fn iter() -> Iter<'_>;
    "Finds every key in a stream." fn scan<R: Read>(text: R) -> Scan<'_, R>;
    "The number of keys." fn len() -> u64;
    "Whether there are no keys." fn is_empty() -> bool;
    "Whether any key has a value." fn has_values() -> bool;
    "The columns, if the values are rows." fn schema() -> Option<&Schema>;
    "The names and texts that the build was given." fn metadata() -> Result<BTreeMap<String, String>>;
    "What the keys are." fn key_type() -> KeyType;
    "The path that the index was opened by." fn path() -> &Path;
    "Facts about the index." fn stats() -> Stats;
    "How many bytes are in memory now." fn resident_bytes() -> Option<u64>;
    "Checks every byte." fn verify() -> Result<()>;
}

impl Index {
    /// Finds many longest matches, much faster than a loop does. See
    /// [`ReadableIndex::longest_matches`].
    #[inline]
    pub fn longest_matches<I>(&self, queries: I) -> LongestMatches<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        ReadableIndex::longest_matches(self, queries)
    }

    /// Looks up many keys, much faster than a loop does. See [`ReadableIndex::get_many`].
    #[inline]
    pub fn get_many<I>(&self, keys: I) -> GetMany<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        ReadableIndex::get_many(self, keys)
    }
}

impl ShardedIndex {
    /// Finds many longest matches, much faster than a loop does. See
    /// [`ReadableIndex::longest_matches`].
    #[inline]
    pub fn longest_matches<I>(&self, queries: I) -> LongestMatches<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        ReadableIndex::longest_matches(self, queries)
    }

    /// Looks up many keys, much faster than a loop does. See [`ReadableIndex::get_many`].
    #[inline]
    pub fn get_many<I>(&self, keys: I) -> ShardedGetMany<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        ShardedGetMany::new(Files::Set(self), keys.into_iter())
    }
}

impl<'a> IntoIterator for &'a Index {
    type Item = Result<Entry<'a>>;
    type IntoIter = Iter<'a>;

    fn into_iter(self) -> Iter<'a> {
        self.iter()
    }
}
