//! CSV and its relatives.

mod commented;
mod delimiter;
mod dialect;
mod doubts;
mod fields;
mod header;
mod padding;
mod recovery;
mod shape;

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::lines::{self, Divisible, Endings, Ends, Extent, Lines, Parser};
use super::{Cells, Choice, Heading, Key, MAX_ROW_LEN, Naming, Pick, Picks, Reader, Record};
use super::{Role, Sink, Skipped, Spot, Title, role_of, value_too_long};
use crate::limits::MAX_KEY_PARTS;
use crate::problem::{Outcome, Problem, Words, bail, problem, words};
use crate::text::{counted, trim};
use commented::{Commented, Line};
pub use delimiter::Delimiter;
pub(super) use dialect::DELIMITERS;
use dialect::Dialect;
use doubts::Doubts;
pub(crate) use fields::{Escapes, Fields, Syntax};
use fields::{LineEnd, TooManyFields};
pub(super) use header::is_number;
pub(crate) use shape::Shape;

/// Where the sink's columns are, counted from 0, and how many columns a row should have.
struct Columns {
    key: usize,
    /// For a composite key, the parts after that one.
    later_keys: Vec<Option<usize>>,
    cells: Vec<Pick>,
    op: Option<usize>,
    width: usize,
}

impl Columns {
    fn last_cell(&self) -> Option<usize> {
        self.cells.iter().filter_map(|pick| pick.at).max()
    }
}

struct Table<'a> {
    reader: Reader<'a>,
    dialect: Dialect,
    endings: Endings,
    commented: Option<Commented>,
    fields: Fields,
    /// Known from the header or the first row on.
    columns: Option<Arc<Columns>>,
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
    sink: &mut dyn Sink,
) -> Outcome {
    let name = lines.name;
    let sample = lines.sample(Extent::TABLE, reader, sink)?;
    let endings = Endings::of_table(sample.text, reader.options);
    let commented = Commented::find(sample.text, tabs, reader);
    let dialect = match &commented {
        Some(commented) => commented.dialect(sample.text, reader, name)?,
        None => Dialect::detect(sample.text, tabs, reader, name)?,
    };
    if dialect.syntax.spaced {
        reader.notes.remark(problem! { Note at name => "dropped the spaces after each delimiter; {raw} keeps them" });
    }
    let fields = Fields::new(dialect.syntax);
    let mut table = Table {
        doubts: Doubts::new(dialect.syntax, reader.options),
        reader: reader.fork(),
        dialect,
        endings,
        commented,
        fields,
        columns: None,
        earlier: Vec::new(),
        first_line: 0,
        started: false,
    };
    let parsed = lines::spread(lines, endings.ends(), &mut table, reader.workers, sink);
    let parsed = parsed.and_then(|()| table.close(name, sink));
    reader.notes.join(std::mem::take(&mut table.reader.notes));
    parsed?;
    table.doubts.report(name, reader);
    Ok(())
}

fn too_many_fields(spot: Spot<'_>) -> impl Fn(TooManyFields) -> Problem {
    move |_| problem!(Limit at spot => "the row has over 65,536 columns; check {delimiter}")
}

impl Divisible for Table<'_> {
    fn is_settled(&self) -> bool {
        self.started && !self.fields.is_open()
    }

    fn fork(&self) -> Self {
        Self {
            reader: self.reader.fork(),
            fields: Fields::new(self.dialect.syntax),
            commented: self.commented.clone(),
            columns: self.columns.clone(),
            earlier: Vec::new(),
            doubts: self.doubts.fork(self.dialect.syntax, self.reader.options),
            ..*self
        }
    }

    fn join(&mut self, fork: Self) {
        self.reader.notes.join(fork.reader.notes);
        self.doubts.join(fork.doubts);
    }

    fn quote(&self) -> Option<u8> {
        self.dialect.syntax.quotes.then_some(b'"')
    }
}

impl Parser for Table<'_> {
    #[inline]
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        if std::mem::take(&mut self.dialect.declared) {
            return sink.skipped(raw, Skipped::Heading);
        }
        let (text, continued) = (self.endings.text(text), self.fields.is_open());
        if matches!(text, [b'#', ..]) && !continued && self.takes_comment(text, raw, spot, sink)? {
            return Ok(());
        }
        if continued {
            self.reader.room().check_growth(
                self.earlier.len(),
                raw.len(),
                Spot { line: self.first_line, ..spot },
            )?;
        }
        if !continued && self.reader.options.is_comment(text) {
            self.reader.notes.comments += 1;
            return sink.skipped(raw, Skipped::Filler);
        }
        // PostgreSQL's mark for the end of the data.
        if !continued && self.reader.options.escapes && text == b"\\." {
            return sink.skipped(raw, Skipped::Filler);
        }
        self.fields.add_line(text, raw).map_err(too_many_fields(spot))?;
        if !continued {
            if !self.fields.is_open() {
                return self.row(raw, spot, sink);
            }
            self.first_line = spot.line;
        }
        let (last_line, spot) = (spot.line, Spot { line: self.first_line, ..spot });
        self.earlier.extend_from_slice(raw);
        // A row that will be skipped in any case need not take more lines with it.
        if self.fields.seen.stray_quote && self.reader.options.skip_invalid.is_some() {
            self.fields.line_end = LineEnd::Row;
        }
        if !self.fields.is_open() {
            let whole = std::mem::take(&mut self.earlier);
            self.reader.room().check_record(whole.len(), spot)?;
            return self.row(&whole, spot, sink);
        }
        if self.reader.options.skip_invalid.is_some()
            && last_line - spot.line >= recovery::MOST_LINES
        {
            return self.close(spot.name, sink);
        }
        let key_len = self.fields.get(self.key_column()).map_or(0, <[u8]>::len);
        if key_len > self.reader.max_key_len() || self.earlier.len() > MAX_ROW_LEN {
            let limits = "the limit of 1 MiB for a key or 1 GiB for a value";
            return Err(match self.fields.line_end {
                LineEnd::InQuotes => {
                    problem!(Limit at spot => "a quote opens in this row and is not closed within {}; {}", limits, self.quote_advice(&self.earlier))
                }
                _ => {
                    problem!(Limit at spot => "backslashes continue this row past {}; check {escapes}", limits)
                }
            });
        }
        Ok(())
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        let key_len =
            self.fields.least_len(self.key_column(), start).map_err(too_many_fields(spot))?;
        self.reader.check_key_len(key_len / 2, spot)?;
        let row_len = self.earlier.len() + start.len();
        if row_len > MAX_ROW_LEN { Err(value_too_long(spot)) } else { Ok(()) }
    }
}

impl Table<'_> {
    /// Deals with a line that starts with `#`, if it is a header or belongs with one.
    #[cold]
    fn takes_comment(
        &mut self,
        text: &[u8],
        raw: &[u8],
        spot: Spot<'_>,
        sink: &mut dyn Sink,
    ) -> Outcome<bool> {
        let Some(commented) = &mut self.commented else { return Ok(false) };
        let has_header = self.dialect.titles.is_some();
        match commented.see(text) {
            Line::Data => return Ok(false),
            Line::Header(names) if has_header => {
                self.fields.add_line(names, names).map_err(too_many_fields(spot))?;
                let note = problem!(Note at spot => "took the comment at {place} as the header");
                match commented.doubt(spot) {
                    Some(warning) => self.reader.notes.warn(warning),
                    None => self.reader.notes.remark(note),
                }
                self.row(raw, spot, sink)?;
            }
            Line::Title if has_header => sink.skipped(raw, Skipped::Heading)?,
            Line::OtherHeader => {
                bail!(Unreadable at spot => "the log names other fields from here on; split it above this line, and give each part as a file of its own")
            }
            _ => {
                self.reader.notes.comments += 1;
                sink.skipped(raw, Skipped::Filler)?;
            }
        }
        Ok(true)
    }

    /// Until the columns are known, the first is held to a key's limit unless another is the key.
    fn key_column(&self) -> usize {
        let asked = || self.reader.wanted.key.as_ref().and_then(|column| column.position);
        self.columns.as_ref().map(|columns| columns.key).or_else(asked).unwrap_or(0)
    }

    /// The setting that may mend a row whose quotation marks make no sense.
    fn quote_advice(&self, raw: &[u8]) -> Words {
        let syntax = self.dialect.syntax;
        if syntax.escapes == Escapes::Nowhere && memchr::memmem::find(raw, b"\\\"").is_some() {
            words! { "if a backslash escapes a quotation mark here, as MySQL and Spark write it, give {escapes}" }
        } else if syntax.escapes != Escapes::Nowhere && raw.contains(&b'\\') {
            words! { "leave out {escapes} if backslashes are ordinary characters here, or give {no-quotes} if quotation marks are" }
        } else if syntax.delimiter.implies_quotes() || self.reader.options.quotes {
            words!("if quotation marks are ordinary characters here, give {no-quotes}")
        } else {
            words! { "give {no-quotes} if quotation marks are ordinary characters here, or mend the row and give {quotes}" }
        }
    }

    /// Shows the sink the header, or the first row if there is none.
    #[cold]
    fn choose_columns(&mut self, raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        let Self { reader, dialect, fields, .. } = self;
        let (has_header, options) = (dialect.titles.is_some(), reader.options);
        if has_header {
            reader.room().check_names(fields.iter(), spot)?;
        } else if !options.raw {
            reader.notes.check_first_line(raw, spot);
        }
        // A delimiter at the end of every row makes no column to choose among.
        let (has_names, is_chosen) = (has_header && !dialect.short_header, reader.wanted.is_any());
        let width = if dialect.short_header { dialect.width } else { fields.count() };
        let width = if is_chosen { width } else { width.min(dialect.filled.max(2)) };
        let title = |at: usize| match Title::new(at, fields.get(at).unwrap_or_default()) {
            title if has_names && !trim(&title.name).is_empty() => title,
            // Below the sample, a column without a header may yet have a cell.
            title => {
                let is_data = !has_names || !is_chosen || at < dialect.filled;
                let alias = String::from_utf8(title.name.clone()).ok().filter(|_| !has_names);
                Title { name: (at + 1).to_string().into(), alias, is_data, ..title }
            }
        };
        let naming = match has_names {
            true => Naming::Header { is_implied: !options.header },
            false => Naming::Numbers { is_ragged: options.ragged },
        };
        let header = has_header.then(|| fields.iter().map(<[u8]>::to_vec).collect::<Vec<_>>());
        let mut heading = Heading::new((0..width).map(title).collect(), naming, Some(spot.into()));
        let log_separator = self.commented.as_ref().and_then(Commented::log_separator);
        heading.shape =
            Some(Shape { syntax: dialect.syntax, width, header: header.clone(), log_separator });
        let Choice::Columns(Picks {
            key: Some(Pick { at: Some(key), .. }),
            later_keys,
            cells,
            op,
            ..
        }) = sink.choose(&heading)?
        else {
            bail!(Columns at spot => "no column was chosen for the keys");
        };
        let later_keys = later_keys.iter().map(|pick| pick.at).collect();
        let columns = Columns { key, later_keys, cells, op: op.and_then(|op| op.at), width };
        self.doubts.begin(header, self.columns.insert(columns.into()));
        Ok(())
    }

    #[inline]
    fn row(&mut self, raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        let options = self.reader.options;
        let heading = self.columns.is_none() && self.dialect.titles.is_some();
        if self.fields.count() == 0 || self.fields.is_blank() && (!options.raw || heading) {
            self.reader.notes.blank += 1;
            if self.fields.count() == 1 && self.dialect.width == 1 && !heading {
                self.doubts.spaces.add(spot);
            }
            // Nothing but delimiters is a row of nulls, and so is `""` in a table of one column.
            if self.columns.is_some() && (self.fields.count() > 1 || self.fields.seen.quoted_field)
            {
                let record = Record::new(&[], Cells::Table(&self.fields, &[]), raw, spot);
                return sink.record(Record { key: Key::Empty, ..record });
            }
            return sink.skipped(raw, if heading { Skipped::Heading } else { Skipped::Filler });
        }
        if let Some(titles @ 1..) = &mut self.dialect.titles {
            *titles -= 1;
            return sink.skipped(raw, Skipped::Heading);
        }
        if self.fields.seen.stray_quote {
            let problem = problem!(Unreadable at spot => "text follows a closing quote; {}", self.quote_advice(raw));
            return if heading {
                Err(problem)
            } else {
                self.skip_first_line(problem, raw, spot, sink)
            };
        }
        if self.columns.is_none() {
            self.choose_columns(raw, spot, sink)?;
        }
        let Some(columns) = self.columns.as_deref().filter(|_| !heading) else {
            return sink.skipped(raw, Skipped::Heading);
        };
        if !std::mem::replace(&mut self.started, true)
            && self.dialect.titles.is_none()
            && !options.no_header
        {
            self.reader.notes.remark(problem!(Note at spot => "{place} was kept as data: {}; give {header} to skip it, or {no-header} to say that it is data", shape::list(self.fields.iter())));
        }
        if self.fields.count() != columns.width
            && !options.ragged
            && let Err(problem) = self.check_width(columns, raw, spot)
        {
            return self.skip_first_line(problem, raw, spot, sink);
        }
        let mut record = Record::new(&[], Cells::Table(&self.fields, &columns.cells), raw, spot);
        if let Some(at) = columns.op {
            match role_of(self.fields.get(at)) {
                Ok(role) => record.role = role,
                Err(problem) => return sink.invalid(problem.at(spot), raw),
            }
        }
        if !columns.later_keys.is_empty() {
            let mut parts = ArrayVec::<_, MAX_KEY_PARTS>::new();
            for at in [Some(columns.key)].iter().chain(&columns.later_keys).take(MAX_KEY_PARTS) {
                let cell = at.and_then(|at| Some((at, self.fields.get(at)?)));
                let written =
                    cell.filter(|&(at, text)| !text.is_empty() || !self.fields.is_null(at));
                let part = written.map(|(_, text)| if options.raw { text } else { trim(text) });
                self.reader.check_key_len(part.map_or(0, <[u8]>::len), spot)?;
                self.reader.notes.trimmed += u64::from(part != written.map(|(_, text)| text));
                parts.push(part);
            }
            self.doubts.see(parts[0].unwrap_or_default(), &record, &self.fields, columns);
            return sink.record(Record { key: Key::Parts(&parts), ..record });
        }
        let Some(written) = self.fields.get(columns.key) else {
            let explain = || problem!(Key at spot => "the row is short, and has no key; mend it, or skip such lines with {comment}");
            return sink.record(Record { key: Key::Missing(&explain), ..record });
        };
        let key = if options.raw { written } else { trim(written) };
        self.reader.check_key_len(key.len(), spot)?;
        if key.is_empty() && !options.raw {
            self.reader.notes.skip_keyless(spot);
            return sink.record(Record { key: Key::Empty, ..record });
        }
        self.reader.notes.trimmed += u64::from(key.len() != written.len());
        self.doubts.see(key, &record, &self.fields, columns);
        sink.record(Record { key: Key::Found(key), ..record })
    }

    /// A row of another width is most often a misread one. Empty cells at its end are harmless.
    #[cold]
    fn check_width(&self, columns: &Columns, raw: &[u8], spot: Spot<'_>) -> Outcome {
        let (found, width, dialect) = (self.fields.count(), columns.width, self.dialect);
        if found > width && self.fields.iter().skip(width).all(|cell| trim(cell).is_empty()) {
            return Ok(());
        }
        // A removal needs nothing but its key.
        let role = columns.op.and_then(|at| role_of(self.fields.get(at)).ok());
        if role == Some(Role::Removal) && (columns.key + 1..width).contains(&found) {
            return Ok(());
        }
        let is_named = self.reader.wanted.names().next().is_some();
        let advice = if raw.starts_with(b"```") {
            words!("it is Markdown's fence, which {comment ```} skips")
        } else if raw.starts_with(b"#") {
            words!("if it is a comment, give {comment #}")
        } else if dialect.has_marked_header && found < width {
            words!("if the header's first cell only marks it as a comment, remove that cell")
        } else if !self.reader.options.escapes && raw.contains(&b'\\') {
            words! { "give {escapes} if backslashes escape delimiters, quotes or line ends here, or {ragged} if rows may differ" }
        } else if Ends::Any.split(raw).nth(1).is_some()
            && !dialect.syntax.delimiter.implies_quotes()
        {
            self.quote_advice(raw)
        } else if dialect.titles.is_some() && found == dialect.width && found > width && is_named {
            words! { "the header does not say which columns it names, so give {header} and their numbers, or {ragged} if it names the first ones" }
        } else if found <= columns.key {
            words! { "mend the row, or skip such lines with {comment}; in a lookup, {ragged} has them match nothing" }
        } else if found < width {
            words! { "check its quotes and {delimiter}, or give {ragged} to take missing cells as empty" }
        } else if dialect.titles.is_none() && width == 1 {
            words! { "give {header} if a title stands above the header, {format lines} if each line is one key, or {delimiter}" }
        } else {
            words!("check its quotes and {delimiter}, or give {ragged} if rows may differ")
        };
        let kind = if found < width { "short" } else { "long" };
        bail!(Unreadable at spot => "the row is {}: it has {} where the first has {}; {}", kind, counted(found as u64, "column"), width, advice)
    }
}
