//! The cells or fields that a join adds to a row.

use super::code_texts::CodeTexts;
use super::free_name;
use super::style::{Style, Unwritable};
use crate::input::loose_name;
use crate::problem::{Outcome, Problem};
use crate::render::{self, PrintedColumn, ValuePrinter};
use crate::scalars::print;
use crate::text::quoted;
use crate::{Cell, Entry, KeyBuffer, KeyType, ShardedIndex};

const UNWRITABLE: &str = "has a delimiter or a line break, which this table has no way to write; leave out --no-quotes, or give --escapes";

#[derive(Clone)]
enum Part {
    Column(PrintedColumn),
    Value,
    Id,
}

#[derive(Clone)]
pub(super) struct Added {
    parts: Vec<Part>,
    key_type: KeyType,
    /// Whether a key may have several values to add.
    pub(super) has_lists: bool,
    buffer: Vec<u8>,
}

impl Added {
    /// The columns with these names, or all. An index without any gives its value, or else its id.
    pub(super) fn new(index: &ShardedIndex, names: &[String]) -> Outcome<Self> {
        let values = ValuePrinter::of_columns(index, names)?;
        let parts = match values.columns() {
            [] if values.has_values() => vec![Part::Value],
            [] => vec![Part::Id],
            all => all.iter().cloned().map(Part::Column).collect(),
        };
        let has_lists = index.stats().has_lists && values.has_values();
        Ok(Self { parts, has_lists, key_type: index.key_type(), buffer: Vec::new() })
    }

    pub(super) fn own_names(&self) -> Vec<String> {
        self.parts.iter().map(|part| part.name().to_owned()).collect()
    }

    /// The header's cells for these columns, each after a delimiter.
    pub(super) fn header(&self, theirs: &[Vec<u8>], style: &Style) -> Outcome<Vec<u8>> {
        let mut out = Vec::new();
        // Spreadsheets and SQL take names that differ only in case for one.
        let taken: foldhash::HashSet<_> = theirs.iter().map(|it| loose_name(it)).collect();
        for name in renamed(&self.own_names(), |name| taken.contains(&loose_name(name.as_bytes())))
        {
            out.extend_from_slice(&style.delimiter);
            let start = out.len();
            out.extend_from_slice(name.as_bytes());
            (style.protect_text(&mut out, start))
                .map_err(|_| format!("the name {} {UNWRITABLE}", quoted(name.as_bytes())))?;
        }
        Ok(out)
    }

    /// Appends each cell after a delimiter.
    #[inline]
    pub(super) fn cells(
        &mut self,
        out: &mut Vec<u8>,
        entry: Option<&Entry<'_>>,
        style: &Style,
        texts: &mut CodeTexts,
    ) -> Outcome {
        let Some(entry) = entry else {
            nulls(out, self.parts.len(), style);
            return Ok(());
        };
        for (number, part) in self.parts.iter().enumerate() {
            style.put_delimiter(out);
            let start = out.len();
            let protected = match part {
                Part::Column(column) => {
                    let field = entry.field(column.position);
                    let code = field.and_then(|(field, row)| field.code(row));
                    match code {
                        Some(code) if texts.put(number, code, out) => continue,
                        None if style.numbers_are_plain && column.number(out, entry) => continue,
                        _ => {}
                    }
                    let protected = write_cell(out, column, entry, style)?;
                    if let (Some(code), Ok(())) = (code, &protected) {
                        texts.keep(number, code, &out[start..]);
                    }
                    protected
                }
                Part::Value => {
                    out.extend_from_slice(entry.read(&mut self.buffer)?);
                    style.protect_text(out, start)
                }
                Part::Id => {
                    print::integer(out, entry.id());
                    protect_number(out, start, style)
                }
            };
            protected.map_err(|_| self.fault(part.name(), entry, UNWRITABLE))?;
        }
        Ok(())
    }

    /// Appends each field after a comma. `names` has each name as `,"name":`.
    pub(super) fn fields(
        &mut self,
        out: &mut Vec<u8>,
        entry: Option<&Entry<'_>>,
        names: &[Vec<u8>],
        texts: &mut CodeTexts,
    ) -> Outcome {
        for (number, (part, name)) in self.parts.iter().zip(names).enumerate() {
            out.extend_from_slice(name);
            match (part, entry) {
                (_, None) => out.extend_from_slice(b"null"),
                (Part::Column(column), Some(entry)) => {
                    let (field, start) = (entry.field(column.position), out.len());
                    let code = field.and_then(|(field, row)| field.code(row));
                    match code {
                        Some(code) if texts.put(number, code, out) => continue,
                        None if column.number(out, entry) => continue,
                        _ => column.json(out, &entry.cell(column.position)?),
                    }
                    if let Some(code) = code {
                        texts.keep(number, code, &out[start..]);
                    }
                }
                (Part::Id, Some(entry)) => print::integer(out, entry.id()),
                (Part::Value, Some(entry)) => {
                    let value = entry.read(&mut self.buffer)?;
                    if let Some(text) = render::json_text(value) {
                        render::json_string(out, text);
                    } else {
                        out.truncate(out.len() - b"\":".len());
                        render::hex(out, b"_hex\":\"", value);
                        out.push(b'"');
                    }
                }
            }
        }
        Ok(())
    }

    #[cold]
    pub(super) fn fault(&self, name: &str, entry: &Entry<'_>, what: &str) -> Problem {
        let key = quoted(self.key_type.print(entry.key(), &mut KeyBuffer::new()));
        format!("the {} of the key {key} {what}", crate::text::escaped(name.as_bytes())).into()
    }
}

impl Part {
    fn name(&self) -> &str {
        match self {
            Self::Column(column) => column.name(),
            Self::Value => "value",
            Self::Id => "id",
        }
    }
}

/// Appends a cell of any kind. The outer error is for a damaged index.
fn write_cell(
    out: &mut Vec<u8>,
    column: &PrintedColumn,
    entry: &Entry<'_>,
    style: &Style,
) -> crate::Result<Result<(), Unwritable>> {
    // Moving the cell out of its result stalls on the stores that made it.
    let (read, start) = (entry.cell(column.position), out.len());
    let Ok(cell) = &read else { return read.map(|_| Ok(())) };
    column.text(out, cell);
    Ok(match cell {
        Cell::Null => {
            out.extend_from_slice(style.null);
            Ok(())
        }
        Cell::Text(_) => style.protect_text(out, start),
        Cell::Bytes(_)
        | Cell::Vector(_)
        | Cell::List(_)
        | Cell::Struct(_)
        | Cell::Map(_)
        | Cell::Time(_)
        | Cell::Duration(_) => style.protect(out, start),
        _ => protect_number(out, start, style),
    })
}

#[inline]
fn protect_number(out: &mut Vec<u8>, start: usize, style: &Style) -> Result<(), Unwritable> {
    if style.numbers_are_plain { Ok(()) } else { style.protect(out, start) }
}

#[inline]
pub(super) fn nulls(out: &mut Vec<u8>, count: usize, style: &Style) {
    for _ in 0..count {
        style.put_delimiter(out);
        if !style.null.is_empty() {
            out.extend_from_slice(style.null);
        }
    }
}

/// Changes the names that the input has too, and keeps them apart from each other.
pub(crate) fn renamed(names: &[String], input_has: impl Fn(&str) -> bool) -> Vec<String> {
    let mut names = names.to_vec();
    for at in 0..names.len() {
        if input_has(&names[at]) {
            let is_taken = |name: &str| input_has(name) || names.iter().any(|it| it == name);
            names[at] = free_name(&names[at], is_taken);
        }
    }
    names
}
