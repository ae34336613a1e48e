//! A key on each line.

use super::lines::{Ends, Lines, Parser};
use super::signs::Signs;
use super::{Outcome, Reader, Row, Sink, Skipped, Spot, trim};

struct List<'r, 'a> {
    reader: &'r mut Reader<'a>,
    wants_header: bool,
    signs: Signs,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let args = reader.args;
    let ends = if args.exact() { Ends::Only(if args.null { 0 } else { b'\n' }) } else { Ends::Any };
    let mut list = List { reader, wants_header: args.header, signs: Signs::new(args) };
    lines.parse(ends, &mut list, sink)?;
    if let Some(warning) = list.signs.warning(lines.name) {
        reader.notes.warn(warning);
    }
    Ok(())
}

impl Parser for List<'_, '_> {
    #[inline(always)]
    fn line<S: Sink>(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut S) -> Outcome {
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
        if self.signs.is_watching() {
            if self.signs.is_fresh() && args.format.is_none() && !args.exact() {
                notes.check_first_line(key, spot);
            }
            self.signs.see(text);
        }
        notes.trimmed += u64::from(key.len() != text.len());
        sink.row(Row { key, value: None, raw, spot })
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        // Half is allowed for the spaces around the key.
        self.reader.check_key_len(start.len() / 2, spot)
    }
}
