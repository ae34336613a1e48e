//! The **tokens** of a text: its whole addresses, names, digests, UUIDs, numbers or words, whichever an
//! index has for keys. `docs/matching.md` says what makes each kind whole.

mod addresses;
mod anchors;
mod digits;
mod names;
mod runs;

use std::cmp::Reverse;
use std::ops::Range;

use super::QueryRules;
use crate::arrow::Matching;
use crate::problem::{Outcome, Problem, bail, problem, words};
use crate::text::quoted;
use crate::{Entry, KeyBuffer, KeyType, MAX_KEY_LEN, Result, ShardedIndex};

type Visit<'v> = &'v mut dyn FnMut(Range<usize>);

/// So many tokens are looked up at a time.
const BATCH: usize = 4096;

/// A token that is a key, or that one covers.
pub struct Hit<'i> {
    /// Where it is in the text.
    pub token: Range<usize>,
    /// The key.
    pub entry: Entry<'i>,
}

/// Finds the tokens for one version of an index, and looks them up.
pub struct Tokens<'i> {
    index: &'i ShardedIndex,
    key_type: KeyType,
    matching: Matching,
    /// The digits of the shortest key, if the keys are hexadecimal.
    shortest: usize,
}

/// The tokens that wait to be looked up.
#[derive(Default)]
struct Batch {
    /// Their stored forms, end to end.
    keys: Vec<u8>,
    tokens: Vec<(Range<usize>, Range<usize>)>,
}

#[inline(always)]
fn is_alphanumeric(byte: u8) -> bool {
    byte.is_ascii_digit() | ((byte | 32).wrapping_sub(b'a') < 26)
}

impl<'i> Tokens<'i> {
    /// It fails if the index can have no such matches.
    pub fn new(index: &'i ShardedIndex, matching: Matching) -> Outcome<Self> {
        let key_type = index.key_type();
        if key_type == KeyType::Composite {
            bail!(Options => "the index's keys have several parts, and no token of a text has; build one from the part to look for");
        }
        QueryRules::check_matching(index, matching)?;
        let lens = (key_type == KeyType::Hex).then(|| index.levels()).flatten();
        let shortest = 2 * lens.and_then(|lens| lens.first().copied()).unwrap_or(1);
        Ok(Self { index, key_type, matching, shortest })
    }

    /// The warning, if some keys could never be found in this way.
    pub fn doubt(&self) -> Option<Problem> {
        let rules = QueryRules::new(self.index, self.matching, false);
        if self.key_type == KeyType::Ip {
            return rules.misses_networks(words!("{longest}"));
        }
        let is_token = |key: &[u8]| {
            let mut is_whole = false;
            self.find(key, &mut |token| is_whole |= token.len() == key.len());
            // A top-level domain is found through the names under it.
            is_whole
                || self.key_type == KeyType::Domain
                    && self.matching == Matching::Longest
                    && !key.contains(&b'.')
        };
        let mut keys = self
            .index
            .sample_keys()
            .into_iter()
            .map(|key| self.key_type.print(key, &mut KeyBuffer::new()).to_vec());
        let other = keys.find(|key| !is_token(key));
        rules.misuse().or_else(|| {
            Some(problem!(Query => "the key {} is not one whole token, so it cannot be found, and there may be more like it; build the index with the {key-type} of such keys, or search for any bytes with fks scan alone", quoted(&other?)))
        })
    }

    /// Whether the tokens on each side of a byte do not depend on what is on the other.
    pub fn is_boundary(byte: &u8) -> bool {
        byte.is_ascii()
            && !is_alphanumeric(*byte)
            && ![&b":_"[..], runs::ESCAPE_MARKS, names::JOINERS]
                .iter()
                .any(|marks| marks.contains(byte))
    }

    /// The length of the longest start of a text whose tokens do not depend on what follows it.
    pub fn whole_len(text: &[u8]) -> usize {
        text.iter().rposition(Self::is_boundary).map_or(0, |last| last + 1)
    }

    fn find(&self, text: &[u8], visit: Visit<'_>) {
        match self.key_type {
            KeyType::Ip => addresses::find(text, visit),
            KeyType::Domain => names::find_domains(text, visit),
            KeyType::Hex => digits::find_digests(text, self.shortest, visit),
            KeyType::Uuid => digits::find_uuids(text, visit),
            KeyType::U64 | KeyType::I64 => digits::find_numbers(text, visit),
            _ => names::find_words(text, visit),
        }
    }

    /// The hits in a text, in order. A compound comes before its words.
    pub fn look_up(&self, text: &[u8]) -> Result<Vec<Hit<'i>>> {
        let mut hits = Vec::new();
        let (mut batch, mut buffer, mut outcome) = (Batch::default(), KeyBuffer::new(), Ok(()));
        self.find(text, &mut |token| {
            let written = Some(&text[token.clone()]).filter(|it| it.len() <= 2 * MAX_KEY_LEN);
            let Some(Ok(key)) = written.map(|it| self.key_type.parse(it, &mut buffer)) else {
                return;
            };
            batch.tokens.push((token, batch.keys.len()..batch.keys.len() + key.len()));
            batch.keys.extend_from_slice(key);
            if batch.tokens.len() == BATCH {
                let answered = self.answer(&mut batch, &mut hits);
                outcome = std::mem::replace(&mut outcome, Ok(())).and(answered);
            }
        });
        outcome.and_then(|()| self.answer(&mut batch, &mut hits))?;
        // Of two readings that end together and match one key, the shorter says it all.
        hits.sort_by_key(|hit| (hit.token.start, Reverse(hit.token.end)));
        hits.dedup_by(|later, earlier| {
            let is_same =
                later.token.end == earlier.token.end && later.entry.key() == earlier.entry.key();
            earlier.token.start = if is_same { later.token.start } else { earlier.token.start };
            is_same
        });
        Ok(hits)
    }

    fn answer(&self, batch: &mut Batch, hits: &mut Vec<Hit<'i>>) -> Result<()> {
        let keys = batch.tokens.iter().map(|(_, key)| &batch.keys[key.clone()]);
        let mut take = |found: Result<Option<Entry<'i>>>, (token, _): &(Range<usize>, _)| {
            found.map(|found| hits.extend(found.map(|entry| Hit { token: token.clone(), entry })))
        };
        let answered = match self.matching {
            Matching::Exact => self
                .index
                .get_many(keys)
                .zip(&batch.tokens)
                .try_for_each(|(found, token)| take(found, token)),
            Matching::Longest => self
                .index
                .longest_matches(keys)
                .zip(&batch.tokens)
                .try_for_each(|(found, token)| take(found, token)),
        };
        batch.keys.clear();
        batch.tokens.clear();
        answered
    }
}
