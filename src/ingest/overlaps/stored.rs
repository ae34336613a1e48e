//! The ranges of an update, against the networks that the index has. The index does not know which
//! ranges those came from. So an update is refused wherever that would decide an answer.

use std::collections::HashMap;
use std::path::Path;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::span::Span;
use crate::ingest::intake::Origins;
use crate::problem::{Outcome, Problem, problem};
use crate::spill::MergeSorter;
use crate::{OpenOptions, ShardedIndex};

const STORED: u8 = 0;
const REMOVED: u8 = 1;
const SET: u8 = 2;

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
    /// The narrowest that the update sets or removes, unless a stored one is as narrow.
    unstored: Option<Piece>,
}

impl StoredCheck {
    /// There is none for an index without keys. The update itself reports one that cannot be opened.
    pub(super) fn new(path: &Path, memory: usize, dir: &Path) -> Option<Self> {
        let index = OpenOptions::new().encoded_values(true).open_sharded(path).ok()?;
        (!index.is_empty()).then(|| Self { index, pieces: MergeSorter::new(memory, dir) })
    }

    /// Takes the addresses that a record sets or removes.
    pub(super) fn add(&mut self, range: Span, record: u64, is_removal: bool) -> Outcome {
        // Without values, to add a range changes no answer for any address outside it.
        if !is_removal && !self.index.has_values() {
            return Ok(());
        }
        let kind = if is_removal { REMOVED } else { SET };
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
        while let Some(first) = pieces.next()? {
            let (network, is_stored) = (first.network, first.kind == STORED);
            changes.clear();
            changes.extend((!is_stored).then_some(first));
            while let Some(piece) = pieces.next_if(|it| it.network == network)? {
                changes.push(piece);
            }
            while outers.pop_if(|outer| !outer.network.contains(network)).is_some() {}
            let outer = outers.last().copied();
            if let Some(piece) = outer.and_then(|it| it.unstored).filter(|_| changes.is_empty())
                && (piece.kind == REMOVED || piece.range.is_touched_by(network))
            {
                return Err(clash(piece, network, origins)?);
            }
            let stays = is_stored && changes.iter().all(|it| it.kind != REMOVED);
            let answer = if stays { Some(network) } else { outer.and_then(|it| it.answer) };
            for &piece in &changes {
                let own = if piece.kind == SET { answer } else { is_stored.then_some(network) };
                if let Some(stored) = answers.contradiction(piece, own)? {
                    return Err(clash(piece, stored, origins)?);
                }
            }
            // To remove one network has never meant those within it.
            let unstored = changes.iter().rfind(|it| it.kind == SET || !it.range.is_network());
            let unstored = unstored.copied().or(outer.and_then(|it| it.unstored));
            outers.push(Outer { network, answer, unstored: unstored.filter(|_| !stays) });
        }
        Ok(())
    }
}

/// Checks that the pieces of a range all lie in stored networks that have one value, or all in none.
struct Answers<'a> {
    index: &'a ShardedIndex,
    /// For each record whose range has begun and not ended, the stored network of its first piece.
    so_far: HashMap<(u64, bool), Option<Span>>,
}

impl Answers<'_> {
    /// Gives a stored network that shows that they do not.
    fn contradiction(&mut self, piece: Piece, own: Option<Span>) -> Outcome<Option<Span>> {
        let key = (piece.record, piece.range.is_v6());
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
        let found = self.index.get(&*network.sample())?;
        let value = found.map(|entry| entry.loose(true, &mut Vec::new()).map(<[u8]>::to_vec));
        Ok(value.transpose()?.unwrap_or_default())
    }
}

#[cold]
fn clash(piece: Piece, stored: Span, origins: &mut Origins) -> Outcome<Problem> {
    let place = origins.find_record(piece.record)?;
    Ok(match piece.kind {
        REMOVED => {
            problem!(Key at place => "the range {} overlaps the index's {}, but is not stored as it is written, so only some of its addresses would go; delete the networks that fks dump shows, or build the index again", piece.range, stored)
        }
        _ => {
            problem!(Key at place => "the range {} overlaps the index's {}, which may be a piece of a wider or a narrower range; delete the old range in the same update, or build the index again", piece.range, stored)
        }
    })
}
