//! The aho-corasick crate doing the job of `fks scan`, as a command that can be timed.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use anyhow::Result;

#[derive(clap::Args)]
pub struct Args {
    /// A key on each line
    keys: PathBuf,
    /// The text to search
    text: PathBuf,
    /// Build a DFA, in place of the automaton that the crate would choose
    #[arg(long)]
    dfa: bool,
}

/// Prints every occurrence, overlapping ones too, as `OFFSET:KEY`.
pub fn run(args: &Args) -> Result<()> {
    let list = fs::read_to_string(&args.keys)?;
    let keys: Vec<&str> = list.lines().collect();
    let automaton =
        AhoCorasick::builder().kind(args.dfa.then_some(AhoCorasickKind::DFA)).build(&keys)?;
    eprintln!("the automaton takes {} bytes", automaton.memory_usage());
    // SAFETY: nothing changes the benchmark's text while it runs.
    let text = unsafe { memmap2::Mmap::map(&File::open(&args.text)?)? };
    let mut out = BufWriter::new(io::stdout().lock());
    for found in automaton.find_overlapping_iter(&text[..]) {
        writeln!(out, "{}:{}", found.start(), keys[found.pattern()])?;
    }
    Ok(out.flush()?)
}
