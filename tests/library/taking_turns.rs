//! Builds of one set take turns, and one that waits says so and can be cancelled.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use fks::{BuildOptions, Error, FileKind, Phase};

use crate::support::{Scratch, assert_fails, listing, numbered};

fn sharded(shards: usize) -> BuildOptions {
    BuildOptions::new().shards(shards).clone()
}

fn lock_file(scratch: &Scratch) -> PathBuf {
    scratch.path.join(".fks-lock")
}

/// Takes the lock as another build would.
fn hold(path: &Path) -> File {
    let file = File::create(path).unwrap();
    file.lock().unwrap();
    file
}

/// Options that call `step` at each report of a wait, with the number of reports so far.
fn on_wait(shards: usize, step: impl Fn(usize) + Send + Sync + 'static) -> BuildOptions {
    let (mut options, waits) = (sharded(shards), AtomicUsize::new(0));
    options.progress(move |progress| {
        if progress.phase == Phase::Wait {
            step(waits.fetch_add(1, SeqCst) + 1);
        }
    });
    options
}

#[test]
fn a_wait_is_reported_and_can_be_cancelled() {
    for shards in [2, 20] {
        let scratch = Scratch::built(&sharded(2), &numbered(3));
        let _held = hold(&lock_file(&scratch));
        let (before, cancel) = (listing(&scratch.path), Arc::new(AtomicBool::new(false)));
        let flag = cancel.clone();
        let mut options = on_wait(shards, move |waits| flag.store(waits == 3, SeqCst));
        let outcome = scratch.build(options.cancel_flag(cancel), &numbered(50));
        assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
        assert_eq!((listing(&scratch.path), scratch.set().len()), (before, 3));
    }
}

#[test]
fn a_build_goes_on_when_the_last_of_several_holders_lets_go() {
    let scratch = Scratch::built(&sharded(2), &numbered(3));
    let (path, held) = (lock_file(&scratch), Arc::new(Mutex::new(None)));
    *held.lock().unwrap() = Some(hold(&path));
    let holder = held.clone();
    let options = on_wait(2, move |waits| {
        fs::remove_file(&path).unwrap();
        *holder.lock().unwrap() = (waits < 3).then(|| hold(&path));
    });
    scratch.build(&options, &numbered(50)).unwrap();
    assert!(held.lock().unwrap().is_none() && !lock_file(&scratch).exists());
    assert_eq!(scratch.set().len(), 50);
}

#[test]
fn a_build_outlives_a_failed_first_build_that_removes_the_directory() {
    let scratch = Scratch::new();
    fs::create_dir(&scratch.path).unwrap();
    let (_held, dir) = (hold(&lock_file(&scratch)), scratch.path.clone());
    scratch.build(&on_wait(2, move |_| fs::remove_dir_all(&dir).unwrap()), &numbered(5)).unwrap();
    assert_eq!(scratch.set().len(), 5);
}

#[test]
fn no_shard_has_a_name_before_its_build_has_the_lock() {
    let scratch = Scratch::built(&sharded(1), &numbered(3));
    let (dir, checked) = (scratch.path.clone(), Arc::new(AtomicBool::new(false)));
    let (mut options, seen) = (sharded(20), checked.clone());
    options.progress(move |_| {
        if listing(&dir).iter().filter(|name| name.starts_with("shard-")).count() > 1 {
            assert!(File::open(dir.join(".fks-lock")).unwrap().try_lock().is_err());
            assert!(listing(&dir).iter().all(|name| FileKind::belongs_in_set(name)));
            seen.store(true, SeqCst);
        }
    });
    scratch.build(&options, &numbered(50)).unwrap();
    assert!(checked.load(SeqCst));
    scratch.set().verify().unwrap();
}

#[test]
fn the_lock_file_of_a_killed_build_holds_up_nobody() {
    let scratch = Scratch::built(&sharded(2), &numbered(3));
    fs::write(lock_file(&scratch), "").unwrap();
    scratch.build(&on_wait(2, |_| panic!("it waited")), &numbered(3)).unwrap();
    assert_eq!(listing(&scratch.path).len(), 3);
}

#[test]
fn something_else_under_the_name_of_the_lock_file_is_an_error() {
    let scratch = Scratch::built(&sharded(2), &numbered(3));
    fs::create_dir(lock_file(&scratch)).unwrap();
    assert_fails(scratch.build(&sharded(2), &numbered(5)), ".fks-lock: it is not a regular file");
    assert_eq!(scratch.set().len(), 3);
}
