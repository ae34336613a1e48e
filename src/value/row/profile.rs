//! What must be known of all the rows before the first can be packed. No part of it depends on the
//! order in which the rows are seen.

use super::cell_map::CellMap;
use super::field::Class;
use super::loose;
use crate::value::{ColumnType, Schema};

/// The distinct cells that are remembered, and their bytes, over all the columns.
const ALL_CODES: usize = 1 << 17;
pub(super) const ALL_CODED_BYTES: usize = 4 << 20;

/// The same for each column, where many rows are known to share their cells.
const MANY_CODES_LIMITS: (usize, usize) = (1 << 22, 256 << 20);

pub(crate) struct Profile {
    pub(super) rows: u64,
    pub(super) columns: Vec<ColumnProfile>,
    /// The most distinct cells that a column with codes may have, and the most bytes of them.
    limit: (usize, usize),
}

pub(super) struct ColumnProfile {
    pub(super) class: Class,
    pub(super) nulls: u64,
    /// Of the numbers, or of the lengths of the cells that are not null.
    pub(super) range: Range,
    /// Of the bits of the numbers as `f32`, while that loses nothing.
    pub(super) singles: Option<Range>,
    pub(super) bytes: u64,
    /// `None` once there are too many.
    pub(super) distinct: Option<Distinct>,
}

#[derive(Clone, Copy)]
pub(super) struct Range {
    pub(super) least: i128,
    pub(super) most: i128,
}

#[derive(Default)]
pub(super) struct Distinct {
    pub(super) cells: CellMap<()>,
    pub(super) bytes: usize,
}

impl Range {
    const EMPTY: Self = Self { least: i128::MAX, most: i128::MIN };

    fn of(number: i128) -> Self {
        Self { least: number, most: number }
    }

    #[inline]
    fn with(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    /// The same, or zero alone if nothing was seen.
    pub(super) fn or_zero(self) -> Self {
        if self.least > self.most { Self::of(0) } else { self }
    }
}

impl Profile {
    pub(crate) fn new(schema: &Schema, has_many_codes: bool) -> Self {
        let count = schema.columns().len();
        let column = |column_type: &ColumnType| {
            let class = Class::of(column_type);
            let is_tiny = matches!(column_type, ColumnType::Bool | ColumnType::I8 | ColumnType::U8);
            ColumnProfile {
                class,
                nulls: 0,
                range: Range::EMPTY,
                singles: (class == Class::Double).then_some(Range::EMPTY),
                bytes: 0,
                distinct: (!is_tiny && class != Class::Vector).then(Distinct::default),
            }
        };
        Self {
            rows: 0,
            columns: schema.columns().iter().map(|it| column(it.column_type())).collect(),
            limit: match has_many_codes {
                true => MANY_CODES_LIMITS,
                false => ((ALL_CODES / count).min(1 << 16), ALL_CODED_BYTES / count),
            },
        }
    }

    /// Gives up counting the distinct cells of the columns in which `all` has found too many.
    pub(crate) fn learn_from(&mut self, all: &Self) {
        for (own, all) in self.columns.iter_mut().zip(&all.columns) {
            own.distinct.take_if(|_| all.distinct.is_none());
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, row: &[u8]) {
        self.rows += 1;
        for (column, cell) in self.columns.iter_mut().zip(loose::cells(row)) {
            match cell {
                Some(cell) => column.add(cell, self.limit),
                None => column.nulls += 1,
            }
        }
    }

    pub(crate) fn memory(&self) -> usize {
        let distinct = self.columns.iter().flat_map(|column| &column.distinct);
        distinct.map(|it| 48 * it.cells.len() + it.bytes).sum()
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        for (own, other) in self.columns.iter_mut().zip(other.columns) {
            own.nulls += other.nulls;
            own.bytes += other.bytes;
            own.range = own.range.with(other.range);
            own.singles = own.singles.zip(other.singles).map(|(own, other)| own.with(other));
            match other.distinct {
                Some(seen) => seen.cells.for_each_cell(|cell| own.remember(cell, self.limit)),
                None => own.distinct = None,
            }
        }
    }
}

impl ColumnProfile {
    #[inline]
    fn add(&mut self, cell: &[u8], limit: (usize, usize)) {
        let number = match self.class {
            Class::Bytes | Class::Vector => cell.len() as i128,
            class => class.number(cell),
        };
        self.range = self.range.with(Range::of(number));
        self.bytes += cell.len() as u64;
        if let Some(singles) = self.singles {
            self.singles = single(number as u64).map(|bits| singles.with(Range::of(bits.into())));
        }
        self.remember(cell, limit);
    }

    #[inline(always)]
    fn remember(&mut self, cell: &[u8], limit: (usize, usize)) {
        if self.distinct.as_ref().is_some_and(|distinct| distinct.cells.get(cell).is_none()) {
            self.remember_new(cell, limit);
        }
    }

    #[inline(never)]
    fn remember_new(&mut self, cell: &[u8], (most_cells, most_bytes): (usize, usize)) {
        let Some(distinct) = &mut self.distinct else { return };
        distinct.bytes += cell.len();
        if distinct.cells.len() == most_cells || distinct.bytes > most_bytes {
            self.distinct = None;
        } else {
            distinct.cells.insert(cell, ());
        }
    }
}

/// The bits of the `f32` that equals the `f64` with these bits. A NaN has none, since processors
/// differ in what they make of one.
#[inline]
pub(super) fn single(bits: u64) -> Option<u32> {
    let double = f64::from_bits(bits);
    (f64::from(double as f32) == double).then(|| (double as f32).to_bits())
}
