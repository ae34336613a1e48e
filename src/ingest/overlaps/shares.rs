//! Where ranges overlap, each address goes to the narrowest. A range is stored only for its
//! **shares**: the addresses that go to it. A network is stored whole, since a longest match already
//! prefers whatever lies within it.

use std::collections::BTreeMap;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::span::Span;
use crate::ingest::intake::Origins;
use crate::problem::{Outcome, Problem, problem};
use crate::spill::{MergeSorter, Merged};

/// The addresses that an entry sets or removes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub(super) struct Claim {
    pub(super) span: Span,
    /// The entry's number among the intake's records.
    pub(super) record: u64,
    pub(super) is_removal: u8,
    /// A hash of its value.
    pub(super) digest: u128,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub(super) struct Share {
    pub(super) record: u64,
    pub(super) span: Span,
}

/// The entries that set one span, and that no later one removes.
struct Group {
    span: Span,
    records: Vec<u64>,
    digest: u128,
}

/// Goes through the addresses in ascending order.
struct Sweep {
    /// The groups that have begun, by their widths and then their first addresses. One that has ended
    /// stays until it is the narrowest.
    open: BTreeMap<(u128, u128), Group>,
    /// The first address that has not been given to any.
    next: u128,
    shares: MergeSorter<Share>,
}

/// Gives the shares of each entry that sets a value, in the order of the entries.
pub(super) fn divide(
    mut claims: Merged<Claim>,
    shares: MergeSorter<Share>,
    origins: &mut Origins,
) -> Outcome<Merged<Share>> {
    let (mut sweep, mut is_v6) = (Sweep { open: BTreeMap::new(), next: 0, shares }, false);
    while let Some(group) = next_group(&mut claims)? {
        if is_v6 != group.span.is_v6() {
            is_v6 = group.span.is_v6();
            sweep.give_through(u128::MAX)?;
        }
        if let Some(before) = group.span.first().checked_sub(1) {
            sweep.give_through(before)?;
        }
        if let Some(rival) = sweep.rival_of(&group) {
            return Err(tie(rival, &group, origins)?);
        }
        sweep.begin(group)?;
    }
    sweep.give_through(u128::MAX)?;
    Ok(sweep.shares.finish()?)
}

fn next_group(claims: &mut Merged<Claim>) -> Outcome<Option<Group>> {
    while let Some(first) = claims.next()? {
        let mut group = Group { span: first.span, records: Vec::new(), digest: 0 };
        let mut next = Some(first);
        while let Some(Claim { record, is_removal, digest, .. }) = next {
            if is_removal == 1 {
                group.records.clear();
            } else {
                let is_same = group.records.is_empty() || group.digest == digest;
                group.digest = if is_same { digest } else { group.digest.rotate_left(1) ^ digest };
                group.records.push(record);
            }
            next = claims.next_if(|claim| claim.span == group.span)?;
        }
        if !group.records.is_empty() {
            return Ok(Some(group));
        }
    }
    Ok(None)
}

impl Sweep {
    fn begin(&mut self, group: Group) -> Outcome {
        let span = group.span;
        if span.is_network() {
            group
                .records
                .iter()
                .try_for_each(|&record| self.shares.push(Share { record, span }))?;
        }
        self.next = span.first();
        self.open.insert((span.width(), span.first()), group);
        Ok(())
    }

    /// Gives out the addresses up to and with `last`.
    fn give_through(&mut self, last: u128) -> Outcome {
        while let Some(narrowest) = self.open.first_entry().filter(|_| self.next <= last) {
            let Group { span, records, .. } = narrowest.get();
            if span.last() < self.next {
                narrowest.remove();
                continue;
            }
            let share = span.with_ends(self.next, span.last().min(last));
            if !span.is_network() {
                records
                    .iter()
                    .try_for_each(|&record| self.shares.push(Share { record, span: share }))?;
            }
            match share.last().checked_add(1) {
                Some(next) => self.next = next,
                None => self.open.clear(),
            }
        }
        Ok(())
    }

    /// An earlier group that overlaps this one, is no narrower and no wider, and has another value.
    fn rival_of(&self, group: &Group) -> Option<&Group> {
        let (width, first) = (group.span.width(), group.span.first());
        let (_, rival) = self.open.range((width, 0)..(width, first)).next_back()?;
        (rival.span.last() >= first && rival.digest != group.digest).then_some(rival)
    }
}

#[cold]
fn tie(first: &Group, second: &Group, origins: &mut Origins) -> Outcome<Problem> {
    let places = (origins.find_record(first.records[0])?, origins.find_record(second.records[0])?);
    Ok(
        problem!(Key => "the range {} at {} overlaps {} at {}, and neither is narrower, so the addresses that they share have two values; shorten one of them", first.span, places.0, second.span, places.1),
    )
}
