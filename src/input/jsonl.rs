//! JSON Lines: a record on each line.

use super::json_record::{MAX_DEPTH, Records};
use super::lines::{Lines, Parser};
use super::run::Ends;
use super::spread::{self, Fork};
use super::{Outcome, Reader, Sink, Skipped, Spot, trim};

const ONE_PER_LINE: &str = "JSON Lines has one object on each line, which `jq -c .` makes from indented JSON and `jq -c '.[]'` from an array; for a file that is one object or array give --format json";

struct JsonLines<'a> {
    reader: Reader<'a>,
    records: Records<'a>,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let mut parser =
        JsonLines { reader: reader.fork(), records: Records::new(ONE_PER_LINE, reader) };
    let parsed = spread::parse(lines, Ends::Any, &mut parser, reader.workers, sink);
    reader.notes.join(parser.reader.notes);
    reader.gatherer = parser.records.entries.into_gatherer();
    parsed
}

impl Fork for JsonLines<'_> {
    fn is_settled(&self) -> bool {
        self.records.has_chosen()
    }

    fn fork(&self) -> Self {
        Self { reader: self.reader.fork(), records: self.records.fork() }
    }

    fn join(&mut self, fork: Self) {
        self.reader.notes.join(fork.reader.notes);
        self.records.entries.join(fork.records.entries);
    }
}

impl Parser for JsonLines<'_> {
    fn line<S: Sink>(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut S) -> Outcome {
        let text = trim(text);
        if text.is_empty() || self.reader.args.is_comment(text) {
            self.reader.notes.count_filler(text);
            return sink.skipped(raw, Skipped::Filler);
        }
        if text.len() > MAX_DEPTH {
            self.long_line(text, spot)?;
        }
        let text = str::from_utf8(text)
            .map_err(|_| spot.fails("the line is not UTF-8; give --encoding"))?;
        if text.starts_with(['#', '/', '`']) {
            return Err(spot.fails("the line is not JSON; --comment skips such lines"));
        }
        if text.starts_with('[') || self.reader.wants_columns() && !text.starts_with('{') {
            return Err(spot.fails(format!("the line is not a JSON object; {ONE_PER_LINE}")));
        }
        let pair = self.records.read(text, &mut self.reader, spot)?;
        self.records.deliver(pair, (raw, spot), &mut self.reader, sink)
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        self.records.check_limits(start, &self.reader, spot)
    }
}
