//! Writing a section as stripes: adjoining ranges that are each written from start to end, all at
//! the same time.

use std::ops::Range;

use xxhash_rust::xxh3::Xxh3Default;

use super::checksum::{self, CHUNK, Checksum};
use super::sections::Section;
use super::writer::{FullBuffer, Stream, Target};
use crate::error::Result;

/// Writes of this size let Linux cache the file in huge pages.
const LARGEST_BUFFER: u64 = 2 << 20;

pub(crate) struct StripedSection<'a> {
    target: Target<'a>,
    name: &'static str,
    range: Range<u64>,
    /// The share of its length that each stripe may buffer.
    buffered: f64,
    /// The bytes that have been given to stripes.
    assigned: u64,
    /// The hash of each chunk that lay within one stripe.
    hashes: Vec<Option<u64>>,
}

impl<'a> StripedSection<'a> {
    /// `range` is the section's place in the file, its padding included.
    pub(crate) fn new(
        target: Target<'a>,
        name: &'static str,
        range: Range<u64>,
        buffered: f64,
    ) -> Self {
        let hashes = vec![None; (range.end - range.start).div_ceil(CHUNK as u64) as usize];
        Self { target, name, range, buffered, assigned: 0, hashes }
    }

    /// The next `len` bytes of the section.
    pub(crate) fn stripe(&mut self, len: u64) -> Stripe<'a> {
        let capacity = ((len as f64 * self.buffered) as u64).clamp(512, LARGEST_BUFFER);
        let start = self.assigned;
        self.assigned += len;
        Stripe {
            stream: Stream::new(self.target, self.range.start + start, 1 << capacity.ilog2()),
            at: start,
            first_chunk: start.div_ceil(CHUNK as u64),
            chunk: None,
            hashes: Vec::new(),
        }
    }

    /// Takes a stripe that has been given all its bytes.
    pub(crate) fn complete(&mut self, stripe: Stripe<'_>) -> Result<()> {
        let known = self.hashes.iter_mut().skip(stripe.first_chunk as usize);
        known.zip(stripe.hashes).for_each(|(known, hash)| *known = Some(hash));
        stripe.stream.finish()
    }

    /// Pads the section and returns its row of the section table. The chunks that stripes share
    /// are read back to be hashed.
    pub(crate) fn finish(self) -> Result<Section> {
        let Range { start, end } = self.range;
        let padding = vec![0; (end - start - self.assigned) as usize];
        self.target.write_at(&padding, start + self.assigned)?;
        let (mut checksum, mut chunk) = (Checksum::default(), Vec::new());
        for (hash, at) in self.hashes.into_iter().zip((start..end).step_by(CHUNK)) {
            if hash.is_none() {
                chunk.resize(CHUNK.min((end - at) as usize), 0);
                self.target.read_at(&mut chunk, at)?;
            }
            checksum.add_chunk(hash.unwrap_or_else(|| checksum::of_chunk(&chunk)));
        }
        Ok(Section::new(self.name, start..end, checksum.finish()))
    }
}

pub(crate) struct Stripe<'a> {
    stream: Stream<'a>,
    /// Where the next byte goes, from the start of the section.
    at: u64,
    /// The first chunk that starts within the stripe, and the hashes from that one on.
    first_chunk: u64,
    hashes: Vec<u64>,
    chunk: Option<Box<Xxh3Default>>,
}

impl<'a> Stripe<'a> {
    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.stream.write(bytes)?;
        while !bytes.is_empty() {
            let room = CHUNK - (self.at % CHUNK as u64) as usize;
            let (now, later) = bytes.split_at(bytes.len().min(room));
            if room == CHUNK {
                self.chunk.get_or_insert_default().reset();
            }
            if let Some(chunk) = &mut self.chunk {
                chunk.update(now);
                self.hashes.extend((now.len() == room).then(|| chunk.digest()));
            }
            (self.at, bytes) = (self.at + now.len() as u64, later);
        }
        Ok(())
    }

    /// A buffer that the caller must write.
    pub(crate) fn take_full(&mut self) -> Option<FullBuffer<'a>> {
        self.stream.take_full()
    }
}
