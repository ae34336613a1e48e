//! The tables of an open file. Their descriptors are checked once, so that a lookup needs only one
//! bounds check. All of this layout's unchecked reads are here, but for the one in `usual.rs`.

use std::ops::Range;
use std::sync::Arc;

use super::descriptor::{Descriptor, LONGEST_INLINE_KEY, SHARED, TAIL};
use super::directory::{DirectoryEntry, ENTRY, SLOTS_PER_BUCKET};
use super::slot::{Payload, SlotFormat};
use crate::arch::{LINE, prefetch};
use crate::format::header::Header;
use crate::format::sections::TIGHT;
use crate::hash::{KeyHash, Multiply, primary};
use crate::layout::lookup::{Outcome, Record};
use crate::layout::proof::{Fault, require};

/// The keys of one length, or all the long ones. The usual lookup reads its first cache line alone.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(crate) struct Table<'a> {
    /// An entry for each bucket, and one more. It has at least `ENTRY + 1` bytes.
    directory: &'a [u8],
    /// `count` slots of `width` bytes, and at least `TAIL` bytes more.
    slots: &'a [u8],
    count: usize,
    width: u32,
    buckets: u32,
    /// `key_len` if the table is inline: its slots hold whole records, and a query can be
    /// compared as it is. Otherwise it is -1, which as a `usize` is the length of no slice.
    inline_len: i32,
    id_mask: u32,
    id_width: u32,
    /// The length of every payload, if the table is inline.
    payload_len: u32,
    pub(super) key_len: u32,
    /// The slots of the tables before this one.
    pub(super) first_slot: u64,
}

impl<'a> Table<'a> {
    /// For a length that no key has. Its one entry rules every key out.
    const EMPTY: Self = Self {
        directory: &[0xff; ENTRY + 1],
        slots: &[0; TAIL as usize],
        count: 0,
        width: 0,
        key_len: 0,
        inline_len: -1,
        id_mask: 0,
        id_width: 0,
        payload_len: 0,
        buckets: 0,
        first_slot: 0,
    };

    pub(super) fn buckets(&self) -> usize {
        self.buckets as usize
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub(super) fn stores_ids(&self) -> bool {
        self.id_mask != 0
    }

    /// The bucket of a hash, and its entry.
    #[inline(always)]
    pub(super) fn bucket_of(&self, hash: u64) -> (usize, DirectoryEntry<'a>) {
        let bucket = primary(hash, self.buckets.into()) as usize;
        // SAFETY: `bucket` is below `buckets`, or is 0 in the empty table, and the directory has
        // another byte after each of those entries. An array of bytes needs no alignment.
        (bucket, DirectoryEntry(unsafe { &*self.directory.as_ptr().add(ENTRY * bucket).cast() }))
    }

    pub(super) fn entry(&self, bucket: usize) -> Option<DirectoryEntry<'a>> {
        self.directory.get(bucket.checked_mul(ENTRY)?..)?.first_chunk().map(DirectoryEntry)
    }

    #[inline(always)]
    pub(super) fn slot(&self, slot: usize) -> Option<&'a [u8]> {
        let width = self.width as usize;
        // SAFETY: `Tables::new` has checked that `slots` has `count` slots of `width` bytes, so neither
        // product overflows.
        (slot < self.count)
            .then(|| unsafe { self.slots.get_unchecked(slot * width..(slot + 1) * width) })
    }

    /// The bytes of some directory entries, or none if it lacks any of them.
    #[inline]
    pub(super) fn entries_in(&self, buckets: Range<usize>) -> &'a [u8] {
        self.directory.get(buckets.start * ENTRY..buckets.end * ENTRY).unwrap_or_default()
    }

    #[inline]
    pub(super) fn slots_in(&self, slots: Range<usize>) -> Option<&'a [u8]> {
        let is_inside = slots.start <= slots.end && slots.end <= self.count;
        is_inside.then(|| &self.slots[slots.start * self.width()..slots.end * self.width()])
    }

    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.width as usize
    }

    /// Where a slot lies in the `section` of all the slots. For one out of range, it is any number.
    #[inline(always)]
    pub(super) fn offset_of(&self, slot: usize, section: &[u8]) -> usize {
        self.address_of(slot).addr().wrapping_sub(section.as_ptr().addr())
    }

    /// This table, if it is inline and for keys of this length, which is that of a slice.
    #[inline(always)]
    pub(super) fn inline(&self, key_len: usize) -> Option<InlineTable<'_, 'a>> {
        (key_len == self.inline_len as usize).then_some(InlineTable { table: self, key_len })
    }

    /// The record in a slot, if the table is inline.
    #[inline(always)]
    pub(super) fn inline_record(&self, slot: usize) -> Option<Record<'a>> {
        // Not from `key_len`: where a `usize` has 32 bits, `SHARED` and -1 are the same one.
        let key_len = usize::try_from(self.inline_len).ok()?;
        match (InlineTable { table: self, key_len }).judge(slot, Outcome::Found) {
            Outcome::Found(record) => Some(record),
            Outcome::Absent | Outcome::Unusual => None,
        }
    }

    /// Whether two slots of an inline table store ids, and different ones.
    #[inline(always)]
    pub(super) fn ids_differ(&self, first: usize, second: usize) -> bool {
        let id = |slot| self.inline_record(slot).map(|record| record.id);
        self.stores_ids()
            && id(first).zip(id(second)).is_some_and(|(first, second)| first != second)
    }

    /// Asks for the directory entry of a hash. One in 13 crosses into a second cache line.
    #[inline(always)]
    pub(super) fn prefetch_entry(&self, hash: u64) {
        let (_, entry) = self.bucket_of(hash);
        prefetch(entry.0, 0);
        prefetch(entry.0, ENTRY);
    }

    /// Where a slot starts. It points to nothing unless the slot is one of the table's.
    #[inline(always)]
    pub(super) fn address_of(&self, slot: usize) -> *const u8 {
        self.slots.as_ptr().wrapping_add(slot.wrapping_mul(self.width()))
    }

    /// Asks for the first `lines` cache lines from a bucket's home, where its slots are likely to be.
    #[inline(always)]
    pub(super) fn prefetch_home(&self, bucket: usize, lines: usize) {
        let home = (SLOTS_PER_BUCKET * bucket).wrapping_mul(self.width as usize);
        (0..lines).for_each(|line| prefetch(self.slots, home.wrapping_add(LINE / 4 + line * LINE)));
    }
}

#[derive(Clone)]
pub(super) struct Tables<'a> {
    /// One for each length up to the longest inline key, and then the shared one, or an empty one.
    by_length: Arc<[Table<'a>]>,
    /// Every table for a key length below this is inline or empty, and is hashed with XXH3. It is
    /// below `by_length.len()`.
    xxh3_lengths: usize,
    /// The table of a file that has the multiply hash, or an empty one.
    integers: Table<'a>,
    format: SlotFormat,
}

impl<'a> Tables<'a> {
    pub(super) fn new(
        descriptors: &[Descriptor],
        format: SlotFormat,
        header: &Header,
        mut directory: &'a [u8],
        slots: &'a [u8],
    ) -> Result<Self, Fault> {
        let check = |holds, detail| require(holds, TIGHT, detail);
        let ascending = descriptors.is_sorted_by(|a, b| a.key_len < b.key_len);
        check(ascending, "the tables are not in order of key length")?;
        let key_lens = descriptors.iter().map(|descriptor| descriptor.key_len.get());
        let lengths = key_lens.rev().find(|&len| len != SHARED).map_or(0, |len| len as usize + 1);
        check(lengths <= LONGEST_INLINE_KEY + 1, "a table's key length is over 255")?;

        let (inline_lengths, payload_len) = match format.payload {
            Payload::Inline { len } if header.key_type.finds_stored_keys() => (lengths, len as u32),
            _ => (0, 0),
        };
        let id_width = format.id_width as u32;
        let mut by_length = vec![Table::EMPTY; lengths + 1];
        let (mut first_slot, mut end) = (0, 0);
        // Each is copied out of the map, so that the numbers which are checked are those which are kept.
        for &descriptor in descriptors {
            let (key_len, width) = (descriptor.key_len.get(), descriptor.width.get());
            let (buckets, count) = (descriptor.buckets.get(), descriptor.slots.get());
            check(width as usize >= format.width(key_len), "a slot is too narrow for its record")?;
            let homes = 1..=count / SLOTS_PER_BUCKET as u64;
            check(
                homes.contains(&buckets.into()),
                "a table's bucket count does not suit its slots",
            )?;
            check(descriptor.start.get() >= end, "two tables overlap")?;
            end = descriptor.end().unwrap_or(u64::MAX);
            check(
                end.saturating_add(TAIL) <= slots.len() as u64,
                "a table's slots are out of range",
            )?;
            let len = descriptor.directory_len();
            check(len <= directory.len() as u64, "a table's directory is out of range")?;
            by_length[lengths.min(key_len as usize)] = Table {
                directory: &directory[..len as usize],
                slots: &slots[descriptor.start.get() as usize..],
                count: count as usize,
                width,
                key_len,
                inline_len: if (key_len as usize) < inline_lengths { key_len as i32 } else { -1 },
                id_mask: format.id_mask(),
                id_width,
                payload_len,
                buckets,
                first_slot,
            };
            (directory, first_slot) = (&directory[len as usize..], first_slot + count);
        }
        // A query that must be converted cannot be hashed as it is.
        let hash = Some(header.draw.kind).filter(|_| !header.key_type.is_normalized());
        let integers = by_length.get(Multiply::KEY_LEN).filter(|_| hash == Some(KeyHash::Multiply));
        Ok(Self {
            xxh3_lengths: if hash == Some(KeyHash::Xxh3) { inline_lengths } else { 0 },
            integers: integers.copied().unwrap_or(Table::EMPTY),
            by_length: by_length.into(),
            format,
        })
    }

    #[inline(always)]
    pub(super) fn format(&self) -> &SlotFormat {
        &self.format
    }

    /// The tables that the file has, in its order.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Table<'a>> + Clone {
        self.by_length.iter().filter(|table| table.buckets > 0)
    }

    /// The only table that can have a key of this length.
    #[inline(always)]
    pub(super) fn for_length(&self, len: usize) -> &Table<'a> {
        // SAFETY: `by_length` is never empty, so this is the index of one of its tables.
        unsafe { self.by_length.get_unchecked(len.min(self.by_length.len() - 1)) }
    }

    /// The same, unless that is the table of the long keys, or comes after every table.
    #[inline(always)]
    pub(super) fn with_keys_in_slots(&self, len: usize) -> Option<&Table<'a>> {
        self.by_length.split_last()?.1.get(len)
    }

    pub(super) fn has_long_keys(&self) -> bool {
        self.for_length(usize::MAX).buckets > 0
    }

    /// The table for a length, if it is inline and hashed with XXH3.
    #[inline(always)]
    pub(super) fn of_text(&self, key_len: usize) -> Option<InlineTable<'_, 'a>> {
        // SAFETY: this is the test that it asks for.
        (key_len < self.xxh3_lengths).then(|| unsafe { self.of_text_unchecked(key_len) })
    }

    /// As [`of_text`](Self::of_text), without its test.
    ///
    /// # Safety
    /// `of_text` has a table for this length.
    #[inline(always)]
    pub(super) unsafe fn of_text_unchecked(&self, key_len: usize) -> InlineTable<'_, 'a> {
        // SAFETY: `key_len` is below `xxh3_lengths`, which is below the length of `by_length`.
        InlineTable { table: unsafe { self.by_length.get_unchecked(key_len) }, key_len }
    }

    /// The same, if it is inline and has the multiply hash.
    #[inline(always)]
    pub(super) fn of_integers(&self, key_len: usize) -> Option<InlineTable<'_, 'a>> {
        self.integers.inline(key_len).filter(|_| key_len == Multiply::KEY_LEN)
    }
}

/// A table whose slots hold keys of `key_len` bytes and their payloads, or an empty table.
#[derive(Clone, Copy)]
pub(super) struct InlineTable<'t, 'a> {
    /// It may be replaced only by a reference to the same table.
    pub(super) table: &'t Table<'a>,
    key_len: usize,
}

impl<'a> InlineTable<'_, 'a> {
    /// What `judge` makes of the record in a slot. Returning the record would cost a test for null.
    #[inline(always)]
    pub(super) fn judge(
        self,
        slot: usize,
        judge: impl FnOnce(Record<'a>) -> Outcome<'a>,
    ) -> Outcome<'a> {
        let Self { table, key_len } = self;
        if slot >= table.count {
            return Outcome::Unusual;
        }
        let start = slot * table.width as usize;
        // SAFETY: the slot is one of the table's, so `width` and then `TAIL` bytes follow its start. A
        // table that has slots has this `key_len`. `Tables::new` has checked that such a key, an id and
        // a payload fit in `width`, and `TAIL` covers the part of the four bytes read that is not the
        // id's.
        let (key, id, payload) = unsafe {
            let after_key = table.slots.get_unchecked(start + key_len..);
            (
                table.slots.get_unchecked(start..start + key_len),
                after_key.as_ptr().cast::<[u8; 4]>().read(),
                after_key
                    .get_unchecked(table.id_width as usize..)
                    .get_unchecked(..table.payload_len as usize),
            )
        };
        let id = match table.id_mask {
            0 => table.first_slot + slot as u64,
            mask => u64::from(u32::from_le_bytes(id) & mask),
        };
        judge(Record { key, id, payload })
    }
}
