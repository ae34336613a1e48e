//! The parsers, as the fuzzer calls them.

use std::io::Read;

use super::cells::Converter;
use super::packed::Packed;
use super::selection::{Others, Selection};
use super::{
    Column, ColumnChoice, Delimiter, Failure, Form, Format, Original, Outcome, Purpose,
    ReadOptions, Reader, Row, Sink, Skipped, Source,
};
use crate::{KeyBuffer, KeyType};

/// Everything that reading an input gave.
#[derive(Default)]
pub struct Parsed {
    /// The key, value and line of each row.
    pub rows: Vec<(Vec<u8>, Option<Vec<u8>>, u64)>,
    /// The rows and skipped lines end to end, if they should add up to the input.
    pub raw: Option<Vec<u8>>,
    /// The error, warnings and notes.
    pub messages: Vec<String>,
    /// Whether there was an error.
    pub failed: bool,
}

/// Reads an input with the format and flags that five bytes choose. Bit 3 of the first reads it as
/// a build does, with no hurry to answer the first line, and the bits below it ask for typed columns.
pub fn parse_input(
    [kind, columns, switches, text, more]: [u8; 5],
    bytes: Box<dyn Read + Send>,
) -> Parsed {
    fn pick<T: Copy>(choices: &[T], choice: u8) -> Option<T> {
        choices.get(usize::from(choice).checked_sub(1)?).copied()
    }
    let delimiters = [",", ";", "\t", "|", " ", ":", "whitespace", "::", "\\", "§", " | "];
    // The format comes from the flag or from the file's extension.
    let (format, by_extension) = (pick(Format::ALL, more & 15), more & 64 != 0);
    let encodings = ["utf-8", "utf-16le", "utf-16be", "latin1", "shift_jis", "iso-2022-jp"];
    let column =
        |choice| Column::parse(pick(&["1", "2", "3", "key", "value", "a b"], choice)?).ok();
    let on = |bit: u8| switches >> bit & 1 != 0;
    let args = ReadOptions {
        format: format.filter(|_| !by_extension),
        key: column(columns & 7),
        header: on(0),
        no_header: on(1) && !on(0),
        delimiter: pick(&delimiters, text & 15).and_then(|text| Delimiter::parse(text).ok()),
        quotes: more & 16 != 0 && !on(2),
        escapes: more & 32 != 0,
        no_quotes: on(2),
        ragged: on(3),
        encoding: pick(&encodings, text >> 4).and_then(|name| super::encoding(name).ok()),
        comment: on(4).then(|| "#".into()),
        raw: on(5),
        null: on(6),
    };
    let (value, key_type) = (column(columns >> 4 & 7), KeyType::ALL[usize::from(kind >> 4 & 7)]);
    let types = [
        "i8",
        "u64",
        "f16",
        "bool",
        "decimal(9,2)",
        "bytes",
        "date",
        "timestamp(ns,UTC)",
        "f32[2]",
    ];
    let column_type = pick(&types, columns >> 7 | columns >> 2 & 2 | kind >> 4 & 12)
        .and_then(|it| it.parse().ok());
    // Word vectors have the type that their format gives them, which a later line may not fit.
    let is_guessed = (column_type.is_none() || value.is_none()) && format != Some(Format::Vectors);
    let selection = pick(&[Others::Taken, Others::Ignored, Others::Noted], kind & 3)
        .filter(|&others| others == Others::Taken || value.is_some())
        .map(|others| {
            let choice = value.clone().map(|column| ColumnChoice { column, column_type });
            Selection { choices: Vec::from_iter(choice), others }
        });
    // Only an unhurried reader sees enough of a line to know changes by it.
    let purpose = Purpose {
        takes_changes: kind & 12 == 12,
        takes_lists: kind & 4 != 0,
        ..Purpose::default()
    };
    let mut reader = Reader::new(&args, value.as_ref().filter(|_| selection.is_none()), key_type)
        .selecting(selection.as_ref())
        .with_purpose(purpose);
    let source = Source::new("input".into(), format, bytes);
    let source = if kind & 8 != 0 { source.unhurried() } else { source };
    let (mut parsed, outcome) = match on(7) {
        true => Recorder::<true>::read(&mut reader, source),
        false => Recorder::<false>::read(&mut reader, source),
    };
    let outcome = outcome.and_then(|()| convert(&parsed, &mut reader, is_guessed));
    // An escape sequence at the end of ISO-2022-JP belongs to no row.
    let is_modal = args.encoding == Some(encoding_rs::ISO_2022_JP);
    parsed.raw = parsed.raw.filter(|_| !on(7) && !is_modal && format != Some(Format::Cdb));
    parsed.messages.extend(reader.notes.warnings().chain(reader.notes.remarks(true)));
    if let Err(Failure::Message(message)) = outcome {
        parsed.failed = true;
        parsed.messages.push(message);
    }
    parsed
}

/// Turns packed rows into cells. Each must fit a type that was guessed from it.
fn convert(parsed: &Parsed, reader: &mut Reader<'_>, is_guessed: bool) -> Outcome {
    let Some(gatherer) = &reader.gatherer else { return Ok(()) };
    gatherer.report(&mut reader.notes)?;
    let schema = gatherer.schema(reader.key_type).map_err(|_| String::from("no schema"))?;
    let Some(mut converter) = schema.as_ref().map(Converter::new) else { return Ok(()) };
    let packed = parsed.rows.iter().filter_map(|(_, value, _)| value.as_deref());
    for row in packed.flat_map(|packed| Packed::new(packed).rows()) {
        let outcome = converter.convert(row, |_| Ok(()));
        assert!(outcome.is_ok() || !is_guessed, "{outcome:?}");
        outcome.map_err(|error| error.to_string())?;
    }
    Ok(())
}

struct Recorder<const EAGER: bool> {
    parsed: Parsed,
    key_type: KeyType,
    lines: usize,
    original: Option<Original>,
}

impl<const EAGER: bool> Recorder<EAGER> {
    fn read(reader: &mut Reader<'_>, source: Source) -> (Parsed, Outcome) {
        let mut recorder =
            Self { parsed: Parsed::default(), key_type: reader.key_type, lines: 0, original: None };
        let outcome = reader.read(source, &mut recorder);
        (recorder.parsed, outcome)
    }
}

impl<const EAGER: bool> Sink for Recorder<EAGER> {
    const EAGER: bool = EAGER;
    const VERBATIM: bool = !EAGER;

    fn begin(&mut self, _: &str, form: Form, original: Option<Original>) -> Outcome {
        self.parsed.raw = Some(form.spell(if form.byte_order_mark { "\u{feff}" } else { "" }));
        self.original = original;
        Ok(())
    }

    fn row(&mut self, row: Row<'_>) -> Outcome {
        let key = self.key_type.parse(row.key, &mut KeyBuffer::new()).map(<[u8]>::to_vec);
        let key = key.map_err(|error| error.to_string())?;
        self.parsed.rows.push((key, row.value.map(<[u8]>::to_vec), row.spot.line));
        self.skipped(row.raw, Skipped::Filler)
    }

    fn skipped(&mut self, raw: &[u8], _: Skipped) -> Outcome {
        let raw = self.original.as_mut().map_or(raw, |original| original.claim(raw));
        self.parsed.raw.iter_mut().for_each(|all| all.extend_from_slice(raw));
        self.lines += 1;
        // A few bytes of zstd can stand for millions of lines.
        if self.lines < 10_000 { Ok(()) } else { Err(String::from("enough").into()) }
    }
}
