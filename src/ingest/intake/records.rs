//! An intake as the sink of the parsers of text.

use std::any::Any;

use super::Intake;
use super::block::Block;
use super::prepare::Mode;
use super::writer::Stage;
use crate::ingest::cell::Tolerance;
use crate::ingest::columns::Guesses;
use crate::ingest::overlaps::Overlaps;
use crate::input::{Choice, Fork, Heading, Intent, Key, Record, Role, Sink, Spot, same_name};
use crate::problem::{Outcome, Problem, problem};
use crate::spill::staged::Step;
use crate::text::quoted;
use crate::value::{Given, loose};
use crate::{Column, ColumnType, Duplicates, Error, Phase};

impl Intake {
    /// Gives a new index its schema, now that all the rows have been seen, and then those that waited.
    pub(crate) fn settle_columns(&mut self) -> Outcome {
        if self.writer.stage.is_some() {
            self.release_held()?;
        }
        let guesses = match &mut self.preparer.mode {
            Mode::Untyped(guesses) => std::mem::take(guesses),
            // A blank index keeps its columns until some input shows others.
            Mode::Plain if self.options.build.forgets_columns => return Ok(()),
            Mode::Plain if self.selection.is_row => Guesses::default(),
            _ => return Ok(()),
        };
        self.selection.report(&guesses)?;
        let types = self.selection.draft.types.iter().enumerate();
        self.selection.provenance.guessed_types =
            types.filter(|(_, given)| given.is_none()).map(|(at, _)| at).collect();
        if let Some(schema) = self.selection.schema(&guesses, self.preparer.key_type)? {
            self.restart_with(schema, Tolerance::Any)?;
        }
        let Some(stage) = self.writer.stage.take() else { return Ok(()) };
        let mut number = stage.first;
        stage.drain(|step, key, cells| {
            number += 1;
            let Err(error) = self.insert_packed(step, key, cells) else { return Ok(()) };
            let place = self.origins.find(number - 1)?;
            Err(self.refusal(error.into(), place, number == 1))
        })
    }

    #[inline]
    fn insert_packed(
        &mut self,
        step: Option<Step>,
        key: &[u8],
        packed: &[u8],
    ) -> Result<(), Error> {
        let (builder, mut cells) = (self.writer.builder()?, loose::partial_cells(packed));
        let fitter = match (&mut self.preparer.mode, step) {
            (Mode::Rows(fitter), None | Some(Step::Add | Step::Change)) => fitter,
            (_, Some(step)) => return builder.patch(step, key, Given::Nothing),
            (_, None) => return builder.insert(key),
        };
        let mut make = |columns: &[Column], row: &mut Vec<u8>| {
            (0..columns.len()).try_for_each(|at| match cells.next().flatten() {
                Some(cell) => fitter.push(at, cell.into(), row),
                None => fitter.push_missing(at, row),
            })
        };
        match step {
            Some(step) => builder.patch(step, key, Given::Row(&mut make)),
            None => builder.insert_loose(key, &mut make),
        }
    }

    /// Warns if one of an input's first keys is the name of the column that the index's came from.
    #[cold]
    fn doubt_header(&mut self, key: Key<'_>, spot: Spot<'_>) {
        self.header_rows -= 1;
        if let (Key::Found(key), Some(name)) = (key, self.selection.provenance.key_name())
            && same_name(key, name)
        {
            self.notes.warn(problem!(Misread at spot => "{place} has the name of the keys' column, {}, and was taken as data; remove it if it is a header, or else give {no-header}", quoted(key)));
        }
    }

    /// The spot is taken apart, so that the caller's can stay in registers.
    #[inline(never)]
    fn bare_key_in_full(&mut self, key: &[u8], raw: &[u8], name: &str, line: u64) -> Outcome {
        self.record(Record::bare(key, raw, Spot { name, line }))
    }

    /// The changes that lead to an index of lists make this index one, if they come first.
    #[cold]
    fn begin_lists(&mut self) -> Outcome {
        if self.origins.len() > 0 || self.options.build.duplicates.is_some() || self.is_deleting() {
            return Ok(());
        }
        self.preparer.has_lists = true;
        self.options.build.duplicates(Duplicates::All);
        self.restart()
    }
}

impl Sink for Intake {
    fn choose(&mut self, heading: &Heading) -> Outcome<Choice> {
        let choice = self.selection.choose(heading)?;
        if heading.has_rules && self.writer.overlaps.is_none() {
            self.writer.overlaps =
                Some(Overlaps::new(self.preparer.key_type, false, self.origins.dir()));
        }
        if let Choice::Columns(picks) = &choice {
            self.name_parts(picks)?;
            self.place_source(&picks.cells);
        } else if self.preparer.source.is_some() {
            return Ok(choice);
        }
        let has_no_header = heading.shape.as_ref().is_some_and(|shape| shape.header.is_none());
        self.may_be_header |= has_no_header && self.origins.len() == 0;
        let awaits_columns = self.selection.is_row && matches!(self.preparer.mode, Mode::Plain);
        // This may drop the removals so far, but those had nothing to remove.
        if awaits_columns && !matches!(choice, Choice::Inside) && !heading.is_removal {
            // Even rows that must wait should not do so for a schema that cannot be.
            let schema = self.selection.schema(&Guesses::default(), self.preparer.key_type)?;
            if let Some(schema) = schema.filter(|_| self.selection.is_final()) {
                return self.restart_with(schema, Tolerance::Any).map(|()| choice);
            }
            self.preparer.mode = Mode::Untyped(Guesses::default());
            self.writer.stage = Some(Stage::new(self.origins.dir(), self.origins.len()));
        }
        if let Mode::Untyped(guesses) = &mut self.preparer.mode {
            let draft = &self.selection.draft;
            guesses.extend_to(&draft.types);
            let column = |(name, given): (_, &Option<_>)| {
                Column::new(name, given.clone().unwrap_or(ColumnType::Text))
            };
            let columns = || draft.names.iter().zip(&draft.types).map(column).collect();
            self.preparer.expected = self.invalid.is_some().then(columns);
        }
        Ok(choice)
    }

    #[inline(always)]
    fn record(&mut self, record: Record<'_>) -> Outcome {
        if self.header_rows > 0 {
            self.doubt_header(record.key, record.spot);
        }
        if record.is_listed && !self.preparer.has_lists {
            self.begin_lists()?;
        }
        if self.awaits_source && record.role != Role::Removal {
            self.choose_for_list(record.cells)?;
        }
        let (number, spot) = (self.origins.len(), record.spot);
        match self.preparer.prepare(&record) {
            Ok(None) => Ok(()),
            Ok(Some(entry)) => match self.writer.admit(entry, number, record.intent) {
                Ok(()) => self.origins.add(spot.line),
                Err(problem) => Err(self.refusal(problem, spot.into(), number == 0)),
            },
            Err(problem) => self.skip(self.refusal(problem, spot.into(), number == 0)),
        }
    }

    fn invalid(&mut self, problem: Problem, _: &[u8]) -> Outcome {
        self.skip(problem)
    }

    #[inline(always)]
    fn bare_key(&mut self, key: &[u8], raw: &[u8], spot: Spot<'_>) -> Outcome {
        let Spot { name, line } = spot;
        let prepared = (self.header_rows == 0)
            .then(|| self.preparer.prepare_bare(key, spot, || self.writer.is_holding()));
        let Some(stored) = prepared.flatten() else {
            return self.bare_key_in_full(key, raw, name, line);
        };
        match self.writer.builder().and_then(|builder| builder.insert(stored)) {
            Ok(()) => self.origins.add(line),
            Err(error) => Err(self.refusal(error.into(), Spot { name, line }.into(), false)),
        }
    }

    fn idle(&mut self) -> Outcome {
        let observer = &self.options.build.observer;
        Ok(match self.writer.stage {
            Some(_) => observer.report(Phase::Collect, self.origins.len(), None),
            None => observer.check(),
        }?)
    }

    /// The first record may yet change the builder, and the summary shows the first entry.
    fn fork(&mut self) -> Option<Box<dyn Fork>> {
        (self.preparer.first_key.is_some() && !self.awaits_source || self.is_deleting())
            .then(|| Box::new(Block::new(self.preparer.fork())) as _)
    }

    fn join(&mut self, fork: Box<dyn Any>) -> Outcome {
        let block = fork.downcast::<Block>().map_err(|_| Error::BuilderFailed)?;
        for (key, action, line) in block.entries() {
            let applied = self.writer.admit((key, action), self.origins.len(), Intent::Unknown);
            applied.map_err(|problem| self.refusal(problem, self.origins.place(line), false))?;
            self.origins.add(line)?;
        }
        self.preparer.join(block.preparer);
        Ok(())
    }
}
