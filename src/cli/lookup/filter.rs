//! `fks filter`.

use std::path::PathBuf;

use super::account::Account;
use super::format_trial::{self, KeyWitness};
use super::queries::{Batch, Kind, misfit, or_stdin, read_like};
use super::row_printer::Printer;
use super::served::Served;
use crate::KeyType;
use crate::cli::args::input::{ReadArgs, one_of};
use crate::cli::args::strict::Strictness;
use crate::cli::print::output::Terminator;
use crate::cli::print::wording::worded;
use crate::cli::{Status, parquet};
use crate::ingest::{Provenance, Selection};
use crate::input::parquet::{PartFile, Parts, refuse_for_text, refuse_text_options};
use crate::input::{Choice, Contents, Heading, Key, Skipped, Source, Spot};
use crate::input::{ColumnRef, Form, Format, Original, Reader, Record, Shape, Sink};
use crate::problem::{Outcome, Problem, bail, problem};

const EXAMPLES: &str = "\
Print the lines or rows whose key is in the index: in order, and unchanged.

Examples:
  fks filter allowed.idx hosts.txt
  fks filter -v unsubscribed.idx --key email customers.csv
  fks filter -v --longest blocked.idx queried-names.txt
  fks filter -c seen.idx --key user_id events.jsonl.gz
  fks filter -v seen.idx --key user_id events.parquet > new.parquet";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Files to filter: text, plain or compressed, or Parquet [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Keep what is not in the index
    #[arg(short = 'v', long)]
    invert_match: bool,

    /// Print only how many lines or rows would be kept, over all the files
    #[arg(short, long)]
    count: bool,

    /// Also keep what a key covers: a subdomain, an address in a network, or for bytes a longer key
    #[arg(long)]
    longest: bool,

    /// Look up the host in each URL, host:port or e-mail address, in an index of domains or addresses
    #[arg(long)]
    host: bool,

    /// Pick up each index that is published at INDEX while this runs
    #[arg(long)]
    follow: bool,

    #[command(flatten)]
    strictness: Strictness,

    #[command(flatten)]
    read: ReadArgs,

    /// The column or JSON field of the values; of two columns, the other is then the key
    #[arg(long, value_name = "COLUMN", value_parser = ColumnRef::parse)]
    value: Option<ColumnRef>,

    /// Fail unless the index's keys are of this type
    #[arg(long, value_name = "TYPE", value_parser = one_of(KeyType::ALL))]
    key_type: Option<KeyType>,
}

pub(crate) fn run(mut args: Args) -> Outcome<Status> {
    let index = Served::open(&args.index, args.follow)?;
    let key_type = index.current().key_type();
    if let Some(given) = args.key_type.filter(|&given| given != key_type) {
        bail!(Options => "the index's keys are {}, not {}; leave out {key-type}", key_type, given);
    }
    let mut read = args.read.options();
    read.refuse_files()?;
    read_like(&index.current(), &mut read, !args.read.key.is_empty());
    let files = or_stdin(std::mem::take(&mut args.files));
    let provenance = Provenance::of(&index.current())?;
    let selection = Selection::of_queries(&args.read.key, args.value.clone());
    let account = Account::new(args.strictness, args.longest, read.raw && !args.read.raw)
        .skipping(read.skip_invalid)?
        .of_hosts(args.host, &index.current())?;
    let mut filter = Filter {
        args: &args,
        selection: selection.remembering(&provenance),
        batch: Batch::new(&index, account)?,
        witness: KeyWitness::default(),
        printer: Printer::new(Terminator::new(read.null)),
        frame: Frame::default(),
        original: None,
        key_field: None,
        found: false,
        kept: 0,
    };
    let wanted = filter.selection.wanted();
    filter.batch.trims_parts = !read.exact();
    let mut reader = Reader::new(&read, &wanted, key_type).verbatim();
    // Unless a flag says that there are columns, a file may be meant as lines, whatever its extension.
    let has_columns = read.format.is_some()
        || read.delimiter.is_some()
        || read.escapes
        || wanted.is_any()
        || key_type == KeyType::Composite;
    // If the flags leave nothing to learn from the first lines, no answer needs to wait for them.
    let is_described =
        read.no_header && (read.delimiter.is_some() || read.format == Some(Format::Tsv));
    let open = if args.follow || is_described { Source::open_live } else { Source::open };
    let (mut parquet_files, temp_dir) = (Parts::default(), std::env::temp_dir());
    let reading = files.iter().try_for_each(|path| {
        let Some(source) = parquet_files.take(path, read.format, &temp_dir, open)? else {
            return Ok(());
        };
        let (name, mut contents) = (source.name().to_owned(), source.by_lines().decompress()?);
        provenance.settle_format(&mut contents, &read, &wanted);
        let reading = filter.read(&mut reader, (contents, &name), (!has_columns).then_some(&index));
        // The rows before a bad one are still answered.
        filter.idle().and(reading)
    });
    let reading = reading.and_then(|()| filter.read_parquet(&parquet_files.files));
    filter.batch.account.close(reader.notes.into_notices(false).warnings, reading)?;
    let Filter { printer: Printer { mut out, .. }, frame, kept, .. } = filter;
    if args.count {
        out.number(kept).put(b"\n");
    } else {
        out.put(&frame.closing);
    }
    out.flush()?;
    Ok(Status::found(kept > 0))
}

struct Filter<'a> {
    args: &'a Args,
    selection: Selection,
    witness: KeyWitness,
    batch: Batch,
    printer: Printer,
    frame: Frame,
    /// The input's own bytes, if it is being decoded.
    original: Option<Original>,
    /// Whether any record of this input has had the key's field, and else the error for the first.
    key_field: Option<Outcome>,
    /// Whether an earlier key of the row being answered is in the index.
    found: bool,
    kept: u64,
}

/// What stands around the rows. It comes from the first input that has any, and the others must fit.
#[derive(Default)]
struct Frame {
    /// The name and number of the input being read.
    name: String,
    input: usize,
    /// The number of the input whose header or brackets are printed.
    owner: Option<usize>,
    /// The first format, table and JSON bracket, each with the name of its input.
    format: Option<(Format, String)>,
    table: Option<(Shape, String)>,
    bracket: Option<(u8, String)>,
    /// What ends the output.
    closing: Vec<u8>,
}

impl Frame {
    /// Whether the input being read is the one whose frame is printed.
    fn is_owner(&mut self) -> bool {
        *self.owner.get_or_insert(self.input) == self.input
    }
}

/// A row's text as it stood in its file. For a count, all that matters is whether there is any.
#[inline]
fn own_bytes<'a>(original: &'a mut Option<Original>, raw: &'a [u8], count: bool) -> &'a [u8] {
    let bytes = original.as_mut().map_or(raw, |original| original.claim(raw));
    if count { &bytes[..bytes.len().min(1)] } else { bytes }
}

impl Filter<'_> {
    /// Filters the inputs that are Parquet, if there are any. None is text then.
    fn read_parquet(&mut self, files: &[PartFile]) -> Outcome {
        if files.is_empty() {
            return Ok(());
        }
        let Self { args, selection, batch, kept, .. } = self;
        refuse_text_options(&args.read.options())?;
        refuse_for_text("--follow".into(), args.follow)?;
        let (index, selection) = (batch.index(), std::mem::take(selection));
        let filter =
            parquet::Filter::new(&index, selection, args.invert_match, &mut batch.account)?;
        *kept = if args.count { filter.count(files) } else { filter.write(files) }?;
        Ok(())
    }

    /// Reads one input. If its format is in doubt, the keys of the `index` decide.
    fn read(
        &mut self,
        reader: &mut Reader<'_>,
        (mut contents, name): (Contents, &str),
        index: Option<&Served>,
    ) -> Outcome {
        let may_be_cdb = index.is_none() || contents.start.starts_with(b"+");
        contents.format = contents.format.filter(|&format| format != Format::Cdb || may_be_cdb);
        let mut input = reader.open(contents, name)?;
        self.begin(name, input.form, input.original.take())?;
        let mut format = reader.guess_format(&mut input, self)?;
        if let Some(index) = index.filter(|_| !matches!(format, Format::Lines | Format::Cdb)) {
            let selection = self.selection.for_trial();
            format = format_trial::confirm(
                (&mut input, name),
                format,
                reader,
                self,
                (index, selection),
            )?;
        }
        self.check_format(format)?;
        reader.parse(input, format, self)
    }

    #[inline(never)]
    fn watch(&mut self, record: &Record<'_>) -> Outcome {
        self.args.strictness.warn(self.witness.see(record, &self.batch))
    }

    fn answer(&mut self) -> Outcome {
        // With a misspelt field, every line would pass as absent.
        if let Some(lack) = self.key_field.take_if(|seen| seen.is_err()) {
            return self.batch.drain(|_, _, _| Ok(())).and(lack);
        }
        let Self { args, batch, printer, found, kept, .. } = self;
        batch.drain(|bytes, _, entry| {
            *found |= entry.is_some();
            // A row's text comes with its last key.
            if bytes.is_empty() {
                return Ok(());
            }
            let keep = std::mem::take(found) != args.invert_match;
            *kept += u64::from(keep);
            // A UTF-8 mark goes with its line. UTF-16 cannot be read without one.
            printer.mark_due &= keep || printer.form.is_utf16();
            if keep && !args.count { printer.print_row(bytes) } else { Ok(()) }
        })
    }

    /// Fails if rows are printed, and the input being read has something that `first` has not.
    fn misfit(&self, has: &str, first: &str, first_has: &str) -> Outcome {
        let misfit = misfit("filter", [&self.frame.name, has], [first, first_has]);
        if self.args.count { Ok(()) } else { Err(misfit) }
    }

    fn check_bracket(&mut self, raw: &[u8]) -> Outcome {
        let &[bracket @ (b'{' | b'[')] = raw else { return Ok(()) };
        let kind = |bracket| if bracket == b'{' { "a JSON object" } else { "a JSON array" };
        match &self.frame.bracket {
            Some((first, name)) if *first != bracket => {
                self.misfit(kind(bracket), name, kind(*first))?
            }
            Some(_) => {}
            None => {
                self.frame.bracket = Some((bracket, self.frame.name.clone()));
                self.frame.owner = Some(self.frame.input);
            }
        }
        Ok(())
    }

    fn begin(&mut self, name: &str, form: Form, original: Option<Original>) -> Outcome {
        (self.frame.name, self.frame.input) = (name.into(), self.frame.input + 1);
        if self.printer.printed_form.is_some_and(|printed| !printed.mixes_with(form)) {
            self.misfit("one encoding", "the output so far", "another")?;
        }
        self.printer.begin(form, self.frame.input == 1);
        (self.original, self.batch.account.input) = (original, name.into());
        self.key_field = None;
        Ok(())
    }

    fn check_format(&mut self, format: Format) -> Outcome {
        // Lines and tables of one column mix, and `check_table` compares tables.
        let is_framed = |format| matches!(format, Format::Json | Format::Cdb);
        let kind = |format| format!("the format {format}");
        match &self.frame.format {
            Some((first, name)) if *first != format && (is_framed(*first) || is_framed(format)) => {
                self.misfit(&kind(format), name, &kind(*first))?;
            }
            Some(_) => {}
            None => self.frame.format = Some((format, self.frame.name.clone())),
        }
        self.printer.commas = format == Format::Json;
        if format == Format::Cdb {
            self.frame.closing = b"\n".into();
        }
        Ok(())
    }

    fn check_table(&mut self, shape: Shape) -> Outcome {
        let Some((first, name)) = &self.frame.table else {
            self.frame.table = Some((shape, self.frame.name.clone()));
            self.frame.owner = Some(self.frame.input);
            return Ok(());
        };
        match shape.difference(first) {
            Some([has, first_has]) => self.misfit(&has, name, &first_has),
            None => Ok(()),
        }
    }
}

impl Sink for Filter<'_> {
    fn choose(&mut self, heading: &Heading) -> Outcome<Choice> {
        let choice = self.selection.choose(heading)?;
        let notices = std::mem::take(&mut self.selection.notes).into_notices(false);
        self.args.strictness.warn(notices.warnings)?;
        self.witness = KeyWitness::new(&self.selection, heading);
        if !self.args.read.header && self.args.read.key.is_empty() && self.args.value.is_none() {
            self.args.strictness.warn(format_trial::doubt_header(heading, &self.batch.index()))?;
        }
        heading.shape.clone().map_or(Ok(()), |shape| self.check_table(shape)).map(|()| choice)
    }

    #[inline(always)]
    fn record(&mut self, record: Record<'_>) -> Outcome {
        let key = match record.key {
            Key::Parts(parts) => {
                let bytes = own_bytes(&mut self.original, record.raw, self.args.count);
                self.batch.push_parts(parts.iter().copied(), false, bytes, record.spot.line);
                return if self.batch.is_full() { self.answer() } else { Ok(()) };
            }
            // A table's short row is in no index.
            Key::Missing(_) if record.cells.width().is_some() => None,
            Key::Missing(explain)
                if self.batch.account.skips_invalid()
                    && !self.args.read.ragged
                    && !self.selection.has_guessed_key =>
            {
                return self.invalid(explain(), record.raw);
            }
            // A field that was only guessed at may be the wrong one.
            Key::Missing(_) | Key::Null if self.selection.has_guessed_key => {
                record.require_key()?
            }
            Key::Missing(explain) => {
                if self.key_field.is_none() && !self.args.read.ragged {
                    self.key_field = Some(Err(
                        problem!(Columns => "{}. If only some records have it, give {ragged}", worded(&explain())),
                    ));
                }
                None
            }
            _ => {
                if !matches!(self.key_field, Some(Ok(()))) {
                    self.key_field = Some(Ok(()));
                }
                if matches!(record.key, Key::Null) { None } else { record.require_key()? }
            }
        };
        if self.witness.is_watching() {
            self.watch(&record)?;
        }
        let bytes = own_bytes(&mut self.original, record.raw, self.args.count);
        match key {
            Some(key) => self.batch.push(key, bytes, record.spot.line),
            None => self.batch.add(bytes, Kind::Filler),
        }
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    #[inline(always)]
    fn bare_key(&mut self, key: &[u8], raw: &[u8], spot: Spot<'_>) -> Outcome {
        if self.witness.is_watching() {
            self.watch(&Record::bare(key, raw, spot))?;
        }
        self.batch.push(key, own_bytes(&mut self.original, raw, self.args.count), spot.line);
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    /// The first header or pair of brackets is kept, so that the output is a table or a document
    /// too. Other lines without a key are in no index.
    fn skipped(&mut self, raw: &[u8], kind: Skipped) -> Outcome {
        if kind == Skipped::Opening {
            self.check_bracket(raw)?;
        }
        if matches!(kind, Skipped::Heading | Skipped::Opening) {
            self.answer()?;
        }
        let bytes = own_bytes(&mut self.original, raw, self.args.count);
        match kind {
            // What stands above a JSON document would be parted from it by a comma.
            Skipped::Filler if self.printer.commas => {}
            Skipped::Filler => self.batch.add(bytes, Kind::Filler),
            _ if self.args.count || !self.frame.is_owner() => {}
            Skipped::Heading => self.printer.print_row(bytes)?,
            Skipped::Opening => self.printer.print(bytes)?,
            Skipped::Separator => {}
            Skipped::Closing => self.frame.closing.extend_from_slice(bytes),
        }
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    /// Such a row is in no index.
    fn invalid(&mut self, problem: Problem, raw: &[u8]) -> Outcome {
        self.batch.account.skip(problem)?;
        self.batch.add(own_bytes(&mut self.original, raw, self.args.count), Kind::Filler);
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    fn idle(&mut self) -> Outcome {
        self.answer()?;
        self.printer.out.flush()
    }
}
