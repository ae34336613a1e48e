//! A read-only server for the protocols of Redis, HTTP and Postfix's socketmap.
//!
//! `net` moves bytes, and knows no protocol. Each protocol has a folder, turns bytes into bytes, and
//! knows no socket. All of them look keys up through `batch`, in the indexes of `tables`.

mod batch;
mod buffer;
mod follow;
#[cfg(fuzzing)]
pub(crate) mod fuzz;
mod http;
mod huge_pages;
mod metrics;
mod net;
mod password;
mod redis;
mod session;
mod socketmap;
mod tables;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::problem::{Outcome, Problem, bail, problem};
use buffer::Budget;
use metrics::Metrics;
pub(crate) use net::Address;
use net::{Endpoint, Listener};
use password::Password;
use session::Session;
use tables::Table;
pub(crate) use tables::TableConfig;

/// The most keys in one request.
const MAX_KEYS: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    Redis,
    Http,
    Socketmap,
}

impl Protocol {
    const ALL: [Self; 3] = [Self::Redis, Self::Http, Self::Socketmap];

    /// `is_tcp` is whether a browser could have made the connection.
    fn session(self, server: &Server, is_tcp: bool) -> Box<dyn Session> {
        match self {
            Self::Redis => Box::new(redis::Redis::new(server)),
            Self::Http => Box::new(http::Http::new(server, is_tcp)),
            Self::Socketmap => Box::new(socketmap::Socketmap::new()),
        }
    }

    /// The last words to a client that the server has no room for.
    fn refusal(self, reason: &str) -> Vec<u8> {
        match self {
            Self::Redis => redis::refusal(reason),
            Self::Http => http::refusal(reason),
            Self::Socketmap => socketmap::refusal(reason),
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Redis => "redis",
            Self::Http => "http",
            Self::Socketmap => "socketmap",
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) request_bytes: usize,
    pub(crate) reply_bytes: usize,
    pub(crate) connections: usize,
    /// How long a connection may wait between requests.
    pub(crate) idle: Option<Duration>,
}

/// How the front end talks to its user.
#[derive(Clone, Copy)]
pub(crate) struct Log {
    pub(crate) word: fn(&Problem) -> String,
    pub(crate) say: fn(&str),
    pub(crate) warn: fn(&str),
}

impl Log {
    fn warning(self, problem: &Problem) {
        (self.warn)(&(self.word)(problem));
    }
}

pub(crate) struct Config {
    pub(crate) tables: Vec<TableConfig>,
    pub(crate) addresses: Vec<(Protocol, Address)>,
    pub(crate) password_file: Option<PathBuf>,
    pub(crate) threads: usize,
    pub(crate) limits: Limits,
    pub(crate) log: Log,
}

/// What all connections share.
struct Server {
    tables: Vec<Arc<Table>>,
    password: Option<Password>,
    limits: Limits,
    budget: Arc<Budget>,
    metrics: Metrics,
    log: Log,
    /// Once it is set, only the requests under way are answered.
    stop: Arc<AtomicBool>,
}

impl Server {
    /// Opens and verifies the indexes.
    fn new(config: &Config) -> Outcome<Self> {
        let Config { limits, log, .. } = *config;
        tables::check_names(&config.tables)?;
        let password = config.password_file.as_deref().map(Password::read).transpose()?;
        let tables = config.tables.iter().map(|table| Table::open(table, log).map(Arc::new));
        Ok(Self {
            tables: tables.collect::<Outcome<_>>()?,
            password,
            limits,
            budget: Budget::new(&limits),
            metrics: Metrics::new(config.threads, config.tables.len()),
            log,
            stop: Arc::default(),
        })
    }

    /// The number of the index with a name.
    fn table_named(&self, name: &[u8]) -> Outcome<usize> {
        self.tables.iter().position(|table| table.name.as_bytes() == name).ok_or_else(|| {
            let names = Vec::from_iter(self.tables.iter().map(|table| &table.name[..]));
            problem!(Query => "there is no index {}; this server has {}", crate::text::quoted(name), names.join(", "))
        })
    }
}

/// Serves until a flag is set, and then until the requests under way have been answered. `ready` gets
/// that flag before the first client is let in.
pub(crate) fn run(mut config: Config, ready: impl FnOnce(&Arc<AtomicBool>)) -> Outcome {
    let mut endpoints = Vec::new();
    for (protocol, address) in &config.addresses {
        for endpoint in address.resolve()? {
            check_exposure(*protocol, &endpoint, &config)?;
            endpoints.push((*protocol, endpoint));
        }
    }
    config.limits.connections = net::allow_connections(config.limits.connections, &config);
    crate::sys::limit_heaps(config.threads + 1);
    let server = Server::new(&config)?;
    warn_of_socketmap(&config, &server);
    server.tables.iter().try_for_each(follow::start)?;
    huge_pages::start(&server.tables);
    ready(&server.stop);
    let listeners =
        endpoints.iter().map(|(protocol, endpoint)| Listener::bind(*protocol, endpoint));
    net::run(server, listeners.collect::<Outcome<_>>()?, config.threads)
}

fn check_exposure(protocol: Protocol, endpoint: &Endpoint, config: &Config) -> Outcome {
    match protocol {
        _ if endpoint.is_local() => {}
        Protocol::Socketmap => config.log.warning(
            &problem!(Options => "socketmap has no password, so whoever can reach {} can read every index; use a Unix socket or a firewall", endpoint),
        ),
        _ if config.password_file.is_none() => {
            bail!(Options => "other machines could read the indexes at {}; give {password-file}, or listen on 127.0.0.1 or a Unix socket", endpoint)
        }
        _ => {}
    }
    Ok(())
}

fn warn_of_socketmap(config: &Config, server: &Server) {
    let mut are_socketmap =
        config.addresses.iter().map(|(protocol, _)| *protocol == Protocol::Socketmap);
    if config.password_file.is_some() && are_socketmap.clone().all(|is_it| is_it) {
        config.log.warning(&problem!(Options => "socketmap has no password, so {password-file} protects nothing here"));
    }
    if are_socketmap.any(|is_it| is_it) {
        for table in server.tables.iter().filter(|table| table.current().matches_first_bytes()) {
            config.log.warning(&problem!(Query => "{longest *} compares first bytes, so the key a@b.example covers a@b.example.org too; for Postfix, give it only to an index of domains or networks", &table.name));
        }
    }
}
