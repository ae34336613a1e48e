//! One build or update, from its options to its published index.

mod blank;
mod block;
mod deletions;
mod finish;
mod fitter;
mod guessed;
mod implied;
mod origins;
mod parts;
mod prepare;
mod records;
mod refusal;
mod source;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::cell::Tolerance;
use super::columns::{Request, Selection, Task, ValueColumns};
use super::invalid::InvalidRows;
use super::output::{Overwrite, check_output};
use super::overlaps::Overlaps;
use super::provenance::Provenance;
use crate::OpenOptions;
use crate::input::{Notes, ReadOptions, loose_name};
use crate::problem::{Outcome, Place, Problem, bail, problem};
use crate::text::escaped;
use crate::{BuildOptions, BuildReport, Builder, Duplicates, Error, KeyHash, KeyType, Schema};
use deletions::DeletionCheck;
pub use fitter::Fitter;
pub(super) use origins::Origins;
use prepare::Preparer;
pub(super) use prepare::{Mode, Needs, see_range};
pub(super) use writer::Action;
use writer::Writer;

/// The index that is to be written.
#[derive(Clone, Debug, Default)]
pub struct Target {
    /// Where it goes.
    pub output: PathBuf,
    /// For an update, the index to start from, which may be at the same path.
    pub old: Option<PathBuf>,
    /// Files of entries. `-` is standard input.
    pub inputs: Vec<PathBuf>,
    /// Files of keys to leave out.
    pub deletions: Vec<PathBuf>,
}

impl Target {
    pub(super) fn is_update(&self) -> bool {
        self.old.is_some()
    }

    fn start(&self, options: &BuildOptions) -> Result<Builder, Error> {
        match &self.old {
            Some(old) => options.update_to(old, &self.output),
            None => options.create(&self.output),
        }
    }

    fn start_again(&self, builder: Builder, options: &BuildOptions) -> Result<Builder, Error> {
        let Some(old) = &self.old else {
            drop(builder);
            return options.create(&self.output);
        };
        builder.update_again(options, (old, &self.output))
    }
}

impl IngestOptions {
    /// Sets the type of the keys, or of their parts, from those that the user has given.
    pub fn set_key_types(&mut self, types: &[KeyType]) {
        (self.key_type, self.part_types) = (types.first().copied(), types.into());
    }
}

/// How to read the inputs and to build from them.
#[derive(Clone, Default)]
pub struct IngestOptions {
    /// The index's options, but for its key type and its schema.
    pub build: BuildOptions,
    /// How files of text are written.
    pub read: ReadOptions,
    /// Where the keys and the values are.
    pub request: Request,
    /// By default that of the index that is updated, or else whatever suits the source.
    pub key_type: Option<KeyType>,
    /// For composite keys, one type for every part or one for each. `key_type` also stands for every part.
    pub part_types: Vec<KeyType>,
    /// What to do if the output is no index.
    pub overwrite: Overwrite,
    /// Whether a warning is an error.
    pub strict: bool,
    /// Whether the index is to have no [`Provenance`].
    pub forgets_input: bool,
    /// Whether an update of an index that does not exist starts one.
    pub creates: bool,
    /// Counts the bytes of the files as they are read, before decompression.
    pub bytes_read: Arc<AtomicU64>,
}

/// An index that has been published.
#[allow(missing_docs, reason = "the names say it all")]
pub struct Summary {
    pub report: BuildReport,
    pub schema: Option<Schema>,
    /// Whether there was no index to start from.
    pub is_new: bool,
    /// The warnings that only the finished index could give.
    pub warnings: Vec<Problem>,
    /// The first key of an update, or of a build from text, as it is stored.
    pub first_key: Option<Vec<u8>>,
    pub insertions: u64,
    pub deletions: u64,
}

/// Takes the entries of any source into a builder. Nothing is published until
/// [`finish`](Self::finish). After an error it holds only part of its input, and must be dropped.
pub struct Intake {
    pub(super) options: IngestOptions,
    pub(super) target: Target,
    pub(super) writer: Writer,
    pub(super) selection: Selection,
    pub(super) preparer: Preparer,
    pub(super) origins: Origins,
    pub(super) notes: Notes,
    /// Whether the first row is that of a table in which no header was looked for.
    may_be_header: bool,
    /// How many more records of this input could be a header that has the name of the keys' column.
    pub(super) header_rows: u8,
    /// Whether the input gives the index its shape, as in a build.
    pub(super) is_shaping: bool,
    /// In a table of partial rows, whether it has each of the index's columns.
    pub(super) present: Vec<bool>,
    /// Whether a source that has types may still choose the type and the form of the keys.
    pub(super) awaits_keys: bool,
    /// Whether `U64` keys were only suggested, and are all small enough to turn into `I64` keys.
    pub(super) may_become_signed: bool,
    /// Whether the parts of new keys of text have only the names that the user has called them by.
    pub(super) may_name_parts: bool,
    /// Whether the keys so far are text.
    pub(super) has_text_keys: bool,
    /// Whether the rows of this input are to have its name, and no heading has given that a place.
    awaits_source: bool,
    /// It is there if rows that cannot be read are skipped, until their number has been judged.
    pub(super) invalid: Option<InvalidRows>,
}

impl Intake {
    /// Starts a builder at once, so that a missing file, or an output that cannot be written, is found
    /// before any input is read.
    pub fn new(target: Target, mut options: IngestOptions) -> Outcome<Self> {
        let (mut notes, files) =
            (Notes::default(), [&target.inputs[..], &target.deletions].concat());
        let is_sharded = target.old.as_deref().map_or(options.build.shards.is_some(), Path::is_dir);
        if options.request.op.is_some() && target.inputs.is_empty() && !target.deletions.is_empty()
        {
            bail!(Options => "{delete} takes out every key of its file, whatever {op} says; give a file of changes as the input");
        }
        // Opening the old index says best what is wrong with it.
        if target.old.as_ref() == Some(&target.output) {
            options.overwrite = Overwrite::Force;
        }
        let warning = check_output(&target.output, &files, is_sharded, options.overwrite)?;
        warning.into_iter().for_each(|warning| notes.warn(warning));
        for path in files.iter().filter(|&path| path != Path::new("-")) {
            path.metadata().map_err(Error::io("open", path))?;
        }
        let invalid = InvalidRows::allow(options.read.skip_invalid)?;
        let is_new = target.old.as_ref().is_none_or(|old| options.creates && !old.exists());
        options.imply(&target, is_new)?;
        options.read.header |=
            matches!(options.request.values, ValueColumns::All(_)) && !options.read.no_header;
        (options.build.creates, options.build.has_partial_rows) =
            (options.creates, options.request.is_partial);
        // Until the keys have shown their type, it is one that the options allow.
        let needs_integers = options.build.hash == Some(KeyHash::Multiply) && is_new;
        let likely = if needs_integers { KeyType::U64 } else { KeyType::default() };
        // The index, or for a new one the user, says whether the keys are composite.
        let is_composite =
            match target.old.as_ref().filter(|_| !is_new && options.key_type.is_some()) {
                _ if !options.request.later_keys.is_empty() || options.part_types.len() > 1 => true,
                Some(old) => OpenOptions::new()
                    .encoded_values(true)
                    .open_sharded(old)
                    .is_ok_and(|it| it.key_parts().is_some()),
                None => false,
            };
        options.key_type = options.key_type.filter(|_| !is_composite);
        let mut builder =
            target.start(options.build.key_type(options.key_type.unwrap_or(likely)))?;
        options.check_parts(&builder)?;
        let (old, key_type) = (builder.previous().cloned(), builder.key_type());
        if let Some(asked) = options.key_type.filter(|&asked| asked != key_type) {
            bail!(Options => "the index has {} keys, not {} keys; leave out {key-type}", key_type, asked);
        }
        let has_lists = options.build.duplicates == Some(Duplicates::All)
            || old.as_ref().is_some_and(|old| old.has_lists);
        check_changes(&options, has_lists)?;
        let provenance = builder.provenance().map(|it| Provenance::decode(it, builder.schema()));
        let provenance = provenance.unwrap_or_default().with_parts(builder.key_parts());
        options.choose_source(&target, &builder, &provenance)?;
        let updates_ranges = provenance.has_ranges || !is_new && options.reads_mmdb(&target);
        let overlaps = (key_type == KeyType::Ip)
            .then(|| Overlaps::new(key_type, updates_ranges, builder.temp_dir()));
        let first =
            blank::request_for(&builder, &options, (&provenance, !target.inputs.is_empty()));
        let mut selection = match (&first, &old) {
            (None, Some(old)) => {
                let task = Task::Update { has_values: old.has_values };
                Selection::new(&options.request, task, builder.schema(), &options.read)?
                    .remembering(&provenance)
            }
            _ => {
                let request = first.as_ref().unwrap_or(&options.request);
                let mut selection = Selection::new(request, Task::Build, None, &options.read)?;
                selection.provenance.list = provenance.list;
                selection.provenance.source = request.source_name().map(String::from);
                selection.provenance = selection.provenance.with_parts(builder.key_parts());
                selection
            }
        };
        if first.is_some() && target.is_update() {
            selection.begin_update(&options.request, old.is_some());
            options.key_type = options
                .key_type
                .or(old.as_ref().map(|old| old.key_type).filter(|&it| it != likely));
            options.build.forgets_columns = builder.schema().is_some();
            if options.build.forgets_columns {
                builder = target.start_again(builder, &options.build)?;
            }
        }
        selection.takes_lists = has_lists;
        let mut preparer = Preparer::new(&builder, &selection, &options);
        if let Mode::Rows(fitter) = &mut preparer.mode {
            let (columns, typed) = (fitter.schema().clone(), options.request.values.typed());
            fitter.set_guessed(|at| {
                let is_typed = typed.contains(&loose_name(columns.columns()[at].name().as_bytes()));
                provenance.guessed_types.binary_search(&at).is_ok() && !is_typed
            });
        }
        if options.part_types.len() > 1 && first.is_none() && builder.key_parts().is_none() {
            bail!(Options => "the index's keys have one part; leave out {key-type}");
        }
        let has_removals = options.request.op.is_some() && first.is_none();
        let check = target.old.as_deref().filter(|_| has_removals).and_then(DeletionCheck::new);
        Ok(Self {
            origins: Origins::new(builder.temp_dir()),
            is_shaping: first.is_some(),
            present: Vec::new(),
            awaits_keys: first.is_some(),
            has_text_keys: old.is_some_and(|old| old.text_keys && old.keys > 0),
            preparer,
            writer: Writer { builder: Some(builder), stage: None, deletions: 0, check, overlaps },
            options,
            target,
            selection,
            notes,
            may_be_header: false,
            header_rows: 0,
            may_become_signed: false,
            may_name_parts: false,
            awaits_source: false,
            invalid,
        })
    }

    /// Replaces the builder, which must still be empty, with one that has the options as they now are.
    pub(super) fn restart(&mut self) -> Outcome {
        let shape = |builder: &Builder| {
            let schema = builder.schema().filter(|_| !self.is_shaping).cloned();
            builder.previous().map(|old| (old.key_type, old.is_blank(), schema))
        };
        let builder = self.writer.builder.take().ok_or(Error::BuilderFailed)?;
        let before = shape(&builder);
        let builder = self.target.start_again(builder, &self.options.build)?;
        let has_changed = before != shape(&builder);
        self.writer.builder = Some(builder);
        match self.target.old.clone().filter(|_| has_changed) {
            Some(path) => Err(Error::Replaced { path }.into()),
            None => Ok(()),
        }
    }

    /// Gives a new index, which must still be empty, its columns.
    pub(super) fn restart_with(&mut self, schema: Schema, tolerance: Tolerance) -> Outcome {
        self.preparer.mode = Mode::Rows(Fitter::new(&schema, &self.selection, |_| tolerance));
        self.preparer.needs = Needs::Values;
        self.options.build.schema(schema);
        self.restart()
    }

    /// From now on, the keys that come are to be left out of the index.
    pub fn begin_deleting(&mut self) -> Outcome {
        if !self.is_deleting() {
            self.end_input()?;
        }
        self.gather_notes();
        if !self.is_deleting() && self.writer.check.is_none() {
            self.writer.check = self.target.old.as_deref().and_then(DeletionCheck::new);
        }
        (self.preparer.mode, self.awaits_keys) = (Mode::Deleting, false);
        (self.preparer.source, self.awaits_source) = (None, false);
        self.origins.begin(Place::Item(0));
        Ok(())
    }

    /// Whether [`begin_deleting`](Self::begin_deleting) has been called.
    pub fn is_deleting(&self) -> bool {
        matches!(self.preparer.mode, Mode::Deleting)
    }

    fn gather_notes(&mut self) {
        self.preparer.report(self.target.old.as_deref(), &mut self.notes);
        self.notes.join(std::mem::take(&mut self.selection.notes));
        if let Some(warning) = self.writer.check.as_mut().and_then(DeletionCheck::take_warning) {
            self.notes.warn(warning);
        }
        if let Mode::Rows(fitter) = &mut self.preparer.mode {
            fitter.take_warnings().for_each(|warning| self.notes.warn(warning));
        }
    }

    /// Adds a warning that only a front end can see the cause of.
    pub(crate) fn warn(&mut self, warning: Problem) {
        self.notes.warn(warning);
    }

    /// Counts a row that cannot be read, if such rows are skipped.
    pub(super) fn skip(&mut self, problem: Problem) -> Outcome {
        let Some(invalid) = &mut self.invalid else { return Err(problem) };
        invalid.skip(problem)?.into_iter().for_each(|warning| self.notes.warn(warning));
        Ok(())
    }

    /// Fails if too many rows could not be read since the last call.
    pub(super) fn end_input(&mut self) -> Outcome {
        self.invalid.as_mut().map_or(Ok(()), |invalid| invalid.end_input(self.origins.len()))
    }

    /// Whether rows that cannot be read are skipped.
    pub fn skips_invalid(&self) -> bool {
        self.invalid.is_some()
    }

    /// Skips the next item of data in memory, which a front end could not read for this reason.
    pub fn skip_item(&mut self, reason: &str) -> Outcome {
        self.skip_row(
            problem!(Cell => "{}", escaped(reason.as_bytes())).at(self.origins.place(self.items())),
        )
    }

    /// Skips the next row of a source that has types.
    pub(super) fn skip_row(&mut self, problem: Problem) -> Outcome {
        self.skip(problem).map(|()| self.origins.pass())
    }
}

/// Fails if the rule for duplicates would defeat change data.
fn check_changes(options: &IngestOptions, has_lists: bool) -> Outcome {
    match options.build.duplicates {
        Some(Duplicates::First | Duplicates::Error) if options.request.op.is_some() => {
            bail!(Options => "{op} applies the rows in order, so that a key's last one counts; leave out {duplicates}")
        }
        Some(Duplicates::First | Duplicates::Error) if options.request.is_partial => {
            bail!(Options => "{partial} applies the rows in order, so that a key's later cells count; leave out {duplicates}")
        }
        _ if options.request.is_partial && has_lists => {
            bail!(Options => "{partial} changes a key's one row, and here each key has a list of them; leave it out, and give each list whole")
        }
        _ => Ok(()),
    }
}
