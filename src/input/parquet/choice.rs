//! Choosing a file's columns by name or number.

use arrow_schema::Field;

use super::ParquetFile;
use crate::KeyType;
use crate::arrow::{has_binary_keys, suggested_key_type};
use crate::input::columns::{list, same_name};
use crate::input::{Column, Failure, Outcome};
use crate::text::quoted;

impl ParquetFile {
    pub(crate) fn fails(&self, what: impl std::fmt::Display) -> Failure {
        format!("{}: {what}", self.name).into()
    }

    /// The columns for a message.
    pub(crate) fn listed(&self) -> String {
        list(self.fields.iter().map(|field| field.name().as_bytes()))
    }

    /// The one column with a name, or else the one that differs from it only in case and spacing.
    pub(crate) fn named(&self, name: &str) -> Option<usize> {
        let only = |is_it: &dyn Fn(&str) -> bool| {
            let mut found = (0..self.fields.len()).filter(|&at| is_it(self.fields[at].name()));
            found.next().filter(|_| found.next().is_none())
        };
        only(&|own| own == name).or_else(|| only(&|own| same_name(own.as_bytes(), name)))
    }

    /// Every column has a name, so a number is a position only if it is nobody's name.
    pub(crate) fn find(&self, column: &Column) -> Outcome<usize> {
        let placed = || column.position.filter(|&position| position < self.fields.len());
        self.named(&column.name).or_else(placed).ok_or_else(|| {
            self.fails(format!("there is no column {column}; the columns are {}", self.listed()))
        })
    }

    /// Refuses a column that could only be misread as keys of a type. `are_text` is whether the
    /// keys that it will meet are.
    pub(crate) fn check_keys(&self, field: &Field, key_type: KeyType, are_text: bool) -> Outcome {
        let own = suggested_key_type(field).map_err(|error| self.fails(error))?;
        let (has, wanted) = match own {
            KeyType::Uuid if key_type.is_verbatim() && are_text => ("UUIDs", "text".into()),
            _ if has_binary_keys(field.data_type()) && key_type.integers().is_some() => {
                ("bytes", key_type.to_string())
            }
            _ => return Ok(()),
        };
        Err(self.fails(format!(
            "the column {} has {has}, and the keys are {wanted}; convert it, or build with another --key-type",
            quoted(field.name().as_bytes())
        )))
    }
}
