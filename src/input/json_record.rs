//! The key and value of a JSON record. Strings are taken exactly, and anything else as it is
//! written. A field named `NAME_hex` stands in for `NAME`, to carry bytes that are not UTF-8.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::columns::list;
use super::json_entries::Entries;
use super::{Column, Outcome, Reader, Row, Sink, Spot, VALUE_TOO_LONG, trim};
use crate::text::quoted;
use crate::{KeyBuffer, KeyType};
use crate::{MAX_KEY_LEN, MAX_VALUE_LEN};

pub(super) const MAX_DEPTH: usize = 128;
const MAX_FIELDS: usize = 1 << 16;

/// Room for the longest value in hexadecimal, and the longest key in escapes.
pub(super) const MAX_RECORD_LEN: usize = 2 * MAX_VALUE_LEN + 16 * MAX_KEY_LEN;

pub(super) const TOO_DEEP: &str = "the JSON is nested more than 128 deep; flatten it";

const NULL_KEY: &str = "the key is null; remove the record, or choose another field with --key";

/// A key, and what comes with it.
pub(super) type Pair<'a> = (Cow<'a, [u8]>, Value<'a>);

pub(super) enum Value<'a> {
    Plain(Option<Cow<'a, [u8]>>),
    /// [`Records::entries`] holds it.
    Packed,
}

/// Reads the records of one input.
pub(super) struct Records<'r> {
    /// The names of the key and value fields, once the first object has shown them.
    names: Option<(String, Option<String>)>,
    /// What to say of text that is not JSON.
    advice: &'static str,
    pub(super) entries: Entries<'r>,
}

impl<'r> Records<'r> {
    /// Takes the reader's gatherer, which [`Entries::into_gatherer`] gives back.
    pub(super) fn new(advice: &'static str, reader: &mut Reader<'r>) -> Self {
        Self { names: None, advice, entries: Entries::new(reader.gatherer.take()) }
    }

    pub(super) fn fork(&self) -> Self {
        Self { names: self.names.clone(), advice: self.advice, entries: self.entries.fork() }
    }

    pub(super) fn key_name(&self) -> Option<&str> {
        self.names.as_ref().map(|(key, _)| &key[..])
    }

    /// Whether the key and value fields are known.
    pub(super) fn has_chosen(&self) -> bool {
        self.names.is_some() || self.entries.has_chosen()
    }

    /// Reads an object, an array of cells, or a bare string or number.
    pub(super) fn read<'a>(
        &mut self,
        text: &'a str,
        reader: &mut Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome<Pair<'a>> {
        if !text.starts_with(['{', '[']) {
            let key = bytes(parse(text, self.advice, spot)?, spot)?;
            return Ok((key.ok_or_else(|| spot.fails(NULL_KEY))?, Value::Plain(None)));
        }
        let Object(fields) = parse(text, self.advice, spot)?;
        if let Some(key) = self.entries.read(&fields, reader, spot)? {
            return Ok((key, Value::Packed));
        }
        let (key_name, value) = match &self.names {
            Some(names) => names,
            None => self.names.insert(choose(&fields, reader, spot)?),
        };
        let value = value.as_ref().map(|name| field(&fields, name, spot)).transpose()?;
        Ok((key(&fields, key_name, spot)?, Value::Plain(value.map(Option::unwrap_or_default))))
    }

    /// Gives the sink what was read last.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        (key, value): Pair<'_>,
        (raw, spot): (&[u8], Spot<'_>),
        reader: &mut Reader<'_>,
        sink: &mut impl Sink,
    ) -> Outcome {
        reader.check_key_len(key.len(), spot)?;
        reader.notes.take_exactly(&key);
        let row = Row { key: &key, value: None, raw, spot };
        match value {
            Value::Plain(value) => sink.row(Row { value: value.as_deref(), ..row }),
            Value::Packed => self.entries.deliver(row, sink),
        }
    }

    /// Checks the limits on depth and length, which needs only a record's start and no parse.
    pub(super) fn check_limits(
        &self,
        start: &[u8],
        reader: &Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome {
        let asked = reader.args.key.as_ref().map_or("key", |column| &column.name);
        let key_name = self.names.as_ref().map_or(asked, |(key, _)| key).as_bytes();
        // The field that `at` is in, if it is in one's value, and the bytes of that so far.
        let (mut name, mut last_string, mut len): (Option<&[u8]>, &[u8], usize) = (None, &[], 0);
        let (mut at, mut depth) = (0, 0usize);
        while let Some(&byte) = start.get(at) {
            at += 1;
            len += 1;
            match byte {
                b'"' => {
                    let (end, chars) = string_end(start, at);
                    (last_string, at, len) = (&start[at..end], end + 1, len + chars);
                }
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth = depth.saturating_sub(1),
                b':' if depth == 1 => (name, len) = (Some(last_string), 0),
                b',' if depth == 1 && name.is_some() => (name, len) = (None, 0),
                _ => {}
            }
            if depth > MAX_DEPTH {
                return Err(spot.fails(TOO_DEEP));
            }
            if len > MAX_KEY_LEN {
                let stem = name.map(|name| name.strip_suffix(b"_hex"));
                let len =
                    if matches!(stem, Some(Some(_))) { len / 2 } else { len }.saturating_sub(64);
                match stem.flatten().or(name) {
                    None if trim(&start[..at.min(64)]).starts_with(b"[") => {
                        return Err(spot.fails(self.advice));
                    }
                    Some(name) if name != key_name && len > MAX_VALUE_LEN => {
                        return Err(spot.fails(VALUE_TOO_LONG));
                    }
                    Some(name) if name != key_name => {}
                    _ => reader.check_key_len(len, spot)?,
                }
            }
        }
        if start.len() > MAX_RECORD_LEN { Err(spot.fails(VALUE_TOO_LONG)) } else { Ok(()) }
    }
}

/// Where the string whose text starts at `at` ends, or the line does, and the fewest bytes that
/// it stands for.
pub(super) fn string_end(line: &[u8], mut at: usize) -> (usize, usize) {
    let mut len = 0;
    while let Some(plain) = line.get(at..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest)) {
        if line[at + plain] == b'"' {
            return (at + plain, len + plain);
        }
        len += plain + 1;
        at += plain + if line.get(at + plain + 1) == Some(&b'u') { 6 } else { 2 };
    }
    (line.len(), len + line.len().saturating_sub(at))
}

pub(super) fn parse<'a, T: Deserialize<'a>>(
    text: &'a str,
    advice: &str,
    spot: Spot<'_>,
) -> Outcome<T> {
    serde_json::from_str(text).map_err(|error| {
        let found = text.get(error.column().saturating_sub(1)..).unwrap_or_default();
        let advice = match found.starts_with("NaN") || found.starts_with("Infinity") {
            true => "JSON has no NaN or Infinity, so write null or a string",
            false => advice,
        };
        let error = error.to_string().replace(" line 1 column ", " column ");
        spot.fails(format!("bad JSON: {error}; {advice}"))
    })
}

pub(super) type Field<'a> = (Text<'a>, &'a RawValue);

pub(super) fn names(fields: &[Field<'_>]) -> String {
    list(fields.iter().map(|(name, _)| name.0.as_bytes()))
}

pub(super) fn has_field(fields: &[Field<'_>], name: &str) -> bool {
    fields.iter().any(|(Text(found), _)| found == name || found.strip_suffix("_hex") == Some(name))
}

/// The name of the field that the user chose by name or by number.
pub(super) fn field_name(fields: &[Field<'_>], column: &Column) -> String {
    match column.position.and_then(|position| fields.get(position)) {
        Some((Text(found), _)) if !has_field(fields, &column.name) => found.to_string(),
        _ => column.name.clone(),
    }
}

/// The names of the key and value fields, by the flags and the first object.
fn choose(
    fields: &[Field<'_>],
    reader: &mut Reader<'_>,
    spot: Spot<'_>,
) -> Outcome<(String, Option<String>)> {
    let has = |name: &str| has_field(fields, name);
    let name = |column: &Column| field_name(fields, column);
    let (key, value) = (reader.args.key.as_ref().map(name), reader.value.map(name));
    if let Some(key) = key {
        return Ok((key, value));
    }
    let mut others = fields
        .iter()
        .map(|(name, _)| name.0.to_string())
        .filter(|name| Some(name) != value.as_ref());
    match (others.next(), others.next(), others.next()) {
        // What `fks dump` writes.
        _ if has("key") && (has("value") || has("id") || fields.len() == 1) => {
            Ok(("key".into(), value.or(has("value").then(|| "value".into()))))
        }
        (Some(key), None, _) => Ok((key, value)),
        (Some(key), Some(second), None) if value.is_none() => {
            let (shown_key, shown_value) = (quoted(key.as_bytes()), quoted(second.as_bytes()));
            reader.notes.remark(format!("{}: took {shown_key} as the key and {shown_value} as the value; --key and --value choose", spot.name));
            Ok((key, Some(second)))
        }
        _ => Err(spot.fails(format!(
            "the fields are {}; choose with --key, and --value if you want one",
            names(fields)
        ))),
    }
}

#[inline]
pub(super) fn key<'a>(fields: &[Field<'a>], name: &str, spot: Spot<'_>) -> Outcome<Cow<'a, [u8]>> {
    field(fields, name, spot)?.ok_or_else(|| spot.fails(NULL_KEY))
}

/// A field's bytes, or `None` for null.
pub(super) fn field<'a>(
    fields: &[Field<'a>],
    name: &str,
    spot: Spot<'_>,
) -> Outcome<Option<Cow<'a, [u8]>>> {
    let mut found = fields.iter().filter(|(Text(found), _)| found == name);
    let shown = || quoted(name.as_bytes());
    match (found.next(), found.next()) {
        (Some((_, value)), None) => bytes(value, spot),
        (Some(_), Some(_)) => {
            Err(spot.fails(format!("the field {} is there twice; remove one", shown())))
        }
        (None, _) => {
            let stand_in =
                fields.iter().find(|(Text(found), _)| found.strip_suffix("_hex") == Some(name));
            let (_, digits) = stand_in.ok_or_else(|| {
                spot.fails(format!(
                    "there is no field {}; the fields are {}",
                    shown(),
                    names(fields)
                ))
            })?;
            let digits = bytes(digits, spot)?.unwrap_or_default();
            let decoded = KeyType::Hex.parse(&digits, &mut KeyBuffer::new()).map(<[u8]>::to_vec);
            Ok(Some(
                decoded
                    .map_err(|_| {
                        spot.fails(format!(
                            "the hexadecimal form of {} is not an even number of hex digits",
                            shown()
                        ))
                    })?
                    .into(),
            ))
        }
    }
}

pub(super) fn bytes<'a>(value: &'a RawValue, spot: Spot<'_>) -> Outcome<Option<Cow<'a, [u8]>>> {
    Ok(match value.get() {
        "null" => None,
        string if string.starts_with('"') => Some(match parse(string, "mend the string", spot)? {
            Text(Cow::Borrowed(text)) => text.as_bytes().into(),
            Text(Cow::Owned(text)) => text.into_bytes().into(),
        }),
        written => Some(written.as_bytes().into()),
    })
}

/// A JSON string, borrowed unless it has escapes.
pub(super) struct Text<'a>(pub(super) Cow<'a, str>);

/// An object's fields in order, with their values unparsed. An array's are named from 1.
pub(super) struct Object<'a>(pub(super) Vec<Field<'a>>);

struct TextVisitor;
struct ObjectVisitor;

impl<'a> Deserialize<'a> for Text<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(TextVisitor)
    }
}

impl<'a> Visitor<'a> for TextVisitor {
    type Value = Text<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<Text<'a>, E> {
        Ok(Text(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Text<'a>, E> {
        Ok(Text(text.to_owned().into()))
    }
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ObjectVisitor)
    }
}

impl<'a> Visitor<'a> for ObjectVisitor {
    type Value = Object<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Object<'a>, A::Error> {
        let mut fields = Vec::with_capacity(8);
        while let Some(field) = map.next_entry()? {
            if fields.len() == MAX_FIELDS {
                return Err(serde::de::Error::custom("over 65,536 fields"));
            }
            fields.push(field);
        }
        Ok(Object(fields))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut cells: A) -> Result<Object<'a>, A::Error> {
        let mut fields = Vec::new();
        while let Some(cell) = cells.next_element()? {
            if fields.len() == MAX_FIELDS {
                return Err(serde::de::Error::custom("over 65,536 fields"));
            }
            fields.push((Text((fields.len() + 1).to_string().into()), cell));
        }
        Ok(Object(fields))
    }
}
