//! Looking up the keys of Parquet files, for a join or a filter.

use std::sync::{Arc, Mutex};

use arrow_array::{Array, ArrayRef};

use crate::arrow::{Keys, Matching, Paths, as_parts};
use crate::cli::lookup::account::Account;
use crate::ingest::{Hosts, Misfits, QueryRules, check_key_columns};
use crate::input::Picks;
use crate::input::parquet::ParquetFile;
use crate::parallel::lock;
use crate::problem::Outcome;
use crate::{Entry, ShardedIndex};

/// Several threads may use one at once.
pub(super) struct Lookup<'a> {
    index: &'a ShardedIndex,
    rules: Arc<QueryRules>,
    matching: Matching,
    hosts: Option<Hosts>,
    account: Mutex<&'a mut Account>,
}

impl<'a> Lookup<'a> {
    pub(super) fn new(index: &'a Arc<ShardedIndex>, account: &'a mut Account) -> Outcome<Self> {
        let (rules, matching) = (account.rules(index)?, account.matching());
        Ok(Self { index, rules, matching, hosts: account.hosts, account: Mutex::new(account) })
    }

    /// The positions of the columns that were picked for the keys, if their types suit the index.
    pub(super) fn key_columns(&self, file: &ParquetFile, picks: &Picks) -> Outcome<Vec<usize>> {
        let (keys, stats) =
            (Vec::from_iter(picks.keys().filter_map(|key| key.at)), self.index.stats());
        let fields = Vec::from_iter(keys.iter().map(|&at| file.field(at).clone()));
        check_key_columns(
            &fields,
            (stats.key_type, self.index.key_parts()),
            stats.text_keys && stats.keys > 0,
        )
        .map_err(|problem| problem.at(&*file.name))?;
        Ok(keys)
    }

    /// What to look up for each row, and the queries that could not be keys.
    pub(super) fn keys(&self, queries: &dyn Array) -> Outcome<(Keys, Misfits)> {
        let mut misfits = Misfits::default();
        let hosts = self.hosts.map(|hosts| hosts.keys(queries, &mut misfits)).transpose()?;
        let queries = hosts.as_deref().unwrap_or(queries);
        let keys = Keys::of(queries, self.index)?;
        misfits.join(self.rules.check_array(self.index, queries, &keys), 0);
        Ok((keys, misfits))
    }

    /// The entry for each row. The account hears of the queries that could not be keys.
    pub(super) fn entries(&self, queries: &dyn Array) -> Outcome<Vec<Option<Entry<'a>>>> {
        let (keys, misfits) = self.keys(queries)?;
        let mut account = lock(&self.account);
        account.queries += queries.len() as u64;
        account.report(misfits, None).map(|()| drop(account))?;
        let mut entries = Vec::with_capacity(queries.len());
        keys.find(self.index, self.matching, |found| {
            entries.push(found);
            Ok(())
        })?;
        Ok(entries)
    }
}

/// The keys in a batch that has all the columns of a file. `keys` are positions in its heading.
pub(super) fn keys_in(batch: &[ArrayRef], file: &ParquetFile, keys: &[usize]) -> Outcome<ArrayRef> {
    let columns = keys.iter().map(|&at| file.locate(at));
    let columns = columns.filter_map(|(_, root, way)| Paths::descend(&batch[root], way));
    Ok(as_parts(&Vec::from_iter(columns))?)
}
