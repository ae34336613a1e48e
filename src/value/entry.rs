//! What a lookup gives its caller.

use std::fmt;

use crate::text::quoted;

/// A key of an index with its id and value. The slices point into the map.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Entry<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) id: u64,
    pub(crate) value: &'a [u8],
}

impl<'a> Entry<'a> {
    /// An entry of a shard, with the id that it has in the whole set.
    #[inline(always)]
    pub(crate) fn rebased(self, base: u64) -> Self {
        Self { id: base + self.id, ..self }
    }

    /// The key as it is stored; see [`KeyType`](crate::KeyType).
    #[inline]
    pub fn key(&self) -> &'a [u8] {
        self.key
    }

    /// How many distinct keys were inserted before this one, or its slot's number if the index
    /// [stores no ids](crate::BuildOptions::ids).
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The value, which is empty if the key was given none.
    #[inline]
    pub fn value(&self) -> &'a [u8] {
        self.value
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Entry {{ key: {}, id: {}, value: {} }}",
            quoted(self.key),
            self.id,
            quoted(self.value)
        )
    }
}
