//! Key files as people have them: decompress, decode, split into rows, and clean.

mod adblock;
mod ahead;
mod cdb;
mod cells;
mod clean;
mod columns;
mod compression;
mod delimiter;
mod dialect;
mod doubts;
mod fields;
#[cfg(fuzzing)]
pub(crate) mod fuzz;
mod guess;
mod header;
mod hosts;
mod inference;
mod json;
mod json_cells;
mod json_entries;
mod json_record;
mod jsonl;
mod lines;
mod list;
mod load;
mod map;
mod options;
mod original;
mod packed;
pub(crate) mod parquet;
mod recording;
mod run;
mod scalars;
mod selection;
mod signs;
mod source;
mod spread;
mod table;
mod table_cells;
mod text;
mod vectors;
mod zip;

use std::fmt;

use crate::Error;
use crate::KeyType;
use crate::{MAX_KEY_LEN, MAX_VALUE_LEN};
use lines::Lines;
use selection::{Gatherer, Selection};

pub(crate) use clean::{Notes, counted, grouped, trim};
pub(crate) use columns::{Shape, same_name};
pub use delimiter::Delimiter;
pub(crate) use fields::{Escapes, Syntax};
pub(crate) use guess::KnownKeys;
pub(crate) use json_entries::{ADDED, CHANGE_FIELD, CHANGED, REMOVED};
pub(crate) use jsonl::field_names;
pub use load::{LoadOptions, Loaded, Notices, Target, load};
pub use options::{Column, Format, ReadOptions, encoding};
pub(crate) use original::Original;
pub(crate) use recording::{Recorded, Render};
pub use selection::ColumnChoice;
pub(crate) use source::Source;
pub(crate) use text::Form;

/// Why a command stops.
#[derive(Debug)]
pub enum Failure {
    /// What went wrong, where, and what to do. Data in it is escaped.
    Message(String),
    /// The library failed. A front end may word the advice in its own terms.
    Library(Error),
    /// Nobody reads the output any more.
    ClosedPipe,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::Message(message)
    }
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// A line of an input, counted from 1.
#[derive(Clone, Copy)]
pub(crate) struct Spot<'a> {
    pub(crate) name: &'a str,
    pub(crate) line: u64,
}

impl Spot<'_> {
    #[cold]
    pub(crate) fn fails(self, what: impl fmt::Display) -> Failure {
        Failure::Message(format!("{self}: {what}"))
    }
}

impl fmt::Display for Spot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, line {}", self.name, self.line)
    }
}

/// A key as it is written, cleaned, with its value.
pub(crate) struct Row<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value: Option<&'a [u8]>,
    /// The whole row with its line end, decoded but otherwise untouched. If a row has several
    /// keys, this is empty for all but the last.
    pub(crate) raw: &'a [u8],
    pub(crate) spot: Spot<'a>,
}

/// Text that has no key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Skipped {
    /// A blank line, a comment, or a row whose key is empty.
    Filler,
    /// For a join: a row or record whose key is empty, null or missing.
    Keyless,
    /// A header, or what stands above it.
    Heading,
    /// The bracket that opens a JSON document.
    Opening,
    /// A comma between its records.
    Separator,
    /// Its closing bracket, or the white space around that.
    Closing,
}

/// What a command does with its input.
pub(crate) trait Sink {
    /// Whether a line must be answered as soon as its CR arrives, with no wait to see if an LF
    /// follows. Such an LF is then in no row's `raw`.
    const EAGER: bool = false;

    /// Whether the `raw` of the rows and skipped text must add up to the input. Otherwise a format
    /// may leave out what it would have to hold back.
    const VERBATIM: bool = false;

    fn row(&mut self, row: Row<'_>) -> Outcome;

    /// Takes a row whose value is [packed]. Only a reader with a selection or a purpose gives any.
    fn packed_row(&mut self, row: Row<'_>) -> Outcome {
        self.row(row)
    }

    /// An input has shown the selection's columns, and its first row comes next.
    fn columns(&mut self, _gatherer: &Gatherer<'_>) -> Outcome {
        Ok(())
    }

    fn skipped(&mut self, _raw: &[u8], _kind: Skipped) -> Outcome {
        Ok(())
    }

    /// An input begins, and its bytes had this form before they were decoded. A `VERBATIM` sink
    /// gets those bytes too, if they differ from the text.
    fn begin(&mut self, _name: &str, _form: Form, _original: Option<Original>) -> Outcome {
        Ok(())
    }

    /// The input's format has been settled.
    fn format(&mut self, _format: Format) -> Outcome {
        Ok(())
    }

    /// A table's columns are known, and its header or first row comes next.
    fn table(&mut self, _shape: Shape) -> Outcome {
        Ok(())
    }

    /// For a join: the next row, keyless or not, has so many cells, which is not the table's width.
    fn uneven(&mut self, _cells: usize) {}

    /// Every row so far has been delivered, and reading more may block.
    fn idle(&mut self) -> Outcome {
        Ok(())
    }

    /// What can do this sink's work on the rest of the input, on the threads that parse it.
    fn renderer(&self) -> Option<Box<dyn Render>> {
        None
    }

    /// Takes the output of a renderer, in place of the rows that it was made of.
    fn rendered(&mut self, _output: &[u8]) -> Outcome {
        Ok(())
    }
}

/// What a reader does for a build, an update or a join, and not for a plain lookup.
#[derive(Clone, Copy, Default)]
struct Purpose {
    /// Whether the output of `fks diff --json` is read as changes.
    takes_changes: bool,
    /// Whether the `values` that `fks dump` writes are read as a list.
    takes_lists: bool,
    /// Whether the key's column is the one that an index records, and not the user's choice.
    key_is_implied: bool,
    /// Whether it is an index, and not the user, that says that keys end in NUL. An extension then wins.
    null_is_implied: bool,
    /// Whether every row is wanted, with a key or without.
    joins: bool,
}

/// Reads inputs one after another, and gathers what the user should know about them.
pub(crate) struct Reader<'a> {
    args: &'a ReadOptions,
    value: Option<&'a Column>,
    selection: Option<&'a Selection>,
    /// What the inputs so far have shown of the selection. A parser has it while it reads.
    gatherer: Option<Gatherer<'a>>,
    purpose: Purpose,
    key_type: KeyType,
    known: Option<&'a dyn KnownKeys>,
    /// The threads that may parse, beside the caller's.
    workers: usize,
    pub(crate) notes: Notes,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(args: &'a ReadOptions, value: Option<&'a Column>, key_type: KeyType) -> Self {
        let (selection, gatherer, purpose, known, notes) = Default::default();
        Self { args, value, selection, gatherer, purpose, key_type, known, workers: 0, notes }
    }

    /// Has tables and JSON give rows of these columns.
    fn selecting(self, selection: Option<&'a Selection>) -> Self {
        Self { selection, gatherer: selection.map(Gatherer::new), ..self }
    }

    fn with_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    /// Says that the keys will be looked up among these, which can settle how a file is meant.
    pub(crate) fn against(self, known: &'a dyn KnownKeys) -> Self {
        Self { known: Some(known), ..self }
    }

    /// Has rows without a key given as [`Skipped::Keyless`], and a byte-order mark always believed.
    pub(crate) fn for_a_join(self) -> Self {
        self.with_purpose(Purpose { joins: true, ..Purpose::default() })
    }

    /// Lets lists, tables and JSON Lines be parsed on several threads, within a memory budget. The
    /// sink gets the same calls on the same thread, but `idle` no longer means that it has every row.
    pub(crate) fn spread(self, threads: usize, memory: u64) -> Self {
        Self { workers: spread::workers(threads, memory), ..self }
    }

    /// The same reader with no notes, for a parser to own.
    fn fork(&self) -> Self {
        Self { notes: Notes::default(), gatherer: None, ..*self }
    }

    pub(crate) fn read<S: Sink>(&mut self, source: Source, sink: &mut S) -> Outcome {
        let (args, name) = (self.args, source.name().to_owned());
        let is_live = source.is_live;
        let contents = source.decompress()?;
        contents.check(&name)?;
        let format = self.stated_format(&contents, &name)?;
        if format == Some(Format::Parquet) {
            return Err("this command does not read Parquet; use fks join".to_owned().into());
        } else if format == Some(Format::Cdb) {
            sink.begin(&name, Form::PLAIN, None)?;
            sink.format(Format::Cdb)?;
            return cdb::read(self, &name, contents.bytes, sink);
        }
        let undecoded =
            args.exact() && args.encoding.is_none() && !format.is_some_and(Format::is_always_text);
        let text = match undecoded && !self.purpose.joins {
            true => text::Text { bytes: contents.bytes, form: Form::PLAIN, original: None },
            false => text::decode(contents.bytes, &name, args.encoding, S::VERBATIM)?,
        };
        sink.begin(&name, text.form, text.original)?;
        let mut lines = Lines::new(text.bytes, &name, args).live(is_live);
        let guess = self.guess(format, &mut lines, sink)?;
        let warnings = self.notes.warning_count();
        sink.format(guess.format)?;
        self.parse(guess.format, &mut lines, sink)?;
        // The format's own warning, if it gave one, says more.
        if let Some(doubt) = guess.doubt.filter(|_| self.notes.warning_count() == warnings) {
            self.notes.warn(doubt);
        }
        lines.add_notes(&mut self.notes);
        Ok(())
    }

    /// Reads any format but cdb, which is not text.
    fn parse(&mut self, format: Format, lines: &mut Lines<'_>, sink: &mut impl Sink) -> Outcome {
        match format {
            Format::Lines | Format::Cdb | Format::Parquet => list::read(self, lines, sink),
            Format::Csv | Format::Tsv => table::read(self, format == Format::Tsv, lines, sink),
            Format::Jsonl => jsonl::read(self, lines, sink),
            Format::Json => json::read(self, lines, sink),
            Format::Map => map::read(self, lines, sink),
            Format::Hosts => hosts::read(self, lines, sink),
            Format::Adblock => adblock::read(self, lines, sink),
            Format::Vectors => vectors::read(self, lines, sink),
        }
    }

    /// Whether the keys are queries, so that a row without one is only a row that matches nothing.
    fn looks_up(&self) -> bool {
        self.purpose.joins || self.known.is_some()
    }

    /// Whether the user chose a column or field.
    fn wants_columns(&self) -> bool {
        self.args.key.is_some() || self.value.is_some() || self.selection.is_some()
    }

    /// The longest that a key may be as it is written.
    fn max_key_len(&self) -> usize {
        if self.key_type.is_verbatim() { MAX_KEY_LEN } else { 2 * MAX_KEY_LEN }
    }

    #[inline]
    fn check_key_len(&self, len: usize, spot: Spot<'_>) -> Outcome {
        if len > self.max_key_len() { Err(spot.fails(KEY_TOO_LONG)) } else { Ok(()) }
    }
}

/// Room for the longest key and value, and then some.
const MAX_ROW_LEN: usize = MAX_VALUE_LEN + 16 * MAX_KEY_LEN;

const KEY_TOO_LONG: &str = "the key is over the limit of 1 MiB; check the format and the line ends, or index a digest of the key";
const VALUE_TOO_LONG: &str = "a value is over the limit of 1 GiB; store a reference to it";
