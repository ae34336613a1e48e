//! What the parsers yield, and what takes it.

use std::any::Any;
use std::borrow::Cow;

use super::table::Fields;
use super::{Choice, Heading, Pick};
use crate::problem::{Outcome, Place, Problem, problem};
use crate::{KeyBuffer, KeyParts};

/// A line of an input, counted from 1.
#[derive(Clone, Copy)]
pub(crate) struct Spot<'a> {
    pub(crate) name: &'a str,
    pub(crate) line: u64,
}

impl From<Spot<'_>> for Place {
    fn from(spot: Spot<'_>) -> Self {
        Self::Line(spot.name.into(), spot.line)
    }
}

/// A line, a row or a JSON record.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    pub(crate) key: Key<'a>,
    pub(crate) cells: Cells<'a>,
    pub(crate) role: Role,
    /// Whether it is one of a list of values that the input has for its key.
    pub(crate) is_listed: bool,
    pub(crate) intent: Intent,
    /// Its text with its line end, decoded but otherwise untouched. Where one text gives several
    /// records, this is empty in all but the last.
    pub(crate) raw: &'a [u8],
    pub(crate) spot: Spot<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Key<'a> {
    /// As it is written, and trimmed if the options say so.
    Found(&'a [u8]),
    /// It is in several columns or fields, as a composite key or a range is. Each is written so, or else is null or missing.
    Parts(&'a [Option<&'a [u8]>]),
    /// Its cell is blank. The reader's notes count such rows.
    Empty,
    /// It is JSON's null.
    Null,
    /// The record lacks its column or field. The function says so as an error.
    Missing(&'a dyn Fn() -> Problem),
}

impl<'a> Key<'a> {
    /// As [`Record::require_key`].
    #[inline(always)]
    pub(crate) fn require(self, spot: Spot<'_>) -> Outcome<Option<&'a [u8]>> {
        match self {
            Self::Found(key) => Ok(Some(key)),
            Self::Parts(_) => Err(several_parts(spot)),
            Self::Empty => Ok(None),
            Self::Null => Err(null_key(spot)),
            Self::Missing(explain) => Err(explain()),
        }
    }
}

/// What a record asks to have done with its key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Entry,
    /// `fks diff` found the key added.
    Addition,
    /// `fks diff` found the key with another value.
    Change,
    /// It has a value of the list that one of those began.
    LaterValue,
    /// `fks diff` found the key gone, or a column of operations says that it is.
    Removal,
}

/// Why a list has a name, if its format tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intent {
    Unknown,
    Block,
    /// It is a machine's short name in a hosts file, and so is no top-level domain.
    Alias,
    /// It is a rule of a list that has exceptions, and its row says which kind.
    Rule {
        is_exception: bool,
        is_important: bool,
    },
}

impl Intent {
    /// Of two rules that cover a name, that of the greater rank decides.
    #[inline]
    pub(crate) fn rank(self) -> Option<u8> {
        let Self::Rule { is_exception, is_important } = self else { return None };
        Some(2 * u8::from(is_important) + u8::from(is_exception))
    }
}

/// The cells that the sink picked.
#[derive(Clone, Copy)]
pub(crate) enum Cells<'a> {
    None,
    /// The value is empty, in a format that has no way to leave it out.
    Blank,
    One(Written<'a>),
    Table(&'a Fields, &'a [Pick]),
    /// A table's row, and its picked cells after some were replaced.
    Edited(&'a Fields, &'a [(Style, Cow<'a, [u8]>)]),
    Json(&'a [(Style, Cow<'a, [u8]>)]),
}

/// The text of a cell, which has no type yet.
#[derive(Clone, Copy)]
pub(crate) struct Written<'a> {
    pub(crate) style: Style,
    pub(crate) text: &'a [u8],
}

impl<'a> Written<'a> {
    /// The text, unless the cell is null or missing.
    #[inline(always)]
    pub(crate) fn present(self) -> Option<&'a [u8]> {
        (!matches!(self.style, Style::Missing | Style::Null)).then_some(self.text)
    }
}

/// How a cell was written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    /// A JSON record lacks the field, or a table's row the cell.
    Missing,
    Null,
    /// As text that may stand for a number, a date or the like.
    Bare,
    /// As a JSON string, which is text whatever it looks like.
    JsonString,
    /// As any other JSON value.
    Json,
}

impl<'a> Record<'a> {
    #[inline(always)]
    pub(super) fn new(key: &'a [u8], cells: Cells<'a>, raw: &'a [u8], spot: Spot<'a>) -> Self {
        Self {
            key: Key::Found(key),
            cells,
            role: Role::Entry,
            is_listed: false,
            intent: Intent::Unknown,
            raw,
            spot,
        }
    }

    /// One that has nothing but a key.
    #[inline(always)]
    pub(crate) fn bare(key: &'a [u8], raw: &'a [u8], spot: Spot<'a>) -> Self {
        Self::new(key, Cells::None, raw, spot)
    }

    /// The key, or `None` if its cell is blank. One that is null or missing is an error.
    #[inline(always)]
    pub(crate) fn require_key(&self) -> Outcome<Option<&'a [u8]>> {
        self.key.require(self.spot)
    }

    /// The same for an index whose keys have parts: the stored key, or why there can be none. If the
    /// parts are on one line, it `trims` each or not.
    #[inline(never)]
    pub(crate) fn composite_key<'b>(
        &self,
        parts: &KeyParts,
        trims: bool,
        buffer: &'b mut KeyBuffer,
    ) -> Outcome<Option<crate::Result<&'b [u8]>>> {
        Ok(match self.key {
            Key::Parts(written) => Some(parts.parse(written.iter().copied(), false, buffer)),
            _ => self.require_key()?.map(|line| parts.parse_line(line, trims, buffer)),
        })
    }

    /// As much of the key as a message needs.
    pub(crate) fn first_part(&self) -> &'a [u8] {
        match self.key {
            Key::Found(key) | Key::Parts(&[Some(key), ..]) => key,
            _ => &[],
        }
    }
}

#[cold]
fn several_parts(spot: Spot<'_>) -> Problem {
    problem!(Key at spot => "the keys here have one part; give {key} once")
}

#[cold]
fn null_key(spot: Spot<'_>) -> Problem {
    problem!(Key at spot => "a key is null; remove the record, or choose another field with {key}")
}

impl<'a> Cells<'a> {
    #[inline(always)]
    pub(super) fn bare(text: &'a [u8]) -> Self {
        Self::One(Written { style: Style::Bare, text })
    }

    /// The cell for one of the sink's picks. Those that a table's short row lacks are missing.
    #[inline(always)]
    pub(crate) fn get(self, number: usize) -> Option<Written<'a>> {
        match self {
            Self::None | Self::Blank => None,
            Self::One(cell) => (number == 0).then_some(cell),
            Self::Json(cells) | Self::Edited(_, cells) => {
                cells.get(number).map(|(style, text)| Written { style: *style, text })
            }
            Self::Table(fields, picks) => {
                let Some((at, text)) =
                    picks.get(number)?.at.and_then(|at| Some((at, fields.get(at)?)))
                else {
                    return Some(Written { style: Style::Missing, text: &[] });
                };
                let is_null = text.is_empty() && fields.is_null(at);
                Some(Written { style: if is_null { Style::Null } else { Style::Bare }, text })
            }
        }
    }

    /// How many cells a table's row has, picked or not.
    #[inline(always)]
    pub(crate) fn width(self) -> Option<usize> {
        self.fields().map(Fields::count)
    }

    /// The text of every cell of a table's row, or else of those that were picked.
    pub(crate) fn all(self) -> impl Iterator<Item = &'a [u8]> {
        (0..).map_while(move |at| match self.fields() {
            Some(fields) => fields.get(at),
            None => self.get(at).map(|cell| cell.text),
        })
    }

    #[inline(always)]
    fn fields(self) -> Option<&'a Fields> {
        if let Self::Table(fields, _) | Self::Edited(fields, _) = self {
            Some(fields)
        } else {
            None
        }
    }
}

/// Text that is no record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Skipped {
    /// A blank line or a comment.
    Filler,
    /// A header, or what stands above it.
    Heading,
    /// The bracket that opens a JSON document.
    Opening,
    /// A comma between its records.
    Separator,
    /// Its closing bracket, or the white space around that.
    Closing,
}

/// What consumes the records of an input.
pub(crate) trait Sink {
    /// Says which columns the next records are to have. Lists have none, and do not ask.
    fn choose(&mut self, _heading: &Heading) -> Outcome<Choice> {
        Err(problem!(Columns => "columns cannot be chosen here"))
    }

    fn record(&mut self, record: Record<'_>) -> Outcome;

    /// The record of a plain list, which has nothing but a key. A sink may have a quicker way for it.
    #[inline(always)]
    fn bare_key(&mut self, key: &[u8], raw: &[u8], spot: Spot<'_>) -> Outcome {
        self.record(Record::bare(key, raw, spot))
    }

    fn skipped(&mut self, _raw: &[u8], _kind: Skipped) -> Outcome {
        Ok(())
    }

    /// Sees why a row cannot be read, and that row's text. The parser goes on unless this fails.
    fn invalid(&mut self, problem: Problem, _raw: &[u8]) -> Outcome {
        Err(problem)
    }

    /// No more records are at hand: reading on may block, or a fork's block has ended.
    fn idle(&mut self) -> Outcome {
        Ok(())
    }

    /// A sink for one later block of the input, on another thread. It must have no effect until it
    /// is joined, since the block may turn out to have been misread. If it fails, this sink gets the
    /// block's records instead.
    fn fork(&mut self) -> Option<Box<dyn Fork>> {
        None
    }

    /// Takes over the work of a fork, whose block comes next in the input.
    fn join(&mut self, _fork: Box<dyn Any>) -> Outcome {
        Ok(())
    }
}

pub(crate) trait Fork: Sink + Any + Send {}

impl<S: Sink + Any + Send> Fork for S {}

/// The text of a field that is null only because what would hold it is.
pub(crate) const WITHIN_NULL: &[u8] = b".";

impl Written<'_> {
    /// Whether the record has shown that there is such a column.
    #[inline]
    pub(crate) fn is_attested(self) -> bool {
        self.style != Style::Missing && (self.style != Style::Null || self.text != WITHIN_NULL)
    }
}
