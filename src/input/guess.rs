//! Settling an input's format from its first lines, where flags and extension leave it open.

use std::io::Cursor;

use super::json::Scanner;
use super::json_entries::starts_with_change;
use super::json_record::{Object, field_name, has_field, string_end};
use super::lines::{Extent, Lines, Sample};
use super::run::Ends;
use super::source::Contents;
use super::{Column, Format, Outcome, Reader, Row, Sink, trim};

/// The keys that an input's keys will be looked up among.
pub(crate) trait KnownKeys: Sync {
    /// Whether this key, as it is written, is one of them.
    fn contains(&self, key: &[u8]) -> bool;

    fn have_values(&self) -> bool;
}

pub(super) struct Guess {
    pub(super) format: Format,
    /// A warning, if another format was nearly as likely.
    pub(super) doubt: Option<String>,
}

impl From<Format> for Guess {
    fn from(format: Format) -> Self {
        Self { format, doubt: None }
    }
}

impl<'a> Reader<'a> {
    /// The known keys, if no flag says that the input has columns. A file of queries may then be
    /// meant as whole lines, whatever its extension.
    fn arbiter(&self) -> Option<&'a dyn KnownKeys> {
        let args = self.args;
        let has_flags = args.format.is_some()
            || args.delimiter.is_some()
            || args.escapes
            || self.wants_columns();
        self.known.filter(|_| !has_flags)
    }

    /// What the flags and the extension say, unless the input plainly holds changes to apply.
    pub(super) fn stated_format(
        &mut self,
        contents: &Contents,
        name: &str,
    ) -> Outcome<Option<Format>> {
        let may_be_json = matches!(self.args.format, None | Some(Format::Json | Format::Jsonl));
        if self.purpose.takes_changes && may_be_json && starts_with_change(&contents.start) {
            return Ok(Some(Format::Jsonl));
        }
        if self.purpose.takes_changes
            && self.args.format.is_none()
            && looks_like_diff(&contents.start)
        {
            self.notes.warn(format!(
                "the lines of {name} start with +, - or ~, which were taken as part of the keys; to apply a diff give --json to fks diff, or give --format lines if these are keys"
            ));
        }
        let extension = self.trusted_extension(contents);
        match (self.selection, self.args.format.or(extension)) {
            // Its one column needs no choosing.
            (Some(_), Some(Format::Vectors)) => self.args.format(None, self.value.is_some()),
            (Some(selection), Some(format)) if !format.has_columns() => {
                let what = if selection.is_for_update() {
                    "the index has"
                } else {
                    "--column and --all-columns need"
                };
                Err(format!("{what} columns, and the format {format} has none; give --format csv, tsv or jsonl, or --delimiter whitespace").into())
            }
            _ if self.purpose.null_is_implied && extension.is_some() => Ok(extension),
            _ => self.args.format(extension, self.value.is_some() || self.selection.is_some()),
        }
    }

    /// The columns that the user chose, by name or by number.
    pub(super) fn chosen(&self) -> impl Iterator<Item = &'a Column> + use<'a> {
        let choices = self.selection.into_iter().flat_map(|selection| &selection.choices);
        self.args.key.iter().chain(self.value).chain(choices.map(|choice| &choice.column))
    }

    /// What the extension says, less a claim to be cdb that a file of queries plainly belies.
    fn trusted_extension(&self, contents: &Contents) -> Option<Format> {
        let may_be_cdb = self.arbiter().is_none() || contents.start.starts_with(b"+");
        contents.format.filter(|&format| format != Format::Cdb || may_be_cdb)
    }

    /// `stated` is what the flags and the extension say.
    pub(super) fn guess(
        &mut self,
        stated: Option<Format>,
        lines: &mut Lines<'_>,
        sink: &mut impl Sink,
    ) -> Outcome<Guess> {
        let (args, name) = (self.args, lines.name);
        let guess = match stated {
            // A program may be waiting for the answer to its first line, so that must do.
            None => {
                let sample = lines.sample(Extent::FIRST_LINE, args, &mut self.notes, sink)?;
                match self.data_lines(&sample).next().unwrap_or_default() {
                    line if self.is_long_record(line, &sample) => Format::Jsonl.into(),
                    line if opens_json_document(line) => Format::Json.into(),
                    [b'{', ..] => Format::Jsonl.into(),
                    _ => Format::Csv.into(),
                }
            }
            Some(Format::Json) if args.format.is_none() => {
                let sample = lines.sample(Extent::TWO_LINES, args, &mut self.notes, sink)?;
                self.kind_of_json(&sample, name)
            }
            Some(format) => Guess::from(format),
        };
        match self.arbiter().filter(|_| guess.format != Format::Lines) {
            Some(known) => {
                let sample = lines.sample(Extent::TABLE, args, &mut self.notes, sink)?;
                Ok(self.try_format(guess, &sample, known, name))
            }
            None => Ok(guess),
        }
    }

    fn data_lines<'s>(&self, sample: &Sample<'s>) -> impl Iterator<Item = &'s [u8]> {
        let lines = Ends::Any.split(sample.text).map(|(text, _)| trim(text));
        lines.filter(|line| !self.args.is_filler(line))
    }

    /// Whether a first line that is too long for the sample starts a record with the fields that
    /// the user chose. In an object of records, the first value would be an object too.
    fn is_long_record(&self, line: &[u8], sample: &Sample<'_>) -> bool {
        let is_cut = !sample.is_all && !matches!(sample.text, [.., b'\n' | b'\r']);
        let after_name = line.strip_prefix(b"{").and_then(|rest| {
            let name = rest.trim_ascii_start().strip_prefix(b"\"")?;
            name.get(string_end(name, 0).0 + 1..)?.trim_ascii_start().strip_prefix(b":")
        });
        let is_record = after_name.is_some_and(|value| !value.trim_ascii_start().starts_with(b"{"));
        is_cut && is_record && self.wants_columns()
    }

    /// A `.json` file is one document, or JSON Lines.
    fn kind_of_json(&self, sample: &Sample<'_>, name: &str) -> Guess {
        let mut lines = self.data_lines(sample);
        let line = match lines.next() {
            Some(line) if self.is_long_record(line, sample) => return Format::Jsonl.into(),
            Some(line @ [b'{', ..]) if closing_bracket(line).is_some() => line,
            Some([b'{' | b'[', ..]) => return Format::Json.into(),
            _ => return Format::Jsonl.into(),
        };
        if lines.next().is_some() || !sample.is_all {
            return Format::Jsonl.into();
        }
        // One object on one line: its names are the keys, unless it was meant as one record.
        let Ok(Object(fields)) = serde_json::from_slice(line) else { return Format::Json.into() };
        if let Some(column) = self.chosen().next() {
            let is_record = has_field(&fields, &field_name(&fields, column));
            return if is_record { Format::Jsonl } else { Format::Json }.into();
        }
        let dumped = ["key", "id", "value"].iter().filter(|name| has_field(&fields, name)).count();
        if has_field(&fields, "key") && dumped == fields.len() {
            let doubt = format!(
                "{name} is one object, and was read as one record because it has a field \"key\"; give --format jsonl if that is right, or --format json if its names are the keys"
            );
            return Guess { format: Format::Jsonl, doubt: Some(doubt) };
        }
        Format::Json.into()
    }

    /// Reads the sample as a build would. The guess stands if that could have made the known keys,
    /// and whole lines are not among them.
    fn try_format(
        &self,
        guess: Guess,
        sample: &Sample<'_>,
        known: &dyn KnownKeys,
        name: &str,
    ) -> Guess {
        let mut trial = Trial { known, rows: 0, has_values: false, has_whole_line: false };
        let mut lines = Lines::new(Box::new(Cursor::new(sample.text.to_vec())), name, self.args);
        let outcome =
            Reader::new(self.args, None, self.key_type).parse(guess.format, &mut lines, &mut trial);
        // An error at the end of a sample may only mean that it ends within a row.
        let at_end = lines.spot().line > Ends::Any.split(sample.text).count() as u64;
        let failed = outcome.is_err() && (sample.is_all || trial.rows == 0 || !at_end);
        let is_known = |line| known.contains(line);
        let is_document = guess.format == Format::Json;
        if trial.has_whole_line || failed && self.data_lines(sample).any(is_known) {
            Format::Lines.into()
        } else if !is_document && (failed || trial.has_values && !known.have_values()) {
            let doubt = format!(
                "each line of {name} was taken whole as a key; give --key to choose a column or field, or --format lines if that is right"
            );
            Guess { format: Format::Lines, doubt: Some(doubt) }
        } else {
            guess
        }
    }
}

struct Trial<'a> {
    known: &'a dyn KnownKeys,
    rows: usize,
    has_values: bool,
    /// Whether some row that is more than its key is a known key as it stands.
    has_whole_line: bool,
}

impl Sink for Trial<'_> {
    fn row(&mut self, row: Row<'_>) -> Outcome {
        let line = trim(row.raw);
        self.rows += 1;
        self.has_values |= row.value.is_some_and(|value| !value.is_empty());
        self.has_whole_line |=
            line != trim(row.key) && self.known.contains(line) && !self.known.contains(row.key);
        Ok(())
    }
}

/// Whether a trimmed first line starts an array or an indented object, and so is neither a row of a
/// table nor a record of JSON Lines.
pub(super) fn opens_json_document(line: &[u8]) -> bool {
    let Some((first, rest)) = line.split_first() else { return false };
    match (first, rest.trim_ascii_start()) {
        // A wiki's link.
        (b'[', [b'[', next, ..]) if next.is_ascii_alphabetic() => false,
        (b'[', [] | [b'{' | b'[' | b'"', ..]) => {
            closing_bracket(line).is_none_or(|at| at == rest.len())
        }
        (b'{', [] | [b'"', ..]) => closing_bracket(line).is_none(),
        _ => false,
    }
}

/// Whether these first bytes are what `fks diff` prints without `--json`, and not signed numbers or
/// cdb's records.
fn looks_like_diff(start: &[u8]) -> bool {
    let lines = || Ends::Any.split(start).map(|(line, _)| line);
    lines().all(|line| matches!(line, [b'+' | b'-' | b'~', ..]))
        && lines().any(|line| !matches!(line, [b'+' | b'-', b'0'..=b'9', ..] | [_]))
}

/// Where the bracket that starts a line is closed, if that is within the line.
fn closing_bracket(line: &[u8]) -> Option<usize> {
    let (mut scanner, mut at) = (Scanner::default(), 0);
    loop {
        at += 1 + scanner.next_boundary(&line[at + 1..])?;
        if line[at] != b',' {
            return Some(at);
        }
    }
}
