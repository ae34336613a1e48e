//! Bytes of an index that Python reads in place.

use std::borrow::Cow;
use std::ffi::c_int;
use std::sync::Arc;

use fks::{Cell, ColumnType, Entry, ShardedIndex};
use pyo3::exceptions::PyTypeError;
use pyo3::ffi;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::opened::Opened;

/// A read-only buffer that keeps its index mapped, even after `close`.
#[pyclass(frozen, module = "fks._fks")]
pub struct View {
    /// Borrowed bytes live as long as `_owner` does, and no reference to them leaves this file.
    /// Those that had to be decompressed are owned.
    bytes: Cow<'static, [u8]>,
    _owner: Arc<Opened>,
}

impl View {
    /// # Safety
    ///
    /// `bytes` must be borrowed from the index of `owner`.
    pub unsafe fn new(owner: &Arc<Opened>, bytes: &[u8]) -> Self {
        // SAFETY: `_owner` keeps the index's maps alive and in place for as long as this view, and the
        // caller promises that the bytes lie in them.
        let bytes = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        Self { bytes: bytes.into(), _owner: owner.clone() }
    }

    /// An entry's value, or its cell in a column of bytes or text. It is `None` for a null.
    ///
    /// # Safety
    ///
    /// `entry` must be one of the index of `owner`.
    pub unsafe fn of(
        owner: &Arc<Opened>,
        entry: Entry<'_>,
        column: Option<usize>,
    ) -> fks::Result<Option<Self>> {
        let bytes = match column.map(|column| entry.cell(column)).transpose()? {
            None => value_of(entry)?,
            Some(Cell::Bytes(bytes)) => bytes,
            Some(Cell::Text(Cow::Borrowed(text))) => text.as_bytes().into(),
            Some(Cell::Text(Cow::Owned(text))) => text.into_bytes().into(),
            Some(_) => return Ok(None),
        };
        Ok(Some(match bytes {
            // SAFETY: an entry borrows from its index, which the caller promises is this one.
            Cow::Borrowed(bytes) => unsafe { Self::new(owner, bytes) },
            Cow::Owned(bytes) => Self { bytes: bytes.into(), _owner: owner.clone() },
        }))
    }
}

/// The value where it lies in the index, unless it has to be decompressed.
fn value_of(entry: Entry<'_>) -> fks::Result<Cow<'_, [u8]>> {
    let mut buffer = Vec::new();
    let value: *const [u8] = entry.read(&mut buffer)?;
    Ok(match value.len() {
        0 => Cow::Borrowed(&[]),
        _ if buffer.as_ptr_range().contains(&value.cast()) => Cow::Owned(buffer),
        // SAFETY: `read` borrows from either the buffer or the entry, and this is not in the buffer.
        _ => Cow::Borrowed(unsafe { &*value }),
    })
}

/// The position of the column to view, or `None` if the values are plain bytes.
pub fn choose(index: &ShardedIndex, name: Option<&str>) -> PyResult<Option<usize>> {
    let refuse = |why: String| Err(PyTypeError::new_err(why));
    let Some(schema) = index.schema() else {
        return match name {
            Some(_) => refuse("this index has no columns; leave column= out".into()),
            None => Ok(None),
        };
    };
    let position = match name {
        Some(name) => schema.position(name).map_err(raise)?,
        None => {
            return refuse(format!("say which column to view with column=; there are {schema}"));
        }
    };
    match schema.columns()[position].column_type() {
        ColumnType::Bytes | ColumnType::Text => Ok(Some(position)),
        other => refuse(format!("view needs bytes or text, not {other}; use index[key]")),
    }
}

#[pymethods]
impl View {
    unsafe fn __getbuffer__(
        this: Bound<'_, Self>,
        view: *mut ffi::Py_buffer,
        flags: c_int,
    ) -> PyResult<()> {
        let bytes = &*this.get().bytes;
        let (start, len) = (bytes.as_ptr().cast_mut().cast(), bytes.len() as ffi::Py_ssize_t);
        // SAFETY: Python gives a `view` to be filled. The call refuses a request to write, and takes
        // a reference to `this`, which keeps the bytes alive.
        match unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len, 1, flags) } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}
