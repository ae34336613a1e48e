//! What `get`, `filter` and `join` share: queries read as the index's keys were, in batches.

use std::path::PathBuf;
use std::sync::Arc;

use super::account::Account;
use super::served::Served;
use crate::ingest::{Hosts, Misfits, QueryRules, split_parts, takes_exact_queries};
use crate::input::ReadOptions;
use crate::problem::{Outcome, Problem, problem};
use crate::{Cleaning, Entry, KeyBuffer, KeyParts, KeyType, ShardedIndex};

/// Makes `read` take queries the way the index's own keys were read. An input that `has_columns`
/// has lines, whatever ended those keys.
pub(crate) fn read_like(index: &ShardedIndex, read: &mut ReadOptions, has_columns: bool) {
    read.raw |= takes_exact_queries(index);
    read.null |=
        index.stats().cleaning == Cleaning::NulTerminated && !has_columns && read.format.is_none();
}

/// The files named, or else standard input.
pub(crate) fn or_stdin(files: Vec<PathBuf>) -> Vec<PathBuf> {
    if files.is_empty() { vec!["-".into()] } else { files }
}

/// The error for two inputs, each given by its name and what it has, whose rows cannot mix.
pub(crate) fn misfit(verb: &str, own: [&str; 2], first: [&str; 2]) -> Problem {
    problem!(Options => "{} has {}, but {} has {}, so they cannot share one output; {} them one by one", own[0], own[1], first[0], first[1], verb)
}

/// Queries waiting for the batch path, each with some text of the caller's.
pub(crate) struct Batch {
    index: Served,
    key_type: KeyType,
    parts: Option<KeyParts>,
    /// Whether those of a key on one line lose the white space around them.
    pub(crate) trims_parts: bool,
    keys: Vec<u8>,
    texts: Vec<u8>,
    queries: Vec<Query>,
    buffer: KeyBuffer,
    /// The queries so far that were not of the key type, by their places in `queries`.
    misfits: Misfits,
    pub(crate) account: Account,
}

struct Query {
    key_end: usize,
    text_end: usize,
    /// 0 for a key on the command line.
    line: u64,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Key,
    /// Not of the index's key type, and so absent.
    Invalid,
    /// Not a query, but it keeps its place in line.
    Filler,
}

impl Batch {
    /// Answers each query with the longest key that covers it, if the account is of such queries.
    pub(crate) fn new(index: &Served, mut account: Account) -> Outcome<Self> {
        let current = index.current();
        QueryRules::check_matching(&current, account.matching())?;
        account.rules(&current)?;
        Ok(Self {
            parts: current.key_parts().cloned(),
            ..Self::empty(index.clone(), current.key_type(), account)
        })
    }

    fn empty(index: Served, key_type: KeyType, account: Account) -> Self {
        let (keys, texts, queries, buffer, misfits) = Default::default();
        Self {
            index,
            key_type,
            parts: None,
            trims_parts: false,
            keys,
            texts,
            queries,
            buffer,
            misfits,
            account,
        }
    }

    /// An empty batch for another thread, which gives no warnings.
    pub(crate) fn fork(&self) -> Self {
        let mut fork = Self::empty(self.index.clone(), self.key_type, self.account.fork());
        (fork.parts, fork.trims_parts) = (self.parts.clone(), self.trims_parts);
        fork.keys.reserve(self.keys.capacity().min(1 << 16));
        fork.texts.reserve(self.texts.capacity().min(1 << 17));
        fork.queries.reserve(self.queries.capacity().min(1 << 11));
        fork
    }

    /// As `push`, for a table's cell. If that is empty, it is no misspelt number or the like.
    #[inline]
    pub(crate) fn push_cell(&mut self, key: &[u8], text: &[u8], line: u64) {
        match key.is_empty() && !self.key_type.is_verbatim() {
            true => self.add(text, Kind::Invalid),
            false => self.push(key, text, line),
        }
    }

    /// Adds a key as it is written on a line of the account's input.
    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], text: &[u8], line: u64) {
        if let Some(parts) = &self.parts {
            let Some(written) = split_parts(key) else {
                self.misfits.add(self.queries.len(), || QueryRules::lacks_parts(key, parts));
                return self.add_at(text, Kind::Invalid, line);
            };
            return self.push_parts(written, self.trims_parts, text, line);
        }
        match self.account.hosts {
            Some(hosts) => self.push_host(hosts, key, text, line),
            None => self.push_key(key, text, line),
        }
    }

    #[inline(never)]
    fn push_host(&mut self, hosts: Hosts, query: &[u8], text: &[u8], line: u64) {
        match hosts.key(query, self.queries.len(), &mut self.misfits) {
            Some(key) => self.push_key(key.as_bytes(), text, line),
            None => self.add_at(text, Kind::Invalid, line),
        }
    }

    #[inline(always)]
    fn push_key(&mut self, key: &[u8], text: &[u8], line: u64) {
        let key_type = self.key_type;
        let kind = match key_type.parse(key, &mut self.buffer) {
            Ok(key) => {
                self.keys.extend_from_slice(key);
                Kind::Key
            }
            Err(error) => {
                self.misfits
                    .add(self.queries.len(), || QueryRules::misspelt(error.into(), key_type));
                Kind::Invalid
            }
        };
        self.add_at(text, kind, line);
    }

    /// As `push`, for the parts of a key, each of which it `trims` or not.
    #[inline(never)]
    pub(crate) fn push_parts<'p>(
        &mut self,
        written: impl Iterator<Item = Option<&'p [u8]>> + Clone,
        trims: bool,
        text: &[u8],
        line: u64,
    ) {
        let kind =
            match self.parts.as_ref().map(|parts| parts.parse(written, trims, &mut self.buffer)) {
                Some(Ok(key)) => {
                    self.keys.extend_from_slice(key);
                    Kind::Key
                }
                Some(Err(error)) => {
                    self.misfits
                        .add(self.queries.len(), || QueryRules::misspelt(error, self.key_type));
                    Kind::Invalid
                }
                None => Kind::Invalid,
            };
        self.add_at(text, kind, line);
    }

    #[inline]
    pub(crate) fn add(&mut self, text: &[u8], kind: Kind) {
        self.add_at(text, kind, 0);
    }

    #[inline(always)]
    fn add_at(&mut self, text: &[u8], kind: Kind, line: u64) {
        self.texts.extend_from_slice(text);
        let (key_end, text_end) = (self.keys.len(), self.texts.len());
        self.queries.push(Query { key_end, text_end, line, kind });
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.queries.is_empty()
    }

    /// Large enough to hide the pipeline's start, and small enough to stay in cache.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.queries.len() >= 4096 || self.keys.len() + self.texts.len() >= 1 << 20
    }

    pub(crate) fn index(&self) -> Arc<ShardedIndex> {
        self.index.current()
    }

    /// Answers the queries in order, and empties the batch.
    #[inline]
    pub(crate) fn drain(
        &mut self,
        answer: impl FnMut(&[u8], Kind, Option<Entry<'_>>) -> Outcome,
    ) -> Outcome {
        if self.is_empty() { Ok(()) } else { self.drain_from(&self.index(), answer) }
    }

    /// As `drain`, for a caller that must see the [`index`](Self::index) first.
    #[inline]
    pub(crate) fn drain_from(
        &mut self,
        index: &Arc<ShardedIndex>,
        answer: impl FnMut(&[u8], Kind, Option<Entry<'_>>) -> Outcome,
    ) -> Outcome {
        let audit = self.audit(index);
        let keys = self.keys().map(|(_, key)| key);
        let outcome = match self.account.is_longest() {
            true => self.pair(index.longest_matches(keys), answer),
            false => self.pair(index.get_many(keys), answer),
        };
        self.keys.clear();
        self.texts.clear();
        self.queries.clear();
        outcome.and(audit)
    }

    /// The queries that have keys, by their places.
    #[inline]
    fn keys(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut start = 0;
        let keyed = self.queries.iter().enumerate().filter(|(_, query)| query.kind == Kind::Key);
        keyed.map(move |(at, it)| {
            (at, &self.keys[std::mem::replace(&mut start, it.key_end)..it.key_end])
        })
    }

    /// Reports the queries that could not be keys. If that is an error, those from the first on are
    /// dropped.
    #[inline(never)]
    fn audit(&mut self, index: &Arc<ShardedIndex>) -> Outcome {
        let mut misfits = std::mem::take(&mut self.misfits);
        if self.account.skips_invalid() {
            self.account.queries +=
                self.queries.iter().filter(|it| it.kind != Kind::Filler).count() as u64;
        }
        if self.account.strictness.strict && self.index.is_damaged() {
            self.queries.clear();
            return Err(
                problem!(Query => "a shard of the index is damaged, so answers may be wrong")
                    .strictly(),
            );
        }
        let rules = self.account.rules(index).inspect_err(|_| self.queries.clear())?;
        if !rules.passes(&self.keys, self.keys().map(|(_, key)| key.len())) {
            self.keys().for_each(|(at, key)| rules.check(index, key, at, &mut misfits));
        }
        let Some((at, _)) = misfits.first else { return Ok(()) };
        let place = self.account.place(self.queries[at].line);
        self.account.report(misfits, place).inspect_err(|_| self.queries.truncate(at))
    }

    #[inline]
    fn pair<'a>(
        &self,
        mut found: impl Iterator<Item = crate::Result<Option<Entry<'a>>>>,
        mut answer: impl FnMut(&[u8], Kind, Option<Entry<'a>>) -> Outcome,
    ) -> Outcome {
        let mut start = 0;
        self.queries.iter().try_for_each(|query| {
            let entry =
                if query.kind == Kind::Key { found.next().transpose()?.flatten() } else { None };
            let text = &self.texts[std::mem::replace(&mut start, query.text_end)..query.text_end];
            answer(text, query.kind, entry)
        })
    }
}
