//! One column of one row, as C reads and writes it.

use fks::{Cell, Element, Vector};

use crate::arguments::{bytes, utf8};
use crate::lookup::fks_bytes;
use crate::status::fks_status::FKS_ERROR_INTERNAL;
use crate::status::{Failure, Result};

/// There is no value. It fits any column.
pub const FKS_CELL_NULL: u32 = 0;
/// `value.boolean` is 0 or 1. A builder takes any other number as 1.
pub const FKS_CELL_BOOL: u32 = 1;
/// `value.i64` is a signed integer of any width.
pub const FKS_CELL_INT: u32 = 2;
/// `value.u64` is an unsigned integer of any width.
pub const FKS_CELL_UINT: u32 = 3;
/// `value.f64` is a float of any width.
pub const FKS_CELL_FLOAT: u32 = 4;
/// `value.decimal` has the digits without their point: 1.50 in a "decimal(9,2)" is 150.
pub const FKS_CELL_DECIMAL: u32 = 5;
/// `value.bytes` is UTF-8.
pub const FKS_CELL_TEXT: u32 = 6;
/// `value.bytes` is any bytes.
pub const FKS_CELL_BYTES: u32 = 7;
/// `value.i64` counts days since 1970-01-01.
pub const FKS_CELL_DATE: u32 = 8;
/// `value.i64` counts the column's units since the start of 1970.
pub const FKS_CELL_TIMESTAMP: u32 = 9;
/// `value.vector` has uint16_t elements, which are the bits of half-precision floats.
pub const FKS_CELL_VECTOR_F16: u32 = 10;
/// `value.vector` has float elements.
pub const FKS_CELL_VECTOR_F32: u32 = 11;
/// `value.vector` has double elements.
pub const FKS_CELL_VECTOR_F64: u32 = 12;
/// `value.vector` has int8_t elements.
pub const FKS_CELL_VECTOR_I8: u32 = 13;
/// `value.vector` has uint8_t elements.
pub const FKS_CELL_VECTOR_U8: u32 = 14;

const VECTORS: [(u32, Element); Element::ALL.len()] = [
    (FKS_CELL_VECTOR_F16, Element::F16),
    (FKS_CELL_VECTOR_F32, Element::F32),
    (FKS_CELL_VECTOR_F64, Element::F64),
    (FKS_CELL_VECTOR_I8, Element::I8),
    (FKS_CELL_VECTOR_U8, Element::U8),
];

/// A signed integer of 128 bits, in two's complement. One of up to 18 digits reads as
/// `(int64_t)low`. To write an int64_t, put it in `low`, and set `high` to -1 if it is negative and
/// otherwise to 0.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct fks_decimal {
    pub low: u64,
    pub high: i64,
}

/// The elements of a vector. They are aligned for their type.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct fks_vector {
    pub elements: *const std::ffi::c_void,
    /// How many elements there are.
    pub count: usize,
}

/// What a cell holds. Its `kind` says which member to use.
#[repr(C)]
pub union fks_cell_value {
    pub boolean: u8,
    pub i64: i64,
    pub u64: u64,
    pub f64: f64,
    pub decimal: fks_decimal,
    pub bytes: fks_bytes,
    pub vector: fks_vector,
}

/// One column of one row.
#[repr(C)]
pub struct fks_cell {
    /// An FKS_CELL_ constant. A later release may add kinds, for new types of column.
    pub kind: u32,
    pub value: fks_cell_value,
}

impl fks_cell {
    /// The cell for C. It points to whatever `cell` borrows or owns.
    #[inline]
    pub(crate) fn lend(cell: &Cell<'_>) -> Result<Self> {
        use fks_cell_value as Value;
        let unknown = || Failure::new(FKS_ERROR_INTERNAL, "this kind of cell has no form in C");
        let (kind, value) = match *cell {
            Cell::Null => (FKS_CELL_NULL, Value { decimal: fks_decimal { low: 0, high: 0 } }),
            Cell::Bool(truth) => (FKS_CELL_BOOL, Value { boolean: truth.into() }),
            Cell::Int(i64) => (FKS_CELL_INT, Value { i64 }),
            Cell::UInt(u64) => (FKS_CELL_UINT, Value { u64 }),
            Cell::Float(f64) => (FKS_CELL_FLOAT, Value { f64 }),
            Cell::Decimal(digits) => {
                let decimal = fks_decimal { low: digits as u64, high: (digits >> 64) as i64 };
                (FKS_CELL_DECIMAL, Value { decimal })
            }
            Cell::Text(ref text) => (FKS_CELL_TEXT, Value { bytes: text.as_bytes().into() }),
            Cell::Bytes(ref bytes) => (FKS_CELL_BYTES, Value { bytes: bytes[..].into() }),
            Cell::Date(days) => (FKS_CELL_DATE, Value { i64: days.into() }),
            Cell::Timestamp(i64) => (FKS_CELL_TIMESTAMP, Value { i64 }),
            Cell::Vector(vector) => {
                let (element, bytes) = (vector.element(), vector.as_bytes());
                let kind = VECTORS.iter().find(|it| it.1 == element).ok_or_else(unknown)?.0;
                let (elements, count) = (bytes.as_ptr().cast(), bytes.len() / element.size());
                (kind, Value { vector: fks_vector { elements, count } })
            }
            _ => return Err(unknown()),
        };
        Ok(Self { kind, value })
    }

    /// The cell for a builder.
    ///
    /// # Safety
    /// The member that `kind` names is set, and what it points to lasts as long as `self`.
    pub(crate) unsafe fn borrow(&self) -> Result<Cell<'_>> {
        let Self { kind, value } = self;
        // SAFETY: each arm reads only the member of its kind, which the caller promises.
        Ok(unsafe {
            match *kind {
                FKS_CELL_NULL => Cell::Null,
                FKS_CELL_BOOL => Cell::Bool(value.boolean != 0),
                FKS_CELL_INT => Cell::Int(value.i64),
                FKS_CELL_UINT => Cell::UInt(value.u64),
                FKS_CELL_FLOAT => Cell::Float(value.f64),
                FKS_CELL_DECIMAL => Cell::Decimal(
                    i128::from(value.decimal.high) << 64 | i128::from(value.decimal.low),
                ),
                FKS_CELL_TEXT => {
                    utf8(bytes(value.bytes.data, value.bytes.len, "data")?, "data")?.into()
                }
                FKS_CELL_BYTES => bytes(value.bytes.data, value.bytes.len, "data")?.into(),
                FKS_CELL_DATE => Cell::Date(days(value.i64)?),
                FKS_CELL_TIMESTAMP => Cell::Timestamp(value.i64),
                _ => vector(element_of(*kind)?, value.vector)?.into(),
            }
        })
    }
}

fn days(days: i64) -> Result<i32> {
    let too_far = |_| Failure::invalid(&format!("a date counts days in 32 bits, and not {days}"));
    days.try_into().map_err(too_far)
}

fn element_of(kind: u32) -> Result<Element> {
    let found = VECTORS.iter().find(|it| it.0 == kind).map(|it| it.1);
    found.ok_or_else(|| Failure::invalid(&format!("{kind} is no FKS_CELL_ constant")))
}

/// # Safety
/// `given` has a null pointer, or one to its count of elements, which last for `'a`.
unsafe fn vector<'a>(element: Element, given: fks_vector) -> Result<Vector<'a>> {
    // SAFETY: the caller promises them, and a size that overflows is refused.
    let bytes =
        unsafe { bytes(given.elements, given.count.saturating_mul(element.size()), "elements") }?;
    Vector::from_bytes(element, bytes).ok_or_else(|| {
        Failure::invalid(&format!("`elements` is not an aligned array of {element}"))
    })
}
