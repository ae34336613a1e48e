//! The Arrow PyCapsule interface, in and out. Buffers change hands without being copied.

use std::ffi::{CStr, c_int};
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::make_array;
use arrow_array::{ArrayRef, NullArray, RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, Field, SchemaRef};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::reader::Reader;

type Capsule<'py> = Bound<'py, PyCapsule>;

/// An array, or a stream of them. The caller must accept its type before it reads any.
pub struct Import {
    pub field: Field,
    source: Source,
}

enum Source {
    Array(Option<FFI_ArrowArray>),
    Stream(FFI_ArrowArrayStream),
}

pub fn invalid(error: ArrowError) -> PyErr {
    PyValueError::new_err(format!("cannot read the Arrow data: {error}"))
}

impl Import {
    /// `None` if the object does not offer the interface, or is an index, which as an argument
    /// stands for its keys and not for its table.
    pub fn of(object: &Bound<'_, PyAny>) -> PyResult<Option<Self>> {
        if object.is_instance_of::<Reader>() {
            Ok(None)
        } else if let Some(export) = object.getattr_opt("__arrow_c_array__")? {
            Self::of_array(export.call0()?.extract()?).map(Some)
        } else if let Some(export) = object.getattr_opt("__arrow_c_stream__")? {
            Self::of_stream(export.call0()?.extract()?).map(Some)
        } else {
            Ok(None)
        }
    }

    fn of_array((schema, array): (Capsule<'_>, Capsule<'_>)) -> PyResult<Self> {
        let schema = schema.pointer_checked(Some(c"arrow_schema"))?.cast();
        let array = array.pointer_checked(Some(c"arrow_array"))?.cast();
        // SAFETY: capsules with these names hold these structures, and both capsules are alive.
        // `from_raw` leaves released ones behind, which is how the interface moves them.
        let (schema, array) = unsafe {
            (FFI_ArrowSchema::from_raw(schema.as_ptr()), FFI_ArrowArray::from_raw(array.as_ptr()))
        };
        if array.is_released() || schema.release().is_none() {
            return Err(consumed());
        }
        let field = Field::try_from(&schema).map_err(invalid)?;
        Ok(Self { field, source: Source::Array(Some(array)) })
    }

    fn of_stream(capsule: Capsule<'_>) -> PyResult<Self> {
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?.cast();
        // SAFETY: as in `of_array`.
        let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream.as_ptr()) };
        let get_schema = stream.release().and(stream.get_schema()).ok_or_else(consumed)?;
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: the stream has not been released, and `schema` is there to be written.
        let code = unsafe { get_schema(&mut stream, &mut schema) };
        check(&mut stream, code)?;
        let field = Field::try_from(&schema).map_err(invalid)?;
        Ok(Self { field, source: Source::Stream(stream) })
    }

    pub fn next(&mut self, py: Python<'_>) -> PyResult<Option<ArrayRef>> {
        let array = match &mut self.source {
            Source::Array(array) => array.take(),
            // The producer may be waiting for a Python thread.
            Source::Stream(stream) => py.detach(|| next_of(stream))?,
        };
        let Some(array) = array else { return Ok(None) };
        if self.field.data_type().is_null() {
            // Producers disagree on how many buffers this type has.
            return Ok(Some(Arc::new(NullArray::new(array.len()))));
        }
        // SAFETY: the interface has the producer promise a valid array of its schema's type, with every
        // offset and view in range. Like other consumers, this does not spend a pass on checking that.
        let data = unsafe { from_ffi_and_data_type(array, self.field.data_type().clone()) };
        Ok(Some(make_array(data.map_err(invalid)?)))
    }
}

fn consumed() -> PyErr {
    PyValueError::new_err("the Arrow data has already been consumed")
}

fn next_of(stream: &mut FFI_ArrowArrayStream) -> PyResult<Option<FFI_ArrowArray>> {
    let get_next = stream.get_next().ok_or_else(consumed)?;
    let mut array = FFI_ArrowArray::empty();
    // SAFETY: the stream is released only when it is dropped, and `array` is there to be written.
    let code = unsafe { get_next(stream, &mut array) };
    check(stream, code)?;
    Ok(Some(array).filter(|array| !array.is_released()))
}

fn check(stream: &mut FFI_ArrowArrayStream, code: c_int) -> PyResult<()> {
    if code == 0 {
        return Ok(());
    }
    // SAFETY: after a failure this gives null, or a C string that lasts until the next call.
    let reason = unsafe {
        let text = stream.get_last_error().map(|get| get(stream)).filter(|text| !text.is_null());
        text.map(|text| CStr::from_ptr(text).to_string_lossy().into_owned())
    };
    let reason = reason.unwrap_or_else(|| format!("error {code}"));
    Err(PyRuntimeError::new_err(format!("the Arrow stream failed: {reason}")))
}

/// A table for pyarrow or Polars to take.
#[pyclass(frozen, module = "fks._fks")]
pub struct Stream {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[pymethods]
impl Stream {
    /// The same cells, in types that Polars has, and in columns that are named by their positions.
    fn for_polars(&self, knows_zone: &Bound<'_, PyAny>) -> PyResult<Self> {
        crate::polars::convert(self, knows_zone)
    }

    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Capsule<'py>> {
        // The interface lets a producer ignore the request.
        drop(requested_schema);
        let batches = self.batches.clone().into_iter().map(Ok);
        capsule(py, RecordBatchIterator::new(batches, self.schema.clone()))
    }
}

/// What `__arrow_c_stream__` returns.
pub fn capsule(
    py: Python<'_>,
    batches: impl RecordBatchReader + Send + 'static,
) -> PyResult<Capsule<'_>> {
    let stream = FFI_ArrowArrayStream::new(Box::new(batches));
    PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
}
