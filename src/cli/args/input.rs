//! The flags that say how to read an input.

use std::fmt;
use std::str::FromStr;

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use encoding_rs::Encoding;

use super::values;
use crate::ingest::{ColumnChoice, IngestOptions, Request, SourceColumn, ValueColumns};
use crate::input::{ColumnRef, Delimiter, Format, ReadOptions, encoding};
use crate::problem::Outcome;
use crate::{KeyType, ParseOptionError};

/// How to find the key in each line or row.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub(crate) struct ReadArgs {
    /// The input's format [default: by the file's extension, or else lines]
    #[arg(long, value_parser = format())]
    pub(crate) format: Option<Format>,

    /// The column or JSON field of the keys: a name, a path such as client.ip, or a number from 1; repeat it for a key of several parts
    #[arg(long, value_name = "COLUMN", value_parser = ColumnRef::parse)]
    pub(crate) key: Vec<ColumnRef>,

    /// The first row is a header; naming a column implies this
    #[arg(long, conflicts_with = "no_header")]
    pub(crate) header: bool,

    /// The first row is data
    #[arg(long)]
    pub(crate) no_header: bool,

    /// What stands between a table's columns: any characters, \t for a tab, or whitespace for runs of spaces and tabs
    #[arg(long, value_name = "TEXT", value_parser = Delimiter::parse)]
    pub(crate) delimiter: Option<Delimiter>,

    /// Quotation marks enclose fields, even where they could be ordinary characters
    #[arg(long, conflicts_with = "no_quotes", hide_short_help = true)]
    pub(crate) quotes: bool,

    /// Quotation marks in a table are ordinary characters
    #[arg(long)]
    pub(crate) no_quotes: bool,

    /// Backslashes in a table are escapes, as MySQL, PostgreSQL and Spark write them
    #[arg(long, hide_short_help = true)]
    pub(crate) escapes: bool,

    /// Rows may differ in length, if they have the key; a missing value is empty
    #[arg(long)]
    pub(crate) ragged: bool,

    /// Convert from this encoding, such as windows-1252, latin2 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding, hide_short_help = true)]
    pub(crate) encoding: Option<&'static Encoding>,

    /// Skip lines that start with PREFIX
    #[arg(long, value_name = "PREFIX", allow_hyphen_values = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) comment: Option<String>,

    /// A cell that means null, such as NA; repeat it for more
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, hide_short_help = true)]
    pub(crate) null_text: Vec<String>,

    /// Go on past rows that cannot be read, and count them; fail at the end if they are over this share
    #[arg(long, value_name = "PERCENT", value_parser = values::percent, hide_short_help = true)]
    pub(crate) skip_invalid: Option<f64>,

    /// Take keys exactly: no trimming or skipping, and only LF ends a line
    #[arg(long, hide_short_help = true)]
    pub(crate) raw: bool,

    /// Keys end in NUL, as from find -print0, and are taken exactly
    #[arg(short = '0', long, hide_short_help = true)]
    pub(crate) null: bool,
}

/// How to read keys and values for a new index.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub(crate) struct InputArgs {
    #[command(flatten)]
    pub(crate) read: ReadArgs,

    /// The column or JSON field of the values
    #[arg(long, value_name = "COLUMN", value_parser = ColumnRef::parse)]
    pub(crate) value: Option<ColumnRef>,

    /// What the keys are: any bytes, hex digits, integers, text in any case, UUIDs, domain names,
    /// or IP addresses and networks; repeat it for each part of a key [default: bytes, or that of the index]
    #[arg(long, value_name = "TYPE", value_parser = one_of(KeyType::ALL))]
    pub(crate) key_type: Vec<KeyType>,
}

/// How to read keys, and values that may be rows.
#[derive(Args)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub(crate) struct LoadArgs {
    #[command(flatten)]
    input: InputArgs,

    /// Store this column in a row of typed columns; repeat it for more
    ///
    /// TYPE is bool, i8 to i64, u8 to u64, f16 to f64, decimal(DIGITS,SCALE), text, bytes, date, timestamp(UNIT[,ZONE]), time(UNIT), duration(UNIT), list(TYPE), struct(NAME:TYPE,...), map(TYPE,TYPE) or a vector such as f32[384] [default: one that prints every cell as it was written]
    #[arg(long = "column", value_name = "NAME[:TYPE]", conflicts_with = "value")]
    columns: Vec<ColumnChoice>,

    /// Store every column but the key's; --column then gives types
    #[arg(long, conflicts_with = "value")]
    all_columns: bool,

    /// The column or JSON field of the last address of each range, whose first is the key
    #[arg(long, value_name = "COLUMN", value_parser = ColumnRef::parse, hide_short_help = true)]
    through: Option<ColumnRef>,

    /// Store each input's name, as it was given, in a column with this name
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    source_column: Option<String>,
}

impl LoadArgs {
    pub(crate) fn options(&self) -> Outcome<IngestOptions> {
        let InputArgs { read, value, key_type } = &self.input;
        let values = ValueColumns::of(value.clone(), self.columns.clone(), self.all_columns)?;
        let (through, source) =
            (self.through.clone(), self.source_column.clone().map(SourceColumn::named));
        let request =
            Request { values, through, source, ..Request::default() }.with_keys(read.key.clone());
        let mut options =
            IngestOptions { read: read.options(), request, ..IngestOptions::default() };
        options.set_key_types(key_type);
        Ok(options)
    }
}

impl ReadArgs {
    pub(crate) fn options(&self) -> ReadOptions {
        ReadOptions {
            format: self.format,
            header: self.header,
            is_header_stated: self.header,
            no_header: self.no_header,
            delimiter: self.delimiter,
            quotes: self.quotes,
            no_quotes: self.no_quotes,
            escapes: self.escapes,
            ragged: self.ragged,
            encoding: self.encoding,
            comment: self.comment.clone(),
            raw: self.raw,
            is_raw_stated: self.raw,
            null_texts: self.null_text.clone(),
            null: self.null,
            heeds_mark: false,
            skip_invalid: self.skip_invalid,
        }
    }
}

fn format() -> impl TypedValueParser<Value = Format> {
    let described = |format: &Format| PossibleValue::new(format.to_string()).help(format.summary());
    PossibleValuesParser::new(Format::ALL.iter().map(described)).try_map(|name| name.parse())
}

/// Parses an option of the library, and lets the help list its names.
pub(crate) fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: Copy + fmt::Display + FromStr<Err = ParseOptionError> + Send + Sync,
{
    PossibleValuesParser::new(all.iter().map(T::to_string)).try_map(|name| name.parse())
}
