//! Word vectors as word2vec, GloVe and fastText write them: on each line a token and then its
//! numbers, perhaps under a line that counts the tokens and the numbers.

use super::clean::grouped;
use super::inference::Written;
use super::lines::{Lines, Parser};
use super::run::Ends;
use super::selection::Gatherer;
use super::{
    MAX_ROW_LEN, Outcome, Reader, Row, Sink, Skipped, Spot, VALUE_TOO_LONG, counted, scalars,
};
use crate::key::parse_u64;

struct Vectors<'r, 'a> {
    reader: &'r mut Reader<'a>,
    /// `None` if only the tokens are wanted.
    gatherer: Option<Gatherer<'a>>,
    /// The numbers in each vector, which the first line settles.
    len: Option<usize>,
    /// How many tokens the line of counts promises, and how many there have been.
    promised: Option<u64>,
    tokens: u64,
    /// The current vector, as a table's cell would have it.
    cell: Vec<u8>,
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    lines: &mut Lines<'_>,
    sink: &mut impl Sink,
) -> Outcome {
    let (gatherer, cell) = (reader.gatherer.take(), Vec::new());
    let mut vectors = Vectors { reader, gatherer, len: None, promised: None, tokens: 0, cell };
    let parsed = lines.parse(Ends::Any, &mut vectors, sink);
    let Vectors { gatherer, promised, tokens, .. } = vectors;
    reader.gatherer = gatherer;
    parsed?;
    match promised.filter(|&promised| promised != tokens) {
        Some(promised) => Err(format!(
            "{} has {}, but its first line promises {}; download it again, or remove that line if you mean to take only some",
            lines.name,
            counted(tokens, "token"),
            grouped(promised)
        )
        .into()),
        None => Ok(()),
    }
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

fn is_number(word: &[u8]) -> bool {
    scalars::float::<f64>(word).is_some()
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
    fn begin(&mut self, len: usize, spot: Spot<'_>, sink: &mut impl Sink) -> Outcome<usize> {
        if len == 0 {
            return Err(spot.fails("no numbers follow the token; check --format, and convert a binary word2vec file to text first"));
        }
        if let Some(gatherer) = &mut self.gatherer {
            gatherer.hold_one_vector(len, spot)?;
            sink.columns(gatherer)?;
        }
        Ok(*self.len.insert(len))
    }
}

impl Parser for Vectors<'_, '_> {
    fn line<S: Sink>(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut S) -> Outcome {
        let (args, line) = (self.reader.args, text.trim_ascii_end());
        if line.is_empty() || args.is_comment(text) {
            self.reader.notes.count_filler(line);
            return sink.skipped(raw, Skipped::Filler);
        }
        let len = match self.len {
            Some(len) => len,
            None => match counts(line).filter(|_| !args.no_header) {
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
            return Err(spot.fails(format!(
                "the token has {found} where the first line says {len}; mend the line, or download the file again"
            )));
        };
        self.reader.check_key_len(key.len(), spot)?;
        self.reader.notes.take_exactly(key);
        self.tokens += 1;
        let row = Row { key, value: None, raw, spot };
        let Some(gatherer) = &mut self.gatherer else { return sink.row(row) };

        self.cell.clear();
        self.cell.push(b'[');
        self.cell.extend(numbers.iter().map(|byte| if is_separator(byte) { b',' } else { *byte }));
        self.cell.push(b']');
        gatherer.packer.begin(0);
        gatherer.packer.begin_row();
        gatherer.push(0, Some(&self.cell), Written::InTable);
        gatherer.packer.end_row();
        sink.packed_row(Row { value: Some(gatherer.packer.bytes()), ..row })
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        let key_len = start.iter().position(is_separator).unwrap_or(start.len());
        self.reader.check_key_len(key_len, spot)?;
        if start.len() > MAX_ROW_LEN { Err(spot.fails(VALUE_TOO_LONG)) } else { Ok(()) }
    }
}
