//! The column of the addresses at which ranges end. It is picked as if it were a second part of the key.

use super::names::Names;
use super::selection::{Selection, Task};
use crate::input::{ColumnRef, KeySource, Pick};
use crate::problem::{Outcome, bail};

impl Selection {
    /// The column that the user names, or else the one that the index's ranges ended in, if the input
    /// has it.
    pub(super) fn find_through(&mut self, names: &Names<'_>) -> Outcome<Option<Pick>> {
        let pick = match (&names.heading.key, &self.through) {
            (KeySource::Picked(_), _) => {
                return Ok(self
                    .last_through
                    .clone()
                    .map(|name| Pick { at: names.exactly(&name), name }));
            }
            (KeySource::Own, None) => None,
            (KeySource::Own, Some(_)) => {
                bail!(Shape => "{through} names a column of a table or a field of records, and this input has keys with values; leave it out, or write each key as FIRST-LAST")
            }
            (_, Some(column)) => Some(match names.find(column, false)? {
                Some(at) => names.pick(at, None),
                None if names.is_of_record() => Pick { at: None, name: column.name.clone() },
                None => return Err(names.lacks(column)),
            }),
            (_, None) => match self.recall_through(names)? {
                Some(at) => Some(names.pick(at, None)),
                // A later record may have the field, unless these are a dump's or a patch's.
                None => (self.provenance.through.as_ref())
                    .filter(|own| {
                        !own.is_number() && matches!(self.task, Task::Update { .. } | Task::Delete)
                    })
                    .filter(|_| {
                        names.is_of_record()
                            && self
                                .provenance
                                .key
                                .as_ref()
                                .is_some_and(|key| names.exactly(&key.name).is_some())
                    })
                    .map(|own| Pick { at: None, name: own.name.clone() }),
            },
        };
        if let Some(pick) = pick.as_ref().filter(|_| self.task == Task::Build) {
            let position = pick.at.filter(|_| !names.has_names());
            self.provenance.through.get_or_insert(ColumnRef { name: pick.name.clone(), position });
        }
        self.last_through = pick.as_ref().map(|pick| pick.name.clone());
        Ok(pick)
    }

    /// A number says little, so it holds only for a table that is as wide as ranges would make it, and of
    /// which the user has said nothing else.
    fn recall_through(&self, names: &Names<'_>) -> Outcome<Option<usize>> {
        let Some(own) = &self.provenance.through else { return Ok(None) };
        let values = match self.task {
            Task::Update { has_values: true } if !self.is_row => 1,
            Task::Update { .. } => {
                self.choices.iter().filter(|it| !self.is_source(&it.column.name)).count()
            }
            Task::Delete => 0,
            Task::Build | Task::LookUp => return Ok(None),
        };
        let is_open = self.key.is_none() || self.is_key_recorded;
        let width = names.heading.width() - usize::from(names.op.is_some());
        Ok(match (names.has_names(), own.position) {
            (true, None) => names.find(own, true)?,
            (false, Some(at)) if is_open && width >= 2 + values && at < names.heading.width() => {
                Some(at)
            }
            _ => None,
        })
    }

    /// Whether the last heading's keys were the two ends of ranges.
    pub(crate) fn has_ends(&self) -> bool {
        self.last_through.is_some()
    }
}
