//! The choices that only records call for: whether to open what fks itself wrote, whether a value
//! is a row or one cell, and what to do about a field that earlier records lacked.

use super::ColumnChoice;
use super::names::Names;
use super::parts::dumped_part;
use super::selection::{Others, Selection, Task};
use crate::ColumnType;
use crate::input::{Choice, ColumnRef, Envelope, KeySource, Naming, Pick, Picks};
use crate::problem::{Outcome, bail, problem};

/// What a bare value's column is called, unless the user names it.
const BARE: &str = "value";

impl Selection {
    /// Whether a record that looks as `fks dump` or `fks diff` writes them is to be read as one.
    pub(super) fn opens(&mut self, envelope: &Envelope, names: &Names<'_>) -> Outcome<bool> {
        let asked = self.key.as_ref().filter(|_| !self.is_key_recorded);
        let has_id = names.exactly("id").is_some();
        let asked_for_ends = self.through.is_some();
        let asks_for_own_key = !asked_for_ends
            && match self.later_keys.is_empty() {
                true => asked.is_none_or(|key| key.name == "key"),
                false => self
                    .key
                    .iter()
                    .chain(&self.later_keys)
                    .all(|it| dumped_part(it, names).is_some()),
            };
        let may_be_dump = asks_for_own_key && (self.is_row || self.choices.is_empty());
        let mut chosen = self.choices.iter().map(|choice| &choice.column.name);
        let opens = match (envelope, self.task) {
            (Envelope::Change, Task::Update { .. }) => return Ok(true),
            (Envelope::Change, Task::Build) if self.is_first_update => return Ok(true),
            (Envelope::Change, Task::Delete) => {
                bail!(Options => "these are changes from fks diff; give them as an INPUT, without {delete}")
            }
            (Envelope::Change, Task::Build) if asked.is_none() => {
                bail!(Options => "these are changes from fks diff; apply them with `fks update INDEX FILE`")
            }
            (Envelope::Change, _) | (_, Task::LookUp) => false,
            _ if !may_be_dump => false,
            (Envelope::List, _) => {
                if !self.takes_lists && asked.is_none() && has_id {
                    self.notes.warn(problem!(Loss => "{place} has a list of values, as fks dump writes it; give {duplicates all} to keep each as a value of its key").within(names.heading.place.clone()));
                }
                return Ok(self.takes_lists);
            }
            // The ids of a dump are not the keys, even if those came from a column called id.
            _ if !self.is_row => {
                self.is_key_recorded || !self.provenance.parts.is_empty() && asked.is_none()
            }
            (Envelope::Value(Some(inner)), _) => {
                chosen.all(|name| inner.contains(name) || names.exactly(name).is_none())
            }
            (Envelope::Value(None), _) => {
                self.takes_bare_value() && chosen.all(|name| name != "id" && name != "key")
            }
        };
        if opens && has_id && self.others == Others::Taken {
            let note =
                problem!(Note => "read as fks dump writes it, so the field \"id\" is no column");
            self.notes.remark(note.within(names.input()));
        }
        Ok(opens)
    }

    fn takes_bare_value(&self) -> bool {
        self.source.is_none()
            && self.choices.len() <= 1
            && (!self.draft.has_begun || self.draft.is_single)
    }

    /// For a value that comes with its key: whether it is one cell, even if it has fields.
    pub(super) fn takes_whole(&mut self, names: &Names<'_>) -> Outcome<bool> {
        let heading = names.heading;
        let is_bare = matches!(heading.naming, Naming::Bare(_));
        let no_fields = || problem!(Columns => "the value is not a JSON object, so it has no fields; check {key}, {value} and {column}, or pipe in the records, as from `jq -c .`");
        let is_key = |key: &ColumnRef| !self.is_key_recorded || names.exactly(&key.name).is_some();
        let wants_fields = heading.key == KeySource::OwnOrColumn
            && (self.key.as_ref().is_some_and(is_key) || !self.is_row && !self.choices.is_empty());
        if wants_fields {
            return if is_bare { Err(no_fields()) } else { Ok(false) };
        }
        if !self.is_row || self.draft.is_single {
            return Ok(true);
        }
        let is_numbered = self.choices.iter().any(|choice| choice.column.is_number());
        if heading.naming == Naming::Fields || !is_bare && is_numbered {
            return Ok(false);
        }
        if !self.takes_bare_value() {
            return Err(no_fields());
        }
        self.hold_one_cell(None).map(|()| true)
    }

    /// For a format in which each value is one vector of the type `own`.
    pub(super) fn choose_vectors(&mut self, own: &ColumnType) -> Outcome<Choice> {
        match (self.task, &self.choices[..]) {
            (Task::LookUp | Task::Delete, _) => return Ok(Choice::Columns(Picks::default())),
            _ if self.source.is_some() => {
                bail!(Options => "each value is one vector, which leaves no room for {source-column}; leave it out")
            }
            (Task::Update { .. }, []) => {
                bail!(Values => "the index has no vectors, and an update cannot give it any; build it again")
            }
            (_, [] | [ColumnChoice { column_type: Some(ColumnType::Vector { .. }), .. }]) => {}
            (Task::Update { .. }, _) => {
                bail!(Values => "the index's values are not one vector each; check {format}")
            }
            _ => {
                bail!(Options => "each value is one vector; leave out {column}, or give one with its type, such as {column *}", format!("{BARE}:{own}").replace("f32", "f16"))
            }
        }
        (self.is_row, self.others) = (true, Others::Ignored);
        self.hold_one_cell(Some(own)).map(|()| Choice::Whole)
    }

    fn hold_one_cell(&mut self, own: Option<&ColumnType>) -> Outcome {
        if self.is_settled || std::mem::replace(&mut self.draft.has_begun, true) {
            return Ok(());
        }
        let choice = self.choices.first();
        self.draft.is_single = true;
        let column_type = choice.and_then(|it| it.column_type.as_ref()).or(own);
        self.draft.add(choice.map_or(BARE, |it| &it.column.name), column_type.cloned())
    }

    /// For a record that has a field which the earlier ones of its input had not.
    pub(super) fn pick_again(&mut self, names: &Names<'_>) -> Outcome<Picks> {
        let key = if let KeySource::Picked(name) = &names.heading.key { Some(name) } else { None };
        let key = key.map(|name| Pick { at: names.exactly(name), name: name.clone() });
        let cell = |name: &String| Pick { at: names.only(name), name: name.clone() };
        let cells = self.last_cells.iter().map(cell).collect();
        self.deal_with_others(key, cells, names)
    }
}
