//! Key files as people have them: decompress, decode, split into rows, and clean.

mod cdb;
mod clean;
mod dialect;
mod fields;
#[cfg(fuzzing)]
pub(crate) mod fuzz;
mod jsonl;
mod lines;
mod list;
mod options;
mod source;
mod table;
mod text;

use std::fmt;

use crate::Error;
use crate::KeyType;
use crate::MAX_KEY_LEN;

pub(crate) use clean::{Notes, counted, trim};
pub(crate) use options::{Column, Format, ReadOptions, delimiter, encoding};
pub(crate) use source::Source;
pub(crate) use text::Form;

/// Why a command stops.
#[derive(Debug)]
pub(crate) enum Failure {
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
    /// The whole row with its line end, decoded but otherwise untouched.
    pub(crate) raw: &'a [u8],
    pub(crate) spot: Spot<'a>,
}

/// A line that has no key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Skipped {
    /// A blank line, a comment, or a row whose key is empty.
    Filler,
    /// A header, or what stands above it.
    Heading,
}

/// What a command does with its input.
pub(crate) trait Sink {
    /// Whether a line must be answered as soon as its CR arrives, with no wait to see if an LF
    /// follows. Such an LF is then in no row's `raw`.
    const EAGER: bool = false;

    fn row(&mut self, row: Row<'_>) -> Outcome;

    fn skipped(&mut self, _raw: &[u8], _kind: Skipped) -> Outcome {
        Ok(())
    }

    /// An input begins, and its bytes had this form before they were decoded.
    fn begin(&mut self, _form: Form) -> Outcome {
        Ok(())
    }

    /// Every row so far has been delivered, and reading more may block.
    fn idle(&mut self) -> Outcome {
        Ok(())
    }
}

/// Reads inputs one after another, and gathers what the user should know about them.
pub(crate) struct Reader<'a> {
    args: &'a ReadOptions,
    value: Option<&'a Column>,
    key_type: KeyType,
    pub(crate) notes: Notes,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(args: &'a ReadOptions, value: Option<&'a Column>, key_type: KeyType) -> Self {
        Self { args, value, key_type, notes: Notes::default() }
    }

    pub(crate) fn read(&mut self, source: Source, sink: &mut impl Sink) -> Outcome {
        let (name, hinted) = (source.name().to_owned(), source.format());
        let bytes = source.unpack()?;
        let format = self.args.format(hinted, self.value.is_some())?;
        if format == Some(Format::Cdb) {
            sink.begin(Form::PLAIN)?;
            return cdb::read(self, &name, bytes, sink);
        }
        let (text, form) = text::decode(bytes, &name, self.args)?;
        sink.begin(form)?;
        let mut lines = lines::Lines::new(text, &name, self.args);
        match format {
            Some(Format::Lines) => list::read(self, &mut lines, sink),
            Some(Format::Jsonl) => jsonl::read(self, &mut lines, sink),
            None if lines.first_byte(self.args)? == Some(b'{') => {
                jsonl::read(self, &mut lines, sink)
            }
            _ => table::read(self, format == Some(Format::Tsv), &mut lines, sink),
        }?;
        lines.add_notes(&mut self.notes);
        Ok(())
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

const KEY_TOO_LONG: &str = "the key is over the limit of 1 MiB; check the format and the line ends, or index a digest of the key";
const VALUE_TOO_LONG: &str = "a value is over the limit of 1 GiB; store a reference to it";
