//! The ranges of an update, against the networks that the index has. The index does not know which
//! ranges those came from. So an update is refused wherever that would decide an answer.

use std::collections::HashMap;
use std::path::Path;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::span::Span;
use crate::ingest::intake::Origins;
use crate::problem::{Outcome, Problem, bail, problem};
use crate::spill::MergeSorter;
use crate::text::shown;
use crate::{Entry, OpenOptions, ShardedIndex};

/// What an update does with some addresses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    RemoveNetwork = 1,
    RemoveRange,
    Set,
}

/// The kinds of a [`Piece`].
const STORED: u8 = 0;
const REMOVED_RANGE: u8 = Change::RemoveRange as u8;
const SET: u8 = Change::Set as u8;

/// A network of the index, or one of those that an entry's range was split into.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
struct Piece {
    network: Span,
    kind: u8,
    record: u64,
    range: Span,
}

pub(super) struct StoredCheck {
    index: ShardedIndex,
    pieces: MergeSorter<Piece>,
}

/// What the sweep knows of the networks that contain the one that it has reached.
#[derive(Clone, Copy)]
struct Outer {
    network: Span,
    /// The narrowest of them that is stored and is not removed.
    answer: Option<Span>,
    /// Where the pieces that the update sets or removes lie in the sweep's stack of those. They start
    /// after the last one that is as wide as a stored network which stays.
    changes: (usize, usize),
}

impl StoredCheck {
    /// There is none for an index without keys. The update itself reports one that cannot be opened.
    pub(super) fn new(path: &Path, memory: usize, dir: &Path) -> Option<Self> {
        let index = OpenOptions::new().encoded_values(true).open_sharded(path).ok()?;
        (!index.is_empty()).then(|| Self { index, pieces: MergeSorter::new(memory, dir) })
    }

    /// Takes the addresses that a record sets or removes.
    pub(super) fn add(&mut self, range: Span, record: u64, change: Change) -> Outcome {
        // Without values, to add a range changes no answer for any address outside it.
        if change == Change::Set && !self.index.has_values() {
            return Ok(());
        }
        let kind = change as u8;
        let mut networks = range.networks().filter_map(|key| Span::of_network(&key));
        Ok(networks
            .try_for_each(|network| self.pieces.push(Piece { network, kind, record, range }))?)
    }

    pub(super) fn finish(self, origins: &mut Origins) -> Outcome {
        let Self { index, mut pieces } = self;
        for entry in index.iter() {
            if let Some(network) = Span::of_network(entry?.key()) {
                pieces.push(Piece { network, kind: STORED, record: 0, range: network })?;
            }
        }
        let (mut pieces, mut outers) = (pieces.finish()?, Vec::<Outer>::new());
        let (mut answers, mut changes) =
            (Answers { index: &index, so_far: HashMap::new() }, Vec::new());
        let mut outer_changes = Vec::<Piece>::new();
        while let Some(first) = pieces.next()? {
            let (network, is_stored) = (first.network, first.kind == STORED);
            changes.clear();
            changes.extend((!is_stored).then_some(first));
            while let Some(piece) = pieces.next_if(|it| it.network == network)? {
                changes.push(piece);
            }
            while outers.pop_if(|outer| !outer.network.contains(network)).is_some() {}
            let outer = outers.last().copied();
            let (start, end) = outer.map_or((0, 0), |it| it.changes);
            outer_changes.truncate(end);
            let stays = is_stored && changes.iter().all(|it| it.kind == SET);
            let is_in_the_way = |outer: &&Piece| match outer.kind {
                SET => stays && outer.range.is_touched_by(network),
                _ => changes.is_empty(),
            };
            if let Some(&piece) = outer_changes[start..].iter().rfind(is_in_the_way) {
                return Err(clash(piece, network, origins)?);
            }
            let answer = if stays { Some(network) } else { outer.and_then(|it| it.answer) };
            for &piece in &changes {
                let own = if piece.kind == SET { answer } else { is_stored.then_some(network) };
                let wider = answer.filter(|_| piece.kind == REMOVED_RANGE && !is_stored);
                if let Some(stored) = answers.contradiction(piece, own)?.or(wider) {
                    return Err(clash(piece, stored, origins)?);
                }
            }
            // To remove one network has never meant those within it.
            outer_changes
                .extend(changes.iter().filter(|it| it.kind == SET || !it.range.is_network()));
            let end = outer_changes.len();
            outers.push(Outer { network, answer, changes: (if stays { end } else { start }, end) });
        }
        Ok(())
    }
}

/// Checks that the pieces of a range all lie in stored networks that have one value, or all in none.
struct Answers<'a> {
    index: &'a ShardedIndex,
    /// For each record whose range has begun and not ended, the stored network of its first piece.
    so_far: HashMap<(u64, Span), Option<Span>>,
}

impl Answers<'_> {
    /// Gives a stored network that shows that they do not.
    fn contradiction(&mut self, piece: Piece, own: Option<Span>) -> Outcome<Option<Span>> {
        let key = (piece.record, piece.range);
        let first = *self.so_far.entry(key).or_insert(own);
        if piece.network.last() == piece.range.last() {
            self.so_far.remove(&key);
        }
        Ok(match (first, own) {
            (Some(first), Some(own)) if first != own => {
                (self.value(first)? != self.value(own)?).then_some(own)
            }
            _ => first.xor(own),
        })
    }

    fn value(&self, network: Span) -> Outcome<Vec<u8>> {
        self.index.get(&*network.sample())?.map_or(Ok(Vec::new()), value_of)
    }
}

fn value_of(entry: Entry<'_>) -> Outcome<Vec<u8>> {
    Ok(entry.loose(true, &mut Vec::new())?.to_vec())
}

/// Fails if a network of an index of ranges lies within one of another index that has another value.
pub(crate) fn check_merged_ranges(pieces: &ShardedIndex, other: &ShardedIndex) -> Outcome {
    for inner in pieces.iter() {
        let inner = inner?;
        if let Some(outer) = other.longest_match(inner.key())?
            && outer.key() != inner.key()
            && value_of(outer)? != value_of(inner)?
            && let Some((inner, outer)) =
                Span::of_network(inner.key()).zip(Span::of_network(outer.key()))
        {
            bail!(Key => "{} in {} lies within {} in {}, but may be a piece of a wider range, so a merge cannot tell which value should win; build one index from both tables", inner, shown(pieces.path()), outer, shown(other.path()));
        }
    }
    Ok(())
}

#[cold]
fn clash(piece: Piece, stored: Span, origins: &mut Origins) -> Outcome<Problem> {
    let place = origins.find_record(piece.record)?;
    Ok(match piece.kind {
        ..SET => {
            problem!(Key at place => "the range {} overlaps the index's {}, but is not stored as it is written, so only some of its addresses would go; delete the networks that fks dump shows, or build the index again", piece.range, stored)
        }
        _ => {
            problem!(Key at place => "the range {} overlaps the index's {}, which may be a piece of a wider or a narrower range; delete the old range in the same update, or build the index again", piece.range, stored)
        }
    })
}
