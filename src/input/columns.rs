//! Choosing a table's columns by name or number.

use super::dialect::Dialect;
use super::fields::Fields;
use super::{Column, Delimiter, Outcome, Reader, Spot};
use crate::text::quoted;

/// What a table must share with another for their rows to stand in one file.
pub(crate) struct Shape {
    pub(super) delimiter: Delimiter,
    pub(super) width: usize,
    pub(super) header: Option<Vec<Vec<u8>>>,
}

impl Shape {
    /// What this table has, and what the other has instead.
    pub(crate) fn difference(&self, other: &Self) -> Option<[String; 2]> {
        if self.delimiter != other.delimiter && self.width.min(other.width) > 1 {
            return Some(
                [self, other].map(|table| format!("the delimiter \"{}\"", table.delimiter)),
            );
        }
        let headers = [self.names()?, other.names()?];
        let [ours, theirs] = headers;
        let same = ours.len() == theirs.len()
            && ours.iter().zip(theirs).all(|(our, their)| same_name(our, their));
        let shown =
            |names: &[Vec<u8>]| format!("the columns {}", list(names.iter().map(Vec::as_slice)));
        (!same).then(|| headers.map(shown))
    }

    /// The header, less the empty cells at its end.
    fn names(&self) -> Option<&[Vec<u8>]> {
        let header = self.header.as_ref()?;
        Some(&header[..header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)])
    }
}

impl<'a> Reader<'a> {
    /// The columns that the user chose by name.
    pub(super) fn names(&self) -> impl Iterator<Item = &'a Column> + use<'a> {
        self.args.key.iter().chain(self.value).filter(|column| column.position.is_none())
    }
}

/// Whether two names of columns differ only in case and spacing.
pub(super) fn same_name(cell: &[u8], name: impl AsRef<[u8]>) -> bool {
    let plain = |text: &[u8]| -> String {
        String::from_utf8_lossy(text)
            .chars()
            .filter(|c| !c.is_whitespace() && *c != '\u{feff}')
            .flat_map(char::to_lowercase)
            .collect()
    };
    plain(cell) == plain(name.as_ref())
}

/// Where a row's key and value are, counted from 0.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub(super) key: usize,
    pub(super) value: Option<usize>,
    pub(super) width: usize,
}

impl Columns {
    /// Chooses by the header, or by the first row if there is none.
    pub(super) fn choose(
        first: &Fields,
        dialect: &Dialect,
        reader: &Reader<'_>,
        spot: Spot<'_>,
    ) -> Outcome<Self> {
        // A delimiter at the end of every row makes no third column to choose among.
        let unchosen = !reader.wants_columns();
        let width = if dialect.short_header { dialect.width } else { first.count() };
        let width = if unchosen { width.min(dialect.filled.max(2)) } else { width };
        let listed = || list(first.iter());
        let find = |column: &Column| {
            let named = |same: &dyn Fn(&[u8]) -> bool| -> Vec<usize> {
                (0..width).filter(|&at| first.get(at).is_some_and(same)).collect()
            };
            let exact = named(&|cell| cell == column.name.as_bytes());
            let found =
                if exact.len() == 1 { exact } else { named(&|cell| same_name(cell, &column.name)) };
            match (column.position, &found[..]) {
                (Some(position), _) if position < width => Ok(position),
                (None, &[only]) => Ok(only),
                (Some(_), &[only]) if reader.args.header => Ok(only),
                (None, [_, _, ..]) => Err(spot.fails(format!("more than one column is named {column}; give a number: {}", listed()))),
                _ => Err(spot.fails(format!("there is no column {column}; the columns are {}. If they are split wrongly, give --delimiter; if this is a title, --header", listed()))),
            }
        };
        let (key, value) =
            match (
                reader.args.key.as_ref().map(find).transpose()?,
                reader.value.map(find).transpose()?,
            ) {
                (Some(key), value) => (key, value),
                (None, None) if width <= 2 => (0, (width == 2).then_some(1)),
                (None, Some(value)) if width == 2 => (1 - value, Some(value)),
                (None, _) => return Err(spot.fails(format!(
                    "there are {width} columns: {}; choose with --key, and --value if you want one",
                    listed()
                ))),
            };
        Ok(Self { key, value, width })
    }
}

/// Cells or names for a message, numbered from 1.
pub(super) fn list<'a>(cells: impl Iterator<Item = &'a [u8]>) -> String {
    const SHOWN: usize = 40;
    let show = |(number, cell)| {
        if number < SHOWN { format!("{} {}", number + 1, quoted(cell)) } else { "...".into() }
    };
    cells.enumerate().take(SHOWN + 1).map(show).collect::<Vec<_>>().join(", ")
}
