//! The usual lookups for a caller that cannot have them inlined, as the C library cannot.
//!
//! One function with every kind of lookup in it saves all the registers, and still spills some. So
//! each range of lengths gets a small function of its own, with the caller's code compiled into it.
//! None of them has work left after a call, so if the caller's code cannot unwind, each call here
//! becomes a jump.

use super::index::Index;
use crate::arch::unlikely;
use crate::layout::{Outcome, Record};
use crate::value::Entry;

/// What is done with a lookup.
pub trait Caller {
    /// What the lookup returns.
    type Output;

    /// Takes the answer that [`Index::get`] would give.
    fn answer(self, found: Option<Entry<'_>>) -> Self::Output;

    /// Takes a query that no shortcut answers, and must ask [`Index::get`].
    fn fall_back(self, index: &Index, key: impl AsRef<[u8]>) -> Self::Output;
}

/// Looks a key up by a shortcut, if the file has one for its length.
#[inline(always)]
pub fn get<C: Caller>(index: &Index, key: &[u8], caller: C) -> C::Output {
    let len = key.len();
    if len >= index.view().shortcuts.text_below {
        return caller.fall_back(index, key);
    }
    // SAFETY: the length is below `text_below`, which is at most 65, and is in each range. `View::new`
    // took the shortcuts from this same finder.
    unsafe {
        match len > 16 {
            true if len <= 32 => get_text::<17, 32, C>(index, key, caller),
            true => get_text::<33, 64, C>(index, key, caller),
            false if len > 8 => get_text::<9, 16, C>(index, key, caller),
            false if len > 3 => get_text::<4, 8, C>(index, key, caller),
            false => caller.fall_back(index, key),
        }
    }
}

/// The same for the bytes of an integer.
#[inline(always)]
pub fn get_integer<C: Caller>(index: &Index, key: [u8; 8], caller: C) -> C::Output {
    #[inline(never)]
    fn by_shortcut<C: Caller>(index: &Index, key: [u8; 8], caller: C) -> C::Output {
        conclude(index.view().finder.find_integer(key), index, key, caller)
    }
    match index.view().shortcuts.integers {
        true => by_shortcut(index, key, caller),
        false => caller.fall_back(index, key),
    }
}

/// # Safety
/// The key has from `LEAST` to `MOST` bytes, and fewer than the shortcuts' `text_below`.
#[inline(never)]
unsafe fn get_text<const LEAST: usize, const MOST: usize, C: Caller>(
    index: &Index,
    key: &[u8],
    caller: C,
) -> C::Output {
    // SAFETY: the contract is the same.
    conclude(unsafe { index.view().finder.find_text::<LEAST, MOST>(key) }, index, key, caller)
}

#[inline(always)]
fn conclude<C: Caller>(
    outcome: Outcome<'_>,
    index: &Index,
    key: impl AsRef<[u8]>,
    caller: C,
) -> C::Output {
    match outcome {
        // A file that has a decoder has no shortcuts.
        Outcome::Found(Record { key, id, payload }) => {
            caller.answer(Some(Entry { key, id, payload, decoder: None }))
        }
        Outcome::Absent => caller.answer(None),
        Outcome::Unusual => {
            unlikely();
            caller.fall_back(index, key)
        }
    }
}
