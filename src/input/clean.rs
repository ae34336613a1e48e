//! Cleaning keys, and the notes that tell the user what was done.

use super::{ReadOptions, Spot};
use crate::Cleaning;
pub(crate) use crate::text::{counted, grouped, trim};

impl ReadOptions {
    #[inline]
    pub(super) fn is_comment(&self, line: &[u8]) -> bool {
        let Some(prefix) = &self.comment else { return false };
        line.starts_with(prefix.as_bytes())
            || !self.exact() && trim(line).starts_with(prefix.as_bytes())
    }

    /// Whether a line is blank or a comment.
    pub(super) fn is_filler(&self, line: &[u8]) -> bool {
        (if self.exact() { line } else { trim(line) }).is_empty() || self.is_comment(line)
    }
}

/// How often something was met in one input, and where first.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) count: u64,
    pub(super) first_line: u64,
}

impl Tally {
    #[cold]
    pub(super) fn add(&mut self, spot: Spot<'_>) {
        if self.count == 0 {
            self.first_line = spot.line;
        }
        self.count += 1;
    }

    /// Adds what was met in later lines.
    pub(super) fn join(&mut self, later: Self) {
        if self.count == 0 {
            self.first_line = later.first_line;
        }
        self.count += later.count;
    }

    pub(super) fn first(self, name: &str) -> Option<Spot<'_>> {
        (self.count > 0).then_some(Spot { name, line: self.first_line })
    }
}

/// What reading did that the user did not ask for in so many words.
#[derive(Default)]
pub(crate) struct Notes {
    pub(super) trimmed: u64,
    pub(super) blank: u64,
    pub(super) comments: u64,
    /// How many rows had data but no key, and where the first was.
    keyless: Option<(u64, String)>,
    /// Whether a format that takes keys exactly gave one that trimming would change or skip.
    untrimmed: bool,
    remarks: Vec<String>,
    warnings: Vec<String>,
}

impl Notes {
    /// Adds the notes on later lines.
    pub(super) fn join(&mut self, later: Self) {
        let Self { trimmed, blank, comments, keyless, untrimmed, remarks, warnings } = later;
        self.trimmed += trimmed;
        self.blank += blank;
        self.comments += comments;
        if let Some((count, first)) = keyless {
            self.keyless.get_or_insert((0, first)).0 += count;
        }
        self.untrimmed |= untrimmed;
        self.remarks.extend(remarks);
        self.warnings.extend(warnings);
    }

    pub(super) fn remark(&mut self, text: String) {
        self.remarks.push(text);
    }

    pub(super) fn warn(&mut self, text: String) {
        self.warnings.push(text);
    }

    pub(super) fn warning_count(&self) -> usize {
        self.warnings.len()
    }

    /// Counts a trimmed line that is blank, or else a comment.
    pub(super) fn count_filler(&mut self, line: &[u8]) {
        *(if line.is_empty() { &mut self.blank } else { &mut self.comments }) += 1;
    }

    /// Warns if the first line that is taken as data was hardly meant to be.
    #[cold]
    pub(super) fn check_first_line(&mut self, line: &[u8], spot: Spot<'_>) {
        let word = line.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        if let Some(prefix) = ["#", "//"].iter().find(|prefix| {
            word.starts_with(prefix.as_bytes()) && word.iter().all(|&byte| byte == word[0])
        }) {
            self.warn(format!("{spot} looks like a comment, and was taken as data; --comment '{prefix}' skips such lines"));
        } else if [&b"<?xml"[..], b"<!doctype", b"<html>"]
            .iter()
            .any(|tag| word.eq_ignore_ascii_case(tag))
        {
            self.warn(format!("{} looks like XML or a web page, and its lines were taken as keys; check that it is the right file", spot.name));
        } else if super::guess::opens_json_document(trim(line)) {
            self.warn(format!("{} looks like one JSON object or array, and its lines were taken as keys; give --format json", spot.name));
        }
    }

    pub(super) fn skip_keyless(&mut self, spot: Spot<'_>) {
        self.keyless.get_or_insert_with(|| (0, spot.to_string())).0 += 1;
    }

    #[inline]
    pub(super) fn take_exactly(&mut self, key: &[u8]) {
        self.untrimmed |= key.is_empty() || trim(key).len() != key.len();
    }

    /// How `get` and `filter` should read their input. Clean keys give the same answer from every
    /// format, and so the same index.
    pub(crate) fn cleaning(&self, args: &ReadOptions) -> Cleaning {
        match args.exact() || self.untrimmed {
            true if args.null => Cleaning::NulTerminated,
            true => Cleaning::Exact,
            false => Cleaning::Trimmed,
        }
    }

    /// Signs that the input was misread.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let keyless = self.keyless.iter().map(|(count, first)| {
            format!(
                "skipped {} with an empty key, the first at {first}; --raw keeps the empty key",
                counted(*count, "row")
            )
        });
        self.warnings.iter().cloned().chain(keyless)
    }

    /// What was done to the input. Where it alone gives the ids, a skipped line moves them.
    pub(crate) fn remarks(&self, gives_ids: bool) -> impl Iterator<Item = String> {
        let skipped = [(self.blank, "blank line"), (self.comments, "comment line")];
        let skipped: Vec<String> = skipped
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|&(count, what)| counted(count, what))
            .collect();
        let effect = if gives_ids { ", so ids differ from line numbers" } else { "" };
        let skipped =
            (!skipped.is_empty()).then(|| format!("skipped {}{effect}", skipped.join(" and ")));
        let trimmed = (self.trimmed > 0).then(|| {
            format!("trimmed spaces from {}; --raw keeps them", counted(self.trimmed, "key"))
        });
        self.remarks.iter().cloned().chain(skipped).chain(trimmed)
    }
}
