//! The library's errors and problems as Python exceptions and warnings.

use std::ffi::CString;

use fks::internal::ingest::{Kind, Notices, Place, Problem, Wording};
use fks::{Error, ErrorKind, KeyType};
use pyo3::exceptions::{PyIsADirectoryError, PyOSError, PyRuntimeError};
use pyo3::exceptions::{PyTypeError, PyUserWarning, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;
use pyo3::types::PyString;

use crate::cell::Style;

import_exception!(fks._errors, ConflictError);
import_exception!(fks._errors, DamagedIndexError);
import_exception!(fks._errors, RefusedError);
import_exception!(fks._errors, ShardNotOpenError);

/// Python's words, where a setting is a keyword argument.
struct Keywords;

impl Wording for Keywords {
    fn setting(&self, name: &str, value: Option<&str>) -> String {
        let keyword = name.replace('-', "_");
        match (name, value) {
            ("json", _) => format!("--{name}"),
            ("meta", _) => "metadata=".into(),
            ("no-header" | "no-quotes", _) => format!("{}=False", &name[3..]),
            ("all-columns" | "escapes" | "force" | "header" | "null" | "quotes", _)
            | ("create" | "host" | "partial" | "rebuild", _)
            | ("longest" | "ragged" | "raw" | "renumber" | "reverse" | "strict", _) => {
                format!("{keyword}=True")
            }
            ("column", Some(value)) => format!("columns=[{value:?}]"),
            ("column", None) => "columns=".into(),
            ("key", Some(number)) => format!("key={number}"),
            (_, Some(value)) => format!("{keyword}={value:?}"),
            (_, None) => format!("{keyword}="),
        }
    }

    fn column(&self, name: &str) -> String {
        Python::attach(|py| format!("{:?}", PyString::new(py, name)))
    }
}

pub fn worded(problem: &Problem) -> String {
    problem.worded(&Keywords)
}

#[cold]
pub fn raise(error: Error) -> PyErr {
    raise_problem(&error.into(), false)
}

/// Data of the wrong shape or type is a `TypeError` if it `is_in_memory`, and so was an argument.
#[cold]
pub fn raise_problem(problem: &Problem, is_in_memory: bool) -> PyErr {
    let message = problem.worded(&Keywords);
    let error = match (problem.cause(), problem.kind()) {
        (_, Kind::Strict) => RefusedError::new_err(message),
        (Some(cause), _) => of_error(cause, message),
        (_, Kind::Shape | Kind::ColumnType | Kind::Values) if is_in_memory => {
            PyTypeError::new_err(message)
        }
        _ => PyValueError::new_err(message),
    };
    match problem.place() {
        Some(&Place::Item(number)) => at_item(error, number),
        _ => error,
    }
}

/// Adds a note that says where in the input an error arose.
pub fn at_item(error: PyErr, number: u64) -> PyErr {
    let _ = Python::attach(|py| {
        error.add_note(py, format!("at item {number} of the input, counted from 0"))
    });
    error
}

fn of_error(error: &Error, message: String) -> PyErr {
    match (error.kind(), error) {
        (_, Error::Io { path, action, source, .. }) => match source.raw_os_error() {
            // Given a code, OSError picks the subclass, such as FileNotFoundError.
            Some(code) => {
                let reason = source.to_string().replace(&format!(" (os error {code})"), "");
                let (text, path) =
                    (format!("cannot {action}: {reason}"), path.as_os_str().to_owned());
                PyOSError::new_err((code, text, path, cfg!(windows).then_some(code)))
            }
            None => std::io::Error::new(source.kind(), message).into(),
        },
        (_, Error::Conflict { key, key_type, .. } | Error::MergeConflict { key, key_type, .. }) => {
            conflict(message, key, *key_type)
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
fn conflict(message: String, key: &[u8], key_type: KeyType) -> PyErr {
    let error = ConflictError::new_err(message);
    let style = Style { key_type, text_keys: str::from_utf8(key).is_ok(), binary_parts: 0 };
    let noted = Python::attach(|py| error.value(py).setattr("key", style.key(py, key)?));
    noted.err().unwrap_or(error)
}

/// Gives the warnings, which name the line that is `depth` calls up, and logs the notes.
pub fn announce(py: Python<'_>, notices: &Notices, depth: i32) -> PyResult<()> {
    for warning in &notices.warnings {
        let item = match warning.place() {
            Some(Place::Item(number)) if warning.kind() == Kind::Invalid => {
                format!("at item {number}, ")
            }
            _ => String::new(),
        };
        let message = CString::new((item + &warning.worded(&Keywords)).replace('\0', "\\0"))?;
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, depth)?;
    }
    for remark in &notices.remarks {
        let log = py.import("logging")?.call_method1("getLogger", ("fks",))?;
        log.call_method1("info", ("%s", remark.worded(&Keywords)))?;
    }
    Ok(())
}
