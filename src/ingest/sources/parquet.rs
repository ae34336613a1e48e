//! Parquet files, a batch at a time.

use std::collections::HashMap;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::thread;

use arrow_array::{Array, ArrayRef, make_array, new_null_array};
use arrow_schema::{DataType, Field};

use super::arrays::Sample;
use crate::Error;
use crate::arrow::{VectorTrial, column_of, inner_fields};
use crate::ingest::Intake;
use crate::ingest::keys::{PERIOD, refuse_periods};
use crate::input::Pick;
use crate::input::parquet::{Batch, BatchSize, Opener, ParquetFile, PartFile};
use crate::problem::{Outcome, Place, Words, problem};

/// Few enough that a batch is still in the cache when it is inserted.
const BATCH_ROWS: usize = 8192;

const SAMPLES: [BatchSize; 2] =
    [BatchSize { rows: 64, bytes: 1 << 20 }, BatchSize { rows: BATCH_ROWS, bytes: 1 << 20 }];

impl Intake {
    /// Takes the rows of all the files. The first says which columns the others must have.
    pub(super) fn read_parquet(&mut self, parts: &[PartFile]) -> Outcome {
        let (mut opener, mut is_first) = (Opener::default(), true);
        for (number, part) in parts.iter().enumerate() {
            let opened = opener.open(part)?;
            opener.warnings.drain(..).for_each(|warning| self.notes.warn(warning));
            if let Some(file) = opened {
                self.read_part(&file, std::mem::take(&mut is_first), &parts[number + 1..])?;
            }
        }
        if is_first && !parts.is_empty() {
            self.read_part(&Opener::stand_in(parts)?, true, parts)?;
        }
        Ok(())
    }

    fn read_part(&mut self, file: &ParquetFile, is_first: bool, later: &[PartFile]) -> Outcome {
        if let Some(source) =
            self.selection.source.as_ref().filter(|it| it.is_stated && file.stores(&it.name))
        {
            return Err(source.clash().at(&*file.name));
        }
        let picks = self.choose_columns(&file.heading(self.selection.takes_every_column()))?;
        let columns = picks.positions();
        file.check_types(&columns)?;
        self.refuse_periods(file, &picks.cells)?;
        if is_first {
            self.selection.keep_to(&picks);
        }
        if self.awaits_keys {
            self.check_labels(file, &columns);
            self.describe(&samples(file, &columns, later)?, &[])
                .map_err(|problem| problem.or_at(&*file.name))?;
        }
        self.read_batches(file, &columns)
    }

    /// Only an index that has a column of periods already may take more of them.
    fn refuse_periods(&mut self, file: &ParquetFile, values: &[Pick]) -> Outcome {
        let own = self.fitter().map_or(&[][..], |fitter| fitter.schema().columns());
        let had_periods = |at: usize| own.get(at).is_some_and(|it| it.hint().contains(PERIOD));
        for (number, pick) in values.iter().enumerate() {
            if let Some(at) = pick.at.filter(|_| !had_periods(number)) {
                refuse_periods(file.field(at)).map_err(|problem| problem.at(&*file.name))?;
            }
        }
        Ok(())
    }

    /// Warns if a new index does not get the row labels of a pandas frame, or gets them as values
    /// only because pandas writes them last.
    fn check_labels(&mut self, file: &ParquetFile, columns: &[usize]) {
        if let Some(warning) = file.lost_labels().filter(|_| columns.len() == file.fields.len()) {
            self.notes.warn(warning);
        }
        let name = |at: usize| Words::column(file.field(at).name());
        let is_guessed = self.options.request.key.is_none() && !file.is_label(columns[0]);
        let mut labels = Vec::from_iter(columns.iter().copied().filter(|&at| file.is_label(at)));
        match file.range_labels() {
            Some((at, _)) if labels.contains(&at) => self.notes.remark(problem!(Note at &*file.name => "{place} has only the bounds of the labels {}, so its rows were taken to be in the order that they had in pandas", name(at))),
            Some((at, false)) => labels.push(at),
            Some((at, true)) if is_guessed || self.selection.takes_every_column() => self.notes.remark(problem!(Note at &*file.name => "left out the labels {}, which count the rows from 0; {key} or {column} takes them", name(at))),
            _ => {}
        }
        if let Some(&label) = labels.first().filter(|_| is_guessed) {
            self.notes.warn(problem!(Misread at &*file.name => "took the keys from the column {}, though {} labelled the rows in pandas; name the column of keys with {key}", name(columns[0]), name(label)));
        }
    }

    /// Another thread decodes the next batch meanwhile, if one may be used.
    fn read_batches(&mut self, file: &ParquetFile, columns: &[usize]) -> Outcome {
        let size = BatchSize { rows: BATCH_ROWS, bytes: (self.budget() / 64).min(8 << 20) };
        let mut batches = file.batches(columns, size)?;
        let fields = Vec::from_iter(columns.iter().map(|&at| file.field(at).clone()));
        let is_alone = self.threads() == 1 || file.rows() <= BATCH_ROWS as u64;
        self.origins.begin(Place::Row(file.name.clone(), 0));
        let (bytes, mut counted) = (file.bytes() as f64, 0);
        let mut take = |batch: Outcome<Batch>| {
            self.options.build.observer.check()?;
            self.insert_arrays(&fields, &batch?).map_err(|problem| problem.or_at(&*file.name))?;
            let done = (bytes * self.items() as f64 / file.rows() as f64).min(bytes) as u64;
            let more = done - std::mem::replace(&mut counted, done);
            self.options.bytes_read.fetch_add(more, Ordering::Relaxed);
            Ok(())
        };
        if is_alone {
            return batches.try_for_each(take);
        }
        thread::scope(|scope| {
            let (sender, decoded) = mpsc::sync_channel(2);
            let decode = move || batches.try_for_each(|batch| sender.send(batch));
            let started = thread::Builder::new().spawn_scoped(scope, decode);
            started.map_err(Error::io("start a thread to read", file.name.as_ref()))?;
            decoded.into_iter().try_for_each(&mut take)
        })
    }
}

/// A column's type may take a `later` file to be known, since a writer that has seen only nulls
/// cannot tell it.
fn samples(first: &ParquetFile, columns: &[usize], later: &[PartFile]) -> Outcome<Vec<Sample>> {
    let mut samples = Vec::from_iter(columns.iter().map(|&at| (first.field(at).clone(), vec![])));
    let mut trials = Vec::from_iter(columns.iter().map(|_| None));
    let wanted = columns.iter().copied().enumerate().collect();
    let mut unknown = sample(first, wanted, &mut samples, &mut trials)?;
    for part in later {
        if unknown.is_empty() {
            break;
        } else if part.is_blank() {
            continue;
        }
        let file = part.open()?;
        let places =
            (0..file.heading(false).titles.len()).rev().map(|at| (file.field(at).name(), at));
        let places: HashMap<_, _> = places.collect();
        let mut present = Vec::new();
        unknown.retain(|&number| {
            let place = places.get(samples[number].0.name());
            present.extend(place.map(|&at| (number, at)));
            place.is_none()
        });
        unknown.extend(sample(&file, present, &mut samples, &mut trials)?);
    }
    Ok(samples)
}

/// Fills in what one file tells of some samples, each given by its number and by its column's
/// position in the file. It gives the numbers of those whose types are still unknown.
fn sample(
    file: &ParquetFile,
    wanted: Vec<(usize, usize)>,
    samples: &mut [Sample],
    trials: &mut [Option<VectorTrial>],
) -> Outcome<Vec<usize>> {
    let (mut unknown, mut to_read) = (Vec::new(), Vec::new());
    for (number, at) in wanted {
        let field = file.field(at);
        let (untyped, so_far) = (untyped_in(field), untyped_in(&samples[number].0));
        unknown.extend((untyped > 0).then_some(number));
        if field.data_type().is_null() || untyped > so_far {
            continue;
        } else if untyped < so_far && !samples[number].0.data_type().is_null() {
            // The lists of an earlier file were empty or had nulls, so these are no vectors.
            (samples[number], trials[number]) = ((field.clone(), no_vector(field)), None);
        } else if samples[number].1.is_empty() {
            (samples[number].0, trials[number]) = (field.clone(), VectorTrial::new(field));
        }
        let needs_data =
            field.data_type().is_nested() || matches!(field.data_type(), DataType::Dictionary(..));
        // A type that no data can mend is refused before any is read.
        if needs_data && column_of(field, &[]).is_ok() {
            to_read.push((number, at));
        }
    }
    // The first batch tells most types, and only the other columns are read any further.
    for (size, most_batches) in SAMPLES.into_iter().zip([1, usize::MAX]) {
        let (numbers, columns): (Vec<_>, Vec<_>) = to_read.iter().copied().unzip();
        let mut batches = file.batches(&columns, size)?.take(most_batches);
        while !to_read.is_empty()
            && let Some(batch) = batches.next()
        {
            for (&number, array) in numbers.iter().zip(batch?) {
                let known = &mut samples[number].1;
                let is_telling = match &mut trials[number] {
                    Some(trial) => !trial.is_settled() && trial.see(&array),
                    None => known.is_empty(),
                };
                known.extend(is_telling.then_some(array));
            }
            to_read
                .retain(|&(number, _)| trials[number].as_ref().is_some_and(|it| !it.is_settled()));
        }
    }
    unknown.extend(to_read.iter().map(|&(number, _)| number));
    unknown.sort_unstable();
    unknown.dedup();
    Ok(unknown)
}

/// A sample that keeps a column from being taken for vectors, if it could be: one list without numbers.
fn no_vector(field: &Field) -> Vec<ArrayRef> {
    let list =
        || new_null_array(field.data_type(), 1).into_data().into_builder().nulls(None).build().ok();
    Vec::from_iter(VectorTrial::new(field).and_then(|_| list()).map(make_array))
}

/// How many of the types within a column's are not known. It is most if its own is not.
fn untyped_in(field: &Field) -> usize {
    fn count(of: &DataType) -> usize {
        usize::from(of.is_null())
            + inner_fields(of).iter().map(|it| count(it.data_type())).sum::<usize>()
    }
    if field.data_type().is_null() { usize::MAX } else { count(field.data_type()) }
}
