//! Bytes of an index that Python reads in place.

use std::ffi::c_int;
use std::sync::Arc;

use pyo3::ffi;
use pyo3::prelude::*;

use crate::opened::Opened;

/// A read-only buffer that keeps its index mapped, even after `close`.
#[pyclass(frozen, module = "fks._fks")]
pub struct View {
    /// It lives as long as `_owner` does, and no reference to it leaves this file.
    bytes: &'static [u8],
    _owner: Arc<Opened>,
}

impl View {
    /// # Safety
    ///
    /// `bytes` must be borrowed from the index of `owner`.
    pub unsafe fn new(owner: &Arc<Opened>, bytes: &[u8]) -> Self {
        // SAFETY: an index's files neither move nor change while a handle to it is held.
        let bytes = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        Self { bytes, _owner: owner.clone() }
    }
}

#[pymethods]
impl View {
    unsafe fn __getbuffer__(
        this: Bound<'_, Self>,
        view: *mut ffi::Py_buffer,
        flags: c_int,
    ) -> PyResult<()> {
        let bytes = this.get().bytes;
        let (start, len) = (bytes.as_ptr().cast_mut().cast(), bytes.len() as ffi::Py_ssize_t);
        // SAFETY: Python gives a `view` to be filled. The call refuses a request to write, and takes
        // a reference to `this`, which keeps the bytes alive.
        match unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len, 1, flags) } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}
