//! Cells that the user says mean null, such as `NA`. They are replaced between the parser and its
//! sink, so every format has them, and an input without any pays nothing.

use std::any::Any;
use std::borrow::Cow;
use std::ops::DerefMut;
use std::sync::Arc;

use super::notes::Tally;
use super::{Cells, Choice, Fork, Format, Heading, Input, Key, Reader, Record, Sink, Skipped};
use super::{Style, Written};
use crate::problem::{Outcome, Problem, problem};
use crate::text::{counted, trim};

/// Parses an input, and gives the sink null in place of each of the options' `null_texts`.
pub(super) fn parse(
    reader: &mut Reader<'_>,
    input: Input<'_>,
    format: Format,
    sink: &mut dyn Sink,
) -> Outcome {
    let (name, options) = (input.lines.name, reader.options);
    let rule = Rule {
        texts: options.null_texts[..].into(),
        trims: !options.exact(),
        is_list: format == Format::Lines,
    };
    let mut nulls = Nulls { rule, sink, null_keys: Tally::default() };
    reader.parse_as_written(input, format, &mut nulls)?;
    // A reader that gives every line back loses none.
    let keeps_lines = reader.is_verbatim || reader.is_eager;
    if let Some(spot) = nulls.null_keys.first(name).filter(|_| !keeps_lines) {
        let rows = counted(nulls.null_keys.count, "row");
        reader.notes.warn(problem!(Loss at spot => "skipped {} whose key is null, the first at {place}; remove such rows, or if these are keys, leave out {null-text}", rows));
    }
    Ok(())
}

#[derive(Clone)]
struct Rule {
    texts: Arc<[String]>,
    trims: bool,
    /// In a plain list, a null is like a blank line.
    is_list: bool,
}

impl Rule {
    fn is_null(&self, text: &[u8]) -> bool {
        let text = if self.trims { trim(text) } else { text };
        self.texts.iter().any(|null| null.as_bytes() == text)
    }

    fn matches(&self, cell: Written<'_>) -> bool {
        cell.present().is_some_and(|text| self.is_null(text))
    }
}

struct Nulls<S> {
    rule: Rule,
    sink: S,
    null_keys: Tally,
}

impl<S: DerefMut<Target: Sink>> Sink for Nulls<S> {
    fn choose(&mut self, heading: &Heading) -> Outcome<Choice> {
        self.sink.choose(heading)
    }

    fn record(&mut self, record: Record<'_>) -> Outcome {
        if matches!(record.key, Key::Found(key) if self.rule.is_null(key)) {
            self.null_keys.add(record.spot);
            return match self.rule.is_list {
                true => self.sink.skipped(record.raw, Skipped::Filler),
                false => self.sink.record(Record { key: Key::Empty, ..record }),
            };
        }
        let parts: Vec<_>;
        let record = match record.key {
            Key::Parts(written) => {
                parts =
                    written.iter().map(|it| it.filter(|text| !self.rule.is_null(text))).collect();
                Record { key: Key::Parts(&parts), ..record }
            }
            _ => record,
        };
        let cells = || (0..).map_while(|at| record.cells.get(at));
        if !cells().any(|cell| self.rule.matches(cell)) {
            return self.sink.record(record);
        }
        let replaced = cells().map(|cell| match self.rule.matches(cell) {
            true => (Style::Null, Cow::default()),
            false => (cell.style, cell.text.into()),
        });
        let replaced: Vec<_> = replaced.collect();
        let cells = match record.cells {
            Cells::Table(fields, _) => Cells::Edited(fields, &replaced),
            _ => Cells::Json(&replaced),
        };
        self.sink.record(Record { cells, ..record })
    }

    fn skipped(&mut self, raw: &[u8], kind: Skipped) -> Outcome {
        self.sink.skipped(raw, kind)
    }

    fn invalid(&mut self, problem: Problem, raw: &[u8]) -> Outcome {
        self.sink.invalid(problem, raw)
    }

    fn idle(&mut self) -> Outcome {
        self.sink.idle()
    }

    fn fork(&mut self) -> Option<Box<dyn Fork>> {
        let (rule, sink) = (self.rule.clone(), self.sink.fork()?);
        Some(Box::new(Nulls { rule, sink, null_keys: Tally::default() }))
    }

    fn join(&mut self, fork: Box<dyn Any>) -> Outcome {
        let fork = fork.downcast::<Nulls<Box<dyn Fork>>>();
        let fork = fork.map_err(|_| problem!(Unreadable => "a thread has lost its rows"))?;
        self.null_keys.join(fork.null_keys);
        self.sink.join(fork.sink)
    }
}
