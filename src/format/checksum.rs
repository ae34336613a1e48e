//! A section's checksum: a hash of the hashes of its chunks, so that threads can share the work.

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

pub(crate) const CHUNK: usize = 1 << 20;

pub(crate) fn of_chunk(chunk: &[u8]) -> u64 {
    xxh3_64(chunk)
}

/// Takes a section's bytes in pieces of any size, or the hashes of its chunks, but not both.
#[derive(Default)]
pub(crate) struct Checksum {
    chunk: Xxh3Default,
    filled: usize,
    chunks: Xxh3Default,
}

impl Checksum {
    pub(crate) fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(CHUNK - self.filled));
            self.chunk.update(now);
            self.filled += now.len();
            if self.filled == CHUNK {
                self.end_chunk();
            }
            bytes = later;
        }
    }

    fn end_chunk(&mut self) {
        self.add_chunk(self.chunk.digest());
        self.chunk.reset();
        self.filled = 0;
    }

    pub(crate) fn add_chunk(&mut self, hash: u64) {
        self.chunks.update(&hash.to_le_bytes());
    }

    pub(crate) fn finish(mut self) -> u64 {
        if self.filled > 0 {
            self.end_chunk();
        }
        self.chunks.digest()
    }
}
