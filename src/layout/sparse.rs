//! Bytes on their way to a section, with holes where large records and long paddings belong, so
//! that those take no memory.

use super::writing::Site;
use crate::error::Result;
use crate::format::writer::SectionWriter;

struct Hole {
    /// Where it belongs among the bytes that are held.
    at: usize,
    len: u64,
    /// The offset of its bytes in the blob file, or `None` for zeros.
    blob: Option<u64>,
}

#[derive(Default)]
pub(super) struct Sparse {
    /// Append to this what is in memory.
    pub(super) bytes: Vec<u8>,
    holes: Vec<Hole>,
    hole_bytes: u64,
}

impl Sparse {
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.holes.clear();
        self.hole_bytes = 0;
    }

    /// The bytes that the section will get, holes included.
    #[inline]
    pub(super) fn len(&self) -> u64 {
        self.bytes.len() as u64 + self.hole_bytes
    }

    pub(super) fn push_zeros(&mut self, len: u64) {
        if len < 64 {
            self.bytes.resize(self.bytes.len() + len as usize, 0);
        } else {
            self.push_hole(len, None);
        }
    }

    /// Appends `len` bytes of the blob file.
    pub(super) fn push_blob(&mut self, offset: u64, len: u32) {
        self.push_hole(len.into(), Some(offset));
    }

    fn push_hole(&mut self, len: u64, blob: Option<u64>) {
        self.holes.push(Hole { at: self.bytes.len(), len, blob });
        self.hole_bytes += len;
    }

    pub(super) fn write_to(&self, section: &mut SectionWriter<'_>, site: Site<'_>) -> Result<()> {
        const PIECE: u64 = 1 << 16;
        let (mut done, mut buffer) = (0, Vec::new());
        for hole in &self.holes {
            section.write(&self.bytes[done..hole.at])?;
            done = hole.at;
            let Some(blob) = hole.blob else {
                section.write_zeros(hole.len)?;
                continue;
            };
            for start in (0..hole.len).step_by(PIECE as usize) {
                buffer.resize(PIECE.min(hole.len - start) as usize, 0);
                site.blobs.read_at(&mut buffer, blob + start)?;
                section.write(&buffer)?;
                site.observer.check()?;
            }
        }
        section.write(&self.bytes[done..])
    }
}
