//! The commands: arguments in, messages out. Each has a file of its own.

mod args;
mod bench;
mod inspect;
mod lookup;
mod open;
mod parquet;
mod print;
mod serve;
mod signals;
mod write;

use std::ffi::OsString;
use std::sync::Mutex;

use clap::{Parser, Subcommand};

use crate::problem::{Kind, Outcome, Problem};
use args::manual;
use inspect::{diff, dump, explain, info, verify};
use lookup::{filter, get, join, key, scan};
use print::{messages, wording};
use write::{build, merge, update};

const EXAMPLES: &str = "\
Look keys up in an index that fks-build made.

Examples:
  fks get words.idx apple pear          a value or id for each key
  fks filter -v blocked.idx mail.txt    the lines that are not in the index
  fks join users.idx --key id log.csv   each row, and then the index's columns
  fks scan tokens.idx server.log        every occurrence of any key
  fks serve words.idx                   answer any Redis client
  fks dump words.idx                    everything, in id order
  fks bench words.txt                   how fks does on your keys";

const EXIT_STATUS: &str =
    "Exit status: 0 success, 1 a key was absent or nothing matched, 2 an error.";

#[derive(Parser)]
#[command(name = "fks", version, about = EXAMPLES, after_help = EXIT_STATUS, max_term_width = 100)]
struct Fks {
    #[command(subcommand)]
    command: Command,
}

// A doc comment on a variant would erase the examples that open the command's long help.
#[derive(Subcommand)]
enum Command {
    #[command(about = "Print each key's value or id")]
    Get(get::Args),
    #[command(about = "Keep or drop the lines or rows whose key is in the index")]
    Filter(filter::Args),
    #[command(about = "Add the index's columns to each row of a table or of JSON Lines")]
    Join(join::Args),
    #[command(about = "Print the key of each id")]
    Key(key::Args),
    #[command(about = "Print everything, in id order")]
    Dump(dump::Args),
    #[command(about = "Add, replace and delete keys; the others keep their ids")]
    Update(Box<update::Args>),
    #[command(about = "Write the union of several indexes")]
    Merge(Box<merge::Args>),
    #[command(about = "Print the changes from one index to another")]
    Diff(diff::Args),
    #[command(about = "Describe an index")]
    Info(info::Args),
    #[command(about = "Show one lookup step by step")]
    Explain(explain::Args),
    #[command(about = "Check the whole index for damage")]
    Verify(verify::Args),
    #[command(about = "Find every occurrence of any key in a text")]
    Scan(scan::Args),
    #[command(about = "Answer lookups for clients of Redis, HTTP and Postfix")]
    Serve(Box<serve::Args>),
    #[command(about = "Measure fks on your keys, beside other structures and the theory")]
    Bench(Box<bench::Args>),
    #[command(about = "Print shell completions for fks and fks-build")]
    Completions(manual::CompletionArgs),
    #[command(about = "Write man pages for fks and fks-build")]
    Man(manual::ManArgs),
}

/// How a command that did not fail ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Success = 0,
    /// A key was absent, nothing matched, or two indexes differ.
    NotFound = 1,
}

impl Status {
    fn found(found: bool) -> Self {
        if found { Self::Success } else { Self::NotFound }
    }
}

/// Runs `fks` and returns its exit status. The first argument is the program's name.
pub fn fks(args: impl IntoIterator<Item = OsString>) -> u8 {
    run(args, |Fks { command }| match command {
        Command::Get(args) => get::run(args),
        Command::Filter(args) => filter::run(args),
        Command::Join(args) => join::run(args),
        Command::Key(args) => key::run(args),
        Command::Dump(args) => dump::run(args),
        Command::Update(args) => update::run(*args),
        Command::Merge(args) => merge::run(*args),
        Command::Diff(args) => diff::run(args),
        Command::Info(args) => info::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Scan(args) => scan::run(args),
        Command::Serve(args) => serve::run(*args),
        Command::Bench(args) => bench::run(*args),
        Command::Completions(args) => manual::completions(args),
        Command::Man(args) => manual::man(args),
    })
}

/// Runs `fks-build` and returns its exit status. The first argument is the program's name.
pub fn fks_build(args: impl IntoIterator<Item = OsString>) -> u8 {
    run(args, build::run)
}

fn run<A: Parser>(
    args: impl IntoIterator<Item = OsString>,
    command: impl FnOnce(A) -> Outcome<Status>,
) -> u8 {
    let args = match A::try_parse_from(args) {
        Ok(args) => args,
        Err(usage) => {
            let _ = usage.print();
            return if usage.use_stderr() { 2 } else { 0 };
        }
    };
    signals::survive_file_size_limit();
    command(args).map_or_else(|problem| report(&problem), |status| status as u8)
}

/// Prints the problem that has ended a command, and gives the exit status.
fn report(problem: &Problem) -> u8 {
    if problem.kind() == Kind::ClosedPipe {
        return 0;
    }
    messages::error(&wording::worded(problem));
    2
}

/// Ends a command from any thread, without waiting for the others.
fn exit(problem: &Problem) -> ! {
    static ENDING: Mutex<()> = Mutex::new(());
    let _only = ENDING.lock();
    std::process::exit(report(problem).into())
}
