//! Building: rows in, a block at a time, and an index out.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::builder::{ArrayBuilder, LargeBinaryBuilder};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;
use fks::{BuildOptions, Builder, KeyType};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};

use crate::cell::Cell;
use crate::column::{Arrays, BLOCK, cells, sample};
use crate::names;
use crate::watch::Watch;

/// Python objects are handed over once they amount to this many bytes.
const BLOCK_BYTES: usize = 1 << 20;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    key_type: Option<String>,
    reverse: bool,
    duplicates: String,
    shards: Option<usize>,
    layout: String,
    ids: bool,
    hash: Option<String>,
    seed: u64,
    memory: Option<u64>,
    threads: usize,
    temp_dir: Option<PathBuf>,
    progress: Option<Py<PyAny>>,
}

/// Builds from pieces, each of them Arrow data, a `memoryview` of integers, or an iterable of keys
/// or pairs. Returns the fields of an `fks.BuildReport`.
#[pyfunction]
pub fn build<'py>(
    pieces: &Bound<'py, PyAny>,
    path: PathBuf,
    options: Options,
) -> PyResult<(u64, u64, u64, bool, Bound<'py, PyDict>)> {
    let py = pieces.py();
    let mut job = Job::new(path, options)?;
    for piece in pieces.try_iter()? {
        let piece = piece?;
        match Arrays::of(&piece)? {
            Some(arrays) => job.add_arrays(py, arrays)?,
            None => job.add_objects(&piece)?,
        }
    }
    let builder = job.builder.take().map_or_else(|| job.create(), Ok)?;
    let report = job.watch.run(py, || builder.finish())?;
    let stats = names::stats(py, &report.stats)?;
    Ok((report.keys, report.duplicates, report.spilled_bytes, report.reproducible, stats))
}

struct Job {
    path: PathBuf,
    options: BuildOptions,
    /// As given, or else as the first key suggests.
    key_type: Option<KeyType>,
    /// Created at the first key, whose type settles some of the options.
    builder: Option<Builder>,
    watch: Arc<Watch>,
    rows: u64,
}

impl Job {
    fn new(path: PathBuf, given: Options) -> PyResult<Self> {
        let mut options = BuildOptions::new();
        options.reverse(given.reverse).seed(given.seed).threads(given.threads);
        options.layout(names::option("layout", &given.layout)?).ids(given.ids);
        if let Some(hash) = given.hash {
            options.hash(names::option("hash", &hash)?);
        }
        options.duplicates(names::option("duplicates", &given.duplicates)?);
        given.shards.map(|shards| options.shards(shards));
        given.memory.map(|memory| options.memory(memory));
        given.temp_dir.map(|dir| options.temp_dir(dir));
        let key_type = given.key_type.as_deref().map(names::key_type).transpose()?;
        let watch = Watch::new(given.progress, &mut options);
        Ok(Self { path, options, key_type, builder: None, watch, rows: 0 })
    }

    fn create(&mut self) -> PyResult<Builder> {
        self.options.key_type(*self.key_type.get_or_insert_default());
        self.options.create(&self.path).map_err(|error| self.watch.explain(error))
    }

    /// Checks the type of a key, and starts the builder if it is the first.
    fn admit(&mut self, key: Cell<'_>) -> PyResult<KeyType> {
        let suggested = if matches!(key, Cell::Int(_)) { KeyType::U64 } else { KeyType::Bytes };
        let key_type = *self.key_type.get_or_insert(suggested);
        if self.builder.is_none() {
            self.options.binary_keys(matches!(key, Cell::Bytes(_)));
            self.builder = Some(self.create()?);
        }
        key.check(key_type).map(|_| key_type)
    }

    fn add_arrays(&mut self, py: Python<'_>, mut arrays: Arrays) -> PyResult<()> {
        let columns: Vec<&DataType> = match &arrays.data_type {
            DataType::Struct(fields) => fields.iter().map(|field| field.data_type()).collect(),
            column => vec![column],
        };
        if !(1..=2).contains(&columns.len()) {
            return Err(PyTypeError::new_err(format!(
                "a table needs a column of keys and at most one of values, not {} columns",
                columns.len()
            )));
        }
        columns.get(1).map(|values| sample(values)?.value()).transpose()?;
        self.admit(sample(columns[0])?)?;
        while let Some(block) = arrays.next_block(py)? {
            match block.as_struct_opt() {
                Some(table) if table.null_count() == 0 => self.insert(py, table.columns())?,
                // A struct, if it is one, has a null row, and reads as null keys.
                _ => self.insert(py, &[block])?,
            }
        }
        Ok(())
    }

    fn add_objects(&mut self, items: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = items.py();
        let mut columns = [LargeBinaryBuilder::new(), LargeBinaryBuilder::new()];
        for item in items.try_iter()? {
            let row = self.rows + columns[0].len() as u64;
            self.pack(&item?, &mut columns).map_err(|error| at_row(py, error, row))?;
            let bytes: usize = columns.iter().map(|column| column.values_slice().len()).sum();
            if columns[0].len() == BLOCK || bytes >= BLOCK_BYTES {
                self.insert(py, &columns.each_mut().map(ArrayBuilder::finish))?;
            }
        }
        self.insert(py, &columns.each_mut().map(ArrayBuilder::finish))
    }

    /// Appends a key or a pair to the columns.
    fn pack(
        &mut self,
        item: &Bound<'_, PyAny>,
        [keys, values]: &mut [LargeBinaryBuilder; 2],
    ) -> PyResult<()> {
        let mut copy = Vec::new();
        let key = if item.is_instance_of::<PyTuple>() || item.is_instance_of::<PyList>() {
            if item.len()? != 2 {
                return Err(PyTypeError::new_err("expected a key, or a pair of key and value"));
            }
            values.append_option(Cell::of(&item.get_item(1)?, &mut copy)?.value()?);
            &item.get_item(0)?
        } else {
            values.append_null();
            item
        };
        let key = Cell::of(key, &mut copy)?;
        keys.append_value(key.valid_key(self.admit(key)?)?);
        Ok(())
    }

    /// Inserts a column of admitted keys and perhaps one of values, while other threads run.
    fn insert(&mut self, py: Python<'_>, columns: &[ArrayRef]) -> PyResult<()> {
        let (Some(builder), Some(key_type)) = (&mut self.builder, self.key_type) else {
            return Ok(());
        };
        let inserted: PyResult<()> = py.detach(|| {
            let (key, value) = (cells(&columns[0]), columns.get(1).map(|values| cells(values)));
            for row in 0..columns[0].len() {
                let key = key(row).valid_key(key_type)?;
                let outcome = match value.as_ref().map_or(Cell::Null, |cell| cell(row)).value()? {
                    Some(value) => builder.insert_value(key, value),
                    None => builder.insert(key),
                };
                outcome.map_err(|error| self.watch.explain(error))?;
                self.rows += 1;
            }
            Ok(())
        });
        inserted.map_err(|error| at_row(py, error, self.rows))?;
        py.check_signals()
    }
}

/// Adds a note that says where in the input an error arose.
fn at_row(py: Python<'_>, error: PyErr, row: u64) -> PyErr {
    let _ = error.add_note(py, format!("at item {row} of the input, counted from 0"));
    error
}
