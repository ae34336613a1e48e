//! What a protocol does for one connection, and what it is given to do it with.

use std::sync::Arc;

use super::Server;
use super::batch::Batch;
use super::buffer::Buffer;
use super::metrics::Counters;
use super::tables::Version;
use crate::problem::{Outcome, Problem, problem};
use crate::text::grouped;

/// Once so many bytes of replies wait, they are sent before any more requests are answered.
const ENOUGH: usize = 1 << 16;
/// A thread keeps buffers of up to this size from one turn to the next.
const KEPT: usize = 1 << 18;

pub(super) trait Session: Send {
    /// Answers the whole requests at the start of `input`, until the replies [are enough](Replies::are_enough).
    /// It says how many bytes it has taken. The rest come again, with any that arrive.
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize;

    /// Whether it has taken a part of a request, and waits for the rest.
    fn is_amid_request(&self) -> bool {
        false
    }

    fn awaits_password(&self) -> bool {
        false
    }

    /// Whether the client may send a whole pipeline before it reads any reply.
    fn reads_ahead(&self) -> bool {
        false
    }

    /// The bytes that it holds of a request.
    fn held(&self) -> usize {
        0
    }
}

/// The replies of one turn.
pub(super) struct Replies {
    pub(super) buffer: Buffer,
    /// Where the one that is being written starts.
    start: usize,
    most: usize,
}

impl Replies {
    /// Marks the start of a reply.
    #[inline]
    pub(super) fn begin(&mut self) {
        self.start = self.buffer.bytes.len();
    }

    #[inline]
    pub(super) fn bytes(&mut self) -> &mut Vec<u8> {
        &mut self.buffer.bytes
    }

    /// Fails if the reply may not have so many more bytes.
    #[inline]
    pub(super) fn reserve(&mut self, more: usize) -> Outcome {
        if self.buffer.bytes.len() - self.start + more > self.most {
            return Err(self.too_long());
        }
        self.buffer.reserve(more)
    }

    #[cold]
    fn too_long(&self) -> Problem {
        problem!(Limit => "the reply would be over the limit of {} bytes; ask for less at once, or raise the server's {max-reply}", grouped(self.most as u64))
    }

    /// Takes out the reply that was begun last, and leaves room to write it again.
    pub(super) fn take_last(&mut self) -> Outcome<Vec<u8>> {
        let reserved = self.buffer.reserve(self.buffer.bytes.len() - self.start);
        let bytes = &mut self.buffer.bytes;
        if let Err(problem) = reserved {
            bytes.truncate(self.start);
            return Err(problem);
        } else if bytes.len() < KEPT {
            return Ok(bytes.split_off(self.start));
        }
        // A large one is not copied.
        let earlier = bytes.drain(..self.start).collect();
        bytes.shrink_to_fit();
        Ok(std::mem::replace(bytes, earlier))
    }

    #[inline]
    pub(super) fn are_enough(&self) -> bool {
        self.buffer.bytes.len() >= ENOUGH
    }
}

/// A thread's means for serving one connection at a time. A **turn** is one call of a session.
pub(super) struct Turn<'s> {
    pub(super) server: &'s Server,
    pub(super) counters: &'s Counters,
    pub(super) replies: Replies,
    pub(super) batch: Batch,
    /// Room for one value.
    pub(super) scratch: Vec<u8>,
    /// The indexes that this turn has used, by their numbers.
    versions: Vec<(usize, Arc<Version>)>,
    pub(super) requests: u64,
    pub(super) errors: u64,
    /// Those of the requests that do not show a client to be getting on, such as the parts of a transaction.
    pub(super) unfinished: u64,
    /// Whether the connection is to be closed after these replies.
    pub(super) closes: bool,
}

impl<'s> Turn<'s> {
    pub(super) fn new(server: &'s Server) -> Self {
        let replies = Replies {
            buffer: Buffer::new(&server.budget),
            start: 0,
            most: server.limits.reply_bytes,
        };
        Self {
            server,
            counters: server.metrics.of_loop(0),
            replies,
            batch: Batch::default(),
            scratch: Vec::new(),
            versions: Vec::new(),
            requests: 0,
            errors: 0,
            unfinished: 0,
            closes: false,
        }
    }

    /// An index, which stays the same for the whole turn.
    pub(super) fn version(&mut self, table: usize) -> Arc<Version> {
        if let Some((_, version)) = self.versions.iter().find(|(own, _)| *own == table) {
            return version.clone();
        }
        let version = self.server.tables[table].current();
        self.versions.push((table, version.clone()));
        version
    }

    /// Counts an error, and puts it into words for the client.
    pub(super) fn report(&mut self, problem: &Problem) -> String {
        self.errors += 1;
        (self.server.log.word)(problem)
    }

    /// Counts a request after which nothing can be read, and ends the connection.
    pub(super) fn give_up(&mut self) {
        self.requests += 1;
        self.closes = true;
    }

    /// Makes ready for the next turn.
    pub(super) fn end(&mut self) {
        self.versions.clear();
        self.replies.buffer.clear(KEPT);
        self.replies.begin();
        self.batch.shrink_to(KEPT);
        self.scratch.clear();
        self.scratch.shrink_to(KEPT);
        (self.requests, self.errors, self.unfinished) = (0, 0, 0);
        self.closes = false;
    }
}

pub(super) fn request_too_long(most: usize) -> Problem {
    problem!(Limit => "the request is over the limit of {} bytes; send less at once, or raise the server's {max-request}", grouped(most as u64))
}

pub(super) fn too_many_keys() -> Problem {
    problem!(Limit => "the request is over the limit of {} keys; send fewer at once", grouped(super::MAX_KEYS as u64))
}
