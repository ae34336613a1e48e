//! The protocols without a network, for the fuzzers.

use std::path::PathBuf;

use super::session::Turn;
use super::{Config, Limits, Log, Protocol, Server, TableConfig};
use crate::arrow::Matching;

/// A server that has no sockets.
pub struct Offline(Server);

impl Offline {
    /// Each index has its file's stem for a name, and `longest` is one of those.
    pub fn new(paths: &[PathBuf], longest: &str, password_file: Option<PathBuf>) -> Option<Self> {
        let table = |path: &PathBuf| {
            let name = path.file_stem()?.to_str()?.to_owned();
            let matching = if name == longest { Matching::Longest } else { Matching::Exact };
            Some(TableConfig { name, path: path.clone(), matching, is_locked: false })
        };
        let config = Config {
            tables: paths.iter().map(table).collect::<Option<_>>()?,
            addresses: Vec::new(),
            password_file,
            threads: 1,
            limits: Limits { request_bytes: 2048, reply_bytes: 2048, connections: 1, idle: None },
            log: Log { word: |problem| format!("{problem:?}"), say: |_| {}, warn: |_| {} },
        };
        Server::new(&config).ok().map(Self)
    }

    /// All that a client gets, if its bytes arrive in these pieces. The protocol is 0 for Redis, 1 for HTTP
    /// and 2 for socketmap.
    pub fn exchange<'a>(
        &self,
        protocol: usize,
        pieces: impl IntoIterator<Item = &'a [u8]>,
    ) -> Vec<u8> {
        let (mut session, mut turn) =
            (Protocol::ALL[protocol].session(&self.0, true), Turn::new(&self.0));
        let (mut input, mut output) = (Vec::new(), Vec::new());
        for piece in pieces {
            input.extend_from_slice(piece);
            let mut has_more = true;
            while has_more {
                input.drain(..session.serve(&input, &mut turn));
                has_more = turn.replies.are_enough();
                output.append(turn.replies.bytes());
                if turn.closes {
                    return output;
                }
                turn.end();
            }
        }
        output
    }
}
