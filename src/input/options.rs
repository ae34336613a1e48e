//! The options that say how to read an input.

use std::fmt;

use encoding_rs::Encoding;

use super::Outcome;
use crate::names::named;
use crate::text::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Lines,
    Csv,
    Tsv,
    Jsonl,
    Cdb,
}

named!(Format, "format", Lines = "lines", Csv = "csv", Tsv = "tsv", Jsonl = "jsonl", Cdb = "cdb");

impl Format {
    /// A line for a list of the formats.
    pub(crate) fn summary(self) -> &'static str {
        match self {
            Self::Lines => "A key on each line",
            Self::Csv => "A table; comma, semicolon, tab or bar is detected",
            Self::Tsv => "A table with tabs",
            Self::Jsonl => "A JSON object on each line",
            Self::Cdb => "cdb's text form: +klen,dlen:key->data",
        }
    }
}

/// A column or field, as the user gave it.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(super) name: String,
    /// Counted from 0, if the name is a number.
    pub(super) position: Option<usize>,
}

impl Column {
    pub(crate) fn parse(name: &str) -> Result<Self, String> {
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
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    /// By default the file's extension decides, or else it is lines.
    pub(crate) format: Option<Format>,
    /// The column or JSON field of the keys.
    pub(crate) key: Option<Column>,
    /// The first row is a header.
    pub(crate) header: bool,
    /// The first row is data.
    pub(crate) no_header: bool,
    /// The character between a table's columns.
    pub(crate) delimiter: Option<u8>,
    /// Quotation marks in a table are ordinary characters.
    pub(crate) no_quotes: bool,
    /// Rows may differ in length, if they have the key.
    pub(crate) ragged: bool,
    /// The encoding to convert from.
    pub(crate) encoding: Option<&'static Encoding>,
    /// Lines that start with this are skipped.
    pub(crate) comment: Option<String>,
    /// Keys are taken exactly, and in a list only LF ends a line.
    pub(crate) raw: bool,
    /// Keys end in NUL, and are taken exactly.
    pub(crate) null: bool,
}

impl ReadOptions {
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

pub(crate) fn delimiter(text: &str) -> Result<u8, String> {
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
