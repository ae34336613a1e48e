//! The memory for requests and replies. All the buffers of a server share one budget.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Limits;
use crate::problem::{Outcome, Problem, problem};

/// A buffer may have so much whatever the others have, so that small requests always get through.
pub(super) const FREE: usize = 1 << 13;

pub(super) struct Budget {
    most: usize,
    used: AtomicUsize,
}

impl Budget {
    pub(super) fn new(limits: &Limits) -> Arc<Self> {
        let largest = limits.request_bytes.saturating_add(limits.reply_bytes);
        Arc::new(Self { most: largest.saturating_mul(4).max(256 << 20), used: 0.into() })
    }

    pub(super) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// Whether clients that only hold memory should give way.
    pub(super) fn is_tight(&self) -> bool {
        self.used() > self.most / 2
    }
}

/// Bytes whose room is counted. A short reply may be appended without `reserve`, and is counted if it
/// has to wait to be sent.
pub(super) struct Buffer {
    pub(super) bytes: Vec<u8>,
    /// The room that has been counted. It is never under `FREE`.
    room: usize,
    budget: Arc<Budget>,
}

impl Buffer {
    pub(super) fn new(budget: &Arc<Budget>) -> Self {
        Self { bytes: Vec::new(), room: FREE, budget: budget.clone() }
    }

    /// Gives its contents, and leaves it empty.
    pub(super) fn take(&mut self) -> Self {
        let empty = Self::new(&self.budget);
        std::mem::replace(self, empty)
    }

    pub(super) fn room(&self) -> usize {
        self.room
    }

    #[inline]
    pub(super) fn reserve(&mut self, more: usize) -> Outcome {
        let len = self.bytes.len() + more;
        if len > self.room { self.grow(len) } else { Ok(()) }
    }

    pub(super) fn append(&mut self, bytes: &[u8]) -> Outcome {
        self.reserve(bytes.len()).map(|()| self.bytes.extend_from_slice(bytes))
    }

    #[cold]
    fn grow(&mut self, len: usize) -> Outcome {
        let (room, Budget { most, used }) = (len.max(self.room + self.room / 2), &*self.budget);
        let add = |used: usize| Some(used + (room - self.room)).filter(|sum| sum <= most);
        used.fetch_update(Relaxed, Relaxed, add).map_err(|_| no_memory())?;
        self.room = room;
        self.bytes.try_reserve_exact(room - self.bytes.len()).map_err(|_| no_memory())
    }

    /// Gives back the room that its bytes do not need.
    pub(super) fn shrink(&mut self) {
        self.bytes.shrink_to_fit();
        let room = self.bytes.len().clamp(FREE, self.room);
        if room < self.room {
            self.budget.used.fetch_sub(self.room - room, Relaxed);
            self.room = room;
        }
    }

    /// Empties it, and keeps its room only if that is at most `kept`.
    #[inline]
    pub(super) fn clear(&mut self, kept: usize) {
        self.bytes.clear();
        if self.room.max(self.bytes.capacity()) > kept {
            self.shrink();
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.clear(0);
    }
}

fn no_memory() -> Problem {
    problem!(Output => "the server's memory for requests and replies is all in use; try again soon")
}
