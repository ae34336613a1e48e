//! Writing a cell in the dialect of the table that it joins, so that it stays one cell.

use crate::input::{Delimiter, Escapes, Syntax};
use crate::render;
use crate::text::trim;

/// The cell has something that this dialect has no way to write.
pub(super) struct Unwritable;

#[derive(Clone)]
pub(super) struct Style {
    pub(super) syntax: Syntax,
    pub(super) delimiter: Vec<u8>,
    /// Null, which is also what a short row is filled with.
    pub(super) null: &'static [u8],
    /// The bytes that cannot stand in a cell as they are.
    is_special: [bool; 256],
    /// Whether no number, date or time has a special byte.
    pub(super) numbers_are_plain: bool,
    spreadsheet: bool,
}

impl Style {
    pub(super) fn new(syntax: Syntax, spreadsheet: bool) -> Self {
        let Syntax { delimiter, quotes, escapes, .. } = syntax;
        let by_whitespace = delimiter == Delimiter::Whitespace;
        let mut is_special = [false; 256];
        let mut mark = |bytes: &[u8], applies: bool| {
            bytes.iter().for_each(|&byte| is_special[usize::from(byte)] |= applies);
        };
        mark(delimiter.as_bytes(), true);
        mark(b"\n\r", true);
        mark(b"\t", by_whitespace);
        mark(b"\"", quotes && (delimiter.implies_quotes() || escapes != Escapes::Nowhere));
        mark(b"\\", escapes != Escapes::Nowhere);
        mark(b"\0", escapes == Escapes::Everywhere);
        // A spreadsheet may split at any of these, and run what follows.
        mark(b",;\t", spreadsheet && quotes && escapes != Escapes::Everywhere);
        let is_in_numbers = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.:".contains(byte);
        Self {
            syntax,
            delimiter: delimiter.as_bytes().to_vec(),
            null: match (escapes, by_whitespace, quotes) {
                (Escapes::Everywhere, ..) => b"\\N",
                (_, true, true) => b"\"\"",
                (_, true, false) => b"-",
                (_, false, _) => b"",
            },
            is_special,
            numbers_are_plain: !delimiter.as_bytes().iter().any(is_in_numbers),
            spreadsheet,
        }
    }

    #[inline]
    pub(super) fn put_delimiter(&self, out: &mut Vec<u8>) {
        match self.delimiter[..] {
            [byte] => out.push(byte),
            _ => out.extend_from_slice(&self.delimiter),
        }
    }

    /// Makes one cell of the text from `start` on, and no formula if a spreadsheet will read it.
    #[inline]
    pub(super) fn protect_text(&self, out: &mut Vec<u8>, start: usize) -> Result<(), Unwritable> {
        if self.spreadsheet && starts_like_a_formula(&out[start..]) {
            out.insert(start, b'\'');
        }
        self.protect(out, start)
    }

    /// Makes one cell of the bytes from `start` on.
    #[inline]
    pub(super) fn protect(&self, out: &mut Vec<u8>, start: usize) -> Result<(), Unwritable> {
        match &out[start..] {
            [] | [b'"' | b' ', ..] => self.protect_slowly(out, start),
            cell if self.has_special(cell) => self.protect_slowly(out, start),
            _ => Ok(()),
        }
    }

    #[inline]
    fn has_special(&self, cell: &[u8]) -> bool {
        cell.iter().any(|&byte| self.is_special[usize::from(byte)])
    }

    fn protect_slowly(&self, out: &mut Vec<u8>, start: usize) -> Result<(), Unwritable> {
        let Syntax { delimiter, quotes, escapes, spaced } = self.syntax;
        let cell = &out[start..];
        // A backslash before a letter is another character, or no escape at all.
        let is_escapable = |byte: &u8| byte.is_ascii() && !byte.is_ascii_alphanumeric();
        let would_vanish = cell.is_empty() && delimiter == Delimiter::Whitespace;
        let loses_spaces = spaced && cell.starts_with(b" ");
        if would_vanish {
            out.extend_from_slice(if quotes { b"\"\"" } else { self.null });
        } else if escapes == Escapes::Everywhere && self.delimiter.iter().all(is_escapable) {
            let cell = out.split_off(start);
            out.extend(loses_spaces.then_some(b'\\'));
            cell.into_iter().for_each(|byte| self.push_escaped(out, byte));
        } else if !quotes {
            // Where it ends with the start of a delimiter, the next one would begin early.
            let ends_badly = cell.last().is_some_and(|last| self.delimiter.contains(last));
            let breaks =
                |byte: &u8| b"\n\r".contains(byte) || *byte == b'\\' && escapes != Escapes::Nowhere;
            if ends_badly || delimiter.find(cell).is_some() || cell.iter().any(breaks) {
                return Err(Unwritable);
            }
        } else if cell.starts_with(b" ") && !loses_spaces && !self.has_special(cell) {
            // The spaces are part of the cell as it stands.
        } else if escapes == Escapes::Nowhere {
            render::quote(out, start);
        } else {
            let cell = out.split_off(start);
            out.push(b'"');
            for byte in cell {
                out.extend(b"\"\\".contains(&byte).then_some(b'\\'));
                out.push(byte);
            }
            out.push(b'"');
        }
        Ok(())
    }

    fn push_escaped(&self, out: &mut Vec<u8>, byte: u8) {
        match byte {
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\r' => out.extend_from_slice(b"\\r"),
            b'\t' => out.extend_from_slice(b"\\t"),
            0 => out.extend_from_slice(b"\\0"),
            _ if self.is_special[usize::from(byte)] => out.extend_from_slice(&[b'\\', byte]),
            _ => out.push(byte),
        }
    }

    /// Whether a delimiter put after this text would be escaped, or be found before its place.
    #[inline]
    pub(super) fn would_run_on(&self, text: &[u8]) -> bool {
        (self.delimiter.len() > 1 || self.syntax.escapes == Escapes::Everywhere) && {
            let backslashes = text.iter().rev().take_while(|&&byte| byte == b'\\').count();
            let last = self.syntax.delimiter.split(text).last().unwrap_or_default();
            let is_early = || {
                let found = self.syntax.delimiter.find(&[last, &self.delimiter].concat());
                found.is_some_and(|(start, _)| start < last.len())
            };
            self.syntax.escapes == Escapes::Everywhere && backslashes % 2 == 1
                || self.delimiter.len() > 1
                    && last.last().is_some_and(|byte| self.delimiter.contains(byte))
                    && is_early()
        }
    }
}

/// Spreadsheets pass over white space before the sign, and some take its full-width form too.
fn starts_like_a_formula(text: &[u8]) -> bool {
    const SIGNS: [&str; 8] = ["=", "+", "-", "@", "＝", "＋", "－", "＠"];
    matches!(text, [b'\t' | b'\r' | b'\n', ..])
        || SIGNS.iter().any(|sign| trim(text).starts_with(sign.as_bytes()))
}
