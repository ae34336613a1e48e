//! The stages of a batch in the usual tight file, whose slots hold every key, id and payload.
//!
//! A prefetch holds its place in the processor until its address has been translated. So the fewer
//! instructions there are between two of them, the more translations overlap.

use std::hint::select_unpredictable;

use super::descriptor::LONGEST_INLINE_KEY;
use super::file::Tight;
use super::plan::LONGEST_INLINE_PAYLOAD;
use super::slot::Payload;
use super::table::{Table, Tables};
use crate::arch::prefetch_address;
use crate::layout::lookup::Record;
use crate::layout::same::same_in_batch;
use crate::layout::stages::Stages;

/// The slot of every key that the filter rules out. It is as long as any record.
static DUMMY: [u8; LONGEST_INLINE_KEY + 4 + LONGEST_INLINE_PAYLOAD as usize] = [0; _];

/// The length of every payload, if a file with these tables is a usual one.
pub(super) fn payload_len(tables: &Tables<'_>) -> Option<u16> {
    let Payload::Inline { len } = tables.format().payload else { return None };
    let is_usual = len <= LONGEST_INLINE_PAYLOAD as usize && tables.format().id_width > 0;
    (is_usual && !tables.has_long_keys()).then_some(len as u16)
}

#[derive(Clone, Copy)]
pub(crate) struct Usual<'a>(&'a Tight<'a>);

impl<'a> Usual<'a> {
    #[inline(always)]
    pub(in crate::layout) fn of(file: &'a Tight<'a>) -> Option<Self> {
        file.usual_payload_len.map(|_| Self(file))
    }

    /// Whether either's first probe serves for a key that the other has started.
    pub(crate) fn probes_like(self, other: Self) -> bool {
        self.0.multipliers == other.0.multipliers
    }
}

impl<'a> Stages<'a> for Usual<'a> {
    type Start = &'a Table<'a>;
    /// The key's slot, or the dummy.
    type Cursor = *const u8;

    #[inline(always)]
    fn start(self, hash: u64, key_len: usize) -> &'a Table<'a> {
        let table = self.0.tables.for_length(key_len);
        table.prefetch_entry(hash);
        table
    }

    #[inline(always)]
    fn first_probe<const PAYLOADS: bool>(
        self,
        table: &'a Table<'a>,
        hash: u64,
        key_len: usize,
    ) -> Option<*const u8> {
        let (bucket, entry) = table.bucket_of(hash);
        let (passes, slot) = (entry.may_hold(hash), self.0.slot_of(bucket, entry, hash));
        // The bucket of a key that is ruled out may have no slots, and its table none either.
        if slot >= select_unpredictable(passes, table.slots(), usize::MAX) {
            return None;
        }
        let start = select_unpredictable(passes, table.address_of(slot), DUMMY.as_ptr());
        prefetch_address(start);
        prefetch_address(start.wrapping_add(if PAYLOADS {
            table.width().wrapping_sub(1)
        } else {
            key_len + 3
        }));
        Some(start)
    }

    #[inline(always)]
    fn is_ruled_out(self, start: *const u8) -> bool {
        start == DUMMY.as_ptr()
    }

    #[inline(always)]
    unsafe fn compare<const PAYLOADS: bool>(
        self,
        start: *const u8,
        key: &[u8],
    ) -> Option<Record<'a>> {
        let Tight { id_mask, id_limit, usual_payload_len, ref tables, .. } = *self.0;
        // A usual file has no table for a longer key, which has thus come to the dummy.
        let key_len = usize::from(key.len() as u8);
        let (id_width, payload_len) =
            (tables.format().id_width, usual_payload_len.unwrap_or(0).into());
        // SAFETY: `start` is the dummy or a slot. The dummy has room, since `key_len` is at most 255,
        // an id has at most 4 bytes, and a payload at most `LONGEST_INLINE_PAYLOAD`. A slot is in range
        // of this file's table for keys of this length, which is not the shared one, as a usual file
        // has none. `Tables::new` has checked that the key, the id and the payload fit in it, and
        // `TAIL` covers the rest of the four bytes.
        let (stored, id, payload) = unsafe {
            let id = start.add(key_len);
            let payload = std::slice::from_raw_parts(id.add(id_width), payload_len);
            (std::slice::from_raw_parts(start, key_len), id.cast::<[u8; 4]>().read(), payload)
        };
        let record = Record { key: stored, id: (u32::from_le_bytes(id) & id_mask).into(), payload };
        record.if_matched(same_in_batch(stored, key) & (start != DUMMY.as_ptr()), id_limit)
    }

    fn directory_byte(self, hash: u64, key_len: usize) -> &'a u8 {
        self.0.directory_byte(hash, key_len)
    }

    fn awaited(self, start: *const u8, _: usize) -> Option<&'a u8> {
        self.0.slots.get(start.addr().wrapping_sub(self.0.slots.as_ptr().addr()))
    }
}
