//! The current index at a path, and the rules for when another takes its place.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use arc_swap::ArcSwap;

use super::source::{Source, published_checksum, require_same_reading};
use super::stamp::Stamp;
use crate::error::{Error, ErrorKind, Result};
use crate::parallel::lock;
use crate::progress::Observer;
use crate::read::index::Index;
use crate::read::pass::verify;
use crate::read::readable::ReadableIndex;

/// What a reloading index serves, and how its reloads have gone. See
/// [`ReloadingIndex::status`](crate::ReloadingIndex::status).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReloadStatus {
    /// The [checksum](crate::Stats::checksum) of the current index.
    pub checksum: u64,
    /// When it was loaded. A replacement with the same checksum does not change this.
    pub since: SystemTime,
    /// How many reloads have given an error since the path was first opened, and how many shards
    /// have been found damaged while they served.
    pub failures: u64,
    /// How many shards of the current index a [follower](crate::Follower::latest) has found
    /// damaged. Unless this is 0, lookups may give wrong answers.
    pub damaged_shards: usize,
}

/// What the clones of a handle share with its threads.
///
/// A process may fork while a thread loads, and the child does not have that thread. So nothing
/// here is kept behind a lock, and the child replaces `turn`.
pub(super) struct Shared<T> {
    pub(super) source: Source<T>,
    current: ArcSwap<Version<T>>,
    examined: ArcSwap<Examined>,
    failures: AtomicU64,
    turn: ArcSwap<Turn>,
}

struct Version<T> {
    index: Arc<T>,
    checksum: u64,
    since: SystemTime,
    /// Its shards that have failed [`Shared::verify_shard`].
    damaged: Vec<Index>,
}

/// What was at the path when it was first opened or last refreshed.
struct Examined {
    stamp: Stamp,
    /// Why that was not loaded, if it was not.
    refusal: Option<Refusal>,
}

#[derive(Clone)]
struct Refusal {
    kind: ErrorKind,
    /// The shards as they were then. One may yet arrive, or be mended, under the same manifest.
    shards: Arc<[Stamp]>,
}

/// The lock that keeps an older load from overtaking a newer one, and the process that it is for.
struct Turn {
    process: u32,
    mutex: Mutex<()>,
}

impl Turn {
    fn new() -> Arc<Self> {
        Arc::new(Self { process: std::process::id(), mutex: Mutex::new(()) })
    }
}

/// An index that has just become the current one.
pub(super) struct Loaded<T> {
    pub(super) index: Arc<T>,
    /// Whether it has another checksum than the one before it.
    pub(super) differs: bool,
}

impl<T> Shared<T> {
    /// Opens the first index.
    pub(super) fn open(source: Source<T>) -> Result<Self> {
        let examined = Examined { stamp: Stamp::of(&source.path), refusal: None };
        let index = Arc::new(source.open_first()?);
        let checksum = source.checksum_of(&index);
        let first = Version { index, checksum, since: SystemTime::now(), damaged: Vec::new() };
        Ok(Self {
            source,
            current: ArcSwap::from_pointee(first),
            examined: ArcSwap::from_pointee(examined),
            failures: AtomicU64::new(0),
            turn: ArcSwap::new(Turn::new()),
        })
    }

    pub(super) fn snapshot(&self) -> Arc<T> {
        self.current.load().index.clone()
    }

    pub(super) fn status(&self) -> ReloadStatus {
        let Version { checksum, since, ref damaged, .. } = **self.current.load();
        let failures = self.failures.load(Ordering::Relaxed);
        ReloadStatus { checksum, since, failures, damaged_shards: damaged.len() }
    }

    pub(super) fn is_stale(&self) -> bool {
        // The path is asked first, so that a load which ends meanwhile counts.
        Stamp::of(&self.source.path) != self.examined.load().stamp
    }

    fn checksum(&self) -> u64 {
        self.current.load().checksum
    }

    /// Loads whatever index is at the path, if it has another checksum than the current one.
    pub(super) fn reload(&self, verify: bool, observer: &Observer) -> Result<Option<Loaded<T>>> {
        self.in_turn(|| {
            if published_checksum(&self.source.path)? == Some(self.checksum()) {
                return Ok(None);
            }
            let new = self.source.open_replacement(&self.snapshot())?;
            if verify {
                self.source.verify(&new, observer)?;
            }
            Ok((self.source.checksum_of(&new) != self.checksum()).then(|| self.switch_to(new)))
        })
    }

    /// Verifies a shard of the current index, if it has one with that number. A damaged one goes on
    /// serving, and is remembered so that a refresh notices when its file is mended.
    pub(super) fn verify_shard(&self, number: usize, observer: &Observer) -> Result<()> {
        self.in_turn(|| {
            let current = self.current.load_full();
            let files = (self.source.files)(&current.index);
            let Ok((shard, _)) = files.file(number) else { return Ok(()) };
            verify::shard_unless_verified(files, number, observer).inspect_err(|error| {
                let is_known = current.damaged.iter().any(|it| it.path() == shard.path());
                if error.kind() != ErrorKind::Cancelled && !is_known {
                    let damaged = current.damaged.iter().chain([shard]).cloned().collect();
                    let index = current.index.clone();
                    self.current.store(Arc::new(Version { index, damaged, ..*current }));
                }
            })
        })
    }

    /// Runs `load` once no other load is under way, and counts its failure.
    fn in_turn<R>(&self, load: impl FnOnce() -> Result<R>) -> Result<R> {
        let mut turn = self.turn.load_full();
        if turn.process != std::process::id() {
            self.turn.compare_and_swap(&turn, Turn::new());
            turn = self.turn.load_full();
        }
        let _held = lock(&turn.mutex);
        load().inspect_err(|error| {
            if error.kind() != ErrorKind::Cancelled {
                self.failures.fetch_add(1, Ordering::Relaxed);
            }
        })
    }

    fn switch_to(&self, new: T) -> Loaded<T> {
        let (checksum, index) = (self.source.checksum_of(&new), Arc::new(new));
        let differs = checksum != self.checksum();
        let since = if differs { SystemTime::now() } else { self.current.load().since };
        let version = Version { index: index.clone(), checksum, since, damaged: Vec::new() };
        self.current.store(Arc::new(version));
        Loaded { index, differs }
    }
}

impl<T: ReadableIndex> Shared<T> {
    /// Does what [`ReloadingIndex::refresh`](crate::ReloadingIndex::refresh) says.
    pub(super) fn refresh(&self, observer: &Observer) -> Result<Option<Loaded<T>>> {
        self.in_turn(|| {
            let path = &self.source.path;
            let (before, mut stamp) = (self.examined.load_full(), Stamp::of(path));
            let (outcome, refusal) = if self.is_unchanged(&before, &stamp) {
                (Ok(None), before.refusal.clone())
            } else {
                let load = || (Stamp::of_shards(path).into(), self.load_alike(observer));
                let (mut shards, mut loaded) = load();
                // The fault may be that of a newer file than the stamp's, and would then be reported again.
                let newer = loaded.is_err().then(|| Stamp::of(path));
                if let Some(newer) = newer.filter(|it| !it.is_same_file(&stamp)) {
                    (stamp, (shards, loaded)) = (newer, load());
                }
                match loaded {
                    Ok(loaded) => (Ok(Some(loaded)), None),
                    // This says nothing about the replacement, so the next refresh reads it again.
                    Err(Error::Cancelled) => return Err(Error::Cancelled),
                    Err(error) => {
                        let kind = error.kind();
                        let was_reported = stamp.is_same_file(&before.stamp)
                            && before.refusal.as_ref().is_some_and(|it| it.kind == kind);
                        let outcome = if was_reported { Ok(None) } else { Err(error) };
                        (outcome, Some(Refusal { kind, shards }))
                    }
                }
            };
            self.examined.store(Arc::new(Examined { stamp, refusal }));
            outcome
        })
    }

    /// Whether to read the path again could only give what it gave `before`.
    fn is_unchanged(&self, before: &Examined, stamp: &Stamp) -> bool {
        let path = &self.source.path;
        match &before.refusal {
            // A pipe cannot be read twice.
            _ if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) => true,
            Some(Refusal { kind: ErrorKind::Io, .. }) => false,
            Some(refusal) => *stamp == before.stamp && *refusal.shards == *Stamp::of_shards(path),
            None => {
                stamp.is_same_file(&before.stamp)
                    && published_checksum(path).is_ok_and(|it| it == Some(self.checksum()))
                    && self.current.load().damaged.iter().all(|it| it.is_unchanged_at(it.path()))
            }
        }
    }

    fn load_alike(&self, observer: &Observer) -> Result<Loaded<T>> {
        let new = self.source.open_replacement(&self.snapshot())?;
        require_same_reading(&new, &self.snapshot())?;
        self.source.verify(&new, observer)?;
        // Even an equal index is taken, so that the file of the old one can be freed.
        Ok(self.switch_to(new))
    }
}
