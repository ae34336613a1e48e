//! A key, white space and a value, as in Postfix's tables, `cdb -m` and checksum lists. A line that
//! starts with white space continues the entry above it, even across comments and blank lines.

use super::{checksums, words};
use crate::input::lines::{Endings, Ends, Extent, Lines, Parser};
use crate::input::notes::Tally;
use crate::input::{Cells, MAX_ROW_LEN, Reader, Record, Sink, Skipped, Spot, value_too_long};
use crate::problem::{Outcome, bail, problem};
use crate::text::trim;

struct Map<'r, 'a> {
    reader: &'r mut Reader<'a>,
    wants_header: bool,
    /// The entry that the next line may continue, without line ends, and the line it starts on.
    entry: Vec<u8>,
    first_line: u64,
    /// For a verbatim reader, the lines since that start. The entry's own are `raw[..raw_len]`.
    raw: Vec<u8>,
    raw_len: usize,
    /// Keys that ended at white space within quotation marks.
    cut_keys: Tally,
    /// Indented lines that could be entries of their own.
    indented: Tally,
    /// Digests followed by one space and a `U`, and whether one space was followed by anything else.
    marked_digests: Tally,
    has_unmarked: bool,
}

pub(crate) fn read(reader: &mut Reader<'_>, lines: &mut Lines<'_>, sink: &mut dyn Sink) -> Outcome {
    let options = reader.options;
    let ends = match options.is_raw_stated {
        true => Endings::of_table(lines.sample(Extent::TABLE, reader, sink)?.text, options).ends(),
        false => Ends::Any,
    };
    let mut map = Map {
        wants_header: reader.options.header,
        reader,
        entry: Vec::new(),
        first_line: 0,
        raw: Vec::new(),
        raw_len: 0,
        cut_keys: Tally::default(),
        indented: Tally::default(),
        marked_digests: Tally::default(),
        has_unmarked: false,
    };
    lines.parse(ends, &mut map, sink)?;
    map.finish_entry(lines.name, sink)?;
    let Map { cut_keys, indented, marked_digests, has_unmarked, .. } = map;
    if let Some(spot) = indented.first(lines.name) {
        reader.notes.warn(problem!(Misread at spot => "{place} is indented, so it was added to the value above it; if it is an entry, as for cdb -m, remove the white space before it, or give {quotes} to read the table as Postfix does"));
    }
    // A reader that gives the lines back has no use for their values.
    if let Some(spot) = marked_digests.first(lines.name)
        && !has_unmarked
        && !reader.is_verbatim
    {
        reader.notes.warn(problem!(Misread at spot => "the U after the digest was kept in the value; if it is the mark of shasum -U, remove it with `sed 's/ U/  /'`, or else put a tab before the value"));
    }
    if let Some(spot) = cut_keys.first(lines.name) {
        reader.notes.warn(problem!(Misread at spot => "the key ended at white space within quotation marks; give {quotes} if they protect it, as in Postfix, or {no-quotes} if they are ordinary characters"));
    }
    sink.idle()
}

impl Parser for Map<'_, '_> {
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        if !self.reader.options.raw && memchr::memchr(0, text).is_some() {
            bail!(Unreadable at spot => "the line has a NUL byte, and a map's entries end only at line ends; leave out the -z of sha256sum or its like, or give {raw} to keep such bytes");
        }
        self.reader.room().check_growth(self.entry.len().max(self.raw.len()), raw.len(), spot)?;
        let trimmed = trim(text);
        let is_filler = matches!(trimmed, [] | [b'#', ..]) || self.reader.options.is_comment(text);
        if is_filler {
            self.reader.notes.count_filler(trimmed);
            if self.entry.is_empty() {
                return sink.skipped(raw, Skipped::Filler);
            }
        } else if !matches!(text, [b' ' | b'\t', ..]) {
            self.finish_entry(spot.name, sink)?;
            self.first_line = spot.line;
            self.entry.extend_from_slice(text.trim_ascii_end());
        } else if self.entry.is_empty() {
            return sink.invalid(problem!(Unreadable at spot => "the line starts with white space, so it continues an entry, but none stands above it; for indented columns give {delimiter whitespace} in place of {format map}"), raw);
        } else {
            if !self.reader.options.quotes && may_be_entry(trimmed, &self.entry) {
                self.indented.add(spot);
            }
            self.entry.extend_from_slice(text.trim_ascii_end());
        }
        if self.reader.is_verbatim {
            self.raw.extend_from_slice(raw);
            self.raw_len = if is_filler { self.raw_len } else { self.raw.len() };
        }
        self.check_len(0, Spot { line: self.first_line, ..spot })
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        // Half is allowed for what trimming removes.
        let key_len = memchr::memchr2(b' ', b'\t', start).unwrap_or(start.len());
        self.reader.check_key_len(key_len / 2, spot)?;
        self.check_len(start.len(), spot)
    }
}

impl Map<'_, '_> {
    fn check_len(&self, more: usize, spot: Spot<'_>) -> Outcome {
        let len = self.entry.len().max(self.raw.len()) + more;
        if len > MAX_ROW_LEN { Err(value_too_long(spot)) } else { Ok(()) }
    }

    /// Delivers the entry, and the comments and blank lines that were held behind it.
    fn finish_entry(&mut self, name: &str, sink: &mut dyn Sink) -> Outcome {
        if self.entry.is_empty() {
            return Ok(());
        }
        let (options, spot) = (self.reader.options, Spot { name, line: self.first_line });
        self.reader.room().check_record(self.entry.len().max(self.raw.len()), spot)?;
        let (raw, filler) = self.raw.split_at(self.raw_len);
        if std::mem::take(&mut self.wants_header) {
            sink.skipped(raw, Skipped::Heading)?;
        } else {
            let entry = trim(&self.entry);
            let (key, rest) = entry.split_at(key_len(entry, options.quotes));
            if !options.quoting_is_settled()
                && key.starts_with(b"\"")
                && key_len(entry, true) > key.len()
            {
                self.cut_keys.add(spot);
            }
            let checksum = checksums::digest_first(key, rest).or_else(|| checksums::tagged(entry));
            match rest {
                _ if self.has_unmarked || checksum.is_some() => {}
                [b' ', b'U', ..] if checksums::is_digest(key) => self.marked_digests.add(spot),
                _ => self.has_unmarked = !rest.starts_with(b"  "),
            }
            let (key, value) = checksum.unwrap_or((trim(key), trim(rest).into()));
            self.reader.check_key_len(key.len(), spot)?;
            // A file of keys alone should give an index without values.
            let cells = if value.is_empty() { Cells::None } else { Cells::bare(&value) };
            sink.record(Record::new(key, cells, raw, spot))?;
        }
        Ends::Any.split(filler).try_for_each(|(_, raw)| sink.skipped(raw, Skipped::Filler))?;
        self.entry.clear();
        self.raw.clear();
        self.raw_len = 0;
        Ok(())
    }
}

/// Whether an indented line may be a key and its value, and not the rest of the one `above`. A value that is
/// missing, ends in a comma, or starts with one of Postfix's actions is likely to go on.
fn may_be_entry(line: &[u8], above: &[u8]) -> bool {
    const ACTIONS: [&[u8]; 7] =
        [b"OK", b"REJECT", b"DEFER", b"DISCARD", b"DUNNO", b"HOLD", b"WARN"];
    let has_action = |entry| words(entry).nth(1).is_some_and(|word| ACTIONS.contains(&word));
    let goes_on = above.ends_with(b",") || words(above).nth(1).is_none() || has_action(above);
    !goes_on && words(line).nth(1).is_some() || has_action(line)
}

/// A key ends at the first white space, unless `quotes` protect it. They stay in the key, as they
/// do in Postfix.
fn key_len(entry: &[u8], quotes: bool) -> usize {
    let first_space = || memchr::memchr2(b' ', b'\t', entry).unwrap_or(entry.len());
    if !quotes {
        return first_space();
    }
    let (mut quoted, mut escaped) = (false, false);
    for (at, &byte) in entry.iter().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => quoted = !quoted,
            b' ' | b'\t' if !quoted => return at,
            _ => {}
        }
    }
    if quoted { first_space() } else { entry.len() }
}
