//! One column of numbers or vectors for many keys or ids, copied straight into a NumPy array.

use std::slice::ChunksExactMut;
use std::sync::{Mutex, PoisonError};

use fks::KeyParts;
use fks::internal::arrow::Keys;
use fks::internal::{parallel, prefetch};
use fks::{Cell, ColumnType, Entry, KeyType, ShardedIndex};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::batch::{Batch, Round};
use crate::cell::Style;
use crate::errors::raise;
use crate::ids;
use crate::reader::Reader;

/// What became of a key. `fks._take` knows these numbers.
const FOUND: u8 = 0;
const ABSENT: u8 = 1;
const NULL: u8 = 2;

/// A vector is asked for this many keys before it is copied.
const AHEAD: usize = 8;
/// The processor fetches the rest of a long vector by itself.
const PREFETCHED_BYTES: usize = 512;

/// The cells as a NumPy array of bytes, their column's type, a byte for what became of each key,
/// and the first key that has no cell. A number takes 8 bytes, whatever its type.
pub type Taken<'py> =
    (Bound<'py, PyAny>, String, Bound<'py, PyByteArray>, Option<Bound<'py, PyAny>>);

/// Each task's part of the array.
type Parts<'a> = [Mutex<&'a mut [u8]>];

/// The keys' cells in a column, or their ids in an index without values.
pub fn take<'py>(py: Python<'py>, batch: &Batch, name: Option<&str>) -> PyResult<Taken<'py>> {
    let (index, style) = (&batch.opened.index, batch.opened.style);
    let ((column, column_type), rounds) =
        (choose(index, name)?, rounds(py, batch, style.key_type)?);
    let (array, outcomes) = gather(py, &rounds, &column_type, |round, parts| {
        batch.run(py, round, |number, keys| {
            let mut part = parts[number].lock().unwrap_or_else(PoisonError::into_inner);
            let mut filler = Filler::new(&mut part, column, width(&column_type));
            keys.find(index, batch.matching, |found| filler.push(found))?;
            Ok(filler.finish())
        })
    })?;
    let first_key = first_without_cell(py, &rounds, &outcomes, (style, index.key_parts()))?;
    Ok((array, column_type.to_string(), PyByteArray::new(py, &outcomes), first_key))
}

/// The same for the keys that have some ids. The first id that has no cell is left to the caller.
pub fn take_ids<'py>(
    reader: &Reader,
    ids: &Bound<'py, PyAny>,
    name: Option<&str>,
    threads: usize,
) -> PyResult<Taken<'py>> {
    let (py, batch) =
        (ids.py(), Batch::new(reader, ids.clone().unbind(), false, false, threads, false)?);
    let index = &batch.opened.index;
    let (column, column_type) = choose(index, name)?;
    ids::require_reverse(index)?;
    let rounds = rounds(py, &batch, KeyType::U64).map_err(|cause| ids::explain(py, cause))?;
    let (array, outcomes) = gather(py, &rounds, &column_type, |round, parts| {
        let task = |(): &mut (), number: usize| {
            let array = &round.tasks[number].keys;
            let mut part = parts[number].lock().unwrap_or_else(PoisonError::into_inner);
            let mut filler = Filler::new(&mut part, column, width(&column_type));
            let ids = Keys::new(array, KeyType::U64)?;
            (0..array.len()).try_for_each(|row| filler.push(ids::entry(index, &ids, row)?))?;
            Ok(filler.finish())
        };
        py.detach(|| parallel::map(round.threads, round.tasks.len(), task)).map_err(raise)
    })?;
    Ok((array, column_type.to_string(), PyByteArray::new(py, &outcomes), None))
}

/// The bytes of a cell in the array.
fn width(column_type: &ColumnType) -> usize {
    match *column_type {
        ColumnType::Vector { element, len } => element.size() * len as usize,
        _ => 8,
    }
}

/// All the keys, which must be counted before the array is made.
fn rounds(py: Python<'_>, batch: &Batch, key_type: KeyType) -> PyResult<Vec<Round>> {
    let mut rounds = Vec::new();
    batch.for_each_round_of(py, key_type, |round| {
        rounds.push(round);
        Ok(())
    })?;
    Ok(rounds)
}

/// Makes the array. `fill` writes a round's parts of it, and gives each task's outcomes.
fn gather<'py>(
    py: Python<'py>,
    rounds: &[Round],
    column_type: &ColumnType,
    fill: impl Fn(&Round, &Parts<'_>) -> PyResult<Vec<Vec<u8>>>,
) -> PyResult<(Bound<'py, PyAny>, Vec<u8>)> {
    let width = width(column_type);
    let rows: usize = rounds.iter().map(|round| round.rows).sum();
    // NumPy asks for huge pages, which a large result is much quicker to fill.
    let array = py.import("numpy")?.call_method1("empty", ((rows, width), "u1"))?;
    let buffer = PyBuffer::<u8>::get(&array)?;
    if buffer.readonly() || !buffer.is_c_contiguous() || buffer.len_bytes() != rows * width {
        return Err(PyTypeError::new_err("numpy.empty gave no new array"));
    }
    // SAFETY: the buffer is writable and contiguous, and `buffer` keeps it alive. Other threads and
    // signal handlers run meanwhile, but cannot reach a new array, which the collector does not track.
    // Its bytes are unset, and are only written.
    let mut cells = unsafe {
        std::slice::from_raw_parts_mut(buffer.buf_ptr().cast::<u8>(), buffer.len_bytes())
    };
    let mut outcomes = Vec::with_capacity(rows);
    for round in rounds {
        let parts = round.tasks.iter().map(|task| cells.split_off_mut(..task.keys.len() * width));
        let parts: Vec<_> = parts.map(|part| Mutex::new(part.unwrap_or_default())).collect();
        fill(round, &parts)?.iter().for_each(|part| outcomes.extend_from_slice(part));
        py.check_signals()?;
    }
    Ok((array, outcomes))
}

fn first_without_cell<'py>(
    py: Python<'py>,
    rounds: &[Round],
    outcomes: &[u8],
    (style, parts): (Style, Option<&KeyParts>),
) -> PyResult<Option<Bound<'py, PyAny>>> {
    if let Some(row) = outcomes.iter().position(|&outcome| outcome != FOUND)
        && let Some(task) = rounds.iter().flat_map(|it| &it.tasks).rfind(|task| task.first <= row)
    {
        let (array, style) = match &task.queries {
            Some(queries) => {
                (queries, Style { key_type: KeyType::Bytes, text_keys: true, ..style })
            }
            None => (&task.keys, style),
        };
        let keys = Keys::with_parts(&array.slice(row - task.first, 1), style.key_type, parts)
            .map_err(raise)?;
        return Ok(keys.get(0).and_then(|key| style.key(py, key).ok()));
    }
    Ok(None)
}

/// A column's position and type. There is no position for ids.
fn choose(index: &ShardedIndex, name: Option<&str>) -> PyResult<(Option<usize>, ColumnType)> {
    let refuse = |why: String| Err(PyTypeError::new_err(why));
    let Some(schema) = index.schema() else {
        return match name.is_some() || index.has_values() {
            true => refuse("take needs numbers or vectors, and this index has no columns".into()),
            false => Ok((None, ColumnType::I64)),
        };
    };
    let position = match name {
        Some(name) => schema.position(name).map_err(raise)?,
        None if schema.columns().len() == 1 => 0,
        None => {
            return refuse(format!("say which column to take with column=; there are {schema}"));
        }
    };
    match schema.columns()[position].column_type() {
        other @ (ColumnType::Text
        | ColumnType::Bytes
        | ColumnType::Decimal { .. }
        | ColumnType::List(_)
        | ColumnType::Struct(_)
        | ColumnType::Map { .. }) => {
            refuse(format!("take needs numbers or vectors, not {other}; use lookup"))
        }
        column_type => Ok((Some(position), column_type.clone())),
    }
}

/// Writes each key's cell, or zeros, and tells what became of each.
struct Filler<'a> {
    column: Option<usize>,
    places: ChunksExactMut<'a, u8>,
    /// They are copied last, so that each can be asked for ahead of its turn.
    vectors: Vec<(&'a mut [u8], &'a [u8])>,
    outcomes: Vec<u8>,
}

impl<'a> Filler<'a> {
    fn new(cells: &'a mut [u8], column: Option<usize>, width: usize) -> Self {
        let outcomes = Vec::with_capacity(cells.len() / width);
        Self { column, places: cells.chunks_exact_mut(width), vectors: Vec::new(), outcomes }
    }

    #[inline(always)]
    fn push(&mut self, found: Option<Entry<'a>>) -> fks::Result<()> {
        let Self { column, places, vectors, outcomes } = self;
        let place = places.next().unwrap_or_default();
        let cell = |entry: Entry<'_>| Ok(Cell::UInt(entry.id()));
        let cell = found.map(|entry| column.map_or_else(|| cell(entry), |it| entry.cell(it)));
        let mut outcome = FOUND;
        match cell.transpose()? {
            Some(Cell::Vector(vector)) => vectors.push((place, vector.as_bytes())),
            Some(Cell::Int(it) | Cell::Timestamp(it) | Cell::Time(it) | Cell::Duration(it)) => {
                place.copy_from_slice(&it.to_ne_bytes())
            }
            Some(Cell::UInt(number)) => place.copy_from_slice(&number.to_ne_bytes()),
            Some(Cell::Float(number)) => place.copy_from_slice(&number.to_ne_bytes()),
            Some(Cell::Bool(truth)) => place.copy_from_slice(&i64::from(truth).to_ne_bytes()),
            Some(Cell::Date(days)) => place.copy_from_slice(&i64::from(days).to_ne_bytes()),
            other => {
                place.fill(0);
                outcome = if other.is_some() { NULL } else { ABSENT };
            }
        }
        outcomes.push(outcome);
        Ok(())
    }

    fn finish(self) -> Vec<u8> {
        let Self { mut vectors, outcomes, .. } = self;
        for number in 0..vectors.len() {
            if let Some((_, later)) = vectors.get(number + AHEAD) {
                (0..later.len().min(PREFETCHED_BYTES))
                    .step_by(64)
                    .for_each(|offset| prefetch(later, offset));
            }
            let (place, vector) = &mut vectors[number];
            place.copy_from_slice(vector);
        }
        outcomes
    }
}
