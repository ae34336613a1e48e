//! JSON Lines: a record on each line.

use super::records::{Delivery, Readings};
use super::syntax::{MAX_DEPTH, check_limits};
use crate::input::lines::{self, Divisible, Ends, Lines, Parser};
use crate::input::{Cells, Reader, Record, Sink, Skipped, Spot};
use crate::problem::{Outcome, Words, bail, problem, words};
use crate::text::trim;

fn one_per_line() -> Words {
    words! { "JSON Lines has one object on each line, which `jq -c .` makes from indented JSON and `jq -c '.[]'` from an array; for a file that is one object or array give {format json}" }
}

struct JsonLines<'a> {
    reader: Reader<'a>,
    readings: Readings,
}

pub(crate) fn read(reader: &mut Reader<'_>, lines: &mut Lines<'_>, sink: &mut dyn Sink) -> Outcome {
    let mut parser = JsonLines { reader: reader.fork(), readings: Readings::default() };
    let parsed = lines::spread(lines, Ends::Any, &mut parser, reader.workers, sink);
    reader.notes.join(parser.reader.notes);
    parsed
}

impl Divisible for JsonLines<'_> {
    fn is_settled(&self) -> bool {
        self.readings.has_chosen()
    }

    fn fork(&self) -> Self {
        Self { reader: self.reader.fork(), readings: self.readings.clone() }
    }

    fn join(&mut self, fork: Self) {
        self.reader.notes.join(fork.reader.notes);
    }
}

impl Parser for JsonLines<'_> {
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        let text = trim(text);
        if text.is_empty() || self.reader.options.is_comment(text) {
            self.reader.notes.count_filler(text);
            return sink.skipped(raw, Skipped::Filler);
        }
        self.read_record(text, raw, spot, sink).or_else(|problem| sink.invalid(problem, raw))
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        check_limits(start, self.readings.key_name(), one_per_line, &self.reader, spot)
    }
}

impl JsonLines<'_> {
    #[inline(always)]
    fn read_record(
        &mut self,
        text: &[u8],
        raw: &[u8],
        spot: Spot<'_>,
        sink: &mut dyn Sink,
    ) -> Outcome {
        if text.len() > MAX_DEPTH {
            self.long_line(text, spot)?;
        }
        let text = str::from_utf8(text).map_err(
            |_| problem! { Unreadable at spot => "the line is not UTF-8; give {encoding}" },
        )?;
        if text.starts_with(['#', '/', '`']) {
            bail!(Unreadable at spot => "the line is not JSON; {comment} skips such lines");
        }
        if text.starts_with('[') || self.reader.wanted.is_any() && !text.starts_with('{') {
            bail!(Unreadable at spot => "the line is not a JSON object; {}", one_per_line());
        }
        let (Self { readings, reader }, record) = (self, Record::new(&[], Cells::None, raw, spot));
        Delivery { readings, reader, sink, record }.read(text, one_per_line)
    }
}
