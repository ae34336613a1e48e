//! Many keys at once. Whatever holds them, they are read as Arrow arrays, which need no
//! interpreter lock.

use std::sync::Arc;

use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::{Int8Type, Int16Type, Int32Type, Int64Type};
use arrow_array::types::{UInt8Type, UInt16Type, UInt32Type, UInt64Type};
use arrow_array::{Array, ArrayAccessor, ArrayRef, ArrowPrimitiveType, PrimitiveArray};
use arrow_schema::DataType;
use fks::KeyType;
use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyMemoryView};

use crate::arrow::Import;
use crate::cell::Cell;

/// The most rows in a block: enough to hide the start of a pipeline, and few enough to stay in
/// the cache and to share out evenly among threads.
pub const BLOCK: usize = 8192;

/// A cell of the type that a column has.
pub fn sample(data_type: &DataType) -> PyResult<Cell<'static>> {
    use DataType::*;
    match data_type {
        Null => Ok(Cell::Null),
        Utf8 | LargeUtf8 | Utf8View => Ok(Cell::Text(Some(b""))),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Ok(Cell::Bytes(b"")),
        Dictionary(_, values) => sample(values),
        Struct(columns) if columns.len() == 1 => sample(columns[0].data_type()),
        _ if data_type.is_integer() => Ok(Cell::Int(0)),
        _ => Err(PyTypeError::new_err(format!(
            "expected one column of strings, binaries or integers, not the Arrow type {data_type}"
        ))),
    }
}

/// Gives the cell in a row.
pub type Cells<'a> = Box<dyn Fn(usize) -> Cell<'a> + 'a>;

/// The cells of an array whose type [`sample`] accepts.
pub fn cells(array: &dyn Array) -> Cells<'_> {
    fn by<'a, A: ArrayAccessor + 'a>(array: A, of: impl Fn(A::Item) -> Cell<'a> + 'a) -> Cells<'a> {
        Box::new(move |row| if array.is_null(row) { Cell::Null } else { of(array.value(row)) })
    }
    fn text(text: &str) -> Cell<'_> {
        Cell::Text(Some(text.as_bytes()))
    }
    fn ints<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array) -> Cells<'_> {
        by(array.as_primitive::<T>(), |number| Cell::Int(number.into()))
    }
    match array.data_type() {
        DataType::Utf8 => by(array.as_string::<i32>(), text),
        DataType::LargeUtf8 => by(array.as_string::<i64>(), text),
        DataType::Utf8View => by(array.as_string_view(), text),
        DataType::Binary => by(array.as_binary::<i32>(), Cell::Bytes),
        DataType::LargeBinary => by(array.as_binary::<i64>(), Cell::Bytes),
        DataType::BinaryView => by(array.as_binary_view(), Cell::Bytes),
        DataType::FixedSizeBinary(_) => by(array.as_fixed_size_binary(), Cell::Bytes),
        DataType::Int8 => ints::<Int8Type>(array),
        DataType::Int16 => ints::<Int16Type>(array),
        DataType::Int32 => ints::<Int32Type>(array),
        DataType::Int64 => ints::<Int64Type>(array),
        DataType::UInt8 => ints::<UInt8Type>(array),
        DataType::UInt16 => ints::<UInt16Type>(array),
        DataType::UInt32 => ints::<UInt32Type>(array),
        DataType::UInt64 => ints::<UInt64Type>(array),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (codes, values) = (cells(dictionary.keys()), cells(dictionary.values()));
            let len = dictionary.values().len() as i128;
            Box::new(move |row| match codes(row) {
                Cell::Int(code) if (0..len).contains(&code) => values(code as usize),
                _ => Cell::Null,
            })
        }
        DataType::Struct(columns) if columns.len() == 1 => {
            let cell = cells(array.as_struct().column(0));
            Box::new(move |row| if array.is_null(row) { Cell::Null } else { cell(row) })
        }
        _ => Box::new(|_| Cell::Null),
    }
}

/// Arrow data, or a `memoryview` of 64-bit integers, cut into blocks.
pub struct Arrays {
    import: Option<Import>,
    pub data_type: DataType,
    /// The array that is being cut, and how much of it has been.
    current: Option<ArrayRef>,
    offset: usize,
}

impl Arrays {
    /// `None` if the object is neither.
    pub fn of(object: &Bound<'_, PyAny>) -> PyResult<Option<Self>> {
        if let Some(import) = Import::of(object)? {
            let data_type = import.data_type.clone();
            return Ok(Some(Self { import: Some(import), data_type, current: None, offset: 0 }));
        } else if !object.is_instance_of::<PyMemoryView>() {
            return Ok(None);
        }
        let array = copied::<Int64Type>(object).or_else(|_| copied::<UInt64Type>(object))?;
        let data_type = array.data_type().clone();
        Ok(Some(Self { import: None, data_type, current: Some(array), offset: 0 }))
    }

    pub fn next_block(&mut self, py: Python<'_>) -> PyResult<Option<ArrayRef>> {
        loop {
            if let Some(array) = self.current.as_ref().filter(|array| self.offset < array.len()) {
                let block = array.slice(self.offset, BLOCK.min(array.len() - self.offset));
                self.offset += block.len();
                return Ok(Some(block));
            }
            let Some(import) = &mut self.import else { return Ok(None) };
            (self.current, self.offset) = (import.next(py)?, 0);
            if self.current.is_none() {
                self.import = None;
            }
        }
    }
}

/// A copy, since another thread may write to a buffer once the interpreter lock is released.
fn copied<T: ArrowPrimitiveType<Native: Element>>(view: &Bound<'_, PyAny>) -> PyResult<ArrayRef> {
    let numbers = PyBuffer::<T::Native>::get(view)?.to_vec(view.py())?;
    Ok(Arc::new(PrimitiveArray::<T>::new(numbers.into(), None)))
}

/// The keys of a batch, checked against an index's key type.
pub enum Keys<'py> {
    Arrays(Box<Arrays>),
    Objects(Bound<'py, PyIterator>, KeyType),
}

impl<'py> Keys<'py> {
    pub fn of(object: &Bound<'py, PyAny>, key_type: KeyType) -> PyResult<Self> {
        match Arrays::of(object)? {
            Some(arrays) => {
                sample(&arrays.data_type)?.check(key_type)?;
                Ok(Self::Arrays(Box::new(arrays)))
            }
            None => Ok(Self::Objects(object.try_iter()?, key_type)),
        }
    }

    /// The next keys, which are never none.
    pub fn next_block(&mut self, py: Python<'_>) -> PyResult<Option<ArrayRef>> {
        let (objects, key_type) = match self {
            Self::Arrays(arrays) => return arrays.next_block(py),
            Self::Objects(objects, key_type) => (objects, *key_type),
        };
        // Taking the references first lets the objects' cache misses overlap.
        let objects = objects.take(BLOCK).collect::<PyResult<Vec<_>>>()?;
        let mut block = LargeBinaryBuilder::with_capacity(objects.len(), objects.len() * 32);
        let mut copy = Vec::new();
        for object in &objects {
            block.append_option(Cell::of(object, &mut copy)?.check(key_type)?.key(key_type));
        }
        Ok((!objects.is_empty()).then(|| Arc::new(block.finish()) as ArrayRef))
    }
}
