//! Putting items in the order of their ids, in bounded memory. Ids are dense, so this distributes
//! and never compares.

use std::ops::Range;
use std::sync::Arc;

use super::{BinWriter, Bins, SpillFile};
use crate::error::{Error, Result};

/// An item is its id, the length of its payload, then the payload.
const PREFIX: usize = 6;

pub(crate) struct Sorter {
    bins: BinWriter,
    ids: Range<u64>,
    /// A bin takes `1 << shift` ids.
    shift: u32,
    memory: usize,
}

impl Sorter {
    /// For items with ids in `ids`, which are below 2³².
    pub(crate) fn new(ids: Range<u64>, memory: usize, file: Arc<SpillFile>) -> Self {
        let count = BinWriter::count_for(memory / 2);
        let shift = (ids.end - ids.start).div_ceil(count as u64).next_power_of_two().ilog2();
        Self { bins: BinWriter::new(count, memory / 2, file), ids, shift, memory }
    }

    /// The pieces together, the payload, are under 64 KiB.
    #[inline]
    pub(crate) fn push(&mut self, id: u32, [first, second, third]: [&[u8]; 3]) -> Result<()> {
        let len = (first.len() + second.len() + third.len()) as u64;
        let prefix = (len << 32 | u64::from(id)).to_le_bytes();
        let bin = (u64::from(id) - self.ids.start) >> self.shift;
        self.bins.push(bin as usize, [&prefix[..PREFIX], first, second, third])
    }

    /// Calls `emit` with each id and payload, in order. Of items with one id, it gives the last.
    pub(crate) fn drain<E: From<Error>>(
        self,
        emit: &mut impl FnMut(u32, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let bins = BinWriter::finish_together(vec![self.bins])?;
        let room = (self.memory / 2).clamp(1 << 18, u32::MAX as usize) as u64;
        for bin in (0..bins.count()).filter(|&bin| bins.len(bin) > 0) {
            let first = self.ids.start + ((bin as u64) << self.shift);
            let ids = first..self.ids.end.min(first + (1 << self.shift));
            if bins.len(bin) + (4 << self.shift) <= room {
                drain_in_memory(&bins, bin, ids, emit)?;
            } else if self.shift == 0 {
                let mut last = Vec::new();
                for_each(&bins, bin, |_, payload| {
                    payload.clone_into(&mut last);
                    Ok(())
                })?;
                emit(first as u32, &last)?;
            } else {
                let memory = self.memory.saturating_sub(bins.memory());
                let mut finer = Self::new(ids, memory, SpillFile::new(bins.file().dir()));
                for_each(&bins, bin, |id, payload| finer.push(id, [payload, &[], &[]]))?;
                finer.drain(emit)?;
            }
        }
        Ok(())
    }
}

fn parse(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (&[a, b, c, d, low, high], rest) = bytes.split_first_chunk::<PREFIX>()?;
    Some((u32::from_le_bytes([a, b, c, d]), rest.get(..u16::from_le_bytes([low, high]).into())?))
}

fn for_each(
    bins: &Bins,
    bin: usize,
    mut visit: impl FnMut(u32, &[u8]) -> Result<()>,
) -> Result<()> {
    bins.for_each(bin, |bytes| {
        parse(bytes)
            .map(|(id, payload)| visit(id, payload).map(|()| PREFIX + payload.len()))
            .transpose()
    })
}

fn drain_in_memory<E: From<Error>>(
    bins: &Bins,
    bin: usize,
    ids: Range<u64>,
    emit: &mut impl FnMut(u32, &[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let mut items = Vec::with_capacity(bins.len(bin) as usize);
    bins.stream(bin, 1 << 20, &mut items, |_| Ok::<(), E>(()))?;
    let mut offsets = vec![u32::MAX; (ids.end - ids.start) as usize];
    let mut offset = 0;
    while let Some((id, payload)) = parse(&items[offset..]) {
        offsets[(u64::from(id) - ids.start) as usize] = offset as u32;
        offset += PREFIX + payload.len();
    }
    let mut present = offsets.iter().filter_map(|&offset| parse(items.get(offset as usize..)?));
    present.try_for_each(|(id, payload)| emit(id, payload))
}
