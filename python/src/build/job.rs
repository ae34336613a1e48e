//! A builder that starts when the first rows have shown their types.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{Array, RecordBatch};
use fks::internal::arrow::{Inserter, RowError, Source};
use fks::internal::needs_values;
use fks::{BuildOptions, BuildReport, Builder, KeyType, Schema};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::options::Options;
use crate::cell::Cell;
use crate::names;
use crate::watch::Watch;

pub struct Job {
    path: PathBuf,
    options: BuildOptions,
    /// As given, or else as the first key suggests.
    pub key_type: Option<KeyType>,
    pub schema: Option<Schema>,
    /// An update has it from the start.
    pub builder: Option<Builder>,
    inserter: Inserter,
    /// The first rows of tables, until they have shown the types of their columns.
    pub held: Vec<RecordBatch>,
    watch: Arc<Watch>,
    pub rows: u64,
}

impl Job {
    pub fn new(
        py: Python<'_>,
        path: PathBuf,
        old: Option<PathBuf>,
        mut given: Options,
    ) -> PyResult<Self> {
        let (options, watch, _) = given.for_library()?;
        let (mut key_type, mut builder) = (None, None);
        if let Some(old) = old {
            let (options, path) = (options.clone(), path.clone());
            builder = Some(watch.run(py, move || options.update_to(old, path))?);
            key_type = builder.as_ref().map(Builder::key_type);
        } else if let Some(name) = &given.key_type {
            key_type = Some(names::key_type(name)?);
        }
        let schema = builder.as_ref().and_then(Builder::schema).cloned();
        let (inserter, held) = (Inserter::new(key_type.is_none()), Vec::new());
        Ok(Self { path, options, key_type, schema, builder, inserter, held, watch, rows: 0 })
    }

    pub fn set_schema(&mut self, schema: Schema) {
        self.options.schema(self.schema.insert(schema).clone());
    }

    pub fn is_update(&self) -> bool {
        self.builder.as_ref().is_some_and(|builder| builder.previous().is_some())
    }

    /// Refuses an update that would wipe a key's value, or give values to an index that has none.
    pub fn check_values(&self, are_given: bool) -> PyResult<()> {
        match (self.builder.as_ref().and_then(needs_values), are_given) {
            (Some(true), false) => Err(PyTypeError::new_err(
                "this index has values, so each key needs one; an empty one is b\"\"",
            )),
            (Some(false), true) => Err(PyTypeError::new_err(
                "this index has no values; give the keys alone, or build it again with values",
            )),
            _ => Ok(()),
        }
    }

    fn create(&mut self) -> PyResult<Builder> {
        self.options.key_type(*self.key_type.get_or_insert_default());
        self.options.create(&self.path).map_err(|error| self.watch.explain(error))
    }

    /// Checks the type of a key, and starts the builder if it is the first.
    pub fn admit(&mut self, key: Cell<'_>) -> PyResult<KeyType> {
        let key_type = *self.key_type.get_or_insert(key.suggested_type());
        if self.builder.is_none() {
            self.options.binary_keys(matches!(key, Cell::Bytes(_)));
            self.builder = Some(self.create()?);
        }
        key.check(key_type).map(|_| key_type)
    }

    /// Inserts a column of admitted keys and what comes with them, while other threads run.
    pub fn insert(&mut self, py: Python<'_>, keys: &dyn Array, source: Source<'_>) -> PyResult<()> {
        let Self { builder: Some(builder), inserter, .. } = self else { return Ok(()) };
        let outcome = py.detach(|| inserter.insert(builder, keys, source));
        self.count(py, keys.len(), outcome)
    }

    /// Deletes a column of admitted keys.
    pub fn remove(&mut self, py: Python<'_>, keys: &dyn Array) -> PyResult<()> {
        let Some(builder) = &mut self.builder else { return Ok(()) };
        let outcome = py.detach(|| Inserter::delete(builder, keys));
        self.count(py, keys.len(), outcome)
    }

    fn count(
        &mut self,
        py: Python<'_>,
        rows: usize,
        outcome: Result<(), RowError>,
    ) -> PyResult<()> {
        outcome
            .map_err(|RowError { row, error }| self.at_row(py, self.watch.explain(error), row))?;
        self.rows += rows as u64;
        py.check_signals()
    }

    /// Adds a note that says where in the input an error arose, from its row in the next block.
    pub fn at_row(&self, py: Python<'_>, error: PyErr, row: usize) -> PyErr {
        let row = self.rows + row as u64;
        let _ = error.add_note(py, format!("at item {row} of the input, counted from 0"));
        error
    }

    pub fn finish(mut self, py: Python<'_>) -> PyResult<BuildReport> {
        self.release_held(py)?;
        let builder = self.builder.take().map_or_else(|| self.create(), Ok)?;
        self.watch.run(py, || builder.finish())
    }
}
