//! `fks scan --tokens`. Each thread in turn reads a block, looks its tokens up by itself, and waits for
//! the earlier blocks to be printed.

use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::blocks::{Blocks, Start};
use super::{Args, doubt};
use crate::arrow::Matching;
use crate::cli::lookup::queries::or_stdin;
use crate::cli::lookup::served::Served;
use crate::cli::print::output::{self, Output};
use crate::cli::{Status, exit};
use crate::ingest::{Hit, Tokens};
use crate::input::Source;
use crate::parallel::{self, Turns, lock};
use crate::problem::{Outcome, Place, problem};
use crate::render::{Table, ValuePrinter};
use crate::{KeyBuffer, KeyType, ShardedIndex};

/// A thread that has more to print waits for its turn, and then prints as it goes.
const MOST_HELD: usize = 1 << 20;

struct Scan<'a> {
    args: &'a Args,
    index: &'a Served,
    matching: Matching,
    path: &'a Path,
    /// The file's name, and whether each line of text starts with it.
    name: &'a str,
    is_named: bool,
    count: &'a AtomicU64,
    /// The last version of the index whose keys were looked at.
    checked: &'a Mutex<Weak<ShardedIndex>>,
}

pub(super) fn run(mut args: Args) -> Outcome<Status> {
    let (index, files) =
        (&Served::open(&args.index, args.follow)?, or_stdin(std::mem::take(&mut args.files)));
    let matching = if args.longest { Matching::Longest } else { Matching::Exact };
    let first = index.current();
    ValuePrinter::of_columns(&first, &args.column)?;
    args.strictness.warn(Tokens::new(&first, matching)?.doubt())?;
    let checked = &Mutex::new(Arc::downgrade(&first));
    drop(first);
    let (args, count) = (&args, &AtomicU64::new(0));
    for path in &files {
        let source = Source::open(path)?.read_ahead(parallel::cores() > 1);
        let name = &source.name().to_owned();
        let contents = source.decompress()?;
        args.strictness.warn(doubt(&contents, name))?;
        Scan { args, index, matching, path, name, is_named: files.len() > 1, count, checked }
            .read(contents.bytes)?;
    }
    if args.count {
        output::print(format!("{}\n", count.load(Relaxed)))?;
    }
    Ok(Status::found(count.load(Relaxed) > 0))
}

impl Scan<'_> {
    fn read(&self, input: impl Read + Send) -> Outcome {
        let (blocks, turns, threads) =
            (Mutex::new(Blocks::new(input)), Turns::new(()), parallel::cores());
        let work = || {
            let mut buffer = Vec::new();
            while let Some((start, text)) = self.next_block(&blocks, &mut buffer)? {
                // Another thread may be waiting for a quiet log, and could not be stopped.
                self.take_block(start, text, &turns).unwrap_or_else(|problem| exit(&problem));
            }
            Outcome::Ok(())
        };
        parallel::map(threads, threads, |(), _| work()).map(drop)
    }

    fn next_block<'b>(
        &self,
        blocks: &Mutex<Blocks<impl Read>>,
        buffer: &'b mut Vec<u8>,
    ) -> Outcome<Option<(Start, &'b [u8])>> {
        let mut blocks = lock(blocks);
        let next =
            blocks.next(buffer).map_err(|error| format!("cannot read {}: {error}", self.name))?;
        if let Some(line) = blocks.long_run.take() {
            let warning = problem!(Loss at Place::Line(self.name.into(), line) => "passed over more than 4 MiB with no space or the like in it, at {place}; check that this is text");
            self.args.strictness.warn([warning]).unwrap_or_else(|problem| exit(&problem));
        }
        Ok(next)
    }

    /// Warns once for each version of the index that has keys which cannot be found.
    fn tokens_for<'i>(&self, index: &'i Arc<ShardedIndex>) -> Outcome<Tokens<'i>> {
        let (tokens, own) = (Tokens::new(index, self.matching)?, Arc::downgrade(index));
        if !std::mem::replace(&mut *lock(self.checked), own.clone()).ptr_eq(&own) {
            self.args.strictness.warn(tokens.doubt())?;
        }
        Ok(tokens)
    }

    fn take_block(&self, start: Start, text: &[u8], turns: &Turns<()>) -> Outcome {
        let (ticket, index) = (turns.ticket(start.number), self.index.current());
        if self.args.strictness.strict && self.index.is_damaged() {
            return Err(
                problem!(Query => "a shard of the index is damaged, so answers may be wrong")
                    .strictly(),
            );
        }
        let hits = self.tokens_for(&index)?.look_up(text)?;
        self.count.fetch_add(hits.len() as u64, Relaxed);
        if self.args.count || hits.is_empty() {
            return ticket.take(|()| Ok(()));
        }
        let (mut printer, mut hits) = (Printer::new(self, &index, start, text)?, hits.iter());
        let mut printed = Ok(());
        while printed.is_ok()
            && printer.out.bytes.len() < MOST_HELD
            && let Some(hit) = hits.next()
        {
            printed = printer.print(hit);
        }
        let taken = ticket.take(|()| {
            printer.out.flush().and(printed)?;
            hits.try_for_each(|hit| printer.print(hit).and_then(|()| printer.out.end_record()))?;
            printer.out.flush()
        });
        // After an earlier block has failed, nothing more is printed.
        printer.out.bytes.clear();
        taken
    }
}

/// Prints the hits of one block.
struct Printer<'a> {
    scan: &'a Scan<'a>,
    values: ValuePrinter,
    key_type: KeyType,
    text: &'a [u8],
    offset: u64,
    /// A place in the text, and its line.
    at: usize,
    line: u64,
    out: Output,
}

impl<'a> Printer<'a> {
    fn new(
        scan: &'a Scan<'a>,
        index: &ShardedIndex,
        start: Start,
        text: &'a [u8],
    ) -> Outcome<Self> {
        let (values, key_type) =
            (ValuePrinter::of_columns(index, &scan.args.column)?, index.key_type());
        let Start { offset, line, .. } = start;
        Ok(Self { scan, values, key_type, text, offset, at: 0, line, out: Output::default() })
    }

    /// Appends a whole line for each of the hit's values, or else nothing.
    fn print(&mut self, hit: &Hit<'_>) -> Outcome {
        let passed = &self.text[std::mem::replace(&mut self.at, hit.token.start)..hit.token.start];
        self.line += memchr::memchr_iter(b'\n', passed).count() as u64;
        let start = self.out.bytes.len();
        let printed = if self.scan.args.json { self.json(hit) } else { self.columns(hit) };
        printed.inspect_err(|_| self.out.bytes.truncate(start))
    }

    fn json(&mut self, Hit { token, entry }: &Hit<'_>) -> Outcome {
        let out =
            self.out.put(b"{").json_field("file", self.scan.path.as_os_str().as_encoded_bytes());
        out.put(b",\"line\":")
            .number(self.line)
            .put(b",\"offset\":")
            .number(self.offset + token.start as u64);
        out.put(b",")
            .json_field("token", &self.text[token.clone()])
            .put(b",\"id\":")
            .number(entry.id());
        out.put(b",").json_field("key", self.key_type.print(entry.key(), &mut KeyBuffer::new()));
        self.values.json(&mut out.bytes, *entry)?;
        out.put(b"}\n");
        Ok(())
    }

    fn columns(&mut self, Hit { token, entry }: &Hit<'_>) -> Outcome {
        let (mut buffer, has_values) = (KeyBuffer::new(), self.values.has_values());
        let mut values = entry.values().filter(|_| has_values);
        let key = self.key_type.print(entry.key(), &mut buffer);
        let mut value = values.next().transpose()?;
        loop {
            if self.scan.is_named {
                self.out.put(self.scan.name.as_bytes()).put(b"\t");
            }
            self.out
                .number(self.line)
                .put(b"\t")
                .put(&self.text[token.clone()])
                .put(b"\t")
                .put(key);
            if let Some(value) = value {
                self.values.row(&mut self.out.put(b"\t").bytes, value, Table::Tsv)?;
            }
            self.out.put(b"\n");
            value = values.next().transpose()?;
            if value.is_none() {
                return Ok(());
            }
        }
    }
}
