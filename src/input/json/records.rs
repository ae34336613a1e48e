//! From JSON values to records. A field named `NAME_hex` stands in for a key or a value named `NAME`,
//! to carry bytes that are not UTF-8.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use serde_json::value::RawValue;

use super::paths;
use super::syntax::{self, Field, Object, Text, Value, find, has_field, no_field, written};
use crate::input::{Cells, Choice, Envelope, Heading, Key, KeySource, Naming, Picks, Reader};
use crate::input::{ColumnRef, Record, Role, Sink, Spot, Style, Title, Written};
use crate::input::{role_of, same_name};
use crate::problem::{Outcome, Words, bail, words};
use crate::text::{quoted, trim};

/// The field that marks a record of `fks diff`, and says which kind of change it is.
pub(crate) const CHANGE_FIELD: &str = "fks_change";
pub(crate) const ADDED: &str = "added";
pub(crate) const CHANGED: &str = "changed";
pub(crate) const REMOVED: &str = "removed";

/// The most names to remember, in an input whose records keep bringing new ones.
const MAX_REMEMBERED: usize = 256;

/// Whether an input that starts with these bytes is what `fks diff` writes as JSON.
pub(crate) fn starts_with_change(start: &[u8]) -> bool {
    let line = trim(trim(start).split(|&byte| byte == b'\n').next().unwrap_or_default());
    let name = line.strip_prefix(b"{").and_then(|rest| rest.trim_ascii_start().strip_prefix(b"\""));
    name.and_then(|it| it.strip_prefix(CHANGE_FIELD.as_bytes()))
        .is_some_and(|it| it.starts_with(b"\""))
        || serde_json::from_slice(line).is_ok_and(|Object(it)| find(&it, CHANGE_FIELD).is_some())
}

/// The kinds of JSON value about which the sink is asked, once each.
#[derive(Clone, Copy)]
enum Level {
    /// An object or an array that has its key among its fields.
    Record,
    /// One whose operation removes its key.
    Removal,
    Change,
    /// These three belong to a key.
    Object,
    Array,
    Scalar,
}

/// The sink's [`Choice`] for one level.
enum Reading {
    /// The picks, and for each name that the sink has seen, the cell that it fills.
    Fields(Picks, HashMap<String, Option<usize>>),
    Whole,
    Inside,
}

/// What the sink has said about the values of one input.
#[derive(Clone, Default)]
pub(super) struct Readings([Option<Arc<Reading>>; 6]);

impl Readings {
    /// Whether the sink has said how the records are to be read.
    pub(super) fn has_chosen(&self) -> bool {
        self.0.iter().any(Option::is_some)
    }

    /// The field of the keys, once it has been picked.
    pub(super) fn key_name(&self) -> Option<&str> {
        let Reading::Fields(picks, _) = self.of(Level::Record)? else { return None };
        picks.key.as_ref().map(|key| &key.name[..])
    }

    #[inline]
    fn of(&self, level: Level) -> Option<&Reading> {
        self.0[level as usize].as_deref()
    }
}

/// Reads one text of JSON, and gives its records to the sink.
pub(super) struct Delivery<'d, 'r> {
    pub(super) readings: &'d mut Readings,
    pub(super) reader: &'d mut Reader<'r>,
    pub(super) sink: &'d mut dyn Sink,
    /// What is known of the next record.
    pub(super) record: Record<'d>,
}

impl Delivery<'_, '_> {
    /// Reads an object, an array of cells, or a key that stands alone. `advice` is for text that is
    /// not JSON.
    pub(super) fn read(&mut self, text: &str, advice: fn() -> Words) -> Outcome {
        let spot = self.record.spot;
        if !text.starts_with(['{', '[']) {
            let key = written(syntax::parse(text, advice, spot)?, spot)?;
            return self.give(key_of(&key), Cells::None);
        }
        let Object(fields) = syntax::parse(text, advice, spot)?;
        if let Some(op) = &self.reader.wanted.op {
            return self.read_operation(op, text, &fields);
        }
        let change = find(&fields, CHANGE_FIELD);
        let level = if change.is_some() { Level::Change } else { Level::Record };
        if self.readings.of(level).is_none() {
            let envelope = change.map(|_| Envelope::Change).or_else(|| dump_envelope(&fields));
            let key = self.reader.wanted.key.as_ref().filter(|it| it.position.is_none());
            if let Some(key) =
                key.filter(|_| envelope.is_none() && self.reader.wanted.parts.is_empty())
            {
                self.check_has_key(&key.name, &fields)?;
            }
            self.ask(level, &Heading { envelope, ..heading_of(text, &fields, spot) })?;
        }
        if !matches!(self.readings.of(level), Some(Reading::Inside)) {
            return self.read_fields(level, text, &fields, Key::Null);
        }
        let kind = change.map(|kind| written(kind, spot)).transpose()?;
        self.record.role = match kind.as_ref().map(|(_, kind)| &kind[..]) {
            None if is_dumped(&fields) => Role::Entry,
            Some(kind) if kind == ADDED.as_bytes() => Role::Addition,
            Some(kind) if kind == CHANGED.as_bytes() => Role::Change,
            Some(kind) if kind == REMOVED.as_bytes() => Role::Removal,
            Some(kind) => {
                bail!(Unreadable at spot => "{} is no change; give {}, {} or {}", quoted(kind), ADDED, CHANGED, REMOVED)
            }
            None => {
                bail!(Unreadable at spot => "the first record is as fks writes them, but this one has the fields {}; give records of one kind to an input", syntax::names(&fields))
            }
        };
        self.read_envelope(&fields)
    }

    /// A record that a build will skip for want of a key, such as a feed's metadata, must have no say in
    /// the columns.
    #[cold]
    fn check_has_key(&self, name: &str, fields: &[Field<'_>]) -> Outcome {
        let is_skipped = self.reader.options.skip_invalid.is_some() && !self.reader.is_verbatim;
        let is_like_key = |(Text(own), _): &Field<'_>| same_name(own.as_bytes(), name);
        if !is_skipped || fields.iter().any(is_like_key) {
            return Ok(());
        }
        let found = syntax::field(fields, name, self.record.spot)?;
        found.map(drop).ok_or_else(|| no_field(fields, name, self.record.spot))
    }

    /// Reads a record that says in its field `op` what it does.
    fn read_operation(&mut self, op: &ColumnRef, text: &str, fields: &[Field<'_>]) -> Outcome {
        let spot = self.record.spot;
        let loosely = || fields.iter().find(|(Text(name), _)| same_name(name.as_bytes(), &op.name));
        let word = match syntax::field(fields, &op.name, spot)? {
            Some(word) => word,
            None => written(loosely().ok_or_else(|| no_field(fields, &op.name, spot))?.1, spot)?,
        };
        let word = Written { style: word.0, text: &word.1 };
        self.record.role = role_of(word.present()).map_err(|problem| problem.at(spot))?;
        let is_removal = self.record.role == Role::Removal;
        let level = if is_removal { Level::Removal } else { Level::Record };
        if self.readings.of(level).is_none() {
            self.ask(level, &Heading { is_removal, ..heading_of(text, fields, spot) })?;
        }
        self.read_fields(level, text, fields, Key::Null)
    }

    /// Reads a value that belongs to a key.
    pub(super) fn read_value(&mut self, key: Key<'_>, from: KeySource, json: &RawValue) -> Outcome {
        let (text, spot, wanted) = (json.get(), self.record.spot, self.reader.wanted);
        let level = match text.as_bytes() {
            [b'{', ..] if wanted.is_any() || wanted.adds_cell && from == KeySource::Own => {
                Level::Object
            }
            [b'[', ..] if wanted.all().any(|column| column.position.is_some()) => Level::Array,
            _ => Level::Scalar,
        };
        let fields = || syntax::parse(text, mend_it, spot).map(|Object(it)| it);
        if self.readings.of(level).is_none() {
            let heading = match level {
                Level::Scalar => Heading::new(Vec::new(), Naming::Bare(None), Some(spot.into())),
                _ => heading_of(text, &fields()?, spot),
            };
            self.ask(level, &Heading { key: from, ..heading })?;
        }
        match self.readings.of(level) {
            Some(Reading::Fields(..)) => self.read_fields(level, text, &fields()?, key),
            _ => self.give(key, one(&written(json, spot)?)),
        }
    }

    /// Reads the key of a record that fks wrote, and its value or its list of values.
    fn read_envelope(&mut self, fields: &[Field<'_>]) -> Outcome {
        let (spot, raw, list) = (self.record.spot, self.record.raw, list(fields));
        let key = required(fields, "key", spot)?;
        self.record.is_listed = list.is_some();
        // A value of two bytes takes sixteen in a vector.
        self.reader
            .room()
            .check_record(list.map_or(0, |(list, _)| list.get().len().saturating_mul(3)), spot)?;
        let (values, is_hex): (Vec<&RawValue>, _) = match (list, find(fields, "value")) {
            _ if self.record.role == Role::Removal => (Vec::new(), false),
            (Some((list, is_hex)), _) => (syntax::parse(list.get(), mend_it, spot)?, is_hex),
            (None, Some(value)) => (vec![value], false),
            (None, None) => (Vec::from_iter(find(fields, "value_hex")), true),
        };
        for (number, value) in values.iter().enumerate() {
            self.record.raw = if number + 1 == values.len() { raw } else { &[] };
            match is_hex {
                true => self.give(key_of(&key), one(&syntax::from_hex(value, "value", spot)?)),
                false => self.read_value(key_of(&key), KeySource::Own, value),
            }?;
            if self.record.role != Role::Entry {
                self.record.role = Role::LaterValue;
            }
        }
        if values.is_empty() { self.give(key_of(&key), Cells::None) } else { Ok(()) }
    }

    /// Gives the fields that the sink has picked. `own` is the key if none of them is.
    fn read_fields(
        &mut self,
        level: Level,
        text: &str,
        all: &[Field<'_>],
        own: Key<'_>,
    ) -> Outcome {
        let (spot, mut has_asked) = (self.record.spot, false);
        while let Some(Reading::Fields(picks, cell_of)) = self.readings.of(level) {
            let key_name = picks.key.as_ref().map(|key| &key.name[..]);
            let (value, row);
            let cells = if picks.is_row {
                let has_new;
                (row, has_new) = pick_row(picks, cell_of, all, spot)?;
                if has_new && picks.watches_fields && !std::mem::replace(&mut has_asked, true) {
                    key_name.map_or(Ok(()), |name| self.check_has_key(name, all))?;
                    let key = key_name.map_or(KeySource::Own, |it| KeySource::Picked(it.into()));
                    let heading = Heading { key, is_later: true, ..heading_of(text, all, spot) };
                    self.ask(level, &heading)?;
                    continue;
                }
                Cells::Json(&row)
            } else {
                value = picks.cells.first().map(|it| required(all, &it.name, spot)).transpose()?;
                value.as_ref().map_or(Cells::None, one)
            };
            let Some(name) = key_name else { return self.give(own, cells) };
            if !picks.later_keys.is_empty() {
                let parts = picks.keys().map(|part| syntax::field(all, &part.name, spot));
                return self.give_parts(&parts.collect::<Outcome<Vec<_>>>()?, cells);
            }
            let is_attested =
                |(style, text): &Value<'_>| Written { style: *style, text }.is_attested();
            return match syntax::field(all, name, spot)?.filter(is_attested) {
                Some(key) => self.give(key_of(&key), cells),
                None => {
                    let explain = || no_field(all, name, spot);
                    self.sink.record(Record { key: Key::Missing(&explain), cells, ..self.record })
                }
            };
        }
        bail!(Columns at spot => "the record has fields, and none was chosen")
    }

    #[inline]
    fn give(&mut self, key: Key<'_>, cells: Cells<'_>) -> Outcome {
        if let Key::Found(key) = key {
            if !self.reader.wanted.parts.is_empty()
                && let Some(parts) = parts_in(key, &self.reader.wanted.parts, self.record.spot)?
            {
                return self.give_parts(&parts, cells);
            }
            self.reader.check_key_len(key.len(), self.record.spot)?;
            self.reader.notes.take_exactly(key);
        }
        self.sink.record(Record { key, cells, ..self.record })
    }

    #[inline(never)]
    fn give_parts(&mut self, parts: &[Option<Value<'_>>], cells: Cells<'_>) -> Outcome {
        let present = parts.iter().map(|part| part.as_ref().filter(|it| it.0 != Style::Null));
        let parts = Vec::from_iter(present.map(|part| Some(&part?.1[..])));
        for part in parts.iter().flatten() {
            self.reader.check_key_len(part.len(), self.record.spot)?;
            self.reader.notes.take_exactly(part);
        }
        self.sink.record(Record { key: Key::Parts(&parts), cells, ..self.record })
    }

    #[cold]
    fn ask(&mut self, level: Level, heading: &Heading) -> Outcome {
        let names = heading.titles.iter().map(|title| &title.name[..]);
        self.reader.room().check_names(names, self.record.spot)?;
        let mut cell_of = match self.readings.of(level) {
            Some(Reading::Fields(_, known)) if known.len() < MAX_REMEMBERED => known.clone(),
            _ => HashMap::new(),
        };
        let reading = match self.sink.choose(heading)? {
            Choice::Whole => Reading::Whole,
            Choice::Inside => Reading::Inside,
            Choice::Columns(picks) => {
                cell_of.retain(|_, cell| cell.is_none());
                let shown = heading.titles[..heading.width()]
                    .iter()
                    .map(|it| String::from_utf8_lossy(&it.name));
                cell_of.extend(shown.map(|name| (name.into_owned(), None)));
                cell_of.extend(picks.cells.iter().map(|it| it.name.clone()).zip((0..).map(Some)));
                Reading::Fields(picks, cell_of)
            }
        };
        self.readings.0[level as usize] = Some(reading.into());
        Ok(())
    }
}

/// The parts of a key that is an array of them, or an object that has them under their `names`.
fn parts_in<'k>(
    key: &'k [u8],
    names: &[String],
    spot: Spot<'_>,
) -> Outcome<Option<Vec<Option<Value<'k>>>>> {
    let Ok(Object(fields)) = serde_json::from_slice(key) else { return Ok(None) };
    let parts: Outcome<_> = match key.starts_with(b"{") && fields.len() <= names.len() {
        true => names.iter().map(|name| syntax::field(&fields, name, spot)).collect(),
        false => fields.iter().map(|(_, part)| written(part, spot).map(Some)).collect(),
    };
    parts.map(Some)
}

fn mend_it() -> Words {
    words!("mend it")
}

#[inline]
fn required<'t>(fields: &[Field<'t>], name: &str, spot: Spot<'_>) -> Outcome<Value<'t>> {
    match syntax::field(fields, name, spot)? {
        Some((Style::Null, _)) => Ok((Style::Null, Cow::default())),
        found => found.ok_or_else(|| no_field(fields, name, spot)),
    }
}

fn key_of<'k>((style, text): &'k Value<'_>) -> Key<'k> {
    if *style == Style::Null { Key::Null } else { Key::Found(text) }
}

fn one<'c>((style, text): &'c Value<'_>) -> Cells<'c> {
    Cells::One(Written { style: *style, text })
}

/// The cells of a row, and whether the record has a field that the sink has not been shown.
#[inline]
fn pick_row<'t>(
    picks: &Picks,
    cell_of: &HashMap<String, Option<usize>>,
    fields: &[Field<'t>],
    spot: Spot<'_>,
) -> Outcome<(Vec<Value<'t>>, bool)> {
    let mut row = vec![(Style::Missing, Cow::default()); picks.cells.len()];
    let (mut next, mut has_new_field) = (0, false);
    for (Text(name), value) in fields {
        // Fields mostly come in one order, which saves hashing their names.
        let expected = picks.cells.get(next).filter(|pick| pick.name == *name).map(|_| Some(next));
        match expected.or_else(|| cell_of.get(&**name).copied()) {
            Some(Some(at)) if row[at].0 != Style::Missing => return Err(syntax::twice(name, spot)),
            Some(Some(at)) => (row[at], next) = (written(value, spot)?, at + 1),
            Some(None) => {}
            None => has_new_field = true,
        }
    }
    for (cell, pick) in
        row.iter_mut().zip(&picks.cells).filter(|(cell, _)| cell.0 == Style::Missing)
    {
        if let Some(found) = paths::find(fields, &pick.name, spot)? {
            *cell = found;
        }
    }
    Ok((row, has_new_field))
}

#[cold]
fn heading_of(text: &str, fields: &[Field<'_>], spot: Spot<'_>) -> Heading {
    let alias = |name: &str| name.strip_suffix("_hex").map(str::to_owned);
    let title = |(at, (Text(name), _)): (usize, &Field<'_>)| Title {
        alias: alias(name),
        ..Title::new(at, name.as_bytes())
    };
    let naming =
        if text.starts_with('[') { Naming::Numbers { is_ragged: false } } else { Naming::Fields };
    let nested = paths::list(fields)
        .into_iter()
        .map(|path| Title { alias: alias(&path), ..Title::nested(&path) });
    Heading::new(
        fields.iter().enumerate().map(title).chain(nested).collect(),
        naming,
        Some(spot.into()),
    )
}

/// Whether a record has a key, a value or several, and no field that `fks dump` does not write.
fn is_dumped(fields: &[Field<'_>]) -> bool {
    let count = |names: &[&str]| names.iter().filter(|name| has_field(fields, name)).count();
    (count(&["key"]), count(&["value", "values"]), count(&["id"]) + 2) == (1, 1, fields.len())
}

#[cold]
fn dump_envelope(fields: &[Field<'_>]) -> Option<Envelope> {
    is_dumped(fields).then_some(())?;
    list(fields).map(|_| Envelope::List).or_else(|| {
        let value = find(fields, "value")?.get();
        let inner = value.starts_with('{').then(|| syntax::field_names(value.as_bytes()));
        Some(Envelope::Value(inner.map(|names| names.into_iter().map(Cow::into_owned).collect())))
    })
}

/// The `values` of a record, and whether they are in hexadecimal.
fn list<'t>(fields: &[Field<'t>]) -> Option<(&'t RawValue, bool)> {
    let plain = find(fields, "values").map(|list| (list, false));
    let list = plain.or_else(|| find(fields, "values_hex").map(|list| (list, true)));
    list.filter(|(list, _)| list.get().starts_with('['))
}
