//! The keys of a batch of typed rows, and the slower way through one that judges each row alone.

use std::cell::RefCell;
use std::collections::HashMap;

use arrow_array::Array;

use crate::arrow::{self, cells};
use crate::ingest::coverage::Coverage;
use crate::ingest::intake::{Action, Intake, see_range};
use crate::ingest::overlaps::{RangeKey, is_range, parse_ends, parse_range};
use crate::input::Role;
use crate::problem::{Outcome, Problem, bail, problem};
use crate::{Cell, Error, KeyBuffer, KeyParts, KeyType};

/// What the operations of some rows say.
#[derive(Default)]
pub(super) struct Removals {
    pub(super) rows: Vec<bool>,
    /// By their rows, the errors of those that say nothing.
    pub(super) faults: RefCell<HashMap<usize, Problem>>,
}

#[derive(Clone, Copy)]
pub(super) struct KeyColumn<'a> {
    pub(super) array: &'a dyn Array,
    /// If the keys are the first addresses of ranges, the last.
    pub(super) lasts: Option<&'a dyn Array>,
    pub(super) removals: Option<&'a Removals>,
    /// Whether bytes of a [`RangeKey`]'s length are one.
    pub(super) may_be_ranges: bool,
}

impl<'a> KeyColumn<'a> {
    pub(super) fn of(array: &'a dyn Array) -> Self {
        Self { array, lasts: None, removals: None, may_be_ranges: false }
    }

    #[inline(always)]
    pub(super) fn is_removed(self, row: usize) -> bool {
        self.removals.is_some_and(|it| it.rows.get(row) == Some(&true))
    }

    /// Why a row has no key.
    #[cold]
    pub(super) fn fault(self, row: usize, key_type: KeyType, parts: Option<&KeyParts>) -> Problem {
        let error = match parts {
            Some(parts) => arrow::part_fault(self.array, row, parts),
            None => arrow::misspelt_key(self.array, row, key_type),
        };
        error.map_or_else(|| problem!(Key => "a key is null; filter such keys out"), Into::into)
    }
}

/// One end of a range as text, or `None` if it is null.
fn written_end(cell: Option<Cell<'_>>) -> Outcome<Option<Vec<u8>>> {
    Ok(Some(match cell {
        Some(Cell::Null) => return Ok(None),
        Some(Cell::Text(text)) => text.as_bytes().into(),
        Some(Cell::Int(number)) => number.to_string().into(),
        Some(Cell::UInt(number)) => number.to_string().into(),
        Some(Cell::Decimal(number)) => number.to_string().into(),
        Some(Cell::Bytes(octets)) => {
            let mut stored = KeyBuffer::new();
            let key = KeyType::Ip.stored(&octets, &mut stored).map_err(Error::from)?;
            KeyType::Ip.print(key, &mut KeyBuffer::new()).into()
        }
        _ => {
            bail!(ColumnType => "the ends of ranges are text, integers or the bytes of addresses; convert them")
        }
    }))
}

impl Intake {
    /// Whether a row may be skipped, or may have to wait for others.
    #[inline(always)]
    pub(super) fn takes_rows_singly(&self) -> bool {
        self.invalid.is_some() || self.writer.overlaps.is_some()
    }

    /// Calls `take` with each key and its row's number. No key that the builder would refuse gets there.
    #[inline(never)]
    pub(super) fn each_key_singly(
        &mut self,
        column: KeyColumn<'_>,
        has_values: bool,
        take: &mut dyn FnMut(&mut Self, &[u8], usize) -> Outcome,
    ) -> Outcome {
        let keys = column.lasts.is_none().then(|| self.stored_keys(column.array)).transpose()?;
        let (key_type, parts) = (self.preparer.key_type, self.key_parts().cloned());
        let (first, last) = (cells(column.array), column.lasts.map(cells));
        let range = |row: usize| -> Outcome<RangeKey> {
            match (first(row).ok(), &last) {
                (first, Some(last)) => parse_ends(
                    written_end(first)?.as_deref(),
                    written_end(last(row).ok())?.as_deref(),
                ),
                (Some(Cell::Text(text)), _) if key_type == KeyType::Ip => {
                    parse_range(text.as_bytes()).ok_or_else(|| column.fault(row, key_type, None))?
                }
                _ => Err(column.fault(row, key_type, parts.as_ref())),
            }
        };
        let mut buffer = KeyBuffer::new();
        for row in 0..column.array.len() {
            let mut take_row = |this: &mut Self| {
                if let Some(fault) =
                    column.removals.and_then(|it| it.faults.borrow_mut().remove(&row))
                {
                    return Err(fault);
                }
                let ends;
                let key = match keys.as_ref().and_then(|keys| keys.get(row)) {
                    Some(key)
                        if parts.is_some()
                            || column.may_be_ranges && key_type == KeyType::Ip && is_range(key) =>
                    {
                        key
                    }
                    Some(key) => key_type.stored(key, &mut buffer).map_err(Error::from)?,
                    None => {
                        ends = range(row)?;
                        &ends
                    }
                };
                if column.is_removed(row) {
                    return this.take_entry(key, Action::of(Role::Removal, None));
                }
                take(this, key, row).map(|()| this.see_key(key, has_values))
            };
            match take_row(self) {
                Ok(()) => self.origins.add(self.items())?,
                Err(problem) => {
                    self.skip_row(self.refusal(problem, self.origins.place(self.items()), false))?
                }
            }
        }
        Ok(())
    }

    /// Takes the key of the next row into account for the warnings and the summary.
    pub(super) fn see_key(&mut self, key: &[u8], has_value: bool) {
        if self.is_deleting() {
            return;
        }
        let Self { preparer, origins, .. } = self;
        let place = || origins.place(origins.so_far());
        if preparer.key_type == KeyType::Ip && is_range(key) {
            see_range(key, has_value, (&mut preparer.coverage, &mut preparer.first_key), place);
        } else if Coverage::applies_to(preparer.key_type) {
            preparer.coverage.see(key, preparer.key_type, has_value, place);
        }
        preparer.first_key.get_or_insert_with(|| key.to_vec());
    }
}
