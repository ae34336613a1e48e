//! A file that is one JSON object or array. It is cut at the commas of its outermost level, and
//! each member is parsed by itself, so only one is ever in memory. The stream readers of
//! `serde_json` and `struson` take 5 to 7 times the instructions. Skipping members with `serde_json`
//! or `jiter` takes 1.1 to 1.3 times as many, and does not enforce the limit on depth.

use super::records::{Delivery, Readings};
use super::syntax::{self, MAX_DEPTH, MAX_RECORD_LEN, Object, Text, too_deep};
use crate::input::lines::{Extent, Lines};
use crate::input::{
    Cells, Key, KeySource, Reader, Record, Sink, Skipped, Spot, key_too_long, value_too_long,
};
use crate::problem::{Outcome, Problem, Words, bail, problem, words};
use crate::text::quoted;
use crate::{MAX_KEY_LEN, MAX_VALUE_LEN};

fn not_one_document(what: &str, spot: Spot<'_>) -> Problem {
    problem!(Unreadable at spot => "{}; {format json} reads one object or array, and {format jsonl} an object on each line, which `jq -c .` makes from several indented ones", what)
}

fn mend_it() -> Words {
    words!("mend it, or check {format}")
}

const MAX_WRAPPER_MEMBERS: u64 = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Before,
    /// Between the outermost brackets, of which this is the closing one.
    Within(u8),
    After,
}

/// Follows strings and brackets from one piece of text to the next.
#[derive(Default)]
pub(crate) struct Scanner {
    /// How many brackets are open.
    depth: usize,
    in_string: bool,
    escaped: bool,
}

impl Scanner {
    /// Where the next comma or closing bracket is that stands in no string and no brackets. It also
    /// stops at a bracket that opens too deep.
    pub(crate) fn next_boundary(&mut self, text: &[u8]) -> Option<usize> {
        let mut at = 0;
        while at < text.len() {
            if self.escaped {
                self.escaped = false;
            } else if self.in_string {
                at += memchr::memchr2(b'"', b'\\', &text[at..])?;
                self.escaped = text[at] == b'\\';
                self.in_string = self.escaped;
            } else {
                match text[at] {
                    b'"' => self.in_string = true,
                    b'{' | b'[' if self.depth + 1 == MAX_DEPTH => return Some(at),
                    b'{' | b'[' => self.depth += 1,
                    b',' | b'}' | b']' if self.depth == 0 => return Some(at),
                    b'}' | b']' => self.depth -= 1,
                    _ => {}
                }
            }
            at += 1;
        }
        None
    }
}

struct Document<'r, 'a> {
    reader: &'r mut Reader<'a>,
    readings: Readings,
    place: Place,
    scanner: Scanner,
    /// The text since the last boundary, and its length when its limits were last checked.
    member: Vec<u8>,
    checked_len: usize,
    /// Room for a member without its white space.
    compact: String,
    /// The line that this text starts on, and whether the byte before it is a CR.
    spot: Spot<'r>,
    after_cr: bool,
    members: u64,
    /// The bytes of white space after the closing bracket.
    trailing: usize,
    /// How many members have an array as their value. Of the first, the name and whether it holds
    /// objects.
    arrays: u64,
    first_array: Option<(String, bool)>,
}

pub(crate) fn read(reader: &mut Reader<'_>, lines: &mut Lines<'_>, sink: &mut dyn Sink) -> Outcome {
    if reader.options.comment.is_some() {
        let len = lines.sample(Extent::FIRST_LINE, reader, sink)?.text.len();
        lines.skip_filler(len, reader, sink)?;
    }
    let mut document = Document {
        readings: Readings::default(),
        reader,
        place: Place::Before,
        scanner: Scanner::default(),
        member: Vec::new(),
        checked_len: 0,
        compact: String::new(),
        spot: lines.spot(),
        after_cr: false,
        members: 0,
        trailing: 0,
        arrays: 0,
        first_array: None,
    };
    loop {
        let mut piece = lines.next_piece()?;
        if piece.is_empty() {
            return document.finish();
        }
        while !piece.is_empty() {
            piece = match document.place {
                Place::Within(closing) => document.within(piece, closing, sink)?,
                _ => document.outside(piece, sink)?,
            };
        }
        sink.idle()?;
        lines.set_line(document.spot.line);
    }
}

impl Document<'_, '_> {
    /// Reads white space and the opening bracket, and returns the rest of the piece.
    fn outside<'p>(&mut self, piece: &'p [u8], sink: &mut dyn Sink) -> Outcome<&'p [u8]> {
        let rest = piece.trim_ascii_start();
        let (len, kind) = match (self.place, rest.first()) {
            _ if rest.len() < piece.len() => {
                let kind =
                    if self.place == Place::After { Skipped::Closing } else { Skipped::Opening };
                (piece.len() - rest.len(), kind)
            }
            (Place::Before, Some(&opening @ (b'{' | b'['))) => {
                self.place = Place::Within(if opening == b'{' { b'}' } else { b']' });
                (1, Skipped::Opening)
            }
            (Place::Before, _) => {
                return Err(not_one_document("the text does not start with { or [", self.spot));
            }
            _ => return Err(not_one_document("more text follows the JSON", self.spot)),
        };
        if kind == Skipped::Closing && self.reader.is_verbatim {
            // The sink holds this until the output ends.
            self.reader.room().check_growth(self.trailing, len, self.spot)?;
            self.trailing += len;
        }
        self.count_lines(&piece[..len]);
        sink.skipped(&piece[..len], kind)?;
        Ok(&piece[len..])
    }

    /// Reads up to the end of a member, and returns the rest of the piece.
    fn within<'p>(
        &mut self,
        piece: &'p [u8],
        closing: u8,
        sink: &mut dyn Sink,
    ) -> Outcome<&'p [u8]> {
        let Some(at) = self.scanner.next_boundary(piece) else {
            self.reader.room().check_growth(self.member.len(), piece.len(), self.spot)?;
            self.member.extend_from_slice(piece);
            return self.check_limits(closing).map(|()| &piece[..0]);
        };
        let mut member = std::mem::take(&mut self.member);
        self.reader.room().check_record(member.len() + at, self.spot)?;
        member.extend_from_slice(&piece[..at]);
        let boundary = piece[at];
        if matches!(boundary, b'{' | b'[') {
            self.count_lines(&member);
            return Err(too_deep(self.spot));
        }
        let is_last = boundary != b',';
        let (raw, space) =
            member.split_at(if is_last { member.trim_ascii_end().len() } else { member.len() });
        let (indent, text) = raw.split_at(raw.len() - raw.trim_ascii_start().len());
        self.count_lines(indent);
        if !text.is_empty() {
            self.members += 1;
            let delivered = self.deliver(text.trim_ascii_end(), raw, closing, sink);
            delivered.or_else(|problem| sink.invalid(problem, raw))?;
        } else if !is_last || self.members > 0 {
            bail!(Unreadable at self.spot => "bad JSON: a comma has nothing on one side of it; remove it");
        }
        self.count_lines(&member[indent.len()..]);
        self.after_cr = false;
        if !is_last {
            sink.skipped(b",", Skipped::Separator)?;
        } else if boundary == closing {
            sink.skipped(&[space, &[closing]].concat(), Skipped::Closing)?;
            self.place = Place::After;
        } else {
            bail!(Unreadable at self.spot => "bad JSON: expected {} here; mend it", char::from(closing));
        }
        member.clear();
        (self.member, self.checked_len) = (member, 0);
        Ok(&piece[at + 1..])
    }

    fn count_lines(&mut self, text: &[u8]) {
        for at in memchr::memchr2_iter(b'\n', b'\r', text) {
            let after_cr = at.checked_sub(1).map_or(self.after_cr, |before| text[before] == b'\r');
            self.spot.line += u64::from(text[at] == b'\r' || !after_cr);
        }
        self.after_cr = text.last().map_or(self.after_cr, |&last| last == b'\r');
    }

    /// Fails if the unfinished member is already past a limit. This is what bounds memory.
    fn check_limits(&mut self, closing: u8) -> Outcome {
        let len = self.member.len();
        if len < MAX_KEY_LEN || len < self.checked_len + self.checked_len.min(1 << 28) {
            return Ok(());
        }
        self.checked_len = len;
        match self.member.trim_ascii_start() {
            [] => {
                bail!(Limit at self.spot => "there is over 1 MiB of white space here; check {format}")
            }
            _ if len > MAX_RECORD_LEN => Err(value_too_long(self.spot)),
            [b'"', rest @ ..] => {
                let (end, key_len) = syntax::string_end(rest, 0);
                self.reader.check_key_len(key_len, self.spot)?;
                let value = rest[end..].strip_prefix(b"\"").unwrap_or_default().trim_ascii_start();
                match value.strip_prefix(b":").map(<[u8]>::trim_ascii_start) {
                    Some([b'"', text @ ..]) if syntax::string_end(text, 0).1 > MAX_VALUE_LEN => {
                        Err(value_too_long(self.spot))
                    }
                    _ => Ok(()),
                }
            }
            _ if closing == b'}' => Err(key_too_long(self.spot)),
            [b'[', ..] => Ok(()),
            record => syntax::check_limits(
                record,
                self.readings.key_name(),
                mend_it,
                self.reader,
                self.spot,
            ),
        }
    }

    fn deliver(&mut self, text: &[u8], raw: &[u8], closing: u8, sink: &mut dyn Sink) -> Outcome {
        let spot = self.spot;
        let text = str::from_utf8(text).map_err(
            |_| problem! { Unreadable at spot => "the text is not UTF-8; give {encoding}" },
        )?;
        let (compact, wants_fields) = (&mut self.compact, self.reader.wanted.is_any());
        let record = Record::new(&[], Cells::None, raw, spot);
        let mut to = Delivery { readings: &mut self.readings, reader: self.reader, sink, record };
        compact.clear();
        if closing == b']' {
            push_compact(text, compact);
            if wants_fields && !compact.starts_with(['{', '[']) {
                bail!(Columns at spot => "this is not a JSON object, so it has no fields; leave out {key} and {value}");
            }
            return to.read(compact, mend_it);
        }
        // An object of this member alone is what can be parsed.
        compact.push('{');
        push_compact(text, compact);
        compact.push('}');
        let Object(mut fields) = syntax::parse(compact, mend_it, spot)?;
        let (Text(name), value) =
            fields.pop().ok_or_else(|| not_one_document("a member is empty", spot))?;
        let (name, has_records) = (name.as_bytes(), value.get().starts_with("[{"));
        if wants_fields && has_records {
            bail!(Columns at spot => "the value of {} is not a JSON object, so it has no fields; leave out {key} and {value}, or pipe in the records, as from `jq -c '.NAME[]'`", quoted(name));
        } else if !wants_fields && value.get().starts_with('[') {
            self.arrays += 1;
            self.first_array.get_or_insert_with(|| (quoted(name), has_records));
        }
        to.read_value(Key::Found(name), KeySource::OwnOrColumn, value)
    }

    fn finish(self) -> Outcome {
        if let Place::Within(closing) = self.place {
            bail!(Unreadable at self.spot => "the JSON stops before its closing {}, so it may be cut short; fetch it again", char::from(closing));
        }
        // Web services wrap their records, as in `{"count": 2, "items": [...]}`.
        if let Some((array, has_records)) = self.first_array.filter(|_| self.arrays == 1)
            && self.members <= if has_records { MAX_WRAPPER_MEMBERS } else { 1 }
        {
            self.reader.notes.warn(problem!(Misread at self.spot.name => "the array in {} was taken whole as one value; if it holds the keys, pipe it in from `jq .NAME` with {format json}", array));
        }
        Ok(())
    }
}

/// Copies JSON without the white space around its punctuation, so that a nested value is the same
/// however the file is indented. Other white space stays, and keeps `1 2` an error.
fn push_compact(mut text: &str, out: &mut String) {
    const PUNCTUATION: [char; 6] = ['{', '}', '[', ']', ',', ':'];
    const SPACE: [char; 4] = [' ', '\t', '\n', '\r'];
    while let Some(at) = text.bytes().position(|byte| b"\" \t\n\r".contains(&byte)) {
        if text[at..].starts_with('"') {
            let end = text.len().min(syntax::string_end(text.as_bytes(), at + 1).0 + 1);
            out.push_str(&text[..end]);
            text = &text[end..];
        } else {
            out.push_str(&text[..at]);
            text = text[at..].trim_start_matches(SPACE);
            if !out.ends_with(PUNCTUATION) && !text.starts_with(PUNCTUATION) {
                out.push(' ');
            }
        }
    }
    out.push_str(text);
}
