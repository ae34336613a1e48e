//! JSON Lines: a record on each line.

use std::borrow::Cow;

use super::json_record::{MAX_DEPTH, Object, Records, has_field};
use super::lines::{Lines, Parser};
use super::run::Ends;
use super::spread::{self, Fork};
use super::{Failure, Outcome, Reader, Sink, Skipped, Spot, trim};

const ONE_PER_LINE: &str = "JSON Lines has one object on each line, which `jq -c .` makes from indented JSON and `jq -c '.[]'` from an array; for a file that is one object or array give --format json";

struct JsonLines<'a> {
    reader: Reader<'a>,
    records: Records<'a>,
    key_field: KeyField,
}

/// A join takes records without the key's field, unless none has it: then its name is mistaken.
enum KeyField {
    Unseen,
    /// Every record so far lacks it, and this is the error of the first.
    Lacking(Failure),
    Seen,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let mut parser = JsonLines {
        reader: reader.fork(),
        records: Records::new(ONE_PER_LINE, reader),
        key_field: KeyField::Unseen,
    };
    let parsed = spread::parse(lines, Ends::Any, &mut parser, reader.workers, sink);
    reader.notes.join(parser.reader.notes);
    reader.gatherer = parser.records.entries.into_gatherer();
    match parser.key_field {
        KeyField::Lacking(failure) => parsed.and(Err(failure)),
        _ => parsed,
    }
}

/// The names of the fields of a line that holds an object.
pub(crate) fn field_names(line: &[u8]) -> Vec<Cow<'_, str>> {
    let fields = serde_json::from_slice(trim(line)).map_or(Vec::new(), |Object(fields)| fields);
    fields.into_iter().map(|(name, _)| name.0).collect()
}

impl Fork for JsonLines<'_> {
    fn is_settled(&self) -> bool {
        self.records.has_chosen() && matches!(self.key_field, KeyField::Seen)
    }

    fn fork(&self) -> Self {
        Self { reader: self.reader.fork(), records: self.records.fork(), key_field: KeyField::Seen }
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
        let pair = match self.records.read(text, &mut self.reader, spot) {
            Ok(pair) => pair,
            Err(failure) => {
                self.excuse(text, failure)?;
                return sink.skipped(raw, Skipped::Keyless);
            }
        };
        self.key_field = KeyField::Seen;
        self.records.deliver(pair, (raw, spot), &mut self.reader, sink)
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        self.records.check_limits(start, &self.reader, spot)
    }
}

impl JsonLines<'_> {
    /// Passes a record's failure on, unless this is a join and its key is just null or missing.
    fn excuse(&mut self, text: &str, failure: Failure) -> Outcome {
        let name = self.records.key_name().filter(|_| self.reader.purpose.joins);
        let Some((name, Object(fields))) = name.zip(serde_json::from_str(text).ok()) else {
            return Err(failure);
        };
        let mut keys = fields.iter().filter(|(found, _)| found.0 == name).peekable();
        if keys.peek().is_some() && keys.all(|(_, key)| key.get() == "null") {
            self.key_field = KeyField::Seen;
        } else if has_field(&fields, name) {
            return Err(failure);
        } else if matches!(self.key_field, KeyField::Unseen) {
            self.key_field = KeyField::Lacking(failure);
        }
        Ok(())
    }
}
