//! What to tell the user of a record that could not be taken.

use super::Intake;
use crate::ingest::columns::NULL_MARKS;
use crate::input::{Resolver, format_of_line, words as words_of};
use crate::problem::{Kind, Place, Problem, problem, words};
use crate::text::quoted;
use crate::{ColumnType, Element, Error, KeyBuffer, KeyType};

impl Intake {
    /// Says where the record is and what may mend it, if the record is to blame.
    #[cold]
    pub(crate) fn refusal(&self, problem: Problem, place: Place, is_first: bool) -> Problem {
        let Some(error) = problem.cause() else { return problem.at(place) };
        let (what, is_text) = (error.problem(), matches!(place, Place::Line(..)));
        let refusal = match error {
            Error::InvalidKey { key, key_type: KeyType::U64 } if is_negative(key) => {
                problem!(Key => "{}; for negative numbers, build with {key-type i64}", what)
            }
            Error::InvalidKey { key, key_type } if is_text => {
                self.bad_line(&what, key, *key_type, is_first)
            }
            Error::InvalidKey { .. } => {
                problem!(Key => "{}; mend the row, or build with another {key-type}", what)
            }
            Error::InvalidCell { found, column_type, .. } => match column_type.parse() {
                Ok(ColumnType::Vector { .. })
                    if matches!(place, Place::Item(_)) && is_list(found) && self.is_shaping =>
                {
                    problem!(Cell => "{}; the first lists had one length and no nulls, so they were taken as vectors; mend the row, or put it first to have lists", what)
                }
                _ if matches!(place, Place::Item(_)) => Problem::of(error).of_kind(Kind::Cell),
                Ok(ColumnType::Text) if is_text && found.starts_with("the bytes") => {
                    problem!(Cell => "{}; it is not UTF-8, so give {encoding}, or build with {column NAME:bytes}", what)
                }
                Ok(ColumnType::Vector { element, .. })
                    if !is_text || found.starts_with("an array") =>
                {
                    problem!(Cell => "{}; every vector in a column must have the same length and no nulls, so mend the row, or build with {column *}", what, format!("NAME:list({})", widest(element)))
                }
                column_type => {
                    let form = column_type.ok().filter(|_| is_text).map_or("", usual_form);
                    let header = Some(words!("give {header} if it is one, "));
                    let header = header.filter(|_| is_first && self.may_be_header);
                    let mark =
                        NULL_MARKS.iter().find(|it| is_text && *found == quoted(it.as_bytes()));
                    let null = mark.map(|it| words!("give {null-text *} if it means null, ", it));
                    problem!(Cell => "{}; {}mend the cell{}, or build with another {column NAME:TYPE}", what, null.or(header).unwrap_or_default(), form)
                }
            },
            Error::KeyTooLong { .. } | Error::ValueTooLong { .. } => {
                Problem::of(error).of_kind(Kind::Limit)
            }
            Error::InvalidValue { .. } => Problem::of(error).of_kind(Kind::Cell),
            _ => return problem,
        };
        refusal.at(place)
    }

    /// For a line of text whose key is not of the key type.
    fn bad_line(&self, what: &str, key: &[u8], key_type: KeyType, is_first: bool) -> Problem {
        let comment = words_of(key).enumerate().find(|(_, word)| matches!(word, [b'#' | b';', ..]));
        let is_update = self.target.is_update();
        if let Some(resolver) = Resolver::of_line(key).filter(|_| key_type == KeyType::Domain) {
            return problem!(Key => "{}; if this is {}, {}", what, resolver.name(), resolver.advice());
        }
        let mark = ["#", ";", "!", "//"].into_iter().find(|mark| key.starts_with(mark.as_bytes()));
        match format_of_line(key, key_type) {
            Some(format) if self.is_deleting() => {
                problem!(Key => "{}; list the keys alone, or delete them with {format *} in an update that has no INPUT", what, format)
            }
            Some(format) => problem!(Key => "{}; give {format *}, or mend the line", what, format),
            _ if mark.is_some() => {
                problem!(Key => "{}; if it is a comment, give {comment *}", what, mark.unwrap_or_default())
            }
            // To take the first word would cut a range, as `192.0.2.4 - 192.0.2.9`, to one address.
            _ if comment.is_some() && key_type == KeyType::Ip => {
                problem!(Key => "{}; to leave out the comment after it, pass the input through `sed 's/[#;].*//'`", what)
            }
            _ if matches!(comment, Some((1, _))) => {
                problem!(Key => "{}; to leave out the comment after it, give {delimiter whitespace} {ragged} {key 1}", what)
            }
            _ if key.windows(3).any(|it| it == b"[.]") => {
                problem!(Key => "{}; if the list is defanged, restore the dots with `sed 's/\\[[.]]/./g'`", what)
            }
            _ if is_first && is_update => {
                problem!(Key => "{}; give {header} if it is one, {delimiter} if a value follows it, or another {key}", what)
            }
            _ if is_first => {
                problem!(Key => "{}; give {header} if it is one, {delimiter} if a value follows it, or another {key} or {key-type}", what)
            }
            _ if is_update => problem!(Key => "{}; mend the line", what),
            _ => problem!(Key => "{}; mend the line, or give another {key-type}", what),
        }
    }
}

/// Whether a cell that did not fit a vector was a list of numbers.
fn is_list(found: &str) -> bool {
    found.starts_with("a vector")
}

/// The elements of a guessed vector may be too narrow for the lists that come later.
fn widest(element: Element) -> Element {
    if matches!(element, Element::U8 | Element::I8) { Element::I64 } else { element }
}

/// For a key that is no `U64`.
fn is_negative(key: &[u8]) -> bool {
    KeyType::I64.parse(key, &mut KeyBuffer::new()).is_ok()
}

/// How a cell of a type is written, if people also write it in other ways.
fn usual_form(column_type: ColumnType) -> &'static str {
    use ColumnType::{Date, Decimal, F16, F32, F64, Timestamp};
    match column_type {
        F16 | F32 | F64 | Decimal { .. } => " (as in -1234.5, or empty for null)",
        Date => " (as in 2024-02-29)",
        Timestamp { zone: None, .. } => " (as in 2024-02-29T12:30:00, with no offset)",
        Timestamp { .. } => " (as in 2024-02-29T12:30:00Z or 2024-02-29T13:30:00+01:00)",
        ColumnType::Time(_) => " (as in 12:30:00)",
        ColumnType::Duration(_) => " (as in PT90.5S or P1DT2H)",
        _ if column_type.is_nested() => " (as JSON)",
        _ => "",
    }
}
