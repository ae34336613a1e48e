//! Word vectors as word2vec, GloVe and fastText write them: on each line a token and then its
//! numbers, perhaps under a line that counts the tokens and the numbers.

use crate::input::lines::{Endings, Extent, Lines, Parser};
use crate::input::{Cells, Choice, Heading, KeySource, MAX_ROW_LEN, Naming, Reader, Record};
use crate::input::{Sink, Skipped, Spot, value_too_long};
use crate::key::parse_u64;
use crate::problem::{Outcome, bail, problem};
use crate::text::{counted, grouped};
use crate::{ColumnType, Element};

struct Vectors<'r, 'a> {
    reader: &'r mut Reader<'a>,
    /// Whether the sink takes more than the tokens.
    gives_vectors: bool,
    /// The numbers in each vector, which the first line settles.
    len: Option<usize>,
    /// How many tokens the line of counts promises, and how many there have been.
    promised: Option<u64>,
    tokens: u64,
    /// The current vector, as a table's cell would have it.
    cell: Vec<u8>,
}

pub(crate) fn read(reader: &mut Reader<'_>, lines: &mut Lines<'_>, sink: &mut dyn Sink) -> Outcome {
    let (gives_vectors, cell) = (false, Vec::new());
    // A token may have a CR. One before an LF is trimmed with the spaces.
    let is_raw = reader.options.is_raw_stated;
    let sample = lines.sample(Extent::TABLE, reader, sink)?.text;
    let endings = if is_raw {
        Endings::of_table(sample, reader.options)
    } else {
        Endings::of_exact_keys(sample)
    };
    let mut vectors = Vectors { reader, gives_vectors, len: None, promised: None, tokens: 0, cell };
    lines.parse(endings.ends(), &mut vectors, sink)?;
    match vectors.promised.filter(|&promised| promised != vectors.tokens) {
        Some(promised) => {
            bail!(Unreadable at lines.name => "{place} has {}, but its first line promises {}; download it again, or remove that line if you mean to take only some", counted(vectors.tokens, "token"), grouped(promised))
        }
        None => Ok(()),
    }
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

fn is_number(word: &[u8]) -> bool {
    str::from_utf8(word).is_ok_and(|word| word.parse::<f64>().is_ok())
}

/// How many words at the end of a line are numbers. The first word is the token in any case.
fn count_numbers(line: &[u8]) -> usize {
    let after_first = line.iter().position(is_separator).map_or(&[][..], |at| &line[at + 1..]);
    after_first.rsplit(is_separator).take_while(|word| is_number(word)).count()
}

/// The number of tokens and the length of a vector, if a line has just those.
fn counts(line: &[u8]) -> Option<(u64, usize)> {
    let (tokens, len) = line.split_at(line.iter().position(is_separator)?);
    Some((parse_u64(tokens)?, parse_u64(&len[1..])?.try_into().ok()?))
}

/// The token and the last `len` words. A few of GloVe's tokens have spaces in them, but a number
/// before those words is more likely one too many.
fn split(line: &[u8], len: usize) -> Option<(&[u8], &[u8])> {
    let mut separators = (0..line.len()).rev().filter(|&at| is_separator(&line[at]));
    let at = separators.nth(len.checked_sub(1)?)?;
    let has_more = separators.next().is_some_and(|before| is_number(&line[before + 1..at]));
    (!has_more).then_some((&line[..at], &line[at + 1..]))
}

impl Vectors<'_, '_> {
    #[cold]
    fn begin(&mut self, len: usize, spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome<usize> {
        if len == 0 {
            bail!(Unreadable at spot => "no numbers follow the token; check {format}, and convert a binary word2vec file to text first");
        }
        let own =
            ColumnType::Vector { element: Element::F32, len: len.try_into().unwrap_or(u32::MAX) };
        let heading = Heading::new(Vec::new(), Naming::Bare(Some(own)), Some(spot.into()));
        let choice = sink.choose(&Heading { key: KeySource::Own, ..heading })?;
        self.gives_vectors = matches!(choice, Choice::Whole);
        Ok(*self.len.insert(len))
    }
}

impl Parser for Vectors<'_, '_> {
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        let (options, line) = (self.reader.options, text.trim_ascii_end());
        if line.is_empty() || options.is_comment(text) {
            self.reader.notes.count_filler(line);
            return sink.skipped(raw, Skipped::Filler);
        }
        let len = match self.len {
            Some(len) => len,
            None => match counts(line).filter(|_| !options.no_header) {
                Some((tokens, len)) => {
                    self.promised = Some(tokens);
                    self.begin(len, spot, sink)?;
                    return sink.skipped(raw, Skipped::Heading);
                }
                None => self.begin(count_numbers(line), spot, sink)?,
            },
        };
        let Some((key, numbers)) = split(line, len) else {
            let found = counted(count_numbers(line) as u64, "number");
            self.tokens += 1;
            return sink.invalid(problem!(Unreadable at spot => "the token has {} where the first line says {}; mend the line, or download the file again", found, len), raw);
        };
        self.reader.check_key_len(key.len(), spot)?;
        self.reader.notes.take_exactly(key);
        self.tokens += 1;
        if !self.gives_vectors {
            return sink.record(Record::new(key, Cells::None, raw, spot));
        }
        self.cell.clear();
        self.cell.push(b'[');
        self.cell.extend(numbers.iter().map(|byte| if is_separator(byte) { b',' } else { *byte }));
        self.cell.push(b']');
        sink.record(Record::new(key, Cells::bare(&self.cell), raw, spot))
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        let key_len = start.iter().position(is_separator).unwrap_or(start.len());
        self.reader.check_key_len(key_len, spot)?;
        if start.len() > MAX_ROW_LEN { Err(value_too_long(spot)) } else { Ok(()) }
    }
}
