//! The runs of bytes in which tokens lie, and the escapes that may stand before them.

use std::ops::Range;

/// The bytes after which a run may start with the rest of an escape.
pub(super) const ESCAPE_MARKS: &[u8] = b"%\\#[;\x1b";

/// The longest run of bytes around `at` that pass the test, less what is left of an escape before it.
#[inline(always)]
pub(super) fn run_at(text: &[u8], at: usize, is_part: impl Fn(u8) -> bool) -> Range<usize> {
    let start = text[..at].iter().rposition(|&byte| !is_part(byte)).map_or(0, |before| before + 1);
    let end = text[at..].iter().position(|&byte| !is_part(byte)).map_or(text.len(), |len| at + len);
    match start.checked_sub(1).map(|before| text[before]) {
        Some(b'%' | b'\\' | b'#' | b'[' | b';') => {
            start + escape_len(&text[..start], &text[start..end])..end
        }
        _ => start..end,
    }
}

/// How much of a run ends an escape that the text `before` it has begun: one for punctuation, white
/// space or a control character, or a terminal's code for a colour.
#[inline(never)]
fn escape_len(before: &[u8], run: &[u8]) -> usize {
    let code = |digits: Range<usize>, radix: u32| {
        let add = |sum: u32, &digit: &u8| Some(sum * radix + char::from(digit).to_digit(radix)?);
        char::from_u32(run.get(digits)?.iter().try_fold(0, add)?)
            .filter(|it| it.is_ascii() && !it.is_ascii_alphanumeric())
    };
    match (before, run) {
        // An SQL pattern, as in `%23.1.2.3%`.
        ([.., b'%'], [_, _, b'.', b'0'..=b'9', ..]) => 0,
        // `%252F` has been escaped twice.
        ([.., b'%'], _) => {
            let twice = 2 * run.chunks(2).take_while(|it| it == b"25").count();
            twice + code(twice..twice + 2, 16).map_or(0, |_| 2)
        }
        ([.., b'\\'], [b'x', ..]) => code(1..3, 16).map_or(0, |_| 3),
        ([.., b'\\'], [b'u', ..]) => code(1..5, 16).map_or(0, |_| 5),
        ([.., b'\\' | b'#'], [b'0', ..]) => {
            code(0..3, 8).filter(char::is_ascii_control).map_or(0, |_| 3)
        }
        ([.., b'[' | b';'], _) => {
            let digits = run.iter().take_while(|it| it.is_ascii_digit()).count();
            let numbers = before
                .iter()
                .rev()
                .take(32)
                .take_while(|it| matches!(it, b'0'..=b'9' | b';'))
                .count();
            let starts: [&[u8]; 7] =
                [b"\x1b[", br"\u001b[", br"\u001B[", br"\x1b[", br"\x1B[", br"\033[", b"#033["];
            let is_colour = matches!(run.get(digits), Some(b'm' | b'K'))
                && starts.iter().any(|it| before[..before.len() - numbers].ends_with(it));
            if is_colour { digits + 1 } else { 0 }
        }
        _ => 0,
    }
}

/// The same run without the letter of `\n`, `\r` or `\t`.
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
