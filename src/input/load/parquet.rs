//! Loading Parquet files, whose columns have types of their own.

use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::thread;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Field, Schema as ArrowSchema};

use super::intake::Intake;
use super::parquet_plan::Plan;
use crate::arrow::{self, Inserter, Rounding, RowError, Source};
use crate::input::parquet::{Batch, BatchSize, ParquetFile, PartFile, refuse_text_options};
use crate::input::{Failure, Notes, Outcome, cells};
use crate::{Builder, Cell, Column, ColumnType, Error, KeyType, Schema};

/// Few enough that a batch is still in the cache when it is inserted.
const BATCH_ROWS: usize = 8192;

/// Inserts the rows of all the files, which are at least one.
pub(super) fn insert(parts: &[PartFile], intake: &mut Intake<'_>, notes: &mut Notes) -> Outcome {
    let options = intake.options;
    refuse_text_options(&options.read)?;
    let first = parts[0].open()?;
    let plan = Plan::new(&first, options, intake.builder()?, notes)?;
    let is_new = intake.builder()?.previous().is_none();
    let mut are_text = has_text_keys(intake.builder()?);
    if is_new {
        let (key, schema) = plan.describe(parts, &first)?;
        are_text = !arrow::has_binary_keys(key.data_type());
        let key_type = options.key_type.map_or_else(|| arrow::suggested_key_type(&key), Ok)?;
        intake.restart(|build| {
            build.key_type(key_type).binary_keys(arrow::has_binary_keys(key.data_type()));
            schema.map(|schema| build.schema(schema));
        })?;
    }
    drop(first);
    let mut inserter = Inserter::new(is_new && options.key_type.is_none());
    let schema = intake.builder()?.schema().cloned();
    for part in parts {
        let file = part.open()?;
        let places = plan.places(&file)?;
        file.check_keys(&file.fields[places[0]], intake.builder()?.key_type(), are_text)?;
        each_batch(&file, &places, intake, |intake, columns| {
            let (keys, values) = (&columns[0], &columns[1..]);
            let rows = schema.as_ref().map(|schema| rows(schema, &plan, values)).transpose()?;
            let plain = values.first().map_or(Source::Nothing, Source::Filled);
            let builder = intake.builder().map_err(at_start)?;
            inserter.insert(builder, keys, rows.as_ref().map_or(plain, Source::Rows))?;
            intake.key_type = builder.key_type();
            Ok(())
        })?;
    }
    Ok(())
}

/// Deletes the keys in the column that was chosen, or that the index's came from, or in the only one.
pub(super) fn delete(parts: &[PartFile], intake: &mut Intake<'_>) -> Outcome {
    for part in parts {
        let (file, given) = (part.open()?, intake.options.read.key.as_ref());
        let stored = intake.builder()?.schema().and_then(Schema::key).map(Column::name);
        let implied = stored.and_then(|name| file.named(name));
        let key = match (given, implied, file.fields.len()) {
            (_, _, 1) => 0,
            (Some(column), ..) => file.find(column)?,
            (None, Some(key), _) => key,
            _ => {
                return Err(file.fails(format!(
                    "choose the column of the keys with --key: {}",
                    file.listed()
                )));
            }
        };
        let builder = intake.builder()?;
        file.check_keys(&file.fields[key], builder.key_type(), has_text_keys(builder))?;
        each_batch(&file, &[key], intake, |intake, columns| {
            intake.deletions += columns[0].len() as u64;
            Inserter::delete(intake.builder().map_err(at_start)?, &columns[0])
        })?;
    }
    Ok(())
}

/// Whether an update starts from keys that are text.
fn has_text_keys(builder: &Builder) -> bool {
    builder.previous().is_some_and(|old| old.text_keys && old.keys > 0)
}

fn at_start(error: Error) -> RowError {
    RowError { row: 0, error }
}

/// Gives `take` the columns at `places`, of which the first has the keys. Another thread decodes
/// the next batch meanwhile, if one may be used.
fn each_batch(
    file: &ParquetFile,
    places: &[usize],
    intake: &mut Intake<'_>,
    mut take: impl FnMut(&mut Intake<'_>, &[ArrayRef]) -> Result<(), RowError>,
) -> Outcome {
    let options = intake.options;
    let size = BatchSize { rows: BATCH_ROWS, bytes: (options.budget() / 64).min(8 << 20) };
    let mut batches = file.batches(places, size, true)?;
    intake.origins.begin_rows(&file.name);
    let (bytes, mut counted) = (file.bytes(), 0);
    let mut take = |batch: Outcome<Batch>| {
        let Batch { columns, first_row } = batch?;
        options.observer().check()?;
        take(intake, &columns).map_err(|fault| refusal(file, first_row, fault))?;
        let rows = columns[0].len() as u64;
        intake.origins.add_run(first_row + 1, rows)?;
        let done = (bytes as f64 * (first_row + rows) as f64 / file.rows() as f64).min(bytes as f64)
            as u64;
        options
            .bytes_read
            .fetch_add(done - std::mem::replace(&mut counted, done), Ordering::Relaxed);
        Ok(())
    };
    if options.thread_count() == 1 || file.rows() <= BATCH_ROWS as u64 {
        return batches.try_for_each(take);
    }
    thread::scope(|scope| {
        let (sender, decoded) = mpsc::sync_channel(2);
        let decode = move || batches.try_for_each(|batch| sender.send(batch));
        let started = thread::Builder::new().spawn_scoped(scope, decode);
        started.map_err(|error| format!("cannot start a thread: {error}"))?;
        decoded.into_iter().try_for_each(&mut take)
    })
}

/// The arrays under the names of the index's columns, with any types that the user gave.
fn rows(schema: &Schema, plan: &Plan, arrays: &[ArrayRef]) -> Result<RecordBatch, RowError> {
    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    for ((column, wanted), array) in schema.columns().iter().zip(&plan.values).zip(arrays) {
        let array =
            if wanted.given_type.is_some() { retyped(array, column)? } else { array.clone() };
        fields.push(Field::new(column.name(), array.data_type().clone(), true));
        columns.push(array);
    }
    let batch = RecordBatch::try_new(Arc::new(ArrowSchema::new(fields)), columns);
    batch.map_err(|error| at_start(Error::InvalidValue { detail: error.to_string() }))
}

/// A type that was asked for may round floats, and reads text as it would be read from a table.
fn retyped(array: &ArrayRef, column: &Column) -> Result<ArrayRef, RowError> {
    let (to, mut room) = (column.column_type(), Vec::new());
    arrow::convert_with(array, column, Rounding::Nearest, &mut |cell, push| match (cell, to) {
        (Cell::Text(_), ColumnType::Text | ColumnType::Bytes) => push(cell),
        (Cell::Text(text), _) => push(&cells::cell(text.as_bytes(), to, &mut room)?),
        (Cell::Int(number), ColumnType::Text) => push(&number.to_string().into()),
        (Cell::UInt(number), ColumnType::Text) => push(&number.to_string().into()),
        _ => push(cell),
    })
}

/// Says where a row is that the builder would not take, if the row is to blame.
#[cold]
fn refusal(file: &ParquetFile, first_row: u64, RowError { row, error }: RowError) -> Failure {
    let place = format!("{}, row {}", file.name, first_row + row as u64 + 1);
    let advice = match &error {
        Error::InvalidKey { key, key_type: KeyType::U64 } if key.starts_with(b"-") => {
            "for negative numbers, build with --key-type i64"
        }
        Error::InvalidKey { .. } => "mend the row, or build with another --key-type",
        Error::InvalidCell { column_type, .. } if column_type.ends_with(']') => {
            "every list in a column must have the same length and no nulls; mend the row, or leave the column out"
        }
        Error::InvalidCell { .. } => "mend the row, or build with another --column NAME:TYPE",
        Error::KeyTooLong { .. }
        | Error::ValueTooLong { .. }
        | Error::InvalidValue { .. }
        | Error::InvalidSchema { .. } => return format!("{place}: {error}").into(),
        _ => return error.into(),
    };
    format!("{place}: {}; {advice}", error.problem()).into()
}
