//! Skipping through text to the few places where a token could be. Each kind of token has an **anchor**:
//! a short pattern that none of them lacks, which is looked for in 64 bytes at once.

use std::ops::Range;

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

/// The longest run of bytes around `at` that pass the test, less what is left of an escape before it.
#[inline(always)]
pub(super) fn run_at(text: &[u8], at: usize, is_part: impl Fn(u8) -> bool) -> Range<usize> {
    let start = text[..at].iter().rposition(|&byte| !is_part(byte)).map_or(0, |before| before + 1);
    let end = text[at..].iter().position(|&byte| !is_part(byte)).map_or(text.len(), |len| at + len);
    match start.checked_sub(1).map(|before| text[before]) {
        Some(b'%') => start + escape_len(&text[start..end])..end,
        _ => start..end,
    }
}

/// The digits after a `%`, if they stand for punctuation or white space, as in `%2F` or `%252F`.
#[cold]
fn escape_len(run: &[u8]) -> usize {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let decoded = |[high, low]: [u8; 2]| char::from_u32(digit(high)? << 4 | digit(low)?);
    let mut len = 0;
    while let Some(escaped) = run[len..].first_chunk().and_then(|&digits| decoded(digits))
        && (escaped.is_ascii_punctuation() || escaped.is_ascii_whitespace())
    {
        len += 2;
        if escaped != '%' {
            break;
        }
    }
    len
}

/// The same run without the letter of `\n`, `\r` or `\t`, for tokens that cannot start with one.
#[inline(always)]
pub(super) fn after_backslash(text: &[u8], run: Range<usize>) -> Range<usize> {
    let is_escaped = run.start > 0 && text[run.start - 1] == b'\\';
    run.start + usize::from(is_escaped && matches!(text[run.clone()], [b'n' | b'r' | b't', ..]))
        ..run.end
}

/// The parts of a run between the bytes that pass the test, empty ones too.
#[inline(always)]
pub(super) fn split(
    text: &[u8],
    run: Range<usize>,
    is_mark: impl Fn(u8) -> bool,
) -> impl Iterator<Item = Range<usize>> {
    let mut start = run.start;
    text[run].split(move |&byte| is_mark(byte)).map(move |part| {
        let range = start..start + part.len();
        start = range.end + 1;
        range
    })
}

/// The parts of a run that two or more dots set apart, as in `see...example.org`, each without the
/// `marks` at its ends.
#[inline(always)]
pub(super) fn between_ellipses(
    text: &[u8],
    mut run: Range<usize>,
    marks: &[u8],
    mut visit: impl FnMut(Range<usize>),
) {
    while !run.is_empty() {
        let len = text[run.clone()].windows(2).position(|pair| pair == b"..").unwrap_or(run.len());
        visit(trimmed(text, run.start..run.start + len, marks));
        run.start += len + 1;
    }
}

#[inline(always)]
pub(super) fn trimmed(text: &[u8], mut run: Range<usize>, marks: &[u8]) -> Range<usize> {
    let is_mark = |at: usize| marks.iter().any(|&mark| mark == text[at]);
    while !run.is_empty() && is_mark(run.start) {
        run.start += 1;
    }
    while !run.is_empty() && is_mark(run.end - 1) {
        run.end -= 1;
    }
    run
}
