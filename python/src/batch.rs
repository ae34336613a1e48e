//! Batch lookups: a round of blocks at a time, on several threads, without the interpreter lock.

use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use arrow_array::{ArrayRef, Int64Array, LargeBinaryArray, StructArray};
use arrow_schema::Field;
use fks::{Entry, ShardedIndex};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};
use zerocopy::{Immutable, IntoBytes};

use crate::arrow::Export;
use crate::cell::{Stored, Style};
use crate::column::{BLOCK, Keys, cells};
use crate::errors::raise;

/// The rows of a round. Ctrl-C is noticed between rounds.
const ROUND: usize = 64 * BLOCK;
const ROWS_PER_THREAD: usize = 2 * BLOCK;

pub struct Batch<'a, 'py> {
    pub index: &'a ShardedIndex,
    pub keys: &'a Bound<'py, PyAny>,
    /// The most threads, or 0 for one on each core.
    pub threads: usize,
}

impl<'a, 'py> Batch<'a, 'py> {
    /// A number for each key, in the machine's byte order.
    pub fn numbers<T: Copy + Send + IntoBytes + Immutable>(
        &self,
        absent: T,
        answer: impl Fn(Entry<'a>) -> T + Sync,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let all = PyByteArray::new(self.keys.py(), &[]);
        self.run(absent, answer, |round| append(&all, round.as_bytes()))?;
        Ok(all)
    }

    /// What the mapping gives for each key.
    pub fn objects(
        &self,
        style: Style,
        default: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyList>> {
        let all = PyList::empty(default.py());
        self.run(None, Some, |round| {
            round.iter().try_for_each(|found| match *found {
                Some(entry) => all.append(style.value(all.py(), entry)?),
                None => all.append(default),
            })
        })?;
        Ok(all)
    }

    /// Record batches of ids and values.
    pub fn columns(&self) -> PyResult<Vec<Export>> {
        let mut all = Vec::new();
        self.run(None, Some, |round| {
            all.push(Export(self.keys.py().detach(|| to_columns(round))));
            Ok(())
        })?;
        Ok(all)
    }

    /// Gives `take` the answers, round by round. There is always a round, if an empty one.
    fn run<T: Copy + Send>(
        &self,
        absent: T,
        answer: impl Fn(Entry<'a>) -> T + Sync,
        mut take: impl FnMut(&[T]) -> PyResult<()>,
    ) -> PyResult<()> {
        let &Self { index, keys, threads } = self;
        let (py, mut keys) = (keys.py(), Keys::of(keys, index.key_type())?);
        let (mut answers, mut more) = (Vec::new(), true);
        while more {
            let (mut blocks, mut rows) = (Vec::new(), 0);
            while more && rows < ROUND {
                let block = keys.next_block(py)?;
                more = block.is_some();
                rows += block.as_ref().map_or(0, |block| block.len());
                blocks.extend(block);
            }
            answers.clear();
            answers.resize(rows, absent);
            let find = |block: &ArrayRef, answers: &mut [T]| find(index, block, answers, &answer);
            py.detach(|| share_out(&blocks, &mut answers, threads, find)).map_err(raise)?;
            take(&answers)?;
            py.check_signals()?;
        }
        Ok(())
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

/// Calls `work` on each block and its part of `answers`. No thread outlives the call, so there is
/// no pool for a `fork` to break.
fn share_out<T: Send>(
    blocks: &[ArrayRef],
    mut answers: &mut [T],
    threads: usize,
    work: impl Fn(&ArrayRef, &mut [T]) -> fks::Result<()> + Sync,
) -> fks::Result<()> {
    let threads = match (answers.len() / ROWS_PER_THREAD, threads) {
        (0 | 1, _) => 1,
        (useful, 0) => useful.min(thread::available_parallelism().map_or(1, usize::from)),
        (useful, threads) => useful.min(threads),
    };
    let jobs =
        blocks.iter().map_while(|block| Some((block, answers.split_off_mut(..block.len())?)));
    let jobs = Mutex::new(jobs);
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).try_for_each(|(block, answers)| work(block, answers));
    thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, drain).ok();
        let others: Vec<_> = (1..threads).map_while(spawn).collect();
        others.into_iter().fold(drain(), |outcome, other| {
            outcome.and(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    })
}

/// Overwrites the answers of the block's keys that are in the index.
fn find<'a, T>(
    index: &'a ShardedIndex,
    block: &ArrayRef,
    answers: &mut [T],
    answer: impl Fn(Entry<'a>) -> T,
) -> fks::Result<()> {
    let (cell, key_type) = (cells(block), index.key_type());
    let (mut keys, mut rows) = (Vec::with_capacity(block.len()), Vec::with_capacity(block.len()));
    // A column's keys are all borrowed or all converted, so `keys` and `rows` stay in step.
    let mut converted = Vec::new();
    for row in 0..block.len() {
        match cell(row).key(key_type) {
            Some(Stored::Borrowed(key)) => keys.push(key),
            Some(key) => converted.push(key),
            None => continue,
        }
        rows.push(row);
    }
    keys.extend(converted.iter().map(Stored::as_ref));
    let record = |(found, row): (fks::Result<Option<Entry<'a>>>, usize)| {
        found?.into_iter().for_each(|entry| answers[row] = answer(entry));
        Ok(())
    };
    index.get_many(keys).zip(rows).try_for_each(record)
}

fn to_columns(found: &[Option<Entry<'_>>]) -> StructArray {
    let ids: Int64Array = found.iter().map(|found| found.map(|entry| entry.id() as i64)).collect();
    let values: LargeBinaryArray =
        found.iter().map(|found| found.map(|entry| entry.value())).collect();
    let column = |name, array: ArrayRef| {
        (Arc::new(Field::new(name, array.data_type().clone(), true)), array)
    };
    vec![column("id", Arc::new(ids)), column("value", Arc::new(values))].into()
}
