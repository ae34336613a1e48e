//! The column for each input's name. It is chosen like any other, but no input has to have it.

use super::names::Names;
use super::selection::{Selection, Task};
use super::{ColumnChoice, Request, ValueColumns};
use crate::input::{ColumnRef, Heading, KeySource, Naming, Pick};
use crate::problem::{Outcome, Words, bail};
use crate::{ColumnType, Schema};

/// What the column for the values of a map or the like is called.
const LIST_VALUE: &str = "value";

/// The column that gets each input's name.
#[derive(Clone, Debug)]
pub struct SourceColumn {
    pub(crate) name: String,
    /// Whether the user has asked for it now. Otherwise the index remembers it.
    pub(crate) is_stated: bool,
}

impl SourceColumn {
    /// The one that the user asks for.
    pub fn named(name: String) -> Self {
        Self { name, is_stated: true }
    }
}

fn text_column(column: ColumnRef) -> ColumnChoice {
    ColumnChoice::typed(column, Some(ColumnType::Text))
}

impl Request {
    /// Adds the column for the inputs' names to the values. `schema` is that of the index that is updated.
    pub(crate) fn add_source(&mut self, schema: Option<&Schema>) -> Outcome {
        let Some(SourceColumn { name, .. }) = &self.source else { return Ok(()) };
        let place = schema.map(|schema| schema.columns().iter().position(|it| it.name() == name));
        if name.is_empty() {
            bail!(Options => "the column for the inputs' names needs a name; give {source-column list}, for example");
        } else if place == Some(None) {
            bail!(Columns => "the index has no column {}, and an update cannot add any; leave out {source-column}, or build it again", Words::column(name));
        }
        let add = |mut chosen: Vec<ColumnChoice>| {
            let own = chosen.iter().position(|it| it.column.name == *name);
            if let Some(at) = own {
                chosen.remove(at);
            }
            let at = own.or(place.flatten()).unwrap_or(usize::MAX).min(chosen.len());
            chosen.insert(at, text_column(ColumnRef::named(name)));
            chosen
        };
        self.values = match std::mem::take(&mut self.values) {
            rest @ (ValueColumns::Usual | ValueColumns::All(_)) if schema.is_some() => rest,
            ValueColumns::Usual => ValueColumns::Chosen(add(Vec::new())),
            ValueColumns::One(value) => ValueColumns::Chosen(add(vec![text_column(value)])),
            ValueColumns::Chosen(chosen) => ValueColumns::Chosen(add(chosen)),
            ValueColumns::All(typed) => ValueColumns::All(add(typed)),
            ValueColumns::Rest => ValueColumns::Rest,
        };
        Ok(())
    }
}

impl Selection {
    pub(super) fn is_source(&self, name: &str) -> bool {
        self.source.as_ref().is_some_and(|source| source.name == name)
    }

    /// The pick for a column, if it is that one. A source that has types shows it among its own.
    pub(super) fn pick_source(
        &self,
        column: &ColumnRef,
        names: &Names<'_>,
    ) -> Outcome<Option<Pick>> {
        let Some(source) = self.source.as_ref().filter(|it| it.name == column.name) else {
            return Ok(None);
        };
        let at = names.named(&source.name).first().copied();
        if at.is_some() && self.task == Task::Build && names.heading.naming != Naming::Schema {
            return Err(source.clash());
        }
        Ok(Some(Pick { at, name: source.name.clone() }))
    }

    /// Whether a value without fields makes a row, together with its input's name.
    pub(super) fn adds_source_to_value(&self, heading: &Heading) -> bool {
        let has_room = || heading.key == KeySource::OwnOrColumn && self.choices.len() == 2;
        self.source.is_some() && {
            let wanted = self.wanted();
            !wanted.is_any() || self.task != Task::Build && wanted.is_only_row() && has_room()
        }
    }

    /// For an input without columns whose keys may have values: the name of the column for those.
    pub(crate) fn choose_list_value(&mut self, has_value: bool) -> Outcome<Option<String>> {
        if has_value && !self.is_settled && !self.draft.has_begun && self.choices.len() == 1 {
            self.choices.insert(0, text_column(ColumnRef::named(LIST_VALUE)));
        }
        match (&self.choices[..], has_value) {
            ([_], false) => Ok(None),
            ([value, last], true) if self.is_source(&last.column.name) => {
                Ok(Some(value.column.name.clone()))
            }
            ([_], true) => {
                bail!(Columns => "these keys have values, and the index has only a column for the inputs' names; give the keys alone, or build from this input by itself")
            }
            _ => {
                bail!(Columns => "the input has no columns, and the index's rows need some; give {format csv}, tsv or jsonl")
            }
        }
    }
}

impl SourceColumn {
    pub(crate) fn clash(&self) -> crate::problem::Problem {
        crate::problem::problem!(Options => "the input has a column {} of its own; give {source-column} another name", Words::column(&self.name))
    }
}
