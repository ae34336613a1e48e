//! Getting the keys: from a key file, from an index, or made up.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::keys::{Keys, MAX_KEYS, check_memory};
use super::{Args, generate::Shape, report};
use crate::KeyBuffer;
use crate::cli::print::messages;
use crate::cli::print::progress::{Bar, Unit};
use crate::ingest::{InvalidRows, Selection};
use crate::input::{Choice, Heading, Reader, Record, Sink, Source};
use crate::problem::{Outcome, Problem, problem};
use crate::text::{counted, shown};
use crate::{FileKind, OpenOptions, ShardedIndex};

pub(super) struct Loaded {
    /// Where the keys came from, safe to print.
    pub(super) name: String,
    /// Distinct, and at least one.
    pub(super) keys: Keys,
    /// The index that they came from, if any.
    pub(super) index: Option<ShardedIndex>,
}

pub(super) fn load(args: &Args, bar: &Bar) -> Outcome<Loaded> {
    let loaded = match &args.keys {
        Some(path) if is_index(path) => from_index(path, bar)?,
        Some(path) => from_file(path, args)?,
        None => generated(args, bar)?,
    };
    if loaded.keys.len() == 0 {
        return Err(format!("{} has no keys, so there is nothing to measure", loaded.name).into());
    }
    Ok(loaded)
}

/// Only a regular file is looked into, since a pipe cannot be read twice.
fn is_index(path: &Path) -> bool {
    let mut start = [0; 8];
    let mut read = || File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    path != Path::new("-")
        && (path.is_dir()
            || path.is_file() && read() && FileKind::of(&start) == Some(FileKind::Index))
}

/// The keys are held beside one structure at a time, which may have its own copy of them.
fn check_room(count: u64, bytes: u64) -> Outcome {
    const ADVICE: &str = "measure a sample of them";
    if count > MAX_KEYS as u64 {
        return Err(format!("the limit is {}; {ADVICE}", counted(MAX_KEYS as u64, "key")).into());
    }
    check_memory(64 * count + 2 * bytes, &counted(count, "key"), ADVICE)
}

fn generated(args: &Args, bar: &Bar) -> Outcome<Loaded> {
    let count = args.generate.unwrap_or(0);
    if args.shape == Shape::Strided && args.stride.checked_mul(count as u64 - 1).is_none() {
        return Err("the last key would not fit in 64 bits; lower --stride".to_owned().into());
    }
    check_room(count as u64, count as u64 * args.shape.key_len())?;
    bar.show("making keys", Unit::Keys, 0, None);
    let keys = args.shape.keys(count, args.stride, args.seed);
    Ok(Loaded { name: format!("generated ({})", report::name(args.shape)), keys, index: None })
}

const SEVERAL_PARTS: &str = "fks bench takes keys of one part; give it a list of them";

fn from_index(path: &Path, bar: &Bar) -> Outcome<Loaded> {
    bar.show("reading", Unit::Keys, 0, None);
    let index = OpenOptions::new().verify(true).open_sharded(path)?;
    if index.key_parts().is_some() {
        return Err(SEVERAL_PARTS.to_owned().into());
    }
    check_room(index.len(), index.stats().file_bytes)?;
    let mut entries = index.iter().collect::<Result<Vec<_>, _>>()?;
    entries.sort_unstable_by_key(|entry| entry.id());
    let keys = Keys::of(index.key_type(), entries.iter().map(|entry| entry.key()));
    Ok(Loaded { name: shown(path), keys, index: Some(index) })
}

fn from_file(path: &Path, args: &Args) -> Outcome<Loaded> {
    let (input, source) = (&args.input, Source::open(path)?.unhurried());
    let name = source.name().to_owned();
    let key_type = match (&input.read.key[..], &input.key_type[..]) {
        ([] | [_], [] | [_]) => input.key_type.first().copied().unwrap_or_default(),
        _ => return Err(SEVERAL_PARTS.to_owned().into()),
    };
    // A bar of its own, which is gone before the notes are printed.
    let mut list = List {
        selection: Selection::of_queries(&input.read.key, input.value.clone()),
        keys: Keys::new(key_type),
        buffers: Default::default(),
        has_values: false,
        invalid: InvalidRows::allow(input.read.skip_invalid)?,
        skipped: Vec::new(),
        bar: Bar::new(!args.quiet),
    };
    let (options, wanted) = (input.read.options(), list.selection.wanted());
    let mut reader = Reader::new(&options, &wanted, key_type);
    reader.read(source, &mut list)?;
    let keys = list.keys.distinct();
    drop(list.bar);

    let total = list.invalid.map(|it| it.conclude(list.keys.len() as u64, 0)).transpose();
    messages::warnings(&list.skipped);
    messages::warnings(total?.flatten().as_slice());
    reader.notes.join(list.selection.notes);
    let notices = reader.notes.into_notices(true);
    args.strictness.warn(notices.warnings)?;
    if !args.quiet {
        messages::notes(&notices.remarks);
        if let dropped @ 1.. = list.keys.len() - keys.len() {
            messages::note(&format!("{} dropped", counted(dropped as u64, "duplicate")));
        }
        if list.has_values {
            messages::note("the values are left out: every structure maps a key to its id");
        }
    }
    Ok(Loaded { name, keys, index: None })
}

struct List {
    selection: Selection,
    keys: Keys,
    buffers: [KeyBuffer; 2],
    has_values: bool,
    invalid: Option<InvalidRows>,
    /// The warnings for the first of those rows.
    skipped: Vec<Problem>,
    bar: Bar,
}

impl Sink for List {
    fn choose(&mut self, heading: &Heading) -> Outcome<Choice> {
        self.selection.choose(heading)
    }

    fn record(&mut self, record: Record<'_>) -> Outcome {
        if let Err(problem) = self.add_key(&record) {
            return self.invalid(problem, record.raw);
        }
        self.has_values |= record.cells.get(0).is_some();
        let count = self.keys.len() as u64;
        if count.is_multiple_of(1 << 16) || count > MAX_KEYS as u64 {
            self.bar.show("reading", Unit::Keys, count, None);
            check_room(count, self.keys.bytes() as u64)?;
        }
        Ok(())
    }

    fn invalid(&mut self, problem: Problem, _: &[u8]) -> Outcome {
        let Some(invalid) = &mut self.invalid else { return Err(problem) };
        invalid.skip(problem).map(|warning| self.skipped.extend(warning))
    }
}

impl List {
    fn add_key(&mut self, record: &Record<'_>) -> Outcome {
        let Some(written) = record.require_key()? else { return Ok(()) };
        let (key_type, [parsed, stored]) = (self.keys.key_type, &mut self.buffers);
        let key = key_type.parse(written, parsed).map_err(|error| {
            problem!(Key at record.spot => "{}; mend the line, or give another {key-type}", error)
        })?;
        self.keys.push(key_type.normalize(key, stored));
        Ok(())
    }
}
