//! Digests, UUIDs and numbers in text. One is whole if no letter or digit touches it.

use super::anchors::{self, REACH, Window, mask};
use super::runs::{after_backslash, run_at, split};
use super::{Visit, is_alphanumeric};

/// Where `len` hexadecimal digits start, or at least as many of them as an anchor can have.
#[inline(always)]
fn hex_runs(window: &Window, len: usize) -> u64 {
    let digits = mask(window, |byte| byte.is_ascii_digit() | ((byte | 32).wrapping_sub(b'a') < 6));
    let steps = [1, 2, 4, 8].into_iter().filter(|step| 2 * step <= len.min(REACH));
    steps.fold(digits, |runs, step| runs & runs >> step)
}

fn is_hex(text: &[u8]) -> bool {
    text.iter().all(u8::is_ascii_hexdigit)
}

/// Those of `shortest` digits or more, with or without `0x`.
pub(super) fn find_digests(text: &[u8], shortest: usize, visit: Visit<'_>) {
    anchors::for_each(
        text,
        |window| hex_runs(window, shortest),
        |at| {
            let mut run = after_backslash(text, run_at(text, at, is_alphanumeric));
            run.start += if matches!(text[run.clone()], [b'0', b'x' | b'X', ..]) { 2 } else { 0 };
            if run.len() >= shortest.max(2)
                && run.len().is_multiple_of(2)
                && is_hex(&text[run.clone()])
            {
                visit(run.clone());
            }
            run.end
        },
    );
}

pub(super) fn find_uuids(text: &[u8], visit: Visit<'_>) {
    let is_in_place = |(at, byte): (usize, &u8)| match at {
        8 | 13 | 18 | 23 => *byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    anchors::for_each(
        text,
        |window| hex_runs(window, 8),
        |at| {
            let mut run = after_backslash(text, run_at(text, at, is_alphanumeric));
            let has_hyphens = text[run.start..].split_at_checked(36).is_some_and(|(own, rest)| {
                own.iter().enumerate().all(is_in_place)
                    && !rest.first().is_some_and(|&it| is_alphanumeric(it))
            });
            run.end = if has_hyphens { run.start + 36 } else { run.end };
            if has_hyphens || run.len() == 32 && is_hex(&text[run.clone()]) {
                visit(run.clone());
            }
            run.end
        },
    );
}

/// The digits of a fraction, a version or an address are no number. A hyphen is a minus sign unless it
/// follows a letter, a digit or another hyphen.
pub(super) fn find_numbers(text: &[u8], visit: Visit<'_>) {
    let before = |at: usize, distance: usize| at.checked_sub(distance).map_or(b' ', |at| text[at]);
    anchors::for_each(
        text,
        |window| mask(window, |byte| byte.is_ascii_digit()),
        |at| {
            let run = after_backslash(
                text,
                run_at(text, at, |byte| is_alphanumeric(byte) | (byte == b'.')),
            );
            for part in split(text, run.clone(), |byte| byte == b'.') {
                let (last, earlier) = (before(part.start, 1), before(part.start, 2));
                let is_fraction = last == b'.' && !earlier.is_ascii_alphabetic() && earlier != b'.';
                let has_fraction = matches!(text[part.end..], [b'.', b'0'..=b'9', ..]);
                if !is_fraction
                    && !has_fraction
                    && !part.is_empty()
                    && text[part.clone()].iter().all(u8::is_ascii_digit)
                {
                    let word =
                        || after_backslash(text, run_at(text, part.start - 1, is_alphanumeric));
                    let is_negative = last == b'-' && earlier != b'-' && word().is_empty();
                    visit(part.start - usize::from(is_negative)..part.end);
                }
            }
            run.end
        },
    );
}
