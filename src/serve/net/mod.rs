//! The network. The first thread accepts clients and keeps time, and the `crew` serves them.

mod address;
mod balance;
mod connection;
mod crew;
mod event_loop;
mod handle;
mod socket;

use std::io::{self, ErrorKind};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use mio::{Events, Interest, Poll, Token};

use super::{Config, Server};
use crate::problem::{Outcome, Problem, problem};
use crate::sys;
use crate::text::grouped;
pub(crate) use address::Address;
pub(super) use address::Endpoint;
use connection::Connection;
use crew::Crew;
pub(super) use socket::Listener;

/// How often to look for a signal, for connections that are overdue, and for loops that are full.
const TICK: Duration = Duration::from_millis(100);
/// How long the requests under way get, once the server is to stop.
const GRACE: Duration = Duration::from_secs(10);

/// As many of the `wanted` connections as the limit on open files allows.
pub(super) fn allow_connections(wanted: usize, config: &Config) -> usize {
    let others = 32 + 2 * (config.threads + config.tables.len() + config.addresses.len());
    let allowed = sys::allow_open_files(wanted.saturating_add(others))
        .saturating_sub(others)
        .clamp(1, wanted);
    if allowed < wanted {
        (config.log.say)(&format!(
            "the limit on open files allows {} connections",
            grouped(allowed as u64)
        ));
    }
    allowed
}

pub(super) fn run(server: Server, mut listeners: Vec<Listener>, threads: usize) -> Outcome {
    let failed = |error: io::Error| problem!(Library => "cannot start the server: {}", error);
    let (mut poll, mut events) = (Poll::new().map_err(failed)?, Events::with_capacity(16));
    let crew = Crew::start(server, threads).map_err(failed)?;
    let server = &crew.server;
    for listener in &mut listeners {
        poll.registry()
            .register(&mut *listener.socket, Token(0), Interest::READABLE)
            .map_err(failed)?;
        (server.log.say)(&format!("listening for {} on {}", listener.protocol, listener.endpoint));
    }
    let (mut last_tick, mut has_more) = (Instant::now(), false);
    while !server.stop.load(Relaxed) {
        // It fails only when a signal interrupts it.
        let _ = poll.poll(&mut events, Some(if has_more { Duration::ZERO } else { TICK }));
        has_more =
            listeners.iter().fold(false, |has_more, listener| accept(listener, &crew) | has_more);
        if last_tick.elapsed() >= TICK {
            last_tick = Instant::now();
            balance::plan(&crew.loops);
            crew.loops.iter().for_each(|own| own.sweep());
        }
    }
    (server.log.say)("stopping");
    for listener in listeners {
        accept(&listener, &crew);
    }
    finish(&crew);
    Ok(())
}

/// Takes some of the clients that wait, and says whether there may be more.
fn accept(listener: &Listener, crew: &Crew) -> bool {
    let (server, is_tcp) = (&crew.server, matches!(listener.endpoint, Endpoint::Tcp(_)));
    for _ in 0..64 {
        let mut stream = match listener.socket.next() {
            Ok(stream) => stream,
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::ConnectionAborted | ErrorKind::Interrupted
                ) =>
            {
                continue;
            }
            // If the system is short of something, the next tick tries again.
            Err(_) => return false,
        };
        let own = balance::place(&crew.loops);
        match own.filter(|_| server.metrics.connections.load(Relaxed) < server.limits.connections) {
            Some(own) => {
                server.metrics.connections.fetch_add(1, Relaxed);
                own.add(Connection::new(stream, listener.protocol, is_tcp, server));
            }
            None => {
                let reason = (server.log.word)(&too_many_clients(server));
                let _ = stream
                    .write(&listener.protocol.refusal(&reason))
                    .and_then(|_| stream.read(&mut [0; 4096]));
                if server.metrics.refused.fetch_add(1, Relaxed) == 0 {
                    (server.log.warn)(&reason);
                }
            }
        }
    }
    true
}

/// Clients of Redis recognise this error by its first words.
fn too_many_clients(server: &Server) -> Problem {
    problem!(Limit => "max number of clients reached, which is {}; close some, or raise the server's {max-connections}", grouped(server.limits.connections as u64))
}

fn finish(crew: &Crew) {
    let (end, open) = (Instant::now() + GRACE, || crew.server.metrics.connections.load(Relaxed));
    while open() > 0 && Instant::now() < end {
        crew.loops.iter().for_each(|own| own.sweep());
        std::thread::sleep(Duration::from_millis(10));
    }
    if open() > 0 {
        crew.server.log.warning(&problem!(Loss => "stopped after {} seconds, with requests still under way", GRACE.as_secs()));
    }
}
