//! The arms of the quick lookup one by one, each tuned for a function that has nothing else in it.

use std::hint::assert_unchecked;

use super::file::Tight;
use super::lookup::LINES;
use super::table::InlineTable;
use crate::arch::{forgotten, forgotten_slice, unlikely};
use crate::hash::Multiply;
use crate::layout::lookup::{Outcome, Shortcuts};
use crate::layout::same::same;

impl<'a> Tight<'a> {
    pub(crate) fn shortcuts(&self) -> Shortcuts {
        if self.tables.format().id_width == 0 {
            return Shortcuts::default();
        }
        Shortcuts {
            text_below: (0..=64).take_while(|&len| self.tables.of_text(len).is_some()).count(),
            integers: self.tables.of_integers(Multiply::KEY_LEN).is_some(),
        }
    }

    /// # Safety
    /// The key has from `LEAST` to `MOST` bytes, and fewer than the shortcuts' `text_below`.
    #[inline(always)]
    pub(crate) unsafe fn find_text<const LEAST: usize, const MOST: usize>(
        &self,
        key: &[u8],
    ) -> Outcome<'a> {
        // SAFETY: the caller promises the range, and `of_text` has a table below `text_below`.
        let (hash, mut inline) = unsafe {
            assert_unchecked(key.len() >= LEAST);
            assert_unchecked(key.len() <= MOST);
            (self.xxh3.hash(key), self.tables.of_text_unchecked(key.len()))
        };
        // Reading a field or the key again costs less than saving a register to keep it in.
        let table = forgotten(inline.table);
        self.lookup(
            table,
            // `MOST` is 8, 16, 32 or 64.
            LINES[MOST.ilog2() as usize - 3],
            hash,
            #[inline(always)]
            |slot| {
                inline.table = forgotten(table);
                self.expect_hit(inline, slot, forgotten_slice(key))
            },
        )
    }

    #[inline(always)]
    pub(crate) fn find_integer(&self, key: [u8; 8]) -> Outcome<'a> {
        let Some(inline) = self.tables.of_integers(key.len()) else { return Outcome::Unusual };
        self.lookup(
            inline.table,
            LINES[0],
            self.multiply.hash(&key),
            #[inline(always)]
            |slot| self.expect_hit(inline, slot, &key),
        )
    }

    /// Compares the key in a slot, so that a hit takes no jump.
    #[inline(always)]
    fn expect_hit(&self, inline: InlineTable<'_, 'a>, slot: usize, key: &[u8]) -> Outcome<'a> {
        // A file without ids has no shortcuts. This lets the compiler drop the code for one.
        if !inline.table.stores_ids() {
            return Outcome::Unusual;
        }
        inline.judge(
            slot,
            #[inline(always)]
            |record| {
                let matched = same(record.key, key);
                if !matched {
                    unlikely();
                }
                Outcome::of(matched, record, self.id_limit)
            },
        )
    }
}
