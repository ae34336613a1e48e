//! The keys of many requests, which are looked up together.

use super::metrics::Lookups;
use super::tables::Version;
use crate::arrow::Matching;
use crate::ingest::{Misfits, QueryRules, split_parts};
use crate::input::trim_line;
use crate::problem::{Outcome, problem};
use crate::{Entry, KeyBuffer, KeyType, MAX_KEY_LEN};

#[derive(Default)]
pub(super) struct Batch {
    /// The keys as they are stored, end to end.
    keys: Vec<u8>,
    ends: Vec<usize>,
    buffer: KeyBuffer,
}

/// How many requests may share a batch. Those that are left when the replies are enough must be read
/// again, so after large replies only a few may.
#[derive(Clone, Copy)]
pub(super) struct RunLimit(usize);

impl RunLimit {
    pub(super) const MAX: Self = Self(4096);

    #[inline]
    pub(super) fn allows_more(self, requests: usize) -> bool {
        requests < self.0
    }

    /// Learns from a run, of whose requests some were answered.
    #[inline]
    pub(super) fn adjust(&mut self, answered: usize, requests: usize) {
        if answered < requests || answered == self.0 {
            self.0 = (2 * answered).clamp(2, Self::MAX.0);
        }
    }
}

impl Version {
    /// A query as `fks get` takes it.
    #[inline]
    pub(super) fn cleaned<'q>(&self, query: &'q [u8]) -> &'q [u8] {
        if self.is_exact { query } else { trim_line(query, self.key_type) }
    }
}

impl Batch {
    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// Large enough to hide the pipeline's start, and small enough to stay in cache.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.ends.len() >= 4096 || self.keys.len() >= 1 << 18
    }

    pub(super) fn clear(&mut self) {
        self.keys.clear();
        self.ends.clear();
    }

    pub(super) fn shrink_to(&mut self, bytes: usize) {
        self.clear();
        self.keys.shrink_to(bytes);
        self.ends.shrink_to(bytes / size_of::<usize>());
    }

    /// Adds the keys of one request. If one is not of the index's type, it adds none.
    #[inline]
    pub(super) fn add<'q>(
        &mut self,
        version: &Version,
        queries: impl IntoIterator<Item = &'q [u8]>,
    ) -> Outcome {
        let (bytes, count) = (self.keys.len(), self.ends.len());
        queries.into_iter().try_for_each(|query| self.push(version, query)).inspect_err(|_| {
            self.keys.truncate(bytes);
            self.ends.truncate(count);
        })
    }

    #[inline(always)]
    fn push(&mut self, version: &Version, query: &[u8]) -> Outcome {
        let (query, key_type) = (version.cleaned(query), version.key_type);
        let key =
            match (key_type == KeyType::Composite).then(|| version.index.key_parts()).flatten() {
                None => key_type
                    .parse(query, &mut self.buffer)
                    .map_err(|it| QueryRules::misspelt(it.into(), key_type))?,
                Some(parts) => {
                    let written =
                        split_parts(query).ok_or_else(|| QueryRules::lacks_parts(query, parts))?;
                    parts
                        .parse(written, !version.is_exact, &mut self.buffer)
                        .map_err(|it| QueryRules::misspelt(it, key_type))?
                }
            };
        if key.len() > MAX_KEY_LEN && version.matching == Matching::Exact {
            return Err(problem!(Query => "the query is over 1 MiB, which no key can be"));
        }
        self.keys.extend_from_slice(key);
        self.ends.push(self.keys.len());
        Ok(())
    }

    #[inline]
    fn key(&self, number: usize) -> &[u8] {
        &self.keys[number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]]
    }

    pub(super) fn answers<'a>(&'a self, version: &'a Version, counts: &'a Lookups) -> Answers<'a> {
        let keys = (0..self.len()).map(|number| self.key(number));
        let found: Box<dyn Iterator<Item = _>> = match version.matching {
            Matching::Exact if self.len() == 1 => Box::new(keys.map(|key| version.index.get(key))),
            Matching::Exact => Box::new(version.index.get_many(keys)),
            Matching::Longest => Box::new(version.index.longest_matches(keys)),
        };
        Answers { batch: self, version, found, next: 0, hits: 0, misses: 0, counts }
    }
}

/// The entries for a batch's keys, in order.
pub(super) struct Answers<'a> {
    batch: &'a Batch,
    version: &'a Version,
    found: Box<dyn Iterator<Item = crate::Result<Option<Entry<'a>>>> + 'a>,
    next: usize,
    hits: u64,
    misses: u64,
    counts: &'a Lookups,
}

impl<'a> Answers<'a> {
    /// A key is absent only if the index could have held it. Otherwise it is an error.
    #[inline]
    pub(super) fn next(&mut self) -> Outcome<Option<Entry<'a>>> {
        self.next += 1;
        match self.found.next() {
            Some(Ok(Some(entry))) => {
                self.hits += 1;
                Ok(Some(entry))
            }
            Some(Err(error)) => Err(error.into()),
            Some(Ok(None)) => self.miss().map(|()| None),
            None => Err(problem!(Library => "an earlier lookup has failed")),
        }
    }

    #[inline]
    fn miss(&mut self) -> Outcome {
        let (Version { rules, index, .. }, mut misfits) = (self.version, Misfits::default());
        rules.check(index, self.batch.key(self.next - 1), 0, &mut misfits);
        self.misses += u64::from(misfits.first.is_none());
        misfits.first.map_or(Ok(()), |(_, problem)| Err(problem))
    }

    /// Passes over the keys before the one with this number, as after a request has failed.
    #[inline]
    pub(super) fn skip_to(&mut self, number: usize) {
        while self.next < number {
            self.next += 1;
            self.found.next();
        }
    }
}

impl Drop for Answers<'_> {
    fn drop(&mut self) {
        self.counts.add(self.hits, self.misses);
    }
}
