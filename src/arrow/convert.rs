//! Giving an array the type of a column, where that loses nothing.

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use half::f16;
use zerocopy::IntoBytes;

use super::array::ArrayMaker;
use super::cells::{cells, misfit};
use super::hint::Hint;
use super::types::{type_of, wide_type};
use super::{RowError, holds_uuids, uuid_cell};
use crate::float::nearest_f16;
use crate::text::quoted;
use crate::{Cell, Column, ColumnType as Type, Element, TimeUnit, Vector};

/// What becomes of a float that a narrower type cannot hold exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    /// It is an error.
    Refused,
    /// It becomes the nearest float of that type.
    Nearest,
}

/// The array, or else a copy, with the cells that a column takes.
pub fn convert(array: &ArrayRef, to: &Column, rounding: Rounding) -> Result<ArrayRef, RowError> {
    convert_with(array, to, rounding, &mut |cell, push| push(cell))
}

/// Takes a cell, unless it does not fit.
type Push<'a> = &'a mut dyn FnMut(&Cell<'_>) -> Option<()>;

/// As [`convert`], but `change` may push another cell in the place of each one that is converted.
pub(crate) fn convert_with(
    array: &ArrayRef,
    to: &Column,
    rounding: Rounding,
    change: &mut dyn FnMut(&Cell<'_>, Push<'_>) -> Option<()>,
) -> Result<ArrayRef, RowError> {
    let from = type_of(array.data_type(), &[], &mut Hint::default());
    let (target, wants_uuids) = (to.column_type(), holds_uuids(to));
    match (&from, target) {
        _ if wants_uuids && *array.data_type() != DataType::FixedSizeBinary(16) => {}
        (Some(Type::Vector { element: from, .. }), Type::Vector { element, .. })
            if from == element =>
        {
            return Ok(array.clone());
        }
        (Some(from), _) if from == target => return Ok(array.clone()),
        _ => {}
    }
    let mut maker = ArrayMaker::new(wide_type(target, &Hint::parse(to.hint())), array.len());
    let (cell, mut elements) = (cells(array), Vec::new());
    let from = from.unwrap_or(Type::Bytes);
    for row in 0..array.len() {
        let fail = |found: String| RowError { row, error: misfit(to, found) };
        let cell = cell(row).map_err(|found| fail(found.into()))?;
        let mut push = |cell: &Cell<'_>| match (cell, target) {
            _ if wants_uuids => maker.push(&uuid_cell(cell)?),
            (&Cell::Vector(vector), &Type::Vector { element, .. }) => {
                maker.push(&convert_vector(vector, element, rounding, &mut elements)?.into())
            }
            // These were made for the column by `change`.
            (Cell::Text(_), Type::Text) => maker.push(cell),
            (Cell::Bool(_) | Cell::Date(_) | Cell::Timestamp(_) | Cell::Decimal(_), _)
                if from == Type::Text =>
            {
                maker.push(cell)
            }
            _ => maker.push(&convert_cell(cell, &from, target, rounding)?),
        };
        let reason = if wants_uuids { ", which is no UUID" } else { "" };
        change(&cell, &mut push).ok_or_else(|| fail(in_words(&cell, &from) + reason))?;
    }
    maker.finish().map_err(|error| RowError { row: 0, error })
}

/// Leaves it to a [`ArrayMaker`] to check that an integer suits its width.
fn convert_cell<'a>(
    cell: &'a Cell<'_>,
    from: &Type,
    to: &Type,
    rounding: Rounding,
) -> Option<Cell<'a>> {
    // A number as digits, and how many of them follow the point.
    let decimal = match (cell, from) {
        (&Cell::Int(number), _) => Some((number.into(), 0)),
        (&Cell::UInt(number), _) => Some((number.into(), 0)),
        (&Cell::Decimal(digits), &Type::Decimal { scale, .. }) => Some((digits, i32::from(scale))),
        (&Cell::Float(number), _) if number.fract() == 0.0 && number.abs() < 1e38 => {
            Some((number as i128, 0))
        }
        _ => None,
    };
    let with_scale = |to: i32| decimal.and_then(|(digits, from)| shift(digits, to - from));
    Some(match (cell, to) {
        (Cell::Null, _) => Cell::Null,
        (Cell::Text(text), Type::Bytes) => text.as_bytes().into(),
        (Cell::Bytes(bytes), Type::Text) => str::from_utf8(bytes).ok()?.into(),
        (_, Type::I8 | Type::I16 | Type::I32 | Type::I64) => {
            Cell::Int(with_scale(0)?.try_into().ok()?)
        }
        (_, Type::U8 | Type::U16 | Type::U32 | Type::U64) => {
            Cell::UInt(with_scale(0)?.try_into().ok()?)
        }
        (_, &Type::Decimal { precision, scale }) => {
            let fits = |digits: &i128| digits.unsigned_abs() < 10u128.pow(precision.into());
            Cell::Decimal(with_scale(scale.into()).filter(fits)?)
        }
        (_, Type::F16 | Type::F32 | Type::F64) => {
            let element = match to {
                Type::F16 => Element::F16,
                Type::F32 => Element::F32,
                _ => Element::F64,
            };
            let number = match *cell {
                Cell::Float(number) => return nearest(number, element, rounding).map(Cell::Float),
                Cell::Decimal(_) if rounding == Rounding::Nearest => {
                    let text = decimal.map(|(digits, scale)| format!("{digits}e{}", -scale))?;
                    return nearest(text.parse().ok()?, element, rounding).map(Cell::Float);
                }
                _ => with_scale(0).filter(|&whole| whole as f64 as i128 == whole)? as f64,
            };
            Cell::Float(nearest(number, element, Rounding::Refused)?)
        }
        (&Cell::Timestamp(units), _) => {
            let Type::Timestamp { unit: own_unit, zone: own_zone } = from else { return None };
            match to {
                Type::Timestamp { unit, zone } if zone.is_some() == own_zone.is_some() => {
                    let units = shift(units.into(), digits(*unit) - digits(*own_unit))?;
                    Cell::Timestamp(units.try_into().ok()?)
                }
                Type::Date if own_zone.is_none() => {
                    let day = 86_400 * 10i64.pow(digits(*own_unit) as u32);
                    Cell::Date((units % day == 0).then_some(units / day)?.try_into().ok()?)
                }
                _ => return None,
            }
        }
        (&Cell::Date(days), Type::Timestamp { unit, zone: None }) => {
            Cell::Timestamp(shift(i128::from(days) * 86_400, digits(*unit))?.try_into().ok()?)
        }
        _ => return None,
    })
}

/// The digits of a second that a unit counts.
fn digits(unit: TimeUnit) -> i32 {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}

/// A number times a power of ten, if that is a whole number.
fn shift(number: i128, places: i32) -> Option<i128> {
    if places == 0 || number == 0 {
        return Some(number);
    }
    let factor = 10i128.checked_pow(places.unsigned_abs())?;
    match places > 0 {
        true => number.checked_mul(factor),
        false => (number % factor == 0).then(|| number / factor),
    }
}

/// The number as an element holds it. Only floats are ever rounded.
fn nearest(number: f64, element: Element, rounding: Rounding) -> Option<f64> {
    let stored = match element {
        Element::I8 => return (f64::from(number as i8) == number).then_some(number),
        Element::U8 => return (f64::from(number as u8) == number).then_some(number),
        Element::F16 => nearest_f16(number).to_f64(),
        Element::F32 => (number as f32).into(),
        Element::F64 => number,
    };
    let may_round = rounding == Rounding::Nearest && stored.is_finite();
    (stored == number || number.is_nan() || may_round).then_some(stored)
}

/// `room` is of words so that it is aligned for every element.
fn convert_vector<'a>(
    vector: Vector<'_>,
    to: Element,
    rounding: Rounding,
    room: &'a mut Vec<u64>,
) -> Option<Vector<'a>> {
    let len = vector.as_bytes().len() / vector.element().size();
    room.resize(len, 0);
    let bytes = &mut room.as_mut_bytes()[..len * to.size()];
    for (at, out) in bytes.chunks_exact_mut(to.size()).enumerate() {
        let number = match vector {
            Vector::F16(bits) => f16::from_bits(bits[at]).to_f64(),
            Vector::F32(numbers) => numbers[at].into(),
            Vector::F64(numbers) => numbers[at],
            Vector::I8(numbers) => numbers[at].into(),
            Vector::U8(numbers) => numbers[at].into(),
        };
        let number = nearest(number, to, rounding)?;
        match to {
            Element::F16 => out.copy_from_slice(&nearest_f16(number).to_ne_bytes()),
            Element::F32 => out.copy_from_slice(&(number as f32).to_ne_bytes()),
            Element::F64 => out.copy_from_slice(&number.to_ne_bytes()),
            Element::I8 => out[0] = (number as i8).cast_unsigned(),
            Element::U8 => out[0] = number as u8,
        }
    }
    Vector::from_bytes(to, bytes)
}

#[cold]
fn in_words(cell: &Cell<'_>, column_type: &Type) -> String {
    match cell {
        Cell::Bool(truth) => truth.to_string(),
        Cell::Int(number) => number.to_string(),
        Cell::UInt(number) => number.to_string(),
        Cell::Float(number) => format!("{number:?}"),
        Cell::Text(text) => format!("the text {}", quoted(text.as_bytes())),
        Cell::Bytes(bytes) => format!("the bytes {}", quoted(bytes)),
        Cell::Vector(vector) => {
            let element = vector.element();
            format!("a vector of the type {element}[{}]", vector.as_bytes().len() / element.size())
        }
        _ => format!("a value of the type {column_type}"),
    }
}
