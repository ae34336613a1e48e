//! Taking the rows of the inputs into a builder.

use super::first_entry::FirstEntry;
use super::origins::Origins;
use super::stage::Stage;
use super::{LoadOptions, Loaded, Target};
use crate::input::cells::Converter;
use crate::input::packed::{self, Packed};
use crate::input::selection::Gatherer;
use crate::input::{Notes, Outcome, Row, Shape, Sink, Spot};
use crate::internal::needs_values;
use crate::progress::Observer;
use crate::text::quoted;
use crate::{BuildOptions, Builder, Duplicates, Error, KeyBuffer, KeyType, Phase};

pub(super) struct Intake<'a> {
    pub(super) options: &'a LoadOptions,
    pub(super) key_type: KeyType,
    pub(super) origins: Origins,
    pub(super) target: Target<'a>,
    /// `None` only while it is being started again.
    builder: Option<Builder>,
    mode: Mode,
    /// In an update, whether the rows must have values, if that matters.
    needs_values: Option<bool>,
    /// Whether the builder keeps every value of a key.
    has_lists: bool,
    pub(super) deletions: u64,
    first: FirstEntry,
    /// Whether the first row is that of a table in which no header was looked for.
    pub(super) may_be_header: bool,
    buffer: KeyBuffer,
    observer: Observer,
}

/// Where the rows go.
enum Mode {
    /// To the builder, with bytes for values.
    Bytes,
    /// To the builder, as cells.
    Cells(Converter),
    /// To a file, until the types of their columns are known.
    Staged(Stage),
    /// Their keys are deleted.
    Deleting,
}

impl<'a> Intake<'a> {
    /// Starts a builder at once, so that a path that cannot be written is found before any input is read.
    pub(super) fn new(target: Target<'a>, options: &'a LoadOptions) -> Outcome<Self> {
        let builder = target.start(&options.for_builder())?;
        let previous = builder.previous();
        let key_type = previous.map(|it| it.key_type).or(options.key_type).unwrap_or_default();
        if let Some(asked) = options.key_type.filter(|&asked| asked != key_type) {
            return Err(format!(
                "the index has {key_type} keys, not {asked} keys; leave out --key-type"
            )
            .into());
        }
        let needs_values = needs_values(&builder);
        let keeps_all = options.duplicates == Some(Duplicates::All);
        Ok(Self {
            options,
            key_type,
            origins: Origins::new(builder.temp_dir()),
            target,
            mode: builder.schema().map_or(Mode::Bytes, |it| Mode::Cells(Converter::new(it))),
            needs_values: needs_values.filter(|&has_values| has_values || options.value.is_none()),
            has_lists: keeps_all || previous.is_some_and(|it| it.has_lists),
            builder: Some(builder),
            deletions: 0,
            first: FirstEntry::new(options.duplicates),
            may_be_header: false,
            buffer: KeyBuffer::new(),
            observer: options.observer(),
        })
    }

    pub(super) fn builder(&mut self) -> Result<&mut Builder, Error> {
        self.builder.as_mut().ok_or(Error::BuilderFailed)
    }

    /// Replaces the builder, which must still be empty, with one whose options suit the input.
    pub(super) fn restart(&mut self, change: impl FnOnce(&mut BuildOptions)) -> Outcome {
        let mut options = self.options.for_builder();
        change(&mut options);
        // An update gives up its turn first, or it would wait for itself.
        let before = self
            .builder
            .take()
            .and_then(|old| Some((old.previous()?.key_type, old.schema().cloned())));
        let builder = self.builder.insert(self.target.start(&options)?);
        let after = builder.previous().map(|it| (it.key_type, builder.schema().cloned()));
        if let Target::Update { index, .. } = self.target
            && before != after
        {
            return Err(Error::Replaced { path: index.to_owned() }.into());
        }
        self.mode = builder.schema().map_or(Mode::Bytes, |it| Mode::Cells(Converter::new(it)));
        Ok(())
    }

    pub(super) fn begin_deleting(&mut self) {
        self.mode = Mode::Deleting;
    }

    pub(super) fn is_deleting(&self) -> bool {
        matches!(self.mode, Mode::Deleting)
    }

    /// Gives a new index its schema, now that all the rows have been seen, and then those that waited.
    pub(super) fn settle_columns(&mut self, gatherer: &Gatherer<'_>, notes: &mut Notes) -> Outcome {
        gatherer.report(notes)?;
        if matches!(self.mode, Mode::Cells(_)) {
            return Ok(());
        }
        let waiting = std::mem::replace(&mut self.mode, Mode::Bytes);
        if let Some(schema) = gatherer.schema(self.key_type)? {
            self.restart(|options| _ = options.schema(schema))?;
        }
        let (Mode::Staged(stage), mut number) = (waiting, 0) else { return Ok(()) };
        stage.drain(|key, cells| {
            number += 1;
            self.insert_packed(key, cells).map_err(|error| match self.origins.find(number - 1) {
                Ok(place) => self.refusal(error, &place, number == 1),
                Err(source) => Error::io("read a spill file in", self.origins.dir())(source).into(),
            })
        })
    }

    pub(super) fn finish(self) -> Outcome<Loaded> {
        Ok(Loaded {
            builder: self.builder.ok_or(Error::BuilderFailed)?,
            first_entry: self.first,
            insertions: self.origins.len() - self.deletions,
            deletions: self.deletions,
            origins: self.origins,
        })
    }

    /// Inserts a stored key with one value or row.
    #[inline]
    fn insert_packed(&mut self, key: &[u8], cells: &[u8]) -> Result<(), Error> {
        let builder = self.builder.as_mut().ok_or(Error::BuilderFailed)?;
        if self.first.is_open {
            self.first.see(key, || packed::shown(cells, !matches!(self.mode, Mode::Bytes)));
        }
        match (&mut self.mode, packed::cells(cells).next()) {
            (Mode::Cells(converter), _) => {
                converter.convert(cells, |row| builder.insert_row(key, row))
            }
            (Mode::Staged(stage), _) => stage.push(key, cells),
            (_, Some(value)) => builder.insert_value(key, value.unwrap_or_default()),
            (_, None) => builder.insert(key),
        }
    }

    /// Does something with the stored form of a row's key, and notes the row's line.
    #[inline]
    fn with_key(
        &mut self,
        row: &Row<'_>,
        work: impl FnOnce(&mut Self, &[u8]) -> Result<(), Error>,
    ) -> Outcome {
        let mut buffer = KeyBuffer::new();
        let key = self.key_type.parse(row.key, &mut buffer);
        let outcome = key.map_err(Error::from).and_then(|key| work(self, key));
        self.count(outcome, row.spot)
    }

    #[inline(never)]
    fn delete(&mut self, row: &Row<'_>) -> Outcome {
        self.deletions += 1;
        self.with_key(row, |this, key| this.builder()?.delete(key))
    }

    #[inline(always)]
    fn count(&mut self, outcome: Result<(), Error>, spot: Spot<'_>) -> Outcome {
        match outcome {
            Ok(()) => self.origins.add(spot.line),
            Err(error) => Err(self.refusal(error, &spot.to_string(), self.origins.len() == 0)),
        }
    }

    /// Refuses a row that would wipe its key's value, or give values to an index that has none.
    #[inline(never)]
    fn check_value<'v>(&self, row: &Row<'_>, value: Option<&'v [u8]>) -> Outcome<Option<&'v [u8]>> {
        let key = || quoted(row.key);
        match (self.needs_values, value) {
            (Some(true), None) => Err(row.spot.fails(format!(
                "the key {} has no value, and the index has values; give --format, or --key and --value, to say where it is",
                key()
            ))),
            (Some(false), Some([])) => Ok(None),
            (Some(false), Some(_)) => Err(row.spot.fails(format!(
                "the key {} has a value, and the index has none; give --key to take the keys alone, or --value to give the index values",
                key()
            ))),
            _ => Ok(value),
        }
    }

    /// The changes that lead to an index of lists make this index one.
    #[cold]
    fn begin_lists(&mut self, spot: Spot<'_>) -> Outcome {
        if self.origins.len() > 0 || self.options.duplicates.is_some() {
            return Err(spot.fails("this change has a list of values, and the index has one for each key; give --duplicates all"));
        }
        self.has_lists = true;
        self.restart(|options| _ = options.duplicates(Duplicates::All))
    }
}

impl Sink for Intake<'_> {
    #[inline(always)]
    fn row(&mut self, row: Row<'_>) -> Outcome {
        match self.mode {
            Mode::Bytes => {}
            Mode::Deleting => return self.delete(&row),
            _ => return Err(row.spot.fails("this record has no columns; check --format")),
        }
        let value = match self.needs_values {
            Some(needed) if needed != row.value.is_some() => self.check_value(&row, row.value)?,
            _ => row.value,
        };
        let Some(builder) = &mut self.builder else { return Err(Error::BuilderFailed.into()) };
        let inserted = match self.key_type.parse(row.key, &mut self.buffer) {
            Ok(key) => {
                if self.first.is_open {
                    self.first.see(key, || value.map(|it| format!("the value {}", quoted(it))));
                }
                match value {
                    Some(value) => builder.insert_value(key, value),
                    None => builder.insert(key),
                }
            }
            Err(error) => Err(error.into()),
        };
        self.count(inserted, row.spot)
    }

    fn packed_row(&mut self, row: Row<'_>) -> Outcome {
        let packed = Packed::new(row.value.unwrap_or_default());
        if self.is_deleting() {
            return match packed.is_change() {
                true => Err(row.spot.fails(
                    "these are changes from fks diff; give them as an INPUT, without --delete",
                )),
                false => self.delete(&row),
            };
        }
        if packed.is_list() && !self.has_lists {
            self.begin_lists(row.spot)?;
        }
        if packed.is_removal() {
            return self.delete(&row);
        }
        if !packed.is_change() && matches!(self.mode, Mode::Bytes) {
            self.check_value(&row, row.value)?;
        }
        packed
            .rows()
            .try_for_each(|cells| self.with_key(&row, |this, key| this.insert_packed(key, cells)))
    }

    fn table(&mut self, shape: Shape) -> Outcome {
        self.may_be_header |= self.origins.len() == 0 && shape.header.is_none();
        Ok(())
    }

    fn columns(&mut self, gatherer: &Gatherer<'_>) -> Outcome {
        if !matches!(self.mode, Mode::Bytes) {
            return Ok(());
        }
        // Even rows that must wait should not do so for a schema that cannot be.
        match gatherer.schema(self.key_type)?.filter(|_| gatherer.is_final()) {
            Some(schema) => self.restart(|options| _ = options.schema(schema)),
            None => {
                self.mode = Mode::Staged(Stage::new(self.origins.dir()));
                Ok(())
            }
        }
    }

    fn idle(&mut self) -> Outcome {
        Ok(match self.mode {
            Mode::Staged(_) => self.observer.report(Phase::Collect, self.origins.len(), None),
            _ => self.observer.check(),
        }?)
    }
}
