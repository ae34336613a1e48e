//! How the inputs are to be read, by the options and by the index that is being updated.

use std::path::{Path, PathBuf};

use super::LoadOptions;
use crate::input::columns::same_name;
use crate::input::selection::{Others, Selection};
use crate::input::source::format_by_extension;
use crate::input::{Column, ColumnChoice, Format, Outcome, Purpose, ReadOptions, Reader};
use crate::{Builder, Cleaning, Duplicates, KeyType, Schema, Stats};

/// All that a [`Reader`] borrows.
pub(super) struct Reading {
    pub(super) options: ReadOptions,
    value: Option<Column>,
    selection: Option<Selection>,
    purpose: Purpose,
}

impl Reading {
    pub(super) fn of_entries(given: &LoadOptions, builder: &Builder) -> Outcome<Self> {
        let wants_rows = given.all_columns || !given.columns.is_empty();
        if wants_rows && given.value.is_some() {
            return Err("a value is either the bytes of one column or a row of typed ones; give --value or --column, not both".to_owned().into());
        }
        let previous = builder.previous();
        let takes_lists =
            given.duplicates == Some(Duplicates::All) || previous.is_some_and(|it| it.has_lists);
        let purpose =
            Purpose { takes_changes: previous.is_some(), takes_lists, ..Purpose::default() };
        let (options, value) = (given.read.clone(), given.value.clone());
        let mut reading = Self { options, value, selection: None, purpose };
        reading.options.header |= given.all_columns && !given.read.no_header;
        previous.inspect(|stats| reading.clean_like(stats));
        let has_vectors = given.read.format == Some(Format::Vectors);
        match (previous, builder.schema()) {
            (Some(_), Some(schema)) => {
                let choices = index_columns(given, schema)?;
                let others = if given.all_columns { Others::Refused } else { Others::Noted };
                (reading.selection, reading.value) = (Some(Selection { choices, others }), None);
                if !has_vectors {
                    reading.imply_key(schema);
                }
            }
            (Some(_), None) if has_vectors => {
                return Err(
                    "the index has no vectors, and an update cannot give it any; build it again"
                        .to_owned()
                        .into(),
                );
            }
            (None, _) if has_vectors => {
                let choices = given.columns.clone();
                reading.selection = Some(Selection { choices, others: Others::Ignored });
            }
            (Some(_), None) if wants_rows => {
                return Err("the index has no columns, and an update cannot give it any; leave out --column and --all-columns, or build it again".to_owned().into());
            }
            _ if wants_rows => {
                let others = if given.all_columns { Others::Taken } else { Others::Ignored };
                reading.selection = Some(Selection { choices: given.columns.clone(), others });
            }
            _ => {}
        }
        Ok(reading)
    }

    /// The flags describe the inputs. They also describe a file of keys to delete if there is no
    /// input, or if its extension says that it has columns. Any other is a plain list.
    pub(super) fn of_deletions(
        given: &LoadOptions,
        builder: &Builder,
        path: &Path,
        inputs: &[PathBuf],
    ) -> Self {
        let by_extension = format_by_extension(path);
        let ReadOptions { encoding, comment, raw, null, .. } = given.read.clone();
        let options = match by_extension {
            _ if inputs.is_empty() => given.read.clone(),
            Some(_) => ReadOptions { format: None, ..given.read.clone() },
            None => ReadOptions { encoding, comment, raw, null, ..ReadOptions::default() },
        };
        let purpose = Purpose { takes_changes: true, takes_lists: true, ..Purpose::default() };
        let mut reading = Self { options, value: None, selection: None, purpose };
        builder.previous().inspect(|stats| reading.clean_like(stats));
        if reading.options.format.or(by_extension).is_some_and(|format| format.has_columns()) {
            builder.schema().inspect(|schema| reading.imply_key(schema));
        }
        reading
    }

    pub(super) fn reader(&self, key_type: KeyType) -> Reader<'_> {
        Reader::new(&self.options, self.value.as_ref(), key_type)
            .selecting(self.selection.as_ref())
            .with_purpose(self.purpose)
    }

    /// Reads keys as the index's own were read. No key of another type has white space around it.
    fn clean_like(&mut self, index: &Stats) {
        let options = &mut self.options;
        let is_list = options.key.is_none() && options.format.is_none() && !index.has_values;
        options.raw |= index.cleaning != Cleaning::Trimmed && index.key_type.is_verbatim();
        self.purpose.null_is_implied =
            index.cleaning == Cleaning::NulTerminated && is_list && !options.null;
        options.null |= self.purpose.null_is_implied;
    }

    /// Takes the keys from the column that the index's own came from, unless another was chosen.
    fn imply_key(&mut self, schema: &Schema) {
        let key = schema.key().filter(|_| self.options.key.is_none());
        let key = key.map(|key| column_of(schema, key.name(), &self.options));
        if let Some(key) = key.filter(|key| key.position.is_some() || !self.options.no_header) {
            (self.options.key, self.purpose.key_is_implied) = (Some(key), true);
        }
    }
}

/// How to find one of an index's columns in an input. Those of a table without a header were named
/// by their numbers.
fn column_of(schema: &Schema, name: &str, options: &ReadOptions) -> Column {
    let numbered = |name: &str| Column::parse(name).ok().filter(|it| it.position.is_some());
    let mut all = schema.columns().iter().chain(schema.key());
    let has_numbers = !options.header && all.all(|column| numbered(column.name()).is_some());
    numbered(name).filter(|_| has_numbers).unwrap_or_else(|| Column::named(name))
}

/// For each of the index's columns, the input's column that fills it.
fn index_columns(given: &LoadOptions, schema: &Schema) -> Outcome<Vec<ColumnChoice>> {
    let value = given.value.clone().map(|column| ColumnChoice { column, column_type: None });
    let chosen: Vec<_> = given.columns.iter().chain(&value).collect();
    let columns = schema.columns();
    let misfit = || {
        format!(
            "the index has the columns {schema}, and an update cannot change them; leave out --column and --value, or give --column for each, by its name or, in that order, by its number"
        )
    };
    let is_known = |choice: &&ColumnChoice| {
        columns.iter().any(|column| same_name(column.name().as_bytes(), &choice.column.name))
    };
    let is_complete = chosen.len() == columns.len();
    if !(is_complete || chosen.is_empty() || given.all_columns && chosen.iter().all(is_known)) {
        return Err(misfit().into());
    }
    let fill = |(number, column): (usize, &crate::Column)| {
        let name = column.name();
        let named = (chosen.iter().find(|it| it.column.name == name))
            .or_else(|| chosen.iter().find(|it| same_name(name.as_bytes(), &it.column.name)));
        let placed =
            || chosen.get(number).filter(|it| it.column.position.is_some() || value.is_some());
        let choice = if is_complete { Some(placed().or(named).ok_or_else(misfit)?) } else { named };
        if choice
            .and_then(|it| it.column_type.as_ref())
            .is_some_and(|it| it != column.column_type())
        {
            return Err(misfit().into());
        }
        let source = match choice {
            Some(choice) => choice.column.clone(),
            // A number or a vector follows its key, as a plain value does.
            None if schema.is_single() && schema.key().is_none() && given.read.key.is_none() => {
                Column { name: name.into(), position: Some(1) }
            }
            None => column_of(schema, name, &given.read),
        };
        Ok(ColumnChoice { column: source, column_type: Some(column.column_type().clone()) })
    };
    columns.iter().enumerate().map(fill).collect()
}
