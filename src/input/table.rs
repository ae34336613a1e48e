//! CSV and its relatives.

use super::dialect::{Columns, Dialect, list};
use super::fields::{Fields, TooManyFields};
use super::lines::{Ends, Lines, Parser};
use super::{Failure, Outcome, Reader, Row, Sink, Skipped, Spot, VALUE_TOO_LONG, counted, trim};
use crate::{MAX_KEY_LEN, MAX_VALUE_LEN};

/// Room for the longest key and value, and then some.
const MAX_ROW_LEN: usize = MAX_VALUE_LEN + 16 * MAX_KEY_LEN;

const NO_QUOTES: &str = "if quotation marks are ordinary characters here, give --no-quotes";

struct Table<'r, 'a> {
    reader: &'r mut Reader<'a>,
    dialect: Dialect,
    fields: Fields,
    /// Known from the header or the first row on.
    columns: Option<Columns>,
    /// The lines so far of a row that takes several, and the number of its first.
    earlier: Vec<u8>,
    first_line: u64,
    /// Whether a row of data has been seen.
    started: bool,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    tabs: bool,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let name = lines.name;
    let dialect = Dialect::detect(lines.sample()?, tabs, reader, name)?;
    if let Some(titles @ 1..) = dialect.titles {
        reader
            .notes
            .remark(format!("{name}: skipped {} above the header", counted(titles as u64, "row")));
    }
    if dialect.syntax.spaced {
        reader
            .notes
            .remark(format!("{name}: dropped the spaces after each delimiter; --raw keeps them"));
    }
    let fields = Fields::new(dialect.syntax);
    let mut table = Table {
        reader,
        dialect,
        fields,
        columns: None,
        earlier: Vec::new(),
        first_line: 0,
        started: false,
    };
    lines.parse(Ends::Any, &mut table, sink)?;
    if table.fields.open { Err(unclosed(Spot { name, line: table.first_line })) } else { Ok(()) }
}

fn unclosed(spot: Spot<'_>) -> Failure {
    spot.fails(format!("a quote opens in this row and is not closed; {NO_QUOTES}"))
}

fn too_many_fields(spot: Spot<'_>) -> impl Fn(TooManyFields) -> Failure {
    move |_| spot.fails("the row has over 65,536 columns; check --delimiter")
}

impl Parser for Table<'_, '_> {
    #[inline]
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut impl Sink) -> Outcome {
        if std::mem::take(&mut self.dialect.declared) {
            return sink.skipped(raw, Skipped::Heading);
        }
        let continued = self.fields.open;
        if !continued && self.reader.args.is_comment(text) {
            self.reader.notes.comments += 1;
            return sink.skipped(raw, Skipped::Filler);
        }
        self.fields.add_line(text, raw).map_err(too_many_fields(spot))?;
        if !continued {
            if !self.fields.open {
                return self.row(raw, spot, sink);
            }
            self.first_line = spot.line;
        }
        let spot = Spot { line: self.first_line, ..spot };
        self.earlier.extend_from_slice(raw);
        if !self.fields.open {
            let whole = std::mem::take(&mut self.earlier);
            return self.row(&whole, spot, sink);
        }
        let key_len = self.fields.get(self.key_column()).map_or(0, <[u8]>::len);
        if key_len > self.reader.max_key_len() || self.earlier.len() > MAX_ROW_LEN {
            let limits = "the limit of 1 MiB for a key or 1 GiB for a value";
            return Err(spot.fails(format!(
                "a quote opens in this row and is not closed within {limits}; {NO_QUOTES}"
            )));
        }
        Ok(())
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        let key_len =
            self.fields.least_len(self.key_column(), start).map_err(too_many_fields(spot))?;
        self.reader.check_key_len(key_len / 2, spot)?;
        if self.earlier.len() + start.len() > MAX_ROW_LEN {
            Err(spot.fails(VALUE_TOO_LONG))
        } else {
            Ok(())
        }
    }
}

impl Table<'_, '_> {
    /// Until the columns are known, the first is held to a key's limit unless another is the key.
    fn key_column(&self) -> usize {
        let asked = || self.reader.args.key.as_ref().and_then(|column| column.position);
        self.columns.map(|columns| columns.key).or_else(asked).unwrap_or(0)
    }

    #[inline]
    fn row(&mut self, raw: &[u8], spot: Spot<'_>, sink: &mut impl Sink) -> Outcome {
        let args = self.reader.args;
        let heading = self.columns.is_none() && self.dialect.titles.is_some();
        if self.fields.count() == 0 || self.fields.is_blank() && (!args.raw || heading) {
            self.reader.notes.blank += 1;
            return sink.skipped(raw, if heading { Skipped::Heading } else { Skipped::Filler });
        }
        if let Some(titles @ 1..) = &mut self.dialect.titles {
            *titles -= 1;
            return sink.skipped(raw, Skipped::Heading);
        }
        if self.fields.stray_quote {
            return Err(spot.fails(format!("text follows a closing quote; {NO_QUOTES}")));
        }
        let columns = match self.columns {
            Some(columns) => columns,
            None => {
                if !heading && !args.raw {
                    self.reader.notes.check_first_line(raw, spot);
                }
                *self.columns.insert(Columns::choose(
                    &self.fields,
                    &self.dialect,
                    self.reader,
                    spot,
                )?)
            }
        };
        if heading {
            return sink.skipped(raw, Skipped::Heading);
        }
        if !std::mem::replace(&mut self.started, true)
            && self.dialect.titles.is_none()
            && !args.no_header
        {
            let advice = "give --header to skip it, or --no-header to say that it is data";
            self.reader
                .notes
                .remark(format!("{spot} was kept as data: {}; {advice}", list(self.fields.iter())));
        }
        if self.fields.count() != columns.width {
            self.check_width(columns, spot)?;
        }
        let cell = |column| self.fields.get(column).unwrap_or_default();
        let written = cell(columns.key);
        let key = if args.raw { written } else { trim(written) };
        self.reader.check_key_len(key.len(), spot)?;
        if key.is_empty() && !args.raw {
            self.reader.notes.skip_keyless(spot);
            return sink.skipped(raw, Skipped::Filler);
        }
        self.reader.notes.trimmed += u64::from(key.len() != written.len());
        sink.row(Row { key, value: columns.value.map(cell), raw, spot })
    }

    /// A row of another width is most often a misread one. Empty cells at its end are harmless.
    #[cold]
    fn check_width(&self, columns: Columns, spot: Spot<'_>) -> Outcome {
        let (found, Columns { key, value, width }) = (self.fields.count(), columns);
        let usable = found > key.max(value.unwrap_or(0));
        let padded =
            found > width && self.fields.iter().skip(width).all(|cell| trim(cell).is_empty());
        if padded || found > key && self.reader.args.ragged {
            return Ok(());
        }
        let advice = match self.dialect.titles {
            _ if found > key && !usable => {
                "mend the row, or give --ragged to take a missing value as empty"
            }
            _ if !usable => "mend the row, or skip such lines with --comment",
            None if width == 1 => {
                "give --header if a title stands above the header, --format lines if each line is one key, or --delimiter"
            }
            _ => "check its quotes and --delimiter, or give --ragged if rows may differ",
        };
        let kind = if found < width { "short" } else { "long" };
        let found = counted(found as u64, "column");
        Err(spot.fails(format!(
            "the row is {kind}: it has {found} where the first has {width}; {advice}"
        )))
    }
}
