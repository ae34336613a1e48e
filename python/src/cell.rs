//! One key or value on its way between Python and the library.

use fks::{Entry, KeyType};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyUnicodeEncodeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView, PyString};

/// A Python object or an element of an Arrow array, as given.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Bytes(&'a [u8]),
    /// UTF-8, or `None` for a `str` that has a lone surrogate.
    Text(Option<&'a [u8]>),
    /// `None` if it is out of range.
    Int(Option<u64>),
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
        match object.extract() {
            Ok(number) => Ok(Self::Int(Some(number))),
            Err(error) if error.is_instance_of::<PyOverflowError>(object.py()) => {
                Ok(Self::Int(None))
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
            _ if matches!(self, Self::Int(_)) == (key_type == KeyType::U64) => Ok(self),
            _ => Err(self.wrong_type(key_type)),
        }
    }

    #[cold]
    pub fn wrong_type(self, key_type: KeyType) -> PyErr {
        let wanted = if key_type == KeyType::U64 { "int" } else { "str or bytes" };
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
            Self::Text(digits) if key_type == KeyType::Hex => unhex(digits?).map(Stored::Decoded),
            Self::Text(text) => text.map(Stored::Borrowed),
            Self::Bytes(bytes) => Some(Stored::Borrowed(bytes)),
            Self::Int(number) => Some(Stored::Int(number?.to_le_bytes())),
        }
    }

    /// As [`Cell::key`], where a key that no index could hold is an error.
    #[inline]
    pub fn valid_key(self, key_type: KeyType) -> PyResult<Stored<'a>> {
        self.key(key_type).ok_or_else(|| self.invalid())
    }

    /// The bytes of a value, or `None` for a null.
    pub fn value(self) -> PyResult<Option<&'a [u8]>> {
        match self {
            Self::Null => Ok(None),
            Self::Bytes(bytes) | Self::Text(Some(bytes)) => Ok(Some(bytes)),
            Self::Text(None) => Err(self.invalid()),
            Self::Int(_) => Err(PyTypeError::new_err(
                "values are str or bytes, not int; convert them, or give the keys alone to have \
                 them numbered from 0",
            )),
        }
    }

    #[cold]
    fn invalid(self) -> PyErr {
        PyValueError::new_err(match self {
            Self::Null => "a key is null; filter such keys out".to_owned(),
            Self::Int(_) => format!("an int key is outside the range 0 to {}", u64::MAX),
            Self::Text(None) => "a str has a lone surrogate; encode it to bytes first".to_owned(),
            Self::Text(Some(digits)) | Self::Bytes(digits) => format!(
                "the key {:?} is not an even number of hexadecimal digits",
                String::from_utf8_lossy(&digits[..digits.len().min(200)])
            ),
        })
    }
}

fn unhex(digits: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = vec![0; digits.len() / 2];
    faster_hex::hex_decode(digits, &mut bytes).ok().map(|()| bytes)
}

/// The Python types in which an index hands out its entries.
#[derive(Clone, Copy)]
pub struct Style {
    pub key_type: KeyType,
    pub text_keys: bool,
    pub has_values: bool,
}

impl Style {
    pub fn key<'py>(self, py: Python<'py>, entry: Entry<'_>) -> PyResult<Bound<'py, PyAny>> {
        let key = entry.key();
        let object = match self.key_type {
            KeyType::Hex => Some(faster_hex::hex_string(key).into_bound_py_any(py)),
            KeyType::U64 => {
                key.try_into().ok().map(|key| u64::from_le_bytes(key).into_bound_py_any(py))
            }
            _ if self.text_keys => str::from_utf8(key).ok().map(|key| key.into_bound_py_any(py)),
            _ => Some(key.into_bound_py_any(py)),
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
