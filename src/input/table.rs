//! CSV and its relatives.

use super::columns::{Columns, Heading, Shape, list};
use super::dialect::Dialect;
use super::doubts::Doubts;
use super::fields::{Escapes, Fields, LineEnd, TooManyFields};
use super::lines::{Extent, Lines, Parser};
use super::run::Ends;
use super::selection::Gatherer;
use super::spread::{self, Fork};
use super::table_cells::Places;
use super::{Failure, MAX_ROW_LEN, Outcome, Reader, Row, Sink, Skipped, Spot, VALUE_TOO_LONG};
use super::{counted, trim};

struct Table<'a> {
    reader: Reader<'a>,
    dialect: Dialect,
    fields: Fields,
    /// Known from the header or the first row on.
    columns: Option<Columns>,
    /// For rows of typed columns.
    gatherer: Option<Gatherer<'a>>,
    places: Places,
    /// The lines so far of a row that takes several, and the number of its first.
    earlier: Vec<u8>,
    first_line: u64,
    /// Whether a row of data has been seen.
    started: bool,
    doubts: Doubts,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    tabs: bool,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let name = lines.name;
    let sample = lines.sample(Extent::TABLE, reader.args, &mut reader.notes, sink)?;
    let dialect = Dialect::detect(sample.text, tabs, reader, name)?;
    if dialect.syntax.spaced {
        reader
            .notes
            .remark(format!("{name}: dropped the spaces after each delimiter; --raw keeps them"));
    }
    let fields = Fields::new(dialect.syntax);
    let mut table = Table {
        doubts: Doubts::new(dialect.syntax, reader.args),
        reader: reader.fork(),
        dialect,
        fields,
        columns: None,
        gatherer: reader.gatherer.take(),
        places: Places::default(),
        earlier: Vec::new(),
        first_line: 0,
        started: false,
    };
    let parsed = spread::parse(lines, Ends::Any, &mut table, reader.workers, sink);
    reader.notes.join(std::mem::take(&mut table.reader.notes));
    reader.gatherer = table.gatherer.take();
    parsed?;
    let spot = Spot { name, line: table.first_line };
    match table.fields.line_end {
        LineEnd::Row => table.doubts.report(name, reader),
        LineEnd::InQuotes => {
            let advice = table.quote_advice(&table.earlier);
            return Err(
                spot.fails(format!("a quote opens in this row and is not closed; {advice}"))
            );
        }
        LineEnd::Escaped => {
            return Err(spot.fails("the input ends after a backslash that continues this row; leave out --escapes if backslashes are ordinary characters here"));
        }
    }
    Ok(())
}

fn too_many_fields(spot: Spot<'_>) -> impl Fn(TooManyFields) -> Failure {
    move |_| spot.fails("the row has over 65,536 columns; check --delimiter")
}

impl Fork for Table<'_> {
    fn is_settled(&self) -> bool {
        self.started && !self.fields.is_open()
    }

    fn fork(&self) -> Self {
        Self {
            reader: self.reader.fork(),
            fields: Fields::new(self.dialect.syntax),
            gatherer: self.gatherer.as_ref().map(Gatherer::fork),
            places: self.places.clone(),
            earlier: Vec::new(),
            doubts: self.doubts.fork(self.dialect.syntax, self.reader.args),
            ..*self
        }
    }

    fn join(&mut self, fork: Self) {
        self.reader.notes.join(fork.reader.notes);
        self.doubts.join(fork.doubts);
        self.gatherer.iter_mut().zip(fork.gatherer).for_each(|(own, fork)| own.join(fork));
    }

    fn quote(&self) -> Option<u8> {
        self.dialect.syntax.quotes.then_some(b'"')
    }
}

impl Parser for Table<'_> {
    #[inline]
    fn line<S: Sink>(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut S) -> Outcome {
        if std::mem::take(&mut self.dialect.declared) {
            return sink.skipped(raw, Skipped::Heading);
        }
        let continued = self.fields.is_open();
        if !continued && self.reader.args.is_comment(text) {
            self.reader.notes.comments += 1;
            return sink.skipped(raw, Skipped::Filler);
        }
        // PostgreSQL's mark for the end of the data.
        if !continued && self.reader.args.escapes && text == b"\\." {
            return sink.skipped(raw, Skipped::Filler);
        }
        self.fields.add_line(text, raw).map_err(too_many_fields(spot))?;
        if !continued {
            if !self.fields.is_open() {
                return self.row(raw, spot, sink);
            }
            self.first_line = spot.line;
        }
        let spot = Spot { line: self.first_line, ..spot };
        self.earlier.extend_from_slice(raw);
        if !self.fields.is_open() {
            let whole = std::mem::take(&mut self.earlier);
            return self.row(&whole, spot, sink);
        }
        let key_len = self.fields.get(self.key_column()).map_or(0, <[u8]>::len);
        if key_len > self.reader.max_key_len() || self.earlier.len() > MAX_ROW_LEN {
            let limits = "the limit of 1 MiB for a key or 1 GiB for a value";
            return Err(spot.fails(match self.fields.line_end {
                LineEnd::InQuotes => {
                    let advice = self.quote_advice(&self.earlier);
                    format!("a quote opens in this row and is not closed within {limits}; {advice}")
                }
                _ => format!("backslashes continue this row past {limits}; check --escapes"),
            }));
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

impl Table<'_> {
    /// Until the columns are known, the first is held to a key's limit unless another is the key.
    fn key_column(&self) -> usize {
        let asked = || self.reader.args.key.as_ref().and_then(|column| column.position);
        self.columns.map(|columns| columns.key).or_else(asked).unwrap_or(0)
    }

    /// The flag that may mend a row whose quotation marks make no sense.
    fn quote_advice(&self, raw: &[u8]) -> &'static str {
        let syntax = self.dialect.syntax;
        if syntax.escapes == Escapes::Nowhere && memchr::memmem::find(raw, b"\\\"").is_some() {
            "if a backslash escapes a quotation mark here, as MySQL and Spark write it, give --escapes"
        } else if syntax.escapes != Escapes::Nowhere && raw.contains(&b'\\') {
            "leave out --escapes if backslashes are ordinary characters here, or give --no-quotes if quotation marks are"
        } else if syntax.delimiter.implies_quotes() || self.reader.args.quotes {
            "if quotation marks are ordinary characters here, give --no-quotes"
        } else {
            "give --no-quotes if quotation marks are ordinary characters here, or mend the row and give --quotes"
        }
    }

    /// Chooses the columns by the header, or by the first row if there is none.
    #[cold]
    fn choose_columns(
        &mut self,
        raw: &[u8],
        spot: Spot<'_>,
        sink: &mut impl Sink,
    ) -> Outcome<Columns> {
        let heading = self.dialect.titles.is_some();
        if !heading && !self.reader.args.raw {
            self.reader.notes.check_first_line(raw, spot);
        }
        let first = Heading::new(&self.fields, &self.dialect, &self.reader, spot);
        let columns;
        if let Some(gatherer) = &mut self.gatherer {
            (columns, self.places) = Places::choose(&first, gatherer, &mut self.reader)?;
            sink.columns(gatherer)?;
        } else {
            columns = Columns::choose(&first, &self.reader)?;
        }
        let header = heading.then(|| self.fields.iter().map(<[u8]>::to_vec).collect::<Vec<_>>());
        self.doubts.begin(header.clone(), columns);
        sink.table(Shape { syntax: self.dialect.syntax, width: columns.width, header })?;
        Ok(*self.columns.insert(columns))
    }

    #[inline]
    fn row(&mut self, raw: &[u8], spot: Spot<'_>, sink: &mut impl Sink) -> Outcome {
        let args = self.reader.args;
        let heading = self.columns.is_none() && self.dialect.titles.is_some();
        if self.fields.count() == 0 || self.fields.is_blank() && (!args.raw || heading) {
            // Nothing but delimiters is a row of nulls, and so is `""` in a table of one column.
            let is_row = self.fields.count() > 1 || self.fields.seen.quoted_field;
            if let Some(columns) = self.columns.filter(|_| self.reader.purpose.joins && is_row) {
                self.tell_width(columns, sink);
                return sink.skipped(raw, Skipped::Keyless);
            }
            self.reader.notes.blank += 1;
            return sink.skipped(raw, if heading { Skipped::Heading } else { Skipped::Filler });
        }
        if let Some(titles @ 1..) = &mut self.dialect.titles {
            *titles -= 1;
            return sink.skipped(raw, Skipped::Heading);
        }
        if self.fields.seen.stray_quote {
            let advice = self.quote_advice(raw);
            return Err(spot.fails(format!("text follows a closing quote; {advice}")));
        }
        let columns = match self.columns {
            Some(columns) => columns,
            None => self.choose_columns(raw, spot, sink)?,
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
            self.check_width(columns, raw, spot)?;
            self.tell_width(columns, sink);
        }
        let cell = |column| self.fields.get(column).unwrap_or_default();
        let written = cell(columns.key);
        let key = if args.raw { written } else { trim(written) };
        self.reader.check_key_len(key.len(), spot)?;
        let lacks_key = self.fields.count() <= columns.key && self.reader.looks_up();
        if key.is_empty() && !args.raw || lacks_key {
            if self.reader.purpose.joins || lacks_key {
                return sink.skipped(raw, Skipped::Keyless);
            }
            self.reader.notes.skip_keyless(spot);
            return sink.skipped(raw, Skipped::Filler);
        }
        self.reader.notes.trimmed += u64::from(key.len() != written.len());
        let row = Row { key, value: columns.value.map(cell), raw, spot };
        self.doubts.see(&row, &self.fields, columns);
        let Some(gatherer) = &mut self.gatherer else { return sink.row(row) };
        self.doubts.see_cells(self.places.iter().map(cell), spot);
        sink.packed_row(Row { value: Some(self.places.pack(&self.fields, gatherer)), ..row })
    }

    fn tell_width(&self, columns: Columns, sink: &mut impl Sink) {
        if self.reader.purpose.joins && self.fields.count() != columns.width {
            sink.uneven(self.fields.count());
        }
    }

    /// A row of another width is most often a misread one. Empty cells at its end are harmless.
    #[cold]
    fn check_width(&self, columns: Columns, raw: &[u8], spot: Spot<'_>) -> Outcome {
        let (found, Columns { key, value, width }) = (self.fields.count(), columns);
        let usable = found > key.max(value.unwrap_or(0));
        let padded =
            found > width && self.fields.iter().skip(width).all(|cell| trim(cell).is_empty());
        if padded || (found > key || self.reader.looks_up()) && self.reader.args.ragged {
            return Ok(());
        }
        let advice = match self.dialect.titles {
            _ if raw.starts_with(b"```") => "it is Markdown's fence, which --comment '```' skips",
            _ if !self.reader.args.escapes && raw.contains(&b'\\') && !self.reader.args.ragged => {
                "give --escapes if backslashes escape delimiters, quotes or line ends here, or --ragged if rows may differ"
            }
            _ if Ends::Any.split(raw).nth(1).is_some()
                && !self.dialect.syntax.delimiter.implies_quotes() =>
            {
                self.quote_advice(raw)
            }
            Some(_)
                if found == self.dialect.width
                    && found > width
                    && self.reader.names().next().is_some() =>
            {
                "the header does not say which columns it names, so give --header and their numbers, or --ragged if it names the first ones"
            }
            _ if found < width && self.reader.purpose.joins => {
                "mend the row, or give --ragged to fill it with empty cells"
            }
            _ if found > key && !usable => {
                "mend the row, or give --ragged to take a missing value as empty"
            }
            _ if !usable && self.reader.looks_up() => {
                "mend the row, skip such lines with --comment, or give --ragged to have them match nothing"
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
