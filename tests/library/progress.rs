//! A build reports its progress, and can be cancelled at any report.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use fks::{BuildOptions, Error, Phase, Progress};

use crate::support::{MINIMUM_MEMORY, Scratch, listing, numbered};

fn reports(options: &mut BuildOptions, input: &[crate::support::Pair]) -> Vec<Progress> {
    let log = Arc::new(Mutex::new(Vec::new()));
    let shared = log.clone();
    options.progress(move |progress| shared.try_lock().expect("one at a time").push(progress));
    Scratch::built(options, input);
    log.lock().unwrap().clone()
}

#[test]
fn phases_come_in_order_and_count_up_to_their_totals() {
    let input = [numbered(60_000), numbered(10_000)].concat();
    let mut options = BuildOptions::new();
    let log = reports(options.reverse(true).threads(4).memory(MINIMUM_MEMORY), &input);
    let mut ends = Vec::new();
    for phase in log.chunk_by(|a, b| a.phase == b.phase) {
        assert!(phase.is_sorted_by_key(|progress| progress.done));
        let last = phase[phase.len() - 1];
        assert!(last.phase == Phase::Sync || (phase.len() > 1 && last.total == Some(last.done)));
        ends.push((last.phase, last.done));
    }
    let insertions = [Phase::Collect, Phase::Deduplicate].map(|phase| (phase, 70_000));
    let keys = [Phase::Place, Phase::Reverse].map(|phase| (phase, 60_000));
    assert_eq!(ends, [&insertions[..], &keys, &[(Phase::Sync, 0)]].concat());
}

#[test]
fn a_redraw_is_reported() {
    let log = reports(crate::support::square().seed(40), &numbered(28));
    assert!(log.iter().any(|progress| progress.phase == Phase::Redraw && progress.done == 28));
}

#[test]
fn cancelling_at_any_report_leaves_the_old_index() {
    for shards in [None, Some(2)] {
        let mut options = BuildOptions::new();
        options.seed(40).reverse(true);
        shards.map(|shards| options.shards(shards));
        let scratch = Scratch::built(&options, &numbered(3));
        let dir = if shards.is_some() { &scratch.path } else { scratch.dir.path() };
        let before = (scratch.set().stats(), listing(dir));
        for report in 0..reports(&mut options, &numbered(28)).len() {
            let (flag, seen) = (Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
            options.cancel_flag(flag.clone());
            options.progress(move |_| flag.store(seen.fetch_add(1, Relaxed) >= report, Relaxed));
            let outcome = scratch.build(&options, &numbered(28));
            assert!(matches!(outcome, Err(Error::Cancelled)), "report {report}: {outcome:?}");
            assert_eq!((scratch.set().stats(), listing(dir)), before);
        }
    }
}

#[test]
fn a_cancelled_builder_soon_stops_taking_keys() {
    let scratch = Scratch::new();
    let cancelled = Arc::new(AtomicBool::new(true));
    let mut builder = BuildOptions::new().cancel_flag(cancelled).create(&scratch.path).unwrap();
    let outcome = (0..100_000).try_for_each(|key| builder.insert_u64(key));
    assert!(matches!(outcome, Err(Error::Cancelled)));
}

#[test]
fn a_cancelled_verify_gives_no_verdict() {
    let set = fks::ShardedIndex::open(crate::support::golden("sharded")).unwrap();
    let verify = |cancelled: bool| {
        let mut options = fks::PassOptions::new();
        fks::ReadableIndex::verify_with(&set, options.cancel_flag(Arc::new(cancelled.into())))
    };
    verify(false).unwrap();
    assert!(matches!(verify(true), Err(fks::Error::Cancelled)));
}
