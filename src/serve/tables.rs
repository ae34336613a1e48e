//! The indexes that are served. Each has a name, and one version at a time.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use arc_swap::ArcSwap;

use super::{Log, huge_pages};
use crate::arrow::Matching;
use crate::ingest::{QueryRules, takes_exact_queries};
use crate::problem::{Outcome, Problem, bail, problem, words};
use crate::render::ValuePrinter;
use crate::text::{counted, quoted, shown};
use crate::{KeyType, OpenOptions, ReloadingIndex, ShardedIndex};

pub(crate) struct TableConfig {
    pub(crate) name: String,
    pub(crate) path: PathBuf,
    pub(crate) matching: Matching,
    /// Whether each version is to be locked in memory.
    pub(crate) is_locked: bool,
}

/// What an index has for each key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holds {
    Id,
    Bytes,
    /// One typed value.
    Cell,
    Row,
    List,
}

/// One version of an index, with what its lookups need.
pub(super) struct Version {
    pub(super) index: Arc<ShardedIndex>,
    pub(super) key_type: KeyType,
    pub(super) matching: Matching,
    /// Whether white space around a query is a part of it.
    pub(super) is_exact: bool,
    pub(super) rules: QueryRules,
    pub(super) holds: Holds,
    pub(super) values: ValuePrinter,
    /// These are kept here, so that the metrics need not wait for the disk.
    pub(super) checksum: u64,
    pub(super) modified: SystemTime,
}

impl Version {
    pub(super) fn new(index: Arc<ShardedIndex>, matching: Matching) -> Arc<Self> {
        let holds = match index.schema() {
            _ if index.stats().has_lists => Holds::List,
            Some(schema) if schema.is_single() => Holds::Cell,
            Some(_) => Holds::Row,
            None if index.has_values() => Holds::Bytes,
            None => Holds::Id,
        };
        let is_exact = takes_exact_queries(&index);
        Arc::new(Self {
            key_type: index.key_type(),
            matching,
            is_exact,
            rules: QueryRules::new(&index, matching, is_exact),
            holds,
            values: ValuePrinter::new(&index),
            checksum: index.stats().checksum,
            modified: index.modified().unwrap_or_else(SystemTime::now),
            index,
        })
    }

    pub(super) fn matches_first_bytes(&self) -> bool {
        self.matching == Matching::Longest
            && !matches!(self.key_type, KeyType::Domain | KeyType::Ip)
    }

    /// The warning, if its keys do not suit the way in which it is asked.
    pub(super) fn doubt(&self, name: &str) -> Option<Problem> {
        let networks = self.rules.misses_networks(words!("{longest *}", name));
        networks.or_else(|| self.rules.misuse()).map(|it| it.at(name))
    }
}

pub(super) struct Table {
    pub(super) name: String,
    pub(super) live: ReloadingIndex<ShardedIndex>,
    pub(super) current: ArcSwap<Version>,
    /// Whether the last replacement was refused.
    pub(super) is_behind: AtomicBool,
    pub(super) is_locked: bool,
    pub(super) log: Log,
}

impl Table {
    pub(super) fn open(config: &TableConfig, log: Log) -> Outcome<Self> {
        let mut options = OpenOptions::new();
        let unverified = options.encoded_values(true).open_sharded(&config.path)?;
        QueryRules::check_matching(&unverified, config.matching)
            .map_err(|it| it.at(&*config.name))?;
        // No request waits yet, so the first version can go into huge pages all at once.
        if huge_pages::is_worth_it(unverified.stats().file_bytes) {
            drop(unverified);
            options.clone().preload(true).open_sharded(&config.path)?;
        }
        let live = options.verify(true).open_reloading_sharded(&config.path)?;
        let (name, first) = (config.name.clone(), Version::new(live.snapshot(), config.matching));
        let (current, is_behind) = (first.clone().into(), false.into());
        let table = Self { name, live, current, is_behind, is_locked: config.is_locked, log };
        table.lock(&first.index)?;
        let keys = counted(first.index.len(), "key");
        (log.say)(&format!("serving {}: {keys} from {}", table.name, shown(&config.path)));
        if let Some(warning) = first.doubt(&table.name) {
            log.warning(&warning);
        }
        Ok(table)
    }

    /// Locks a version in memory, if that was asked for. `OpenOptions::lock` would also copy it into huge
    /// pages all at once.
    pub(super) fn lock(&self, index: &ShardedIndex) -> Outcome {
        if !self.is_locked {
            return Ok(());
        }
        index.lock_in_memory().map_err(|error| {
            problem!(Options => "cannot lock {} in memory: {}; raise the limit with ulimit -l, or leave out {lock}", &self.name, error)
        })
    }

    pub(super) fn current(&self) -> Arc<Version> {
        self.current.load_full()
    }
}

/// A name must be able to stand in a URL, a socketmap request and a line of the log.
pub(super) fn check_names(tables: &[TableConfig]) -> Outcome {
    for (number, TableConfig { name, .. }) in tables.iter().enumerate() {
        let is_plain = name.bytes().all(|it| it.is_ascii_alphanumeric() || b"._-".contains(&it));
        if !is_plain || name.is_empty() || name.starts_with('.') {
            bail!(Options => "{} cannot be the name of an index; give NAME=INDEX, with a name of letters, digits, dots, hyphens and underscores", quoted(name.as_bytes()));
        } else if tables[..number].iter().any(|other| other.name == *name) {
            bail!(Options => "two indexes are called {}; give NAME=INDEX for one of them", name);
        }
    }
    Ok(())
}
