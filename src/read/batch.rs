//! The batch iterators: the pipeline aimed at one file, or at shards.

use std::fmt;
use std::iter::FusedIterator;

use super::lookup::{Found, View};
use super::pipeline::{Pipeline, Target};
use super::{Entry, Index, ShardedIndex};
use crate::error::Result;

impl<'a, K: AsRef<[u8]>> Target<'a, K> for &'a Index {
    type Route = ();

    #[inline(always)]
    fn bytes(key: &K) -> &[u8] {
        key.as_ref()
    }

    #[inline(always)]
    fn aim(self, key: &K) -> ((), u64) {
        ((), Index::view(self).hash(key.as_ref()))
    }

    #[inline(always)]
    fn view(self, (): ()) -> Option<&'a View<'a>> {
        Some(Index::view(self))
    }

    #[inline(always)]
    fn answer(self, (): (), found: Found<'a>) -> Result<Option<Entry<'a>>> {
        found.map_err(|_| self.bad_bucket())
    }
}

/// A key's shard, and that shard's file and base if it is open.
type Route<'a> = (usize, Option<&'a (Index, u64)>);

impl<'a, K: AsRef<[u8]>> Target<'a, K> for &'a ShardedIndex {
    type Route = Route<'a>;

    #[inline(always)]
    fn bytes(key: &K) -> &[u8] {
        key.as_ref()
    }

    #[inline(always)]
    fn aim(self, key: &K) -> (Route<'a>, u64) {
        let (number, hash) = ShardedIndex::aim(self, key.as_ref());
        ((number, self.open_shard(number)), hash)
    }

    #[inline(always)]
    fn view(self, (_, shard): Route<'a>) -> Option<&'a View<'a>> {
        shard.map(|(index, _)| Index::view(index))
    }

    #[inline(always)]
    fn answer(self, (number, shard): Route<'a>, found: Found<'a>) -> Result<Option<Entry<'a>>> {
        let (index, base) = shard.ok_or_else(|| self.not_open(number))?;
        Ok(found.map_err(|_| index.bad_bucket())?.map(|entry| entry.rebased(*base)))
    }
}

macro_rules! batch_iterator {
    ($(#[$doc:meta])* $name:ident, $index:ty, $route:ty) => {
        $(#[$doc])*
        #[must_use = "iterators are lazy and look nothing up until they are consumed"]
        pub struct $name<'a, I: Iterator>(Pipeline<'a, &'a $index, $route, I>);

        impl<'a, I: Iterator<Item: AsRef<[u8]>>> $name<'a, I> {
            #[inline]
            pub(super) fn new(index: &'a $index, keys: I) -> Self {
                Self(Pipeline::new(index, keys))
            }
        }

        impl<'a, I: Iterator<Item: AsRef<[u8]>>> Iterator for $name<'a, I> {
            type Item = Result<Option<Entry<'a>>>;

            #[inline(always)]
            fn next(&mut self) -> Option<Self::Item> {
                self.0.next()
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.0.size_hint()
            }
        }

        impl<I: ExactSizeIterator<Item: AsRef<[u8]>>> ExactSizeIterator for $name<'_, I> {}

        impl<I: Iterator<Item: AsRef<[u8]>>> FusedIterator for $name<'_, I> {}

        impl<I: Iterator> fmt::Debug for $name<'_, I> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(self.0.target).finish_non_exhaustive()
            }
        }
    };
}

batch_iterator! {
    /// The iterator of [`Index::get_many`].
    GetMany, Index, ()
}

batch_iterator! {
    /// The iterator of [`ShardedIndex::get_many`].
    ShardedGetMany, ShardedIndex, Route<'a>
}
