//! The library's errors as Python exceptions.

use fks::Error;
use pyo3::exceptions::{PyIsADirectoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(fks._errors, ConflictError);
import_exception!(fks._errors, DamagedIndexError);
import_exception!(fks._errors, ShardNotOpenError);

/// The library's advice names the commands' flags. These endings name Python's arguments.
const ADVICE: [(&str, &str); 3] = [
    ("--reverse", "reverse=True"),
    ("--shards", "shards=N"),
    ("--hash karp-rabin", "hash=\"karp-rabin\""),
];

#[cold]
pub fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    let reworded = |(flag, argument)| Some(format!("{}{argument}", message.strip_suffix(flag)?));
    let message = ADVICE.into_iter().find_map(reworded).unwrap_or(message);
    match error {
        Error::Io { path, action, source, .. } => match source.raw_os_error() {
            // Given a code, OSError picks the subclass, such as FileNotFoundError.
            Some(code) => {
                let reason = source.to_string().replace(&format!(" (os error {code})"), "");
                let (text, path) = (format!("cannot {action}: {reason}"), path.into_os_string());
                PyOSError::new_err((code, text, path, cfg!(windows).then_some(code)))
            }
            None => std::io::Error::new(source.kind(), message).into(),
        },
        Error::IsDirectory { .. } => PyIsADirectoryError::new_err(message),
        Error::NotAnIndex { .. }
        | Error::Empty { .. }
        | Error::WrongLength { .. }
        | Error::NewerVersion { .. }
        | Error::UnknownFeature { .. }
        | Error::Damaged { .. }
        | Error::BadShard { .. } => DamagedIndexError::new_err(message),
        Error::ShardNotOpen { shard, shards, .. } if shard < shards => {
            ShardNotOpenError::new_err(message)
        }
        Error::Conflict { .. } => ConflictError::new_err(message),
        Error::NoHashFound { .. } | Error::BuilderFailed | Error::Cancelled => {
            PyRuntimeError::new_err(message)
        }
        _ => PyValueError::new_err(message),
    }
}
