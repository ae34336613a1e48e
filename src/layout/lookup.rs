//! What a lookup gives, and the stages into which a batch cuts it.

use super::tight;

/// What a layout stores for a key. The slices point into the file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) id: u64,
    pub(crate) payload: &'a [u8],
}

/// How a lookup ended.
#[derive(Clone, Copy)]
pub(crate) enum Outcome<'a> {
    /// The record's id is below the file's id limit.
    Found(Record<'a>),
    Absent,
    /// The code that was asked cannot tell. After a quick lookup or a batch's, ask
    /// [`Finder::find`](super::Finder::find); after that, the file is damaged.
    Unusual,
}

impl<'a> Outcome<'a> {
    /// The end of every lookup, given whether the one candidate has the query's key.
    #[inline(always)]
    pub(super) fn of(matched: bool, record: Record<'a>, id_limit: u64) -> Self {
        match matched {
            false => Self::Absent,
            true if record.id < id_limit => Self::Found(record),
            true => Self::Unusual,
        }
    }
}

/// The queries for which a file has a shortcut: a lookup that is compiled for their range of
/// lengths alone, and makes no call.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shortcuts {
    /// Those of at least 4 bytes and fewer than this, which is at most 65.
    pub(crate) text_below: usize,
    /// Those of 8 bytes, in a file of integers.
    pub(crate) integers: bool,
}

/// How far one lookup of a batch has come.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    pub(crate) hash: u64,
    pub(crate) key_len: usize,
    /// Where the next stage will read, in terms that only the layout knows.
    pub(super) at: usize,
    /// In a tight file, the table for the key's length.
    pub(super) table: &'a tight::Table<'a>,
}

impl Default for Cursor<'_> {
    fn default() -> Self {
        Self { hash: 0, key_len: 0, at: 0, table: &tight::Table::EMPTY }
    }
}

impl Cursor<'_> {
    /// In place of a position: an earlier stage has ruled the key out.
    pub(super) const ABSENT: usize = usize::MAX;
    /// In place of a position: the stages cannot follow this key.
    pub(super) const UNUSUAL: usize = usize::MAX - 1;

    /// Whether the key's hash alone has shown that it is absent.
    pub(crate) fn is_ruled_out(&self) -> bool {
        self.at == Self::ABSENT
    }

    /// The outcome for a cursor that points at no record.
    #[inline(always)]
    pub(super) fn dead_end<'a>(&self) -> Outcome<'a> {
        if self.at == Self::ABSENT { Outcome::Absent } else { Outcome::Unusual }
    }
}

/// The last stage that a cursor has been through.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Started,
    FirstProbe,
    SecondProbe,
}

/// A lookup in stages, each of which prefetches what the next will read. A batch calls them in
/// this order, with other keys' stages in between.
pub(crate) trait Stages<'a> {
    fn start(&'a self, cursor: &mut Cursor<'a>);

    /// Whether `first_probe` would let the key pass, without a branch on that.
    fn may_hold(&self, cursor: &Cursor<'a>) -> bool;

    fn first_probe(&self, cursor: &mut Cursor<'a>);

    /// If not, a batch may leave that stage out, and `compare` makes the second probe.
    #[inline(always)]
    fn needs_second_probe(&self) -> bool {
        true
    }

    fn second_probe(&self, cursor: &mut Cursor<'a>);

    /// `key` is the query. One that must be converted first may be called absent in error,
    /// unless the cursor [is ruled out](Cursor::is_ruled_out).
    fn compare(&self, cursor: &Cursor<'a>, key: &[u8]) -> Outcome<'a>;

    /// A byte that `stage` has prefetched, for asking the disk for its page.
    fn awaited(&self, stage: Stage, cursor: &Cursor<'a>) -> Option<&'a u8>;
}

/// What a lookup reads.
#[derive(Default)]
pub(crate) struct Trace<'a> {
    /// For each probe: the bucket or slot chosen, how many there were, and the bytes read.
    pub(crate) probes: Vec<(usize, usize, &'a [u8])>,
    /// The stored key that the query is compared with.
    pub(crate) candidate: Option<&'a [u8]>,
}
