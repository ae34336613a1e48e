//! Making an Arrow array of cells.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, FixedSizeListArray, make_array, new_empty_array};
use arrow_buffer::{ArrowNativeType, i256};
use arrow_buffer::{BooleanBufferBuilder, Buffer, MutableBuffer, NullBuffer, NullBufferBuilder};
use arrow_schema::DataType;

use super::cells::{MILLISECONDS_A_DAY, cells};
use super::hint::Hint;
use super::invalid;
use super::keys::integer;
use super::members::Members;
use super::strings::{Head, Varying, Views};
use super::types::{stored_type, wide_type};
use crate::float::nearest_f16;
use crate::internal::Words;
use crate::{Cell, Column, ColumnType as Type, Entry, MAX_VALUE_LEN, Result, TimeUnit};

/// An array in the making, of a type that `types::wide_type` gives.
pub(super) struct ArrayMaker {
    data_type: DataType,
    nulls: NullBufferBuilder,
    values: Values,
}

enum Values {
    Bits(BooleanBufferBuilder),
    /// Numbers or vectors, and the bytes of each.
    Fixed(MutableBuffer, usize),
    Varying(Varying),
    Views(Views),
    Nested(Box<Members>),
}

impl Values {
    #[inline(always)]
    fn push_bytes(&mut self, head: Head, cell: &[u8]) -> Option<()> {
        match self {
            Self::Varying(varying) => varying.push(head, cell),
            Self::Views(views) if cell.len() <= MAX_VALUE_LEN => views.push(head, cell),
            _ => return None,
        }
        Some(())
    }
}

/// A bit for each of at most 64 entries that is there. A loop over those bits takes no branch that
/// depends on which keys were found.
#[inline(always)]
fn found_among(entries: &[Option<Entry<'_>>]) -> u64 {
    entries.iter().rfold(0, |found, entry| found << 1 | u64::from(entry.is_some()))
}

#[inline(always)]
fn each_found<'e, 'a>(
    entries: &'e [Option<Entry<'a>>],
    mut found: u64,
) -> impl Iterator<Item = (usize, &'e Entry<'a>)> {
    std::iter::from_fn(move || {
        let at = found.trailing_zeros() as usize;
        found &= found.wrapping_sub(1);
        Some((at % 64, entries.get(at)?.as_ref()?))
    })
}

impl ArrayMaker {
    pub(super) fn new(data_type: DataType, rows: usize) -> Self {
        let fixed = |width: usize| Values::Fixed(MutableBuffer::new(rows * width), width);
        let values = match &data_type {
            DataType::Boolean => Values::Bits(BooleanBufferBuilder::new(rows)),
            DataType::Utf8View | DataType::BinaryView => Values::Views(Views::new(rows)),
            DataType::LargeUtf8 | DataType::LargeBinary => Values::Varying(Varying::new(rows)),
            DataType::FixedSizeList(item, len) => {
                fixed(item.data_type().primitive_width().unwrap_or(0) * *len as usize)
            }
            DataType::LargeList(_) | DataType::Struct(_) => {
                Values::Nested(Members::new(&data_type, rows).into())
            }
            number => fixed(number.primitive_width().unwrap_or(0)),
        };
        Self { data_type, nulls: NullBufferBuilder::new(rows), values }
    }

    /// The bytes that the values take so far, roughly.
    pub(super) fn size(&self) -> usize {
        match &self.values {
            Values::Bits(bits) => bits.len() / 8,
            Values::Fixed(bytes, _) => bytes.len(),
            Values::Varying(Varying { ends, bytes }) => 8 * ends.len() + bytes.len(),
            Values::Views(views) => views.size(),
            Values::Nested(members) => members.size(),
        }
    }

    /// Appends a cell, or gives `None` and is of no more use if the cell does not fit the type.
    #[inline(always)]
    pub(super) fn push(&mut self, cell: &Cell<'_>) -> Option<()> {
        match (&mut self.values, cell) {
            (Values::Fixed(out, width), Cell::Null) => out.extend_zeros(*width),
            (Values::Fixed(out, width), Cell::Vector(vector)) => {
                out.extend_from_slice(Some(vector.as_bytes()).filter(|it| it.len() == *width)?);
            }
            (Values::Fixed(out, _), _) => push_number(out, &self.data_type, cell)?,
            (Values::Bits(bits), Cell::Bool(truth)) => bits.append(*truth),
            (Values::Bits(bits), Cell::Null) => bits.append(false),
            (Values::Nested(members), _) => members.push(cell)?,
            (values, Cell::Text(text)) => {
                values.push_bytes(Head::of(text.as_bytes()), text.as_bytes())?
            }
            (values, Cell::Bytes(bytes)) if self.data_type != DataType::Utf8View => {
                values.push_bytes(Head::of(bytes), bytes)?
            }
            (values, Cell::Null) => values.push_bytes(Head::default(), &[])?,
            _ => return None,
        }
        self.nulls.append(!matches!(cell, Cell::Null));
        Some(())
    }

    pub(super) fn len(&self) -> usize {
        self.nulls.len()
    }

    /// Appends a struct of these cells.
    pub(super) fn push_fields<'c>(&mut self, cells: impl Iterator<Item = Cell<'c>>) -> Option<()> {
        let Values::Nested(members) = &mut self.values else { return None };
        members.push_fields(cells).map(|()| self.nulls.append_non_null())
    }

    /// Whether the array has words as a row does, if it has numbers.
    pub(super) fn has_words(&self) -> bool {
        let is_fixed = matches!(self.values, Values::Fixed(..));
        is_fixed && self.data_type != DataType::Date64 && cfg!(target_endian = "little")
    }

    /// Counts so many numbers that are not null, and gives the buffer to append them to and the bytes
    /// of each. It is `None` unless the array [has words](Self::has_words).
    #[inline]
    pub(super) fn begin_words(&mut self, count: usize) -> Option<(&mut MutableBuffer, usize)> {
        self.has_words().then_some(())?;
        let Values::Fixed(out, width) = &mut self.values else { return None };
        self.nulls.append_n_non_nulls(count);
        Some((out, *width))
    }

    pub(super) fn data_type(&self) -> &DataType {
        &self.data_type
    }

    /// Appends what `read` gives for each entry, or gives `None` if the array has no numbers that wide.
    #[inline(always)]
    pub(super) fn extend<'a, T: ArrowNativeType>(
        &mut self,
        entries: &[Option<Entry<'a>>],
        mut read: impl FnMut(&Entry<'a>) -> Result<Option<T>>,
    ) -> Result<Option<()>> {
        let Values::Fixed(out, width) = &mut self.values else { return Ok(None) };
        for entries in entries.chunks(64) {
            let (mut numbers, mut present) = ([T::default(); 64], found_among(entries));
            for (at, entry) in each_found(entries, present) {
                match read(entry)? {
                    Some(number) => numbers[at] = number,
                    None => present ^= 1 << at,
                }
            }
            out.extend_from_slice(&numbers[..entries.len()]);
            self.nulls.append_word(present, entries.len());
        }
        Ok((*width == size_of::<T>()).then_some(()))
    }

    /// Appends a column's cell of each of at most 64 entries, if this is an array of text or bytes
    /// and each cell is null or lies in its file as it is. Otherwise it appends nothing.
    pub(super) fn extend_with_bytes(
        &mut self,
        entries: &[Option<Entry<'_>>],
        column: usize,
    ) -> Option<()> {
        let is_text = matches!(self.data_type, DataType::Utf8View | DataType::LargeUtf8);
        matches!(self.values, Values::Varying(_) | Values::Views(_)).then_some(())?;
        let (mut cells, mut present) = ([(Head::default(), &[][..]); 64], found_among(entries));
        for (at, entry) in each_found(entries, present) {
            let Some((field, row)) = entry.field(column) else {
                matches!(entry.cell(column), Ok(Cell::Null)).then_some(())?;
                present ^= 1 << at;
                continue;
            };
            let cell = field.bytes(row).filter(|cell| cell.len() <= MAX_VALUE_LEN)?;
            let head = Head::of(cell);
            (!is_text || head.is_short_ascii() || str::from_utf8(cell).is_ok()).then_some(())?;
            cells[at] = (head, cell);
        }
        self.nulls.append_word(present, entries.len());
        cells[..entries.len()]
            .iter()
            .try_for_each(|&(head, cell)| self.values.push_bytes(head, cell))
    }

    /// Makes room for so many numbers in all, if that is what the array has.
    pub(super) fn reserve(&mut self, count: usize) {
        if let Values::Fixed(out, width) = &mut self.values {
            out.reserve(count.saturating_mul(*width).saturating_sub(out.len()));
        }
    }

    /// As [`extend_with_bytes`](Self::extend_with_bytes), for lists of numbers that have no nulls.
    pub(super) fn extend_with_lists(
        &mut self,
        entries: &[Option<Entry<'_>>],
        (column, of): (usize, &Type),
    ) -> Option<()> {
        let Values::Nested(members) = &mut self.values else { return None };
        members.takes_words().then_some(())?;
        let (mut lists, mut present) = ([Words::EMPTY; 64], found_among(entries));
        for (at, entry) in each_found(entries, present) {
            match entry.field(column) {
                Some((field, row)) => lists[at] = Words::of(of, field.bytes(row)?)?,
                None if matches!(entry.cell(column), Ok(Cell::Null)) => present ^= 1 << at,
                None => return None,
            }
        }
        members.extend_with_words(&lists[..entries.len()])?;
        self.nulls.append_word(present, entries.len());
        Some(())
    }

    pub(super) fn finish(self) -> Result<ArrayRef> {
        let (len, nulls) = (self.nulls.len(), self.nulls.build());
        Ok(match (self.values, &self.data_type) {
            (Values::Bits(mut bits), _) => Arc::new(BooleanArray::new(bits.finish(), nulls)),
            // SAFETY: both ways to append give an array of text only a `str`, or bytes that they have
            // checked to be UTF-8. The check reads the map before the copy does, so this relies on the
            // file not changing; see `Storage::map`.
            (Values::Views(views), own) => unsafe {
                views.finish(*own == DataType::Utf8View, nulls)
            },
            (Values::Nested(members), data_type) => members.finish(data_type, len, nulls)?,
            (Values::Varying(Varying { ends, bytes }), data_type) => {
                assemble(data_type, len, nulls, vec![ends.into(), bytes.into()])?
            }
            (Values::Fixed(bytes, _), DataType::FixedSizeList(item, size)) => {
                let count = len * *size as usize;
                let items = assemble(item.data_type(), count, None, vec![bytes.into()])?;
                let lists = FixedSizeListArray::try_new(item.clone(), *size, items, nulls);
                Arc::new(lists.map_err(invalid)?)
            }
            (Values::Fixed(bytes, _), number) => assemble(number, len, nulls, vec![bytes.into()])?,
        })
    }
}

/// An array for output in another type, if each cell stays the same in it: bytes as text, seconds as
/// milliseconds, or integers and decimals with other digits.
pub(crate) fn retyped(array: &ArrayRef, to: &Column) -> Option<ArrayRef> {
    let data_type = wide_type(to.column_type(), &Hint::parse(to.hint()));
    if let Some(narrowed) = super::key_column::narrowed(array, &data_type) {
        return Some(narrowed);
    }
    let (mut maker, cell) = (ArrayMaker::new(data_type, array.len()), cells(array));
    let own_scale = match stored_type(array.data_type())? {
        Type::Decimal { scale, .. } => i32::from(scale),
        _ => 0,
    };
    for row in 0..array.len() {
        let cell = cell(row).ok()?;
        maker.push(&match (&cell, to.column_type()) {
            (Cell::Null, _) => Cell::Null,
            (Cell::Bytes(bytes), Type::Text) => str::from_utf8(bytes).ok()?.into(),
            (Cell::Timestamp(seconds), Type::Timestamp { unit: TimeUnit::Millisecond, .. }) => {
                Cell::Timestamp(seconds.checked_mul(1000)?)
            }
            (Cell::Time(seconds), Type::Time(TimeUnit::Millisecond)) => {
                Cell::Time(seconds.checked_mul(1000)?)
            }
            (_, &Type::Decimal { precision, scale }) => {
                let factor = 10i128.checked_pow((i32::from(scale) - own_scale).try_into().ok()?)?;
                let digits = integer(&cell)?.checked_mul(factor)?;
                (digits.unsigned_abs() < 10u128.pow(precision.into()))
                    .then_some(Cell::Decimal(digits))?
            }
            (_, Type::I8 | Type::I16 | Type::I32 | Type::I64) => {
                Cell::Int(integer(&cell)?.try_into().ok()?)
            }
            _ => Cell::UInt(integer(&cell)?.try_into().ok()?),
        })?;
    }
    maker.finish().ok()
}

/// An array of any type from its buffers, which are checked.
pub(super) fn assemble(
    data_type: &DataType,
    len: usize,
    nulls: Option<NullBuffer>,
    buffers: Vec<Buffer>,
) -> Result<ArrayRef> {
    let builder = new_empty_array(data_type).to_data().into_builder();
    let data = builder.len(len).nulls(nulls).buffers(buffers).align_buffers(true).build();
    data.map(make_array).map_err(invalid)
}

#[inline(always)]
fn push_number(out: &mut MutableBuffer, data_type: &DataType, cell: &Cell<'_>) -> Option<()> {
    #[inline(always)]
    fn narrow<T: ArrowNativeType>(out: &mut MutableBuffer, number: impl TryInto<T>) -> Option<()> {
        number.try_into().ok().map(|number| out.push(number))
    }
    match (data_type, cell) {
        (DataType::Int8, &Cell::Int(number)) => narrow::<i8>(out, number)?,
        (DataType::Int16, &Cell::Int(number)) => narrow::<i16>(out, number)?,
        (DataType::Int32, &Cell::Int(number)) => narrow::<i32>(out, number)?,
        (DataType::Int64, &Cell::Int(number)) => out.push(number),
        (DataType::UInt8, &Cell::UInt(number)) => narrow::<u8>(out, number)?,
        (DataType::UInt16, &Cell::UInt(number)) => narrow::<u16>(out, number)?,
        (DataType::UInt32, &Cell::UInt(number)) => narrow::<u32>(out, number)?,
        (DataType::UInt64, &Cell::UInt(number)) => out.push(number),
        (DataType::Float16, &Cell::Float(number)) => out.push(nearest_f16(number)),
        (DataType::Float32, &Cell::Float(number)) => out.push(number as f32),
        (DataType::Float64, &Cell::Float(number)) => out.push(number),
        (DataType::Decimal32(..), &Cell::Decimal(digits)) => narrow::<i32>(out, digits)?,
        (DataType::Decimal64(..), &Cell::Decimal(digits)) => narrow::<i64>(out, digits)?,
        (DataType::Decimal128(..), &Cell::Decimal(digits)) => out.push(digits),
        (DataType::Decimal256(..), &Cell::Decimal(digits)) => out.push(i256::from_i128(digits)),
        (DataType::Date32, &Cell::Date(days)) => out.push(days),
        (DataType::Date64, &Cell::Date(days)) => out.push(i64::from(days) * MILLISECONDS_A_DAY),
        (DataType::Timestamp(..), &Cell::Timestamp(units)) => out.push(units),
        (DataType::Time32(_), &Cell::Time(units)) => narrow::<i32>(out, units)?,
        (DataType::Time64(_), &Cell::Time(units)) => out.push(units),
        (DataType::Duration(_), &Cell::Duration(units)) => out.push(units),
        _ => return None,
    }
    Some(())
}
