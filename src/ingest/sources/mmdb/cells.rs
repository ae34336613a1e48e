//! The values of a MaxMind database as cells.

use crate::ColumnType;
use crate::ingest::{InputCell, Nested, Nesting, Visit};
use crate::input::mmdb::Value;

/// Shows `take` a value as a cell for a column or a member of this type. Text can hold any value.
pub(super) fn with_cell<T>(
    value: &Value<'_>,
    wanted: Option<&ColumnType>,
    take: impl FnOnce(InputCell<'_>) -> T,
) -> T {
    match *value {
        Value::Text(text) => take(InputCell::Text(text.as_bytes())),
        Value::Bytes(_) if wanted == Some(&ColumnType::Text) => {
            let escaped = serde_json::to_value(value).unwrap_or_default();
            take(InputCell::Text(escaped.as_str().unwrap_or_default().as_bytes()))
        }
        _ if wanted == Some(&ColumnType::Text) => take(InputCell::Text(&value.printed())),
        Value::Huge(_) => take(InputCell::Written(&value.printed())),
        Value::Bool(truth) => take(InputCell::Bool(truth)),
        Value::Int(number, _) => take(InputCell::Int(number)),
        Value::Float(number) => take(InputCell::Float(number.into())),
        Value::Double(number) => take(InputCell::Float(number)),
        Value::Bytes(bytes) => take(InputCell::Bytes(bytes)),
        Value::List(_) | Value::Map(_) => take(InputCell::Nested(&Members { value, wanted })),
    }
}

struct Members<'a> {
    value: &'a Value<'a>,
    wanted: Option<&'a ColumnType>,
}

impl Nested for Members<'_> {
    fn nesting(&self) -> Nesting {
        if matches!(self.value, Value::List(_)) { Nesting::List } else { Nesting::Struct }
    }

    fn visit<'t>(
        &self,
        _: &dyn Fn(usize) -> Option<&'t ColumnType>,
        visit: Visit<'_>,
    ) -> Option<()> {
        let type_of = |name: Option<&str>| match self.wanted? {
            ColumnType::Struct(fields) => {
                Some(&fields.iter().find(|it| Some(&it.0[..]) == name)?.1)
            }
            ColumnType::Map { value: member, .. } | ColumnType::List(member) => Some(&**member),
            _ => None,
        };
        let mut show = |name, member| with_cell(member, type_of(name), |cell| visit(name, cell));
        match self.value {
            Value::List(items) => items.iter().try_for_each(|item| show(None, item)),
            Value::Map(fields) => fields.iter().try_for_each(|(name, it)| show(Some(name), it)),
            _ => None,
        }
    }
}
