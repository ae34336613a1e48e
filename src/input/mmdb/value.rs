//! A record of a MaxMind database, or a part of one.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{Serialize, Serializer};

use crate::{ColumnType, KeyBuffer, KeyType};

pub(crate) enum Value<'a> {
    Bool(bool),
    /// With the type that the database gives it.
    Int(i128, ColumnType),
    /// An integer of over 38 digits, which no column of numbers holds.
    Huge(u128),
    Float(f32),
    Double(f64),
    Text(&'a str),
    Bytes(&'a [u8]),
    List(Vec<Self>),
    Map(Vec<(&'a str, Self)>),
}

impl Value<'_> {
    /// The field with a name, or the item with a number from 0.
    pub(crate) fn member(&self, name: &str) -> Option<&Self> {
        match self {
            Self::Map(fields) => fields.iter().find(|(own, _)| *own == name).map(|(_, it)| it),
            Self::List(items) => items.get(name.parse::<usize>().ok()?),
            _ => None,
        }
    }

    /// Text and bytes as they are, and anything else as JSON.
    pub(crate) fn printed(&self) -> Vec<u8> {
        match *self {
            Self::Text(text) => text.into(),
            Self::Bytes(bytes) => bytes.into(),
            Self::Double(number) if !number.is_finite() => number.to_string().into(),
            Self::Float(number) if !number.is_finite() => number.to_string().into(),
            _ => serde_json::to_vec(self).unwrap_or_default(),
        }
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Bool(truth) => truth.serialize(to),
            Self::Int(number, _) => number.serialize(to),
            Self::Huge(number) => number.serialize(to),
            Self::Float(number) => number.serialize(to),
            Self::Double(number) => number.serialize(to),
            Self::Text(text) => text.serialize(to),
            Self::Bytes(bytes) => {
                let mut buffer = KeyBuffer::new();
                let digits = String::from_utf8_lossy(KeyType::Hex.print(bytes, &mut buffer));
                to.collect_str(&format_args!("\\x{digits}"))
            }
            Self::List(items) => to.collect_seq(items),
            Self::Map(fields) => to.collect_map(fields.iter().map(|(name, value)| (name, value))),
        }
    }
}

impl<'de> Deserialize<'de> for Value<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(AnyValue)
    }
}

struct AnyValue;

/// Defines the method of a visitor for one type of scalar.
macro_rules! visit {
    ($($method:ident($given:ident: $own:ty) => $value:expr;)*) => {
        $(fn $method<E>(self, $given: $own) -> Result<Value<'de>, E> {
            Ok($value)
        })*
    };
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a record")
    }

    visit! {
        visit_bool(truth: bool) => Value::Bool(truth);
        visit_i32(number: i32) => Value::Int(number.into(), ColumnType::I32);
        visit_u16(number: u16) => Value::Int(number.into(), ColumnType::U16);
        visit_u32(number: u32) => Value::Int(number.into(), ColumnType::U32);
        visit_u64(number: u64) => Value::Int(number.into(), ColumnType::U64);
        visit_u128(number: u128) => match number < 10u128.pow(38) {
            true => Value::Int(number as i128, ColumnType::Decimal { precision: 38, scale: 0 }),
            false => Value::Huge(number),
        };
        visit_f32(number: f32) => Value::Float(number);
        visit_f64(number: f64) => Value::Double(number);
        visit_borrowed_str(text: &'de str) => Value::Text(text);
        visit_borrowed_bytes(bytes: &'de [u8]) => Value::Bytes(bytes);
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value<'de>, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Value<'de>, A::Error> {
        std::iter::from_fn(|| fields.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Value::Map)
    }
}
