//! From a record of text to what the builder takes. This needs no builder, so any thread can do it.

use std::path::Path;
use std::sync::Arc;

use super::source::SourceCell;
use super::{Action, Fitter, IngestOptions};
use crate::ingest::InputCell;
use crate::ingest::cell::thousands::{Points, Thousands};
use crate::ingest::cell::{Output, Tolerance};
use crate::ingest::columns::{Guesses, Selection, ValueColumns};
use crate::ingest::coverage::Coverage;
use crate::ingest::overlaps::{RangeKey, Span, is_range, parse_ends, parse_range};
use crate::input::{Cells, Key, Notes, Record, Role, Spot, Style, Written};
use crate::problem::{Outcome, Place, Problem, Words, bail, problem};
use crate::text::quoted;
use crate::value::loose;
use crate::{Builder, Column, ColumnType, Duplicates, Error, KeyBuffer, KeyParts, KeyType};

/// What the values are.
#[derive(Clone)]
pub(crate) enum Mode {
    /// Bytes, or none.
    Plain,
    Rows(Fitter),
    /// Rows whose types are not known yet. Their cells are packed as they were written.
    Untyped(Guesses),
    /// There are none, and the keys are to be deleted.
    Deleting,
}

/// What an update must give for each key, so that it neither wipes values by an oversight nor gives
/// them to an index that has none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    Values,
    NoValues,
    Either,
}

impl Needs {
    /// The value to store. A file has other remedies than data in memory, and names its `key`.
    #[inline(always)]
    pub(crate) fn admit<'v>(
        self,
        value: Option<&'v [u8]>,
        key: Option<&[u8]>,
    ) -> Outcome<Option<&'v [u8]>> {
        match (self, value) {
            (Self::NoValues, Some([])) => Ok(None),
            (Self::NoValues, Some(_)) | (Self::Values, None) => Err(self.refusal(key)),
            _ => Ok(value),
        }
    }

    #[cold]
    fn refusal(self, key: Option<&[u8]>) -> Problem {
        match (self, key.map(quoted)) {
            (Self::Values, Some(key)) => {
                problem!(Values => "the key {} has no value, and this index has values; give {format}, or {key} and {value}, to say where it is", key)
            }
            (Self::Values, None) => {
                problem!(Values => "a key has no value, and this index has values; give each key one")
            }
            (_, Some(key)) => {
                problem!(Values => "the key {} has a value, and this index has no values; give {key} to take the keys alone, or {value} to give the index values", key)
            }
            (_, None) => {
                problem!(Values => "a key has a value, and this index has no values; give the keys alone, or build it again with values")
            }
        }
    }
}

pub(crate) struct Preparer {
    pub(crate) key_type: KeyType,
    pub(crate) parts: Option<KeyParts>,
    /// Whether those of a key on one line lose the white space around them.
    pub(crate) trims_parts: bool,
    pub(crate) mode: Mode,
    pub(crate) needs: Needs,
    pub(super) needs_whole_rows: bool,
    /// Whether the builder keeps every value of a key.
    pub(super) has_lists: bool,
    /// Whether the rule for duplicates would keep only one value of a patch's list.
    cuts_lists: bool,
    /// The first key that was inserted, by which a person can see a misread.
    pub(crate) first_key: Option<Vec<u8>>,
    pub(crate) coverage: Coverage,
    /// What puts the input's name into each row.
    pub(crate) source: Option<SourceCell>,
    /// Where invalid rows are skipped, the columns that rows which have to wait must fit. One whose type
    /// is still to be guessed is text.
    pub(super) expected: Option<Arc<[Column]>>,
    thousands: Thousands,
    key: KeyBuffer,
    range: RangeKey,
    row: Vec<u8>,
}

impl Preparer {
    pub(super) fn new(builder: &Builder, selection: &Selection, options: &IngestOptions) -> Self {
        let asks_for_values = matches!(options.request.values, ValueColumns::One(_));
        let needs = match builder.previous().filter(|old| old.keys > 0).map(|old| old.has_values) {
            Some(false) if !asks_for_values => Needs::NoValues,
            has_values if has_values == Some(true) || builder.schema().is_some() => Needs::Values,
            _ => Needs::Either,
        };
        let fitter =
            builder.schema().map(|schema| Fitter::new(schema, selection, |_| Tolerance::Watched));
        let (key_type, mode) = (builder.key_type(), fitter.map_or(Mode::Plain, Mode::Rows));
        let Selection { needs_whole_rows, takes_lists: has_lists, .. } = *selection;
        let (first_key, source, expected, key, range, row) = Default::default();
        let (coverage, thousands) = (Coverage::default(), Thousands::new());
        Self {
            key_type,
            parts: builder.key_parts().cloned(),
            trims_parts: false,
            mode,
            needs,
            needs_whole_rows,
            has_lists,
            cuts_lists: options.build.duplicates.is_some_and(|rule| rule != Duplicates::All),
            first_key,
            coverage,
            source,
            expected,
            thousands,
            key,
            range,
            row,
        }
    }

    /// One for later records.
    pub(super) fn fork(&self) -> Self {
        let (key, row) = Default::default();
        let (coverage, thousands) = (self.coverage.fork(), self.thousands.fork());
        Self {
            mode: self.mode.clone(),
            parts: self.parts.clone(),
            first_key: self.first_key.clone(),
            source: self.source.clone(),
            expected: self.expected.clone(),
            coverage,
            thousands,
            key,
            row,
            ..*self
        }
    }

    pub(super) fn join(&mut self, fork: Self) {
        self.coverage.join(fork.coverage);
        self.thousands.join(fork.thousands);
        match (&mut self.mode, fork.mode) {
            (Mode::Rows(own), Mode::Rows(later)) => own.join(later),
            (Mode::Untyped(own), Mode::Untyped(later)) => own.join(&later),
            _ => {}
        }
    }

    /// Warns of the keys and the cells so far that may not mean what they were taken for. `old` is
    /// the index that is being updated.
    pub(super) fn report(&mut self, old: Option<&Path>, notes: &mut Notes) {
        std::mem::take(&mut self.coverage).report(self.key_type, old, notes);
        if let Mode::Rows(fitter) = &self.mode {
            self.thousands.report(fitter.schema(), notes);
        }
    }

    /// The stored form of a key without cells, if [`prepare`](Self::prepare) would only have it inserted.
    #[inline(always)]
    pub(super) fn prepare_bare<'s>(
        &'s mut self,
        written: &'s [u8],
        spot: Spot<'_>,
        must_wait: impl FnOnce() -> bool,
    ) -> Option<&'s [u8]> {
        let Self { key_type, mode: Mode::Plain, first_key: Some(_), coverage, .. } = self else {
            return None;
        };
        if self.needs == Needs::Values || coverage.wants_row(*key_type) {
            return None;
        }
        let key = key_type.parse(written, &mut self.key).ok()?;
        if Coverage::applies_to(*key_type) {
            if must_wait() {
                return None;
            }
            let Spot { name, line } = spot;
            coverage.see(key, *key_type, false, move || Spot { name, line }.into());
        }
        Some(key)
    }

    /// The stored form of a record's key and what to do with it, unless the key's cell is blank.
    #[inline(always)]
    pub(super) fn prepare<'s>(
        &'s mut self,
        record: &Record<'s>,
    ) -> Outcome<Option<(&'s [u8], Action<'s>)>> {
        let Self { key_type, mode, needs, first_key, coverage, thousands, row, .. } = self;
        let (cells, written, key) = match &self.parts {
            None if *key_type == KeyType::Ip => {
                let Some(key) =
                    address_key(record.key, record.spot, &mut self.key, &mut self.range)?
                else {
                    return Ok(None);
                };
                (record.cells, record.first_part(), key)
            }
            None => {
                let Some(written) = record.require_key()? else { return Ok(None) };
                (
                    record.cells,
                    written,
                    key_type.parse(written, &mut self.key).map_err(Error::from)?,
                )
            }
            Some(parts) => {
                let Some(key) = record.composite_key(parts, self.trims_parts, &mut self.key)?
                else {
                    return Ok(None);
                };
                (record.cells, record.first_part(), key?)
            }
        };
        let value = match (&mut *mode, cells) {
            (Mode::Deleting, _) => return Ok(Some((key, Action::Delete))),
            _ if record.role == Role::Removal => {
                return Ok(Some((key, Action::of(record.role, None))));
            }
            _ if record.is_listed && !self.has_lists => {
                bail!(Values => "this change has a list of values, and the index has one for each key; give {duplicates all}")
            }
            _ if record.is_listed && self.cuts_lists && record.role == Role::LaterValue => {
                bail!(Values => "this change has a list of values, and the rule for duplicates would keep only one; give {duplicates all}")
            }
            (Mode::Plain, Cells::Blank) => {
                (self.has_lists || *needs == Needs::Values).then_some(&[][..])
            }
            (Mode::Plain, _) if record.role != Role::Entry => cells.get(0).map(|cell| cell.text),
            (Mode::Plain, _) => needs.admit(cells.get(0).map(|cell| cell.text), Some(written))?,
            _ if self.source.is_some() => {
                let filled = self.source.as_ref().map_or(Ok(Vec::new()), |it| it.fill(cells))?;
                let cells = Cells::Json(&filled);
                let points = make_row(mode, cells, (self.needs_whole_rows, &self.expected), row)?;
                thousands.see(points, cells, record.spot);
                Some(&row[..])
            }
            (_, Cells::None | Cells::Blank) => {
                bail!(Values => "the key {} has no row, and the index has columns; give it one, or check {format}", quoted(written))
            }
            _ => {
                let points = make_row(mode, cells, (self.needs_whole_rows, &self.expected), row)?;
                thousands.see(points, cells, record.spot);
                Some(&row[..])
            }
        };
        if Coverage::applies_to(*key_type) {
            // Taken apart, so that a record of any other key type can stay in registers.
            let Spot { name, line } = record.spot;
            if *key_type == KeyType::Ip && is_range(key) {
                see_range(key, value.is_some(), (coverage, first_key), || {
                    Spot { name, line }.into()
                });
            } else if coverage.see_line(key, *key_type, value.is_some(), record.intent, name, line)
            {
                coverage.see_row(written, cells, record.raw, Spot { name, line });
            }
        }
        first_key.get_or_insert_with(|| key.to_vec());
        Ok(Some((key, Action::of(record.role, value))))
    }
}

/// The stored form of an address or a network, or else a range. It is `None` if the key's cell is blank.
#[inline(never)]
fn address_key<'b>(
    key: Key<'_>,
    spot: Spot<'_>,
    buffer: &'b mut KeyBuffer,
    range: &'b mut RangeKey,
) -> Outcome<Option<&'b [u8]>> {
    *range = match key {
        Key::Parts(&[first, last]) => parse_ends(first, last)?,
        _ => {
            let Some(written) = key.require(spot)? else { return Ok(None) };
            match KeyType::Ip.parse(written, buffer).map(drop) {
                Ok(()) => return Ok(Some(buffer.bytes())),
                Err(error) => parse_range(written).ok_or_else(|| Error::from(error))??,
            }
        }
    };
    Ok(Some(range))
}

/// Lets one of a range's networks stand for it.
#[inline(never)]
pub(crate) fn see_range(
    range: &[u8],
    has_value: bool,
    (coverage, first_key): (&mut Coverage, &mut Option<Vec<u8>>),
    place: impl FnOnce() -> Place,
) {
    if let Some(span) = Span::all_of(range).next().filter(|_| !has_value || first_key.is_none()) {
        let network = span.sample();
        coverage.see(&network, KeyType::Ip, has_value, place);
        first_key.get_or_insert_with(|| network.to_vec());
    }
}

#[inline(always)]
fn make_row(
    mode: &mut Mode,
    cells: Cells<'_>,
    (must_be_whole, expected): (bool, &Option<Arc<[Column]>>),
    row: &mut Vec<u8>,
) -> Outcome<Points> {
    match (mode, expected) {
        (Mode::Rows(fitter), _) => fit(fitter, cells, must_be_whole, row),
        (Mode::Untyped(guesses), None) => pack(guesses, cells, row),
        (Mode::Untyped(guesses), Some(columns)) => {
            try_cells(cells, columns, row).and_then(|()| pack(guesses, cells, row))
        }
        (Mode::Plain | Mode::Deleting, _) => Ok(Points::default()),
    }
}

/// Fails now if the row would once its columns' types are known, and before it has a say in those.
#[inline(never)]
fn try_cells(cells: Cells<'_>, columns: &[Column], scratch: &mut Vec<u8>) -> Outcome {
    for (at, column) in columns.iter().enumerate() {
        let Some(text) = cells.get(at).and_then(Written::present) else { continue };
        if *column.column_type() != ColumnType::Text || !text.is_ascii() {
            scratch.clear();
            InputCell::Written(text)
                .push(column, Output { row: scratch, tolerance: &mut Tolerance::Any })?;
        }
    }
    Ok(())
}

#[inline(never)]
fn fit(
    fitter: &mut Fitter,
    cells: Cells<'_>,
    must_be_whole: bool,
    row: &mut Vec<u8>,
) -> Outcome<Points> {
    let mut points = Points::default();
    row.clear();
    for at in 0..fitter.schema().columns().len() {
        let cell = cells.get(at);
        if cell.is_some_and(|cell| cell.style == Style::Missing) || fitter.leaves(at) {
            if must_be_whole {
                bail!(Columns => "the record has no field {}, and an update replaces whole rows; give every column of the index, or {ragged} to take a missing one as null, or {partial} to keep those that it lacks", Words::column(fitter.schema().columns()[at].name()));
            }
            fitter.push_missing(at, row)?;
            continue;
        }
        let text = cell.and_then(Written::present);
        points.see(at, text.unwrap_or_default());
        // With its kind a constant, the cell stays in registers.
        match text {
            Some(text) => fitter.push(at, InputCell::Written(text), row)?,
            None => fitter.push(at, InputCell::Null, row)?,
        }
        // JSON's numbers are numbers, however they are spelt.
        if let Some(Written { style: Style::Bare | Style::JsonString, text }) = cell {
            fitter.check_spelling(at, text)?;
        }
    }
    Ok(points)
}

/// Packs each cell as a partial row has bytes, and lets it bear on its column's type.
#[inline(never)]
fn pack(guesses: &mut Guesses, cells: Cells<'_>, row: &mut Vec<u8>) -> Outcome<Points> {
    let mut points = Points::default();
    row.clear();
    for (at, cell) in (0..).map_while(|at| Some((at, cells.get(at)?))) {
        guesses.see(at, cell);
        points.see(at, cell.text);
        let too_long = || Error::ValueTooLong { len: cell.text.len() as u64 };
        match cell.present() {
            Some(text) => loose::push_bytes(text, row).ok_or_else(too_long)?,
            None if cell.style == Style::Missing => loose::push_kept(row),
            None => loose::push_null(row),
        }
    }
    Ok(points)
}
