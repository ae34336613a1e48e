//! The threads that run the event loops.
//!
//! A lookup that waits for the disk stops its thread, in the middle of reading memory. So a watchdog looks
//! at each loop every few milliseconds, and if one is still parked by a thread that waits, a spare thread takes
//! it over. A connection that has had to wait once has its loop taken over at the start of its next turn.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{
    AtomicBool,
    Ordering::{Relaxed, SeqCst},
};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::thread::{self, Thread};
use std::time::Duration;

use super::connection::Next;
use super::handle::Handle;
use crate::parallel::lock;
use crate::serve::Server;
use crate::serve::session::Turn;
use crate::sys::{disk_use, is_running, thread_number};

const TICK: Duration = Duration::from_millis(2);
const LONG_TICKS: u32 = 25;
/// The watchdog sleeps after so many ticks without a turn.
const QUIET_TICKS: u32 = 100;
/// So many lookups may wait for the disk before they hold up the others.
const MAX_SPARES: usize = 64;
const SPARE_LIFE: Duration = Duration::from_secs(10);
/// No disk is faster, so a shorter turn has not waited for one.
const DISK_WAIT: Duration = Duration::from_micros(20);
const STACK: usize = 1 << 20;
const CHUNK: usize = 1 << 16;

pub(super) struct Crew {
    pub(super) server: Server,
    pub(super) loops: Vec<Handle>,
    spares: Mutex<Spares>,
    has_work: Condvar,
    watchdog: OnceLock<Thread>,
    is_asleep: AtomicBool,
}

#[derive(Default)]
struct Spares {
    /// The numbers of the loops that need a thread.
    wanted: VecDeque<usize>,
    waiting: usize,
    /// All the threads, with those that run loops.
    threads: usize,
}

impl Crew {
    pub(super) fn start(server: Server, loops: usize) -> io::Result<Arc<Self>> {
        let loops = (0..loops).map(|_| Handle::new()).collect::<io::Result<_>>()?;
        let (spares, has_work, watchdog, is_asleep) = Default::default();
        let crew = Arc::new(Self { server, loops, spares, has_work, watchdog, is_asleep });
        (0..crew.loops.len()).try_for_each(|number| crew.offer(number))?;
        let own = crew.clone();
        let watchdog =
            thread::Builder::new().name("fks-watchdog".into()).spawn(move || own.watch())?;
        crew.watchdog.get_or_init(|| watchdog.thread().clone());
        Ok(crew)
    }

    /// Has a thread take a loop, if that is still parked when it comes.
    fn offer(self: &Arc<Self>, number: usize) -> io::Result<()> {
        let mut spares = lock(&self.spares);
        if spares.wanted.contains(&number) {
            return Ok(());
        } else if spares.waiting > spares.wanted.len() {
            self.has_work.notify_one();
        } else if spares.threads < self.loops.len() + MAX_SPARES {
            let own = self.clone();
            thread::Builder::new()
                .name("fks-serve".into())
                .stack_size(STACK)
                .spawn(move || own.work())?;
            spares.threads += 1;
        }
        spares.wanted.push_back(number);
        Ok(())
    }

    /// Waits for a loop that needs a thread. It gives `None` if this thread is not needed any more.
    fn next_job(&self) -> Option<usize> {
        let mut spares = lock(&self.spares);
        spares.waiting += 1;
        let waited =
            self.has_work.wait_timeout_while(spares, SPARE_LIFE, |it| it.wanted.is_empty());
        let (mut spares, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let job = spares.wanted.pop_front();
        spares.waiting -= 1;
        spares.threads -= usize::from(job.is_none());
        job
    }

    fn work(self: &Arc<Self>) {
        let (mut turn, mut chunk) = (Turn::new(&self.server), vec![0; CHUNK]);
        while let Some(number) = self.next_job() {
            turn.counters = self.server.metrics.of_loop(number);
            self.run(number, &mut turn, &mut chunk);
        }
    }

    /// Runs a loop until another thread has taken it.
    fn run(self: &Arc<Self>, number: usize, turn: &mut Turn<'_>, chunk: &mut [u8]) {
        let (handle, server, mut faults) = (&self.loops[number], &self.server, disk_use().faults);
        let thread = thread_number();
        let Some(mut own) = lock(&handle.parked).take() else { return };
        loop {
            let mut client = own.next(handle, &self.loops, server);
            handle.thread.store(thread, Relaxed);
            handle.turns.fetch_add(1, SeqCst);
            *lock(&handle.parked) = Some(own);
            if self.is_asleep.load(SeqCst) {
                self.watchdog.wait().unpark();
            }
            if client.is_cold {
                // Without another thread, this one carries on after the turn.
                let _ = self.offer(number);
            }
            let advanced =
                catch_unwind(AssertUnwindSafe(|| client.connection.advance(turn, chunk)));
            client.next = advanced.unwrap_or_else(|_| {
                turn.end();
                Next::Close
            });
            client.is_cold = client.connection.latency > DISK_WAIT && {
                let before = std::mem::replace(&mut faults, disk_use().faults);
                faults > before
            };
            let Some(back) = lock(&handle.parked).take() else { return handle.send(client) };
            own = back;
            own.put_back(client, handle, server);
        }
    }

    /// More threads are no help against work for the processor, unless one turn takes very long.
    fn needs_another_thread(&self, handle: &Handle, ticks: u32) -> bool {
        let busy = || {
            let spares = lock(&self.spares);
            spares.threads - spares.waiting
        };
        !is_running(handle.thread.load(Relaxed))
            || ticks >= LONG_TICKS && busy() < 2 * self.loops.len()
    }

    fn watch(self: &Arc<Self>) {
        let (mut seen, mut quiet) = (vec![(0, 0); self.loops.len()], 0);
        loop {
            // A turn that begins after this is set wakes the watchdog, and an earlier one is seen below.
            self.is_asleep.store(quiet >= QUIET_TICKS, SeqCst);
            for (number, (handle, (seen, ticks))) in self.loops.iter().zip(&mut seen).enumerate() {
                let turns = handle.turns.load(SeqCst);
                if std::mem::replace(seen, turns) != turns {
                    (quiet, *ticks) = (0, 0);
                } else if lock(&handle.parked).is_some() {
                    quiet = 0;
                    *ticks += 1;
                    if self.needs_another_thread(handle, *ticks) {
                        // The next tick tries again.
                        let _ = self.offer(number);
                    }
                }
            }
            if self.is_asleep.load(Relaxed) && quiet > 0 {
                thread::park();
                quiet = 0;
            }
            self.is_asleep.store(false, SeqCst);
            quiet += 1;
            thread::sleep(TICK);
        }
    }
}
