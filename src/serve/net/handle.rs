//! How other threads reach an event loop: to take it over, to send it clients, and to give it orders.

use std::collections::VecDeque;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{
    AtomicBool, AtomicI64, AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed,
};

use mio::{Poll, Token, Waker};

use super::connection::Connection;
use super::event_loop::{Client, EventLoop};
use crate::parallel::lock;

const WAKER: Token = Token(usize::MAX);

/// Some clients that are to go to the loop with a number.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Every second one of those that are active.
    Half(usize),
    All(usize),
}

/// What any thread may see of a loop.
#[repr(align(128))]
pub(super) struct Handle {
    pub(super) parked: Mutex<Option<Box<EventLoop>>>,
    /// The thread that has taken it last.
    pub(super) thread: AtomicI64,
    /// Counts the turns, so that a long one can be noticed.
    pub(super) turns: AtomicU64,
    pub(super) clients: AtomicUsize,
    /// The percentage of the time between its last two sweeps in which it did not wait for clients.
    pub(super) load: AtomicU32,
    owed_move: Mutex<Option<Move>>,
    /// New clients, and those that were served by a thread which has lost the loop.
    inbox: Mutex<VecDeque<Box<Client>>>,
    owes_sweep: AtomicBool,
    waker: Waker,
}

impl Handle {
    pub(super) fn new() -> io::Result<Self> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), WAKER)?;
        Ok(Self {
            parked: Mutex::new(Some(EventLoop::new(poll).into())),
            thread: 0.into(),
            turns: 0.into(),
            clients: 0.into(),
            load: 0.into(),
            owed_move: Mutex::default(),
            inbox: Mutex::default(),
            owes_sweep: false.into(),
            waker,
        })
    }

    pub(super) fn add(&self, connection: Connection) {
        self.clients.fetch_add(1, Relaxed);
        self.send(Box::new(Client::new(connection)));
    }

    /// It is carried out at the next sweep.
    pub(super) fn order(&self, owed: Move) {
        *lock(&self.owed_move) = Some(owed);
    }

    pub(super) fn send(&self, client: Box<Client>) {
        lock(&self.inbox).push_back(client);
        self.wake();
    }

    /// Has the loop close the connections that are overdue.
    pub(super) fn sweep(&self) {
        if self.clients.load(Relaxed) > 0 {
            self.owes_sweep.store(true, Relaxed);
            self.wake();
        }
    }

    pub(super) fn take_inbox(&self) -> VecDeque<Box<Client>> {
        std::mem::take(&mut *lock(&self.inbox))
    }

    pub(super) fn take_sweep(&self) -> bool {
        self.owes_sweep.swap(false, Relaxed)
    }

    pub(super) fn take_move(&self) -> Option<Move> {
        lock(&self.owed_move).take()
    }

    fn wake(&self) {
        // The next sweep tries again.
        let _ = self.waker.wake();
    }
}
