//! A key on each line.

use super::lines::{Lines, Parser};
use super::run::Ends;
use super::signs::Signs;
use super::spread::{self, Fork};
use super::{Outcome, Reader, Row, Sink, Skipped, Spot, trim};

/// A line costs little more to parse than to hand over, so that pays only if cores would be idle.
const FEWEST_WORKERS: usize = 4;

struct List<'a> {
    reader: Reader<'a>,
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
    let mut list =
        List { reader: reader.fork(), wants_header: args.header, signs: Signs::new(args) };
    let workers = if reader.workers >= FEWEST_WORKERS { reader.workers } else { 0 };
    let parsed = spread::parse(lines, ends, &mut list, workers, sink);
    reader.notes.join(list.reader.notes);
    parsed?;
    if let Some(warning) = list.signs.warning(lines.name) {
        reader.notes.warn(warning);
    }
    Ok(())
}

impl Fork for List<'_> {
    fn is_settled(&self) -> bool {
        !self.wants_header && self.signs.has_voted()
    }

    fn fork(&self) -> Self {
        Self { reader: self.reader.fork(), wants_header: false, signs: self.signs.clone() }
    }

    fn join(&mut self, fork: Self) {
        self.reader.notes.join(fork.reader.notes);
        self.signs.join(&fork.signs);
    }
}

impl Parser for List<'_> {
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
