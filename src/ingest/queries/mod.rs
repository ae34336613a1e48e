//! Queries that could not be keys of an index, because of their form. "Absent" is the true answer
//! to such a query, but seldom the one that its sender needs, so every front end gives an account.
//!
//! Clean queries must cost next to nothing. So a block of them first passes a quick test as a
//! whole, and only one that fails it is looked at key by key.

mod form;
mod host;
mod parts;
mod tokens;

use arrow_array::Array;

use crate::arrow::{Keys, Matching, part_fault};
use crate::problem::{Outcome, Problem, Words, problem};
use crate::text::{grouped, quoted};
use crate::{Cleaning, Error, KeyBuffer, KeyParts, KeyType, ShardedIndex, Stats};
use form::Form;
pub use host::Hosts;
pub use tokens::{Hit, Tokens};

/// What the queries of one version of an index must be like.
pub struct QueryRules {
    key_type: KeyType,
    form: Form,
}

/// Some queries that could not be keys.
#[derive(Default)]
pub struct Misfits {
    /// How many there were.
    pub count: u64,
    /// The number of the first among the queries, and what is wrong with it.
    pub first: Option<(usize, Problem)>,
}

impl Misfits {
    /// Counts the query with this number. `explain` is called only if it is the first.
    pub fn add(&mut self, number: usize, explain: impl FnOnce() -> Problem) {
        self.count += 1;
        if self.first.as_ref().is_none_or(|(first, _)| number < *first) {
            self.first = Some((number, explain()));
        }
    }

    /// Adds those among some queries, of which the first has the number `start`.
    pub fn join(&mut self, other: Self, start: usize) {
        if let Some((number, problem)) = other.first {
            self.add(start + number, || problem);
            self.count += other.count - 1;
        }
    }

    /// What to say at the end of a run, unless the warning for the first has said it all.
    pub fn total(count: u64) -> Option<Problem> {
        let total = || problem!(Query => "{} queries could not be keys of this index, and counted as absent", grouped(count));
        (count > 1).then(total)
    }
}

/// Whether white space around a query is a part of it, as it was of the index's keys.
pub(crate) fn takes_exact_queries(index: &ShardedIndex) -> bool {
    let Stats { cleaning, key_type, .. } = index.stats();
    // No key of another type has white space around it, wherever it came from.
    cleaning != Cleaning::Trimmed && key_type.takes_any_text()
}

/// The parts of a composite query that is written in one piece, unless it has only one.
#[inline]
pub(crate) fn split_parts(query: &[u8]) -> Option<impl Iterator<Item = Option<&[u8]>> + Clone> {
    query.contains(&b'\t').then(|| query.split(|&byte| byte == b'\t').map(Some))
}

impl QueryRules {
    /// `may_be_padded` is whether white space around a query can be an accident. It cannot if the
    /// queries have been trimmed, or if the user has said that they are exact.
    pub fn new(index: &ShardedIndex, matching: Matching, may_be_padded: bool) -> Self {
        Self { key_type: index.key_type(), form: Form::of(index, matching, may_be_padded) }
    }

    /// Refuses longest matches of a key type that has none, before any query has come.
    pub(crate) fn check_matching(index: &ShardedIndex, matching: Matching) -> Outcome {
        // Such an index says so for any query.
        match (matching == Matching::Longest).then(|| index.longest_match([])) {
            Some(Err(error @ Error::WrongKeyType { .. })) => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// The same rules for keys to delete, which have no longest match, and may follow a header.
    pub(super) fn for_deletions(self) -> Self {
        let form = match self.form {
            Form::Networks { .. } | Form::WrittenNetworks => Form::Free,
            Form::Digits { width, .. } => Form::Digits { width, minds_words: true },
            other => other,
        };
        Self { form, ..self }
    }

    /// The warning for a longest match of keys whose type gives it another meaning than was meant.
    pub fn misuse(&self) -> Option<Problem> {
        let Form::Mistyped { key_type, what, harm } = self.form else { return None };
        let misuse = problem!(Query => "the keys look like {}, but their type is {}, so {longest} compares their first bytes, and {}; build the index with {key-type *}", what, self.key_type, harm, key_type);
        Some(misuse)
    }

    /// The problem of a query that is not of the index's key type.
    pub fn misspelt(error: Error, key_type: KeyType) -> Problem {
        problem!(Query => "{}, so it is not in this {} index", error.problem(), key_type)
            .caused_by(error)
    }

    /// The problem of a query that [`split_parts`] cannot split.
    pub(crate) fn lacks_parts(query: &[u8], parts: &KeyParts) -> Problem {
        problem!(Query => "the query {} has 1 part, and needs {} ({}), so it is absent; put a tab between them", quoted(query), parts.iter().len(), parts)
    }

    /// The warning for an exact lookup among networks, with what to `give` instead.
    pub(crate) fn misses_networks(&self, give: Words) -> Option<Problem> {
        let warning = || problem!(Query => "the index has networks, and an exact lookup does not find an address in one; give {}", give);
        matches!(self.form, Form::Networks { .. }).then(warning)
    }

    /// Whether all of some keys are beyond doubt. They lie end to end in `bytes`, as they are stored.
    #[inline]
    pub(crate) fn passes(&self, bytes: &[u8], lens: impl Iterator<Item = usize>) -> bool {
        self.form.passes(bytes, lens)
    }

    /// Counts a key if it is absent, and its form is the reason.
    #[inline]
    pub(crate) fn check(&self, index: &ShardedIndex, key: &[u8], number: usize, to: &mut Misfits) {
        if self.form.doubts(key)
            && !key.is_empty()
            && let Some(reason) = self.form.reason(key, index)
            && matches!(index.get(key), Ok(None))
        {
            to.add(number, || self.misfit(key, reason()));
        }
    }

    fn misfit(&self, key: &[u8], reason: Words) -> Problem {
        let key = quoted(self.key_type.print(key, &mut KeyBuffer::new()));
        problem!(Query => "the query {} {}", key, reason)
    }

    /// The misfits in an array, from which `keys` were made. A null or empty text is none.
    pub fn check_array(&self, index: &ShardedIndex, array: &dyn Array, keys: &Keys) -> Misfits {
        let mut misfits = Misfits::default();
        if let Some(parts) = index.key_parts() {
            for row in keys.keyless(array) {
                let fault = || {
                    part_fault(array, row, parts)
                        .unwrap_or_else(|| self.key_type.rejects(&[]).into())
                };
                misfits.add(row, || Self::misspelt(fault(), self.key_type));
            }
        } else {
            for (row, error) in keys.misspelt(array, self.key_type) {
                misfits.add(row, || Self::misspelt(error, self.key_type));
            }
        }
        if self.key_type == KeyType::Domain && !keys.is_block(|bytes, _| are_plain_names(bytes)) {
            let (rows, mut buffer) = (keys.iter().enumerate(), KeyBuffer::new());
            for (row, name) in rows.filter_map(|(row, key)| Some((row, key?))) {
                if let Err(error) = self.key_type.parse(name, &mut buffer)
                    && !name.is_empty()
                {
                    misfits.add(row, || Self::misspelt(error.into(), self.key_type));
                }
            }
        }
        // Hashes of 64 bits often change their sign on the way through a program.
        for (row, number, wrapped) in keys.wrapped(array, self.key_type) {
            if matches!(index.get(wrapped), Ok(Some(_))) {
                let key = quoted(self.key_type.print(&wrapped, &mut KeyBuffer::new()));
                misfits.add(row, || problem!(Query => "the query {} is out of the range of {} keys, but has the bits of the key {}; convert the queries to that type", number, self.key_type, key));
            }
        }
        if !self.form.is_free() && !keys.is_block(|bytes, lens| self.passes(bytes, lens)) {
            for (row, key) in keys.iter().enumerate() {
                key.into_iter().for_each(|key| self.check(index, key, row, &mut misfits));
            }
        }
        misfits
    }
}

/// Whether some domain names have only the usual characters. An array of them is looked up as it is,
/// so nothing else would notice a URL among them.
fn are_plain_names(bytes: &[u8]) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() | matches!(byte, b'-' | b'.' | b'_');
    bytes.iter().fold(true, |all, byte| all & is_plain(byte))
}
