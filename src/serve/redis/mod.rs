//! The protocol of Redis. Consecutive lookups in one index form a **run**, whose keys are one batch.

mod command;
mod handshake;
mod parse;
mod reads;
mod reply;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::buffer::Buffer;
use super::session::{Session, Turn, request_too_long, too_many_keys};
use super::{MAX_KEYS, Server};
use command::{Command, Fault, Read, integer};
use parse::{Progress, Stop};
use reads::Reader;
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

/// A command of a run.
struct Pending {
    read: Read,
    words: Range<usize>,
    /// Where its keys end in the batch, and its bytes in the input.
    keys_end: usize,
    end: usize,
}

impl Session for Redis {
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        self.progress = self.progress.and_then(|from| parse::resume(input, from, self.most(turn)));
        if self.progress.is_some() { 0 } else { self.answer_all(input, turn) }
    }

    fn is_waiting(&self) -> bool {
        !self.is_trusted || self.queue.is_some()
    }

    fn held(&self) -> usize {
        self.queue.as_ref().map_or(0, |queue| queue.commands.bytes.len())
    }
}

impl Redis {
    pub(super) fn new(server: &Server) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let (name, is_resp3, table, progress, queue, execution) = Default::default();
        let (id, is_trusted) = (LAST_ID.fetch_add(1, Relaxed) + 1, server.password.is_none());
        Self { id, name, is_trusted, is_resp3, table, progress, queue, execution }
    }

    fn most(&self, turn: &Turn<'_>) -> usize {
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
            match parse::command(rest, self.most(turn), &mut words) {
                Ok(len) if words.is_empty() => taken += len,
                Ok(len) => taken += self.answer(rest, len, &mut words, turn),
                Err(Stop::Partial(progress)) => {
                    self.progress = progress;
                    break;
                }
                Err(Stop::Http) => (turn.errors, turn.closes) = (turn.errors + 1, true),
                Err(Stop::Bad(problem)) => {
                    let fault = if self.is_trusted { problem.into() } else { no_password() };
                    self.fail(fault, turn.replies.bytes().len(), turn);
                    (turn.requests, turn.closes) = (turn.requests + 1, true);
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
                match self.answer_run(input, (read, len), words, turn) {
                    Ok(len) => return len,
                    Err(fault) => Err(fault),
                }
            }
            (command, None) => command.and_then(|command| self.execute(command, &words[1..], turn)),
        };
        turn.requests += u64::from(self.execution.is_none());
        outcome.unwrap_or_else(|fault| self.fail(fault, start, turn));
        len
    }

    fn writer<'t>(&self, turn: &'t mut Turn<'_>) -> Writer<'t> {
        Writer { replies: &mut turn.replies, is_resp3: self.is_resp3 }
    }

    fn fail(&mut self, fault: Fault, start: usize, turn: &mut Turn<'_>) {
        turn.errors += 1;
        self.write_fault(fault, (turn.replies.bytes(), start), turn.server);
    }

    /// Puts an error in place of what has been written of a reply from `start` on.
    #[cold]
    fn write_fault(&mut self, fault: Fault, (out, start): (&mut Vec<u8>, usize), server: &Server) {
        out.truncate(start);
        match &mut self.execution {
            Some(execution) if fault.is_of_size() => execution.overflow = Some(fault),
            _ => reply::error(out, &fault.worded(server.log.word)),
        }
    }

    /// It fails, with nothing answered, if the keys of the first command cannot be looked up.
    fn answer_run<'i>(
        &mut self,
        input: &'i [u8],
        (read, end): (Read, usize),
        words: &mut Vec<&'i [u8]>,
        turn: &mut Turn<'_>,
    ) -> Result<usize, Fault> {
        let (server, (keys, name)) = (turn.server, read.keys(words));
        let table = name.map_or(Ok(self.table), |name| server.table_named(name))?;
        let version = turn.version(table);
        turn.batch.clear();
        turn.batch.add(&version, keys.iter().copied())?;
        let mut run =
            vec![Pending { read, words: 0..words.len(), keys_end: turn.batch.len(), end }];
        let (mut start, mut end) = (words.len(), end);
        // Whatever ends the run is read again, and then gets its own reply.
        while end < input.len()
            && !turn.batch.is_full()
            && words.len() < MAX_KEYS
            && let Ok(len) = parse::command(&input[end..], server.limits.request_bytes, words)
            && words.len() > start
            && let Ok(Command::Read(read)) = Command::of(&words[start..])
            && let (keys, name) = read.keys(&words[start..])
            && name.map_or(self.table == table, |name| name == server.tables[table].name.as_bytes())
            && turn.batch.add(&version, keys.iter().copied()).is_ok()
        {
            end += len;
            run.push(Pending { read, words: start..words.len(), keys_end: turn.batch.len(), end });
            start = words.len();
        }
        let Turn { batch, counters, replies, scratch, requests, errors, .. } = turn;
        let answers = batch.answers(&version, &counters.lookups[table]);
        let mut reader = Reader {
            version: &version,
            answers,
            out: Writer { replies, is_resp3: self.is_resp3 },
            scratch,
        };
        for pending in run {
            let start = reader.out.replies.bytes().len();
            if self.execution.is_none() {
                reader.out.replies.begin();
                *requests += 1;
            }
            if let Err(fault) = reader.reply(pending.read, &words[pending.words]) {
                *errors += 1;
                reader.answers.skip_to(pending.keys_end);
                self.write_fault(fault, (reader.out.replies.bytes(), start), server);
            }
            if !self.goes_on(reader.out.replies.are_enough()) {
                return Ok(pending.end);
            }
        }
        Ok(end)
    }

    /// Any command but a lookup.
    fn execute(
        &mut self,
        command: Command,
        arguments: &[&[u8]],
        turn: &mut Turn<'_>,
    ) -> Result<(), Fault> {
        let server = turn.server;
        match (command, arguments) {
            (Command::Ping | Command::Echo, [text]) => return Ok(self.writer(turn).bulk(text)?),
            (Command::Hello, _) => return self.hello(arguments, server, &mut self.writer(turn)),
            (Command::Client, _) => return self.client(arguments, &mut self.writer(turn)),
            (Command::Commands, _) => {
                return handshake::commands(arguments, &mut self.writer(turn));
            }
            (Command::Config, _) => {
                return handshake::config(arguments, server, &mut self.writer(turn));
            }
            (Command::Info, _) => {
                return handshake::info(arguments, server, &mut self.writer(turn));
            }
            (Command::Exec, _) => return self.execute_queue(turn),
            (Command::DbSize, _) => {
                let keys = turn.version(self.table).index.len();
                self.writer(turn).integer(keys);
                return Ok(());
            }
            (Command::Auth, _) => self.authenticate(arguments, server)?,
            (Command::Select, [number]) => {
                let table =
                    usize::try_from(integer(number)?).ok().filter(|&it| it < server.tables.len());
                self.table = table.ok_or("ERR DB index is out of range")?;
            }
            (Command::Multi, _) if self.queue.is_some() => {
                return Err("ERR MULTI calls can not be nested".into());
            }
            (Command::Multi, _) => {
                self.queue = Some(Queue {
                    commands: Buffer::new(&server.budget),
                    count: 0,
                    keys: 0,
                    has_failed: false,
                })
            }
            (Command::Discard, _) => drop(self.queue.take().ok_or("ERR DISCARD without MULTI")?),
            (Command::Reset, _) => *self = Self { id: self.id, ..Self::new(server) },
            (Command::Quit, _) => turn.closes = true,
            _ => {}
        }
        self.writer(turn).status(match command {
            Command::Ping => "PONG",
            Command::Reset => "RESET",
            _ => "OK",
        });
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
