//! The columns that an index's keys and plain values came from: noting them in a build, and finding
//! them again in a later input. An index of rows has its columns in its schema instead.

use super::names::Names;
use super::selection::{Others, Selection, Task};
use crate::input::{ColumnRef, Naming, Pick};
use crate::problem::{Outcome, Words, bail, problem};

/// The fields that `fks dump` writes, in their plain form and in hexadecimal.
pub(super) const DUMPED: [&str; 4] = ["id", "key", "value", "values"];

impl Selection {
    /// Notes the columns of a new index's first input, unless it is as `fks dump` would write it.
    pub(super) fn note_columns(&mut self, key: &Pick, cells: &[Pick], names: &Names<'_>) {
        let has_names = names.has_names();
        let is_usual = match has_names {
            true => self.key.is_none() && self.is_dump(names),
            false => {
                let is_in_order = key.at == Some(0) && cells.iter().all(|cell| cell.at == Some(1));
                is_in_order && !self.has_ends() && !(names.is_csv() && cells.len() == 1)
            }
        };
        let own = &self.provenance;
        // The columns of a composite key are known from its parts, before any value is.
        let is_noted = if own.parts.is_empty() { own.key.is_some() } else { own.value.is_some() };
        if self.task != Task::Build || self.is_row || is_usual || is_noted {
            return;
        }
        let column = |pick: &Pick| match has_names {
            true => ColumnRef::named(&pick.name),
            false => ColumnRef { name: pick.name.clone(), position: pick.at },
        };
        self.provenance.key = Some(column(key));
        self.provenance.value = cells.first().map(column);
        self.provenance.is_key_guessed = self.key.is_none();
        self.provenance.is_value_first = cells.first().is_some_and(|value| value.at < key.at);
    }

    /// The name that makes a table's first row its header.
    pub(super) fn remembered_name(&self) -> Option<ColumnRef> {
        let is_of_use = self.task != Task::Build && !self.is_row;
        self.provenance.key.clone().filter(|key| is_of_use && key.position.is_none())
    }

    /// The key, if the input has the column that the index's keys came from.
    pub(super) fn recall_key(&mut self, names: &Names<'_>) -> Outcome<Option<Pick>> {
        let is_open = self.task != Task::Build && !self.is_row && !self.is_dump(names);
        let Some(key) = self.provenance.key.as_ref().filter(|_| is_open) else { return Ok(None) };
        match recall(key, names)? {
            // The columns were taken for their places, and will be again.
            _ if key.is_number() && self.provenance.is_key_guessed => Ok(None),
            Some(1) if key.is_number() && self.task != Task::LookUp && names.could_be_dump() => {
                let warning = problem!(Misread => "took the keys from column 2, as the index's were, though fks dump puts them first; say which with {key}");
                self.notes.warn(warning.within(names.input()));
                Ok(Some(names.pick(1, None)))
            }
            Some(at) => Ok(Some(names.pick(at, Some(&key.name)))),
            None if names.within_field(key).is_some() => Ok(names.within_field(key)),
            // A file of queries has names of its own.
            None if self.task == Task::LookUp || self.provenance.is_key_guessed => Ok(None),
            None if names.has_names() && !key.is_number() => Err(names.lacks_key(key, &[])),
            None => Ok(None),
        }
    }

    /// Adds an update's value to the `cells`, unless the user has chosen it. The key `is_recalled`
    /// if it was not the user who chose that.
    pub(super) fn recall_value(
        &mut self,
        (key, is_recalled): (&Pick, bool),
        cells: &mut Vec<Pick>,
        names: &Names<'_>,
    ) -> Outcome {
        let Task::Update { has_values } = self.task else { return Ok(()) };
        if !matches!(self.others, Others::Pair | Others::Value) {
            return Ok(());
        }
        let (value, rest) = (self.provenance.value.clone(), names.rest([key]));
        let found = value.as_ref().map(|value| recall(value, names)).transpose()?.flatten();
        if let Some(pick) =
            value.as_ref().filter(|_| found.is_none()).and_then(|it| names.within_field(it))
        {
            cells.push(pick);
            return Ok(());
        }
        match (
            found.filter(|at| rest.contains(at) || names.heading.titles[*at].is_nested),
            &rest[..],
            value,
        ) {
            (Some(at), _, Some(value)) => cells.push(names.pick(at, Some(&value.name))),
            _ if !is_recalled || rest.is_empty() => {}
            // The build passed over the other columns too.
            _ if !has_values && !self.provenance.is_key_guessed => {}
            (_, &[only], value) => {
                let pick = names.pick(only, None);
                if let Some(value) = value {
                    self.notes.warn(problem!(Misread => "took the values from the {} {}, though the index's came from {}; if that is right, choose it with {value}", names.noun(), Words::column(&pick.name), value.shown()).within(names.input()));
                }
                cells.push(pick);
            }
            _ => {
                bail!(Shape => "the values could be any of {}; choose their {} with {value}, or give {key} to take the keys alone", names.list(&rest), names.noun())
            }
        }
        Ok(())
    }

    /// Warns of a key that was taken for its place, where neither the user nor the index says that
    /// it is the right one.
    pub(super) fn doubt_guess(&mut self, key: &Pick, names: &Names<'_>) {
        self.has_guessed_key = self.choices.is_empty() && !self.is_dump(names);
        if self.task == Task::Build || !self.has_guessed_key {
            return;
        }
        let (noun, taken) = (names.noun(), Words::column(&key.name));
        let is_among_several = names.rest([]).len() > 1;
        let is_named = self.provenance.key_name().is_some() && !self.provenance.is_key_guessed;
        let warning = match &self.provenance.key {
            // In any other lookup, the index's own keys are a better witness.
            _ if self.task == Task::LookUp
                && !(is_named && names.has_names() && is_among_several) =>
            {
                return;
            }
            Some(own) if own.position == key.at => return,
            Some(own) if names.has_names() => {
                problem!(Misread => "took the keys from the {} {}, though the index's came from {}; if that is right, choose it with {key}", noun, taken, own.shown())
            }
            // In a frame the keys come first, and that is no guess.
            None if names.has_names() && is_among_several && !self.keys_first => {
                problem!(Misread => "took the keys from the {} {}, since the index does not say where its own came from; choose with {key}", noun, taken)
            }
            Some(own) if self.provenance.is_value_first && is_among_several => {
                problem!(Misread => "took the keys from the first column, though the index's {} followed its values; say which with {key} and {value}", own.shown())
            }
            own if self.may_have_header && names.look_like_header(own.is_some()) => {
                problem!(Misread => "took the first row as data, and the keys from its first column; give {no-header} if that is right, or else name the columns with {key} and {value}")
            }
            _ => return,
        };
        self.notes.warn(warning.within(names.input()));
    }

    /// Whether a record has a key and nothing but what `fks dump` writes beside one.
    pub(super) fn is_dump(&self, names: &Names<'_>) -> bool {
        let is_dumped = |name: &[u8]| {
            let name = name.strip_suffix(b"_hex").unwrap_or(name);
            DUMPED.iter().any(|dumped| dumped.as_bytes() == name)
        };
        names.heading.naming == Naming::Fields
            && names.exactly("key").is_some()
            && names.rest([]).into_iter().all(|at| is_dumped(&names.heading.titles[at].name))
            && self.provenance.value.as_ref().is_none_or(|value| value.name != "key")
    }
}

/// A name is looked for only among names, and a number only in a table that has none. A lone column
/// is the keys, whatever their number was.
fn recall(column: &ColumnRef, names: &Names<'_>) -> Outcome<Option<usize>> {
    Ok(match (names.has_names(), column.position) {
        (true, None) => names.find(column, true)?.or_else(|| names.exactly(&column.name)),
        (false, Some(at)) => Some(at).filter(|&at| at.max(1) < names.heading.titles.len()),
        _ => None,
    })
}
