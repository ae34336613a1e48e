//! Comparing a stored key with a query, without a call for the usual lengths.

use crate::format::array_at;

/// Compares keys of common lengths with two overlapping loads. The branches are those that the
/// hash has just taken, so a processor predicts them.
#[inline(always)]
pub(super) fn same(stored: &[u8], query: &[u8]) -> bool {
    #[inline(always)]
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk::<N>())
            & (a.last_chunk::<N>() == b.last_chunk::<N>())
    }
    match query.len() {
        len if len != stored.len() => false,
        17..=32 => ends::<16>(stored, query),
        9..=16 => ends::<8>(stored, query),
        33..=64 => ends::<32>(stored, query),
        4..=8 => ends::<4>(stored, query),
        _ => stored == query,
    }
}

/// Compares keys of one length, from 8 to 32, with no branch on that length.
#[inline(always)]
pub(super) fn same_words(stored: &[u8], query: &[u8]) -> bool {
    let last = query.len().saturating_sub(8);
    let word = |bytes, at| array_at(bytes, at).map_or(0, |word| u64::from_ne_bytes(*word));
    let differences = |at: usize| word(stored, at.min(last)) ^ word(query, at.min(last));
    differences(0) | differences(8) | differences(16) | differences(last) == 0
}
