//! The rules of a blocklist that has exceptions. There the strongest rule that covers a name decides,
//! and in an index the longest. The two agree once each rule under a stronger one is left out.

use std::path::Path;

use foldhash::HashMap;

use super::held::Held;
use super::is_range;
use crate::ingest::Provenance;
use crate::input::{ALLOW, Format, VERDICT};
use crate::problem::{Outcome, Problem, problem};
use crate::text::quoted;
use crate::{Cell, Entry, KeyBuffer, KeyType, OpenOptions, ShardedIndex};

#[derive(Default)]
pub(super) struct Rules {
    is_used: bool,
    /// The greatest rank of each key that has one above 0. Few have.
    ranks: HashMap<Box<[u8]>, u8>,
}

/// A key, and then the names above it.
fn with_parents(key: &[u8], key_type: KeyType) -> impl Iterator<Item = &[u8]> {
    let dots = memchr::memchr_iter(b'.', key).filter(move |_| key_type == KeyType::Domain);
    [key].into_iter().chain(dots.map(move |dot| &key[dot + 1..]))
}

impl Rules {
    pub(super) fn add(&mut self, key: &[u8], rank: u8, key_type: KeyType) {
        self.is_used = true;
        if rank > 0
            && let Ok(key) = key_type.stored(key, &mut KeyBuffer::new())
        {
            let greatest = self.ranks.entry(key.into()).or_default();
            *greatest = rank.max(*greatest);
        }
    }

    pub(super) fn is_used(&self) -> bool {
        self.is_used
    }

    /// Whether no stronger rule covers a key.
    pub(super) fn stands(&self, key: &[u8], rank: u8, key_type: KeyType) -> bool {
        let mut buffer = KeyBuffer::new();
        let key = key_type.stored(key, &mut buffer).unwrap_or(key);
        with_parents(key, key_type)
            .all(|name| self.ranks.get(name).is_none_or(|&other| other <= rank))
    }

    /// The warning, if one of the `held` rules and one that the index at `old` has are a rule that blocks
    /// and an exception to it, and the first would win.
    pub(super) fn check_update(&self, held: &mut Held, old: &Path) -> Outcome<Option<Problem>> {
        let Ok(index) = OpenOptions::new().encoded_values(true).open_sharded(old) else {
            return Ok(None);
        };
        let Some(stored) = Verdicts::of(&index)? else { return Ok(None) };
        let (key_type, mut warning) = (index.key_type(), None);
        held.for_each(|rule| {
            if warning.is_none()
                && rule.rank == 0
                && !rule.is_removal()
                // An exception is for one address, and so is narrower than a range.
                && !(key_type == KeyType::Ip && is_range(rule.key))
                && self.stands(rule.key, 0, key_type)
            {
                warning = stored.exception_to(rule.key)?.map(|it| undone(rule.key, it, key_type));
            }
            Ok(())
        })?;
        let is_exception = |name: &&[u8]| self.ranks.get(*name).is_some_and(|rank| rank % 2 == 1);
        for rule in index.iter().take_while(|_| !self.ranks.is_empty()) {
            let rule = rule?;
            if let Some(exception) = with_parents(rule.key(), key_type).find(is_exception)
                && exception != rule.key()
                && !stored.allows(rule)?
            {
                return Ok(Some(undone(rule.key(), exception, key_type)));
            }
        }
        Ok(warning)
    }
}

/// An index that was built from rules, and has their verdicts.
struct Verdicts<'a> {
    index: &'a ShardedIndex,
    column: usize,
}

impl<'a> Verdicts<'a> {
    fn of(index: &'a ShardedIndex) -> Outcome<Option<Self>> {
        let column = index.schema().and_then(|schema| schema.position(VERDICT).ok());
        let has_rules = Provenance::of(index)?.list == Some(Format::Adblock);
        Ok(column.filter(|_| has_rules).map(|column| Self { index, column }))
    }

    fn allows(&self, rule: Entry<'_>) -> Outcome<bool> {
        let Some(first) = rule.values().next() else { return Ok(false) };
        Ok(first?.cell(self.column)? == Cell::Text(ALLOW.into()))
    }

    /// The key of an exception that covers a name.
    fn exception_to<'k>(&self, key: &'k [u8]) -> Outcome<Option<&'k [u8]>> {
        for name in with_parents(key, self.index.key_type()) {
            if self.index.get(name)?.map_or(Ok(false), |rule| self.allows(rule))? {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }
}

/// The warning, if one index blocks a name to which the other has an exception.
pub(crate) fn check_merged_rules(
    own: &ShardedIndex,
    other: &ShardedIndex,
) -> Outcome<Option<Problem>> {
    let Some((own, other)) = Verdicts::of(own)?.zip(Verdicts::of(other)?) else { return Ok(None) };
    for rule in own.index.iter() {
        let rule = rule?;
        if let Some(exception) = other.exception_to(rule.key())?
            && !own.allows(rule)?
        {
            return Ok(Some(undone(rule.key(), exception, own.index.key_type())));
        }
    }
    Ok(None)
}

fn undone(blocked: &[u8], exception: &[u8], key_type: KeyType) -> Problem {
    let [blocked, exception] =
        [blocked, exception].map(|key| quoted(key_type.print(key, &mut KeyBuffer::new())));
    problem!(Loss => "the rule that blocks {} may now beat the exception for {}, since rules are weighed only against those that are read with them; build one index from all the lists", blocked, exception)
}
