//! The library's enums and statistics under the names that Python uses.

use fks::{Access, Duplicates, KeyHash, KeyType, Stats};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

fn choose<T: Copy>(argument: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let chosen = choices.iter().find(|choice| choice.0 == name);
    chosen.map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        PyValueError::new_err(format!("{argument} must be one of {names:?}, not {name:?}"))
    })
}

pub fn access(name: &str) -> PyResult<Access> {
    use Access::{Normal, Random, Sequential};
    choose("access", name, &[("random", Random), ("normal", Normal), ("sequential", Sequential)])
}

pub fn duplicates(name: &str) -> PyResult<Duplicates> {
    use Duplicates::{Error, First, Last};
    choose("duplicates", name, &[("error", Error), ("first", First), ("last", Last)])
}

pub fn hash(name: &str) -> PyResult<KeyHash> {
    choose("hash", name, &[("xxh3", KeyHash::Xxh3), ("karp-rabin", KeyHash::KarpRabin)])
}

pub fn key_type(name: &str) -> PyResult<KeyType> {
    use KeyType::{Bytes, Caseless, Hex, U64};
    let choices = [("bytes", Bytes), ("hex", Hex), ("u64", U64), ("caseless", Caseless)];
    choose("key_type", name, &choices)
}

pub fn stats<'py>(py: Python<'py>, stats: &Stats) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    macro_rules! copy {
        ($($field:ident),*) => { $(dict.set_item(stringify!($field), stats.$field)?;)* };
    }
    copy!(keys, buckets, sum_squares, largest_bucket, primary_attempts, file_bytes);
    copy!(format_version, seed, key_len, text_keys, has_values, has_reverse, checksum);
    dict.set_item("hash", stats.hash.to_string())?;
    dict.set_item("key_type", stats.key_type.to_string())?;
    Ok(dict)
}
