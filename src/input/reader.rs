//! Reading one input after another: decode it, settle its format, and run that format's parser.

use super::lines::{self, Lines};
use super::source::{self, Contents};
use super::{ColumnRef, Form, Format, Notes, Original, ReadOptions, Sink, Source, Spot};
use super::{json, key_too_long, lists, table};
use crate::problem::{Outcome, Problem, bail};
use crate::{KeyType, MAX_KEY_LEN};

/// The columns that the sink will look for. They tell a table's header from its data, and one JSON
/// record from an object of keys.
#[derive(Clone, Default)]
pub(crate) struct Wanted {
    pub(crate) key: Option<ColumnRef>,
    /// For a composite key, the parts after that one. For a range, its last address.
    pub(crate) later_keys: Vec<ColumnRef>,
    /// The names of the parts of the index's keys, by which a JSON object may give them.
    pub(crate) parts: Vec<String>,
    pub(crate) value: Option<ColumnRef>,
    /// Those of a row, if it wants rows. It may want more than it can name.
    pub(crate) row: Option<Vec<ColumnRef>>,
    /// Whether that row has every column that there is.
    pub(crate) wants_all: bool,
    /// Whether it makes rows even of an input that gives no cell, and so reads those of a dump as rows.
    pub(crate) adds_cell: bool,
    /// A key that it will take if the input turns out to have it, and can do without.
    pub(crate) remembered: Option<ColumnRef>,
    /// The column that says which rows are removals.
    pub(crate) op: Option<ColumnRef>,
}

impl Wanted {
    pub(crate) fn is_any(&self) -> bool {
        self.key.is_some()
            || self.value.is_some()
            || self.row.is_some()
            || self.op.is_some()
            || !self.later_keys.is_empty()
    }

    /// Whether it wants a row, and says nothing of where the keys are.
    pub(crate) fn is_only_row(&self) -> bool {
        self.row.is_some() && self.key.is_none() && self.later_keys.is_empty() && self.op.is_none()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &ColumnRef> {
        self.key
            .iter()
            .chain(&self.later_keys)
            .chain(&self.value)
            .chain(self.row.iter().flatten())
            .chain(&self.op)
    }

    /// Those that are given by name.
    pub(super) fn names(&self) -> impl Iterator<Item = &ColumnRef> {
        self.all().filter(|column| column.position.is_none())
    }
}

/// Reads inputs, and gathers what the user should know about them.
pub(crate) struct Reader<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) wanted: &'a Wanted,
    pub(super) key_type: KeyType,
    /// The threads that may parse, beside the caller's.
    pub(super) workers: usize,
    pub(super) is_eager: bool,
    pub(super) is_verbatim: bool,
    pub(crate) notes: Notes,
}

/// An input that has been opened as text, and not yet parsed.
pub(crate) struct Input<'a> {
    pub(crate) form: Form,
    /// For a verbatim reader, the input's own bytes if they differ from the text.
    pub(crate) original: Option<Original>,
    /// What the options and the extension say.
    pub(super) stated: Option<Format>,
    /// A warning to give if the parser gives none, as another format was nearly as likely.
    pub(crate) doubt: Option<Problem>,
    pub(super) lines: Lines<'a>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(options: &'a ReadOptions, wanted: &'a Wanted, key_type: KeyType) -> Self {
        let notes = Notes::default();
        Self { options, wanted, key_type, workers: 0, is_eager: false, is_verbatim: false, notes }
    }

    /// For a plain list whose sender waits for an answer to each line. A CR ends one only if the input
    /// pauses after it, or if the first bytes have a CR and no LF. An LF that follows is then in no
    /// record's `raw`.
    pub(crate) fn eager(self) -> Self {
        Self { is_eager: true, ..self }
    }

    /// Makes the `raw` of the records and the skipped text add up to the input. Otherwise a format
    /// may leave out what it would have to hold back.
    pub(crate) fn verbatim(self) -> Self {
        Self { is_verbatim: true, ..self }
    }

    /// Lets lists, tables and JSON Lines be parsed on several threads, within a memory budget, if
    /// the sink can [fork](Sink::fork). Its `idle` then no longer means that it has every record.
    pub(crate) fn spread(self, threads: usize, memory: u64) -> Self {
        Self { workers: lines::workers(threads, memory), ..self }
    }

    /// The same reader with no notes, for a parser to own.
    pub(super) fn fork(&self) -> Self {
        Self { notes: Notes::default(), ..*self }
    }

    /// Opens an input, settles its format and parses it.
    pub(crate) fn read(&mut self, source: Source, sink: &mut impl Sink) -> Outcome {
        let name = source.name().to_owned();
        let mut input = self.open(source.decompress()?, &name)?;
        let format = self.guess_format(&mut input, sink)?;
        self.parse(input, format, sink)
    }

    pub(crate) fn open<'n>(&self, contents: Contents, name: &'n str) -> Outcome<Input<'n>> {
        let options = self.options;
        options.refuse_files()?;
        contents.check(name)?;
        let is_list_with_rows = options.format.or(contents.format) == Some(Format::Adblock)
            && self.wanted.is_only_row();
        let stated = options.format(contents.format, self.wanted.is_any() && !is_list_with_rows)?;
        let is_undecoded = match stated {
            Some(Format::Parquet) => {
                bail!(Options => "this command does not read Parquet; use fks filter or fks join")
            }
            Some(Format::Mmdb) => {
                bail!(Options at name => "{place} is a MaxMind database, which only fks-build and fks update read; build an index from it")
            }
            Some(Format::Cdb) => true,
            _ if options.heeds_mark || stated.is_some_and(Format::is_always_text) => false,
            _ => options.exact() && options.encoding.is_none(),
        };
        let start = (self.is_eager && !options.exact()).then(|| contents.start_as_text(options));
        let has_lf = |start: Vec<u8>| start.contains(&b'\n') || !start.contains(&b'\r');
        let only_lf_ends = start.is_some_and(has_lf);
        let source::Text { bytes, form, original } = match is_undecoded {
            true => source::Text { bytes: contents.bytes, form: Form::PLAIN, original: None },
            false => source::decode(contents.bytes, name, options.encoding, self.is_verbatim)?,
        };
        let is_live = contents.is_live && stated != Some(Format::Cdb);
        let mut lines = Lines::new(bytes, name, self).live(is_live);
        lines.only_lf_ends = only_lf_ends;
        Ok(Input { form, original, stated, doubt: None, lines })
    }

    pub(crate) fn parse(
        &mut self,
        input: Input<'_>,
        format: Format,
        to: &mut impl Sink,
    ) -> Outcome {
        match self.options.null_texts.is_empty() {
            true => self.parse_as_written(input, format, to),
            false => super::nulls::parse(self, input, format, to),
        }
    }

    pub(super) fn parse_as_written(
        &mut self,
        input: Input<'_>,
        format: Format,
        to: &mut impl Sink,
    ) -> Outcome {
        let (Input { mut lines, doubt, .. }, warnings) = (input, self.notes.warning_count());
        match format {
            Format::Cdb => return lists::cdb::read(self, lines, to),
            // A plain line costs so little that a call through a pointer would show.
            Format::Lines => lists::plain::read(self, &mut lines, to),
            _ => self.parse_lines(&mut lines, format, to),
        }?;
        // The format's own warning, if it gave one, says more.
        if let Some(doubt) = doubt.filter(|_| self.notes.warning_count() == warnings) {
            self.notes.warn(doubt);
        }
        lines.add_notes(&mut self.notes);
        Ok(())
    }

    /// Runs the parser of any format of text but a plain list.
    pub(super) fn parse_lines(
        &mut self,
        lines: &mut Lines<'_>,
        format: Format,
        sink: &mut dyn Sink,
    ) -> Outcome {
        match format {
            Format::Csv | Format::Tsv => table::read(self, format == Format::Tsv, lines, sink),
            Format::Jsonl => json::lines::read(self, lines, sink),
            Format::Json => json::document::read(self, lines, sink),
            Format::Map => lists::map::read(self, lines, sink),
            Format::Hosts => lists::hosts::read(self, lines, sink),
            Format::Adblock => lists::adblock::read(self, lines, sink),
            Format::Vectors => lists::vectors::read(self, lines, sink),
            Format::Lines | Format::Cdb | Format::Parquet | Format::Files | Format::Mmdb => Ok(()),
        }
    }

    /// The longest that a key may be as it is written.
    pub(super) fn max_key_len(&self) -> usize {
        if self.key_type.is_verbatim() { MAX_KEY_LEN } else { 2 * MAX_KEY_LEN }
    }

    #[inline]
    pub(super) fn check_key_len(&self, len: usize, spot: Spot<'_>) -> Outcome {
        if len > self.max_key_len() { Err(key_too_long(spot)) } else { Ok(()) }
    }
}
