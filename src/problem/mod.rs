//! Errors, warnings and notes about an input, as data. Each front end puts them into its own
//! words, since it alone knows what its user calls a setting: `--key` in a shell, `key=` in Python.

mod library;
mod words;

use std::fmt;

use crate::error::Error;
pub use words::Wording;
pub(crate) use words::{Words, words};

/// What a [`Problem`] is about. One fault has the same kind, whichever source it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The options contradict each other, the input or the index.
    Options,
    /// The input is damaged, or is not in the format that it was read as.
    Unreadable,
    /// Something is longer or wider than a limit allows.
    Limit,
    /// A column is missing or is there twice, or the input does not show which one is meant.
    Columns,
    /// A table is neither keys nor pairs of a key and a value.
    Shape,
    /// A column has a type that cannot be stored, or that keys cannot have.
    ColumnType,
    /// A key is missing, or is not of the index's key type.
    Key,
    /// Rows were passed over because their key was empty.
    EmptyKey,
    /// A cell does not fit its column.
    Cell,
    /// An update would wipe an index's values, or give it a kind of value that it does not have.
    Values,
    /// The output is a file that someone would miss.
    Output,
    /// The input could be read, but perhaps not as it was meant.
    Misread,
    /// Some of the input was left out or rounded.
    Loss,
    /// A row could not be read, and the user has allowed that, even under `strict`.
    Invalid,
    /// A build had no keys, or an update found none to delete.
    NoEffect,
    /// Something harmless was done that the user did not ask for.
    Note,
    /// A query could not be a key of the index.
    Query,
    /// It would have been a warning, but for the setting `strict`.
    Strict,
    /// The library failed, and [`Problem::cause`] says how.
    Library,
    /// Nobody reads the output any more.
    ClosedPipe,
}

/// Where in the input a problem is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// The input with this name, as a whole.
    Input(String),
    /// A line of text, counted from 1.
    Line(String, u64),
    /// A row of a file, counted from 1.
    Row(String, u64),
    /// An item of data that is in memory and has no name, counted from 0.
    Item(u64),
}

impl From<&str> for Place {
    fn from(name: &str) -> Self {
        Self::Input(name.into())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(name) => f.write_str(name),
            Self::Line(name, line) => write!(f, "{name}, line {line}"),
            Self::Row(name, row) => write!(f, "{name}, row {row}"),
            Self::Item(number) => write!(f, "item {number}"),
        }
    }
}

/// An error, a warning or a note: what is wrong, where, and what to do about it.
#[derive(Debug)]
pub struct Problem(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: Kind,
    place: Option<Place>,
    what: Words,
    remedy: Words,
    cause: Option<Error>,
}

/// A result whose error is a [`Problem`].
pub type Outcome<T = ()> = Result<T, Problem>;

/// Makes a [`Problem`] of a kind, perhaps `at` a place, from a template as [`words!`] takes it. The
/// template's first semicolon parts what is wrong from the remedy.
macro_rules! problem {
    ($kind:ident $(at $place:expr)? => $template:literal $(, $data:expr)*) => {
        $crate::problem::Problem::new(
            $crate::problem::Kind::$kind,
            $crate::problem::words!($template $(, $data)*),
        )$(.at($place))?
    };
}

/// Returns a [`problem!`] as an error.
macro_rules! bail {
    ($($problem:tt)*) => { return Err($crate::problem::problem!($($problem)*)) };
}

pub(crate) use {bail, problem};

impl Problem {
    #[cold]
    pub(crate) fn new(kind: Kind, words: Words) -> Self {
        let (what, remedy) = words.split_off_remedy();
        Self(Box::new(Details { kind, place: None, what, remedy, cause: None }))
    }

    #[cold]
    pub(crate) fn at(self, place: impl Into<Place>) -> Self {
        self.within(Some(place.into()))
    }

    pub(crate) fn within(mut self, place: Option<Place>) -> Self {
        self.0.place = place;
        self
    }

    /// Gives it a place if it has none, unless it is the library's and so names its own file.
    pub(crate) fn or_at(self, place: impl Into<Place>) -> Self {
        if self.0.place.is_some() || self.0.kind == Kind::Library { self } else { self.at(place) }
    }

    pub(crate) fn of_kind(mut self, kind: Kind) -> Self {
        self.0.kind = kind;
        self
    }

    /// A warning, as the error that it is under `strict`.
    pub fn strictly(mut self) -> Self {
        let remedy = std::mem::take(&mut self.0.remedy);
        match remedy.is_empty() {
            true => self.0.what = words!("{} ({strict} makes this an error)", self.0.what.clone()),
            false => self.0.remedy = words!("{} ({strict} makes this an error)", remedy),
        }
        self.of_kind(Kind::Strict)
    }

    /// The library's error, if one lies behind it.
    pub fn cause(&self) -> Option<&Error> {
        self.0.cause.as_ref()
    }

    pub(crate) fn caused_by(mut self, error: Error) -> Self {
        self.0.cause = Some(error);
        self
    }

    /// What it is about.
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// Where it is, if it is anywhere in particular.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// The message, on one line. Data in it is escaped. An [`Item`](Place::Item) is not mentioned.
    pub fn worded(&self, wording: &dyn Wording) -> String {
        let Details { place, what, remedy, .. } = &*self.0;
        let place = place.as_ref().filter(|place| !matches!(place, Place::Item(_)));
        let place = place.map(Place::to_string).unwrap_or_default();
        let mut text = what.worded(&place, wording);
        if !place.is_empty() && !what.mentions_place() {
            text = format!("{place}: {text}");
        }
        match remedy.worded(&place, wording) {
            remedy if remedy.is_empty() => text,
            remedy => format!("{text}; {remedy}"),
        }
    }
}

/// What the user should hear about the inputs, whether or not they could be read to the end.
#[derive(Debug, Default)]
pub struct Notices {
    /// Signs that an input was misread, or that some of it was lost.
    pub warnings: Vec<Problem>,
    /// What was done that the user did not ask for.
    pub remarks: Vec<Problem>,
}
