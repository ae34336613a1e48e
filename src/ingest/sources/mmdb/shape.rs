//! The types that hold every record of a MaxMind database, which has no schema of its own.

use std::collections::BTreeMap;

use crate::ColumnType;
use crate::input::mmdb::Value;
use crate::limits::{MAX_COLUMNS, MAX_NESTING};

/// Maps within a record that have more names between them are no struct.
const MAX_FIELDS: usize = 256;
/// So many of a list's first items can be chosen as columns.
const NUMBERED_ITEMS: usize = 8;

/// What the values at one place in the records have in common.
#[derive(Clone, Default)]
pub(super) enum Shape {
    #[default]
    Unknown,
    Scalar(ColumnType),
    List(Box<Shape>),
    /// The fields of any of the maps, and whether each has had them all.
    Fields(BTreeMap<String, Shape>, bool),
    /// Maps of too many names.
    Map(Box<Shape>),
    /// Only their text holds them all.
    Mixed,
}

impl Shape {
    /// Takes a whole record into account.
    pub(super) fn see(&mut self, record: &Value<'_>) {
        if !self.holds(record) {
            *self = std::mem::take(self).join(Self::of(record, 0), 0);
        }
    }

    /// Whether a value would leave it as it is. Most do, and this tells without allocating.
    fn holds(&self, value: &Value<'_>) -> bool {
        match (self, value) {
            (Self::Mixed, _) => true,
            (Self::Scalar(own), _) => scalar_type(value)
                .and_then(|it| wider(it, own.clone()))
                .is_some_and(|it| it == *own),
            (Self::List(item), Value::List(items)) => items.iter().all(|it| item.holds(it)),
            (Self::Map(values), Value::Map(fields)) => {
                fields.iter().all(|(_, it)| values.holds(it))
            }
            (Self::Fields(all, has_same_names), Value::Map(fields)) => {
                (!has_same_names || all.len() == fields.len())
                    && fields
                        .iter()
                        .all(|(name, it)| all.get(*name).is_some_and(|own| own.holds(it)))
            }
            _ => false,
        }
    }

    /// That of one value, which lies within `depth` others.
    fn of(value: &Value<'_>, depth: usize) -> Self {
        match value {
            Value::List(items) if depth < MAX_NESTING => {
                Self::List(common(items.iter().map(|item| Self::of(item, depth + 1)), depth).into())
            }
            Value::Map(fields) if depth < MAX_NESTING => {
                let own = fields.iter().map(|(name, it)| ((*name).into(), Self::of(it, depth + 1)));
                Self::Fields(own.collect(), true).limited(depth)
            }
            _ => scalar_type(value).map_or(Self::Mixed, Self::Scalar),
        }
    }

    fn join(self, other: Self, depth: usize) -> Self {
        match (self, other) {
            (Self::Unknown, only) | (only, Self::Unknown) => only,
            (Self::Scalar(own), Self::Scalar(other)) => {
                wider(own, other).map_or(Self::Mixed, Self::Scalar)
            }
            (Self::List(own), Self::List(other)) => Self::List(own.join(*other, depth + 1).into()),
            (Self::Map(own), Self::Map(other)) => Self::Map(own.join(*other, depth + 1).into()),
            (Self::Map(values), Self::Fields(fields, _))
            | (Self::Fields(fields, _), Self::Map(values)) => {
                Self::Map(common(fields.into_values().chain([*values]), depth).into())
            }
            (Self::Fields(mut all, has_same_names), Self::Fields(others, others_have)) => {
                let has_same_names = has_same_names && others_have && all.keys().eq(others.keys());
                for (name, other) in others {
                    let own = all.entry(name).or_default();
                    *own = std::mem::take(own).join(other, depth + 1);
                }
                Self::Fields(all, has_same_names).limited(depth)
            }
            _ => Self::Mixed,
        }
    }

    fn limited(self, depth: usize) -> Self {
        match self {
            Self::Fields(all, _)
                if all.len() > if depth == 0 { MAX_COLUMNS - 1 } else { MAX_FIELDS } =>
            {
                Self::Map(common(all.into_values(), depth).into())
            }
            other => other,
        }
    }

    /// As with JSON, maps that differ in their names stay maps if their values have one type, since a
    /// struct would give each the names that it lacked.
    pub(super) fn column_type(&self) -> ColumnType {
        let map = |value: ColumnType| ColumnType::Map {
            key: ColumnType::Text.into(),
            value: value.into(),
        };
        match self {
            Self::Unknown | Self::Mixed => ColumnType::Text,
            Self::Scalar(own) => own.clone(),
            Self::List(item) => ColumnType::List(item.column_type().into()),
            Self::Map(values) => map(values.column_type()),
            Self::Fields(all, has_same_names) => {
                let fields =
                    Vec::from_iter(all.iter().map(|(name, it)| (name.clone(), it.column_type())));
                match fields.split_first() {
                    None => map(ColumnType::Text),
                    Some(((_, first), others))
                        if !has_same_names && others.iter().all(|(_, it)| it == first) =>
                    {
                        map(first.clone())
                    }
                    _ => ColumnType::Struct(fields),
                }
            }
        }
    }

    /// The members that a path can name.
    pub(super) fn members(&self) -> Vec<(String, &Self)> {
        match self {
            Self::Fields(all, _) => all.iter().map(|(name, it)| (name.clone(), it)).collect(),
            Self::List(item) => (0..NUMBERED_ITEMS).map(|at| (at.to_string(), &**item)).collect(),
            _ => Vec::new(),
        }
    }
}

fn scalar_type(value: &Value<'_>) -> Option<ColumnType> {
    Some(match value {
        Value::Bool(_) => ColumnType::Bool,
        Value::Int(_, own) => own.clone(),
        Value::Float(_) => ColumnType::F32,
        Value::Double(_) => ColumnType::F64,
        Value::Text(_) => ColumnType::Text,
        Value::Bytes(_) => ColumnType::Bytes,
        Value::Huge(_) | Value::List(_) | Value::Map(_) => return None,
    })
}

/// What some members of a value at `depth` have in common.
fn common(members: impl Iterator<Item = Shape>, depth: usize) -> Shape {
    members.fold(Shape::Unknown, |all, member| all.join(member, depth + 1))
}

/// A type that holds every number of both, if there is one.
fn wider(own: ColumnType, other: ColumnType) -> Option<ColumnType> {
    use ColumnType::{Decimal, F32, F64, I32, I64, U16, U32, U64};
    Some(match (own, other) {
        (own, other) if own == other => own,
        (U16 | U32, U16 | U32) => U32,
        (U16 | U32 | U64, U16 | U32 | U64) => U64,
        (U16 | U32 | I32 | I64, U16 | U32 | I32 | I64) => I64,
        (U16 | U32 | I32 | I64 | F32 | F64, U16 | U32 | I32 | I64 | F32 | F64) => F64,
        (
            U16 | U32 | U64 | I32 | I64 | Decimal { .. },
            U16 | U32 | U64 | I32 | I64 | Decimal { .. },
        ) => Decimal { precision: 38, scale: 0 },
        _ => return None,
    })
}
