//! Skipping through text to the few places where a token could be. Each kind of token has an **anchor**:
//! a short pattern that none of them lacks, which is looked for in 64 bytes at once.

pub(super) type Window = [u8; 64];

/// A pattern may take this many bytes after its first.
pub(super) const REACH: usize = 16;
const STEP: usize = size_of::<Window>() - REACH;

/// A bit for each byte that passes the test, with the first lowest. Both loops become vector code.
#[inline(always)]
pub(super) fn mask(window: &Window, test: impl Fn(u8) -> bool) -> u64 {
    let mut flags = [0u8; 64];
    for (flag, &byte) in flags.iter_mut().zip(window) {
        *flag = test(byte).into();
    }
    // The product has the lowest bit of each of eight bytes in its top byte.
    let gather =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags
        .as_chunks()
        .0
        .iter()
        .zip((0..).step_by(8))
        .fold(0, |all, (eight, shift)| all | gather(eight) << shift)
}

/// Calls `take` with the place of each anchor that no earlier call has dealt with. It returns how far it
/// has dealt with the text.
#[inline(always)]
pub(super) fn for_each(
    text: &[u8],
    anchors: impl Fn(&Window) -> u64,
    mut take: impl FnMut(usize) -> usize,
) {
    let mut start = 0;
    while start < text.len() {
        let mut last;
        let window = match text[start..].first_chunk() {
            Some(window) => window,
            None => {
                last = [b' '; 64];
                last[..text.len() - start].copy_from_slice(&text[start..]);
                &last
            }
        };
        let (mut found, mut next) = (anchors(window) & ((1 << STEP) - 1), start + STEP);
        while found != 0 {
            let at = start + found.trailing_zeros() as usize;
            let done = take(at).max(at + 1);
            found &= u64::MAX.unbounded_shl((done - start).min(64) as u32);
            next = next.max(done);
        }
        start = next;
    }
}
