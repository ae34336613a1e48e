//! Turning staged records into slots, and into the heap's bytes.

use super::descriptor::{LONGEST_INLINE_KEY, SHARED};
use super::slot::{Payload, SlotFormat};
use crate::arch::copy;
use crate::error::Result;
use crate::layout::sparse::Sparse;
use crate::spill::SpillFile;
use crate::spill::staged::{self, Body, Item, Staged, StagedPart};

/// A part's share of the heap.
#[derive(Default)]
pub(super) struct HeapShare {
    pub(super) output: Sparse,
    users: Vec<Item>,
}

impl HeapShare {
    /// Lays out the long keys and the payloads that slots will refer to, in the order of their
    /// hashes. Each such record's position, which its id has made needless, becomes its offset here.
    pub(super) fn gather(&mut self, part: &mut StagedPart, format: &SlotFormat) {
        let Self { output, users } = self;
        let payloads = matches!(format.payload, Payload::InHeap { .. });
        let is_long = |record: &Staged<'_>| record.key_len as usize > LONGEST_INLINE_KEY;
        output.clear();
        users.clear();
        let uses_heap = |item: &&Item| payloads || is_long(&Staged::at(&part.arena, item.offset));
        users.extend(part.items.iter().filter(uses_heap));
        users.sort_unstable_by_key(|item| item.hash);
        for item in users {
            staged::set_position(&mut part.arena[item.offset as usize..], output.len());
            let record = Staged::at(&part.arena, item.offset);
            let start = if is_long(&record) { 0 } else { record.key_len };
            let end = record.key_len + if payloads { record.payload_len } else { 0 };
            match record.body {
                Body::Inline(bytes) => output.bytes.extend(&bytes[start as usize..end as usize]),
                Body::Blob { offset, .. } => {
                    output.push_blob(offset + u64::from(start), end - start)
                }
            }
        }
    }
}

/// Writes the slots for the records of one part.
#[derive(Clone, Copy)]
pub(super) struct Filler<'f> {
    pub(super) format: SlotFormat,
    pub(super) arena: &'f [u8],
    pub(super) blobs: &'f SpillFile,
    /// Where the part's share of the heap starts.
    pub(super) heap_start: u64,
}

impl Filler<'_> {
    #[inline(always)]
    pub(super) fn fill(&self, item: &Item, slot: &mut [u8]) -> Result<()> {
        let record = Staged::at(self.arena, item.offset);
        match (record.body, self.format.payload) {
            (Body::Inline(bytes), Payload::Inline { .. })
                if record.key_len as usize <= LONGEST_INLINE_KEY =>
            {
                let (key, payload) = bytes.split_at(record.key_len as usize);
                let (key_field, rest) = slot.split_at_mut(key.len());
                copy(key_field, key);
                copy(&mut self.write_id(item.id, rest)[..payload.len()], payload);
                Ok(())
            }
            _ => self.fill_with_references(item, slot),
        }
    }

    /// Returns what follows the id.
    #[inline(always)]
    fn write_id<'s>(&self, id: u32, field: &'s mut [u8]) -> &'s mut [u8] {
        let (field, rest) = field.split_at_mut(self.format.id_width);
        let id = id.to_le_bytes();
        // Given a length that it does not know, the compiler would call memcpy.
        match field {
            [] => {}
            [a] => *a = id[0],
            [a, b] => [*a, *b] = [id[0], id[1]],
            [a, b, c] => [*a, *b, *c] = [id[0], id[1], id[2]],
            _ => field.copy_from_slice(&id),
        }
        rest
    }

    #[inline(never)]
    fn fill_with_references(&self, item: &Item, slot: &mut [u8]) -> Result<()> {
        let (format, record) = (&self.format, Staged::at(self.arena, item.offset));
        let mut offset = self.heap_start + record.position;
        let is_long = record.key_len as usize > LONGEST_INLINE_KEY;
        let (key, rest) =
            slot.split_at_mut(format.key_width(if is_long { SHARED } else { record.key_len }));
        if is_long {
            format.refer(key, offset, record.key_len);
            offset += u64::from(record.key_len);
        } else {
            key.copy_from_slice(&record.key(self.blobs)?);
        }
        let payload = &mut self.write_id(item.id, rest)[..format.payload_width()];
        match format.payload {
            Payload::InHeap { .. } => format.refer(payload, offset, record.payload_len),
            Payload::Inline { .. } => payload.copy_from_slice(&record.payload(self.blobs)?),
        }
        Ok(())
    }
}
