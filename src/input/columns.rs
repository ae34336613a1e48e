//! Choosing a table's columns by name or number.

use super::dialect::Dialect;
use super::fields::{Fields, Syntax};
use super::{Column, Outcome, Reader, Spot, trim};
use crate::text::quoted;

/// What a table must share with another for their rows to stand in one file.
pub(crate) struct Shape {
    pub(crate) syntax: Syntax,
    pub(crate) width: usize,
    pub(crate) header: Option<Vec<Vec<u8>>>,
}

impl Shape {
    /// What this table has, and what the other has instead.
    pub(crate) fn difference(&self, other: &Self) -> Option<[String; 2]> {
        if self.syntax.delimiter != other.syntax.delimiter && self.width.min(other.width) > 1 {
            return Some(
                [self, other].map(|table| format!("the delimiter \"{}\"", table.syntax.delimiter)),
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
        self.chosen().filter(|column| column.position.is_none())
    }
}

/// Whether two names of columns differ only in case and spacing.
pub(crate) fn same_name(cell: &[u8], name: impl AsRef<[u8]>) -> bool {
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

/// A table's header, or its first row if it has none.
pub(super) struct Heading<'a> {
    pub(super) cells: &'a Fields,
    pub(super) width: usize,
    /// The number of columns, less those at the end that seem always to be empty.
    pub(super) filled: usize,
    has_names: bool,
    pub(super) spot: Spot<'a>,
}

impl<'a> Heading<'a> {
    pub(super) fn new(
        cells: &'a Fields,
        dialect: &Dialect,
        reader: &Reader<'_>,
        spot: Spot<'a>,
    ) -> Self {
        // A delimiter at the end of every row makes no third column to choose among.
        let unchosen = !reader.wants_columns();
        let width = if dialect.short_header { dialect.width } else { cells.count() };
        let width = if unchosen { width.min(dialect.filled.max(2)) } else { width };
        // Below the sample, a column without a header may yet have a cell.
        let has_names = dialect.titles.is_some() && !dialect.short_header;
        let filled = if has_names { dialect.filled } else { width };
        Self { cells, width, filled, has_names, spot }
    }

    /// What the header calls a column.
    pub(super) fn name(&self, at: usize) -> Option<&'a [u8]> {
        self.cells.get(at).filter(|name| self.has_names && !trim(name).is_empty())
    }

    pub(super) fn find(&self, column: &Column, reader: &Reader<'_>) -> Outcome<usize> {
        let Self { cells, width, spot, .. } = *self;
        let listed = || list(cells.iter());
        let named = |same: &dyn Fn(&[u8]) -> bool| -> Vec<usize> {
            (0..width).filter(|&at| cells.get(at).is_some_and(same)).collect()
        };
        let exact = named(&|cell| cell == column.name.as_bytes());
        let found =
            if exact.len() == 1 { exact } else { named(&|cell| same_name(cell, &column.name)) };
        match (column.position, &found[..]) {
            (Some(_), &[only]) if self.has_names && !column.is_number() => Ok(only),
            (Some(position), _) if position < width => Ok(position),
            // The first line of a log may be one of its short ones.
            (Some(position), _) if reader.args.ragged && reader.looks_up() && !self.has_names => {
                Ok(position)
            }
            (None, &[only]) => Ok(only),
            (Some(_), &[only]) if reader.args.header => Ok(only),
            (None, [_, _, ..]) => Err(spot.fails(format!("more than one column is named {column}; give a number: {}", listed()))),
            _ => Err(spot.fails(format!("there is no column {column}; the columns are {}. If they are split wrongly, give --delimiter; if this is a title, --header", listed()))),
        }
    }
}

impl Columns {
    pub(super) fn choose(heading: &Heading<'_>, reader: &Reader<'_>) -> Outcome<Self> {
        let Heading { cells, width, spot, .. } = *heading;
        let (listed, find) = (|| list(cells.iter()), |column| heading.find(column, reader));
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
