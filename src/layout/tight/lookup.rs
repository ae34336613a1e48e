//! The lookup: two probes and a key comparison, at once or in the stages of a batch.

use super::descriptor::SHARED;
use super::directory::{DirectoryEntry, ENTRY};
use super::file::Tight;
use super::secondary;
use super::table::{InlineTable, Table};
use crate::arch::prefetch;
use crate::hash::Hasher;
use crate::layout::lookup::{Cursor, Outcome, Record, Stage, Stages, Trace};
use crate::layout::same::{same, same_in_batch};

impl<'a> Tight<'a> {
    /// The FKS lookup. `read` gives the record in a slot of the table, and `lines` cache lines are
    /// fetched on a guess.
    #[inline(always)]
    fn lookup(
        &self,
        table: &Table<'a>,
        read: impl FnOnce(usize) -> Option<Record<'a>>,
        lines: usize,
        key: &[u8],
        hash: u64,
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
        match read(self.slot_of(bucket, entry, hash)) {
            Some(record) => Outcome::of(same(record.key, key), record, self.id_limit),
            None => Outcome::Unusual,
        }
    }

    /// The number in its table of the slot that the secondary hash gives.
    #[inline(always)]
    pub(super) fn slot_of(&self, bucket: usize, entry: DirectoryEntry<'_>, hash: u64) -> usize {
        let multiplier = self.multipliers[usize::from(entry.choice())];
        entry.start(bucket).wrapping_add(secondary::slot(hash, multiplier, entry.size()))
    }

    pub(crate) fn find(&self, key: &[u8], hash: u64) -> Outcome<'a> {
        let table = self.tables.for_length(key.len());
        self.lookup(table, |slot| self.record(table, slot), L3, key, hash)
    }

    /// What this inlines is all that the usual lookup runs. Each range of lengths has a copy, in
    /// which neither the hash nor the comparison branches on the length again.
    #[inline(always)]
    pub(crate) fn find_quickly(&self, key: &[u8]) -> Outcome<'a> {
        let Some(table) = self.tables.inline(key.len()).filter(|_| !self.normalizes) else {
            return Outcome::Unusual;
        };
        match (&self.hasher, key.len()) {
            (Hasher::Xxh3(xxh3), 9..=16) => self.find_inline(table, L1, key, xxh3.hash(key)),
            (Hasher::Xxh3(xxh3), 17..=32) => self.find_inline(table, L2, key, xxh3.hash(key)),
            (Hasher::Xxh3(xxh3), 33..) => self.find_inline(table, L3, key, xxh3.hash(key)),
            (Hasher::Xxh3(xxh3), _) => self.find_inline(table, L0, key, xxh3.hash(key)),
            (Hasher::Multiply(multiply), 8) => self.find_inline(table, L0, key, multiply.hash(key)),
            _ => Outcome::Unusual,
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
        self.lookup(inline.table, |slot| inline.record(slot), lines, key, hash)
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
    fn prefetch_heap(&self, cursor: &Cursor) {
        if let Some(record) = self.record(self.tables.for_length(cursor.key_len), cursor.at) {
            prefetch(record.key, 0);
            prefetch(record.payload, 0);
        }
    }
}

const L0: usize = 4;
const L1: usize = 5;
const L2: usize = 6;
const L3: usize = 8;

/// After the first probe, a cursor holds the number of its slot in its table.
impl<'a> Stages<'a> for Tight<'a> {
    #[inline(always)]
    fn start(&self, cursor: &Cursor) {
        let (_, entry) = self.tables.for_length(cursor.key_len).bucket_of(cursor.hash);
        prefetch(entry.0, 0);
        prefetch(entry.0, ENTRY);
    }

    #[inline(always)]
    fn first_probe(&self, cursor: &mut Cursor) {
        let table = self.tables.for_length(cursor.key_len);
        let (bucket, entry) = table.bucket_of(cursor.hash);
        if !entry.may_hold(cursor.hash) {
            return cursor.at = Cursor::ABSENT;
        }
        cursor.at = self.slot_of(bucket, entry, cursor.hash);
        table.prefetch_slot(cursor.at);
    }

    /// A slot that holds its record has nothing more to prefetch.
    #[inline(always)]
    fn second_probe(&self, cursor: &mut Cursor) {
        if !self.heap.is_empty() && self.uses_heap(self.tables.for_length(cursor.key_len)) {
            self.prefetch_heap(cursor);
        }
    }

    #[inline(always)]
    fn compare(&self, cursor: &Cursor, key: &[u8]) -> Outcome<'a> {
        match self.tables.inline(key.len()).and_then(|table| table.record(cursor.at)) {
            Some(record) => {
                Outcome::of(same_in_batch(record.key, key, true), record, self.id_limit)
            }
            None => cursor.dead_end(),
        }
    }

    fn awaited(&self, stage: Stage, cursor: &Cursor) -> Option<&'a u8> {
        let table = self.tables.for_length(cursor.key_len);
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
