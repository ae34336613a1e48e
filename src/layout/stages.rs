//! The stages into which a batch cuts a lookup.
//!
//! No stage branches on whether a key is present, since no processor could predict that. A key that
//! the filter rules out goes on to a dummy record, which stays in the cache, and ends with the id
//! [`ABSENT`].

use std::hint::select_unpredictable;

use super::lookup::Record;

/// The id that [`ReadableIndex::ids_of`](crate::ReadableIndex::ids_of) gives a key that the index
/// does not have. No key has it.
pub const ABSENT: u64 = u64::MAX;

/// In place of an id: the stages could not answer.
pub(crate) const UNUSUAL: u64 = u64::MAX - 1;

/// How far one lookup has come, in any file. Its dummy record is whatever starts the section.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    /// Where in the layout's section of records the next stage will read.
    pub(super) at: usize,
    /// [`ABSENT`] if the key has been ruled out. Any other meaning is the layout's own.
    pub(super) word: u64,
}

impl Cursor {
    /// In place of an offset: the stages cannot follow this key. No section is so long.
    pub(super) const UNUSUAL: usize = usize::MAX;

    pub(super) const RULED_OUT: Self = Self { at: 0, word: ABSENT };

    #[inline(always)]
    pub(super) fn is_ruled_out(self) -> bool {
        (self.word == ABSENT) & (self.at != Self::UNUSUAL)
    }

    /// This cursor if the key `passes` the filter.
    #[inline(always)]
    pub(super) fn if_passed(self, passes: bool) -> Self {
        // With masks, the compiler cannot turn this into a branch that skips the work before it.
        let ruled_out = crate::arch::opaque(usize::from(passes)).wrapping_sub(1);
        Self { at: self.at & !ruled_out, word: self.word | ruled_out as isize as u64 }
    }
}

/// A lookup in stages, each of which prefetches what the next will read. A batch calls them in
/// this order, with other keys' stages in between. Keys are in their stored form.
///
/// A payload is prefetched only if `PAYLOADS` is set.
pub(crate) trait Stages<'a>: Copy {
    /// What a key keeps until its first probe, and what it keeps after that.
    type Start: Copy;
    type Cursor: Copy;

    fn start(self, hash: u64, key_len: usize) -> Self::Start;

    /// It is `None` if the stages can go no further in this block, because the file is damaged.
    fn first_probe<const PAYLOADS: bool>(
        self,
        start: Self::Start,
        hash: u64,
        key_len: usize,
    ) -> Option<Self::Cursor>;

    /// If not, a batch may leave that stage out, and `compare` makes the second probe.
    #[inline(always)]
    fn needs_second_probe(self) -> bool {
        false
    }

    #[inline(always)]
    fn second_probe(self, cursor: Self::Cursor, _hash: u64, _key_len: usize) -> Self::Cursor {
        cursor
    }

    /// Whether the key is already known to be absent.
    fn is_ruled_out(self, cursor: Self::Cursor) -> bool;

    /// The key's record, or one whose id is [`ABSENT`] and whose other parts mean nothing. It is
    /// `None` if the stages cannot tell.
    ///
    /// # Safety
    /// The cursor comes from this file's `start`, for a key of this length, and then from the probes.
    /// For `Usual`, the first probe may be another file's, since it takes its table from `start`.
    unsafe fn compare<const PAYLOADS: bool>(
        self,
        cursor: Self::Cursor,
        key: &[u8],
    ) -> Option<Record<'a>>;

    /// A byte that the first probe will read, for asking the disk for its page.
    fn directory_byte(self, hash: u64, key_len: usize) -> &'a u8;

    /// The same for the stage after a probe.
    fn awaited(self, cursor: Self::Cursor, key_len: usize) -> Option<&'a u8>;
}

impl Record<'_> {
    /// The end of the last stage, given whether this candidate has the query's key.
    #[inline(always)]
    pub(super) fn if_matched(self, matched: bool, id_limit: u64) -> Option<Self> {
        let id = select_unpredictable(matched, self.id, ABSENT);
        // `ABSENT` wraps around to 0, so only a damaged file takes the branch.
        (id.wrapping_add(1) <= id_limit).then_some(Self { id, ..self })
    }
}
