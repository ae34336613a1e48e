//! Checking that every record lies where a lookup will look for it.

use std::ops::Range;

use super::descriptor::{LONGEST_INLINE_KEY, SHARED};
use super::directory::{DirectoryEntry, filter_bits};
use super::file::{BAD_SLOT, Tight};
use super::table::Table;
use super::walk::{MISPLACED, Members};
use crate::format::sections::{DIRECTORY, SLOTS};
use crate::layout::lookup::Record;
use crate::layout::proof::{Fault, Loads, require};

const BUCKETS_PER_PIECE: usize = 1 << 15;

impl<'a> Tight<'a> {
    /// The pieces of every table, and then one for the heap.
    pub(crate) fn pieces(&self) -> usize {
        let of_table = |table: &Table<'_>| table.buckets().div_ceil(BUCKETS_PER_PIECE);
        self.tables.iter().map(of_table).sum::<usize>() + 1
    }

    /// The table and the buckets of a piece.
    fn piece(&self, mut piece: usize) -> Option<(&Table<'a>, Range<usize>)> {
        for table in self.tables.iter() {
            let first = piece * BUCKETS_PER_PIECE;
            if first < table.buckets() {
                return Some((table, first..table.buckets().min(first + BUCKETS_PER_PIECE)));
            }
            piece -= table.buckets().div_ceil(BUCKETS_PER_PIECE);
        }
        None
    }

    pub(crate) fn prove(
        &self,
        piece: usize,
        mut visit: impl FnMut(Record<'a>, u64) -> Result<(), Fault>,
    ) -> Result<Loads, Fault> {
        let (mut loads, mut heap_left) = (Loads::default(), self.heap.len());
        let Some((table, buckets)) = self.piece(piece) else {
            return self.prove_heap().map(|()| loads);
        };
        for bucket in buckets {
            let mut members = Members::new(self, table, bucket)?;
            let (mut keys, mut filter, mut free_from) = (0, 0, 0);
            while let Some((slot, record)) = members.next(&mut heap_left)? {
                visit(record, table.first_slot + slot as u64)?;
                let own_table = table.key_len != SHARED || record.key.len() > LONGEST_INLINE_KEY;
                require(own_table, SLOTS, "a key is in the wrong table")?;
                let hash = self.hasher.hash(record.key);
                require(table.bucket_of(hash).0 == bucket, SLOTS, "a key is in the wrong bucket")?;
                // Two equal keys share a slot, so this also proves the keys distinct.
                if self.slot_of(bucket, members.entry, hash) != slot || slot < free_from {
                    return Err(MISPLACED);
                }
                (keys, filter, free_from) = (keys + 1, filter | filter_bits(hash), slot + 1);
            }
            let stored = members.entry.filter();
            require(stored == filter, DIRECTORY, "a filter does not match its bucket's keys")?;
            self.prove_vacant(table, bucket, members.entry)?;
            loads.add_bucket(keys);
        }
        Ok(loads)
    }

    /// Without stored ids any slot can be read by its number, so the references must hold even in
    /// slots that belong to no key: those of an empty bucket, and those before or after all buckets.
    fn prove_vacant(
        &self,
        table: &Table<'a>,
        bucket: usize,
        entry: DirectoryEntry<'_>,
    ) -> Result<(), Fault> {
        if !self.uses_heap(table) {
            return Ok(());
        }
        let (start, end) = (entry.start(bucket), entry.start(bucket) + entry.size());
        let before = if bucket == 0 { 0..start } else { 0..0 };
        let within = if entry.filter() == 0 { start..end } else { 0..0 };
        let after = if bucket + 1 == table.buckets() { end..table.slots() } else { 0..0 };
        let mut vacant = before.chain(within).chain(after);
        if vacant.all(|slot| self.record(table, slot).is_some()) { Ok(()) } else { Err(BAD_SLOT) }
    }

    /// The records of all the tables together must fit in the heap, which no one piece can tell.
    fn prove_heap(&self) -> Result<(), Fault> {
        let mut heap_left = self.heap.len();
        for table in self.tables.iter().filter(|table| self.uses_heap(table)) {
            for bucket in 0..table.buckets() {
                let mut members = Members::new(self, table, bucket)?;
                while members.next(&mut heap_left)?.is_some() {}
            }
        }
        Ok(())
    }
}
