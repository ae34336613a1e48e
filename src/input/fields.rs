//! Splitting a table's lines into fields, with csv's parser.

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::trim;

const MAX_FIELDS: usize = 1 << 16;

/// How a table's lines are written.
#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub(super) delimiter: u8,
    pub(super) quotes: bool,
    /// Whether spaces follow the delimiter for looks, as in `a, b, "c"`.
    pub(super) spaced: bool,
}

impl Syntax {
    /// Copies text without the spaces that follow a delimiter outside quotation marks. Returns
    /// whether some unquoted field had none before it.
    pub(super) fn unspace(self, text: &[u8], mut quoted: bool, out: &mut Vec<u8>) -> bool {
        // The last byte kept, and whether a space has been dropped since.
        let (mut last, mut dropped, mut tight) = (b'\n', false, false);
        let mut closed = false;
        for &byte in text {
            let fresh = !quoted && last == self.delimiter;
            if fresh && byte == b' ' {
                dropped = true;
                continue;
            }
            tight |= fresh && !dropped && ![b'"', b'\r', b'\n', self.delimiter].contains(&byte);
            let may_open = self.quotes && (fresh || closed || matches!(last, b'\r' | b'\n'));
            closed = quoted && byte == b'"';
            quoted ^= byte == b'"' && (quoted || may_open);
            (last, dropped) = (byte, false);
            out.push(byte);
        }
        tight
    }
}

/// The fields of one row, which may take several lines.
pub(super) struct Fields {
    parser: csv_core::Reader,
    syntax: Syntax,
    /// The fields end to end are `text[..len]`, and the finished ones end at `ends[..count]`.
    text: Vec<u8>,
    len: usize,
    ends: Vec<usize>,
    count: usize,
    /// Whether the last line ended inside quotation marks.
    pub(super) open: bool,
    /// Whether text followed a closing quotation mark, which csv would join on in silence.
    pub(super) stray_quote: bool,
}

/// The row has more fields than any table has.
pub(super) struct TooManyFields;

impl Fields {
    pub(super) fn new(syntax: Syntax) -> Self {
        let Syntax { delimiter, quotes, .. } = syntax;
        let mut parser = ReaderBuilder::new().delimiter(delimiter).quoting(quotes).build();
        // csv drops a byte-order mark from its first input. One that gets this far is data.
        let _ = parser.read_record(b"\n", &mut [0], &mut [0]);
        let (text, ends) = (vec![0; 1024], vec![0; 16]);
        Self { parser, syntax, text, len: 0, ends, count: 0, open: false, stray_quote: false }
    }

    /// Takes a line, which starts a new row unless the last was left `open`.
    #[inline]
    pub(super) fn add_line(&mut self, text: &[u8], raw: &[u8]) -> Result<(), TooManyFields> {
        if !self.syntax.spaced {
            return self.add_tight_line(text, raw);
        }
        let mut tight = Vec::with_capacity(raw.len());
        self.syntax.unspace(raw, self.open, &mut tight);
        self.add_tight_line(&tight[..tight.len() - (raw.len() - text.len())], &tight)
    }

    #[inline]
    fn add_tight_line(&mut self, text: &[u8], raw: &[u8]) -> Result<(), TooManyFields> {
        if !self.open {
            (self.len, self.count, self.stray_quote) = (0, 0, false);
            if text.is_empty() {
                return Ok(());
            }
        }
        if self.syntax.quotes && memchr::memchr(b'"', text).is_some() {
            self.stray_quote |= has_stray_quote(text, self.syntax.delimiter, self.open);
        }
        self.open = !(self.feed(raw)? || text.len() == raw.len() && self.feed(b"\n")?);
        Ok(())
    }

    /// Returns whether the row has ended.
    fn feed(&mut self, mut input: &[u8]) -> Result<bool, TooManyFields> {
        while !input.is_empty() {
            let (result, read, written, ended) = self.parser.read_record(
                input,
                &mut self.text[self.len..],
                &mut self.ends[self.count..],
            );
            (input, self.len, self.count) =
                (&input[read..], self.len + written, self.count + ended);
            match result {
                ReadRecordResult::Record | ReadRecordResult::End => return Ok(true),
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => {
                    self.text.resize(self.len + input.len().max(self.len.min(1 << 26)), 0)
                }
                ReadRecordResult::OutputEndsFull if self.count >= MAX_FIELDS => {
                    return Err(TooManyFields);
                }
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.count, 0),
            }
        }
        Ok(false)
    }

    /// The number of finished fields.
    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// A finished field, or as much as there is of the one after them.
    #[inline]
    pub(super) fn get(&self, column: usize) -> Option<&[u8]> {
        let ends = &self.ends[..self.count];
        let start = column.checked_sub(1).map_or(Some(&0), |before| ends.get(before))?;
        let end = ends.get(column).or(self.open.then_some(&self.len))?;
        Some(&self.text[*start..*end])
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.count).filter_map(|column| self.get(column))
    }

    #[inline]
    pub(super) fn is_blank(&self) -> bool {
        trim(&self.text[..self.len]).is_empty()
    }

    /// The least length that `column` can have, if the row goes on with `start`, the beginning of
    /// a line. Nothing is copied.
    pub(super) fn least_len(&self, column: usize, start: &[u8]) -> Result<usize, TooManyFields> {
        let (mut current, mut quoted) = (if self.open { self.count } else { 0 }, self.open);
        let (mut len, mut from) = (0, 0);
        for at in memchr::memchr2_iter(self.syntax.delimiter, b'"', start).chain([start.len()]) {
            len += if current == column { at - from } else { 0 };
            match start.get(at) {
                Some(b'"') => quoted ^= self.syntax.quotes,
                Some(_) if !quoted => current += 1,
                Some(_) => len += usize::from(current == column),
                None => {}
            }
            if current > MAX_FIELDS {
                return Err(TooManyFields);
            }
            from = at + 1;
        }
        Ok(len)
    }
}

fn has_stray_quote(mut line: &[u8], delimiter: u8, mut quoted: bool) -> bool {
    loop {
        if !quoted && line.first() == Some(&b'"') {
            (line, quoted) = (&line[1..], true);
        }
        if quoted {
            let Some(close) = memchr::memchr(b'"', line) else { return false };
            line = &line[close + 1..];
            if let Some(rest) = line.strip_prefix(b"\"") {
                line = rest;
                continue;
            }
        }
        let end = memchr::memchr(delimiter, line);
        if std::mem::take(&mut quoted) && !trim(&line[..end.unwrap_or(line.len())]).is_empty() {
            return true;
        }
        let Some(end) = end else { return false };
        line = &line[end + 1..];
    }
}
