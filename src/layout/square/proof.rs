//! Checking that every record lies where a lookup will look for it.

use super::bucket::TAIL;
use super::directory::{self, Block, FANOUT};
use super::file::Square;
use crate::format::sections::{BUCKETS, DIRECTORY};
use crate::hash::primary;
use crate::layout::lookup::Record;
use crate::layout::proof::{Fault, Loads, require};

const BLOCKS_PER_PIECE: usize = 1 << 12;

impl<'a> Square<'a> {
    pub(crate) fn pieces(&self) -> usize {
        self.directory.len().div_ceil(BLOCKS_PER_PIECE)
    }

    pub(crate) fn prove(
        &self,
        piece: usize,
        mut visit: impl FnMut(Record<'a>, u64) -> Result<(), Fault>,
    ) -> Result<Loads, Fault> {
        let mut loads = Loads::default();
        let blocks = self.directory.iter().enumerate().skip(piece * BLOCKS_PER_PIECE);
        for (number, block) in blocks.take(BLOCKS_PER_PIECE) {
            let mut end = block.base();
            for entry in (0..FANOUT).filter(|&entry| !block.is_empty(entry)) {
                require(block.offset(entry) as u64 >= end, DIRECTORY, "buckets overlap")?;
                end = self.prove_bucket(number * FANOUT + entry, &mut loads, &mut visit)? as u64;
            }
            let last_end = self.decoder.bytes.len().saturating_sub(TAIL) as u64;
            let limit = self.directory.get(number + 1).map_or(last_end, Block::base);
            require(end <= limit, DIRECTORY, "blocks overlap")?;
        }
        Ok(loads)
    }

    /// Checks a bucket that is not empty, and returns where it ends.
    fn prove_bucket(
        &self,
        number: usize,
        loads: &mut Loads,
        visit: &mut impl FnMut(Record<'a>, u64) -> Result<(), Fault>,
    ) -> Result<usize, Fault> {
        let (offset, size) = self.bucket(number)?;
        require(self.decoder.slots_are_sound(offset, size), BUCKETS, "a slot names no record")?;
        let (mut end, mut filter) = (offset, 0);
        for rank in 0..size {
            let (place, record) = self.record(offset, rank)?;
            visit(record, number as u64)?;
            let hash = self.hasher.hash(record.key);
            let bucket = primary(hash, self.buckets() as u64);
            require(bucket == number as u64, BUCKETS, "a key is in the wrong bucket")?;
            // Two equal keys share a slot, so this also proves the keys distinct.
            let named = self.decoder.locate(offset, hash);
            require(named == Some(place), BUCKETS, "a key is in the wrong slot")?;
            filter |= directory::filter_bits(hash);
            end = self.decoder.end(place);
        }
        let stored = self.directory[number / FANOUT].filter(number % FANOUT);
        require(stored == filter, DIRECTORY, "a filter does not match its bucket's keys")?;
        loads.add_bucket(size);
        Ok(end)
    }
}
