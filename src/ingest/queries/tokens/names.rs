//! Domain names and words in text, in any script.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use super::anchors::{self, between_ellipses, mask, run_at, split, trimmed};
use super::{Visit, is_alphanumeric};

/// What may stand between the words of a compound, such as `ada@example.org` or `o'clock`.
pub(super) const JOINERS: &[u8] = b"-.@+'";

#[inline(always)]
fn is_in_word(byte: u8) -> bool {
    is_alphanumeric(byte) | (byte == b'_') | !byte.is_ascii()
}

/// A name has two labels or more. If the last is a number, it can only be an IPv4 address.
pub(super) fn find_domains(text: &[u8], visit: Visit<'_>) {
    let mut take = |name: Range<usize>| {
        let name = name.start..trimmed(text, name.clone(), b"_.-").end.max(name.start);
        let own = &text[name.clone()];
        let Some(dot) = own.iter().rposition(|&byte| byte == b'.') else { return };
        let is_address =
            || own.iter().filter(|&&byte| byte == b'.').count() == 3 && own[0].is_ascii_digit();
        if !own[dot + 1..].iter().all(u8::is_ascii_digit) || is_address() {
            visit(name);
        }
    };
    anchors::for_each(
        text,
        |window| mask(window, |byte| byte == b'.'),
        |at| {
            let run = run_at(text, at, |byte| is_in_word(byte) | (byte == b'.') | (byte == b'-'));
            between_symbols(text, run.clone(), false, |part| {
                between_ellipses(text, part, b".-", &mut take)
            });
            run.end
        },
    );
}

/// Gives each compound, and then its words.
pub(super) fn find_words(text: &[u8], visit: Visit<'_>) {
    let is_joiner = |byte: u8| JOINERS.iter().fold(false, |any, &joiner| any | (byte == joiner));
    let mut take = |compound: Range<usize>| {
        if !compound.is_empty() {
            visit(compound.clone());
        }
        if text[compound.clone()].iter().any(|&byte| is_joiner(byte)) {
            split(text, compound, is_joiner).filter(|word| !word.is_empty()).for_each(&mut *visit);
        }
    };
    anchors::for_each(
        text,
        |window| mask(window, is_in_word),
        |at| {
            let run = run_at(text, at, |byte| is_in_word(byte) | is_joiner(byte));
            between_symbols(text, run.clone(), true, |part| {
                between_ellipses(text, part, JOINERS, &mut take)
            });
            run.end
        },
    );
}

/// Splits a run at each character beyond ASCII that is no letter, digit or accent, such as a curly quote.
/// Bytes that are not UTF-8 either `are_letters`, as in an older encoding, or split it too.
#[inline(always)]
fn between_symbols(
    text: &[u8],
    run: Range<usize>,
    are_letters: bool,
    mut visit: impl FnMut(Range<usize>),
) {
    if text[run.clone()].is_ascii() {
        return visit(run);
    }
    let (mut start, mut at) = (run.start, run.start);
    for chunk in text[run.clone()].utf8_chunks() {
        let is_letter = |it: char| it.is_ascii() || it.is_alphanumeric() || is_combining_mark(it);
        let characters = chunk.valid().chars().map(|it| (it.len_utf8(), is_letter(it)));
        let invalid = Some((chunk.invalid().len(), are_letters)).filter(|(len, _)| *len > 0);
        for (len, is_letter) in characters.chain(invalid) {
            if !is_letter {
                visit(start..at);
                start = at + len;
            }
            at += len;
        }
    }
    visit(start..run.end);
}
