//! One column of numbers or vectors for many keys, copied straight into a NumPy array.

use std::sync::{Mutex, PoisonError};

use fks::internal::arrow::Keys;
use fks::internal::prefetch;
use fks::{Cell, ColumnType, Entry, ShardedIndex};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::batch::Batch;
use crate::errors::raise;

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

/// The cells of a column, or the ids of an index without values.
pub fn take<'py>(py: Python<'py>, batch: &Batch, name: Option<&str>) -> PyResult<Taken<'py>> {
    let (column, column_type) = choose(&batch.opened.index, name)?;
    let width = match column_type {
        ColumnType::Vector { element, len } => element.size() * len as usize,
        _ => 8,
    };
    let mut rounds = Vec::new();
    batch.for_each_round(py, |round| {
        rounds.push(round);
        Ok(())
    })?;
    let rows: usize = rounds.iter().map(|round| round.rows).sum();
    // NumPy asks for huge pages, which a large result is much quicker to fill.
    let array = py.import("numpy")?.call_method1("empty", ((rows, width), "u1"))?;
    let buffer = PyBuffer::<u8>::get(&array)?;
    // SAFETY: the array is new, contiguous and writable, and nothing else has it until this function
    // returns. `buffer` keeps it alive.
    let mut cells = unsafe {
        std::slice::from_raw_parts_mut(buffer.buf_ptr().cast::<u8>(), buffer.len_bytes())
    };
    let mut outcomes = Vec::with_capacity(rows);
    for round in &rounds {
        let parts = round.tasks.iter().map(|task| cells.split_off_mut(..task.keys.len() * width));
        let parts: Vec<_> = parts.map(|part| Mutex::new(part.unwrap_or_default())).collect();
        let filled = batch.run(py, round, |number, keys| {
            let mut part = parts[number].lock().unwrap_or_else(PoisonError::into_inner);
            fill(batch, keys, column, (&mut part, width))
        })?;
        filled.iter().for_each(|part| outcomes.extend_from_slice(part));
        py.check_signals()?;
    }

    let mut first_key = None;
    if let Some(row) = outcomes.iter().position(|&outcome| outcome != FOUND)
        && let Some(task) = rounds.iter().flat_map(|it| &it.tasks).rfind(|task| task.first <= row)
    {
        let style = batch.opened.style;
        let keys =
            Keys::new(&task.keys.slice(row - task.first, 1), style.key_type).map_err(raise)?;
        first_key = keys.get(0).and_then(|key| style.key(py, key).ok());
    }
    Ok((array, column_type.to_string(), PyByteArray::new(py, &outcomes), first_key))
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
        other @ (ColumnType::Text | ColumnType::Bytes | ColumnType::Decimal { .. }) => {
            refuse(format!("take needs numbers or vectors, not {other}; use lookup"))
        }
        column_type => Ok((Some(position), column_type.clone())),
    }
}

/// Writes each key's cell, or zeros, and tells what became of each.
fn fill(
    batch: &Batch,
    keys: &Keys,
    column: Option<usize>,
    (cells, width): (&mut [u8], usize),
) -> fks::Result<Vec<u8>> {
    let mut outcomes = Vec::with_capacity(cells.len() / width);
    let (mut places, mut vectors) = (cells.chunks_exact_mut(width), Vec::new());
    keys.find(&batch.opened.index, batch.matching, |found| {
        let place = places.next().unwrap_or_default();
        let cell = |entry: Entry<'_>| Ok(Cell::UInt(entry.id()));
        let cell = found.map(|entry| column.map_or_else(|| cell(entry), |it| entry.cell(it)));
        let mut outcome = FOUND;
        match cell.transpose()? {
            Some(Cell::Vector(vector)) => vectors.push((place, vector.as_bytes())),
            Some(Cell::Int(it) | Cell::Timestamp(it)) => place.copy_from_slice(&it.to_ne_bytes()),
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
    })?;
    for number in 0..vectors.len() {
        if let Some((_, later)) = vectors.get(number + AHEAD) {
            (0..width.min(PREFETCHED_BYTES)).step_by(64).for_each(|offset| prefetch(later, offset));
        }
        let (place, vector) = &mut vectors[number];
        place.copy_from_slice(vector);
    }
    Ok(outcomes)
}
