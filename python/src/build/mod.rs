//! Building, updating and merging: rows in, a block at a time, and an index out.

mod cells;
mod files;
mod job;
mod objects;
mod options;
mod rows;
mod tables;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use fks::internal::ingest::{self, ColumnChoice, ColumnRef, Heading, KeyForm, Request};
use fks::internal::ingest::{Target, Title, ValueColumns};
use fks::{BuildReport, Column};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::column::{Arrays, sample};
use crate::errors::{raise, raise_problem};
use crate::reader::Reader;
use crate::{names, parts};
pub use files::load;
use job::{Job, conclude};
use options::Options;

/// A build or an update under way. A piece of its input is Arrow data, a `memoryview` of integers,
/// or an iterable of keys or pairs.
#[pyclass(module = "fks._fks")]
pub struct Writer(Mutex<Option<Job>>);

/// A column's name, another name for it, how a message shows it, whether to read it unasked, and
/// whether it is a field within another.
type ColumnNames = (String, Option<String>, String, bool, bool);

fn heading(columns: Vec<ColumnNames>) -> Heading {
    let title = |(name, alias, shown, is_data, is_nested): ColumnNames| match is_nested {
        true => Title::nested(&name),
        false => Title::in_memory(name, alias, shown).read_unasked(is_data),
    };
    Heading::of_table(columns.into_iter().map(title).collect())
}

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
    /// Starts an index at `path`, with all that is in the index `old` if one is given. `keys` and
    /// `columns` name those of a table, and `types` gives some of the latter a type.
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        old: Option<PathBuf>,
        keys: Vec<String>,
        columns: Option<Vec<String>>,
        types: BTreeMap<String, String>,
        options: Options,
    ) -> PyResult<Self> {
        let (mut options, watch) = options.for_library()?;
        let choice = |name: &String| {
            let given = types.get(name).map(|it| it.parse()).transpose().map_err(raise)?;
            Ok(ColumnChoice::typed(ColumnRef::named(name), given))
        };
        let is_unchosen = |name: &&String| match &columns {
            Some(chosen) => !chosen.contains(name),
            None => keys.is_empty() || keys.contains(name),
        };
        if let Some(name) = types.keys().find(is_unchosen) {
            return Err(PyValueError::new_err(format!(
                "types has {name:?}, which key and columns do not make a column"
            )));
        }
        let values = match &columns {
            Some(names) => ValueColumns::Chosen(names.iter().map(choice).collect::<PyResult<_>>()?),
            None if !types.is_empty() => {
                ValueColumns::All(types.keys().map(choice).collect::<PyResult<_>>()?)
            }
            None if !keys.is_empty() => ValueColumns::Rest,
            None => ValueColumns::Usual,
        };
        let names_columns = !keys.is_empty()
            || columns.is_some()
            || options.request.op.is_some()
            || options.request.through.is_some();
        let request = Request { values, keys_first: true, ..options.request };
        options.request = request.with_keys(keys.iter().map(|name| ColumnRef::named(name)));
        let mut job =
            Job::new(py, Target { output: path, old, ..Target::default() }, options, watch)?;
        job.names_columns = names_columns;
        Ok(Self(Some(job).into()))
    }

    /// Gives the positions of a table's key, values and operations, how many of them are the key's,
    /// and whether they must keep their types.
    fn choose(&mut self, columns: Vec<ColumnNames>) -> PyResult<(Vec<usize>, usize, bool)> {
        let job = self.job()?;
        let picks = job.intake.choose_columns(&heading(columns));
        let picks = picks.map_err(|problem| job.explain(&problem))?;
        let is_typed = picks.is_row || picks.op.is_some() || job.intake.fitter().is_some();
        Ok((picks.positions(), picks.keys().count(), is_typed || !picks.later_keys.is_empty()))
    }

    /// Gives the position of a table's keys to delete.
    fn choose_deleted(&mut self, columns: Vec<ColumnNames>) -> PyResult<Vec<usize>> {
        let job = self.job()?;
        let picks = job.intake.choose_deleted(&heading(columns));
        Ok(picks.map_err(|problem| job.explain(&problem))?.positions())
    }

    /// Whether a warning is to be an error.
    #[getter]
    fn is_strict(&mut self) -> PyResult<bool> {
        Ok(self.job()?.is_strict)
    }

    /// In an update, the length of all the index's keys, if they have one and are not text.
    #[getter]
    fn key_len(&mut self) -> PyResult<Option<u64>> {
        Ok(self.job()?.intake.key_len())
    }

    /// Whether no data have yet given the index its key type and its columns. It is asked before any
    /// keys are deleted, and inserts the rows that were held back.
    #[getter]
    fn awaits_shape(&mut self, py: Python<'_>) -> PyResult<bool> {
        self.job()?.release_held(py)?;
        Ok(self.job()?.intake.awaits_keys())
    }

    /// Whether `key`, `columns` or `op` was given.
    #[getter]
    fn names_columns(&mut self) -> PyResult<bool> {
        Ok(self.job()?.names_columns)
    }

    /// The names of the keys' parts, once it is known that they have any.
    #[getter]
    fn part_names(&mut self) -> PyResult<Vec<String>> {
        let parts = self.job()?.intake.key_parts();
        Ok(parts.iter().flat_map(|it| it.iter()).map(|(name, _)| name.into()).collect())
    }

    /// Gives a new index the parts that the keys of another have, if they have any.
    fn copy_parts(&mut self, source: &Reader) -> PyResult<()> {
        let (source, job) = (source.share()?, self.job()?);
        let Some(own) = source.index.key_parts() else { return Ok(()) };
        job.intake.settle_parts(parts::copied(own)).map_err(|problem| job.explain(&problem))
    }

    /// Gives a new index these names and types for the values of its pairs.
    fn set_columns(&mut self, types: Vec<(String, String)>, is_single: bool) -> PyResult<()> {
        let columns = types.into_iter().map(|(name, it)| Ok(Column::new(name, it.parse()?)));
        let (columns, job) = (columns.collect::<fks::Result<_>>().map_err(raise)?, self.job()?);
        job.intake.set_columns(columns, is_single).map_err(|problem| job.explain(&problem))
    }

    /// Inserts a piece. If it `is_chosen`, it has the columns that `choose` gave, in that order.
    /// `key_types` are those of the key's columns that were objects, and are now text.
    #[pyo3(signature = (piece, is_chosen=false, key_types=Vec::new()))]
    fn add(
        &mut self,
        piece: &Bound<'_, PyAny>,
        is_chosen: bool,
        key_types: Vec<Option<String>>,
    ) -> PyResult<()> {
        let form = |it: &Option<String>| {
            Ok(it.as_deref().map(names::key_type).transpose()?.map(KeyForm::Typed))
        };
        let forms = key_types.iter().map(form).collect::<PyResult<_>>()?;
        match Arrays::of(piece)? {
            Some(arrays) => self.job()?.add_arrays(piece.py(), arrays, is_chosen, forms),
            None => self.job()?.add_objects(piece, is_chosen),
        }
    }

    /// Has an update leave out a piece of keys.
    fn delete(&mut self, keys: &Bound<'_, PyAny>) -> PyResult<()> {
        let job = self.job()?;
        job.intake.begin_deleting().map_err(|it| job.explain(&it))?;
        let Some(arrays) = Arrays::of(keys)? else { return job.add_objects(keys, true) };
        let has_ends = job.intake.has_ends() && arrays.fields().len() > 1;
        if job.intake.key_parts().is_none() && !has_ends {
            sample(arrays.field.data_type())?;
            return job.add_arrays(keys.py(), arrays, true, Vec::new());
        }
        job.intake
            .choose_deleted(&Heading::of_fields(&arrays.fields()))
            .map_err(|it| job.explain(&it))?;
        job.add_arrays(keys.py(), arrays, false, Vec::new())
    }

    /// Publishes the index.
    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.job()?.release_held(py)?;
        report(py, &self.slot().take().ok_or_else(is_over)?.finish(py, false, 2)?)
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
    options: Options,
) -> PyResult<Bound<'_, PyDict>> {
    let (options, watch) = options.for_library()?;
    let merged = watch.run(py, move || Ok(ingest::merge(&indexes, &output, &options)))?;
    report(py, &conclude(py, merged.map_err(|problem| raise_problem(&problem, false))?, 2)?)
}

/// The fields of `fks.BuildReport` and `fks.UpdateReport`.
fn report<'py>(py: Python<'py>, report: &BuildReport) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    macro_rules! copy {
        ($($field:ident),*) => { $(dict.set_item(stringify!($field), report.$field)?;)* };
    }
    copy!(keys, duplicates, added, deleted, changed, spilled_bytes, reproducible);
    copy!(spliced, rebuilt, rebuild_reason);
    dict.set_item("stats", names::stats(py, &report.stats)?)?;
    Ok(dict)
}
