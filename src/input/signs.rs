//! Signs that a plain list is really in another format.

use memchr::memmem;

use super::header::is_number;
use super::{Format, ReadOptions, hosts, map, trim};
use crate::KeyType;

type Sign = fn(&[u8]) -> bool;

const ADBLOCK_HEADING: &[u8] = b"[Adblock";

/// What suggests another format when every line has it.
const IN_EVERY_LINE: [(Sign, &str); 9] = [
    (
        |line| line.ends_with(b"\r"),
        "ends in a CR, which was taken as part of the key; only an index built without --raw or -0 reads CRLF",
    ),
    (
        |line| line.starts_with(b"{") && line.ends_with(b"}") && line.contains(&b'"'),
        "looks like JSON, and was taken whole as a key; for fields give --format jsonl or --key, and for one object of keys --format json",
    ),
    (
        |line| line.starts_with(b"+") && memmem::find(line, b"->").is_some(),
        "looks like a cdb record, and was taken whole as a key; give --format cdb",
    ),
    (
        |line| line.contains(&b'\t'),
        "has a tab, and was taken whole as a key; for columns give --format tsv or --key",
    ),
    (
        |line| line.contains(&b','),
        "has a comma, and was taken whole as a key; for columns give --format csv or --key",
    ),
    (
        |line| line.contains(&b';'),
        "has a semicolon, and was taken whole as a key; for columns give --format csv or --key",
    ),
    (
        |line| line.contains(&b'|'),
        "has a bar, and was taken whole as a key; for columns give --format csv or --key",
    ),
    (
        |line| matches!(line, [b'"', .., b'"']),
        "is in quotation marks, which were taken as part of the key; to remove them give --format csv",
    ),
    (
        |line| memmem::find(line, b"::").is_some() && !is_network(line),
        "has \"::\", and was taken whole as a key; for columns give --delimiter ::",
    ),
];
/// The signs above that hold even where the format was named, and in a table of one column.
const CR_SIGN: u16 = 1;
const COLONS_SIGN: u16 = 1 << 8;

/// The other formats mix several kinds of line, so they are told by a share of the first lines.
const VOTERS: u32 = 100;
/// Fewer numbers after a key are more likely columns than a vector.
const SHORTEST_VECTOR: usize = 8;
/// After so many lines every line votes, so that a list of hashtags is not watched to its end.
const MAX_ABSTENTIONS: u64 = 10_000;

#[derive(Clone)]
pub(super) struct Signs {
    /// A bit for each of `IN_EVERY_LINE` that every line so far has had.
    in_every_line: u16,
    /// How many more lines may vote.
    votes_left: u32,
    /// Whether either of the above can still change.
    is_watching: bool,
    is_fresh: bool,
    /// The lines seen, less those that look like comments.
    lines: u64,
    hosts: u32,
    adblock: u32,
    map: u32,
    vectors: u32,
}

impl Signs {
    pub(super) fn new(args: &ReadOptions) -> Self {
        match args.format {
            _ if args.null => Self::watching(0, 0),
            // Someone who named the format needs no hint of another.
            Some(_) => Self::watching(CR_SIGN, 0),
            None => Self::watching((1 << IN_EVERY_LINE.len()) - 1, VOTERS),
        }
    }

    /// For a table in which none of the usual delimiters was found.
    pub(super) fn of_one_column() -> Self {
        Self::watching(COLONS_SIGN, VOTERS)
    }

    fn watching(in_every_line: u16, votes_left: u32) -> Self {
        let is_watching = in_every_line != 0;
        Self {
            in_every_line,
            votes_left,
            is_watching,
            is_fresh: true,
            lines: 0,
            hosts: 0,
            adblock: 0,
            map: 0,
            vectors: 0,
        }
    }

    #[inline(always)]
    pub(super) fn is_watching(&self) -> bool {
        self.is_watching
    }

    /// Whether the order of the lines has ceased to matter.
    pub(super) fn has_voted(&self) -> bool {
        self.votes_left == 0
    }

    /// Adds what a copy has seen, which was made after the vote.
    pub(super) fn join(&mut self, copy: &Self) {
        self.in_every_line &= copy.in_every_line;
        self.is_watching &= self.in_every_line != 0;
        // After the vote it matters only whether there were any.
        self.lines = self.lines.max(copy.lines);
    }

    /// Whether no line has been seen.
    pub(super) fn is_fresh(&self) -> bool {
        self.is_fresh
    }

    #[inline(never)]
    pub(super) fn see(&mut self, line: &[u8]) {
        self.is_fresh = false;
        if matches!(line, [b'#' | b'!'] | [b'#' | b'!', b' ' | b'\t' | b'\r', ..]) {
            return;
        }
        self.lines += 1;
        let mut unchecked = self.in_every_line;
        while let Some((sign, _)) = IN_EVERY_LINE.get(unchecked.trailing_zeros() as usize) {
            let bit = 1 << unchecked.trailing_zeros();
            unchecked ^= bit;
            if !sign(line) {
                self.in_every_line ^= bit;
            }
        }
        if self.votes_left > 0 {
            self.vote(line);
        }
        self.is_watching = self.in_every_line != 0 || self.votes_left > 0;
    }

    fn vote(&mut self, line: &[u8]) {
        let (indented, line) = (matches!(line, [b' ' | b'\t', ..]), trim(line));
        let is_entry = is_map_entry(line);
        // These would be comments, or the rest of the entry above.
        let abstains = matches!(line, [b'#' | b'!', ..]) || indented && !is_entry;
        if abstains && self.lines < MAX_ABSTENTIONS {
            return;
        }
        self.votes_left -= 1;
        self.hosts += u32::from(is_hosts_line(line));
        self.map += u32::from(is_entry);
        let numbers = line.rsplit(|&byte| byte == b' ').take_while(|word| is_number(word));
        self.vectors += u32::from(numbers.take(SHORTEST_VECTOR).count() == SHORTEST_VECTOR);
        self.adblock += match line.starts_with(ADBLOCK_HEADING) {
            true => VOTERS,
            false => u32::from(is_adblock_rule(line)),
        };
    }

    pub(super) fn warning(&self, name: &str) -> Option<String> {
        let voters = VOTERS - self.votes_left;
        let looks_like = |what: &str, flag: &str| {
            Some(format!(
                "{name} looks like {what}, and each line was taken whole as a key; give {flag}, or --format lines if that is right"
            ))
        };
        let hint = IN_EVERY_LINE.get(self.in_every_line.trailing_zeros() as usize);
        match hint.filter(|_| self.lines > 0) {
            _ if self.adblock > 0 && 4 * self.adblock >= voters => {
                looks_like("an Adblock list", "--format adblock")
            }
            _ if self.hosts > 0 && 2 * self.hosts >= voters => {
                looks_like("a hosts file", "--format hosts")
            }
            _ if self.vectors > 0 && 2 * self.vectors >= voters => {
                looks_like("word vectors", "--format vectors")
            }
            Some((_, hint)) => Some(format!("every line of {name} {hint}")),
            None if self.map > 0 && 3 * self.map >= 2 * voters => looks_like(
                "keys with white space and values after them",
                "--format map, --delimiter whitespace for columns",
            ),
            None => None,
        }
    }
}

/// Whether a line seems to be a key and its value, and not a name or a phrase of several words.
fn is_map_entry(line: &[u8]) -> bool {
    let Some(end) = memchr::memchr2(b' ', b'\t', line) else { return false };
    let (key, rest) = line.split_at(end);
    let is_address = matches!(key, [_, inside @ .., last] if *last != b'.' && inside.iter().any(|byte| b".@".contains(byte)));
    let is_verdict = [&b"OK"[..], b"REJECT", b"DISCARD", b"DUNNO", b"HOLD"]
        .iter()
        .any(|verdict| hosts::words(rest).next() == Some(verdict));
    matches!(rest, [b'\t', ..] | [_, b' ' | b'\t', ..])
        || is_address
        || is_verdict
        || map::is_digest(key)
        || hosts::words(rest).all(is_number)
}

fn is_network(line: &[u8]) -> bool {
    trim(line).split(|&byte| byte == b'/').next().is_some_and(hosts::is_address)
}

fn is_hosts_line(line: &[u8]) -> bool {
    let mut words = hosts::words(line);
    words.next().is_some_and(hosts::is_address)
        && words.next().is_some_and(|name| hosts::is_name(name) && !is_number(name))
}

fn is_adblock_rule(line: &[u8]) -> bool {
    matches!(line, [b'|', b'|', next, ..] | [b'@', b'@', b'|', next, ..] if *next != b' ')
}

/// The format that would find a key of this type in a line which is not one as a whole.
pub(super) fn format_of_line(line: &[u8], key_type: KeyType) -> Option<Format> {
    match key_type {
        KeyType::Domain if is_hosts_line(line) => Some(Format::Hosts),
        KeyType::Domain if is_adblock_rule(line) || line.starts_with(ADBLOCK_HEADING) => {
            Some(Format::Adblock)
        }
        KeyType::Hex if is_checksum_line(line) => Some(Format::Map),
        _ => None,
    }
}

/// A digest, and a file's name as `sha256sum` sets it off.
fn is_checksum_line(line: &[u8]) -> bool {
    let (digest, rest) = line.split_at(memchr::memchr(b' ', line).unwrap_or(0));
    map::is_digest(digest) && matches!(rest, [b' ', b' ' | b'*', _, ..])
}
