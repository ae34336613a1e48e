//! The base class of `fks.Index`: opening, following, closing and single lookups.

use std::collections::BTreeMap;
use std::mem::{forget, replace};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fks::internal::arrow::Matching;
use fks::internal::ingest::Provenance;
use fks::{Entry, KeyBuffer, KeyType, OpenOptions, ShardedIndex};
use pyo3::exceptions::{PyIndexError, PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict, PyMemoryView};

use crate::arrow::Stream;
use crate::cell::Cell;
use crate::errors::raise;
use crate::follow::Following;
use crate::iter::{Entries, Part};
use crate::opened::Opened;
use crate::view::{self, View};
use crate::{names, table, take, tokens, watch, whole};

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
    follow: bool,
}

/// The compiled methods of `fks.Index`.
#[pyclass(frozen, subclass, mapping, module = "fks._fks")]
pub struct Reader {
    /// `None` once closed. It is never locked while Python code runs or the interpreter lock is
    /// released, so neither a `fork` nor another thread can find it taken.
    state: Mutex<Option<State>>,
}

struct State {
    opened: Arc<Opened>,
    following: Option<Following>,
}

#[cold]
fn closed() -> PyErr {
    PyValueError::new_err("the index is closed")
}

#[cold]
fn absent(key: &Bound<'_, PyAny>) -> PyErr {
    // A tuple alone would be taken for the exception's arguments.
    PyKeyError::new_err((key.clone().unbind(),))
}

impl Reader {
    #[inline(always)]
    fn lock(&self) -> MutexGuard<'_, Option<State>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn check_open(&self) -> PyResult<()> {
        self.lock().as_ref().map(drop).ok_or_else(closed)
    }

    /// The current version, which stays mapped even if another thread closes the index.
    pub fn share(&self) -> PyResult<Arc<Opened>> {
        self.lock().as_ref().map(|state| state.opened.clone()).ok_or_else(closed)
    }

    /// Answers from another version from now on.
    pub fn switch_to(&self, opened: Arc<Opened>) -> PyResult<()> {
        // The old one is dropped after the lock, since that may run Python code.
        let old = self.lock().as_mut().map(|state| replace(&mut state.opened, opened));
        old.map(drop).ok_or_else(closed)
    }

    /// Runs `step`, which must not run Python code, on the state of an index that is followed.
    fn while_following<T>(
        &self,
        step: impl FnOnce(&mut Following, &mut Arc<Opened>) -> T,
    ) -> PyResult<T> {
        match self.lock().as_mut().ok_or_else(closed)? {
            State { opened, following: Some(following) } => Ok(step(following, opened)),
            _ => Err(PyValueError::new_err(
                "only an index that was opened with follow=True can be refreshed",
            )),
        }
    }

    /// `answer` may run Python code only if the index is not [simple](Opened::is_simple).
    #[inline(always)]
    fn find<T>(
        &self,
        key: &Bound<'_, PyAny>,
        answer: impl FnOnce(&Arc<Opened>, Entry<'_>) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        let (py, mut copy) = (key.py(), Vec::new());
        let (key, state) = (Cell::of(key, &mut copy)?, self.lock());
        let (opened, shared);
        match &state.as_ref().ok_or_else(closed)?.opened {
            simple if simple.is_simple() => opened = simple,
            other => {
                shared = other.clone();
                drop(state);
                opened = &shared;
            }
        }
        opened.find(py, key, Matching::Exact)?.map(|entry| answer(opened, entry)).transpose()
    }
}

#[pymethods]
impl Reader {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<Self> {
        let mut open = OpenOptions::new();
        open.preload(options.preload).lock(options.lock).huge_pages(options.huge_pages);
        open.in_memory(options.in_memory).encoded_values(true);
        open.access(names::option("access", &options.access)?);
        let mut live = None;
        let opened = py.detach(|| match options.shards {
            Some(shards) => open.open_shards(path, shards),
            None if options.follow => {
                Ok(ShardedIndex::clone(&live.insert(open.open_reloading_sharded(path)?).snapshot()))
            }
            None => open.open_sharded(path),
        });
        let index = opened.map_err(raise)?;
        if options.verify {
            watch::verify(py, index.clone())?;
        }
        let following = live.map(Following::start).transpose().map_err(raise)?;
        Ok(Self { state: Some(State { opened: Opened::new(py, index)?, following }).into() })
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.find(key, |opened, entry| opened.value(key.py(), entry))?.ok_or_else(|| absent(key))
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        Ok(self.find(key, |_, _| Ok(()))?.is_some())
    }

    fn __len__(&self) -> PyResult<usize> {
        Ok(self.share()?.len)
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
        Ok(self.find(key, |opened, entry| opened.value(key.py(), entry))?.or(default))
    }

    /// Return a list of the key's values, in the order of the input. It is empty if the key is
    /// absent, and has more than one only if the index was built with `duplicates="all"`.
    fn get_all<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let values = self.find(key, |opened, entry| opened.values(key.py(), entry))?;
        Ok(values.unwrap_or_default())
    }

    /// Return the key's value as a read-only `memoryview` of the file, or raise `KeyError`.
    ///
    /// Nothing is copied, unless the value has to be decompressed. The view keeps the file mapped,
    /// even after `close` or a reload. Of a row it gives the cell in a `column` of bytes or text,
    /// or `None` for a null. Of several values it gives the first, and of none it is empty.
    #[pyo3(signature = (key, *, column=None))]
    fn view<'py>(
        &self,
        key: &Bound<'py, PyAny>,
        column: Option<&str>,
    ) -> PyResult<Option<Bound<'py, PyMemoryView>>> {
        let (py, opened) = (key.py(), self.share()?);
        let column = view::choose(&opened.index, column)?;
        let found = opened.find(py, Cell::of(key, &mut Vec::new())?, Matching::Exact)?;
        let entry = found.ok_or_else(|| absent(key))?;
        // SAFETY: the entry was found in this index.
        let view = unsafe { View::of(&opened, entry, column) }.map_err(raise)?;
        view.map(|view| PyMemoryView::from(Bound::new(py, view)?.as_any())).transpose()
    }

    /// Return the longest stored key that covers `key`, or `None`: a parent domain, a network that
    /// contains it, or a prefix.
    fn longest_match<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let (py, opened) = (key.py(), self.share()?);
        if let Some(misuse) = opened.rules(py, Matching::Longest).misuse() {
            py.import("fks._warn")?.call_method1("warn", (crate::errors::worded(&misuse),))?;
        }
        let found = opened.find(py, Cell::of(key, &mut Vec::new())?, Matching::Longest)?;
        found.map(|entry| opened.style.key(py, entry.key())).transpose()
    }

    /// Return the id of a key, or raise `KeyError`.
    fn id(&self, key: &Bound<'_, PyAny>) -> PyResult<u64> {
        self.find(key, |_, entry| Ok(entry.id()))?.ok_or_else(|| absent(key))
    }

    /// Return the key with an id, or raise `IndexError`. It needs `reverse=True` or `ids=False`.
    fn key<'py>(&self, id: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, id, opened) = (id.py(), id.extract::<i128>()?, self.share()?);
        match opened.index.get_by_id(id.try_into().unwrap_or(u64::MAX)).map_err(raise)? {
            Some(entry) => opened.style.key(py, entry.key()),
            None => Err(PyIndexError::new_err(format!(
                "no key has the id {id}; ids count from 0 and are below {}, and a deleted key leaves a gap",
                opened.index.stats().id_limit
            ))),
        }
    }

    /// Return the number of the shard that has the key if any does, open or not.
    fn shard_of(&self, key: &Bound<'_, PyAny>) -> PyResult<usize> {
        let (mut copy, opened) = (Vec::new(), self.share()?);
        let key_type = opened.style.key_type;
        if key_type == KeyType::Composite {
            let (key, mut buffer) = (Cell::of(key, &mut copy)?, KeyBuffer::new());
            let stored = crate::parts::stored(key, opened.key_parts()?, &mut buffer)?;
            return Ok(opened.index.shard_of(stored.map_err(raise)?));
        }
        let key = Cell::of(key, &mut copy)?.check_present(key_type)?.valid_key(key_type)?;
        Ok(opened.index.shard_of(key))
    }

    /// The number of shards, open or not. A plain file is one shard.
    #[getter]
    fn shard_count(&self) -> PyResult<usize> {
        Ok(self.share()?.index.shard_count())
    }

    /// A dictionary from each column's name to its type, or `None` if the values have no types.
    #[getter]
    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.share()?.index.schema().map(|schema| names::columns(py, schema)).transpose()
    }

    /// A dictionary from the name of each part of the keys to its key type, or `None` if they have none.
    #[getter]
    fn key_parts<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.share()?.index.key_parts().map(|parts| names::key_parts(py, parts)).transpose()
    }

    /// A dictionary of the texts that were given as `metadata`. A set keeps them in shard 0.
    #[getter]
    fn metadata(&self) -> PyResult<BTreeMap<String, String>> {
        self.share()?.index.metadata().map_err(raise)
    }

    /// The name of the column that the keys came from, if the index remembers one.
    #[getter]
    fn _key_column(&self) -> PyResult<Option<String>> {
        Ok(Provenance::of(&self.share()?.index).map_err(raise)?.key_name().map(String::from))
    }

    /// Return facts from the header, as an `fks.Stats` dictionary.
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        names::stats(py, &self.share()?.index.stats())
    }

    /// Check every checksum and FKS invariant, and raise `DamagedIndexError` if one fails.
    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        watch::verify(py, self.share()?.index.clone())
    }

    fn _check_sums(&self, py: Python<'_>) -> PyResult<()> {
        watch::check_sums(py, self.share()?.index.clone())
    }

    /// Take up a newly published index now, and say whether there was one.
    ///
    /// This needs `follow=True`. A bad replacement that has not been reported yet raises its
    /// error, and the old index goes on serving.
    fn refresh(&self, py: Python<'_>) -> PyResult<bool> {
        let before = self.share()?.index.stats().checksum;
        let live = self.while_following(|following, _| following.live.clone())?;
        let outcome = py.detach(|| live.refresh());
        // Whatever the outcome, the follower may have loaded an index that lookups do not use yet.
        let after = self._adopt(py)?;
        outcome.map(|_| after != before).map_err(raise)
    }

    /// Let go of the file. Any use but closing again then raises `ValueError`.
    fn close(&self) {
        let state = self.lock().take();
        drop(state);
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

    fn _keys_of(&self, ids: &Bound<'_, PyAny>) -> PyResult<Stream> {
        table::keys_of(&self.share()?.index, ids)
    }

    fn _take_ids<'py>(
        &self,
        ids: &Bound<'py, PyAny>,
        column: Option<&str>,
        threads: usize,
    ) -> PyResult<take::Taken<'py>> {
        take::take_ids(self, ids, column, threads)
    }

    fn _scan_tokens<'py>(
        &self,
        py: Python<'py>,
        text: &[u8],
        longest: bool,
        threads: usize,
    ) -> PyResult<tokens::Scanned<'py>> {
        tokens::scan(py, &self.share()?, text, longest, threads)
    }

    fn _to_arrow(&self, py: Python<'_>, threads: usize) -> PyResult<Stream> {
        whole::table(py, self.share()?.index.clone(), threads)
    }

    fn _stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        whole::stream(py, &self.share()?)
    }

    /// A reader that keeps to the current version, whatever becomes of this one.
    fn _snapshot(&self) -> PyResult<Self> {
        Ok(Self { state: Some(State { opened: self.share()?, following: None }).into() })
    }

    /// Starts a follower in the child of a fork, which has not inherited its parent's thread.
    fn _resume(&self) -> PyResult<()> {
        self.while_following(|following, _| {
            // To drop the old channel would wait for any report that was half sent at the fork.
            Following::start(following.live.clone())
                .map(|new| forget(replace(following, new).reports))
        })?
        .map_err(raise)
    }

    /// What the follower has reported since the last call. This never waits.
    fn _reports(&self) -> PyResult<Vec<Option<PyErr>>> {
        let reports: Vec<_> = self.while_following(|it, _| it.reports.try_iter().collect())?;
        Ok(reports.into_iter().map(|report| report.map(raise)).collect())
    }

    /// Has lookups use the index that was loaded last, and gives its checksum.
    fn _adopt(&self, py: Python<'_>) -> PyResult<u64> {
        let loaded = self.while_following(|following, _| following.live.snapshot())?;
        // This runs Python code, during which another thread may load and adopt a later index.
        let new = Opened::new(py, ShardedIndex::clone(&loaded))?;
        let replaced = self.while_following(|following, opened| {
            Arc::ptr_eq(&loaded, &following.live.snapshot()).then(|| replace(opened, new.clone()))
        })?;
        if replaced.is_some() { Ok(loaded.stats().checksum) } else { self._adopt(py) }
    }
}
