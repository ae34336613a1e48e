//! Domain names and words in text, in any script.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use super::anchors::{self, mask};
use super::runs::{after_backslash, between_ellipses, run_at, split, trimmed};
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
            each_reading(text, run.clone(), false, |part| {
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
            each_reading(text, run.clone(), true, |part| {
                between_ellipses(text, part, JOINERS, &mut take)
            });
            run.end
        },
    );
}

/// Splits a run in each way that may be meant: `\n` may be an escape or a backslash and a letter, and
/// Chinese or Japanese may be a part of a name or the sentence around it. A part may come twice.
#[inline(always)]
fn each_reading(
    text: &[u8],
    run: Range<usize>,
    are_letters: bool,
    mut visit: impl FnMut(Range<usize>),
) {
    let unescaped = Some(after_backslash(text, run.clone())).filter(|it| *it != run);
    for run in [run].into_iter().chain(unescaped) {
        if text[run.clone()].is_ascii() {
            visit(run);
            continue;
        }
        between_symbols(text, run.clone(), (is_letter, are_letters), &mut visit);
        if String::from_utf8_lossy(&text[run.clone()]).contains(has_no_spaces) {
            between_symbols(
                text,
                run,
                (|it| is_letter(it) && !has_no_spaces(it), are_letters),
                &mut visit,
            );
        }
    }
}

/// Accents and the soft hyphen count.
fn is_letter(it: char) -> bool {
    it.is_ascii() || it.is_alphanumeric() || is_combining_mark(it) || it == '\u{ad}'
}

/// Whether it is Thai, Lao, Chinese, Japanese or Korean, which may touch a name in a sentence.
fn has_no_spaces(it: char) -> bool {
    matches!(it, '\u{e00}'..='\u{eff}' | '\u{3040}'..='\u{9fff}' | '\u{ac00}'..='\u{d7af}')
}

/// Splits a run at each character that is no letter, such as a curly quote. Bytes that are not UTF-8
/// either `are_letters`, as in an older encoding, or split it too.
fn between_symbols(
    text: &[u8],
    run: Range<usize>,
    (is_letter, are_letters): (fn(char) -> bool, bool),
    visit: Visit<'_>,
) {
    let (mut start, mut at) = (run.start, run.start);
    for chunk in text[run.clone()].utf8_chunks() {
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
