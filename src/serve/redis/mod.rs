//! The protocol of Redis: the state of a connection, and what each command does to it.

mod command;
mod handshake;
mod parse;
mod reads;
mod reply;
mod run;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::batch::RunLimit;
use super::buffer::Buffer;
use super::session::{Session, Turn, request_too_long, too_many_keys};
use super::{MAX_KEYS, Server};
use command::{Command, Fault, integer};
use parse::{Progress, Stop};
use reply::Writer;

/// The most bytes of a command from a client that has not given the password.
const MAX_UNTRUSTED: usize = 4096;

pub(super) struct Redis {
    id: u64,
    name: Vec<u8>,
    is_trusted: bool,
    is_resp3: bool,
    /// The index that `SELECT` has chosen.
    table: usize,
    /// How much has come of the next command, so that a long one is not read again with each piece.
    progress: Option<Progress>,
    run_limit: RunLimit,
    queue: Option<Queue>,
    /// During `EXEC`, whose commands share one reply.
    execution: Option<Execution>,
}

/// The commands since `MULTI`, as they came.
struct Queue {
    commands: Buffer,
    count: usize,
    keys: usize,
    has_failed: bool,
}

#[derive(Default)]
struct Execution {
    /// What has made the reply too large.
    overflow: Option<Fault>,
}

impl Session for Redis {
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        self.progress =
            self.progress.and_then(|from| parse::resume(input, from, self.longest_command(turn)));
        if self.progress.is_some() { 0 } else { self.answer_all(input, turn) }
    }

    fn is_amid_request(&self) -> bool {
        self.queue.is_some()
    }

    fn awaits_password(&self) -> bool {
        !self.is_trusted
    }

    fn reads_ahead(&self) -> bool {
        self.is_trusted
    }

    fn held(&self) -> usize {
        self.queue.as_ref().map_or(0, |queue| queue.commands.bytes.len())
    }
}

impl Redis {
    pub(super) fn new(server: &Server) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: LAST_ID.fetch_add(1, Relaxed) + 1,
            name: Vec::new(),
            is_trusted: server.password.is_none(),
            is_resp3: false,
            table: 0,
            progress: None,
            run_limit: RunLimit::MAX,
            queue: None,
            execution: None,
        }
    }

    fn longest_command(&self, turn: &Turn<'_>) -> usize {
        turn.server.limits.request_bytes.min(if self.is_trusted {
            usize::MAX
        } else {
            MAX_UNTRUSTED
        })
    }

    fn goes_on(&self, are_enough: bool) -> bool {
        self.execution.as_ref().map_or(!are_enough, |it| it.overflow.is_none())
    }

    fn answer_all(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        let (mut taken, mut words) = (0, Vec::new());
        while taken < input.len() && !turn.closes && self.goes_on(turn.replies.are_enough()) {
            words.clear();
            let rest = &input[taken..];
            match parse::command(rest, self.longest_command(turn), &mut words) {
                Ok(len) if words.is_empty() => taken += len,
                Ok(len) => taken += self.answer(rest, len, &mut words, turn),
                Err(Stop::Partial(progress)) => {
                    self.progress = progress;
                    break;
                }
                Err(Stop::Http) => {
                    turn.errors += 1;
                    turn.give_up();
                }
                Err(Stop::Bad(problem)) => {
                    let fault = if self.is_trusted { problem.into() } else { no_password() };
                    self.fail(fault, turn.replies.bytes().len(), turn);
                    turn.give_up();
                }
            }
        }
        taken
    }

    /// Answers the first command, which has `len` bytes, and any that join its run. It gives their length.
    fn answer<'i>(
        &mut self,
        input: &'i [u8],
        len: usize,
        words: &mut Vec<&'i [u8]>,
        turn: &mut Turn<'_>,
    ) -> usize {
        use Command::{Auth, Discard, Exec, Hello, Multi, Quit, Reset};
        let start = turn.replies.bytes().len();
        if self.execution.is_none() {
            turn.replies.begin();
        }
        let outcome = match (Command::of(words), &mut self.queue) {
            (command, _)
                if !self.is_trusted && !matches!(command, Ok(Auth | Hello | Quit | Reset)) =>
            {
                Err(no_password())
            }
            (Ok(command @ (Discard | Exec | Multi | Quit | Reset)), _) => {
                self.execute(command, &words[1..], turn)
            }
            (command, Some(queue)) => {
                let added =
                    command.and_then(|command| queue.add(command, words, &input[..len], turn));
                queue.has_failed |= added.is_err();
                added.map(|()| self.writer(turn).status("QUEUED"))
            }
            (Ok(Command::Read(read)), None) => {
                match self.answer_run(input, read, len, words, turn) {
                    Ok(len) => return len,
                    Err(fault) => Err(fault),
                }
            }
            (command, None) => command.and_then(|command| self.execute(command, &words[1..], turn)),
        };
        turn.requests += u64::from(self.execution.is_none());
        turn.unfinished += u64::from(self.queue.is_some() || !self.is_trusted);
        outcome.unwrap_or_else(|fault| self.fail(fault, start, turn));
        len
    }

    fn writer<'t>(&self, turn: &'t mut Turn<'_>) -> Writer<'t> {
        Writer { replies: &mut turn.replies, is_resp3: self.is_resp3 }
    }

    fn fail(&mut self, fault: Fault, start: usize, turn: &mut Turn<'_>) {
        turn.errors += 1;
        self.write_fault(fault, turn.replies.bytes(), start, turn.server);
    }

    /// Puts an error in place of what has been written of a reply from `start` on.
    #[cold]
    fn write_fault(&mut self, fault: Fault, out: &mut Vec<u8>, start: usize, server: &Server) {
        out.truncate(start);
        match &mut self.execution {
            Some(execution) if fault.is_of_size() => execution.overflow = Some(fault),
            _ => reply::error(out, &fault.worded(server.log.word)),
        }
    }

    /// Any command but a lookup.
    fn execute(
        &mut self,
        command: Command,
        arguments: &[&[u8]],
        turn: &mut Turn<'_>,
    ) -> Result<(), Fault> {
        let server = turn.server;
        let out = &mut Writer { replies: &mut turn.replies, is_resp3: self.is_resp3 };
        match command {
            Command::Ping if arguments.is_empty() => out.status("PONG"),
            Command::Ping | Command::Echo => out.bulk(arguments[0])?,
            Command::Hello => self.hello(arguments, server, out)?,
            Command::Auth => self.authenticate(arguments, server).map(|()| out.status("OK"))?,
            Command::Client => self.client(arguments, out)?,
            Command::Commands => handshake::commands(arguments, out)?,
            Command::Config => handshake::config(arguments, server, out)?,
            Command::Info => handshake::info(arguments, server, out)?,
            Command::Select => {
                let table = usize::try_from(integer(arguments[0])?)
                    .ok()
                    .filter(|&it| it < server.tables.len());
                self.table = table.ok_or("ERR DB index is out of range")?;
                out.status("OK");
            }
            Command::DbSize | Command::SCard => {
                let table =
                    arguments.first().map_or(Ok(self.table), |name| server.table_named(name))?;
                let keys = turn.version(table).index.len();
                self.writer(turn).integer(keys);
            }
            Command::Multi if self.queue.is_some() => {
                return Err("ERR MULTI calls can not be nested".into());
            }
            Command::Multi => {
                let commands = Buffer::new(&server.budget);
                self.queue = Some(Queue { commands, count: 0, keys: 0, has_failed: false });
                out.status("OK");
            }
            Command::Exec => self.execute_queue(turn)?,
            Command::Discard => {
                self.queue.take().map(|_| out.status("OK")).ok_or("ERR DISCARD without MULTI")?
            }
            Command::Reset => {
                *self = Self { id: self.id, ..Self::new(server) };
                out.status("RESET");
            }
            Command::Quit => {
                out.status("OK");
                turn.closes = true;
            }
            Command::Read(_) => return Err("ERR a lookup belongs in a run".into()),
        }
        Ok(())
    }

    /// All of its commands see one version of each index, since they are in one turn.
    fn execute_queue(&mut self, turn: &mut Turn<'_>) -> Result<(), Fault> {
        let queue = self.queue.take().ok_or("ERR EXEC without MULTI")?;
        if queue.has_failed {
            return Err("EXECABORT Transaction discarded because of previous errors.".into());
        }
        let (errors, table, is_resp3) = (turn.errors, self.table, self.is_resp3);
        self.writer(turn).array(queue.count);
        self.execution = Some(Execution::default());
        self.answer_all(&queue.commands.bytes, turn);
        let overflow = self.execution.take().and_then(|it| it.overflow);
        let outcome = overflow.map_or_else(|| Ok(turn.replies.reserve(0)?), Err);
        // A transaction that has failed as a whole changes nothing.
        outcome
            .inspect_err(|_| (turn.errors, self.table, self.is_resp3) = (errors, table, is_resp3))
    }
}

impl Queue {
    /// A transaction has the limits of one request.
    fn add(
        &mut self,
        command: Command,
        words: &[&[u8]],
        bytes: &[u8],
        turn: &Turn<'_>,
    ) -> Result<(), Fault> {
        let most = turn.server.limits.request_bytes;
        self.keys += if let Command::Read(read) = command { read.keys(words).0.len() } else { 1 };
        if self.keys > MAX_KEYS {
            return Err(too_many_keys().into());
        } else if self.commands.bytes.len() + bytes.len() > most {
            return Err(request_too_long(most).into());
        }
        self.count += 1;
        Ok(self.commands.append(bytes)?)
    }
}

fn no_password() -> Fault {
    "NOAUTH Authentication required.".into()
}

pub(super) fn refusal(reason: &str) -> Vec<u8> {
    let mut reply = Vec::new();
    reply::error(&mut reply, &format!("ERR {reason}"));
    reply
}
