//! Building, updating and merging: rows in, a block at a time, and an index out.

mod files;
mod job;
mod objects;
mod options;
mod rows;
mod tables;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use fks::{BuildReport, Column, Schema};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::column::Arrays;
use crate::errors::raise;
use crate::names;
pub use files::load;
use job::Job;
use options::Options;

/// A build or an update under way. A piece of its input is Arrow data, a `memoryview` of integers,
/// or an iterable of keys or pairs.
#[pyclass(module = "fks._fks")]
pub struct Writer(Mutex<Option<Job>>);

fn is_over() -> PyErr {
    PyValueError::new_err("the build is over")
}

impl Writer {
    fn slot(&mut self) -> &mut Option<Job> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn job(&mut self) -> PyResult<&mut Job> {
        self.slot().as_mut().ok_or_else(is_over)
    }
}

#[pymethods]
impl Writer {
    /// Starts an index at `path`, with all that is in the index `old` if one is given.
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        old: Option<PathBuf>,
        options: Options,
    ) -> PyResult<Self> {
        Ok(Self(Some(Job::new(py, path, old, options)?).into()))
    }

    /// What an update starts from: whether there are values, the columns, whether they are a single
    /// one, and the name of the key's.
    #[expect(clippy::type_complexity, reason = "it is a tuple for Python")]
    fn old_shape<'py>(
        &mut self,
        py: Python<'py>,
    ) -> PyResult<(bool, Option<Bound<'py, PyDict>>, bool, Option<String>)> {
        let builder = self.job()?.builder.as_ref().ok_or_else(is_over)?;
        let (schema, stats) = (builder.schema(), builder.previous());
        Ok((
            stats.is_some_and(|stats| stats.has_values),
            schema.map(|schema| names::columns(py, schema)).transpose()?,
            schema.is_some_and(Schema::is_single),
            schema.and_then(Schema::key).map(|key| key.name().to_owned()),
        ))
    }

    /// Gives a new index these names and types for the values of its pairs.
    fn set_columns(&mut self, types: Vec<(String, String)>, is_single: bool) -> PyResult<()> {
        let columns = types.into_iter().map(|(name, it)| Ok(Column::new(name, it.parse()?)));
        let columns = columns.collect::<fks::Result<_>>().map_err(raise)?;
        let schema = fks::internal::arrow::schema_of(None, columns, is_single).map_err(raise)?;
        self.job()?.set_schema(schema);
        Ok(())
    }

    /// Inserts a piece of keys, or of keys and values.
    fn add(&mut self, piece: &Bound<'_, PyAny>) -> PyResult<()> {
        match Arrays::of(piece)? {
            Some(arrays) => self.job()?.add_arrays(piece.py(), arrays),
            None => self.job()?.add_objects(piece),
        }
    }

    /// Inserts an Arrow table whose first column has the keys, and whose others make a row.
    fn add_rows(&mut self, table: &Bound<'_, PyAny>, key_type: Option<&str>) -> PyResult<()> {
        let arrays = Arrays::of(table)?.ok_or_else(|| PyTypeError::new_err("expected a table"))?;
        let job = self.job()?;
        job.key_type = job.key_type.or(key_type.map(names::key_type).transpose()?);
        job.add_rows(table.py(), arrays)
    }

    /// Has an update leave out a piece of keys.
    fn delete(&mut self, keys: &Bound<'_, PyAny>) -> PyResult<()> {
        self.job()?.delete(keys)
    }

    /// Publishes the index.
    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        report(py, &self.slot().take().ok_or_else(is_over)?.finish(py)?)
    }

    /// Drops what has not been published. The builder's threads may be waiting to report progress.
    fn close(&mut self, py: Python<'_>) {
        let job = self.slot().take();
        py.detach(|| drop(job));
    }
}

/// Writes the union of some indexes.
#[pyfunction]
pub fn merge(
    py: Python<'_>,
    indexes: Vec<PathBuf>,
    output: PathBuf,
    mut options: Options,
) -> PyResult<Bound<'_, PyDict>> {
    let (options, watch, _) = options.for_library()?;
    report(py, &watch.run(py, move || options.merge(&indexes, output))?)
}

/// The fields of `fks.BuildReport` and `fks.UpdateReport`.
fn report<'py>(py: Python<'py>, report: &BuildReport) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    macro_rules! copy {
        ($($field:ident),*) => { $(dict.set_item(stringify!($field), report.$field)?;)* };
    }
    copy!(keys, duplicates, added, deleted, spilled_bytes, reproducible);
    dict.set_item("stats", names::stats(py, &report.stats)?)?;
    Ok(dict)
}
