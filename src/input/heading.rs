//! The columns that a source shows before its records, and the answer that says which to give.

use arrow_schema::{DataType, FieldRef};

use super::Shape;
use crate::ColumnType;
use crate::arrow::Paths;
use crate::problem::Place;
use crate::text::quoted;

/// A column, as its source presents it.
#[derive(Clone)]
pub struct Title {
    /// Its name. Where it has none, this is its number from 1.
    pub(crate) name: Vec<u8>,
    /// Another name that it answers to.
    pub(crate) alias: Option<String>,
    /// How a message lists it.
    pub(crate) shown: String,
    /// False if it is an accident of the format, such as the row numbers that pandas saves. Such
    /// a column is read only if it is asked for.
    pub(crate) is_data: bool,
    /// Whether it is a field within a column, such as `client.ip`. Those come last, and have no number.
    pub(crate) is_nested: bool,
}

impl Title {
    /// A column of data in memory.
    pub fn in_memory(name: String, alias: Option<String>, shown: String) -> Self {
        Self { name: name.into(), alias, shown, is_data: true, is_nested: false }
    }

    /// The same column, which is read only if it is asked for, unless it `is_data`.
    pub fn read_unasked(self, is_data: bool) -> Self {
        Self { is_data, ..self }
    }

    /// A field within a column, by its path.
    pub fn nested(path: &str) -> Self {
        let shown = quoted(path.as_bytes());
        Self { name: path.into(), alias: None, shown, is_data: false, is_nested: true }
    }

    /// The column at a position, from 0.
    pub(crate) fn new(at: usize, name: &[u8]) -> Self {
        let shown = format!("{} {}", at + 1, quoted(name));
        Self { name: name.into(), alias: None, shown, is_data: true, is_nested: false }
    }
}

/// The columns of a table, or the fields of a record.
pub struct Heading {
    pub(crate) titles: Vec<Title>,
    pub(crate) naming: Naming,
    pub(crate) key: KeySource,
    /// Whether an earlier record of this input has had its fields chosen, and this one has others.
    pub(crate) is_later: bool,
    /// Whether it is that of a record which removes its key, and so needs no other field.
    pub(crate) is_removal: bool,
    /// Whether its records are rules, of which some may overrule others.
    pub(crate) has_rules: bool,
    pub(crate) envelope: Option<Envelope>,
    /// For a table of text, how it is written.
    pub(crate) shape: Option<Shape>,
    pub(crate) place: Option<Place>,
}

/// Where the names of a heading come from.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Naming {
    /// There are none: it is a table without a header, or a JSON array. If it `is_ragged`, later
    /// rows may be longer.
    Numbers { is_ragged: bool },
    /// A table's header. If it `is_implied`, the user did not say that there is one.
    Header { is_implied: bool },
    /// The schema of a Parquet file or a frame.
    Schema,
    /// The fields of one record. A later one may have others.
    Fields,
    /// There are no columns, but one value for each key. The format may give it a type.
    Bare(Option<ColumnType>),
}

/// Where the keys are, as far as the source knows.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum KeySource {
    /// In one of the columns.
    Column,
    /// The format has them apart from the columns.
    Own,
    /// The same, but a column may be chosen in their place.
    OwnOrColumn,
    /// In the field that was picked from an earlier record.
    Picked(String),
}

/// How a JSON record that fks wrote wraps a key's value.
pub(crate) enum Envelope {
    Change,
    /// A record of `fks dump` with a list of values.
    List,
    /// One with a single value. If that is an object, these are its fields.
    Value(Option<Vec<String>>),
}

impl Heading {
    pub(crate) fn new(titles: Vec<Title>, naming: Naming, place: Option<Place>) -> Self {
        let key = KeySource::Column;
        let (is_later, is_removal, has_rules) = Default::default();
        Self {
            titles,
            naming,
            key,
            is_later,
            is_removal,
            has_rules,
            envelope: None,
            shape: None,
            place,
        }
    }

    /// That of a table in memory, whose columns have names and types.
    pub fn of_table(titles: Vec<Title>) -> Self {
        Self::new(titles, Naming::Schema, None)
    }

    /// The columns, without the fields within them.
    pub(crate) fn width(&self) -> usize {
        self.titles.iter().take_while(|title| !title.is_nested).count()
    }

    /// That of a table of Arrow data. Its [`Paths`] follow its columns.
    pub fn of_fields(fields: &[FieldRef]) -> Self {
        let title = |(at, field): (usize, &FieldRef)| {
            // There pandas keeps the numbers that the rows had before a filter or a sort.
            let is_row_number =
                field.name().starts_with("__index_level_") && *field.data_type() == DataType::Int64;
            Title { is_data: !is_row_number, ..Title::new(at, field.name().as_bytes()) }
        };
        let paths = Paths::of(fields);
        let nested = paths.fields().map(|field| Title::nested(field.name()));
        Self::of_table(fields.iter().enumerate().map(title).chain(nested).collect())
    }

    /// That of one row in memory, whose key is given apart from it.
    pub fn of_row(titles: Vec<Title>) -> Self {
        Self { key: KeySource::Own, ..Self::new(titles, Naming::Fields, None) }
    }
}

/// A column that a sink wants.
#[derive(Clone, Debug)]
pub struct Pick {
    /// Its position among the titles. It has none if only a later record may have it, or if the rows
    /// are partial.
    pub at: Option<usize>,
    /// Its name in the input.
    pub name: String,
}

/// The columns that a sink wants.
#[derive(Clone, Debug, Default)]
pub struct Picks {
    /// `None` if the source has keys of its own.
    pub key: Option<Pick>,
    /// For a composite key, the parts after that one. For a range, its last address.
    pub later_keys: Vec<Pick>,
    /// The value, or the cells of a row in their order.
    pub cells: Vec<Pick>,
    /// The column that says what each row does to its key.
    pub op: Option<Pick>,
    /// Whether the cells are a row.
    pub is_row: bool,
    /// Whether the sink wants to choose again when a record has a field that it has not been shown.
    pub(crate) watches_fields: bool,
}

impl Picks {
    /// The positions of the key, of the cells that a table has, and of the operations.
    pub fn positions(&self) -> Vec<usize> {
        self.keys().chain(&self.cells).chain(&self.op).filter_map(|pick| pick.at).collect()
    }

    /// The key, or each of its parts.
    pub fn keys(&self) -> impl Iterator<Item = &Pick> {
        self.key.iter().chain(&self.later_keys)
    }
}

/// A sink's answer to a heading.
pub(crate) enum Choice {
    Columns(Picks),
    /// The value is one cell as it stands, even if it has fields.
    Whole,
    /// Open the envelope, and show what is in it.
    Inside,
}

/// A column's name without its case and spacing.
pub(crate) fn loose_name(name: &[u8]) -> String {
    let text = String::from_utf8_lossy(name);
    let kept = text.chars().filter(|c| !c.is_whitespace() && *c != '\u{feff}');
    kept.flat_map(char::to_lowercase).collect()
}

/// Whether two names of columns differ only in case and spacing.
pub fn same_name(cell: &[u8], name: impl AsRef<[u8]>) -> bool {
    loose_name(cell) == loose_name(name.as_ref())
}
