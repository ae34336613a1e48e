//! The library's errors as Python exceptions.

use fks::{Error, ErrorKind, KeyType};
use pyo3::exceptions::{PyIsADirectoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;

use crate::cell::Style;

import_exception!(fks._errors, ConflictError);
import_exception!(fks._errors, DamagedIndexError);
import_exception!(fks._errors, RefusedError);
import_exception!(fks._errors, ShardNotOpenError);

#[cold]
pub fn raise(error: Error) -> PyErr {
    let advised = |advice: &str| format!("{}; {advice}", error.problem());
    let message = match error.kind() {
        ErrorKind::NoReverseTable => advised("build it with reverse=True"),
        ErrorKind::TooLarge => advised("split the index with shards=N"),
        ErrorKind::NoHashFound => advised("try hash=\"karp-rabin\""),
        _ => error.to_string(),
    };
    match (error.kind(), error) {
        (_, Error::Io { path, action, source, .. }) => match source.raw_os_error() {
            // Given a code, OSError picks the subclass, such as FileNotFoundError.
            Some(code) => {
                let reason = source.to_string().replace(&format!(" (os error {code})"), "");
                let (text, path) = (format!("cannot {action}: {reason}"), path.into_os_string());
                PyOSError::new_err((code, text, path, cfg!(windows).then_some(code)))
            }
            None => std::io::Error::new(source.kind(), message).into(),
        },
        (_, Error::Conflict { key, key_type, .. } | Error::MergeConflict { key, key_type, .. }) => {
            conflict(message, &key, key_type)
        }
        (ErrorKind::IsDirectory, _) => PyIsADirectoryError::new_err(message),
        (ErrorKind::Damaged | ErrorKind::Unsupported, _) => DamagedIndexError::new_err(message),
        (ErrorKind::Refused, _) => RefusedError::new_err(message),
        (ErrorKind::ShardNotOpen, _) => ShardNotOpenError::new_err(message),
        (ErrorKind::NoHashFound | ErrorKind::BuilderFailed | ErrorKind::Cancelled, _) => {
            PyRuntimeError::new_err(message)
        }
        _ => PyValueError::new_err(message),
    }
}

/// A `ConflictError` with its `key` attribute.
pub fn conflict(message: String, key: &[u8], key_type: KeyType) -> PyErr {
    let error = ConflictError::new_err(message);
    let style = Style { key_type, text_keys: str::from_utf8(key).is_ok() };
    let noted = Python::attach(|py| error.value(py).setattr("key", style.key(py, key)?));
    noted.err().unwrap_or(error)
}
