//! Numbered tasks on a few threads, and taking turns in task order.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// How many threads can run at once.
pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// Locks without regard to poison: a panic in another thread is passed on when that is joined.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// As [`lock`], for a mutex that is no longer shared.
pub(crate) fn into_inner<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `task` for each number below `count`, and returns the results in that order. Each thread
/// has its own `S` to work in. Tasks start in order and none starts after one has failed, so the
/// error returned, that of the lowest number, does not depend on timing.
pub fn map<S: Default, T: Send, E: Send>(
    threads: usize,
    count: usize,
    task: impl Fn(&mut S, usize) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let next = AtomicUsize::new(0);
    let results = Mutex::new(Vec::with_capacity(count));
    let work = || {
        let mut scratch = S::default();
        loop {
            let number = next.fetch_add(1, Ordering::Relaxed);
            if number >= count {
                return;
            }
            let result = task(&mut scratch, number);
            if result.is_err() {
                next.store(count, Ordering::Relaxed);
            }
            lock(&results).push((number, result));
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(count) {
            // If the system has no thread to give, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    let mut results = into_inner(results);
    results.sort_unstable_by_key(|(number, _)| *number);
    results.into_iter().map(|(_, result)| result).collect()
}

/// A value that the tasks of [`map`] use one after another, in the order of their numbers.
pub(crate) struct Turns<T> {
    /// Whose turn it is, or `None` once a task has failed.
    state: Mutex<(Option<usize>, T)>,
    changed: Condvar,
}

impl<T> Turns<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { state: Mutex::new((Some(0), value)), changed: Condvar::new() }
    }

    /// The place in line of task `number`. Every task must take its ticket before it can fail.
    pub(crate) fn ticket(&self, number: usize) -> Ticket<'_, T> {
        Ticket { turns: self, number, used: false }
    }

    pub(crate) fn into_inner(self) -> T {
        into_inner(self.state).1
    }
}

/// A place in line. Dropping an unused ticket, after an error or a panic, makes every later ticket
/// skip its step.
pub(crate) struct Ticket<'a, T> {
    turns: &'a Turns<T>,
    number: usize,
    used: bool,
}

impl<'a, T> Ticket<'a, T> {
    fn wait(&self) -> MutexGuard<'a, (Option<usize>, T)> {
        let early = |state: &mut (Option<usize>, T)| state.0.is_some_and(|turn| turn < self.number);
        let waited = self.turns.changed.wait_while(lock(&self.turns.state), early);
        waited.unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for this task's turn and runs `step`, unless an earlier task has failed.
    pub(crate) fn take<E>(mut self, step: impl FnOnce(&mut T) -> Result<(), E>) -> Result<(), E> {
        let mut state = self.wait();
        if state.0.is_some() {
            step(&mut state.1)?;
            state.0 = Some(self.number + 1);
        }
        self.used = true;
        Ok(())
    }
}

impl<T> Drop for Ticket<'_, T> {
    fn drop(&mut self) {
        if !self.used {
            self.wait().0 = None;
        }
        self.turns.changed.notify_all();
    }
}
