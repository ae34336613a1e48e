//! A key on each line.

use super::lines::{Ends, Lines, Parser};
use super::{Outcome, Reader, Row, Sink, Skipped, Spot, trim};

type Sign = fn(&[u8]) -> bool;

/// What suggests another format when every line has it.
const SIGNS: [(Sign, &str); 6] = [
    (
        |line| line.ends_with(b"\r"),
        "ends in a CR, which was taken as part of the key; only an index built without --raw or -0 reads CRLF",
    ),
    (
        |line| line.starts_with(b"{") && line.ends_with(b"}") && line.contains(&b'"'),
        "looks like JSON, and was taken whole as a key; for fields give --format jsonl or --key",
    ),
    (
        |line| line.starts_with(b"+") && memchr::memmem::find(line, b"->").is_some(),
        "looks like a cdb record, and was taken whole as a key; give --format cdb",
    ),
    (
        |line| line.contains(&b'\t'),
        "has a tab, and was taken whole as a key; for columns give --format tsv or --key",
    ),
    (
        |line| line.contains(&b','),
        "has a comma, and was taken whole as a key; for columns give --format csv or --key",
    ),
    (
        |line| line.contains(&b';'),
        "has a semicolon, and was taken whole as a key; for columns give --format csv or --key",
    ),
];

struct List<'r, 'a> {
    reader: &'r mut Reader<'a>,
    wants_header: bool,
    /// A bit for each of `SIGNS` that every key so far has had.
    signs: u8,
    keys: u64,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let args = reader.args;
    let ends = if args.exact() { Ends::Only(if args.null { 0 } else { b'\n' }) } else { Ends::Any };
    // Someone who named the format needs no hint of another.
    let signs = if args.null {
        0
    } else if args.format.is_some() {
        1
    } else {
        (1 << SIGNS.len()) - 1
    };
    let mut list = List { reader, wants_header: args.header, signs, keys: 0 };
    lines.parse(ends, &mut list, sink)?;
    if let Some((_, hint)) =
        SIGNS.get(list.signs.trailing_zeros() as usize).filter(|_| list.keys > 0)
    {
        reader.notes.warn(format!("every line of {} {hint}", lines.name));
    }
    Ok(())
}

impl Parser for List<'_, '_> {
    #[inline(always)]
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut impl Sink) -> Outcome {
        let args = self.reader.args;
        let key = if args.exact() { text } else { trim(text) };
        self.reader.check_key_len(key.len(), spot)?;
        let notes = &mut self.reader.notes;
        if key.is_empty() && !args.exact() {
            notes.blank += 1;
            return sink.skipped(raw, Skipped::Filler);
        }
        if args.is_comment(text) {
            notes.comments += 1;
            return sink.skipped(raw, Skipped::Filler);
        }
        if std::mem::take(&mut self.wants_header) {
            return sink.skipped(raw, Skipped::Heading);
        }
        if self.signs != 0 {
            if self.keys == 0 && args.format.is_none() && !args.exact() {
                notes.check_first_line(key, spot);
            }
            for (bit, (sign, _)) in SIGNS.iter().enumerate() {
                self.signs &= !(u8::from(self.signs >> bit & 1 != 0 && !sign(text)) << bit);
            }
        }
        notes.trimmed += u64::from(key.len() != text.len());
        self.keys += 1;
        sink.row(Row { key, value: None, raw, spot })
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        // Half is allowed for the spaces around the key.
        self.reader.check_key_len(start.len() / 2, spot)
    }
}
