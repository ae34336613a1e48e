//! Files as people have them: decompressed, decoded and split into records.
//!
//! A parser does not know what its records are for. It shows a [`Sink`] the [`Heading`] of its input,
//! the sink answers which columns it wants, and each [`Record`] then has those.

mod files;
mod guess;
mod heading;
mod json;
mod lines;
mod lists;
pub(crate) mod mmdb;
mod notes;
mod nulls;
mod operation;
mod options;
pub(crate) mod parquet;
mod reader;
mod record;
mod resemblance;
mod room;
mod source;
mod table;

pub(crate) use files::FileReader;
pub use heading::same_name;
pub(crate) use heading::{Choice, Envelope, KeySource, Naming, loose_name};
pub use heading::{Heading, Pick, Picks, Title};
pub(crate) use json::Json;
pub(crate) use json::{ADDED, CHANGE_FIELD, CHANGED, REMOVED, field_names, starts_with_change};
pub(crate) use lists::plain::trim_line;
pub(crate) use lists::{Resolver, format_of_line, words};
pub(crate) use notes::Notes;
pub(crate) use operation::role_of;
pub use options::{ColumnRef, Format, ReadOptions, encoding};
pub(crate) use reader::{Input, Reader, Wanted};
pub(crate) use record::WITHIN_NULL;
pub(crate) use record::{
    Cells, Fork, Intent, Key, Record, Role, Sink, Skipped, Spot, Style, Written,
};
pub(crate) use resemblance::{is_dns_list, is_list_of, starts_with_column};
pub(crate) use source::{Contents, Form, Original, Source, format_by_extension};
pub use table::Delimiter;
pub(crate) use table::{Escapes, Shape, Syntax};

use crate::problem::{Problem, problem};
use crate::{MAX_KEY_LEN, MAX_VALUE_LEN};

/// Room for the longest key and value, and then some.
const MAX_ROW_LEN: usize = MAX_VALUE_LEN + 16 * MAX_KEY_LEN;

#[cold]
fn key_too_long(spot: Spot<'_>) -> Problem {
    problem!(Limit at spot => "the key is over the limit of 1 MiB; check the format and the line ends, or index a digest of the key")
}

#[cold]
fn value_too_long(spot: Spot<'_>) -> Problem {
    problem!(Limit at spot => "a value is over the limit of 1 GiB; store a reference to it")
}
pub(crate) use lists::adblock::{ALLOW, VERDICT};
