//! The lookup: two probes and a key comparison, at once or in the stages of a batch.

use super::descriptor::SHARED;
use super::directory::{DirectoryEntry, ENTRY};
use super::file::Tight;
use super::secondary;
use super::table::{InlineTable, Table};
use crate::arch::prefetch;
use crate::layout::lookup::{Cursor, Outcome, Record, Stage, Stages, Trace};
use crate::layout::same::{same, same_in_batch};

/// How many cache lines to fetch from a bucket's home, for keys of up to 8, 16 and 32 bytes, and for
/// longer ones. They cover about a dozen slots; more only compete with other lookups.
pub(super) const LINES: [usize; 4] = [4, 5, 6, 8];

impl<'a> Tight<'a> {
    /// The FKS lookup. `compare` judges the record in a slot of the table, and `lines` cache
    /// lines are fetched on a guess.
    #[inline(always)]
    pub(super) fn lookup(
        &self,
        table: &Table<'a>,
        lines: usize,
        hash: u64,
        compare: impl FnOnce(usize) -> Outcome<'a>,
    ) -> Outcome<'a> {
        // Probe 1: the directory entry of the key's bucket.
        let (bucket, entry) = table.bucket_of(hash);
        if !entry.may_hold(hash) {
            return Outcome::Absent;
        }
        // These addresses do not depend on the entry. A processor that expects the filter to pass
        // asks for them while the entry is still on its way, and one that expects a miss never does.
        table.prefetch_home(bucket, lines);
        // Probe 2: the key's slot in that bucket, which holds the one record that can match.
        compare(self.slot_of(bucket, entry, hash))
    }

    #[inline(always)]
    fn outcome(&self, record: Record<'a>, key: &[u8]) -> Outcome<'a> {
        Outcome::of(same(record.key, key), record, self.id_limit)
    }

    /// The number in its table of the slot that the secondary hash gives.
    #[inline(always)]
    pub(super) fn slot_of(&self, bucket: usize, entry: DirectoryEntry<'_>, hash: u64) -> usize {
        let multiplier = self.multipliers[usize::from(entry.choice())];
        entry.start(bucket).wrapping_add(secondary::slot(hash, multiplier, entry.size()))
    }

    pub(crate) fn find(&self, key: &[u8], hash: u64) -> Outcome<'a> {
        let table = self.tables.for_length(key.len());
        self.lookup(table, LINES[3], hash, |slot| {
            self.record(table, slot).map_or(Outcome::Unusual, |record| self.outcome(record, key))
        })
    }

    /// What this inlines is all that the usual lookup runs. Each range of lengths has a copy, in
    /// which neither the hash nor the comparison branches on the length again.
    #[inline(always)]
    pub(crate) fn find_quickly(&self, key: &[u8]) -> Outcome<'a> {
        if let Some(table) = self.tables.of_text(key.len()) {
            match key.len() {
                9..=16 => self.find_inline(table, LINES[1], key, self.xxh3.hash(key)),
                17..=32 => self.find_inline(table, LINES[2], key, self.xxh3.hash(key)),
                33.. => self.find_inline(table, LINES[3], key, self.xxh3.hash(key)),
                _ => self.find_inline(table, LINES[0], key, self.xxh3.hash(key)),
            }
        } else if let Some(table) = self.tables.of_integers(key.len()) {
            self.find_inline(table, LINES[0], key, self.multiply.hash(key))
        } else {
            Outcome::Unusual
        }
    }

    #[inline(always)]
    fn find_inline(
        &self,
        inline: InlineTable<'_, 'a>,
        lines: usize,
        key: &[u8],
        hash: u64,
    ) -> Outcome<'a> {
        self.lookup(
            inline.table,
            lines,
            hash,
            #[inline(always)]
            |slot| {
                inline.judge(
                    slot,
                    #[inline(always)]
                    |record| self.outcome(record, key),
                )
            },
        )
    }

    pub(crate) fn trace(&self, key: &[u8], hash: u64) -> Trace<'a> {
        let (table, mut trace) = (self.tables.for_length(key.len()), Trace::default());
        if table.buckets() == 0 {
            return trace;
        }
        let (bucket, entry) = table.bucket_of(hash);
        trace.probes.push((bucket, table.buckets(), &entry.0[..ENTRY]));
        let slot = self.slot_of(bucket, entry, hash);
        if let Some(bytes) = table.slot(slot).filter(|_| entry.may_hold(hash)) {
            trace.probes.push((slot.wrapping_sub(entry.start(bucket)), entry.size(), bytes));
            trace.candidate = self.record(table, slot).map(|record| record.key);
        }
        trace
    }

    /// For a table whose slots refer to the heap.
    #[inline(never)]
    fn prefetch_heap(&self, cursor: &Cursor<'a>) {
        if let Some(record) = self.record(cursor.table, cursor.at) {
            prefetch(record.key, 0);
            prefetch(record.payload, 0);
        }
    }
}

/// After the first probe, a cursor holds the number of its slot in its table.
impl<'a> Stages<'a> for Tight<'a> {
    #[inline(always)]
    fn start(&'a self, cursor: &mut Cursor<'a>) {
        cursor.table = self.tables.for_length(cursor.key_len);
        let (_, entry) = cursor.table.bucket_of(cursor.hash);
        prefetch(entry.0, 0);
        prefetch(entry.0, ENTRY);
    }

    #[inline(always)]
    fn may_hold(&self, cursor: &Cursor<'a>) -> bool {
        cursor.table.bucket_of(cursor.hash).1.may_hold(cursor.hash)
    }

    #[inline(always)]
    fn first_probe(&self, cursor: &mut Cursor<'a>) {
        let table = cursor.table;
        let (bucket, entry) = table.bucket_of(cursor.hash);
        if !entry.may_hold(cursor.hash) {
            return cursor.at = Cursor::ABSENT;
        }
        cursor.at = self.slot_of(bucket, entry, cursor.hash);
        table.prefetch_slot(cursor.at);
    }

    /// A slot that holds its record has nothing more to prefetch.
    #[inline(always)]
    fn needs_second_probe(&self) -> bool {
        !self.heap.is_empty()
    }

    #[inline(always)]
    fn second_probe(&self, cursor: &mut Cursor<'a>) {
        if self.uses_heap(cursor.table) {
            self.prefetch_heap(cursor);
        }
    }

    #[inline(always)]
    fn compare(&self, cursor: &Cursor<'a>, key: &[u8]) -> Outcome<'a> {
        let Some(inline) = cursor.table.inline(key.len()) else {
            return cursor.dead_end();
        };
        match inline.judge(
            cursor.at,
            #[inline(always)]
            |record| Outcome::of(same_in_batch(record.key, key, true), record, self.id_limit),
        ) {
            Outcome::Unusual => cursor.dead_end(),
            outcome => outcome,
        }
    }

    fn awaited(&self, stage: Stage, cursor: &Cursor<'a>) -> Option<&'a u8> {
        let table = cursor.table;
        match stage {
            Stage::Started => table.bucket_of(cursor.hash).1.0.first(),
            Stage::FirstProbe => table.slot(cursor.at)?.first(),
            Stage::SecondProbe if table.key_len == SHARED => {
                self.record(table, cursor.at)?.key.first()
            }
            Stage::SecondProbe if self.uses_heap(table) => {
                self.record(table, cursor.at)?.payload.first()
            }
            Stage::SecondProbe => None,
        }
    }
}
