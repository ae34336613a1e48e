//! Many append-only byte streams in a fixed amount of memory. When that is full they are all
//! written out, one after another, as a run; one spill file holds every run.

use std::ops::Range;
use std::sync::Arc;

use memmap2::MmapMut;
use zerocopy::IntoBytes;

use super::SpillFile;
use super::slab::{self, SLAB, Stock};
use crate::error::{Error, Result};

/// Memory goes to bins a chunk at a time.
const CHUNK: usize = 1 << 12;

/// Chunks have 32-bit numbers, even when the bins of many writers are put together.
const MAX_CHUNKS: usize = 1 << 27;

const STAGING: usize = 1 << 18;

/// Bins that are complete. Threads may read them at once.
pub(crate) struct Bins {
    file: Arc<SpillFile>,
    /// The bins that each run has, and where it starts: with the offsets of those bins and of its
    /// end, then their bytes.
    runs: Vec<(Range<usize>, u64)>,
    slabs: Vec<MmapMut>,
    /// The chunks in memory of each bin, by number.
    chunks: Vec<Vec<u32>>,
    /// For each bin, the address of its next byte among the slabs. At a multiple of `CHUNK` the
    /// bin needs a new chunk.
    cursors: Vec<usize>,
    spilled: Vec<u64>,
}

/// Bins being filled.
pub(crate) struct BinWriter {
    bins: Bins,
    used_chunks: usize,
    max_chunks: usize,
    stock: Arc<Stock>,
}

impl BinWriter {
    /// The most bins, up to 1024, whose half-empty chunks waste little of `memory`. It is a power
    /// of two.
    pub(crate) fn count_for(memory: usize) -> usize {
        1 << (memory / (8 * CHUNK)).clamp(16, 1024).ilog2()
    }

    pub(crate) fn new(count: usize, memory: usize, file: Arc<SpillFile>) -> Self {
        let bins = Bins {
            file,
            runs: Vec::new(),
            slabs: Vec::new(),
            chunks: vec![Vec::new(); count],
            cursors: vec![0; count],
            spilled: vec![0; count],
        };
        // A slab may be one huge page, which is resident as soon as any of it is.
        let memory = memory.saturating_sub(STAGING + memory / 256);
        let usable = if memory > SLAB { memory / SLAB * SLAB } else { memory };
        let max_chunks = (usable / CHUNK).clamp(2 * count, MAX_CHUNKS);
        Self { bins, used_chunks: 0, max_chunks, stock: Arc::default() }
    }

    /// Takes its slabs from `stock` while that has any.
    pub(crate) fn supplied_by(self, stock: Arc<Stock>) -> Self {
        Self { stock, ..self }
    }

    /// The bin for a hash, by its top bits, so that bins are in the order of their hashes.
    #[inline(always)]
    pub(crate) fn bin_of(&self, hash: u64) -> usize {
        crate::hash::reduce(hash, self.bins.count() as u64) as usize
    }

    /// Appends the pieces to a bin.
    #[inline(always)]
    pub(crate) fn push<const N: usize>(&mut self, bin: usize, pieces: [&[u8]; N]) -> Result<()> {
        let len: usize = pieces.iter().map(|piece| piece.len()).sum();
        let cursor = self.bins.cursors[bin];
        if len >= cursor.wrapping_neg() % CHUNK {
            return pieces.iter().try_for_each(|piece| self.push_across_chunks(bin, piece));
        }
        self.bins.cursors[bin] = cursor + len;
        let mut room = &mut self.bins.slabs[cursor / SLAB][cursor % SLAB..];
        crate::arch::prefetch(room, 2 * crate::arch::LINE);
        for piece in pieces {
            let (target, rest) = room.split_at_mut(piece.len());
            crate::arch::copy(target, piece);
            room = rest;
        }
        Ok(())
    }

    #[inline(never)]
    fn push_across_chunks(&mut self, bin: usize, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if self.bins.cursors[bin].is_multiple_of(CHUNK) {
                self.add_chunk(bin)?;
            }
            let cursor = self.bins.cursors[bin];
            let (now, later) = bytes.split_at(bytes.len().min(CHUNK - cursor % CHUNK));
            self.bins.slabs[cursor / SLAB][cursor % SLAB..][..now.len()].copy_from_slice(now);
            self.bins.cursors[bin] += now.len();
            bytes = later;
        }
        Ok(())
    }

    fn add_chunk(&mut self, bin: usize) -> Result<()> {
        if self.used_chunks == self.max_chunks {
            self.spill()?;
        }
        let address = self.used_chunks * CHUNK;
        if address / SLAB == self.bins.slabs.len() {
            // A small build should not pay for clearing a huge page.
            let slab = self.stock.take().map_or_else(|| slab::map(address > 0), Ok);
            let slab = slab.map_err(Error::io("get memory to work in", self.bins.file.dir()))?;
            self.bins.slabs.push(slab);
        }
        self.bins.chunks[bin].push(self.used_chunks as u32);
        self.bins.cursors[bin] = address;
        self.used_chunks += 1;
        Ok(())
    }

    /// Writes what is in memory as a run, and starts again.
    fn spill(&mut self) -> Result<()> {
        let bins = &mut self.bins;
        let mut offsets = vec![8 * (bins.count() as u64 + 1)];
        for bin in 0..bins.count() {
            let len = bins.len_in_memory(bin);
            bins.spilled[bin] += len;
            offsets.push(offsets[bin] + len);
        }
        let start = bins.file.reserve(offsets[bins.count()]);
        let mut at = start;
        let mut staging = Vec::with_capacity(STAGING);
        staging.extend_from_slice(offsets.as_bytes());
        for chunk in (0..bins.count()).flat_map(|bin| bins.in_memory(bin)) {
            if staging.len() + chunk.len() > STAGING {
                bins.file.write_at(&staging, at)?;
                at += staging.len() as u64;
                staging.clear();
            }
            staging.extend_from_slice(chunk);
        }
        bins.file.write_at(&staging, at)?;
        bins.runs.push((0..bins.count(), start));
        bins.chunks.iter_mut().for_each(Vec::clear);
        bins.cursors.fill(0);
        self.used_chunks = 0;
        Ok(())
    }

    /// Ends the writing of some writers that share a file, and puts their bins end to end. If they
    /// all fitted in memory they stay there; otherwise they give all of it back.
    pub(crate) fn finish_together(writers: Vec<Self>) -> Result<Bins> {
        let fitted = writers.iter().all(|writer| writer.bins.runs.is_empty());
        let finish = |writer: Self| if fitted { Ok(writer.bins) } else { writer.finish_on_disk() };
        let finished = writers.into_iter().map(finish).collect::<Result<Vec<_>>>()?;
        finished.into_iter().reduce(Bins::followed_by).ok_or(Error::BuilderFailed)
    }

    pub(crate) fn finish_on_disk(mut self) -> Result<Bins> {
        self.spill()?;
        self.bins.slabs.clear();
        self.bins.chunks.fill(Vec::new());
        Ok(self.bins)
    }
}

impl Bins {
    fn followed_by(mut self, mut next: Self) -> Self {
        let (bins, chunks) = (self.count(), self.memory() / CHUNK);
        let moved = |(had, run): (Range<usize>, u64)| (had.start + bins..had.end + bins, run);
        self.runs.extend(next.runs.into_iter().map(moved));
        self.cursors.extend(next.cursors.iter().map(|cursor| cursor + chunks * CHUNK));
        next.chunks.iter_mut().flatten().for_each(|chunk| *chunk += chunks as u32);
        self.chunks.extend(next.chunks);
        self.slabs.extend(next.slabs);
        self.spilled.extend(next.spilled);
        self
    }

    pub(crate) fn count(&self) -> usize {
        self.cursors.len()
    }

    pub(crate) fn len(&self, bin: usize) -> u64 {
        self.spilled[bin] + self.len_in_memory(bin)
    }

    /// The memory that the bins hold.
    pub(crate) fn memory(&self) -> usize {
        self.slabs.len() * SLAB
    }

    pub(crate) fn file(&self) -> &Arc<SpillFile> {
        &self.file
    }

    fn len_in_memory(&self, bin: usize) -> u64 {
        (self.chunks[bin].len() * CHUNK - self.cursors[bin].wrapping_neg() % CHUNK) as u64
    }

    fn in_memory(&self, bin: usize) -> impl Iterator<Item = &[u8]> {
        let mut left = self.len_in_memory(bin) as usize;
        self.chunks[bin].iter().map(move |&chunk| {
            let (address, len) = (chunk as usize * CHUNK, left.min(CHUNK));
            left -= len;
            &self.slabs[address / SLAB][address % SLAB..][..len]
        })
    }

    /// Appends a bin's bytes to `buffer`, about `window` of them at a time, and calls `step` after
    /// each helping. A helping may end anywhere; `step` removes from the buffer what it likes.
    pub(crate) fn stream<E: From<Error>>(
        &self,
        bin: usize,
        window: usize,
        buffer: &mut Vec<u8>,
        mut step: impl FnMut(&mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        for &(Range { start: first, .. }, run) in
            self.runs.iter().filter(|(bins, _)| bins.contains(&bin))
        {
            let mut bounds = [0u64; 2];
            self.file.read_at(bounds.as_mut_bytes(), run + 8 * (bin - first) as u64)?;
            for offset in (bounds[0]..bounds[1]).step_by(window) {
                let filled = buffer.len();
                buffer.resize(filled + (bounds[1] - offset).min(window as u64) as usize, 0);
                self.file.read_at(&mut buffer[filled..], run + offset)?;
                step(buffer)?;
            }
        }
        let mut chunks = self.in_memory(bin).peekable();
        while chunks.peek().is_some() {
            chunks
                .by_ref()
                .take(window.div_ceil(CHUNK))
                .for_each(|chunk| buffer.extend_from_slice(chunk));
            step(buffer)?;
        }
        Ok(())
    }

    /// Calls `take` on the front of a bin until it is used up. `take` returns the length of the
    /// item it took, or `None` if the bytes hold only part of one.
    pub(crate) fn for_each<E: From<Error>>(
        &self,
        bin: usize,
        mut take: impl FnMut(&[u8]) -> Result<Option<usize>, E>,
    ) -> Result<(), E> {
        self.stream(bin, 1 << 16, &mut Vec::new(), |buffer| {
            let mut used = 0;
            while let Some(len) = take(&buffer[used..])? {
                used += len;
            }
            buffer.drain(..used);
            Ok(())
        })
    }
}
