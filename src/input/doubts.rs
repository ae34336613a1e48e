//! Rows of a table that can be read, but perhaps not as they were meant.

use std::sync::Arc;

use super::clean::Tally;
use super::columns::Columns;
use super::dialect::Cells;
use super::fields::{Fields, Syntax};
use super::run::Ends;
use super::{Delimiter, ReadOptions, Reader, Row, Spot, counted, trim};
use crate::text::quoted;

/// What spreadsheets and reports call a row of totals, in lower case.
const TOTALS: &[&str] = &[
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "total général",
    "total general",
    "totale",
    "totaal",
    "totalt",
    "suma",
    "razem",
    "итого",
    "всего",
    "合计",
    "总计",
    "合計",
    "総計",
    "합계",
];
/// No label of totals is longer, with its decoration.
const MAX_LABEL_LEN: usize = 24;

pub(super) struct Doubts {
    delimiter: Delimiter,
    /// Whether quotation marks may be ordinary characters, as they are in most TSV.
    quotes_in_doubt: bool,
    /// Whether backslashes outside quotation marks may be ordinary characters, as in Spark's CSV.
    escapes_in_doubt: bool,
    ragged: bool,
    header: Option<Arc<Cells>>,
    /// Whether there was a row at all, one with a delimiter, and one without a quoted field.
    any_row: bool,
    any_split: bool,
    any_unquoted: bool,
    /// Rows whose quotes took in lines that would pass for rows themselves.
    merged: Tally,
    needless_quotes: Tally,
    bare_escapes: Tally,
    nulls: Tally,
    repeated_headers: Tally,
    /// The line of the last row, and its first cell if that could be a label.
    last_line: u64,
    last_label: Vec<u8>,
}

impl Doubts {
    pub(super) fn new(syntax: Syntax, args: &ReadOptions) -> Self {
        let (unsettled, is_csv) = (!args.quoting_is_settled(), syntax.delimiter.implies_quotes());
        Self {
            delimiter: syntax.delimiter,
            quotes_in_doubt: unsettled && !is_csv,
            escapes_in_doubt: unsettled && is_csv,
            ragged: args.ragged,
            header: None,
            any_row: false,
            any_split: false,
            any_unquoted: false,
            merged: Tally::default(),
            needless_quotes: Tally::default(),
            bare_escapes: Tally::default(),
            nulls: Tally::default(),
            repeated_headers: Tally::default(),
            last_line: 0,
            last_label: Vec::new(),
        }
    }

    pub(super) fn begin(&mut self, header: Option<Cells>, columns: Columns) {
        // In a single column, a key may well be the same word as the header.
        self.header = header.filter(|_| columns.width > 1).map(Arc::new);
        (self.any_row, self.any_split) = (true, columns.width > 1);
    }

    /// Watches later rows for the same things. `syntax` and `args` are those that made this.
    pub(super) fn fork(&self, syntax: Syntax, args: &ReadOptions) -> Self {
        Self { header: self.header.clone(), ..Self::new(syntax, args) }
    }

    pub(super) fn join(&mut self, fork: Self) {
        self.any_split |= fork.any_split;
        self.any_unquoted |= fork.any_unquoted;
        self.merged.join(fork.merged);
        self.needless_quotes.join(fork.needless_quotes);
        self.bare_escapes.join(fork.bare_escapes);
        self.nulls.join(fork.nulls);
        self.repeated_headers.join(fork.repeated_headers);
        if fork.last_line > 0 {
            (self.last_line, self.last_label) = (fork.last_line, fork.last_label);
        }
    }

    #[inline]
    pub(super) fn see(&mut self, row: &Row<'_>, fields: &Fields, columns: Columns) {
        self.any_split |= fields.count() > 1;
        if !fields.seen.quoted_field {
            self.any_unquoted = true;
        } else if self.quotes_in_doubt {
            self.see_quotes(row, columns);
        }
        if fields.seen.bare_escape && self.escapes_in_doubt {
            self.bare_escapes.add(row.spot);
        }
        if row.key == b"\\N" || row.value.is_some_and(|value| value == b"\\N") {
            self.nulls.add(row.spot);
        }
        if let Some(header) = &self.header
            && header.get(columns.key).is_some_and(|name| trim(name) == row.key)
            && fields.iter().map(trim).eq(header.iter().map(|name| trim(name)))
        {
            self.repeated_headers.add(row.spot);
        }
        let label = fields.get(0).filter(|cell| !cell.is_empty()).unwrap_or(row.key);
        self.last_line = row.spot.line;
        self.last_label.clear();
        if label.len() <= MAX_LABEL_LEN && !label.last().is_some_and(u8::is_ascii_digit) {
            self.last_label.extend_from_slice(label);
        }
    }

    /// Sees the cells that make a row of typed columns.
    #[inline]
    pub(super) fn see_cells<'c>(
        &mut self,
        mut cells: impl Iterator<Item = &'c [u8]>,
        spot: Spot<'_>,
    ) {
        if self.nulls.count == 0 && cells.any(|cell| cell == b"\\N") {
            self.nulls.add(spot);
        }
    }

    fn see_quotes(&mut self, row: &Row<'_>, columns: Columns) {
        let mut lines = Ends::Any.split(row.raw).map(|(text, _)| text);
        let (first, delimiter) = (lines.next().unwrap_or_default(), self.delimiter);
        if let Some(last) = lines.last() {
            let is_row = |line| self.ragged || delimiter.split(line).count() >= columns.width;
            if is_row(first) && is_row(last) {
                self.merged.add(row.spot);
            }
            return;
        }
        // A program that quotes only some fields has a reason for each.
        let is_reason = |byte: &u8| b"\",;=\\".contains(byte) || delimiter.find(&[*byte]).is_some();
        let is_needless = |cell: &[u8]| matches!(cell, [b'"', text @ .., b'"'] if !text.is_empty() && !text.iter().any(is_reason));
        let mut chosen = [columns.key].into_iter().chain(columns.value);
        if chosen.any(|at| delimiter.split(first).nth(at).is_some_and(is_needless)) {
            self.needless_quotes.add(row.spot);
        }
    }

    pub(super) fn report(&self, name: &str, reader: &mut Reader<'_>) {
        const QUOTES: &str = "give --no-quotes if quotation marks are ordinary characters here, or --quotes if they enclose fields";
        let (args, notes) = (reader.args, &mut reader.notes);
        if args.delimiter.is_some() && self.any_row && !self.any_split {
            notes.warn(format!(
                "the delimiter \"{}\" never occurs in {name}, so each row was taken whole as a key; check --delimiter, or give --format lines instead",
                self.delimiter
            ));
        }
        if let Some(spot) = self.merged.first(name) {
            notes.warn(format!("{spot}: a quotation mark made one field of several lines that look like rows; {QUOTES}"));
        } else if let Some(spot) = self.needless_quotes.first(name).filter(|_| self.any_unquoted) {
            notes.warn(format!("{spot}: quotation marks were removed from a field, though other rows have none; {QUOTES}"));
        }
        if let Some(spot) = self.bare_escapes.first(name) {
            notes.warn(format!("{spot}: a backslash outside quotation marks was read as an escape; give --quotes if it is an ordinary character there, as in Spark's CSV, or else --no-quotes"));
        }
        if args.raw {
            return;
        }
        if let Some(spot) = self.nulls.first(name).filter(|_| !args.escapes) {
            notes.warn(format!("{spot}: \\N was kept as text; give --escapes if it is a database's null, or --raw if it is text"));
        }
        if let Some(spot) = self.repeated_headers.first(name) {
            let rows = counted(self.repeated_headers.count, "row");
            notes.warn(format!("the header comes again in {rows}, first at {spot}, and was taken as data; give joined files one by one, or skip such rows with --comment"));
        }
        let label = trim(&self.last_label);
        if self.any_split && is_total(label) || is_row_count(label) {
            let spot = Spot { name, line: self.last_line };
            notes.warn(format!("{spot} looks like a row of totals, and was taken as data; --comment {} skips it, and --raw says that it is data", quoted(label)));
        }
    }
}

fn is_total(label: &[u8]) -> bool {
    let label = String::from_utf8_lossy(label).to_lowercase();
    let label = label.split('(').next().unwrap_or_default();
    TOTALS.contains(&label.trim_matches(|c: char| !c.is_alphanumeric()))
}

/// Whether it is the last line of what psql prints, such as `(3 rows)`.
fn is_row_count(label: &[u8]) -> bool {
    let count = label.strip_suffix(b" rows)").or(label.strip_suffix(b" row)"));
    matches!(count, Some([b'(', digits @ ..]) if digits.iter().all(u8::is_ascii_digit))
}
