//! Loading inputs of any kind into a builder. `fks-build`, `fks update` and Python all come here.

mod first_entry;
mod intake;
mod options;
mod origins;
mod parquet;
mod parquet_plan;
mod reading;
mod refusal;
mod stage;

use std::path::{Path, PathBuf};

use super::parquet::{PartFile, Parts};
use super::{Notes, Outcome, Source};
use crate::text::quoted;
use crate::{BuildReport, Builder, Error, KeyBuffer};
use first_entry::FirstEntry;
use intake::Intake;
use origins::Origins;
use reading::Reading;

pub use options::{LoadOptions, Notices, Target};

/// Reads files, or standard input for `-`, into a builder. Nothing is published until
/// [`Loaded::finish`].
pub fn load(
    inputs: &[PathBuf],
    target: Target<'_>,
    options: &LoadOptions,
    notices: &mut Notices,
) -> Outcome<Loaded> {
    let mut notes = Notes::default();
    let loaded = load_noting(inputs, target, options, &mut notes);
    // A read that was cancelled fails as a damaged input would.
    let loaded =
        loaded.map_err(|failure| options.observer().check().err().map_or(failure, Into::into));
    notices.warnings.extend(notes.warnings());
    notices.remarks.extend(notes.remarks(matches!(target, Target::Create(_))));
    loaded
}

fn load_noting(
    inputs: &[PathBuf],
    target: Target<'_>,
    options: &LoadOptions,
    notes: &mut Notes,
) -> Outcome<Loaded> {
    let mut intake = Intake::new(target, options)?;
    let reading = Reading::of_entries(options, intake.builder()?)?;
    let parts = read_text(inputs, &reading, &mut intake, notes)?;
    if parts.is_empty() {
        let cleaning = notes.cleaning(&reading.options);
        intake.builder()?.set_cleaning(cleaning);
    } else {
        parquet::insert(&parts, &mut intake, notes)?;
    }

    if let Target::Update { delete, .. } = target {
        intake.begin_deleting();
        for path in delete {
            let reading = Reading::of_deletions(options, intake.builder()?, path, inputs);
            let parts = read_text(std::slice::from_ref(path), &reading, &mut intake, notes)?;
            parquet::delete(&parts, &mut intake)?;
        }
    }
    intake.finish()
}

/// Reads the inputs if they are text, and otherwise gives their Parquet files.
fn read_text(
    inputs: &[PathBuf],
    reading: &Reading,
    intake: &mut Intake<'_>,
    notes: &mut Notes,
) -> Outcome<Vec<PartFile>> {
    let (target, options, mut parts) = (intake.target, intake.options, Parts::default());
    let mut reader =
        reading.reader(intake.key_type).spread(options.thread_count(), options.budget());
    let outcome = inputs.iter().try_for_each(|path| {
        let (format, dir) = (reading.options.format, intake.origins.dir());
        let Some(source) = parts.take(path, format, dir, |path| open(path, target, options))?
        else {
            return Ok(());
        };
        intake.origins.begin_input(source.name());
        reader.read(source, intake)
    });
    notes.join(std::mem::take(&mut reader.notes));
    outcome?;
    if let Some(gatherer) = reader.gatherer.filter(|_| parts.files.is_empty()) {
        intake.settle_columns(&gatherer, notes)?;
    }
    Ok(parts.files)
}

fn open(path: &Path, target: Target<'_>, options: &LoadOptions) -> Outcome<Source> {
    // An update has a lock to give up, so it must hear of a signal while it waits for a pipe.
    let may_wait = matches!(target, Target::Update { .. }) && !path.is_file() && !path.is_dir();
    let source = match options.cancel.clone().filter(|_| may_wait) {
        Some(cancel) => Source::cancellable(path, cancel)?,
        None => Source::open(path)?,
    };
    Ok(source.unhurried().counted(options.bytes_read.clone()).read_ahead(options.threads != 1))
}

/// A builder that holds all of the inputs.
pub struct Loaded {
    builder: Builder,
    origins: Origins,
    pub(crate) first_entry: FirstEntry,
    /// How many insertions and deletions there were.
    pub(crate) insertions: u64,
    pub(crate) deletions: u64,
}

impl Loaded {
    /// The builder, for its schema and the index that it started from.
    pub fn builder(&self) -> &Builder {
        &self.builder
    }

    /// Writes and publishes the index. A conflict is put in terms of lines.
    pub fn finish(self) -> Outcome<BuildReport> {
        self.publish().map_err(|failure| match *failure {
            (_, Some(problem)) => format!("{problem}; keep one with --duplicates first or --duplicates last, or both with --duplicates all").into(),
            (error, None) => error.into(),
        })
    }

    /// As [`finish`](Self::finish), for a front end that words its own advice. A conflict comes with
    /// its problem in terms of lines.
    pub fn publish(self) -> Result<BuildReport, Box<(Error, Option<String>)>> {
        let Self { builder, mut origins, .. } = self;
        builder.finish().map_err(|error| {
            let problem = conflict_in_lines(&error, &mut origins);
            Box::new((error, problem))
        })
    }
}

fn conflict_in_lines(error: &Error, origins: &mut Origins) -> Option<String> {
    let Error::Conflict { key, key_type, first, second } = error else { return None };
    let (first, second) = (origins.find(*first).ok()?, origins.find(*second).ok()?);
    let key = quoted(key_type.print(key, &mut KeyBuffer::new()));
    Some(format!("the key {key} has one value at {first} and another at {second}"))
}
