//! The flags that say how to read an input.

use std::fmt;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

use super::Outcome;
use crate::error::quoted;
use crate::key::KeyType;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    /// A key on each line
    Lines,
    /// A table; comma, semicolon, tab or bar is detected
    Csv,
    /// A table with tabs
    Tsv,
    /// A JSON object on each line
    Jsonl,
    /// cdb's text form: +klen,dlen:key->data
    Cdb,
}

/// A column or field, as the user gave it.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(super) name: String,
    /// Counted from 0, if the name is a number.
    pub(super) position: Option<usize>,
}

impl Column {
    pub(super) fn parse(name: &str) -> Result<Self, String> {
        match name.parse::<usize>() {
            Ok(0) => Err("columns are numbered from 1".into()),
            number => {
                Ok(Self { name: name.into(), position: number.ok().map(|number| number - 1) })
            }
        }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            Some(position) => write!(f, "{}", position + 1),
            None => f.write_str(&quoted(self.name.as_bytes())),
        }
    }
}

/// How to find the key in each line or row.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub(crate) struct ReadArgs {
    /// The input's format [default: by the file's extension, or else lines]
    #[arg(long, value_enum)]
    pub(crate) format: Option<Format>,

    /// The column or JSON field of the keys: a name, or a number from 1
    #[arg(long, value_name = "COLUMN", value_parser = Column::parse)]
    pub(crate) key: Option<Column>,

    /// The first row is a header; naming a column implies this
    #[arg(long, conflicts_with = "no_header")]
    pub(crate) header: bool,

    /// The first row is data
    #[arg(long)]
    pub(crate) no_header: bool,

    /// The character between a table's columns; \t for a tab
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    pub(crate) delimiter: Option<u8>,

    /// Quotation marks in a table are ordinary characters
    #[arg(long)]
    pub(crate) no_quotes: bool,

    /// Rows may differ in length, if they have the key; a missing value is empty
    #[arg(long)]
    pub(crate) ragged: bool,

    /// Convert from this encoding, such as windows-1252, latin2 or shift_jis
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub(crate) encoding: Option<&'static Encoding>,

    /// Skip lines that start with PREFIX
    #[arg(long, value_name = "PREFIX", allow_hyphen_values = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) comment: Option<String>,

    /// Take keys exactly: no trimming or skipping, and in a list only LF ends a line
    #[arg(long)]
    pub(crate) raw: bool,

    /// Keys end in NUL, as from find -print0, and are taken exactly
    #[arg(short = '0', long)]
    pub(crate) null: bool,
}

/// How to read keys and values for a new index.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub(crate) struct InputArgs {
    #[command(flatten)]
    pub(crate) read: ReadArgs,

    /// The column or JSON field of the values
    #[arg(long, value_name = "COLUMN", value_parser = Column::parse)]
    pub(crate) value: Option<Column>,

    /// What the keys are: any bytes, hex digits, decimal integers, or text in any case
    #[arg(long, value_name = "TYPE", default_value_t, value_parser = one_of(&KeyType::ALL))]
    pub(crate) key_type: KeyType,
}

/// Parses a library type by the name that it displays.
pub(crate) fn one_of<T: Copy + fmt::Display + Send + Sync>(
    all: &'static [T],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(T::to_string)).try_map(|name| {
        all.iter().copied().find(|value| value.to_string() == name).ok_or("unknown name")
    })
}

impl ReadArgs {
    pub(crate) fn exact(&self) -> bool {
        self.raw || self.null
    }

    /// The format to read, or `None` if the flags ask for columns and the contents must tell
    /// whether those are a table's or JSON's.
    pub(super) fn format(
        &self,
        by_extension: Option<Format>,
        wants_value: bool,
    ) -> Outcome<Option<Format>> {
        let columns = self.key.is_some() || wants_value;
        let format = match self.format.or(by_extension.filter(|_| !self.null)) {
            None if self.delimiter.is_some() => Some(Format::Csv),
            None if !columns => Some(Format::Lines),
            format => format,
        };
        let table = matches!(format, None | Some(Format::Csv | Format::Tsv));
        let misfit = match format {
            Some(Format::Lines | Format::Cdb) if columns => {
                "--key and --value need columns; give --format csv, tsv or jsonl"
            }
            _ if self.delimiter.is_some() && !table => {
                "--delimiter is for tables; give --format csv"
            }
            _ if self.null && format != Some(Format::Lines) => {
                "-0 is for plain lists of keys; leave it out"
            }
            Some(Format::Cdb) if self.encoding.is_some() => {
                "cdb's format counts bytes, so --encoding cannot apply; leave it out"
            }
            _ => return Ok(format),
        };
        Err(misfit.to_owned().into())
    }
}

fn delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        [b'"' | b'\n' | b'\r'] => {
            Err("a quotation mark or line end cannot be the delimiter".into())
        }
        &[byte] => Ok(byte),
        _ => Err("give one ASCII character, or \\t for a tab".into()),
    }
}

pub(crate) fn encoding(name: &str) -> Result<&'static Encoding, String> {
    // People write latin-1 and utf16, which the standard's labels do not list.
    let lower = name.to_ascii_lowercase();
    let bare = lower.replace(['-', '_'], "");
    [lower.clone(), lower.replace('_', "-"), bare.replace("utf", "utf-"), bare]
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| {
            "unknown encoding; try utf-8, utf-16le, windows-1252, iso-8859-2, shift_jis or gbk"
                .into()
        })
}
