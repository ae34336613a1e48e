//! `fks filter`.

use std::path::PathBuf;

use super::input_flags::ReadArgs;
use super::output::{Output, Terminator};
use super::queries::{Batch, Kind, or_stdin, read_like};
use super::{Status, messages};
use crate::ShardedIndex;
use crate::input::{Form, Format, Outcome, Reader, Row, Sink, Skipped, Source};

const EXAMPLES: &str = "\
Print the lines, or with --key the rows, whose key is in the index: in order, and unchanged.

Examples:
  fks filter allowed.idx hosts.txt
  fks filter -v unsubscribed.idx --key email customers.csv
  fks filter -c seen.idx --key user_id events.jsonl.gz";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(super) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Files to filter, plain or compressed [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Keep what is not in the index
    #[arg(short = 'v', long)]
    invert_match: bool,

    /// Print only how many lines or rows would be kept, over all the files
    #[arg(short, long)]
    count: bool,

    #[command(flatten)]
    read: ReadArgs,
}

pub(super) fn run(mut args: Args) -> Outcome<Status> {
    let index = ShardedIndex::open(&args.index)?;
    let mut read = args.read.options();
    read_like(&index, &mut read);
    let files = or_stdin(std::mem::take(&mut args.files));
    let printer = Printer {
        out: Output::default(),
        form: Form::PLAIN,
        mark_due: false,
        unended: false,
        end: Terminator::new(read.null),
    };
    let mut filter = Filter { args: &args, batch: Batch::new(&index), printer, inputs: 0, kept: 0 };
    let mut reader = Reader::new(&read, None, index.key_type());
    for path in &files {
        let source = Source::open(path)?;
        let reading = reader.read(
            if args.read.key.is_some() { source } else { source.without_format() },
            &mut filter,
        );
        // The rows before a bad one are still answered.
        filter.idle().and(reading)?;
    }
    let Filter { printer: Printer { mut out, .. }, kept, .. } = filter;
    if args.count {
        out.number(kept).put(b"\n");
    } else if args.read.format == Some(Format::Cdb) {
        out.put(b"\n");
    }
    out.flush()?;
    reader.notes.warnings().for_each(|warning| messages::warning(&warning));
    Ok(Status::found(kept > 0))
}

struct Filter<'a> {
    args: &'a Args,
    batch: Batch<'a>,
    printer: Printer,
    inputs: usize,
    kept: u64,
}

/// Writes lines as they were in their file.
struct Printer {
    out: Output,
    form: Form,
    /// Whether the byte-order mark goes before the next line printed.
    mark_due: bool,
    /// Whether the last line printed had no end, as the last of a file may not.
    unended: bool,
    end: Terminator,
}

impl Printer {
    #[inline]
    fn print(&mut self, raw: &[u8]) -> Outcome {
        if std::mem::take(&mut self.mark_due) {
            self.form.restore("\u{feff}".as_bytes(), &mut self.out.bytes);
        }
        if self.unended {
            self.form.restore(&[self.end.0], &mut self.out.bytes);
        }
        self.form.restore(raw, &mut self.out.bytes);
        self.unended = !raw.last().is_some_and(|&last| last == self.end.0 || last == b'\r');
        self.out.end_record()
    }
}

impl Filter<'_> {
    fn answer(&mut self) -> Outcome {
        let Self { args, batch, printer, kept, .. } = self;
        batch.drain(|raw, _, entry| {
            let keep = entry.is_some() != args.invert_match;
            *kept += u64::from(keep);
            // A UTF-8 mark goes with its line. UTF-16 cannot be read without one.
            printer.mark_due &= keep || printer.form.is_utf16();
            if keep && !args.count { printer.print(raw) } else { Ok(()) }
        })
    }
}

impl Sink for Filter<'_> {
    fn begin(&mut self, form: Form) -> Outcome {
        self.inputs += 1;
        self.printer.mark_due = form.byte_order_mark && (self.inputs == 1 || self.printer.mark_due);
        self.printer.form = form;
        Ok(())
    }

    #[inline]
    fn row(&mut self, row: Row<'_>) -> Outcome {
        self.batch.push(row.key, if self.args.count { &[] } else { row.raw }, Some(row.spot));
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    /// The first file's header is kept, so that the output is a table too. Other lines without a
    /// key are in no index.
    fn skipped(&mut self, raw: &[u8], kind: Skipped) -> Outcome {
        match kind {
            Skipped::Filler => self.batch.add(raw, Kind::Filler),
            Skipped::Heading if self.inputs == 1 && !self.args.count => {
                self.answer()?;
                self.printer.print(raw)?;
            }
            Skipped::Heading => {}
        }
        Ok(())
    }

    fn idle(&mut self) -> Outcome {
        self.answer()?;
        self.printer.out.flush()
    }
}
