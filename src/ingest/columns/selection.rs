//! The rule that picks the key and the values among an input's columns.
//!
//! The key is the column that the user names, or else the one that the index's keys came from. It
//! is guessed only if neither says, and only where the heading leaves little doubt.

use std::collections::HashSet;

use super::draft::Draft;
use super::names::{Names, list};
use super::request::{index_columns, recorded_columns};
use super::{ColumnChoice, Request, SourceColumn, ValueColumns};
use crate::Schema;
use crate::ingest::Provenance;
use crate::input::{Choice, ColumnRef, Heading, KeySource, Naming, Notes};
use crate::input::{Pick, Picks, ReadOptions, Wanted};
use crate::problem::{Outcome, Words, bail, problem, words};

/// The most columns to warn of, in an input whose records keep bringing new ones.
const MAX_REPORTED: usize = 40;

/// What the records are read for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Task {
    Build,
    Update {
        has_values: bool,
    },
    Delete,
    #[default]
    LookUp,
}

/// What becomes of the columns that nobody named.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Others {
    #[default]
    Ignored,
    /// If there are two, they are the key and the value.
    Pair,
    /// There may be one, and it has the values.
    Value,
    /// They join the row.
    Taken,
    /// They are left out with a warning.
    Warned,
    Refused,
}

/// Answers the headings of the inputs of one build, update or run of lookups.
#[derive(Default)]
pub(crate) struct Selection {
    pub(super) task: Task,
    pub(super) key: Option<ColumnRef>,
    /// For a composite key, the parts after that one.
    pub(super) later_keys: Vec<ColumnRef>,
    /// The names of the parts that were picked last.
    pub(super) last_parts: Vec<String>,
    /// The column in which ranges end, if the user has named it, and the name of the one picked last.
    pub(super) through: Option<ColumnRef>,
    pub(super) last_through: Option<String>,
    pub(crate) source: Option<SourceColumn>,
    /// Whether `key` comes from the index, and not from the user.
    pub(super) is_key_recorded: bool,
    pub(super) keys_first: bool,
    pub(crate) op: Option<ColumnRef>,
    /// Whether a row may lack columns, which then stay as they are.
    pub(crate) is_partial: bool,
    /// Whether it is a build only because an update has found no index, or a blank one.
    pub(super) is_first_update: bool,
    pub(super) choices: Vec<ColumnChoice>,
    pub(super) others: Others,
    /// Whether the values are rows, and not bytes.
    pub(crate) is_row: bool,
    /// Whether `choices` are the columns of a schema that is already there.
    pub(super) is_settled: bool,
    /// Whether that schema is one bare value, for which any name will do.
    takes_any_name: bool,
    /// Whether a record that lacks a column is an error. Otherwise the cell is null.
    pub(crate) needs_whole_rows: bool,
    pub(crate) takes_lists: bool,
    /// Whether the user has left it open if a table's first row is a header.
    pub(super) may_have_header: bool,
    /// What the index remembers of its input, or in a build what it is going to.
    pub(crate) provenance: Provenance,
    /// Whether the last heading's key was taken for its place.
    pub(crate) has_guessed_key: bool,
    pub(crate) draft: Draft,
    pub(crate) notes: Notes,
    /// The names of the cells that were picked last.
    pub(super) last_cells: Vec<String>,
    /// The names of the first input's key and cells, if its key was guessed.
    pub(super) first_guess: Option<Vec<String>>,
    /// The columns that the user has heard were left out.
    reported: HashSet<String>,
}

impl Selection {
    /// For a lookup, which needs the keys alone. Naming the value says that it is not the key.
    pub(crate) fn of_queries(keys: &[ColumnRef], value: Option<ColumnRef>) -> Self {
        let others = if value.is_none() { Others::Pair } else { Others::Ignored };
        let (key, later_keys) = (keys.first().cloned(), keys.iter().skip(1).cloned().collect());
        Self {
            key,
            later_keys,
            choices: Vec::from_iter(value.map(Into::into)),
            others,
            ..Self::default()
        }
    }

    /// One for queries of which the user has named no column, to try a format with.
    pub(crate) fn for_trial(&self) -> Self {
        Self::of_queries(&[], None).remembering(&self.provenance)
    }

    /// The same, for an index that remembers this of its input.
    pub(crate) fn remembering(self, provenance: &Provenance) -> Self {
        Self { provenance: provenance.clone(), ..self }
    }

    /// For a task on an index, which may already have a schema.
    pub(crate) fn new(
        request: &Request,
        task: Task,
        schema: Option<&Schema>,
        read: &ReadOptions,
    ) -> Outcome<Self> {
        use Others::{Ignored, Pair, Refused, Taken, Value, Warned};
        use ValueColumns::{All, Chosen, One, Rest, Usual};
        let columns = schema.filter(|_| task != Task::Delete);
        let (mut choices, others, is_row) = match (request.values.clone(), task) {
            (Usual | Rest, _) if columns.is_some() => (Vec::new(), Warned, true),
            (All(_), _) if columns.is_some() => (Vec::new(), Refused, true),
            _ if columns.is_some() => (Vec::new(), Ignored, true),
            (Usual, _) => (Vec::new(), Pair, false),
            (One(column), _) => (vec![column.into()], Ignored, false),
            (Chosen(none), _) if none.is_empty() => (none, Ignored, false),
            (Chosen(chosen), Task::Build) => (chosen, Ignored, true),
            (All(typed), Task::Build) => (typed, Taken, true),
            (Rest, Task::Build) => (Vec::new(), Taken, true),
            (Rest, _) => (Vec::new(), Value, false),
            (_, Task::Update { has_values: false }) => {
                bail!(Values => "this index has no values, so it has no columns, and an update cannot give it any; leave out {column} and {all-columns}, or build it again")
            }
            // A frame has no other way to name its column of values.
            (Chosen(one), _) if request.keys_first && one.len() == 1 => (one, Ignored, false),
            _ => {
                bail!(Values => "this index has no columns, and an update cannot give it any; leave out {column} and {all-columns}, or build it again")
            }
        };
        if let Some(schema) = columns {
            choices = index_columns(request, schema, read.header)?;
        }
        // A bare value has no part that could stay.
        let is_partial = request.is_partial && !columns.is_some_and(Schema::is_single);
        let is_usable = |key: &ColumnRef| key.position.is_some() || !read.no_header;
        let recorded = schema
            .and_then(|it| it.key().map(recorded_columns(it, read.header, request.source_name())));
        let recorded = recorded.filter(|key| request.key.is_none() && is_usable(key));
        Ok(Self {
            task,
            is_key_recorded: recorded.is_some(),
            key: request.key.clone().or(recorded),
            later_keys: request.later_keys.clone(),
            through: request.through.clone(),
            source: request.source.clone(),
            keys_first: request.keys_first,
            op: request.op.clone(),
            is_partial,
            is_settled: columns.is_some(),
            takes_any_name: columns.is_some_and(Schema::is_single)
                && request.source.is_none()
                && others != Ignored,
            needs_whole_rows: columns.is_some()
                && task != Task::Build
                && !read.ragged
                && !is_partial,
            takes_lists: task == Task::Delete,
            may_have_header: !read.no_header,
            choices,
            others,
            is_row,
            ..Self::default()
        })
    }

    /// The columns that it will look for, if it has a say in them.
    pub(crate) fn wanted(&self) -> Wanted {
        let choices = self.choices.iter().filter(|choice| !self.is_source(&choice.column.name));
        let mut columns = choices.map(|choice| choice.column.clone()).peekable();
        let wants_all = self.takes_every_column();
        let is_row =
            self.is_row && (self.source.is_none() || wants_all || columns.peek().is_some());
        let (op, remembered, own) =
            (self.op.clone(), self.remembered_name(), &self.provenance.parts);
        let (key, later_keys) = match (&self.key, own.split_first()) {
            (None, Some((first, later))) if self.is_row && self.may_have_header => {
                (Some(first.clone()), later)
            }
            _ => (self.key.clone(), &self.later_keys[..]),
        };
        let (later_keys, parts) = (
            later_keys.iter().chain(&self.through).cloned().collect(),
            own.iter().map(|it| it.name.clone()).collect(),
        );
        // A header need not have the columns of a partial row, if it shows itself by the key's name.
        let can_do_without =
            self.is_partial && key.as_ref().is_some_and(|it| it.position.is_none());
        let row = is_row.then(|| columns.by_ref().filter(|_| !can_do_without).collect());
        Wanted {
            key,
            later_keys,
            parts,
            value: columns.next(),
            row,
            wants_all,
            adds_cell: self.source.is_some(),
            remembered,
            op,
        }
    }

    /// Whether the columns that nobody named become columns of a new index.
    pub(crate) fn takes_every_column(&self) -> bool {
        self.others == Others::Taken
    }

    /// Names another column for the keys, and gives the one before.
    pub(crate) fn replace_key(&mut self, key: Option<ColumnRef>) -> Option<ColumnRef> {
        std::mem::replace(&mut self.key, key)
    }

    /// Has later inputs give the columns that were picked here by their names, wherever they stand.
    pub(crate) fn keep_to(&mut self, picks: &Picks) {
        let named = |pick: &Pick| ColumnRef::named(&pick.name);
        self.key = picks.key.as_ref().map(named);
        match self.has_ends() {
            true => self.through = picks.later_keys.first().map(named),
            false => self.later_keys = picks.later_keys.iter().map(named).collect(),
        }
        self.op = picks.op.as_ref().map(named);
        // Each partial table may have other columns.
        if self.others != Others::Taken && !(self.is_partial && self.is_settled) {
            self.choices = picks.cells.iter().map(|cell| named(cell).into()).collect();
        }
    }

    pub(crate) fn choose(&mut self, heading: &Heading) -> Outcome<Choice> {
        self.answer(heading).map_err(|problem| problem.within(heading.place.clone()))
    }

    fn answer(&mut self, heading: &Heading) -> Outcome<Choice> {
        let (mut names, has_own_key) =
            (Names::new(heading, self), heading.key != KeySource::Column);
        let op = self.find_op(&names)?;
        names.op = op.as_ref().and_then(|op| op.at);
        self.doubt_whole_key(&names);
        match (&heading.envelope, &heading.naming) {
            _ if heading.is_later => {}
            (Some(envelope), _) if self.opens(envelope, &names)? => return Ok(Choice::Inside),
            (_, Naming::Bare(Some(own))) => return self.choose_vectors(own),
            (_, Naming::Bare(None)) if self.adds_source_to_value(heading) => {
                return Ok(Choice::Whole);
            }
            _ if has_own_key && self.takes_whole(&names)? => return Ok(Choice::Whole),
            _ => {}
        }
        let mut parts = self.find_parts(&names)?.into_iter();
        let (first, later_keys) =
            (parts.next(), Vec::from_iter(parts.chain(self.find_through(&names)?)));
        names.later_keys = later_keys.iter().filter_map(|pick| pick.at).collect();
        Ok(Choice::Columns(match heading.is_later {
            true => Picks { later_keys, ..self.pick_again(&names)? },
            false => Picks { op, later_keys, ..self.pick(first, &names)? },
        }))
    }

    /// As `choose`, for a heading that can only be answered with columns.
    pub(crate) fn choose_columns(&mut self, heading: &Heading) -> Outcome<Picks> {
        match self.choose(heading)? {
            Choice::Columns(picks) => Ok(picks),
            _ => bail!(Values => "this index has no columns; give each key one value"),
        }
    }

    /// `first_part` is that of a composite key.
    fn pick(&mut self, first_part: Option<Pick>, names: &Names<'_>) -> Outcome<Picks> {
        self.has_guessed_key = false;
        let own = self.key.clone().filter(|_| names.heading.key != KeySource::Own);
        let found = own.as_ref().map(|key| names.find(key, self.is_key_recorded)).transpose()?;
        let found = found.flatten().or_else(|| names.exactly(&own.as_ref()?.name));
        let (found, choices) =
            (first_part.as_ref().map_or(found, |it| it.at), self.choices.clone());
        let cells = choices.iter().map(|choice| self.named_cell(choice, found, names));
        let mut cells = cells.collect::<Outcome<Vec<_>>>()?;
        let key = match (&own, found) {
            _ if first_part.is_some() => first_part,
            (Some(key), Some(at)) => Some(names.pick(at, Some(&key.name))),
            (Some(key), None) => self.absent_key(key, &cells, names)?,
            _ if names.heading.key == KeySource::Column => self.recall_key(names)?,
            _ => None,
        };
        let key = match key {
            Some(key) => {
                self.recall_value((&key, own.is_none()), &mut cells, names)?;
                Some(key)
            }
            None if names.heading.key == KeySource::Column => {
                let key = self.guess_key(&mut cells, names)?;
                self.doubt_guess(&key, names);
                Some(key)
            }
            None => None,
        };
        if self.has_ends()
            && key.iter().any(|key| key.at.is_some_and(|at| names.later_keys == [at]))
        {
            bail!(Columns => "one {} cannot have both ends of a range; check {key} and {through}, or leave out {through} if each cell is FIRST-LAST", names.noun());
        }
        self.check_changes(key.as_ref(), &cells, names)?;
        if names.heading.is_removal {
            return Ok(Picks { key, ..Picks::default() });
        }
        if let Some(key) = key.as_ref().filter(|_| names.heading.key == KeySource::Column) {
            self.note_columns(key, &cells, names);
        }
        self.deal_with_others(key, cells, names)
    }

    /// What to do if no column has the key's name.
    fn absent_key(
        &self,
        key: &ColumnRef,
        row: &[Pick],
        names: &Names<'_>,
    ) -> Outcome<Option<Pick>> {
        if let Some(pick) = names.within_field(key) {
            return Ok(Some(pick));
        }
        let is_ragged = names.heading.naming == Naming::Numbers { is_ragged: true };
        // One setting names the keys of an update's input and those to delete.
        let own = self.provenance.key.as_ref().filter(|_| self.task == Task::Delete);
        Ok(Some(match own.and_then(|own| names.only(&own.name)).filter(|_| names.has_names()) {
            _ if self.is_key_recorded && names.heading.key == KeySource::OwnOrColumn => {
                return Ok(None);
            }
            _ if self.is_key_recorded => return Err(names.lacks_key(key, row)),
            Some(at) => names.pick(at, None),
            // The first line of a log may be one of its short ones.
            _ if self.task == Task::LookUp && is_ragged && key.position.is_some() => {
                Pick { at: key.position, name: key.name.clone() }
            }
            // Whoever takes the records decides about one without a key.
            _ if names.is_of_record() => Pick { at: None, name: key.name.clone() },
            _ => return Err(names.lacks(key)),
        }))
    }

    /// `key` is the position of the key, if its name has told that.
    fn named_cell(
        &mut self,
        choice: &ColumnChoice,
        key: Option<usize>,
        names: &Names<'_>,
    ) -> Outcome<Pick> {
        let column = &choice.column;
        if let Some(pick) = self.pick_source(column, names)? {
            return Ok(pick);
        }
        if self.is_settled && choice.column_type.is_none() && self.is_partial {
            return Ok(Pick { at: None, name: column.name.clone() });
        }
        let plain = Some(&column.name[..]).filter(|_| !self.is_row);
        let found = names.find(column, self.is_settled && self.others != Others::Ignored)?;
        if let Some(at) = found.or_else(|| names.exactly(plain?)) {
            return Ok(names.pick(at, plain));
        } else if let Some(pick) = names.within_field(column) {
            return Ok(pick);
        }
        // If only the missing name implied a header, the first row may well be data.
        let may_be_data = names.heading.naming == Naming::Header { is_implied: true }
            && self.key.as_ref().is_some_and(|key| key.position.is_some());
        let remedy = match names.noun() {
            "field" => words!(", or {ragged} to take a missing one as null"),
            _ if names.heading.shape.is_some() => {
                words!(", under a header or with {column} and their numbers")
            }
            _ => Words::default(),
        };
        match names.rest(&[Pick { at: key, name: String::new() }])[..] {
            _ if names.is_of_record() && !self.needs_whole_rows
                || names.heading.is_removal
                || self.is_partial && self.is_settled && self.others != Others::Ignored =>
            {
                Ok(Pick { at: None, name: column.name.clone() })
            }
            [only] if self.takes_any_name && key.is_some() && !may_be_data => {
                let pick = names.pick(only, None);
                if self.is_key_recorded {
                    let warning = problem!(Misread => "took the values from the {} {}, though the index's came from {}; if that is right, choose it with {column}", names.noun(), Words::column(&pick.name), column.shown());
                    self.notes.warn(warning.within(names.input()));
                }
                Ok(pick)
            }
            _ if self.is_settled && !self.is_partial => {
                bail!(Columns => "the input has no {} {}, and an update replaces whole rows; it has {}. Give every column of the index{}, or {partial} to keep those that it lacks", names.noun(), column.shown(), names.listed(), remedy)
            }
            _ => Err(choice.misspelt_type().unwrap_or_else(|| names.lacks(column))),
        }
    }

    /// Completes the picks with the columns that nobody named, or says that those are left out.
    pub(super) fn deal_with_others(
        &mut self,
        key: Option<Pick>,
        mut cells: Vec<Pick>,
        names: &Names<'_>,
    ) -> Outcome<Picks> {
        let rest = names.rest(key.iter().chain(&cells));
        let mut others: Vec<_> = rest.into_iter().map(|at| names.pick(at, None)).collect();
        self.doubt_op(&others, names);
        match self.others {
            Others::Ignored | Others::Pair => others.clear(),
            Others::Value if !cells.is_empty() => others.clear(),
            Others::Taken => {}
            Others::Value if others.len() > 1 && self.task == Task::Build => {
                (self.others, self.is_row) = (Others::Taken, true);
            }
            Others::Value if others.len() > 1 => {
                bail!(Values => "this index has no columns, and an update cannot give it any; choose one column of values, or none, with {column}")
            }
            Others::Value => cells.append(&mut others),
            Others::Warned | Others::Refused => {
                self.leave_out(&std::mem::take(&mut others), names)?
            }
        }
        if self.is_row && !self.is_settled {
            cells = self.draft_columns(key.as_ref(), cells, others, names)?;
        }
        self.last_cells = cells.iter().map(|cell| cell.name.clone()).collect();
        let watches_fields = self.is_row && self.others != Others::Ignored;
        Ok(Picks { key, cells, is_row: self.is_row, watches_fields, ..Picks::default() })
    }

    /// Whether the key or a cell comes from a field within a column, or would if that were not null.
    fn reads_within(&self, column: &str, names: &Names<'_>) -> bool {
        let is_within =
            |path: &[u8]| matches!(path.strip_prefix(column.as_bytes()), Some([b'.', ..]));
        let has_fields = names.heading.titles.iter().any(|title| is_within(&title.name));
        let keys = self.key.iter().chain(&self.later_keys).chain(&self.provenance.parts);
        let keys = keys.chain(&self.through).chain(&self.provenance.through);
        let mut all = keys.chain(self.choices.iter().map(|choice| &choice.column));
        all.any(|it| {
            is_within(it.name.as_bytes()) && (!has_fields || names.only(&it.name).is_some())
        })
    }

    fn leave_out(&mut self, others: &[Pick], names: &Names<'_>) -> Outcome {
        let mut left: Vec<_> = others.iter().map(|pick| pick.name.clone()).collect();
        left.retain(|it| !self.reads_within(it, names));
        left.retain(|it| self.reported.len() < MAX_REPORTED && self.reported.insert(it.clone()));
        match (self.others, self.task) {
            _ if left.is_empty() => {}
            (Others::Warned, _) => self.notes.warn(problem!(Loss => "left out what the index has no column for: {}; an update cannot add columns, so drop them from the input, or build the index again", list(&left)).within(names.input())),
            (_, Task::Build) if !self.is_first_update => bail!(Columns => "the index has no column for {}, since its first rows had none; give every column in the first row", list(&left)),
            _ => bail!(Columns => "the index has no column for {}, and an update cannot add any; leave out {all-columns}, or build it again", list(&left)),
        }
        Ok(())
    }
}
