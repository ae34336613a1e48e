//! `fks scan`.

mod blocks;
mod tokens;

use std::cell::RefCell;
use std::io::{self, Read};
use std::path::PathBuf;

use super::queries::or_stdin;
use crate::cli::args::strict::Strictness;
use crate::cli::print::output::{Output, Terminator};
use crate::cli::{Status, open};
use crate::input::{Contents, Source};
use crate::problem::{Outcome, Problem, bail, problem, words};
use crate::text::quoted;
use crate::{Error, KeyBuffer};

const EXAMPLES: &str = "\
Print every occurrence of any key, overlapping ones too, as OFFSET:KEY. With several files, each
line starts with FILE:. Time grows with the number of distinct key lengths.

With --tokens, look up each whole address, domain name, digest, UUID, number or word instead,
whichever the keys are. Print its line's number, the token, the key and the value, parted by tabs.

Examples:
  fks scan names.idx letter.txt
  journalctl | fks scan leaked-tokens.idx
  fks scan --tokens --longest indicators.idx access.log.gz
  tail -F access.log | fks scan --tokens --longest --follow indicators.idx";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Files to search, text or binary, plain or compressed [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print only the number of occurrences, over all the files
    #[arg(short, long)]
    count: bool,

    /// Print an object for each occurrence, with its file, offset, id and key; for a token, also its line and value
    #[arg(long, conflicts_with = "count")]
    json: bool,

    /// Find only whole addresses, domain names, digests, UUIDs, numbers or words, by the index's key type
    #[arg(long)]
    tokens: bool,

    /// Also find the tokens that a key covers: a subdomain, or an address in a network
    #[arg(long, requires = "tokens")]
    longest: bool,

    /// Print only this column of each token's row; repeat it for several
    #[arg(long, value_name = "NAME", requires = "tokens", conflicts_with = "count")]
    column: Vec<String>,

    /// Pick up each index that is published at INDEX while tokens are being looked up
    #[arg(long, requires = "tokens")]
    follow: bool,

    #[command(flatten)]
    strictness: Strictness,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    if args.tokens {
        return tokens::run(args);
    }
    let index = open::for_lookups(&args.index)?;
    let (files, out) = (or_stdin(args.files), RefCell::new(Output::default()));
    let (mut count, mut text) = (0, KeyBuffer::new());
    for path in &files {
        let source = Source::open(path)?;
        let name = source.name().to_owned();
        let contents = source.decompress()?;
        args.strictness.warn(doubt(&contents, &name))?;
        for found in index.scan(Flushing(contents.bytes, &out)) {
            let found = found.map_err(|error| match error {
                Error::Io { source, .. } => format!("cannot read {name}: {source}"),
                error @ Error::WrongKeyType { .. } => {
                    format!("{error}; to find whole ones, give --tokens")
                }
                error => error.to_string(),
            })?;
            count += 1;
            if args.count {
                continue;
            }
            let (key, mut out) =
                (index.key_type().print(found.entry().key(), &mut text), out.borrow_mut());
            if args.json {
                out.put(b"{")
                    .json_field("file", path.as_os_str().as_encoded_bytes())
                    .put(b",\"offset\":")
                    .number(found.offset());
                out.put(b",\"id\":")
                    .number(found.entry().id())
                    .put(b",")
                    .json_field("key", key)
                    .put(b"}");
            } else if Terminator::new(false).occurs_in(key) {
                bail!(Options => "the key {} has a line break, which would split its line; give {json}", quoted(key));
            } else {
                if files.len() > 1 {
                    out.put(name.as_bytes()).put(b":");
                }
                out.number(found.offset()).put(b":").put(key);
            }
            out.put(b"\n").end_record()?;
        }
    }
    let mut out = out.into_inner();
    if args.count {
        out.number(count).put(b"\n");
    }
    out.flush().map(|()| Status::found(count > 0))
}

/// The warning for a file in which keys may not stand as they are written.
fn doubt(contents: &Contents, name: &str) -> Option<Problem> {
    let doubt = match (contents.still_compressed(), &contents.start[..]) {
        (Some(what), _) => words!("it is {}", what),
        (_, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) => {
            words!("it starts like UTF-16; pipe it in with `iconv -f UTF-16 -t UTF-8`")
        }
        (_, start @ [b'>', ..]) if has_wrapped_sequence(start) => {
            let unwrap =
                r#"awk '/^>/ { print ""; next } { sub(/\r$/, ""); printf "%s", $1 }' FILE"#;
            words! { "it looks like FASTA, where a key may run across a line break; pipe it in with `{}`", unwrap }
        }
        _ => return None,
    };
    Some(problem!(Misread at name => "{place} was searched as it is, though {}", doubt))
}

/// Whether two lines in a row have nothing but bases, or nothing but amino acids.
fn has_wrapped_sequence(start: &[u8]) -> bool {
    let is_sequence = |line: &[u8]| {
        let line = line.trim_ascii_end();
        let are_bases = line.iter().all(|byte| b"ACGTUNacgtun".contains(byte));
        !line.is_empty() && (are_bases || line.iter().all(u8::is_ascii_uppercase))
    };
    let lines: Vec<_> = start.split(|&byte| byte == b'\n').map(is_sequence).collect();
    lines.windows(2).any(|pair| pair == [true; 2])
}

/// Prints what has been found before each wait for more text.
struct Flushing<'a, R>(R, &'a RefCell<Output>);

impl<R: Read> Read for Flushing<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut out = self.1.borrow_mut();
        let unwritten = out.bytes.clone();
        if out.flush().is_err() {
            // End the text, and let the last flush meet the same failure and report it.
            out.bytes = unwritten;
            return Ok(0);
        }
        self.0.read(buffer)
    }
}
