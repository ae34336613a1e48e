//! Where to listen.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::str::FromStr;

use crate::problem::{Outcome, problem};
use crate::text::{escaped, shown};

/// As the user writes it: `HOST:PORT` or `unix:PATH`.
#[derive(Clone)]
pub(crate) enum Address {
    Tcp(String),
    Unix(PathBuf),
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match (text.strip_prefix("unix:"), text.rsplit_once(':')) {
            (Some(path), _) if !path.is_empty() => Ok(Self::Unix(path.into())),
            _ if text.starts_with("inet:") || text.contains("://") => {
                Err("write HOST:PORT, with nothing before it")
            }
            (None, Some((host, port))) if !host.is_empty() && port.parse::<u16>().is_ok() => {
                Ok(Self::Tcp(text.into()))
            }
            _ => Err("write HOST:PORT, such as 127.0.0.1:7000 or [::1]:7000, or unix:PATH"),
        }
    }
}

impl Address {
    /// A name stands for each address of this machine that it has.
    pub(in crate::serve) fn resolve(&self) -> Outcome<Vec<Endpoint>> {
        let text = match self {
            Self::Unix(path) => return Ok(vec![Endpoint::Unix(path.clone())]),
            Self::Tcp(text) => text,
        };
        let found = text.to_socket_addrs().map_err(|error| problem!(Options => "cannot find the host of {}: {}", escaped(text.as_bytes()), error))?;
        let mut all = Vec::from_iter(found);
        all.sort();
        all.dedup();
        // `localhost` may have `::1` on a machine that has no IPv6.
        let is_here = |address: &SocketAddr| std::net::UdpSocket::bind((address.ip(), 0)).is_ok();
        if all.len() > 1 && all.iter().any(is_here) {
            all.retain(is_here);
        }
        Ok(all.into_iter().map(Endpoint::Tcp).collect())
    }
}

#[derive(Clone)]
pub(in crate::serve) enum Endpoint {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Endpoint {
    /// Whether no other machine can reach it.
    pub(in crate::serve) fn is_local(&self) -> bool {
        match self {
            Self::Tcp(address) => address.ip().to_canonical().is_loopback(),
            Self::Unix(_) => true,
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", shown(path)),
        }
    }
}
