//! What clients send on connecting: who they are, and what they want to know of the server.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;

use super::Redis;
use super::command::{Fault, READ_ONLY, integer};
use super::reply::Writer;
use crate::serve::Server;
use crate::text::escaped;

/// Clients choose their commands by this version of Redis.
const LIKE: &str = "7.2.4";
const MAX_NAME_LEN: usize = 256;

fn is(word: &[u8], name: &str) -> bool {
    word.eq_ignore_ascii_case(name.as_bytes())
}

fn unknown_subcommand(word: &[u8]) -> Fault {
    Fault::Coded(format!("ERR unknown subcommand '{}'", escaped(&word[..word.len().min(64)])))
}

impl Redis {
    /// The arguments are a password, perhaps after a user's name.
    pub(super) fn authenticate(
        &mut self,
        arguments: &[&[u8]],
        server: &Server,
    ) -> Result<(), Fault> {
        let is_right = match (&server.password, arguments) {
            (Some(password), [guess] | [b"default", guess]) => password.is(guess),
            (None, [_]) => return Err(
                "ERR AUTH <password> called without any password configured for the default user"
                    .into(),
            ),
            (None, [b"default", _]) => true,
            _ => false,
        };
        self.is_trusted |= is_right;
        is_right
            .then_some(())
            .ok_or_else(|| "WRONGPASS invalid username-password pair or user is disabled.".into())
    }

    pub(super) fn hello(
        &mut self,
        arguments: &[&[u8]],
        server: &Server,
        out: &mut Writer<'_>,
    ) -> Result<(), Fault> {
        let (version, mut options) = match arguments.split_first() {
            Some((version, options)) => (integer(version)?, options),
            None => (2 + i64::from(self.is_resp3), arguments),
        };
        if !(2..=3).contains(&version) {
            return Err("NOPROTO unsupported protocol version".into());
        }
        while !options.is_empty() {
            options = match options {
                [option, user, password, rest @ ..] if is(option, "auth") => {
                    self.authenticate(&[user, password], server).map(|()| rest)?
                }
                [option, name, rest @ ..] if is(option, "setname") => {
                    self.set_name(name).map(|()| rest)?
                }
                _ => return Err("ERR Syntax error in HELLO option".into()),
            };
        }
        if !self.is_trusted {
            return Err(
                "NOAUTH HELLO must be called with the client already authenticated, or with AUTH"
                    .into(),
            );
        }
        (self.is_resp3, out.is_resp3) = (version == 3, version == 3);
        out.map(7);
        for text in ["server", "fks", "version", LIKE, "proto"] {
            out.bulk(text.as_bytes())?;
        }
        out.integer(version as u64);
        out.bulk(b"id")?;
        out.integer(self.id);
        for text in ["mode", "standalone", "role", "master", "modules"] {
            out.bulk(text.as_bytes())?;
        }
        out.array(0);
        Ok(())
    }

    fn set_name(&mut self, name: &[u8]) -> Result<(), Fault> {
        if name.len() > MAX_NAME_LEN || !name.iter().all(u8::is_ascii_graphic) {
            return Err(
                "ERR Client names cannot contain spaces, newlines or special characters.".into()
            );
        }
        name.clone_into(&mut self.name);
        Ok(())
    }

    pub(super) fn client(
        &mut self,
        arguments: &[&[u8]],
        out: &mut Writer<'_>,
    ) -> Result<(), Fault> {
        match arguments {
            [what, name] if is(what, "setname") => {
                self.set_name(name).map(|()| out.status("OK"))?
            }
            [what, _, _] if is(what, "setinfo") => out.status("OK"),
            [what] if is(what, "getname") && self.name.is_empty() => out.null(),
            [what] if is(what, "getname") => out.bulk(&self.name)?,
            [what] if is(what, "id") => out.integer(self.id),
            // That includes `TRACKING`, whose client would never hear of a new index.
            _ => return Err(unknown_subcommand(arguments[0])),
        }
        Ok(())
    }
}

/// The server describes no commands, so clients go by their own tables.
pub(super) fn commands(arguments: &[&[u8]], out: &mut Writer<'_>) -> Result<(), Fault> {
    match arguments {
        [] => out.array(0),
        [what, ..] if is(what, "docs") => out.map(0),
        [what] if is(what, "count") => out.integer(0),
        [what, names @ ..] if is(what, "info") => {
            out.array(names.len());
            names.iter().for_each(|_| out.null());
        }
        [what, ..] => return Err(unknown_subcommand(what)),
    }
    Ok(())
}

pub(super) fn config(
    arguments: &[&[u8]],
    server: &Server,
    out: &mut Writer<'_>,
) -> Result<(), Fault> {
    let names = match arguments {
        [what, names @ ..] if is(what, "get") => names,
        [what, ..] if is(what, "set") => return Err(READ_ONLY.into()),
        _ => return Err(unknown_subcommand(arguments[0])),
    };
    let databases = server.tables.len().to_string();
    let mut settings = vec![("save", ""), ("appendonly", "no"), ("databases", &databases)];
    settings.retain(|(own, _)| names.iter().any(|name| is(name, own) || name == b"*"));
    out.map(settings.len());
    Ok(settings
        .iter()
        .flat_map(|&(name, value)| [name, value])
        .try_for_each(|text| out.bulk(text.as_bytes()))?)
}

pub(super) fn info(wanted: &[&[u8]], server: &Server, out: &mut Writer<'_>) -> Result<(), Fault> {
    let (mut keyspace, own) = (String::new(), env!("CARGO_PKG_VERSION"));
    for (number, table) in server.tables.iter().enumerate() {
        let _ = write!(
            keyspace,
            "db{number}:keys={},expires=0,avg_ttl=0\r\n",
            table.current().index.len()
        );
    }
    let sections = [
        (
            "Server",
            format!(
                "redis_version:{LIKE}\r\nserver_name:fks\r\nfks_version:{own}\r\nredis_mode:standalone\r\n"
            ),
        ),
        ("Clients", format!("connected_clients:{}\r\n", server.metrics.connections.load(Relaxed))),
        ("Persistence", "loading:0\r\n".into()),
        ("Replication", "role:master\r\nconnected_slaves:0\r\n".into()),
        ("Cluster", "cluster_enabled:0\r\n".into()),
        ("Keyspace", keyspace),
    ];
    let is_wanted = |name: &str| {
        wanted.is_empty()
            || wanted
                .iter()
                .any(|word| [name, "all", "default", "everything"].iter().any(|it| is(word, it)))
    };
    let texts = sections
        .iter()
        .filter(|(name, _)| is_wanted(name))
        .map(|(name, lines)| format!("# {name}\r\n{lines}"));
    Ok(out.bulk(Vec::from_iter(texts).join("\r\n").as_bytes())?)
}
