//! The options that say how to read an input.

use encoding_rs::Encoding;

use super::Delimiter;
use crate::names::named;
use crate::problem::{Outcome, Words, problem, words};

/// A format of input. It parses from its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "`summary` describes each")]
pub enum Format {
    Lines,
    Csv,
    Tsv,
    Jsonl,
    Json,
    Cdb,
    Map,
    Hosts,
    Adblock,
    Parquet,
    Vectors,
    Files,
    Mmdb,
}

named!(
    Format,
    "format",
    Lines = "lines",
    Csv = "csv",
    Tsv = "tsv",
    Jsonl = "jsonl",
    Json = "json",
    Cdb = "cdb",
    Map = "map",
    Hosts = "hosts",
    Adblock = "adblock",
    Parquet = "parquet",
    Vectors = "vectors",
    Files = "files",
    Mmdb = "mmdb"
);

impl Format {
    /// A line for a list of the formats.
    pub(crate) fn summary(self) -> &'static str {
        match self {
            Self::Lines => "A key on each line",
            Self::Csv => "A table; comma, semicolon, tab or bar is detected",
            Self::Tsv => "A table with tabs",
            Self::Jsonl => "A JSON object on each line",
            Self::Cdb => "cdb's text form: +klen,dlen:key->data",
            Self::Json => "One JSON object of keys and values, or one array",
            Self::Map => "A key, white space and a value, as in Postfix tables and checksum lists",
            Self::Hosts => "The names in a hosts file",
            Self::Adblock => "The domains and addresses that an Adblock list blocks whole",
            Self::Parquet => "A Parquet file, or a directory of them",
            Self::Vectors => {
                "A token and its numbers on each line, as from word2vec, GloVe or fastText"
            }
            Self::Files => "A folder or a tar: each file's path is a key, and its bytes the value",
            Self::Mmdb => "A MaxMind database: each network, with its record",
        }
    }

    pub(crate) fn has_columns(self) -> bool {
        matches!(
            self,
            Self::Csv | Self::Tsv | Self::Jsonl | Self::Json | Self::Parquet | Self::Mmdb
        )
    }

    /// Whether its own rules say where a key starts and ends, so that a byte-order mark or a CR
    /// cannot be part of one.
    pub(super) fn is_always_text(self) -> bool {
        !matches!(self, Self::Lines | Self::Csv | Self::Tsv | Self::Cdb)
    }
}

/// A column or field, as the user gave it.
#[derive(Clone, Debug)]
pub struct ColumnRef {
    pub(crate) name: String,
    /// Counted from 0, if the name is a number.
    pub(crate) position: Option<usize>,
}

impl ColumnRef {
    /// The column with this name, even if that is a number.
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), position: None }
    }

    /// A name, or a number from 1.
    pub fn parse(name: &str) -> Result<Self, String> {
        match name.parse::<usize>() {
            Ok(0) => Err("columns are numbered from 1".into()),
            number => Ok(Self { name: name.into(), position: number.ok().map(|it| it - 1) }),
        }
    }

    /// Whether it is nothing but a number, and not a name with a position to fall back on.
    pub(crate) fn is_number(&self) -> bool {
        self.position.is_some() && self.name.parse::<usize>().is_ok()
    }

    pub(crate) fn shown(&self) -> Words {
        self.position.map_or_else(|| Words::column(&self.name), |at| (at + 1).into())
    }
}

/// How an input is written.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// By default the file's extension decides, or else it is lines.
    pub format: Option<Format>,
    /// The first row is a header.
    pub header: bool,
    /// The user said so. Otherwise `header` may only follow from another option.
    pub is_header_stated: bool,
    /// The first row is data.
    pub no_header: bool,
    /// What stands between a table's columns.
    pub delimiter: Option<Delimiter>,
    /// Quotation marks enclose fields, and the user need not be asked.
    pub quotes: bool,
    /// Quotation marks in a table are ordinary characters.
    pub no_quotes: bool,
    /// A backslash in a table gives the next character another meaning.
    pub escapes: bool,
    /// Rows may differ in length, if they have the key.
    pub ragged: bool,
    /// The encoding to convert from.
    pub encoding: Option<&'static Encoding>,
    /// Lines that start with this are skipped.
    pub comment: Option<String>,
    /// Keys are taken exactly, and only LF ends a line.
    pub raw: bool,
    /// The user said so. Otherwise `raw` may only follow from how an index was built.
    pub is_raw_stated: bool,
    /// Cells that mean null.
    pub null_texts: Vec<String>,
    /// Keys end in NUL, and are taken exactly.
    pub null: bool,
    /// A byte-order mark says what the encoding is, even if keys are taken exactly.
    pub heeds_mark: bool,
    /// The percentage of the rows that may be unreadable. The sink is what skips them.
    pub skip_invalid: Option<f64>,
}

impl ReadOptions {
    pub(crate) fn exact(&self) -> bool {
        self.raw || self.null
    }

    /// One of the settings that say how to split text, if the user has given any.
    pub(crate) fn setting_for_text(&self) -> Option<Words> {
        let given = [
            (words!("{delimiter}"), self.delimiter.is_some()),
            (words!("{encoding}"), self.encoding.is_some()),
            (words!("{comment}"), self.comment.is_some()),
            (words!("{quotes}"), self.quotes),
            (words!("{no-quotes}"), self.no_quotes),
            (words!("{escapes}"), self.escapes),
            (words!("{ragged}"), self.ragged),
            (words!("{null}"), self.null),
            (words!("{null-text}"), !self.null_texts.is_empty()),
        ];
        given.into_iter().find_map(|(setting, is_given)| is_given.then_some(setting))
    }

    /// For a command that reads only text.
    pub(crate) fn refuse_files(&self) -> Outcome {
        match self.format {
            Some(Format::Files) => Err(
                problem!(Options => "only fks-build and fks update take {format files}; list the paths with `find` or `tar -tf`, and give that list"),
            ),
            _ => Ok(()),
        }
    }

    /// Whether the user has said if quotation marks enclose fields.
    pub(super) fn quoting_is_settled(&self) -> bool {
        self.quotes || self.no_quotes
    }

    /// The format to read, or `None` if columns are wanted and the contents must tell
    /// whether those are a table's or JSON's.
    pub(super) fn format(
        &self,
        by_extension: Option<Format>,
        columns: bool,
    ) -> Outcome<Option<Format>> {
        let format = match self.format.or(by_extension.filter(|_| !self.null)) {
            None if self.delimiter.is_some() => Some(Format::Csv),
            None if !columns && self.escapes => Some(Format::Csv),
            None if !columns => Some(Format::Lines),
            format => format,
        };
        let table = matches!(format, None | Some(Format::Csv | Format::Tsv));
        let misfit = match format {
            Some(format) if columns && !format.has_columns() => {
                words! { "{key}, {value} and {column} need columns, and the format {} has none; give {format csv}, tsv or jsonl, or {delimiter whitespace}", format }
            }
            _ if self.delimiter.is_some() && !table => {
                words!("{delimiter} is for tables; give {format csv}")
            }
            _ if self.escapes && !table => {
                words!("{escapes} is for tables; give {format csv} or tsv")
            }
            _ if self.null && format != Some(Format::Lines) => {
                words!("{null} is for plain lists of keys; leave it out")
            }
            Some(Format::Cdb) if self.encoding.is_some() => {
                words!("cdb's format counts bytes, so {encoding} cannot apply; leave it out")
            }
            _ => return Ok(format),
        };
        Err(problem!(Options => "{}", misfit))
    }
}

/// The encoding with this label.
pub fn encoding(name: &str) -> Result<&'static Encoding, String> {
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
