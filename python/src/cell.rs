//! One key or value on its way between Python and the library.

use fks::{Entry, KeyBuffer, KeyType};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyUnicodeEncodeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView, PyString};

const LONE_SURROGATE: &str = "a str has a lone surrogate; encode it to bytes first";

/// A Python object or an element of an Arrow array, as given.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Bytes(&'a [u8]),
    /// UTF-8, or `None` for a `str` that has a lone surrogate.
    Text(Option<&'a [u8]>),
    /// One that needs over 64 bits is held as `i128::MAX`, which is no key either.
    Int(i128),
}

/// A key as the library takes it.
pub enum Stored<'a> {
    Borrowed(&'a [u8]),
    Int([u8; 8]),
    Decoded(Vec<u8>),
}

impl AsRef<[u8]> for Stored<'_> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Int(bytes) => bytes,
            Self::Decoded(bytes) => bytes,
        }
    }
}

impl<'a> Cell<'a> {
    /// Reads an object. One that could change meanwhile is copied into `copy`.
    #[inline(always)]
    pub fn of(object: &'a Bound<'_, PyAny>, copy: &'a mut Vec<u8>) -> PyResult<Self> {
        // Under the stable ABI, a test for the exact type is much the cheaper.
        match object.cast_exact::<PyString>() {
            Ok(text) => Self::of_text(text),
            Err(_) => Self::of_other(object, copy),
        }
    }

    #[inline(always)]
    fn of_text(text: &'a Bound<'_, PyString>) -> PyResult<Self> {
        match text.to_str() {
            Ok(text) => Ok(Self::Text(Some(text.as_bytes()))),
            Err(error) if error.is_instance_of::<PyUnicodeEncodeError>(text.py()) => {
                Ok(Self::Text(None))
            }
            Err(error) => Err(error),
        }
    }

    fn of_other(object: &'a Bound<'_, PyAny>, copy: &'a mut Vec<u8>) -> PyResult<Self> {
        if let Ok(bytes) = object.cast::<PyBytes>() {
            return Ok(Self::Bytes(bytes.as_bytes()));
        } else if let Ok(text) = object.cast::<PyString>() {
            return Self::of_text(text);
        } else if object.is_none() {
            return Ok(Self::Null);
        }
        if object.is_exact_instance_of::<PyByteArray>()
            || object.is_exact_instance_of::<PyMemoryView>()
        {
            *copy = PyByteArray::from(object)?.to_vec();
            return Ok(Self::Bytes(copy));
        }
        match object.extract::<u64>() {
            Ok(number) => Ok(Self::Int(number.into())),
            Err(error) if error.is_instance_of::<PyOverflowError>(object.py()) => {
                Ok(Self::Int(object.extract::<i64>().map_or(i128::MAX, i128::from)))
            }
            Err(error) if error.is_instance_of::<PyTypeError>(object.py()) => {
                Err(PyTypeError::new_err(format!(
                    "keys are str, bytes or int, and values str or bytes, not {}",
                    object.get_type().name()?
                )))
            }
            Err(error) => Err(error),
        }
    }

    /// Passes a cell whose type suits the index, or a null.
    #[inline(always)]
    pub fn check(self, key_type: KeyType) -> PyResult<Self> {
        match self {
            Self::Null => Ok(self),
            _ if matches!(self, Self::Int(_)) == key_type.integers().is_some() => Ok(self),
            _ => Err(self.wrong_type(key_type)),
        }
    }

    #[cold]
    pub fn wrong_type(self, key_type: KeyType) -> PyErr {
        let wanted = if key_type.integers().is_some() { "int" } else { "str or bytes" };
        let given = match self {
            Self::Null => "None",
            Self::Bytes(_) => "bytes",
            Self::Text(_) => "str",
            Self::Int(_) => "int",
        };
        PyTypeError::new_err(format!("the keys of a {key_type} index are {wanted}, not {given}"))
    }

    /// The key of a checked cell, or `None` if no index of this type could hold it.
    #[inline(always)]
    pub fn key(self, key_type: KeyType) -> Option<Stored<'a>> {
        match self {
            Self::Null => None,
            Self::Text(text) if !key_type.is_verbatim() => parsed(text?, key_type),
            Self::Text(text) => text.map(Stored::Borrowed),
            Self::Bytes(bytes) => Some(Stored::Borrowed(bytes)),
            Self::Int(number) => key_type.encode_integer(number).map(Stored::Int),
        }
    }

    /// As [`Cell::key`], where a key that no index could hold is an error.
    #[inline]
    pub fn valid_key(self, key_type: KeyType) -> PyResult<Stored<'a>> {
        self.key(key_type).ok_or_else(|| self.invalid(key_type))
    }

    /// The bytes of a value, or `None` for a null.
    pub fn value(self) -> PyResult<Option<&'a [u8]>> {
        match self {
            Self::Null => Ok(None),
            Self::Bytes(bytes) | Self::Text(Some(bytes)) => Ok(Some(bytes)),
            Self::Text(None) => Err(PyValueError::new_err(LONE_SURROGATE)),
            Self::Int(_) => Err(PyTypeError::new_err(
                "values are str or bytes, not int; convert them, or give the keys alone to have \
                 them numbered from 0",
            )),
        }
    }

    #[cold]
    fn invalid(self, key_type: KeyType) -> PyErr {
        PyValueError::new_err(match self {
            Self::Null => "a key is null; filter such keys out".to_owned(),
            Self::Int(_) => {
                let (least, most) = key_type.integers().map_or((0, 0), |all| all.into_inner());
                format!("an int key is outside the range {least} to {most}")
            }
            Self::Text(None) => LONE_SURROGATE.to_owned(),
            Self::Text(Some(text)) | Self::Bytes(text) => {
                let error = key_type.parse(text, &mut KeyBuffer::new()).err();
                error.map(|error| error.to_string()).unwrap_or_default()
            }
        })
    }
}

#[inline(never)]
fn parsed(text: &[u8], key_type: KeyType) -> Option<Stored<'static>> {
    Some(Stored::Decoded(key_type.parse(text, &mut KeyBuffer::new()).ok()?.to_vec()))
}

/// The Python types in which an index hands out its entries.
#[derive(Clone, Copy)]
pub struct Style {
    pub key_type: KeyType,
    pub text_keys: bool,
    pub has_values: bool,
}

impl Style {
    pub fn key<'py>(self, py: Python<'py>, key: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        let Self { key_type, text_keys, .. } = self;
        let text = |text: &[u8]| str::from_utf8(text).ok().map(|text| text.into_bound_py_any(py));
        let object = if key_type.integers().is_some() {
            // Under the stable ABI, a 128-bit integer takes several calls to convert.
            key_type.decode_integer(key).map(|number| match u64::try_from(number) {
                Ok(number) => number.into_bound_py_any(py),
                Err(_) => number.into_bound_py_any(py),
            })
        } else if !key_type.is_verbatim() {
            text(key_type.print(key, &mut KeyBuffer::new()))
        } else if text_keys {
            text(key)
        } else {
            Some(key.into_bound_py_any(py))
        };
        object.unwrap_or_else(|| {
            Err(crate::errors::DamagedIndexError::new_err(
                "a stored key is not of the index's key type; copy or build the index again",
            ))
        })
    }

    /// What the mapping gives for an entry: its value, or its id if the index has no values.
    #[inline(always)]
    pub fn value<'py>(self, py: Python<'py>, entry: Entry<'_>) -> PyResult<Bound<'py, PyAny>> {
        match self.has_values {
            true => entry.value().into_bound_py_any(py),
            false => entry.id().into_bound_py_any(py),
        }
    }
}
