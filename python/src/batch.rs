//! Batch lookups: a round of keys at a time, on several threads, without the interpreter lock.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow_array::ArrayRef;
use fks::internal::arrow::{Keys, Matching};
use fks::internal::parallel;
use fks::{Entry, KeyType};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};
use zerocopy::{Immutable, IntoBytes};

use crate::cell::warn_of_bad_address;
use crate::column::Queries;
use crate::errors::raise;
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
    /// The most threads, or 0 for one on each core.
    threads: usize,
}

/// What one thread does at a time.
pub struct Task {
    pub keys: ArrayRef,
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
    fn new(index: &Reader, keys: Py<PyAny>, longest: bool, threads: usize) -> PyResult<Self> {
        Ok(Self { opened: index.share()?, keys, matching: matching(longest), threads })
    }

    /// A 64-bit integer for each key: its id, or -1.
    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.numbers(py, |found| found.map_or(-1, |entry| entry.id() as i64))
    }

    /// A byte for each key: whether it is there.
    fn contains<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.numbers(py, |found| found.is_some())
    }

    /// What the mapping gives for each key.
    fn objects<'py>(&self, default: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyList>> {
        let all = PyList::empty(default.py());
        self.answers(
            all.py(),
            |found| found,
            |answers| {
                answers.iter().try_for_each(|found| match *found {
                    Some(entry) => all.append(self.opened.value(all.py(), entry)?),
                    None => all.append(default),
                })
            },
        )?;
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
    fn numbers<'py, T: Send + IntoBytes + Immutable>(
        &self,
        py: Python<'py>,
        answer: impl Fn(Option<Entry<'_>>) -> T + Sync,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let all = PyByteArray::new(py, &[]);
        self.answers(py, answer, |answers| append(&all, answers.as_bytes()))?;
        Ok(all)
    }

    /// Gives `take` an answer for each key, a task's at a time.
    fn answers<'a, T: Send>(
        &'a self,
        py: Python<'_>,
        answer: impl Fn(Option<Entry<'a>>) -> T + Sync,
        mut take: impl FnMut(&[T]) -> PyResult<()>,
    ) -> PyResult<()> {
        self.for_each_round(py, |round| {
            let answers = self.run(py, &round, |number, keys| {
                let mut answers = Vec::with_capacity(round.tasks[number].keys.len());
                keys.find(&self.opened.index, self.matching, |found| {
                    answers.push(answer(found));
                    Ok(())
                })?;
                Ok(answers)
            })?;
            answers.iter().try_for_each(|answers| take(answers))
        })
    }

    /// Reads the keys, and cuts them into tasks.
    pub fn for_each_round(
        &self,
        py: Python<'_>,
        mut work: impl FnMut(Round) -> PyResult<()>,
    ) -> PyResult<()> {
        let mut queries = Queries::of(self.keys.bind(py), self.opened.style.key_type)?;
        let (mut first, mut more) = (0, true);
        while more {
            let (mut blocks, mut rows) = (Vec::new(), 0);
            while more && rows < ROUND {
                let block = queries.next_block(py, ROUND - rows)?;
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
                    tasks.push(Task { keys, first: first + start });
                }
                first += block.len();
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
        let (key_type, has_bad_key) = (self.opened.style.key_type, AtomicBool::new(false));
        let task = |_: &mut (), number: usize| {
            let array = &round.tasks[number].keys;
            let keys = Keys::new(array, key_type)?;
            let keyless = || (0..array.len()).filter(|&row| keys.get(row).is_none()).count();
            if key_type == KeyType::Ip && keyless() > array.logical_null_count() {
                has_bad_key.store(true, Ordering::Relaxed);
            }
            work(number, &keys)
        };
        let results = py.detach(|| parallel::map(round.threads, round.tasks.len(), task));
        if has_bad_key.into_inner() {
            warn_of_bad_address(py, key_type)?;
        }
        results.map_err(raise)
    }
}

/// Extends a `bytearray` that Python code has not seen yet.
pub fn append(all: &Bound<'_, PyByteArray>, bytes: &[u8]) -> PyResult<()> {
    let start = all.len();
    all.resize(start + bytes.len())?;
    // SAFETY: nothing else has the array, and no Python code runs while the slice lives.
    unsafe { all.as_bytes_mut()[start..].copy_from_slice(bytes) };
    Ok(())
}
