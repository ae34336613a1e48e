//! Python objects as the cells of rows. They are copied, so that they can be inserted without the
//! interpreter lock.

use fks::internal::arrow::{holds_uuids, uuid_cell};
use fks::{Cell, Column, ColumnType, Element, Schema, Vector};
use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyMapping, PyString};
use zerocopy::IntoBytes;

enum Held {
    Cell(Cell<'static>),
    /// The length in bytes, and the bytes, as words so that any element is aligned.
    Vector(Element, usize, Vec<u64>),
}

/// What is worked out once for each column.
struct Field<'py> {
    name: Bound<'py, PyString>,
    /// The function from `fks._cells.writer`.
    convert: Bound<'py, PyAny>,
    holds_uuids: bool,
}

/// A block of rows.
pub struct Rows<'py> {
    schema: Schema,
    fields: Vec<Field<'py>>,
    /// Whether a row must name every column, so that an update drops no cell by an oversight.
    must_be_whole: bool,
    pub block: Block,
}

#[derive(Default)]
pub struct Block {
    cells: Vec<Held>,
    /// Roughly how much memory the cells take.
    pub bytes: usize,
}

impl Block {
    pub fn cells(&self) -> Vec<Cell<'_>> {
        let cells = self.cells.iter().map(|held| match held {
            Held::Cell(Cell::Text(text)) => Cell::from(&**text),
            Held::Cell(Cell::Bytes(bytes)) => Cell::from(&**bytes),
            Held::Cell(cell) => cell.clone(),
            Held::Vector(element, len, words) => {
                Vector::from_bytes(*element, &words.as_bytes()[..*len]).into()
            }
        });
        cells.collect()
    }

    fn push(&mut self, held: Held) {
        self.bytes += size_of::<Held>()
            + match &held {
                Held::Cell(Cell::Text(text)) => text.len(),
                Held::Cell(Cell::Bytes(bytes)) => bytes.len(),
                Held::Cell(_) => 0,
                Held::Vector(_, len, _) => *len,
            };
        self.cells.push(held);
    }
}

impl<'py> Rows<'py> {
    pub fn new(py: Python<'py>, schema: &Schema, must_be_whole: bool) -> PyResult<Self> {
        let writer = py.import("fks._cells")?.getattr("writer")?;
        let field = |column: &Column| {
            let convert = writer.call1((column.name(), column.column_type().to_string()))?;
            let name = PyString::intern(py, column.name());
            Ok(Field { name, convert, holds_uuids: holds_uuids(column) })
        };
        let fields = schema.columns().iter().map(field).collect::<PyResult<_>>()?;
        Ok(Self { schema: schema.clone(), fields, must_be_whole, block: Block::default() })
    }

    /// Appends a mapping from names to cells, or the one cell of a single column.
    pub fn push(&mut self, value: &Bound<'py, PyAny>) -> PyResult<()> {
        let Self { schema, fields, must_be_whole, block } = self;
        let columns = schema.columns().iter().zip(&*fields);
        if schema.is_single() || value.is_none() {
            for (column, field) in columns {
                block.push(held(value, column, field)?);
            }
            return Ok(());
        }
        let row = as_dict(value, schema)?;
        let mut used = 0;
        for (column, field) in columns {
            let name = &field.name;
            let cell = row.get_item(name)?;
            used += usize::from(cell.is_some());
            block.push(match cell {
                Some(cell) => held(&cell, column, field)?,
                None if *must_be_whole => {
                    return Err(PyValueError::new_err(format!(
                        "the row lacks the column {name:?}; an update replaces whole rows, so \
                         give its cell, or None"
                    )));
                }
                None => Held::Cell(Cell::Null),
            });
        }
        if used < row.len() {
            return Err(PyValueError::new_err(format!(
                "the row has the columns {}, but the index has only {schema}",
                row.keys()
            )));
        }
        Ok(())
    }
}

fn as_dict<'py>(value: &Bound<'py, PyAny>, schema: &Schema) -> PyResult<Bound<'py, PyDict>> {
    if let Ok(row) = value.cast_exact::<PyDict>() {
        return Ok(row.clone());
    }
    let Ok(mapping) = value.cast::<PyMapping>() else {
        return Err(PyTypeError::new_err(format!(
            "each value must be a dict with the columns {schema}; this one is of type {}",
            value.get_type().name()?
        )));
    };
    let row = PyDict::new(value.py());
    row.update(mapping).map(|()| row)
}

/// The library checks that the cell fits. Whatever is not built into Python goes through `convert`.
fn held(object: &Bound<'_, PyAny>, column: &Column, field: &Field<'_>) -> PyResult<Held> {
    let converted = || field.convert.call1((object,));
    Ok(Held::Cell(match *column.column_type() {
        _ if object.is_none() => Cell::Null,
        ColumnType::Date => converted()?.extract::<Option<_>>()?.map_or(Cell::Null, Cell::Date),
        ColumnType::Timestamp { .. } => {
            converted()?.extract::<Option<_>>()?.map_or(Cell::Null, Cell::Timestamp)
        }
        ColumnType::Decimal { .. } => {
            converted()?.extract::<Option<_>>()?.map_or(Cell::Null, Cell::Decimal)
        }
        ColumnType::Vector { element, .. } => match vector(object, element) {
            Some(vector) => return Ok(vector),
            None => return vector(&converted()?, element).ok_or_else(|| misfit(object, column)),
        },
        ColumnType::Bytes if field.holds_uuids => {
            // A `uuid.UUID` has its 16 bytes under this name.
            let given = object.getattr("bytes").or_else(|_| converted())?;
            let no_uuid =
                || format!("the column {:?} holds UUIDs, and this is none", column.name());
            let cell = built_in(&given).as_ref().and_then(uuid_cell);
            cell.ok_or_else(|| PyValueError::new_err(no_uuid()))?
        }
        _ => match built_in(object) {
            Some(cell) => cell,
            None => built_in(&converted()?).ok_or_else(|| misfit(object, column))?,
        },
    }))
}

fn built_in(object: &Bound<'_, PyAny>) -> Option<Cell<'static>> {
    if let Ok(truth) = object.cast::<PyBool>() {
        Some(truth.is_true().into())
    } else if object.is_instance_of::<PyInt>() {
        object.extract().map(Cell::Int).or_else(|_| object.extract().map(Cell::UInt)).ok()
    } else if let Ok(number) = object.cast::<PyFloat>() {
        Some(number.value().into())
    } else if let Ok(text) = object.cast::<PyString>() {
        Some(text.to_str().ok()?.to_owned().into())
    } else if let Ok(bytes) = object.cast::<PyBytes>() {
        Some(bytes.as_bytes().to_vec().into())
    } else {
        object.is_none().then_some(Cell::Null)
    }
}

/// A copy of a buffer, if it is one contiguous row of such elements.
fn vector(object: &Bound<'_, PyAny>, element: Element) -> Option<Held> {
    let format = match element {
        Element::F16 => c"e",
        Element::F32 => c"f",
        Element::F64 => c"d",
        Element::I8 => c"b",
        Element::U8 => c"B",
        _ => return None,
    };
    // The buffer of a masked array has the elements that its mask hides.
    if object.hasattr(pyo3::intern!(object.py(), "mask")).ok()? {
        return None;
    }
    let buffer = PyUntypedBuffer::get(object).ok()?;
    if buffer.format() != format || buffer.dimensions() != 1 || !buffer.is_c_contiguous() {
        return None;
    }
    let len = buffer.len_bytes();
    let mut words = vec![0u64; len.div_ceil(8)];
    // SAFETY: a contiguous buffer has `len` bytes at its pointer until it is released, and `words`
    // has room for them.
    unsafe { buffer.buf_ptr().cast::<u8>().copy_to_nonoverlapping(words.as_mut_ptr().cast(), len) };
    Some(Held::Vector(element, len, words))
}

#[cold]
fn misfit(object: &Bound<'_, PyAny>, column: &Column) -> PyErr {
    let kind = object.get_type().name().map(|name| name.to_string()).unwrap_or_default();
    let (name, column_type) = (column.name(), column.column_type());
    PyValueError::new_err(format!(
        "this {kind} does not fit the column {name:?}, whose type is {column_type}"
    ))
}
