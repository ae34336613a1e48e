//! Rows of typed columns from the fields of JSON objects.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::value::RawValue;

use super::inference::Written;
use super::json_record::{self, Field, Object, Text, field_name, names};
use super::selection::{Gatherer, Others};
use super::{Outcome, Reader, Spot};
use crate::text::quoted;

/// What a bare value's column is called, unless the user names it.
const BARE: &str = "value";

/// Finds the columns of the rows among the fields of one input.
pub(super) struct FieldPicker<'a> {
    pub(super) gatherer: Gatherer<'a>,
    /// Known from the first object on.
    fields: Option<Arc<FieldNames>>,
    /// A fork must leave a new field to the parser that it came from.
    is_fork: bool,
}

/// The name of each column's field, and the reverse.
#[derive(Clone, Default)]
struct FieldNames {
    names: Vec<String>,
    slots: HashMap<String, usize>,
}

impl FieldNames {
    fn push(&mut self, name: String) {
        self.slots.insert(name.clone(), self.names.len());
        self.names.push(name);
    }
}

impl<'a> FieldPicker<'a> {
    pub(super) fn new(gatherer: Gatherer<'a>) -> Self {
        Self { gatherer, fields: None, is_fork: false }
    }

    pub(super) fn fork(&self) -> Self {
        Self { gatherer: self.gatherer.fork(), fields: self.fields.clone(), is_fork: true }
    }

    /// Whether a value that is no object can be the whole of a row.
    pub(super) fn takes_bare(&self) -> bool {
        let Gatherer { selection, has_begun, is_single, .. } = self.gatherer;
        let is_one = selection.choices.len() <= 1;
        is_one && (!has_begun || is_single || selection.is_for_update())
    }

    /// Packs a row from a value that belongs to a key: an object, an array of cells, or one cell.
    pub(super) fn pack_value(
        &mut self,
        value: &RawValue,
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome {
        let (text, choices) = (value.get(), &self.gatherer.selection.choices);
        let is_numbered =
            choices.iter().any(|it| it.column.position.is_some() && it.column.is_number());
        let stays_bare = self.gatherer.is_single && !self.gatherer.selection.is_for_update();
        if !stays_bare && (text.starts_with('{') || text.starts_with('[') && is_numbered) {
            let Object(fields) = json_record::parse(text, "mend it", spot)?;
            return self.pack_fields(&fields, None, reader, spot);
        }
        if !self.takes_bare() {
            return Err(spot.fails(format!(
                "the value {} is not a JSON object, so it has no fields; mend it, or check --column",
                quoted(text.as_bytes())
            )));
        }
        let gatherer = &mut self.gatherer;
        if !std::mem::replace(&mut gatherer.has_begun, true) {
            let name = choices.first().map_or(BARE, |choice| &choice.column.name);
            gatherer.add_slot(name.into(), choices.first().map(|_| 0), spot)?;
            gatherer.is_single = true;
        }
        self.pack_cells(&[Some(value)], spot)
    }

    /// Packs a row from an object's fields, of which `key` is no column unless it was chosen.
    pub(super) fn pack_fields(
        &mut self,
        fields: &[Field<'_>],
        key: Option<&str>,
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome {
        let (selection, is_first) = (self.gatherer.selection, self.fields.is_none());
        let mut known = match self.fields.take() {
            Some(known) => known,
            None if self.is_fork => return Err(spot.fails("a fork met the first object")),
            None => self.begin(fields, key, spot)?.into(),
        };
        let (mut cells, mut others, mut next) = (vec![None; known.names.len()], Vec::new(), 0);
        let is_key = |name: &str| {
            key.is_some_and(|key| {
                key == name
                    || name.strip_suffix("_hex") == Some(key)
                        && fields.iter().all(|it| it.0.0 != key)
            })
        };
        for (Text(name), value) in fields {
            let expected = known.names.get(next).filter(|it| *it == name).map(|_| next);
            let slot = match expected.or_else(|| known.slots.get(&**name).copied()) {
                Some(slot) => slot,
                None if selection.takes_all() => {
                    let is_chosen = |it: &super::ColumnChoice| match is_first {
                        true => field_name(fields, &it.column) == **name,
                        false => it.column.name == **name,
                    };
                    let choice = selection.choices.iter().position(is_chosen);
                    if choice.is_none() && is_key(name) {
                        continue;
                    } else if self.is_fork {
                        return Err(spot.fails("a fork met a new field"));
                    }
                    self.gatherer.add_slot(name.to_string(), choice, spot)?;
                    Arc::make_mut(&mut known).push(name.to_string());
                    cells.push(None);
                    cells.len() - 1
                }
                None => {
                    let matters = is_first || selection.others == Others::Refused;
                    others.extend((matters && !is_key(name)).then(|| name.as_bytes()));
                    continue;
                }
            };
            if cells[slot].replace(*value).is_some() {
                let name = quoted(name.as_bytes());
                return Err(spot.fails(format!("the field {name} is there twice; remove one")));
            }
            next = slot + 1;
        }
        let missing = cells.iter().position(Option::is_none);
        if let Some(slot) = missing.filter(|_| selection.is_for_update() && !reader.args.ragged) {
            return Err(spot.fails(format!(
                "there is no field {}, and an update replaces whole rows; the fields are {}. Give every column of the index, or --ragged to take a missing one as null",
                quoted(known.names[slot].as_bytes()),
                names(fields)
            )));
        }
        selection.leave_out(&others, spot, &mut reader.notes)?;
        self.fields = Some(known);
        self.pack_cells(&cells, spot)
    }

    /// Settles which field fills each column, by the first object of an input.
    fn begin(
        &mut self,
        fields: &[Field<'_>],
        key: Option<&str>,
        spot: Spot<'_>,
    ) -> Outcome<FieldNames> {
        let (gatherer, mut known) = (&mut self.gatherer, FieldNames::default());
        let selection = gatherer.selection;
        let is_first_input = !std::mem::replace(&mut gatherer.has_begun, true);
        if is_first_input {
            gatherer.key_name = key.map(str::to_owned);
        }
        if selection.takes_all() {
            gatherer.slots.iter().for_each(|slot| known.push(slot.name.clone()));
            return Ok(known);
        }
        for (number, choice) in selection.choices.iter().enumerate() {
            known.push(field_name(fields, &choice.column));
            if is_first_input {
                gatherer.add_slot(known.names[number].clone(), Some(number), spot)?;
            }
        }
        Ok(known)
    }

    /// A field that is missing is null.
    fn pack_cells(&mut self, cells: &[Option<&RawValue>], spot: Spot<'_>) -> Outcome {
        self.gatherer.packer.begin_row();
        for (slot, cell) in cells.iter().enumerate() {
            let Some(value) = cell else {
                self.gatherer.packer.push(None);
                continue;
            };
            let written =
                if value.get().starts_with('"') { Written::AsString } else { Written::AsJson };
            self.gatherer.push(slot, json_record::bytes(value, spot)?.as_deref(), written);
        }
        self.gatherer.packer.end_row();
        Ok(())
    }
}
