//! Whether an input's first lines are like those of the input that an index was built from.

use super::json::syntax::field_names;
use super::lines::Ends;
use super::lists::signs::{ADBLOCK_HEADING, is_adblock_line, is_hosts_line, is_map_entry};
use super::lists::words;
use super::table::{DELIMITERS, is_number};
use super::{ColumnRef, Format, ReadOptions, same_name};
use crate::text::trim;

fn data_lines<'s>(start: &'s [u8], read: &ReadOptions) -> impl Iterator<Item = &'s [u8]> {
    Ends::Any.split(start).map(|(text, _)| trim(text)).filter(|line| !read.is_filler(line))
}

/// Whether most lines have the syntax of a kind of list, or all are its comments.
pub(crate) fn is_list_of(list: Format, start: &[u8], read: &ReadOptions) -> bool {
    type Test = fn(&[u8]) -> bool;
    let (comment, is_entry): (&[u8], Test) = match list {
        Format::Hosts => (b"#", is_hosts_line),
        Format::Adblock => (b"!", is_adblock_line),
        Format::Map => (b"#", is_map_entry),
        _ => (b"\n", |line| words(line).count() > 2 && words(line).skip(1).all(is_number)),
    };
    let entries: Vec<_> = data_lines(start, read).filter(|it| !it.starts_with(comment)).collect();
    match entries[..] {
        [] => data_lines(start, read).next().is_some(),
        [first, ..] if list == Format::Adblock && first.starts_with(ADBLOCK_HEADING) => true,
        _ => 2 * entries.iter().filter(|line| is_entry(line)).count() > entries.len(),
    }
}

/// Whether it is a hosts file, or starts with a name alone.
pub(crate) fn is_dns_list(start: &[u8], read: &ReadOptions) -> bool {
    let first = data_lines(start, read).find(|line| !matches!(line, [b'#' | b'!', ..]));
    is_list_of(Format::Hosts, start, read)
        || first.is_some_and(|line| line.contains(&b'.') && super::lists::hosts::is_name(line))
}

/// The format of an input that starts with a header or a JSON record that has this column.
pub(crate) fn starts_with_column(
    start: &[u8],
    column: &ColumnRef,
    read: &ReadOptions,
) -> Option<Format> {
    let line = data_lines(start, read).next()?;
    if line.starts_with(b"{") {
        let rest = |name: &str| column.name.strip_prefix(name).map(str::as_bytes);
        let leads_to_it = |name: &str| matches!(rest(name), Some([] | [b'.', ..]));
        return field_names(line).iter().any(|name| leads_to_it(name)).then_some(Format::Jsonl);
    }
    // A log may write its header as one of the comments above its rows.
    let comments = data_lines(start, read).map_while(|line| line.strip_prefix(b"#"));
    // A spreadsheet may have a few titles above it.
    let is_header =
        comments.chain(data_lines(start, read).take(4)).any(|line| has_name(line, column));
    (is_header && !read.no_header).then_some(Format::Csv)
}

/// Whether one of the usual delimiters parts a line into several cells, of which one has this name.
pub(super) fn has_name(line: &[u8], column: &ColumnRef) -> bool {
    let is_name = |cell: &[u8]| match trim(cell) {
        [b'"', name @ .., b'"'] | name => same_name(name, &column.name),
    };
    DELIMITERS.iter().any(|it| it.find(line).is_some() && it.split(line).any(is_name))
}
