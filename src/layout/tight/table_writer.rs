//! Writing one table's directory and slots, a bucket at a time and in order.

use super::directory::{self, MAX_SIZE, SLOTS_PER_BUCKET, filter_bits};
use super::fill::Filler;
use super::place::{Placed, Run};
use super::plan::{Plan, TablePlan};
use super::secondary::{self, Secondary};
use crate::arch::prefetch;
use crate::error::Result;
use crate::format::stripes::Stripe;
use crate::layout::proof::Loads;
use crate::layout::writing::Stop;
use crate::spill::Item;

/// How many encoded bytes are gathered before they go to their stripes.
const FLUSH_AT: usize = 1 << 15;

/// What encoding leaves behind. One serves all the tables in turn.
#[derive(Default)]
pub(super) struct Encoded {
    entries: Vec<u8>,
    slots: Vec<u8>,
    pub(super) loads: Loads,
    /// The id and the locator of each record, if they are wanted.
    pub(super) located: Option<Vec<(u32, u64)>>,
}

impl Encoded {
    pub(super) fn new(wants_locators: bool) -> Self {
        Self { located: wants_locators.then(Vec::new), ..Self::default() }
    }
}

pub(super) struct TableWriter<'a> {
    plan: &'a Plan,
    table: &'a TablePlan,
    pub(super) directory: Stripe<'a>,
    pub(super) slots: Stripe<'a>,
    /// The number of the next bucket to be written, and how far past its home it will start.
    next_bucket: usize,
    displacement: usize,
    /// The keys so far of that bucket, which more than one part may add to. An item's offset is
    /// that of its finished slot in `open_slots`.
    open_items: Vec<Item>,
    open_slots: Vec<u8>,
}

impl<'a> TableWriter<'a> {
    pub(super) fn new(
        plan: &'a Plan,
        table: &'a TablePlan,
        directory: Stripe<'a>,
        slots: Stripe<'a>,
    ) -> Self {
        let (open_items, open_slots) = Default::default();
        Self {
            plan,
            table,
            directory,
            slots,
            next_bucket: 0,
            displacement: 0,
            open_items,
            open_slots,
        }
    }

    fn width(&self) -> usize {
        self.table.descriptor.width.get() as usize
    }

    /// Takes a part's buckets for this table.
    pub(super) fn append(
        &mut self,
        placed: &Placed,
        run: &Run,
        filler: &Filler<'_>,
        out: &mut Encoded,
    ) -> Result<(), Stop> {
        self.advance_to(run.first_bucket, out)?;
        self.add_to_open_bucket(placed.bucket(run, 0).0, filler)?;
        if let last @ 1.. = run.buckets - 1 {
            self.advance_to(run.first_bucket + 1, out)?;
            for at in 1..last {
                // The records lie in the order they came, and a large part's are not in cache.
                placed
                    .ahead(run, at)
                    .iter()
                    .for_each(|item| prefetch(filler.arena, item.offset as usize + 8));
                let (keys, smallest) = placed.bucket(run, at);
                self.push_bucket(keys, smallest, out, |item, slot| filler.fill(item, slot))?;
            }
            self.add_to_open_bucket(placed.bucket(run, last).0, filler)?;
        }
        Ok(self.flush(out)?)
    }

    fn add_to_open_bucket(&mut self, items: &[Item], filler: &Filler<'_>) -> Result<(), Stop> {
        if self.open_items.len() + items.len() > MAX_SIZE {
            return Err(Stop::Redraw);
        }
        for item in items {
            let offset = self.open_slots.len();
            self.open_slots.resize(offset + self.width(), 0);
            filler.fill(item, &mut self.open_slots[offset..])?;
            self.open_items.push(Item { offset: offset as u32, ..*item });
        }
        Ok(())
    }

    /// Writes every bucket before `bucket`: the open one, then empty ones.
    fn advance_to(&mut self, bucket: usize, out: &mut Encoded) -> Result<(), Stop> {
        while self.next_bucket < bucket {
            let (keys, slots) =
                (std::mem::take(&mut self.open_items), std::mem::take(&mut self.open_slots));
            let smallest = self.plan.search.draw(&keys, 0).ok_or(Stop::Redraw)?;
            self.push_bucket(&keys, smallest, out, |item, slot| {
                slot.copy_from_slice(&slots[item.offset as usize..][..slot.len()]);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Encodes the next bucket, given its smallest table. `fill` writes a key's record to a slot.
    #[inline(always)]
    fn push_bucket(
        &mut self,
        keys: &[Item],
        smallest: Secondary,
        out: &mut Encoded,
        fill: impl Fn(&Item, &mut [u8]) -> Result<()>,
    ) -> Result<(), Stop> {
        // A bucket reaches at least to the next one's home, so that no displacement is negative.
        let least = SLOTS_PER_BUCKET.saturating_sub(self.displacement);
        let Secondary { size, choice } = match usize::from(smallest.size) >= least {
            true => smallest,
            false => self.plan.search.draw(keys, least).ok_or(Stop::Redraw)?,
        };
        let (size, width, start) = (usize::from(size), self.width(), out.slots.len());
        let first_slot = self.table.first_slot
            + (SLOTS_PER_BUCKET * self.next_bucket + self.displacement) as u64;
        let multiplier = self.plan.search.multipliers[usize::from(choice)];
        let slot_of = |key: &Item| secondary::slot(key.hash, multiplier, size);

        out.slots.resize(start + size * width, 0);
        let slots = &mut out.slots[start..];
        if size > keys.len()
            && let Some(first) = keys.iter().min_by_key(|key| slot_of(key))
        {
            slots.chunks_exact_mut(width).try_for_each(|slot| fill(first, slot))?;
        }
        let mut filter = 0;
        for key in keys {
            fill(key, &mut slots[slot_of(key) * width..][..width])?;
            filter |= filter_bits(key.hash);
        }
        if let Some(located) = &mut out.located {
            located.extend(keys.iter().map(|key| (key.id, first_slot + slot_of(key) as u64)));
        }
        out.entries.extend_from_slice(&directory::encode(self.displacement as u8, choice, filter));
        out.loads.add_bucket(keys.len());

        self.next_bucket += 1;
        self.displacement = self.displacement + size - SLOTS_PER_BUCKET;
        if self.displacement > u8::MAX.into() {
            return Err(Stop::Redraw);
        }
        if out.slots.len() >= FLUSH_AT {
            self.flush(out)?;
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Encoded) -> Result<()> {
        self.directory.write(&out.entries)?;
        self.slots.write(&out.slots)?;
        out.entries.clear();
        out.slots.clear();
        Ok(())
    }

    /// Writes the remaining buckets, the entry that ends the last, and the unused slots after it.
    pub(super) fn finish(&mut self, out: &mut Encoded) -> Result<(), Stop> {
        let descriptor = &self.table.descriptor;
        self.advance_to(descriptor.buckets.get() as usize, out)?;
        let used = SLOTS_PER_BUCKET * self.next_bucket + self.displacement;
        let unused = descriptor.slots.get().checked_sub(used as u64).ok_or(Stop::Redraw)?;
        out.entries.extend_from_slice(&directory::encode(self.displacement as u8, 0, 0));
        out.slots.resize(out.slots.len() + unused as usize * self.width(), 0);
        Ok(self.flush(out)?)
    }
}
