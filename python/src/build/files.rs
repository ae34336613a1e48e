//! Files as the input of a build or an update, read as the commands read them.

use std::path::PathBuf;

use fks::internal::ingest::{ColumnChoice, Delimiter, ReadOptions, Request};
use fks::internal::ingest::{Target, ValueColumns, encoding};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::job::Job;
use super::options::{Named, Options};
use crate::errors::raise_problem;
use crate::names;

/// The fields of `fks._files.ReadOptions`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    key: Vec<Named>,
    value: Option<Named>,
    columns: Vec<String>,
    all_columns: bool,
    format: Option<String>,
    header: Option<bool>,
    delimiter: Option<String>,
    quotes: Option<bool>,
    escapes: bool,
    ragged: bool,
    encoding: Option<String>,
    comment: Option<String>,
    null_text: Vec<String>,
    raw: bool,
    null: bool,
}

impl Reading {
    fn for_library(
        self,
        request: Request,
        skip_invalid: Option<f64>,
    ) -> PyResult<(ReadOptions, Request)> {
        let of = |name| move |why| PyValueError::new_err(format!("{name} is not valid: {why}"));
        let encoding = self.encoding.as_deref().map(encoding);
        let delimiter = self.delimiter.as_deref().map(Delimiter::parse);
        let read = ReadOptions {
            format: self.format.map(|name| names::option("format", &name)).transpose()?,
            header: self.header == Some(true),
            is_header_stated: self.header == Some(true),
            no_header: self.header == Some(false),
            delimiter: delimiter.transpose().map_err(of("delimiter"))?,
            quotes: self.quotes == Some(true),
            no_quotes: self.quotes == Some(false),
            escapes: self.escapes,
            ragged: self.ragged,
            encoding: encoding.transpose().map_err(of("encoding"))?,
            comment: self.comment.filter(|prefix| !prefix.is_empty()),
            raw: self.raw,
            is_raw_stated: self.raw,
            null_texts: self.null_text,
            null: self.null,
            heeds_mark: false,
            skip_invalid,
        };
        let columns = self.columns.iter().map(|name| name.parse::<ColumnChoice>());
        let columns = columns.collect::<Result<_, _>>().map_err(of("columns"))?;
        let keys =
            self.key.into_iter().map(|key| key.column("key")).collect::<PyResult<Vec<_>>>()?;
        let value = self.value.map(|value| value.column("value")).transpose()?;
        let values = ValueColumns::of(value, columns, self.all_columns);
        let values = values.map_err(|problem| raise_problem(&problem, false))?;
        Ok((read, Request { values, ..request }.with_keys(keys)))
    }
}

/// Writes `path` from some files, with all that is in the index `old` if one is given, less the keys
/// in the files `delete`.
#[pyfunction]
pub fn load<'py>(
    py: Python<'py>,
    inputs: Vec<PathBuf>,
    path: PathBuf,
    old: Option<PathBuf>,
    delete: Vec<PathBuf>,
    reading: Reading,
    given: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let (mut options, watch) = given.for_library()?;
    (options.read, options.request) =
        reading.for_library(options.request, options.read.skip_invalid)?;
    let target = Target { output: path, old, inputs, deletions: delete };
    super::report(py, &Job::new(py, target, options, watch)?.finish(py, true, 3)?)
}
