//! One client: its socket, the bytes that wait in each direction, and when to give up on it.

use std::io::{self, ErrorKind};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::socket::Stream;
use crate::problem::Outcome;
use crate::serve::buffer::{Buffer, FREE};
use crate::serve::session::{Session, Turn};
use crate::serve::{Protocol, Server};

/// How long a client may take to finish a request, to give the password, or to read any of a reply.
const STALL: Duration = Duration::from_secs(60);
/// The same for one that holds much memory while that is scarce.
const STALL_WHEN_TIGHT: Duration = Duration::from_secs(2);
/// To close a socket that has unread input would make the client lose the last reply. So for this long,
/// its input is read and dropped.
const LINGER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    /// The last reply has been made, and is being sent.
    Closing,
    Lingering,
}

/// What a connection needs after a turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Next {
    Wait,
    Again,
    Close,
}

pub(super) struct Connection {
    pub(super) stream: Box<dyn Stream>,
    protocol: Protocol,
    session: Box<dyn Session>,
    phase: Phase,
    /// What has been read, and how much of that the session has taken.
    input: Buffer,
    taken: usize,
    /// Whether the session may be able to go on without more input.
    has_work: bool,
    output: Buffer,
    sent: usize,
    /// The bytes that the system had still to deliver at the last sweep.
    in_transit: usize,
    /// Once the server is stopping, how much of the input must still be answered.
    owed: Option<usize>,
    /// Whether a read may give something, and whether the client's end may follow its data.
    pub(super) is_readable: bool,
    pub(super) may_end: bool,
    has_ended: bool,
    /// When it last began or finished a request, or read some of a reply.
    since: Instant,
    /// How long its last turn took to answer.
    pub(super) latency: Duration,
}

impl Connection {
    pub(super) fn new(
        stream: Box<dyn Stream>,
        protocol: Protocol,
        is_tcp: bool,
        server: &Server,
    ) -> Self {
        Self {
            stream,
            protocol,
            session: protocol.session(server, is_tcp),
            phase: Phase::Open,
            input: Buffer::new(&server.budget),
            taken: 0,
            has_work: false,
            output: Buffer::new(&server.budget),
            sent: 0,
            in_transit: 0,
            owed: None,
            is_readable: true,
            may_end: false,
            has_ended: false,
            since: Instant::now(),
            latency: Duration::ZERO,
        }
    }

    pub(super) fn has_output(&self) -> bool {
        !self.output.bytes.is_empty()
    }

    fn unanswered(&self) -> usize {
        self.input.bytes.len() - self.taken
    }

    fn is_between_requests(&self) -> bool {
        self.unanswered() == 0
            && !self.has_work
            && !self.has_output()
            && !self.session.is_amid_request()
    }

    fn takes_input(&self, server: &Server) -> bool {
        let has_room = match self.phase {
            Phase::Open if self.session.reads_ahead() => {
                self.unanswered() <= server.limits.request_bytes.saturating_mul(4)
            }
            Phase::Open => !self.has_work && !self.has_output(),
            Phase::Closing | Phase::Lingering => true,
        };
        self.is_readable && !self.has_ended && has_room
    }

    /// Sends, reads and answers once. `chunk` is room for a read.
    pub(super) fn advance(&mut self, turn: &mut Turn<'_>, chunk: &mut [u8]) -> Next {
        let is_stopping = turn.server.stop.load(Relaxed);
        // A request may have arrived before the signal, and yet its event be still to come.
        self.is_readable |= is_stopping && self.owed.is_none();
        let outcome = self.exchange(turn, chunk);
        turn.end();
        if self.phase == Phase::Open && is_stopping {
            self.wind_down();
        }
        if outcome.is_err() || self.has_ended && !self.has_work && !self.has_output() {
            return Next::Close;
        } else if self.phase == Phase::Closing && !self.has_output() {
            self.phase = Phase::Lingering;
            self.since = Instant::now();
            if self.stream.end_output().is_err() {
                return Next::Close;
            }
        }
        if self.takes_input(turn.server) || self.has_work && !self.has_output() {
            Next::Again
        } else {
            Next::Wait
        }
    }

    /// Once the server is stopping, only the requests that had begun to arrive are answered.
    fn wind_down(&mut self) {
        if !self.is_readable {
            self.owed = self.owed.or(Some(self.unanswered()));
        }
        if self.owed == Some(0) && !self.has_work && !self.session.is_amid_request() {
            self.begin_closing();
        }
    }

    fn begin_closing(&mut self) {
        self.phase = Phase::Closing;
        self.has_work = false;
        self.taken = 0;
        self.input.clear(0);
    }

    fn exchange(&mut self, turn: &mut Turn<'_>, chunk: &mut [u8]) -> io::Result<()> {
        self.latency = Duration::ZERO;
        if self.has_output() {
            self.send_rest()?;
        }
        let was_idle = self.is_between_requests() && !self.session.awaits_password();
        let len = if self.takes_input(turn.server) { self.read(chunk)? } else { 0 };
        if self.phase != Phase::Open || len == 0 && !self.has_work {
            return Ok(());
        }
        let start = Instant::now();
        if let Err(problem) = self.answer(&chunk[..len], turn) {
            let refusal = self.protocol.refusal(&turn.report(&problem));
            let out = if self.has_output() { &mut self.output.bytes } else { turn.replies.bytes() };
            out.extend(refusal);
            turn.give_up();
        }
        if turn.closes {
            self.begin_closing();
        }
        let end = Instant::now();
        if was_idle || turn.requests > turn.unfinished {
            self.since = end;
        }
        self.latency = end - start;
        turn.counters.add(self.protocol, turn.requests, turn.errors, self.latency);
        self.send(&mut turn.replies.buffer)
    }

    /// Gives the session what has been read, unless earlier replies still wait, and keeps what it leaves.
    fn answer(&mut self, fresh: &[u8], turn: &mut Turn<'_>) -> Outcome {
        let is_direct = self.input.bytes.is_empty() && !self.has_output();
        if !is_direct {
            self.input.append(fresh)?;
        }
        if self.has_output() {
            self.has_work = true;
            return Ok(());
        }
        let input = if is_direct { fresh } else { &self.input.bytes[self.taken..] };
        let taken = self.session.serve(input, turn);
        self.has_work = turn.replies.are_enough();
        self.owed = self.owed.map(|owed| owed.saturating_sub(taken));
        if !is_direct {
            self.drop_input(taken);
        } else if taken < fresh.len() && !turn.closes {
            self.input.append(&fresh[taken..])?;
        }
        Ok(())
    }

    fn read(&mut self, chunk: &mut [u8]) -> io::Result<usize> {
        match self.stream.read(chunk) {
            Ok(len) => {
                self.has_ended = len == 0;
                // On Unix, a short read has emptied the socket, which saves asking again.
                self.is_readable = len == chunk.len() || self.may_end || cfg!(not(unix));
                Ok(len)
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                self.is_readable = error.kind() == ErrorKind::Interrupted;
                Ok(0)
            }
            Err(error) => Err(error),
        }
    }

    fn drop_input(&mut self, len: usize) {
        self.taken += len;
        if 2 * self.taken >= self.input.bytes.len() {
            self.input.bytes.drain(..std::mem::take(&mut self.taken));
            if len > 0 {
                self.input.shrink();
            }
        }
    }

    /// Sends what the socket takes of a turn's replies, and keeps the rest.
    fn send(&mut self, replies: &mut Buffer) -> io::Result<()> {
        let sent = write(&mut *self.stream, &replies.bytes)?;
        if sent < replies.bytes.len() {
            (self.output, self.sent) = (replies.take(), sent);
            self.output.shrink();
            self.output.reserve(0).map_err(|_| ErrorKind::OutOfMemory)?;
        }
        Ok(())
    }

    fn send_rest(&mut self) -> io::Result<()> {
        let sent = write(&mut *self.stream, &self.output.bytes[self.sent..])?;
        if sent > 0 {
            (self.sent, self.since) = (self.sent + sent, Instant::now());
        }
        if self.sent == self.output.bytes.len() {
            self.output.clear(0);
        }
        Ok(())
    }

    /// Whether the client has had all the time that it gets.
    pub(super) fn is_overdue(&mut self, now: Instant, server: &Server) -> bool {
        // A socket has room again only once most of its buffer is empty, which a slow reader takes long over.
        let is_sending = self.has_output() || self.phase == Phase::Lingering;
        let in_transit = if is_sending { self.stream.in_transit() } else { 0 };
        if in_transit < std::mem::replace(&mut self.in_transit, in_transit) {
            self.since = now;
        }
        let idle = server.limits.idle.unwrap_or(Duration::MAX);
        let is_large = self.input.room().max(self.output.room()).max(self.session.held()) > FREE;
        let allowed = match self.phase {
            Phase::Lingering if in_transit == 0 && server.stop.load(Relaxed) => LINGER / 20,
            Phase::Lingering if in_transit == 0 => LINGER,
            Phase::Open if self.is_between_requests() && !self.session.awaits_password() => idle,
            _ if is_large && server.budget.is_tight() => idle.min(STALL_WHEN_TIGHT),
            _ => idle.min(STALL),
        };
        now.saturating_duration_since(self.since) > allowed
    }
}

/// Writes until the socket is full, and says how much it took.
fn write(stream: &mut dyn Stream, bytes: &[u8]) -> io::Result<usize> {
    let mut sent = 0;
    while sent < bytes.len() {
        match stream.write(&bytes[sent..]) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(len) => sent += len,
            Err(error) if error.kind() == ErrorKind::WouldBlock => break,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(sent)
}
