//! The base class of `fks.Index`: opening, closing and single lookups.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fks::{Entry, OpenOptions, ShardedIndex};
use pyo3::exceptions::{PyIndexError, PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict, PyList};

use crate::arrow::Export;
use crate::batch::Batch;
use crate::cell::{Cell, Style};
use crate::errors::raise;
use crate::iter::{Entries, Part};
use crate::names;
use crate::watch;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    preload: bool,
    lock: bool,
    huge_pages: bool,
    access: String,
    verify: bool,
    in_memory: bool,
    shards: Option<Vec<usize>>,
}

/// The compiled methods of `fks.Index`.
#[pyclass(frozen, subclass, mapping, module = "fks._fks")]
pub struct Reader {
    /// `None` once closed. It is never locked while Python code runs or the interpreter lock is
    /// released, so neither a `fork` nor another thread can find it taken.
    index: Mutex<Option<ShardedIndex>>,
    pub style: Style,
    len: usize,
}

impl Reader {
    #[inline(always)]
    fn lock(&self) -> MutexGuard<'_, Option<ShardedIndex>> {
        self.index.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lends the index to a function that runs no Python code.
    #[inline(always)]
    pub fn with<T>(&self, function: impl FnOnce(&ShardedIndex) -> PyResult<T>) -> PyResult<T> {
        function(self.lock().as_ref().ok_or_else(|| PyValueError::new_err("the index is closed"))?)
    }

    /// A handle for long work, which keeps the map even if another thread closes the index.
    pub fn share(&self) -> PyResult<ShardedIndex> {
        self.with(|index| Ok(index.clone()))
    }

    #[inline(always)]
    fn cell<'a>(&self, key: &'a Bound<'_, PyAny>, copy: &'a mut Vec<u8>) -> PyResult<Cell<'a>> {
        match Cell::of(key, copy)? {
            Cell::Null => Err(Cell::Null.wrong_type(self.style.key_type)),
            cell => cell.check(self.style.key_type),
        }
    }

    #[inline(always)]
    fn find<T>(
        &self,
        key: &Bound<'_, PyAny>,
        answer: impl FnOnce(Entry<'_>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let mut copy = Vec::new();
        let key = self.cell(key, &mut copy)?.key(self.style.key_type);
        self.with(|index| {
            let Some(key) = &key else { return Ok(None) };
            index.get(key.as_ref()).map_err(raise)?.map(answer).transpose()
        })
    }
}

#[cold]
fn absent(key: &Bound<'_, PyAny>) -> PyErr {
    PyKeyError::new_err(key.clone().unbind())
}

#[pymethods]
impl Reader {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<Self> {
        let mut open = OpenOptions::new();
        open.preload(options.preload).lock(options.lock).huge_pages(options.huge_pages);
        open.in_memory(options.in_memory);
        open.access(names::option("access", &options.access)?);
        let opened = py.detach(|| match options.shards {
            Some(shards) => open.open_shards(path, shards),
            None => open.open_sharded(path),
        });
        let index = opened.map_err(raise)?;
        if options.verify {
            watch::verify(py, index.clone())?;
        }
        let fks::Stats { keys, key_type, text_keys, has_values, .. } = index.stats();
        let style = Style { key_type, text_keys, has_values };
        Ok(Self { index: Mutex::new(Some(index)), style, len: keys.try_into()? })
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.find(key, |entry| self.style.value(key.py(), entry))?.ok_or_else(|| absent(key))
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        Ok(self.find(key, |_| Ok(()))?.is_some())
    }

    fn __len__(&self) -> PyResult<usize> {
        self.with(|_| Ok(self.len))
    }

    fn __iter__(this: Bound<'_, Self>) -> PyResult<Entries> {
        Entries::new(this, Part::Key)
    }

    /// Return `index[key]`, or `default` if the key is absent.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(
        &self,
        key: &Bound<'py, PyAny>,
        default: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        Ok(self.find(key, |entry| self.style.value(key.py(), entry))?.or(default))
    }

    /// Return the id of a key, or raise `KeyError`.
    fn id(&self, key: &Bound<'_, PyAny>) -> PyResult<u64> {
        self.find(key, |entry| Ok(entry.id()))?.ok_or_else(|| absent(key))
    }

    /// Return the key with an id, or raise `IndexError`. It needs `reverse=True` or `ids=False`.
    fn key<'py>(&self, id: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = id.py();
        let id = id.extract::<i128>()?;
        self.with(|index| match index.get_by_id(id.try_into().unwrap_or(u64::MAX)) {
            Ok(Some(entry)) => self.style.key(py, entry.key()),
            Ok(None) => Err(PyIndexError::new_err(format!(
                "no key has the id {id}; ids count from 0, and are below {}",
                index.stats().id_limit
            ))),
            Err(error) => Err(raise(error)),
        })
    }

    /// Return the number of the shard that has the key if any does, open or not.
    fn shard_of(&self, key: &Bound<'_, PyAny>) -> PyResult<usize> {
        let mut copy = Vec::new();
        let key = self.cell(key, &mut copy)?.valid_key(self.style.key_type)?;
        self.with(|index| Ok(index.shard_of(key)))
    }

    /// The number of shards, open or not. A plain file is one shard.
    #[getter]
    fn shard_count(&self) -> PyResult<usize> {
        self.with(|index| Ok(index.shard_count()))
    }

    /// Return facts from the header, as an `fks.Stats` dictionary.
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        names::stats(py, &self.share()?.stats())
    }

    /// Check every checksum and FKS invariant, and raise `DamagedIndexError` if one fails.
    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        watch::verify(py, self.share()?)
    }

    /// Let go of the file. Any use but closing again then raises `ValueError`.
    fn close(&self) {
        self.lock().take();
    }

    /// Whether `close` has been called.
    #[getter]
    fn closed(&self) -> bool {
        self.lock().is_none()
    }

    fn _values(this: Bound<'_, Self>) -> PyResult<Entries> {
        Entries::new(this, Part::Value)
    }

    fn _items(this: Bound<'_, Self>) -> PyResult<Entries> {
        Entries::new(this, Part::Item)
    }

    fn _ids<'py>(&self, keys: &Bound<'py, PyAny>, threads: usize) -> Numbers<'py> {
        Batch { index: &self.share()?, keys, threads }.numbers(-1, |entry| entry.id() as i64)
    }

    fn _contains_many<'py>(&self, keys: &Bound<'py, PyAny>, threads: usize) -> Numbers<'py> {
        Batch { index: &self.share()?, keys, threads }.numbers(false, |_| true)
    }

    fn _get_many<'py>(
        &self,
        keys: &Bound<'py, PyAny>,
        default: &Bound<'py, PyAny>,
        threads: usize,
    ) -> PyResult<Bound<'py, PyList>> {
        Batch { index: &self.share()?, keys, threads }.objects(self.style, default)
    }

    fn _lookup(&self, keys: &Bound<'_, PyAny>, threads: usize) -> PyResult<Vec<Export>> {
        Batch { index: &self.share()?, keys, threads }.columns()
    }
}

type Numbers<'py> = PyResult<Bound<'py, PyByteArray>>;
