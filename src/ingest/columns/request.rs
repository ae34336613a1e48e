//! The columns that a user asks for, and those that an index needs from an update.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use super::SourceColumn;
use crate::input::{ColumnRef, loose_name};
use crate::problem::{Outcome, Problem, bail, problem, words};
use crate::{Column, ColumnType, Schema};

/// What the user has said about an input's columns.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The column of the keys.
    pub key: Option<ColumnRef>,
    /// For a composite key, the columns of the parts after that one.
    pub later_keys: Vec<ColumnRef>,
    /// If the keys are the first addresses of ranges, the column of the last.
    pub through: Option<ColumnRef>,
    /// The column to add for each input's name.
    pub source: Option<SourceColumn>,
    /// The columns of the values.
    pub values: ValueColumns,
    /// Whether the keys are in the first column unless something says otherwise, as in a frame.
    pub keys_first: bool,
    /// In an update, the column that says whether each row sets its key or removes it.
    pub op: Option<ColumnRef>,
    /// Whether an update's rows may lack columns, which then stay as they are.
    pub is_partial: bool,
}

impl Request {
    /// The same, with the key in these columns, or in none that the user has named.
    pub fn with_keys(self, keys: impl IntoIterator<Item = ColumnRef>) -> Self {
        let mut keys = keys.into_iter();
        Self { key: keys.next(), later_keys: keys.collect(), ..self }
    }

    pub(crate) fn source_name(&self) -> Option<&str> {
        self.source.as_ref().map(|source| &source.name[..])
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = ColumnRef> {
        self.key.iter().chain(&self.later_keys).cloned()
    }
}

/// Where the values are.
#[derive(Clone, Debug, Default)]
pub enum ValueColumns {
    /// Where an index's rows need them. Otherwise, if no key was chosen, in the second of two columns.
    #[default]
    Usual,
    /// The bytes of one column are the value.
    One(ColumnRef),
    /// These columns make a row. If there are none, nor are there values.
    Chosen(Vec<ColumnChoice>),
    /// Every column but the key's makes a row, and these have types.
    All(Vec<ColumnChoice>),
    /// As `All` for a new index. In an update, whatever the index needs.
    Rest,
}

impl ValueColumns {
    /// From the three settings that name values.
    pub fn of(value: Option<ColumnRef>, columns: Vec<ColumnChoice>, all: bool) -> Outcome<Self> {
        Ok(match value {
            Some(_) if all || !columns.is_empty() => {
                bail!(Options => "a key has either a value or columns; give {value} or {column}, not both")
            }
            Some(column) => Self::One(column),
            None if all => Self::All(columns),
            None if columns.is_empty() => Self::Usual,
            None => Self::Chosen(columns),
        })
    }

    /// The loose names of the columns that the user gave a type.
    pub(crate) fn typed(&self) -> HashSet<String> {
        let (Self::Chosen(chosen) | Self::All(chosen)) = self else { return HashSet::new() };
        chosen
            .iter()
            .filter(|it| it.column_type.is_some())
            .map(|it| loose_name(it.column.name.as_bytes()))
            .collect()
    }
}

/// A column of an input, and the type to give it. It parses from `NAME` or `NAME:TYPE`.
#[derive(Clone, Debug)]
pub struct ColumnChoice {
    pub(crate) column: ColumnRef,
    /// By default the source says, or it is guessed from the cells.
    pub(crate) column_type: Option<ColumnType>,
}

impl From<ColumnRef> for ColumnChoice {
    fn from(column: ColumnRef) -> Self {
        Self { column, column_type: None }
    }
}

impl ColumnChoice {
    /// A column that is to have a type.
    pub fn typed(column: ColumnRef, column_type: Option<ColumnType>) -> Self {
        Self { column, column_type }
    }
}

impl FromStr for ColumnChoice {
    type Err = String;

    /// Both a name and a type may have colons in them.
    fn from_str(text: &str) -> Result<Self, String> {
        let typed = |(at, _)| Some((&text[..at], Some(text[at + 1..].parse().ok()?)));
        let (name, column_type) = text.match_indices(':').find_map(typed).unwrap_or((text, None));
        Ok(Self { column: ColumnRef::parse(name)?, column_type })
    }
}

impl ColumnChoice {
    /// The error, if a name that no column has was meant to end in a type.
    pub(super) fn misspelt_type(&self) -> Option<Problem> {
        let (_, name) = self.column.name.split_once(':').filter(|_| self.column_type.is_none())?;
        Some(
            problem! { Columns => "there is no column {}, and {}", self.column.shown(), name.parse::<ColumnType>().err()? },
        )
    }
}

/// Says how to find each of an index's columns, or its key, in an input. Those that came from a
/// table without a header were named by their numbers, but for the `source` of each row.
pub(crate) fn recorded_columns(
    schema: &Schema,
    has_header: bool,
    source: Option<&str>,
) -> impl Fn(&Column) -> ColumnRef + use<> {
    let numbered =
        |it: &Column| ColumnRef::parse(it.name()).ok().filter(|it| it.position.is_some());
    let mut all = schema.columns().iter().chain(schema.key());
    let has_numbers =
        !has_header && all.all(|it| numbered(it).is_some() || Some(it.name()) == source);
    move |column| {
        numbered(column).filter(|_| has_numbers).unwrap_or_else(|| ColumnRef::named(column.name()))
    }
}

/// For each of an index's columns, the input's column that fills it. An update may say where those
/// are, but may not change their number or their types. A partial one may choose only some, and the
/// others are then those without a type.
pub(super) fn index_columns(
    request: &Request,
    schema: &Schema,
    has_header: bool,
) -> Outcome<Vec<ColumnChoice>> {
    let (columns, recorded) =
        (schema.columns(), recorded_columns(schema, has_header, request.source_name()));
    let (chosen, takes_rest) = match &request.values {
        ValueColumns::Usual | ValueColumns::Rest => (Vec::new(), true),
        ValueColumns::One(column) => (vec![column.clone().into()], false),
        ValueColumns::Chosen(chosen) => (chosen.clone(), false),
        ValueColumns::All(typed) => (typed.clone(), typed.len() != columns.len()),
    };
    let leaves_rest = request.is_partial && !takes_rest && chosen.len() < columns.len();
    let is_value = matches!(request.values, ValueColumns::One(_));
    let given = || if is_value { words!("{value}") } else { words!("{column}") };
    let misfit = || problem!(Columns => "the index has the columns {}, and an update cannot change them or their types; leave out {}, or choose each column, by its name or, in that order, by its number", schema, given());
    let exact: HashMap<_, _> = chosen.iter().map(|it| (&it.column.name[..], it)).collect();
    let loose: HashMap<_, _> =
        chosen.iter().map(|it| (loose_name(it.column.name.as_bytes()), it)).collect();
    // A lone value may have any name.
    let is_lone = schema.is_single() || is_value;
    let (mut choices, mut used) = (Vec::new(), 0);
    for (number, column) in columns.iter().enumerate() {
        let loosely = || loose.get(&loose_name(column.name().as_bytes()));
        let named = exact.get(column.name()).or_else(loosely).copied();
        let is_placed = |it: &&ColumnChoice| {
            !takes_rest && !leaves_rest && (it.column.position.is_some() || is_lone)
        };
        let (placed, own_type) = (chosen.get(number).filter(is_placed), column.column_type());
        let source = match placed.or(named) {
            Some(choice) if choice.column_type.iter().all(|it| it == own_type) => {
                used += 1;
                choice.column.clone()
            }
            // A number or a vector follows its key, as a plain value does.
            None if takes_rest && is_lone && schema.key().is_none() && request.key.is_none() => {
                ColumnRef { name: column.name().into(), position: Some(1) }
            }
            None if takes_rest => recorded(column),
            None if leaves_rest => {
                choices.push(ColumnRef::named(column.name()).into());
                continue;
            }
            _ => return Err(misfit()),
        };
        choices.push(ColumnChoice { column: source, column_type: Some(own_type.clone()) });
    }
    if used < chosen.len() { Err(misfit()) } else { Ok(choices) }
}
