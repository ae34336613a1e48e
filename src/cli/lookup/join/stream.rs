//! Following a join's inputs: their encodings and headers, and which thread joins their rows.

use std::any::Any;

use super::Args;
use super::added::{Added, nulls};
use super::json_names::JsonNames;
use super::rows::{Layout, NOT_ENCODABLE, Rows, Splice, without_line_end};
use super::style::Style;
use crate::cli::lookup::account::Account;
use crate::cli::lookup::queries::{Batch, misfit};
use crate::cli::print::output;
use crate::cli::print::wording::worded;
use crate::ingest::Selection;
use crate::input::{Choice, Fork, Form, Format, Heading, Key, Original, Reader, Record};
use crate::input::{Shape, Sink, Skipped, Source, Syntax};
use crate::problem::{Outcome, Problem, problem};
use crate::text::counted;

const FLUSH_AT: usize = 1 << 16;
/// A block whose output is longer is left to the main thread, which need not hold it.
const MAX_RENDERED: usize = 8 << 20;

pub(super) struct Join<'a> {
    args: &'a Args,
    pub(super) selection: Selection,
    rows: Rows,
    out: Vec<u8>,
    printer: Printer,
    input: Input,
    /// The first input that had a header or a row, and its shape if it is a table.
    first: Option<(String, Option<Shape>)>,
    /// What is to be added to the next heading, which is the first input's header.
    header: Option<Vec<u8>>,
}

/// The input being read.
#[derive(Default)]
struct Input {
    name: String,
    is_json: bool,
    /// Whether it has shown a header or a row, and was found to fit the first.
    fits: bool,
    /// Whether any of its records has had the key's field, and else the error for the first.
    key_field: Option<Outcome>,
    /// Whether it may never end, and the user has not yet heard that no record has had that field.
    owes_warning: bool,
}

#[derive(Default)]
struct Printer {
    /// The form of the output, once there is any.
    form: Option<Form>,
    /// Whether the output stops within a line, as a file may.
    is_open: bool,
    has_rows: bool,
}

impl Printer {
    /// Takes whole lines.
    fn print(&mut self, bytes: &[u8], layout: &Layout) -> Outcome {
        if bytes.is_empty() {
            return Ok(());
        }
        if self.form.replace(layout.form).is_none() && layout.form.byte_order_mark {
            output::write(&layout.form.spell("\u{feff}"))?;
        }
        if std::mem::replace(&mut self.is_open, !layout.ends_line(bytes)) {
            output::write(&layout.line_end)?;
        }
        output::write(bytes)
    }

    /// An inner join prints nothing but headings and rows, so only for it is `has_rows` exact.
    fn print_rows(&mut self, bytes: &[u8], layout: &Layout) -> Outcome {
        self.has_rows |= !bytes.is_empty();
        self.print(bytes, layout)
    }
}

impl<'a> Join<'a> {
    pub(super) fn new(args: &'a Args, selection: Selection, batch: Batch, added: Added) -> Self {
        let (out, printer, input, first, header) = Default::default();
        let rows = Rows::new(batch, added, args.inner);
        Self { args, selection, rows, out, printer, input, first, header }
    }

    /// Joins the rows of one input. Some of its records may lack the key's field, but not all.
    pub(super) fn read(&mut self, reader: &mut Reader<'_>, source: Source) -> Outcome {
        let name = source.name().to_owned();
        let is_live = source.is_live();
        let mut input = reader.open(source.decompress()?, &name)?;
        self.begin(&name, input.form, input.original.take())?;
        (self.input.owes_warning, self.account().input) = (is_live, name[..].into());
        let format = reader.guess_format(&mut input, self)?;
        self.check_format(format)?;
        reader.parse(input, format, self)?;
        self.input.key_field.take().unwrap_or(Ok(()))
    }

    pub(super) fn account(&mut self) -> &mut Account {
        self.rows.account()
    }

    pub(super) fn has_rows(&self) -> bool {
        self.printer.has_rows
    }

    fn misfit(&self, has: &str, first: &str, first_has: &str) -> Outcome {
        Err(misfit("join", [&self.input.name, has], [first, first_has]))
    }

    /// Checks an input at its first row. The first of all settles what the header has not.
    #[cold]
    fn start_rows(&mut self, raw: &[u8]) -> Outcome {
        match &self.first {
            Some((first, Some(_))) if self.input.is_json => {
                self.misfit("JSON", first, "a table")?
            }
            Some(_) => {}
            None => {
                let names = JsonNames::beside(raw, &self.rows.added.own_names());
                self.rows.layout.splice = Splice::Json(names);
                self.first = Some((self.input.name.clone(), None));
            }
        }
        self.take_line_end(raw);
        self.input.fits = true;
        Ok(())
    }

    fn take_line_end(&mut self, raw: &[u8]) {
        if let Ok(end @ ("\n" | "\r\n" | "\r")) =
            str::from_utf8(&raw[without_line_end(raw).len()..])
        {
            self.rows.layout.line_end = self.rows.layout.form.spell(end);
        }
    }

    fn answer(&mut self) -> Outcome {
        let Self { rows, out, printer, .. } = self;
        if rows.is_empty() {
            return Ok(());
        }
        let layout = rows.layout.clone();
        let mut flush = |out: &mut Vec<u8>| {
            let printed = printer.print_rows(out, &layout);
            out.clear();
            printed
        };
        let drained = rows.drain(out, FLUSH_AT, &mut flush);
        flush(out).and(drained)
    }

    /// Only the first input's header and titles are printed.
    fn heading(&mut self, raw: &[u8]) -> Outcome {
        self.answer()?;
        let added = self.header.take();
        let line = self.rows.heading(raw, added.as_deref().unwrap_or_default());
        if added.is_none() && self.first.is_some() {
            return Ok(());
        }
        self.take_line_end(raw);
        self.printer.print(&line, &self.rows.layout)
    }

    fn begin(&mut self, name: &str, form: Form, original: Option<Original>) -> Outcome {
        self.input = Input { name: name.into(), ..Input::default() };
        if form.has_modes() {
            return Err(format!("nothing can be put into a line of {name} in its encoding; convert it to UTF-8 with iconv").into());
        }
        match self.printer.form {
            Some(printed) if !printed.mixes_with(form) => {
                self.misfit("one encoding", "the output so far", "another")?;
            }
            Some(_) => {}
            None => self.rows.layout.line_end = form.spell("\n"),
        }
        (self.rows.layout.form, self.rows.original) = (form, original);
        Ok(())
    }

    fn check_format(&mut self, format: Format) -> Outcome {
        self.input.is_json = format == Format::Jsonl;
        let fault = match format {
            Format::Jsonl if self.args.spreadsheet => {
                "is JSON, and --spreadsheet is for tables; leave it out"
            }
            Format::Csv | Format::Tsv | Format::Jsonl => return Ok(()),
            _ => {
                "is one JSON document, and a join takes tables and JSON Lines; `jq -c '.[]'` makes those of an array"
            }
        };
        Err(format!("{} {fault}", self.input.name).into())
    }

    fn check_table(&mut self, shape: Shape) -> Outcome {
        if let Some((name, first)) = &self.first {
            let Some(first) = first else { return self.misfit("a table", name, "JSON") };
            let widths = [&shape, first].map(|it| counted(it.width as u64, "column"));
            let unequal = (shape.width != first.width).then_some(widths);
            return match shape.difference(first).or(unequal) {
                Some([has, first_has]) => self.misfit(&has, name, &first_has),
                None => Ok(()),
            };
        }
        let style =
            |delimiter| Style::new(Syntax { delimiter, ..shape.syntax }, self.args.spreadsheet);
        // The added cells go under their names, which follow any empty cells of the header.
        let width = shape.width.max(shape.header.as_ref().map_or(0, Vec::len));
        if let Some(theirs) = &shape.header {
            let style = style(shape.log_separator.unwrap_or(shape.syntax.delimiter));
            let mut added = Vec::new();
            nulls(&mut added, width - theirs.len(), &style);
            added.extend(self.rows.added.header(theirs, &style)?);
            let added = self.rows.layout.form.encode(&added);
            self.header = Some(added.ok_or_else(|| format!("a column's name {NOT_ENCODABLE}"))?);
            self.rows.layout.log_names = shape.log_separator.and(self.header.clone());
        }
        let style = Box::new(style(shape.syntax.delimiter));
        let keeps_places = shape.header.is_some() || !self.args.read.ragged;
        self.rows.layout.splice = Splice::Table { style, width, keeps_places };
        self.first = Some((self.input.name.clone(), Some(shape)));
        Ok(())
    }
}

impl Sink for Join<'_> {
    fn choose(&mut self, heading: &Heading) -> Outcome<Choice> {
        let choice = self.selection.choose(heading)?;
        heading.shape.clone().map_or(Ok(()), |shape| self.check_table(shape)).map(|()| choice)
    }

    #[inline]
    fn record(&mut self, record: Record<'_>) -> Outcome {
        if !self.input.fits {
            self.start_rows(record.raw)?;
        }
        if let Key::Missing(explain) = record.key
            && self.input.is_json
            && self.account().skips_invalid()
            && !self.args.read.ragged
        {
            return self.invalid(explain(), record.raw);
        }
        match (record.key, &mut self.input.key_field) {
            (Key::Missing(explain), seen @ None) if self.input.is_json => {
                *seen = Some(Err(explain()))
            }
            (Key::Missing(_), _) | (_, Some(Ok(()))) => {}
            (_, seen) => *seen = Some(Ok(())),
        }
        self.rows.push(&record)?;
        if self.rows.is_full() { self.answer() } else { Ok(()) }
    }

    fn skipped(&mut self, raw: &[u8], kind: Skipped) -> Outcome {
        match kind {
            Skipped::Heading => self.heading(raw)?,
            _ => self.rows.push_filler(raw),
        }
        if self.rows.is_full() { self.answer() } else { Ok(()) }
    }

    /// Such a row is printed as it is, since it has no place for added columns.
    fn invalid(&mut self, problem: Problem, raw: &[u8]) -> Outcome {
        self.account().skip(problem)?;
        self.skipped(raw, Skipped::Filler)
    }

    fn idle(&mut self) -> Outcome {
        if let Some(Err(lack)) = &self.input.key_field
            && std::mem::take(&mut self.input.owes_warning)
        {
            let warning = problem!(Columns => "{}; no record so far has had it, so check {key}", worded(lack));
            self.args.strictness.warn([warning])?;
        }
        self.answer()
    }

    /// An input's own bytes must be claimed in order, so a decoded one is joined on this thread.
    fn fork(&mut self) -> Option<Box<dyn Fork>> {
        (matches!(self.input.key_field, Some(Ok(()))) && self.rows.original.is_none()).then(|| {
            Box::new(Worker { rows: self.rows.fork(), out: Vec::with_capacity(2 * FLUSH_AT) }) as _
        })
    }

    fn join(&mut self, fork: Box<dyn Any>) -> Outcome {
        let mut worker =
            fork.downcast::<Worker>().map_err(|_| String::from("a thread has lost its rows"))?;
        self.answer()?;
        self.account().count += worker.rows.account().count;
        self.account().queries += worker.rows.account().queries;
        self.printer.print_rows(&worker.out, &self.rows.layout)
    }
}

/// Joins a block of rows on the thread that parsed it.
struct Worker {
    rows: Rows,
    out: Vec<u8>,
}

impl Sink for Worker {
    #[inline]
    fn record(&mut self, record: Record<'_>) -> Outcome {
        // The main thread counts such a record.
        if matches!(record.key, Key::Missing(_)) && self.rows.account().skips_invalid() {
            return Err(String::new().into());
        }
        self.rows.push(&record)
    }

    fn skipped(&mut self, raw: &[u8], _: Skipped) -> Outcome {
        self.rows.push_filler(raw);
        Ok(())
    }

    /// Fails, and so leaves the block to the main thread, if it has too much output or a warning.
    fn idle(&mut self) -> Outcome {
        let give_up = || Err(String::new().into());
        self.rows.drain(&mut self.out, MAX_RENDERED, |_| give_up())?;
        if self.rows.owes_a_warning() { give_up() } else { Ok(()) }
    }
}
