//! Taking up each new version of an index, without taking time from the requests.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use super::tables::{Table, Version};
use crate::problem::{Outcome, Problem, problem};
use crate::text::counted;
use crate::{Follower, ShardedIndex, sys};

/// How often to look for a new index.
const INTERVAL: Duration = Duration::from_millis(50);
/// A new index is verified in the processor's spare time. If that has not sufficed after so long, it
/// gets an ordinary share.
const PATIENCE: Duration = Duration::from_secs(15);
const CHECK: Duration = Duration::from_millis(500);

/// Follows the table's path for as long as the process lives.
pub(super) fn start(table: &Arc<Table>) -> Outcome {
    let (own, follower) = (table.clone(), follower(table, false)?);
    let started =
        thread::Builder::new().name("fks-pace".into()).spawn(move || keep_pace(&own, follower));
    started.map(drop).map_err(|_| no_thread(table))
}

/// A thread cannot raise its own priority, so another takes the place of one that has fallen behind.
fn keep_pace(table: &Arc<Table>, first: Follower<ShardedIndex>) {
    // A follower stops when it is dropped.
    let (mut _running, mut is_hurried, mut fresh) = (first, false, Instant::now());
    let mut has_been_late = false;
    let mut served = Arc::downgrade(&table.current());
    loop {
        thread::sleep(CHECK);
        // Where new indexes come faster than they are loaded, it is enough that some are.
        let before = std::mem::replace(&mut served, Arc::downgrade(&table.current()));
        if !before.ptr_eq(&served) || !table.live.is_stale() {
            fresh = Instant::now();
        }
        let is_late = fresh.elapsed() > PATIENCE;
        if is_late != is_hurried
            && let Ok(next) = follower(table, is_late)
        {
            (_running, is_hurried) = (next, is_late);
        }
        // A follower that is replaced just after loading an index does not report that index.
        has_been_late |= is_late;
        if has_been_late && !is_late {
            switch(table);
        }
    }
}

fn follower(table: &Arc<Table>, is_hurried: bool) -> Outcome<Follower<ShardedIndex>> {
    let own = table.clone();
    let report = move |outcome: crate::Result<Arc<ShardedIndex>>| {
        own.is_behind.store(outcome.is_err(), Relaxed);
        let Err(error) = outcome else { return switch(&own) };
        let fault = (own.log.word)(&error.into());
        (own.log.warn)(&format!(
            "still serving {} as last loaded, until a good index is published or the server starts again: {fault}",
            own.name
        ));
    };
    // The follower inherits the priority of the thread that starts it.
    let start = || {
        if !is_hurried {
            sys::use_spare_time();
        }
        table.live.follow(INTERVAL, report)
    };
    let started =
        thread::scope(|scope| thread::Builder::new().spawn_scoped(scope, start).ok()?.join().ok());
    Ok(started.ok_or_else(|| no_thread(table))??)
}

/// Serves the index that was loaded last, if another is being served.
fn switch(table: &Table) {
    let Table { name, live, current, log, .. } = table;
    let (old, index) = (current.load_full(), live.snapshot());
    if Arc::ptr_eq(&old.index, &index) {
        return;
    }
    if let Err(problem) = table.lock(&index) {
        log.warning(&problem);
    }
    let new = Version::new(index, old.matching);
    if !Arc::ptr_eq(&current.compare_and_swap(&old, new.clone()), &old) {
        return;
    }
    (log.say)(&format!("reloaded {name}: {}", counted(new.index.len(), "key")));
    if let Some(warning) = new.doubt(name).filter(|_| old.doubt(name).is_none()) {
        log.warning(&warning);
    }
    if new.index.is_empty() && !old.index.is_empty() {
        log.warning(&problem!(NoEffect => "{} now has no keys, so every key is absent; to have such a build fail, give it {min-keys 1}", name));
    }
    drop(new);
    // To unmap and free a large file takes long, so no request may be the last to let go of it.
    let end = Instant::now() + PATIENCE;
    while Arc::strong_count(&old) > 1 && Instant::now() < end {
        thread::sleep(Duration::from_millis(1));
    }
}

fn no_thread(table: &Table) -> Problem {
    problem!(Library => "cannot start a thread to follow {}", &table.name)
}
