//! JSON records that give a key more than one string of bytes: a row, a list of values, or a change
//! that `fks diff` found. What they give is [packed](super::packed).

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::json_cells::FieldPicker;
use super::json_record::{self, Field, Object, Text, field, field_name, has_field, names};
use super::packed::{CHANGE, LIST, Packer, REMOVAL};
use super::selection::Gatherer;
use super::{Outcome, Reader, Row, Sink, Spot};
use crate::text::quoted;
use crate::{KeyBuffer, KeyType};

/// The field that marks a change, and says which kind it is.
pub(crate) const CHANGE_FIELD: &str = "fks_change";
pub(crate) const ADDED: &str = "added";
pub(crate) const CHANGED: &str = "changed";
pub(crate) const REMOVED: &str = "removed";

/// Whether an input that starts with these bytes is the output of `fks diff --json`.
pub(super) fn starts_with_change(start: &[u8]) -> bool {
    let line =
        super::trim(super::trim(start).split(|&byte| byte == b'\n').next().unwrap_or_default());
    let name = line.strip_prefix(b"{").and_then(|rest| rest.trim_ascii_start().strip_prefix(b"\""));
    name.and_then(|it| it.strip_prefix(CHANGE_FIELD.as_bytes()))
        .is_some_and(|it| it.starts_with(b"\""))
        || serde_json::from_slice(line).is_ok_and(|Object(fields)| is_change(&fields))
}

#[inline]
fn is_change(fields: &[Field<'_>]) -> bool {
    find(fields, CHANGE_FIELD).is_some()
}

#[inline]
fn find<'t>(fields: &[Field<'t>], name: &str) -> Option<&'t RawValue> {
    fields.iter().find(|(Text(found), _)| found == name).map(|(_, value)| *value)
}

/// Whether a record has a key, a value or several, and no field that `fks dump` does not write.
fn is_dumped(fields: &[Field<'_>]) -> bool {
    let count = |names: &[&str]| names.iter().filter(|name| has_field(fields, name)).count();
    (count(&["key"]), count(&["value", "values"]), count(&["id"]) + 2) == (1, 1, fields.len())
}

/// The `values` of a record, and whether they are in hexadecimal.
fn list<'t>(fields: &[Field<'t>]) -> Option<(&'t RawValue, bool)> {
    let plain = find(fields, "values").map(|list| (list, false));
    let list = plain.or_else(|| find(fields, "values_hex").map(|list| (list, true)));
    list.filter(|(list, _)| list.get().starts_with('['))
}

/// How the records of an input are laid out, as its first shows.
#[derive(Clone)]
enum Shape {
    /// A key and perhaps a value, which are not packed.
    Plain,
    /// As `fks dump` writes them.
    Dumped,
    /// The columns stand beside the key, which has this field.
    Flat(String),
}

/// Reads such records from one input.
pub(super) struct Entries<'a> {
    picker: Option<FieldPicker<'a>>,
    shape: Option<Shape>,
    /// For values that are bytes.
    packer: Packer,
    /// Whether the sink has heard of the columns.
    has_announced: bool,
}

impl<'a> Entries<'a> {
    pub(super) fn new(gatherer: Option<Gatherer<'a>>) -> Self {
        let picker = gatherer.map(FieldPicker::new);
        Self { picker, shape: None, packer: Packer::default(), has_announced: false }
    }

    /// Whether a record has shown how the others are to be read.
    pub(super) fn has_chosen(&self) -> bool {
        self.has_announced && self.shape.is_some()
    }

    pub(super) fn fork(&self) -> Self {
        let (picker, shape) = (self.picker.as_ref().map(FieldPicker::fork), self.shape.clone());
        Self { picker, shape, packer: Packer::default(), has_announced: true }
    }

    pub(super) fn join(&mut self, fork: Self) {
        if let (Some(own), Some(fork)) = (&mut self.picker, fork.picker) {
            own.gatherer.join(fork.gatherer);
        }
    }

    pub(super) fn into_gatherer(self) -> Option<Gatherer<'a>> {
        self.picker.map(|picker| picker.gatherer)
    }

    /// Packs a record and returns its key, unless it is a plain one.
    #[inline]
    pub(super) fn read<'t>(
        &mut self,
        fields: &[Field<'t>],
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome<Option<Cow<'t, [u8]>>> {
        if reader.purpose.takes_changes && is_change(fields) {
            self.shape.get_or_insert(Shape::Dumped);
            let kind = field(fields, CHANGE_FIELD, spot)?.unwrap_or_default();
            let marks = match str::from_utf8(&kind) {
                Ok(ADDED | CHANGED) => CHANGE,
                Ok(REMOVED) => CHANGE | REMOVAL,
                _ => {
                    let kind = quoted(&kind);
                    return Err(spot.fails(format!(
                        "{kind} is no change; give {ADDED}, {CHANGED} or {REMOVED}"
                    )));
                }
            };
            return self.read_dumped(fields, marks, reader, spot).map(Some);
        }
        if self.shape.is_none() {
            self.shape = Some(self.choose(fields, reader, spot)?);
        }
        match (&self.shape, &mut self.picker) {
            (Some(Shape::Flat(key)), Some(picker)) => {
                picker.gatherer.packer.begin(0);
                let found = json_record::key(fields, key, spot)?;
                picker.pack_fields(fields, Some(key), reader, spot).map(|()| Some(found))
            }
            (Some(Shape::Dumped), _) if is_dumped(fields) => self.read_dumped(fields, 0, reader, spot).map(Some),
            (Some(Shape::Dumped), _) => Err(spot.fails(format!(
                "the first record is as fks writes them, but this one has the fields {}; give records of one kind to an input",
                names(fields)
            ))),
            _ => Ok(None),
        }
    }

    /// Packs the value of a member of an object, whose name is the key. Says whether rows are wanted.
    pub(super) fn read_member(
        &mut self,
        value: &RawValue,
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome<bool> {
        let Some(picker) = &mut self.picker else { return Ok(false) };
        picker.gatherer.packer.begin(0);
        picker.pack_value(value, reader, spot).map(|()| true)
    }

    /// Gives the sink what was packed last.
    #[inline]
    pub(super) fn deliver(&mut self, row: Row<'_>, sink: &mut impl Sink) -> Outcome {
        let gatherer = self.picker.as_ref().map(|picker| &picker.gatherer);
        if !std::mem::replace(&mut self.has_announced, true) {
            gatherer.map_or(Ok(()), |gatherer| sink.columns(gatherer))?;
        }
        let packed = gatherer.map_or(&self.packer, |gatherer| &gatherer.packer).bytes();
        sink.packed_row(Row { value: Some(packed), ..row })
    }

    #[cold]
    fn choose(
        &self,
        fields: &[Field<'_>],
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome<Shape> {
        if is_change(fields) && reader.known.is_none() && reader.args.key.is_none() {
            return Err(spot.fails(
                "these are changes from fks diff; apply them with `fks update INDEX FILE`",
            ));
        }
        let asked = reader.args.key.as_ref().filter(|_| !reader.purpose.key_is_implied);
        let may_be_dumped =
            is_dumped(fields) && asked.is_none_or(|it| it.name == "key") && reader.value.is_none();
        if may_be_dumped && list(fields).is_some() {
            if reader.purpose.takes_lists {
                return Ok(Shape::Dumped);
            } else if asked.is_none() && has_field(fields, "id") {
                reader.notes.warn(format!("{spot} has a list of values, as fks dump writes it; give --duplicates all to keep each as a value of its key"));
            }
        }
        let value = find(fields, "value").filter(|_| may_be_dumped);
        let row = value.filter(|value| value.get().starts_with('{'));
        let Some(picker) = &self.picker else {
            // The ids of a dump are not the keys, even if those came from a column called id.
            let hides_key = reader.purpose.key_is_implied && value.is_some();
            return Ok(if hides_key { Shape::Dumped } else { Shape::Plain });
        };
        let selection = picker.gatherer.selection;
        let chosen: Vec<_> =
            selection.choices.iter().map(|it| field_name(fields, &it.column)).collect();
        let is_dumped = match row {
            Some(row) => {
                let Object(cells) = json_record::parse(row.get(), "mend it", spot)?;
                selection.choices.iter().all(|it| {
                    has_field(&cells, &it.column.name) || !has_field(fields, &it.column.name)
                })
            }
            None => {
                let names_own =
                    selection.choices.iter().any(|it| ["id", "key"].contains(&&*it.column.name));
                value.is_some() && picker.takes_bare() && !names_own
            }
        };
        if is_dumped {
            if selection.takes_all() && has_field(fields, "id") {
                reader.notes.remark(format!(
                    "{}: read as fks dump writes it, so the field \"id\" is no column",
                    spot.name
                ));
            }
            return Ok(Shape::Dumped);
        }
        if let Some(column) = &reader.args.key {
            return Ok(Shape::Flat(field_name(fields, column)));
        }
        let mut rest =
            fields.iter().map(|(Text(name), _)| name.to_string()).filter(|it| !chosen.contains(it));
        match (rest.next(), rest.next()) {
            _ if has_field(fields, "key") && !chosen.iter().any(|it| it == "key") => {
                Ok(Shape::Flat("key".into()))
            }
            (Some(only), None) => Ok(Shape::Flat(only)),
            (Some(first), _) if selection.takes_all() && fields[0].0.0 == first => {
                let name = quoted(first.as_bytes());
                reader.notes.remark(format!(
                    "{}: took the field {name} as the key; --key chooses",
                    spot.name
                ));
                Ok(Shape::Flat(first))
            }
            _ => {
                Err(spot
                    .fails(format!("choose the field of the keys with --key: {}", names(fields))))
            }
        }
    }

    fn read_dumped<'t>(
        &mut self,
        fields: &[Field<'t>],
        marks: u8,
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome<Cow<'t, [u8]>> {
        let (key, list) = (json_record::key(fields, "key", spot)?, list(fields));
        let packer = self.picker.as_mut().map_or(&mut self.packer, |it| &mut it.gatherer.packer);
        packer.begin(marks | list.map_or(0, |_| LIST));
        let values: Vec<&RawValue> = match list {
            _ if marks & REMOVAL != 0 => return Ok(key),
            Some((list, _)) => json_record::parse(list.get(), "mend it", spot)?,
            None => Vec::from_iter(find(fields, "value")),
        };
        if let Some(picker) = &mut self.picker {
            if values.is_empty() {
                return Err(spot.fails(format!("the key {} has no row; give it one", quoted(&key))));
            }
            return values
                .iter()
                .try_for_each(|it| picker.pack_value(it, reader, spot))
                .map(|()| key);
        }
        let mut pack = |value: &[u8]| {
            self.packer.begin_row();
            self.packer.push(Some(value));
            self.packer.end_row();
        };
        match list {
            Some((_, in_hex)) => {
                for value in values {
                    let text = json_record::bytes(value, spot)?.unwrap_or_default();
                    let form = if in_hex { KeyType::Hex } else { KeyType::Bytes };
                    pack(form.parse(&text, &mut KeyBuffer::new()).map_err(|_| {
                        spot.fails("one of values_hex is not an even number of hex digits")
                    })?);
                }
            }
            None if has_field(fields, "value") => {
                pack(&field(fields, "value", spot)?.unwrap_or_default())
            }
            None => {}
        }
        Ok(key)
    }
}
