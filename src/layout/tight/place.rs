//! Sorting a part into tables and buckets, and finding each bucket's smallest secondary table.
//! None of this depends on the parts before it, so threads do it side by side.

use super::plan::Plan;
use super::secondary::Secondary;
use crate::layout::writing::Stop;
use crate::spill::{Item, Staged, StagedPart};

/// The buckets of one table that a part has keys for. The first and the last may have more keys in
/// the parts before and after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub(super) first_bucket: usize,
    /// Where the first bucket is among all those of the part.
    first: usize,
    pub(super) buckets: usize,
}

/// A thread's buffers, which hold the last part that it placed.
#[derive(Default)]
pub(super) struct Placed {
    /// One for each table.
    pub(super) runs: Vec<Run>,
    /// In the order of their tables and buckets.
    items: Vec<Item>,
    /// Where each bucket's items start, and where the last end.
    bounds: Vec<u32>,
    /// For each bucket but the ends of a run.
    secondaries: Vec<Secondary>,
    /// For each item of the part, the place of its bucket in `bounds`.
    places: Vec<u32>,
}

impl Placed {
    pub(super) fn place(&mut self, part: &StagedPart, plan: &Plan) -> Result<(), Stop> {
        self.sort(part, plan);
        self.secondaries.resize(self.bounds.len(), Secondary::default());
        for run in &self.runs {
            for at in run.first + 1..(run.first + run.buckets).saturating_sub(1) {
                let keys = &self.items[self.bounds[at] as usize..self.bounds[at + 1] as usize];
                self.secondaries[at] = plan.search.draw(keys, 0).ok_or(Stop::Redraw)?;
            }
        }
        Ok(())
    }

    /// A counting sort. The part is not empty.
    fn sort(&mut self, part: &StagedPart, plan: &Plan) {
        let hashes = part.items.iter().map(|item| item.hash);
        let (least, most) = hashes.fold((u64::MAX, 0), |(a, b), hash| (a.min(hash), b.max(hash)));
        let mut buckets = 0;
        self.runs.clear();
        for table in &plan.tables {
            let (first_bucket, last_bucket) = (table.bucket(least), table.bucket(most));
            self.runs.push(Run {
                first_bucket,
                first: buckets,
                buckets: last_bucket - first_bucket + 1,
            });
            buckets += last_bucket - first_bucket + 1;
        }
        self.bounds.clear();
        self.bounds.resize(buckets + 1, 0);
        self.places.clear();
        self.places.extend(part.items.iter().map(|item| {
            let table = plan.table_of(Staged::at(&part.arena, item.offset).key_len);
            let run = &self.runs[table];
            let place = run.first + plan.tables[table].bucket(item.hash) - run.first_bucket;
            self.bounds[place] += 1;
            place as u32
        }));
        let mut end = 0;
        for bound in &mut self.bounds {
            end += *bound;
            *bound = end;
        }
        self.items.resize(part.items.len(), Item::default());
        for (item, &place) in part.items.iter().zip(&self.places) {
            let bound = &mut self.bounds[place as usize];
            *bound -= 1;
            self.items[*bound as usize] = *item;
        }
    }

    /// The keys of bucket number `at` of a run, and their table if it has been drawn.
    #[inline(always)]
    pub(super) fn bucket(&self, run: &Run, at: usize) -> (&[Item], Secondary) {
        let at = run.first + at;
        (&self.items[self.bounds[at] as usize..self.bounds[at + 1] as usize], self.secondaries[at])
    }

    /// An item that will be written a little after bucket number `at` of a run.
    #[inline(always)]
    pub(super) fn ahead(&self, run: &Run, at: usize) -> &[Item] {
        let [start, end] = [0, 1].map(|next| self.bounds[run.first + at + next] as usize + 24);
        self.items.get(start..end).unwrap_or_default()
    }
}
