//! Entries that bear on each other, and so cannot go to the builder one by one: ranges of addresses,
//! and the rules of a blocklist that has exceptions. From the first such entry on, all are held.

mod held;
mod rules;
mod shares;
mod span;
mod stored;
mod written;

use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_128;

use super::intake::{Action, Origins};
use crate::KeyType;
use crate::input::Intent;
use crate::problem::{Outcome, Problem};
use crate::spill::staged::Step;
use crate::spill::{MergeSorter, Merged};
use held::{Entry, Held};
use rules::Rules;
pub(super) use rules::check_merged_rules;
use shares::{Claim, Share};
pub use span::RangeKey;
pub(super) use span::{Network, Span};
pub(super) use stored::check_merged_ranges;
use stored::{Change, StoredCheck};
pub use written::parse_range;
pub(super) use written::{is_range, parse_ends};

/// Takes an entry on its way to the builder.
pub(super) type Apply<'a> = &'a mut dyn FnMut(&[u8], Action<'_>) -> Outcome;

pub(crate) struct Overlaps {
    dir: PathBuf,
    key_type: KeyType,
    /// The networks that went to the builder before any was held, if they had values or were removed.
    /// A later range must leave them their addresses.
    earlier: Held,
    /// The entries that wait, and the number of the first among the intake's records.
    held: Option<(Held, u64)>,
    /// Whether the index has the pieces of ranges, so that a network counts as a range too.
    updates_ranges: bool,
    pub(super) has_ranges: bool,
    pub(super) has_removals: bool,
    rules: Rules,
    /// The last address of each family so far, while each entry has set later ones than all before it.
    ends: Option<[Option<u128>; 2]>,
}

impl Overlaps {
    pub(super) fn new(key_type: KeyType, updates_ranges: bool, dir: &Path) -> Box<Self> {
        Box::new(Self {
            dir: dir.to_owned(),
            key_type,
            earlier: Held::new(dir),
            held: None,
            updates_ranges,
            has_ranges: false,
            has_removals: false,
            rules: Rules::default(),
            ends: Some([None; 2]),
        })
    }

    #[inline]
    pub(super) fn is_holding(&self) -> bool {
        self.held.is_some()
    }

    /// Sees the entry of the record with a number, and says whether it has kept it back.
    #[inline]
    pub(super) fn hold(
        &mut self,
        (key, action): (&[u8], Action<'_>),
        record: u64,
        intent: Intent,
    ) -> Outcome<bool> {
        let entry = Entry { key, action, record, rank: intent.rank().unwrap_or(0) };
        let is_range = self.key_type == KeyType::Ip && is_range(key);
        let may_cut_a_range = self.updates_ranges && matches!(action, Action::InsertWith(_));
        if self.held.is_none() && !is_range && !may_cut_a_range && intent.rank().is_none() {
            if !matches!(action, Action::Insert) {
                self.remember(entry)?;
            }
            return Ok(false);
        }
        self.has_ranges |= is_range;
        self.has_removals |= entry.is_removal();
        match intent.rank() {
            Some(rank) => self.rules.add(key, rank, self.key_type),
            None => self.follow_order(entry),
        }
        self.held.get_or_insert_with(|| (Held::new(&self.dir), record)).0.push(entry)?;
        Ok(true)
    }

    /// Of a value, only a hash is kept.
    fn remember(&mut self, entry: Entry<'_>) -> Outcome {
        let digest = digest(entry).to_le_bytes();
        let action = if entry.is_removal() { entry.action } else { Action::InsertWith(&digest) };
        self.follow_order(entry);
        Ok(self.earlier.push(Entry { action, ..entry })?)
    }

    #[inline]
    fn follow_order(&mut self, entry: Entry<'_>) {
        let Some(ends) = &mut self.ends else { return };
        let mut follows =
            |span: Span| ends[usize::from(span.is_v6())].replace(span.last()) < Some(span.first());
        if entry.is_removal() || !Span::all_of(entry.key).all(&mut follows) {
            self.ends = None;
        }
    }

    /// Gives the entries that were held to `apply`, within a memory budget. `old` is the index that is
    /// being updated. It may give a warning.
    pub(super) fn release(
        &mut self,
        (old, budget): (Option<&Path>, u64),
        origins: &mut Origins,
        apply: Apply<'_>,
    ) -> Outcome<Option<Problem>> {
        let Some((mut held, first)) = self.held.take() else { return Ok(None) };
        let mut pieces = origins.begin_pieces();
        let mut give = |key: &[u8], entry: Entry<'_>| {
            apply(key, entry.action).and_then(|()| pieces.add(entry.record))
        };
        if self.rules.is_used() {
            let stands = |entry: &Entry<'_>| {
                entry.is_removal() || self.rules.stands(entry.key, entry.rank, self.key_type)
            };
            held.for_each(|entry| match stands(&entry) {
                true if self.key_type == KeyType::Ip => Span::all_of(entry.key)
                    .flat_map(Span::networks)
                    .try_for_each(|key| give(&key, entry)),
                true => give(entry.key, entry),
                false => Ok(()),
            })?;
        } else {
            let memory = usize::try_from(budget / 16).unwrap_or(usize::MAX);
            let mut check = old.and_then(|old| StoredCheck::new(old, memory, &self.dir));
            let shares = self.ends.is_none().then(|| self.divide(&mut held, memory, origins));
            let shares = shares.transpose()?;
            self.release_ranges(&mut held, shares, &mut check, &mut give)?;
            check.map_or(Ok(()), |check| check.finish(origins))?;
        }
        origins.end_pieces(first, pieces);
        self.earlier = Held::new(&self.dir);
        old.filter(|_| self.rules.is_used())
            .map_or(Ok(None), |old| self.rules.check_update(&mut held, old))
    }

    fn divide(
        &mut self,
        held: &mut Held,
        memory: usize,
        origins: &mut Origins,
    ) -> Outcome<Merged<Share>> {
        let mut claims = MergeSorter::new(memory, &self.dir);
        let mut claim = |entry: Entry<'_>, digest| {
            let (record, is_removal) = (entry.record, entry.is_removal().into());
            let mut spans = Span::all_of(entry.key);
            Ok(spans
                .try_for_each(|span| claims.push(Claim { span, record, is_removal, digest }))?)
        };
        let kept = |entry: Entry<'_>| entry.value().and_then(|it| it.try_into().ok());
        self.earlier.for_each(|entry| claim(entry, kept(entry).map_or(0, u128::from_le_bytes)))?;
        held.for_each(|entry| claim(entry, digest(entry)))?;
        shares::divide(claims.finish()?, MergeSorter::new(memory, &self.dir), origins)
    }

    /// Without `shares`, no two entries overlap. Removals go first, since one range may have had a
    /// piece that another now needs.
    fn release_ranges(
        &mut self,
        held: &mut Held,
        mut shares: Option<Merged<Share>>,
        check: &mut Option<StoredCheck>,
        give: &mut dyn FnMut(&[u8], Entry<'_>) -> Outcome,
    ) -> Outcome {
        if let Some(check) = check {
            self.earlier.for_each(|entry| {
                let span = Span::of_network(entry.key).filter(|_| entry.is_removal());
                span.map_or(Ok(()), |span| check.add(span, entry.record, Change::RemoveNetwork))
            })?;
            // What other entries take from a range must not hide how the whole meets the index's.
            if shares.is_some() {
                held.for_each(|entry| match change_of(entry) {
                    Some(Change::Set) => Span::all_of(entry.key)
                        .try_for_each(|span| check.add(span, entry.record, Change::Set)),
                    _ => Ok(()),
                })?;
            }
        }
        let mut split = |span: Span, entry: Entry<'_>| {
            if let Some((check, change)) = check.as_mut().zip(change_of(entry)) {
                check.add(span, entry.record, change)?;
            }
            span.networks().try_for_each(|key| give(&key, entry))
        };
        let mut whole =
            |entry: Entry<'_>| Span::all_of(entry.key).try_for_each(|span| split(span, entry));
        let Some(shares) = &mut shares else { return held.for_each(whole) };
        if self.has_removals {
            held.for_each(|entry| if entry.is_removal() { whole(entry) } else { Ok(()) })?;
        }
        held.for_each(|entry| {
            while shares.next_if(|it| { it.record } < entry.record)?.is_some() {}
            while let Some(Share { mut span, .. }) =
                shares.next_if(|it| { it.record } == entry.record)?
            {
                while let Some(next) =
                    shares.next_if(|it| { it.record } == entry.record && span.runs_into(it.span))?
                {
                    span = span.with_ends(span.first(), next.span.last());
                }
                split(span, entry)?;
            }
            Ok(())
        })
    }
}

fn digest(entry: Entry<'_>) -> u128 {
    xxh3_128(entry.value().unwrap_or_default())
}

/// A patch has the networks themselves, so only its removals are checked.
fn change_of(entry: Entry<'_>) -> Option<Change> {
    match entry.action {
        Action::PatchWith(Step::Add | Step::Change, _) => None,
        _ if !entry.is_removal() => Some(Change::Set),
        _ if is_range(entry.key) => Some(Change::RemoveRange),
        _ => Some(Change::RemoveNetwork),
    }
}
