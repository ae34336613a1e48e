//! Working out a table's delimiter and header from its first lines, and choosing its columns.

use super::fields::{Fields, Syntax};
use super::lines::Ends;
use super::{Column, Outcome, Reader, Spot, trim};
use crate::text::quoted;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

pub(super) struct Dialect {
    pub(super) syntax: Syntax,
    /// Whether the first line is Excel's `sep=`.
    pub(super) declared: bool,
    /// If there is a header, how many rows stand above it.
    pub(super) titles: Option<usize>,
    /// The number of columns, less those at the end that are empty all through the sample.
    filled: usize,
}

/// The sample's rows under one delimiter. A row whose quotes make no sense has no cells.
struct Reading {
    syntax: Syntax,
    rows: Vec<Vec<Vec<u8>>>,
}

impl Reading {
    fn new(sample: &[u8], delimiter: u8, reader: &Reader<'_>) -> Self {
        let mut syntax = Syntax { delimiter, quotes: !reader.args.no_quotes, spaced: false };
        if !reader.args.raw && !delimiter.is_ascii_whitespace() {
            let lines = Ends::Any.split(sample).filter(|(text, _)| !reader.args.is_comment(text));
            let (text, mut out) = (lines.map(|(_, raw)| raw).collect::<Vec<_>>().concat(), vec![]);
            syntax.spaced = !syntax.unspace(&text, false, &mut out) && out.len() < text.len();
        }
        let (mut fields, mut rows) = (Fields::new(syntax), Vec::new());
        for (text, raw) in Ends::Any.split(sample) {
            if !fields.open && reader.args.is_comment(text) {
                continue;
            }
            if fields.add_line(text, raw).is_err() {
                break;
            }
            if !fields.open && !fields.is_blank() {
                rows.push(
                    fields.iter().filter(|_| !fields.stray_quote).map(<[u8]>::to_vec).collect(),
                );
            }
        }
        Self { syntax, rows }
    }

    /// The commonest number of cells in a row, and how many rows have it. Ties go to the wider,
    /// since titles and short rows are narrow.
    fn width(&self) -> (usize, usize) {
        let count = |width: usize| self.rows.iter().filter(|row| row.len() == width).count();
        let best = self
            .rows
            .iter()
            .filter(|row| !row.is_empty())
            .map(|row| (count(row.len()), row.len()))
            .max();
        best.map_or((1, 0), |(count, width)| (width, count))
    }

    /// The first row that has every one of these names.
    fn row_with(&self, names: &[&Column]) -> Option<usize> {
        let has = |row: &Vec<Vec<u8>>, name: &str| row.iter().any(|cell| same_name(cell, name));
        self.rows
            .iter()
            .position(|row| !names.is_empty() && names.iter().all(|column| has(row, &column.name)))
    }

    /// The header, where no name shows which row it is. A title is narrower than the table, or has
    /// only its first cell filled.
    fn first_full_row(&self) -> usize {
        let (width, _) = self.width();
        let is_title = |row: &Vec<Vec<u8>>| {
            width > 1 && (row.len() < width || row[1..].iter().all(|cell| trim(cell).is_empty()))
        };
        self.rows.iter().position(|row| !is_title(row)).unwrap_or(0)
    }
}

impl Dialect {
    pub(super) fn detect(
        sample: &[u8],
        tabs: bool,
        reader: &mut Reader<'_>,
        name: &str,
    ) -> Outcome<Self> {
        let args = reader.args;
        let names: Vec<&Column> = args
            .key
            .iter()
            .chain(reader.value)
            .filter(|column| column.position.is_none())
            .collect();
        if let Some(column) = names.first().filter(|_| args.no_header) {
            return Err(format!(
                "with --no-header there is no column named {column}; give its number"
            )
            .into());
        }
        let (declared, sample) = match Ends::Any.split(sample).next() {
            Some((line, raw)) => declared_delimiter(line, tabs)
                .map_or((None, sample), |found| (Some(found), &sample[raw.len()..])),
            None => (None, sample),
        };
        let reading = match args.delimiter.or(declared).or(tabs.then_some(b'\t')) {
            Some(delimiter) => Reading::new(sample, delimiter, reader),
            None => most_consistent(
                DELIMITERS.map(|delimiter| Reading::new(sample, delimiter, reader)),
                &names,
                name,
            )?,
        };
        let has_header = args.header || !names.is_empty();
        let titles = has_header.then(|| {
            // A one-word title may happen to be a column's name.
            let full = reading.first_full_row();
            let is_header = |row: &Vec<Vec<u8>>| {
                names.iter().all(|column| row.iter().any(|cell| same_name(cell, &column.name)))
            };
            if reading.rows.get(full).is_some_and(is_header) {
                full
            } else {
                reading.row_with(&names).unwrap_or(full)
            }
        });
        let guessed = tabs && args.format.is_none() && args.delimiter.or(declared).is_none();
        if guessed && reading.width().0 == 1 {
            let splits = |&delimiter: &u8| {
                let (width, rows) = Reading::new(sample, delimiter, reader).width();
                width > 1 && rows == reading.rows.len()
            };
            if let Some(delimiter) = DELIMITERS.into_iter().find(splits).map(char::from) {
                reader.notes.warn(format!("{name} has no tabs, so each row was taken whole as a key; for columns give --delimiter '{delimiter}'"));
            }
        }
        let filled = |row: &Vec<Vec<u8>>| row.iter().rposition(|cell| !trim(cell).is_empty());
        let filled = reading.rows.iter().filter_map(filled).max().map_or(0, |last| last + 1);
        Ok(Self { syntax: reading.syntax, declared: declared.is_some(), titles, filled })
    }
}

/// Some programs quote the line. In TSV that is how `fks dump` marks it as a key.
fn declared_delimiter(line: &[u8], tabs: bool) -> Option<u8> {
    let unquoted = line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\""));
    let line = unquoted.filter(|_| !tabs).unwrap_or(line);
    match line.split_at_checked(4)? {
        (start, &[delimiter]) if start.eq_ignore_ascii_case(b"sep=") && delimiter != b'"' => {
            Some(delimiter)
        }
        _ => None,
    }
}

/// The delimiter that gives the most rows the same width, above one.
fn most_consistent(readings: [Reading; 4], names: &[&Column], name: &str) -> Outcome<Reading> {
    let score = |reading: &Reading| match reading.width() {
        (1, _) => None,
        (_, rows) => Some((reading.row_with(names).is_some(), rows)),
    };
    let best = readings.iter().map(score).max().flatten();
    let mut readings = Vec::from(readings);
    if best.is_some() {
        readings.retain(|reading| score(reading) == best);
    }
    match &readings[..] {
        // Prose has commas in it, but seldom tabs.
        tied @ [first, second, ..] if best.is_some() => {
            match tied.iter().position(|reading| reading.syntax.delimiter == b'\t') {
                Some(tabs) => Ok(readings.swap_remove(tabs)),
                None => {
                    let [first, second] =
                        [first, second].map(|reading| quoted(&[reading.syntax.delimiter]));
                    Err(format!("{name}: both {first} and {second} split the rows evenly; say which with --delimiter").into())
                }
            }
        }
        _ => Ok(readings.swap_remove(0)),
    }
}

fn same_name(cell: &[u8], name: &str) -> bool {
    let plain = |text: &str| -> String {
        text.chars()
            .filter(|c| !c.is_whitespace() && *c != '\u{feff}')
            .flat_map(char::to_lowercase)
            .collect()
    };
    plain(&String::from_utf8_lossy(cell)) == plain(name)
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
        let unchosen = reader.args.key.is_none() && reader.value.is_none();
        let width = if unchosen { first.count().min(dialect.filled.max(2)) } else { first.count() };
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
