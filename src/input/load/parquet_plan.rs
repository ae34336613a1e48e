//! Which columns of Parquet files become the keys and the values, and with which types.

use arrow_array::ArrayRef;
use arrow_schema::{DataType, FieldRef};

use super::LoadOptions;
use crate::arrow::{column_of, lacks_length, schema_of};
use crate::input::parquet::{BatchSize, ParquetFile, PartFile};
use crate::input::{Notes, Outcome};
use crate::internal::needs_values;
use crate::text::quoted;
use crate::{Builder, Column, ColumnType, Schema};

const SAMPLE: BatchSize = BatchSize { rows: 64, bytes: 1 << 20 };

/// The columns to read, as the first file names them.
pub(super) struct Plan {
    pub(super) key: String,
    pub(super) values: Vec<Wanted>,
    /// Whether the values are one column's bytes, and not cells.
    is_plain: bool,
    /// Whether a file may have no other columns.
    takes_all: bool,
}

pub(super) struct Wanted {
    pub(super) name: String,
    /// The type that the user gave it.
    pub(super) given_type: Option<ColumnType>,
}

impl Plan {
    pub(super) fn new(
        file: &ParquetFile,
        options: &LoadOptions,
        builder: &Builder,
        notes: &mut Notes,
    ) -> Outcome<Self> {
        let (width, name) = (file.fields.len(), |at: usize| file.fields[at].name().clone());
        let mut chosen = Vec::new();
        for choice in &options.columns {
            let found = file.find(&choice.column);
            let misspelt = |failure| choice.misspelt_type().map_or(failure, |it| file.fails(it));
            chosen.push((found.map_err(misspelt)?, choice.column_type.clone()));
        }
        chosen.extend(
            options.value.as_ref().map(|it| file.find(it)).transpose()?.map(|at| (at, None)),
        );
        let given_type = |at| chosen.iter().find(|it| it.0 == at).and_then(|it| it.1.clone());

        let fixed = builder.schema().map(|schema| index_columns(file, schema, options, &chosen));
        let mut places =
            fixed.transpose()?.unwrap_or_else(|| chosen.iter().map(|it| it.0).collect());
        let rest: Vec<_> = data_columns(file).filter(|at| !places.contains(at)).collect();
        let implied = builder.schema().and_then(Schema::key).and_then(|it| file.named(it.name()));
        let key = match (&options.read.key, implied, &rest[..]) {
            (Some(column), ..) => file.find(column)?,
            (None, Some(key), _) | (None, None, &[key])
                if !options.all_columns || implied.is_some() =>
            {
                key
            }
            (None, None, [0, ..]) if options.all_columns => {
                let key = quoted(name(0).as_bytes());
                notes.remark(format!(
                    "{}: took the column {key} as the key; --key chooses",
                    file.name
                ));
                0
            }
            (None, None, [0, 1]) if places.is_empty() => {
                places.push(1);
                0
            }
            _ => {
                return Err(file.fails(format!(
                    "there are {width} columns: {}; choose with --key, and --value, --column or --all-columns if you want values",
                    file.listed()
                )));
            }
        };
        let others: Vec<_> =
            data_columns(file).filter(|at| *at != key && !places.contains(at)).collect();
        if builder.schema().is_none() && options.all_columns {
            places.extend(others);
            places.sort_unstable();
        } else if builder.schema().is_some() && !others.is_empty() {
            let names: Vec<_> =
                others.iter().take(40).map(|&at| quoted(name(at).as_bytes())).collect();
            let names = names.join(", ");
            if options.all_columns {
                return Err(file.fails(format!(
                    "the index has no column for {names}, and an update cannot add any; leave out --all-columns, or build it again"
                )));
            }
            notes.remark(format!(
                "{}: left out what the index has no column for: {names}",
                file.name
            ));
        }
        if let Some(has_values) = needs_values(builder).filter(|_| builder.schema().is_none()) {
            if has_values && places.is_empty() {
                return Err(file.fails("the index has values; say where they are with --value"));
            } else if !has_values && !places.is_empty() && options.value.is_none() {
                return Err(file.fails("the index has no values; give --key to take the keys alone, or --value to give it values"));
            }
        }
        let wants_rows = options.all_columns || !options.columns.is_empty();
        let values = places.iter().map(|&at| Wanted { name: name(at), given_type: given_type(at) });
        let takes_all = options.all_columns;
        Ok(Self { key: name(key), values: values.collect(), is_plain: !wants_rows, takes_all })
    }

    /// The positions in a file of the key and then of each value.
    pub(super) fn places(&self, file: &ParquetFile) -> Outcome<Vec<usize>> {
        let names = [&self.key].into_iter().chain(self.values.iter().map(|it| &it.name));
        let places = names.map(|name| place(file, name)).collect::<Outcome<Vec<_>>>()?;
        match data_columns(file).find(|at| self.takes_all && !places.contains(at)) {
            Some(extra) => Err(file.fails(format!(
                "it has the column {}, which the first input lacks; choose those that all have with --column",
                quoted(file.fields[extra].name().as_bytes())
            ))),
            None => Ok(places),
        }
    }

    /// The key's field, and the schema of a new index unless its values are bytes or nothing. One
    /// column of values that are neither text nor bytes keeps its type.
    pub(super) fn describe(
        &self,
        parts: &[PartFile],
        first: &ParquetFile,
    ) -> Outcome<(FieldRef, Option<Schema>)> {
        let describe = |name: &str, given: Option<&ColumnType>| {
            let (field, sample) = sample(parts, first, name)?;
            let column = match (column_of(&field, &sample), given) {
                (Ok(own), None) => own,
                (Ok(own), Some(given)) if given == own.column_type() => own,
                (Ok(_), Some(given)) => Column::new(name, given.clone()),
                (Err(error), _) => return Err(first.fails(error)),
            };
            Ok((field, column))
        };
        let (key_field, key_sample) = sample(parts, first, &self.key)?;
        first.check_keys(&key_field, Default::default(), false)?;
        let columns =
            self.values.iter().map(|it| Ok(describe(&it.name, it.given_type.as_ref())?.1));
        let columns = columns.collect::<Outcome<Vec<_>>>()?;
        let is_bytes =
            |it: &Column| matches!(it.column_type(), ColumnType::Text | ColumnType::Bytes);
        if columns.is_empty() || self.is_plain && columns.iter().all(is_bytes) {
            return Ok((key_field, None));
        }
        let key = column_of(&key_field, &key_sample);
        let schema = key.and_then(|key| schema_of(Some(key), columns, self.is_plain));
        Ok((key_field, Some(schema.map_err(|error| first.fails(error))?)))
    }
}

/// The positions of a file's columns, less those in which pandas keeps the numbers that the rows had
/// before a filter or a sort. Such a column is read only if it is named.
fn data_columns(file: &ParquetFile) -> impl Iterator<Item = usize> {
    let is_row_number = |field: &FieldRef| {
        field.name().starts_with("__index_level_") && *field.data_type() == DataType::Int64
    };
    (0..file.fields.len()).filter(move |&at| !is_row_number(&file.fields[at]))
}

fn place(file: &ParquetFile, name: &str) -> Outcome<usize> {
    file.named(name).ok_or_else(|| {
        let (name, columns) = (quoted(name.as_bytes()), file.listed());
        file.fails(format!(
            "exactly one column must be called {name}, and the columns are {columns}"
        ))
    })
}

/// The position in a file of each of an index's columns.
fn index_columns(
    file: &ParquetFile,
    schema: &Schema,
    options: &LoadOptions,
    chosen: &[(usize, Option<ColumnType>)],
) -> Outcome<Vec<usize>> {
    let is_pair = schema.is_single() && data_columns(file).eq(0..2) && options.read.key.is_none();
    // A lone value may have any name. It follows its key, unless the key's name says otherwise.
    let is_key_last = schema.key().and_then(|key| file.named(key.name())) == Some(1);
    let paired = is_pair.then_some(usize::from(!is_key_last));
    let find = |(number, column): (usize, &Column)| {
        let is_placed = options.value.is_some()
            || options.columns.get(number).is_some_and(|it| it.column.position.is_some());
        let placed =
            chosen.get(number).filter(|_| is_placed && chosen.len() == schema.columns().len());
        placed.map(|it| it.0).or(file.named(column.name())).or(paired).ok_or_else(|| {
            file.fails(format!(
                "there is no column {}, and an update replaces whole rows; the columns are {}",
                quoted(column.name().as_bytes()),
                file.listed()
            ))
        })
    };
    schema.columns().iter().enumerate().map(find).collect()
}

/// A column's field, and as much of its data as its type needs to be known. That may take a later
/// file, since a writer that has seen only nulls cannot tell the type.
fn sample(
    parts: &[PartFile],
    first: &ParquetFile,
    name: &str,
) -> Outcome<(FieldRef, Vec<ArrayRef>)> {
    let mut best = first.fields[place(first, name)?].clone();
    for (number, part) in parts.iter().enumerate() {
        let later = (number > 0).then(|| part.open()).transpose()?;
        let file = later.as_ref().unwrap_or(first);
        let at = place(file, name)?;
        let field = file.fields[at].clone();
        match field.data_type() {
            DataType::Null => continue,
            DataType::List(_) | DataType::LargeList(_) | DataType::Dictionary(..) => {
                // A type that no data can mend is refused before any is read.
                column_of(&field, &[]).map_err(|error| file.fails(error))?;
                for batch in file.batches(&[at], SAMPLE, false)? {
                    let sample = batch?.columns;
                    if !lacks_length(&field, &sample) {
                        return Ok((field, sample));
                    }
                }
                best = field;
            }
            _ => return Ok((field, Vec::new())),
        }
    }
    Ok((best, Vec::new()))
}
