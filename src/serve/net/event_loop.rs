//! An event loop: some connections, and which of them are ready.
//!
//! A loop belongs to no thread. Whichever runs it **parks** it while serving one connection, so that
//! another can carry on with the rest if that takes long.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use mio::{Events, Interest, Poll, Token};

use super::connection::{Connection, Next};
use super::handle::{Handle, Move};
use crate::serve::Server;

/// To sleep and be woken takes longer than most requests. So while one client alone asks again within
/// this time, the loop stays awake for it.
const SPIN: Duration = Duration::from_micros(60);
/// So many turns in a row show that a client is alone.
const STREAK: u32 = 16;

/// A connection, with its place in its loop.
pub(super) struct Client {
    pub(super) connection: Connection,
    slot: Option<usize>,
    /// Whether the loop hears when the socket has room again.
    awaits_room: bool,
    /// Whether its last turn had to wait for the disk.
    pub(super) is_cold: bool,
    pub(super) next: Next,
    /// Whether it has had a turn since the last sweep, and between that and the one before.
    is_active: bool,
    was_active: bool,
    /// Whether it was overdue at the last sweep.
    is_late: bool,
}

impl Client {
    pub(super) fn new(connection: Connection) -> Self {
        Self {
            connection,
            slot: None,
            awaits_room: false,
            is_cold: false,
            next: Next::Wait,
            is_active: false,
            was_active: false,
            is_late: false,
        }
    }
}

#[derive(Default)]
struct Slot {
    /// It is `None` while it is being served, too.
    client: Option<Box<Client>>,
    is_queued: bool,
    /// What the events have said since its last turn began.
    has_event: bool,
    is_readable: bool,
    may_end: bool,
}

pub(super) struct EventLoop {
    poll: Poll,
    events: Events,
    slots: Vec<Slot>,
    free: Vec<usize>,
    ready: VecDeque<usize>,
    /// How many more of those get a turn before the next look for events.
    round: usize,
    /// The slot that had the last turn, and how many it has had in quick succession.
    last: usize,
    streak: u32,
    /// The last sweep, and how long it has waited for clients since.
    swept: Instant,
    waited: Duration,
}

impl EventLoop {
    pub(super) fn new(poll: Poll) -> Self {
        Self {
            poll,
            events: Events::with_capacity(256),
            slots: Vec::new(),
            free: Vec::new(),
            ready: VecDeque::new(),
            round: 0,
            last: 0,
            streak: 0,
            swept: Instant::now(),
            waited: Duration::ZERO,
        }
    }

    /// Waits for a client that has something to do.
    pub(super) fn next(&mut self, handle: &Handle, all: &[Handle], server: &Server) -> Box<Client> {
        loop {
            while self.round > 0
                && let Some(at) = self.ready.pop_front()
            {
                let slot = &mut self.slots[at];
                (slot.is_queued, self.round) = (false, self.round - 1);
                if let Some(mut client) = slot.client.take() {
                    client.connection.is_readable |= slot.is_readable;
                    client.connection.may_end |= slot.may_end;
                    (slot.has_event, slot.is_readable, slot.may_end) = (false, false, false);
                    self.streak = if at == self.last { self.streak.saturating_add(1) } else { 0 };
                    (self.last, client.is_active) = (at, true);
                    return client;
                }
            }
            if self.take_events(handle, server) && handle.take_sweep() {
                self.sweep(handle, server);
                if let Some(owed) = handle.take_move() {
                    self.pass_on(owed, handle, all);
                }
            }
            self.round = self.ready.len();
        }
    }

    fn wait(&mut self) {
        let Self { poll, events, ready, streak, .. } = self;
        // It fails only when a signal interrupts it.
        let mut has_events = |timeout| poll.poll(events, timeout).is_err() || !events.is_empty();
        if !ready.is_empty() {
            has_events(Some(Duration::ZERO));
            return;
        }
        let (start, mut has_some) = (Instant::now(), false);
        while !has_some && *streak >= STREAK && start.elapsed() < SPIN {
            // The client may be waiting for this very core.
            std::thread::yield_now();
            has_some = has_events(Some(Duration::ZERO));
        }
        if !has_some {
            has_events(None);
        }
        let waited = start.elapsed();
        self.waited += waited;
        if waited > 2 * SPIN {
            *streak = 0;
        }
    }

    /// Queues the clients that have events, and says whether another thread has woken the loop.
    fn take_events(&mut self, handle: &Handle, server: &Server) -> bool {
        self.wait();
        let Self { events, slots, ready, .. } = self;
        let mut is_woken = false;
        for event in events.iter() {
            let Some(slot) = slots.get_mut(event.token().0) else {
                is_woken = true;
                continue;
            };
            slot.may_end |= event.is_read_closed() || event.is_error();
            slot.is_readable |= event.is_readable() || slot.may_end;
            slot.has_event = true;
            if !std::mem::replace(&mut slot.is_queued, true) {
                ready.push_back(event.token().0);
            }
        }
        if is_woken {
            handle
                .take_inbox()
                .into_iter()
                .for_each(|client| self.put_back(client, handle, server));
        }
        is_woken
    }

    /// Takes a new client, or one that has had its turn.
    pub(super) fn put_back(&mut self, mut client: Box<Client>, handle: &Handle, server: &Server) {
        let (is_new, has_output) = (client.slot.is_none(), client.connection.has_output());
        let at = *client.slot.get_or_insert_with(|| {
            self.free.pop().unwrap_or_else(|| {
                self.slots.push(Slot::default());
                self.slots.len() - 1
            })
        });
        let interest =
            if has_output { Interest::READABLE | Interest::WRITABLE } else { Interest::READABLE };
        let (registry, stream) = (self.poll.registry(), &mut *client.connection.stream);
        let watched = match std::mem::replace(&mut client.awaits_room, has_output) {
            _ if is_new => registry.register(stream, Token(at), interest),
            before if before != has_output => registry.reregister(stream, Token(at), interest),
            _ => Ok(()),
        };
        let (slot, next) = (&mut self.slots[at], client.next);
        slot.client = Some(client);
        if next == Next::Close || watched.is_err() {
            self.close(at, handle, server);
        } else if next == Next::Again || slot.has_event {
            self.queue(at);
        }
    }

    fn queue(&mut self, at: usize) {
        if !std::mem::replace(&mut self.slots[at].is_queued, true) {
            self.ready.push_back(at);
        }
    }

    /// Takes a client out of the loop, unless it is being served.
    fn remove(&mut self, at: usize, handle: &Handle) -> Option<Box<Client>> {
        let mut client = self.slots[at].client.take()?;
        let _ = self.poll.registry().deregister(&mut *client.connection.stream);
        self.slots[at] = Slot { is_queued: self.slots[at].is_queued, ..Slot::default() };
        self.free.push(at);
        handle.clients.fetch_sub(1, Relaxed);
        Some(client)
    }

    fn close(&mut self, at: usize, handle: &Handle, server: &Server) {
        if self.remove(at, handle).is_some() {
            server.metrics.connections.fetch_sub(1, Relaxed);
        }
    }

    /// A socket's new loop hears of whatever it is ready for, so no event is lost.
    fn pass_on(&mut self, owed: Move, handle: &Handle, all: &[Handle]) {
        let mut active = 0;
        for at in 0..self.slots.len() {
            let Some(client) = &self.slots[at].client else { continue };
            active += usize::from(client.was_active);
            let to = match owed {
                Move::Half(to) if client.was_active && active % 2 == 0 => to,
                Move::Half(_) => continue,
                Move::All(to) => to,
            };
            if let Some(mut client) = self.remove(at, handle) {
                client.slot = None;
                all[to].clients.fetch_add(1, Relaxed);
                all[to].send(client);
            }
        }
    }

    fn sweep(&mut self, handle: &Handle, server: &Server) {
        let (now, is_stopping) = (Instant::now(), server.stop.load(Relaxed));
        let (all, waited) =
            (now - std::mem::replace(&mut self.swept, now), std::mem::take(&mut self.waited));
        handle
            .load
            .store((100.0 * all.saturating_sub(waited).div_duration_f32(all)) as u32, Relaxed);
        for at in 0..self.slots.len() {
            let slot = &mut self.slots[at];
            let Some(client) = &mut slot.client else { continue };
            client.was_active = std::mem::take(&mut client.is_active);
            let was_late =
                std::mem::replace(&mut client.is_late, client.connection.is_overdue(now, server));
            if was_late && client.is_late {
                self.close(at, handle, server);
            } else if client.is_late || is_stopping {
                // It gets one more turn, since it may be the server that has been slow.
                slot.is_readable = true;
                self.queue(at);
            }
        }
    }
}
