//! Batch lookups: a round of keys at a time, on several threads, without the interpreter lock.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::ArrayRef;
use fks::KeyType;
use fks::internal::arrow::{Keys, Matching};
use fks::internal::ingest::{Hosts, Misfits, Problem};
use fks::internal::parallel;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};

use crate::column::Queries;
use crate::errors::{at_item, raise, worded};
use crate::opened::{Opened, matching};
use crate::reader::Reader;

/// The rows of a round. Ctrl-C is noticed between rounds.
const ROUND: usize = 1 << 20;
/// The most rows in a task, so that threads finish at about the same time.
const TASK: usize = 1 << 16;
/// With fewer rows for each, another thread does not pay for its start.
const ROWS_PER_THREAD: usize = 4096;

/// Some keys, and the one version of an index that is to answer for them all.
#[pyclass(frozen, module = "fks._fks")]
pub struct Batch {
    pub opened: Arc<Opened>,
    pub keys: Py<PyAny>,
    pub matching: Matching,
    /// What takes the host out of each key, if that is what to look up.
    hosts: Option<Hosts>,
    /// The most threads, or 0 for one on each core.
    threads: usize,
    /// Whether a query that could not be a key is an error.
    is_strict: bool,
    misfits: Mutex<Misfits>,
}

/// What one thread does at a time.
pub struct Task {
    pub keys: ArrayRef,
    /// If the keys are hosts, the queries that they were taken from.
    pub queries: Option<ArrayRef>,
    /// The number of its first key in the batch.
    pub first: usize,
}

pub struct Round {
    pub tasks: Vec<Task>,
    pub rows: usize,
    pub threads: usize,
}

#[pymethods]
impl Batch {
    #[new]
    pub fn new(
        index: &Reader,
        keys: Py<PyAny>,
        longest: bool,
        host: bool,
        threads: usize,
        is_strict: bool,
    ) -> PyResult<Self> {
        let (opened, matching, misfits) = (index.share()?, matching(longest), Mutex::default());
        let hosts = host.then(|| Hosts::new(opened.style.key_type)).transpose();
        let hosts = hosts.map_err(|problem| PyValueError::new_err(worded(&problem)))?;
        Ok(Self { opened, keys, matching, hosts, threads, is_strict, misfits })
    }

    /// The warning for the lookups that have been made, if they call for one. If it is strict, that
    /// is an error.
    fn account(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.refuse_misfits(py)?;
        let Misfits { count, first } = self.take_misfits();
        let Some((number, first)) = first else {
            return Ok(self.opened.rules(py, self.matching).misuse().as_ref().map(worded));
        };
        let total = Misfits::total(count).map(|it| format!(". In all, {}", worded(&it)));
        let hint = match (self.opened.style.key_type, first.cause()) {
            (KeyType::Ip, Some(_)) => "; a leading zero or a host bit is never guessed at",
            _ => "",
        };
        Ok(Some(format!("at item {number}, {}{hint}{}", worded(&first), total.unwrap_or_default())))
    }

    /// A 64-bit integer for each key: its id, or -1.
    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.by_ids(py, u64::to_ne_bytes)
    }

    /// A byte for each key: whether it is there.
    fn contains<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.by_ids(py, |id| [u8::from(id != fks::ABSENT)])
    }

    /// What the mapping gives for each key.
    fn objects<'py>(&self, default: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyList>> {
        let all = PyList::empty(default.py());
        let py = all.py();
        self.for_each_round(py, |round| {
            let answers = self.run(py, &round, |number, keys| {
                let mut answers = Vec::with_capacity(round.tasks[number].keys.len());
                keys.find(&self.opened.index, self.matching, |found| {
                    answers.push(found);
                    Ok(())
                })?;
                Ok(answers)
            })?;
            answers.iter().flatten().try_for_each(|found| match *found {
                Some(entry) => all.append(self.opened.value(py, entry)?),
                None => all.append(default),
            })
        })?;
        Ok(all)
    }

    /// See [`crate::table::lookup`].
    fn table(
        &self,
        py: Python<'_>,
        request: crate::table::Request,
    ) -> PyResult<crate::table::Answer> {
        crate::table::lookup(py, self, request)
    }

    /// See [`crate::table::rows`].
    fn rows(&self, py: Python<'_>, are_found: bool) -> PyResult<crate::arrow::Stream> {
        crate::table::rows(py, self, are_found)
    }

    /// See [`crate::take::take`].
    fn take<'py>(
        &self,
        py: Python<'py>,
        column: Option<&str>,
    ) -> PyResult<crate::take::Taken<'py>> {
        crate::take::take(py, self, column)
    }
}

impl Batch {
    /// The bytes that `answer` makes of each key's id.
    fn by_ids<'py, const N: usize>(
        &self,
        py: Python<'py>,
        answer: impl Fn(u64) -> [u8; N] + Sync,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let (all, spare) = (PyByteArray::new(py, &[]), Mutex::new(Vec::new()));
        self.for_each_round(py, |round| {
            let start = all.len();
            all.resize(start + N * round.rows)?;
            // SAFETY: other threads run while the slice lives, but none can reach the array: Python
            // code has not seen it, and the collector does not track a `bytearray`. Every byte of the
            // new part is written before any is read.
            let mut room = unsafe { all.as_bytes_mut()[start..].as_chunks_mut::<N>().0 };
            let parts = round.tasks.iter().map(|task| room.split_off_mut(..task.keys.len()));
            let parts: Vec<_> = parts.map(|part| Mutex::new(part.unwrap_or_default())).collect();
            self.run(py, &round, |number, keys| {
                let (mut part, mut ids) =
                    (lock(&parts[number]), lock(&spare).pop().unwrap_or(Vec::new()));
                ids.resize(part.len(), 0);
                keys.find_ids(&self.opened.index, self.matching, &mut ids)?;
                part.iter_mut().zip(&ids).for_each(|(place, &id)| *place = answer(id));
                lock(&spare).push(ids);
                Ok(())
            })?;
            Ok(())
        })?;
        Ok(all)
    }

    /// Reads the keys, and cuts them into tasks.
    pub fn for_each_round(
        &self,
        py: Python<'_>,
        work: impl FnMut(Round) -> PyResult<()>,
    ) -> PyResult<()> {
        self.for_each_round_of(py, self.opened.style.key_type, work)
    }

    /// The same, for keys of a type that need not be the index's.
    pub fn for_each_round_of(
        &self,
        py: Python<'_>,
        key_type: KeyType,
        mut work: impl FnMut(Round) -> PyResult<()>,
    ) -> PyResult<()> {
        let mut queries = match key_type {
            KeyType::Composite => Queries::of_parts(self.keys.bind(py), self.opened.key_parts()?)?,
            _ if self.hosts.is_some() => Queries::of_urls(self.keys.bind(py))?,
            _ => Queries::of(self.keys.bind(py), key_type)?,
        };
        let (mut first, mut more) = (0, true);
        while more {
            let (mut blocks, mut rows) = (Vec::new(), 0);
            while more && rows < ROUND {
                let mut misfits = Misfits::default();
                let block = queries.next_block(py, ROUND - rows, &mut misfits)?;
                self.count(misfits, first + rows);
                more = block.is_some();
                rows += block.as_ref().map_or(0, |block| block.len());
                blocks.extend(block);
            }
            let threads = match (rows / ROWS_PER_THREAD, self.threads) {
                (0 | 1, _) => 1,
                (useful, 0) => useful.min(parallel::cores()),
                (useful, threads) => useful.min(threads),
            };
            let step = if threads == 1 { TASK } else { rows.div_ceil(8 * threads).min(TASK) };
            let mut tasks = Vec::new();
            for block in blocks {
                for start in (0..block.len()).step_by(step) {
                    let keys = block.slice(start, step.min(block.len() - start));
                    tasks.push(Task { keys, queries: None, first: first + start });
                }
                first += block.len();
            }
            if let Some(hosts) = self.hosts {
                let take = |_: &mut (), number: usize| {
                    let (Task { keys: queries, first, .. }, mut misfits) =
                        (&tasks[number], Misfits::default());
                    let keys = hosts.keys(queries, &mut misfits)?;
                    self.count(misfits, *first);
                    fks::Result::Ok(Task { keys, queries: Some(queries.clone()), first: *first })
                };
                tasks = py.detach(|| parallel::map(threads, tasks.len(), take)).map_err(raise)?;
            }
            work(Round { tasks, rows, threads })?;
            py.check_signals()?;
        }
        Ok(())
    }

    /// Calls `work` with each task's number and keys. No thread outlives the call, so there is no
    /// pool for a `fork` to break.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        round: &Round,
        work: impl Fn(usize, &Keys) -> fks::Result<T> + Sync,
    ) -> PyResult<Vec<T>> {
        let (index, rules) = (&self.opened.index, self.opened.rules(py, self.matching));
        let task = |_: &mut (), number: usize| {
            let Task { keys: array, first, .. } = &round.tasks[number];
            let keys = Keys::of(array, index)?;
            self.count(rules.check_array(index, array, &keys), *first);
            work(number, &keys)
        };
        let results = py.detach(|| parallel::map(round.threads, round.tasks.len(), task));
        self.refuse_misfits(py).and(results.map_err(raise))
    }

    /// Adds the misfits among some keys, of which the first has the number `start`.
    fn count(&self, misfits: Misfits, start: usize) {
        lock(&self.misfits).join(misfits, start);
    }

    fn take_misfits(&self) -> Misfits {
        std::mem::take(&mut lock(&self.misfits))
    }

    /// In a strict batch, fails with whatever would be a warning.
    fn refuse_misfits(&self, py: Python<'_>) -> PyResult<()> {
        if !self.is_strict {
            return Ok(());
        }
        let error = |problem: Problem| PyValueError::new_err(worded(&problem.strictly()));
        match (self.opened.rules(py, self.matching).misuse(), self.take_misfits().first) {
            (Some(misuse), _) => Err(error(misuse)),
            (_, Some((number, first))) => Err(at_item(error(first), number as u64)),
            _ => Ok(()),
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
