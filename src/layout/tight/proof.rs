//! Checking that every record lies where a lookup will look for it.

use std::ops::Range;

use super::directory::filter_bits;
use super::file::Tight;
use super::table::Table;
use super::walk::{MISPLACED, Members};
use crate::format::sections::{DIRECTORY, SLOTS};
use crate::layout::lookup::Record;
use crate::layout::proof::{Fault, Loads, require};

const BUCKETS_PER_PIECE: usize = 1 << 15;

impl<'a> Tight<'a> {
    pub(crate) fn pieces(&self) -> usize {
        self.tables.iter().map(|table| table.buckets().div_ceil(BUCKETS_PER_PIECE)).sum()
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
        let Some((table, buckets)) = self.piece(piece) else { return Ok(loads) };
        for bucket in buckets {
            let mut members = Members::new(self, table, bucket)?;
            let (mut keys, mut filter, mut free_from) = (0, 0, 0);
            while let Some((slot, record)) = members.next(&mut heap_left)? {
                visit(record, table.first_slot + slot as u64)?;
                let own_table = std::ptr::eq(self.tables.for_length(record.key.len()), table);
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
            loads.add_bucket(keys);
        }
        Ok(loads)
    }
}
