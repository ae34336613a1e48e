//! Comparing a stored key with a query, without a call for the usual lengths.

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
        8..=16 => ends::<8>(stored, query),
        33..=64 => ends::<32>(stored, query),
        4..=7 => ends::<4>(stored, query),
        _ => stored == query,
    }
}

/// In a batch the key was hashed long ago, so a branch on its length is seldom predicted.
#[inline(always)]
pub(super) fn same_in_batch(stored: &[u8], query: &[u8]) -> bool {
    match query.len() {
        8..=32 => same_words(stored, query),
        _ => same(stored, query),
    }
}

/// Compares keys of one length, from 8 to 32, with no branch on that length.
#[inline(always)]
fn same_words(stored: &[u8], query: &[u8]) -> bool {
    let (len, last) = (query.len(), query.len().wrapping_sub(8));
    if stored.len() != len || !(8..=32).contains(&len) {
        return false;
    }
    let differences = |at: usize| {
        // SAFETY: both slices have `len` bytes, and `at` is at most `last`, which is `len` − 8.
        let word = |bytes: &[u8]| unsafe { bytes.as_ptr().add(at).cast::<u64>().read_unaligned() };
        word(stored) ^ word(query)
    };
    // A third of `last`, rounded up, so that the four words leave no gap.
    let third = (11 * last + 22) >> 5;
    differences(0) | differences(third) | differences(last - third) | differences(last) == 0
}
