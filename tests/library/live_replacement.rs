//! A reloading handle follows a path, and each reader sees one whole generation.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use fks::{BuildOptions, OpenOptions, ReloadingIndex};

use crate::forge::Forgery;
use crate::support::{Scratch, assert_fails, numbered, pairs};

const PATIENCE: Duration = Duration::from_secs(60);

fn publish(scratch: &Scratch, bytes: &[u8]) {
    let staged = scratch.dir.path().join("staged");
    fs::write(&staged, bytes).unwrap();
    fs::rename(staged, &scratch.path).unwrap();
}

#[test]
fn eight_readers_across_a_thousand_swaps() {
    const SWAPS: u32 = 1000;
    let keys: Vec<Vec<u8>> = numbered(20).into_iter().map(|(key, _)| key).collect();
    let generation = |number: u32| pairs(keys.iter().map(|key| (key, number.to_be_bytes())));
    let scratch = Scratch::built(&BuildOptions::new(), &generation(0));
    let (handle, done) = (ReloadingIndex::open(&scratch.path).unwrap(), AtomicBool::new(false));
    let read = || {
        let mut seen = vec![0];
        loop {
            let last = done.load(std::sync::atomic::Ordering::Acquire);
            let index = handle.snapshot();
            let value = index.get(&keys[0]).unwrap().unwrap().value();
            // Swaps happen while the snapshot is held.
            std::thread::sleep(Duration::from_micros(500));
            assert!(index.get_many(&keys).all(|found| found.unwrap().unwrap().value() == value));
            seen.push(u32::from_be_bytes(value.try_into().unwrap()));
            if last {
                return seen;
            }
        }
    };
    std::thread::scope(|scope| {
        let readers = [(); 8].map(|()| scope.spawn(read));
        let swapped = (1..=SWAPS).all(|number| {
            scratch.build(BuildOptions::new().seed(number.into()), &generation(number)).is_ok()
                && handle.reload().is_ok_and(|changed| changed)
        });
        done.store(true, std::sync::atomic::Ordering::Release);
        assert!(swapped);
        for mut seen in readers.map(|reader| reader.join().unwrap()) {
            seen.dedup();
            assert!(seen.is_sorted() && seen.len() > 2 && seen.last() == Some(&SWAPS));
        }
    });
}

#[test]
fn a_bad_replacement_is_reported_and_the_old_index_stays() {
    let scratch = Scratch::holding(&Forgery::of("fruit").0);
    let handle = ReloadingIndex::open(&scratch.path).unwrap();
    let next = Forgery::of("values").0;
    let flipped = Forgery(next.clone()).change((1500, 1), |byte| byte ^ 1).0;
    for (bytes, cause) in
        [(&b"text"[..], "not an"), (&next[..900], "cut short"), (&flipped, "damaged")]
    {
        publish(&scratch, bytes);
        assert_fails(handle.reload(), cause);
        assert!(handle.snapshot().contains("pear").unwrap());
    }
    fs::remove_file(&scratch.path).unwrap();
    assert_fails(handle.reload(), "cannot open");
    publish(&scratch, &next);
    assert!(handle.clone().reload().unwrap() && !handle.reload().unwrap());
    assert_eq!(handle.snapshot().len(), 60);
}

#[test]
fn the_same_bytes_are_not_loaded_again() {
    let scratch = Scratch::holding(&Forgery::of("fruit").0);
    let handle = ReloadingIndex::open(&scratch.path).unwrap();
    let before = handle.snapshot();
    publish(&scratch, &Forgery::of("fruit").0);
    assert!(!handle.reload().unwrap() && Arc::ptr_eq(&before, &handle.snapshot()));
}

#[cfg(target_os = "linux")]
#[test]
fn an_old_map_goes_with_its_last_snapshot() {
    let scratch = Scratch::built(&BuildOptions::new(), &numbered(1));
    let path = scratch.path.to_str().unwrap();
    let maps = || fs::read_to_string("/proc/self/maps").unwrap().matches(path).count();
    let handle = ReloadingIndex::open(path).unwrap();
    let held = handle.snapshot();
    for size in 2..10 {
        scratch.build(&BuildOptions::new(), &numbered(size)).unwrap();
        assert!(handle.reload().unwrap());
    }
    assert_eq!((maps(), held.len()), (2, 1));
    drop(held);
    assert_eq!(maps(), 1);
    drop(handle);
    assert_eq!(maps(), 0);
}

#[test]
fn a_watcher_reports_new_indexes_and_errors_and_ends_with_its_handle() {
    let scratch = Scratch::holding(&Forgery::of("fruit").0);
    let handle = ReloadingIndex::open(&scratch.path).unwrap();
    let (sender, reports) = mpsc::channel();
    let report = move |outcome: fks::Result<Arc<fks::Index>>| {
        drop(sender.send(outcome.map(|index| index.len())));
    };
    handle.watch(Duration::from_millis(1), report).unwrap();
    publish(&scratch, b"text");
    assert_fails(reports.recv_timeout(PATIENCE).unwrap(), "is not an fks index");
    publish(&scratch, &Forgery::of("values").0);
    let mut outcomes = std::iter::repeat_with(|| reports.recv_timeout(PATIENCE).unwrap());
    assert_eq!(outcomes.find_map(Result::ok), Some(60));
    assert_eq!(handle.snapshot().len(), 60);
    drop(handle);
    assert!(matches!(reports.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected)));
}

#[test]
fn a_set_of_shards_is_replaced_whole() {
    let keys = numbered(40);
    let generation = |number: u8| pairs(keys.iter().map(|(key, _)| (key, [number])));
    let scratch = Scratch::built(BuildOptions::new().shards(4), &generation(0));
    let handle = OpenOptions::new().open_reloading_sharded(&scratch.path).unwrap();
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                handle.reload().unwrap();
                let set = handle.snapshot();
                let values: Vec<_> = set.iter().map(|entry| entry.unwrap().value()).collect();
                assert_eq!(values, [values[0]; 40]);
            }
        });
        let built = (1..=30).try_for_each(|number| {
            let shards = 2 + usize::from(number % 3);
            scratch.build(BuildOptions::new().shards(shards), &generation(number)).map(drop)
        });
        done.store(true, Relaxed);
        built.unwrap();
    });
    handle.reload().unwrap();
    assert_eq!(handle.snapshot().get("key-0").unwrap().unwrap().value(), [30]);
}
