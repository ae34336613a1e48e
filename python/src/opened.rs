//! An open index, and its entries as Python objects.

use std::sync::{Arc, OnceLock};

use fks::internal::arrow::Matching;
use fks::internal::ingest::QueryRules;
use fks::{ColumnType, Entry, Items, KeyBuffer, KeyParts, KeyType, ShardedIndex};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyString};

use crate::cell::{Cell, Style, warn_of_bad_address};
use crate::errors::raise;
use crate::parts;
use crate::settled::Settled;
use crate::view::View;

/// One version of an index. Whatever holds it keeps the file mapped.
pub struct Opened {
    pub index: ShardedIndex,
    pub style: Style,
    pub len: usize,
    pub has_lists: bool,
    pub settled: Settled,
    shape: Shape,
    /// For exact lookups and for longest matches, once a batch has needed them.
    rules: [OnceLock<QueryRules>; 2],
}

/// What the mapping gives for a key.
enum Shape {
    Id,
    Bytes,
    /// Bytes that are compressed, or the first of a list.
    Decoded,
    Single(Field),
    Row(Vec<Field>),
}

struct Field {
    name: Py<PyString>,
    /// From `fks._cells.reader`, for a type that is not built into Python.
    convert: Option<Py<PyAny>>,
    /// A list's item, a struct's fields, or a map's key and value.
    inner: Vec<Field>,
}

impl Field {
    fn new(py: Python<'_>, name: &str, column_type: &ColumnType) -> PyResult<Self> {
        let inner = match column_type {
            ColumnType::List(item) => vec![("", &**item)],
            ColumnType::Struct(fields) => fields.iter().map(|(name, it)| (&name[..], it)).collect(),
            ColumnType::Map { key, value } => vec![("", &**key), ("", &**value)],
            _ => Vec::new(),
        };
        let reader = py.import("fks._cells")?.getattr("reader")?;
        Ok(Self {
            name: PyString::intern(py, name).unbind(),
            convert: reader.call1((column_type.to_string(),))?.extract()?,
            inner: inner
                .into_iter()
                .map(|(name, it)| Self::new(py, name, it))
                .collect::<PyResult<_>>()?,
        })
    }
}

pub fn matching(longest: bool) -> Matching {
    if longest { Matching::Longest } else { Matching::Exact }
}

impl Opened {
    pub fn new(py: Python<'_>, index: ShardedIndex) -> PyResult<Arc<Self>> {
        let field = |column: &fks::Column| Field::new(py, column.name(), column.column_type());
        let stats = index.stats();
        let shape = match index.schema() {
            Some(schema) if schema.is_single() => Shape::Single(field(&schema.columns()[0])?),
            Some(schema) => {
                Shape::Row(schema.columns().iter().map(field).collect::<PyResult<_>>()?)
            }
            None if !stats.has_values => Shape::Id,
            None if stats.compressed || stats.has_lists => Shape::Decoded,
            None => Shape::Bytes,
        };
        let binary_parts = index.key_parts().map_or(0, fks::internal::binary_parts);
        let style = Style { key_type: stats.key_type, text_keys: stats.text_keys, binary_parts };
        let (len, has_lists) = (stats.keys.try_into()?, stats.has_lists);
        let (settled, rules) = Default::default();
        Ok(Arc::new(Self { index, style, len, has_lists, settled, shape, rules }))
    }

    /// The caller holds the interpreter lock, so no `fork` can find them half made.
    pub fn rules(&self, _: Python<'_>, matching: Matching) -> &QueryRules {
        let rules = &self.rules[usize::from(matching == Matching::Longest)];
        rules.get_or_init(|| QueryRules::new(&self.index, matching, true))
    }

    /// Whether a lookup and its answer need no Python code, nor make an object that could start
    /// the garbage collector.
    #[inline(always)]
    pub fn is_simple(&self) -> bool {
        matches!(self.shape, Shape::Id | Shape::Bytes)
            && !matches!(self.style.key_type, KeyType::Ip | KeyType::Composite)
    }

    #[inline(always)]
    pub fn find(
        &self,
        py: Python<'_>,
        key: Cell<'_>,
        how: Matching,
    ) -> PyResult<Option<Entry<'_>>> {
        let key_type = self.style.key_type;
        if key_type == KeyType::Composite {
            return self.find_composite(py, key, how);
        }
        let Some(stored) = key.check_present(key_type)?.key(key_type) else {
            return warn_of_bad_address(py, key_type).map(|()| None);
        };
        match how {
            Matching::Exact => self.index.get(stored.as_ref()).map_err(raise),
            Matching::Longest => self.index.longest_match(stored.as_ref()).map_err(raise),
        }
    }

    #[inline(never)]
    fn find_composite(
        &self,
        py: Python<'_>,
        key: Cell<'_>,
        how: Matching,
    ) -> PyResult<Option<Entry<'_>>> {
        let mut buffer = KeyBuffer::new();
        match (parts::stored(key, self.key_parts()?, &mut buffer)?, how) {
            (stored, Matching::Longest) => {
                self.index.longest_match(stored.unwrap_or_default()).map_err(raise)
            }
            (Ok(stored), _) => self.index.get(stored).map_err(raise),
            (Err(_), _) => parts::warn_of_bad_parts(py).map(|()| None),
        }
    }

    /// The parts of keys that are composite.
    pub fn key_parts(&self) -> PyResult<&KeyParts> {
        let unknown =
            || PyValueError::new_err("the parts of the keys are not known until a shard is open");
        self.index.key_parts().ok_or_else(unknown)
    }

    /// What the mapping gives for an entry of this index.
    #[inline(always)]
    pub fn value<'py>(
        self: &Arc<Self>,
        py: Python<'py>,
        entry: Entry<'_>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match self.shape {
            Shape::Id => entry.id().into_bound_py_any(py),
            Shape::Bytes => entry.read(&mut Vec::new()).map_err(raise)?.into_bound_py_any(py),
            _ => self.decoded(py, entry),
        }
    }

    /// Every value of an entry of this index.
    pub fn values<'py>(
        self: &Arc<Self>,
        py: Python<'py>,
        entry: Entry<'_>,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        entry.values().map(|one| self.value(py, one.map_err(raise)?)).collect()
    }

    fn decoded<'py>(
        self: &Arc<Self>,
        py: Python<'py>,
        entry: Entry<'_>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let cell = |position, field| self.cell(py, entry.cell(position).map_err(raise)?, field);
        match &self.shape {
            Shape::Single(field) => cell(0, field),
            Shape::Row(fields) => {
                let row = PyDict::new(py);
                for (position, field) in fields.iter().enumerate() {
                    row.set_item(&field.name, cell(position, field)?)?;
                }
                Ok(row.into_any())
            }
            _ => entry.read(&mut Vec::new()).map_err(raise)?.into_bound_py_any(py),
        }
    }

    fn members<'py>(
        self: &Arc<Self>,
        py: Python<'py>,
        items: &Items<'_>,
        field: &Field,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        items
            .iter()
            .zip(field.inner.iter().cycle())
            .map(|(cell, inner)| self.cell(py, cell, inner))
            .collect()
    }

    fn cell<'py>(
        self: &Arc<Self>,
        py: Python<'py>,
        cell: fks::Cell<'_>,
        field: &Field,
    ) -> PyResult<Bound<'py, PyAny>> {
        use fks::Cell::*;
        let object = match cell {
            Null => return Ok(py.None().into_bound(py)),
            Bool(truth) => truth.into_bound_py_any(py),
            Int(number) | Timestamp(number) | Time(number) | Duration(number) => {
                number.into_bound_py_any(py)
            }
            UInt(number) => number.into_bound_py_any(py),
            Float(number) => number.into_bound_py_any(py),
            Decimal(digits) => digits.into_bound_py_any(py),
            Date(days) => days.into_bound_py_any(py),
            Text(text) => text.into_bound_py_any(py),
            Bytes(bytes) => bytes.into_bound_py_any(py),
            // SAFETY: a vector is only ever a whole column, and never within `Items`, which may own
            // decompressed bytes. So it lies in the map. Every caller of `value` and `values` gives an
            // entry of this index.
            Vector(vector) => unsafe { View::new(self, vector.as_bytes()) }.into_bound_py_any(py),
            List(items) | Map(items) => {
                Ok(PyList::new(py, self.members(py, &items, field)?)?.into_any())
            }
            Struct(cells) => {
                let row = PyDict::new(py);
                for (inner, cell) in field.inner.iter().zip(self.members(py, &cells, field)?) {
                    row.set_item(&inner.name, cell)?;
                }
                Ok(row.into_any())
            }
            _ => Err(PyTypeError::new_err("this kind of cell has no Python type")),
        }?;
        match &field.convert {
            Some(convert) => convert.bind(py).call1((object,)),
            None => Ok(object),
        }
    }
}
