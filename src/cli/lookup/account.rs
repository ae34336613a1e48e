//! The account that a run of lookups gives: a warning for the first query that could not be a key,
//! and their number at the end. Under `--strict`, that query or any other warning ends the run.

use std::sync::{Arc, Weak};

use crate::ShardedIndex;
use crate::arrow::Matching;
use crate::cli::args::strict::Strictness;
use crate::cli::print::messages::{self, FirstWarning};
use crate::ingest::{Hosts, InvalidRows, Misfits, QueryRules};
use crate::problem::{Outcome, Place, Problem};

pub(crate) struct Account {
    pub(crate) strictness: Strictness,
    matching: Matching,
    may_be_padded: bool,
    /// What takes the host out of each query, if that is what to look up.
    pub(crate) hosts: Option<Hosts>,
    /// The name of the input being read.
    pub(crate) input: Arc<str>,
    /// The rules of the last index that was asked, which under `--follow` may be replaced.
    rules: Option<(Weak<ShardedIndex>, Arc<QueryRules>)>,
    pub(crate) count: u64,
    pub(crate) first: FirstWarning,
    /// It is there if the user allows a share of unreadable rows. Such queries then count among those.
    invalid: Option<InvalidRows>,
    /// The queries so far, if it is.
    pub(crate) queries: u64,
}

impl Account {
    /// `may_be_padded` is as for [`QueryRules::new`].
    pub(crate) fn new(strictness: Strictness, longest: bool, may_be_padded: bool) -> Self {
        let matching = if longest { Matching::Longest } else { Matching::Exact };
        let (hosts, input, rules, count, first, invalid, queries) = Default::default();
        Self {
            strictness,
            matching,
            may_be_padded,
            hosts,
            input,
            rules,
            count,
            first,
            invalid,
            queries,
        }
    }

    /// Allows a percentage of the rows to be unreadable.
    pub(crate) fn skipping(self, percent: Option<f64>) -> Outcome<Self> {
        Ok(Self { invalid: InvalidRows::allow(percent)?, ..self })
    }

    pub(crate) fn skips_invalid(&self) -> bool {
        self.invalid.is_some()
    }

    /// Counts a row that cannot be read, if such rows are allowed.
    pub(crate) fn skip(&mut self, problem: Problem) -> Outcome {
        let Some(invalid) = &mut self.invalid else { return Err(problem) };
        invalid.skip(problem).map(|warning| messages::warnings(warning.as_slice()))
    }

    /// Has the queries of an index stand for their hosts, if that `is_asked`.
    pub(crate) fn of_hosts(self, is_asked: bool, index: &ShardedIndex) -> Outcome<Self> {
        Ok(Self { hosts: is_asked.then(|| Hosts::new(index.key_type())).transpose()?, ..self })
    }

    /// One for another thread, which counts from 0 and gives no warnings.
    pub(crate) fn fork(&self) -> Self {
        let (input, rules) = (self.input.clone(), self.rules.clone());
        Self { input, rules, count: 0, queries: 0, first: self.first.muted(), ..*self }
    }

    pub(crate) fn matching(&self) -> Matching {
        self.matching
    }

    pub(crate) fn is_longest(&self) -> bool {
        self.matching == Matching::Longest
    }

    /// The rules of an index. The first index gets a warning if it does not suit the lookups.
    pub(crate) fn rules(&mut self, index: &Arc<ShardedIndex>) -> Outcome<Arc<QueryRules>> {
        if let Some((known, rules)) = &self.rules
            && known.as_ptr() == Arc::as_ptr(index)
        {
            return Ok(rules.clone());
        }
        let rules = Arc::new(QueryRules::new(index, self.matching, self.may_be_padded));
        if self.rules.replace((Arc::downgrade(index), rules.clone())).is_none() {
            self.strictness.warn(rules.misuse())?;
        }
        Ok(rules)
    }

    /// A line of the input. Line 0 is the command line, which is no place to name.
    pub(crate) fn place(&self, line: u64) -> Option<Place> {
        (line > 0).then(|| Place::Line(self.input.to_string(), line))
    }

    /// Counts some misfits, of which the first is at `place`.
    pub(crate) fn report(&mut self, misfits: Misfits, place: Option<Place>) -> Outcome {
        let Some((_, first)) = misfits.first else { return Ok(()) };
        self.count += misfits.count;
        let strictness = if self.skips_invalid() { Strictness::default() } else { self.strictness };
        strictness.warn_once(&mut self.first, || first.within(place))
    }

    /// Ends a run that had this outcome, and whose input gave these warnings.
    pub(crate) fn close(&self, warnings: Vec<Problem>, outcome: Outcome) -> Outcome {
        // Any other error says more than a warning does.
        let strictness = if outcome.is_ok() { self.strictness } else { Strictness::default() };
        let warned = strictness.warn(warnings);
        if let Some(invalid) = self.invalid.filter(|_| outcome.is_ok() && warned.is_ok()) {
            let total = invalid.conclude(self.queries.saturating_sub(self.count), self.count)?;
            messages::warnings(total.as_slice());
        } else if !self.strictness.strict {
            messages::notes(Misfits::total(self.count).as_slice());
        }
        outcome.and(warned)
    }
}
