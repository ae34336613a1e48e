//! Postfix's socketmap. A request is the netstring `NAME KEY`, and its reply is another.
//!
//! Every failure is `TEMP`, so that the mail waits. `NOTFOUND` could let it through or bounce it.

mod netstring;

use std::borrow::Cow;

use super::batch::Answers;
use super::session::{Replies, Session, Turn};
use super::tables::{Holds, Version};
use crate::ingest::{Hosts, Misfits};
use crate::problem::{Outcome, bail, problem};
use crate::{Entry, KeyBuffer};

/// Postfix takes no longer reply.
const MAX_REPLY: usize = 100_000;

pub(super) struct Socketmap;

/// A request that waits for its batch.
struct Pending {
    /// Where it ends in the input.
    end: usize,
    /// Whether it has a key in the batch. Otherwise it is of a kind that the index has none of.
    has_key: Outcome<bool>,
}

impl Session for Socketmap {
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        let mut taken = 0;
        while !turn.replies.are_enough() {
            match answer_run(&input[taken..], turn) {
                Ok(0) => break,
                Ok(len) => taken += len,
                Err(problem) => {
                    let reason = turn.blame(&problem);
                    turn.replies.bytes().extend(refusal(&reason));
                    (turn.requests, turn.closes) = (turn.requests + 1, true);
                    break;
                }
            }
        }
        taken
    }
}

/// Answers the first requests that are for one index, and says how long they were. It fails only if the
/// input is not netstrings.
fn answer_run(input: &[u8], turn: &mut Turn<'_>) -> Outcome<usize> {
    let (server, most) = (turn.server, turn.server.limits.request_bytes);
    let Some((first, len)) = netstring::parse(input, most)? else { return Ok(0) };
    let table = split(first).and_then(|(name, _)| Ok((name, server.table_named(name)?)));
    let (name, table) = match table {
        Ok(found) => found,
        Err(problem) => {
            let reason = turn.blame(&problem);
            turn.replies.bytes().extend(refusal(&reason));
            turn.requests += 1;
            return Ok(len);
        }
    };
    let (version, mut run, mut end) = (turn.version(table), Vec::new(), 0);
    turn.batch.clear();
    while !turn.batch.is_full()
        && run.len() < 4096
        && let Ok(Some((request, len))) = netstring::parse(&input[end..], most)
        && let Some(query) = request.strip_prefix(name).and_then(|rest| rest.strip_prefix(b" "))
    {
        end += len;
        let add = |key: Option<Cow<'_, [u8]>>| {
            turn.batch.add(&version, key.as_deref()).map(|()| key.is_some())
        };
        run.push(Pending { end, has_key: key_for(query, &version).and_then(add) });
    }
    let Turn { batch, counters, replies, scratch, requests, errors, .. } = turn;
    let mut answers = batch.answers(&version, &counters.lookups[table]);
    for Pending { end: own_end, has_key } in run {
        (end, *requests) = (own_end, *requests + 1);
        if let Err(problem) = has_key
            .and_then(|has_key| reply(has_key.then_some(&mut answers), &version, replies, scratch))
        {
            *errors += 1;
            replies.bytes().extend(refusal(&(server.log.word)(&problem)));
        }
        if replies.are_enough() {
            break;
        }
    }
    Ok(end)
}

fn split(request: &[u8]) -> Outcome<(&[u8], &[u8])> {
    let space = memchr::memchr(b' ', request);
    let space = space
        .ok_or_else(|| problem!(Query => "a request is the name of an index, a space and a key"))?;
    Ok((&request[..space], &request[space + 1..]))
}

/// Postfix asks one table for a client's name and for its address, or for a whole e-mail address, and
/// `<>` is the sender of a bounce. An index of domains or addresses is asked for the host, if it is of its kind.
fn key_for<'q>(query: &'q [u8], version: &Version) -> Outcome<Option<Cow<'q, [u8]>>> {
    let Some(hosts) = Hosts::of(version.key_type) else { return Ok(Some(query.into())) };
    if query == b"<>" {
        return Ok(None);
    }
    // Postfix has taken away any quotes around the part before the domain, which may have anything.
    let host = query.rsplit(|&byte| byte == b'@').next().unwrap_or(query);
    let host = match host {
        [b'[', literal @ .., b']'] => {
            literal.strip_prefix(b"IPv6:").or(literal.strip_prefix(b"ipv6:")).unwrap_or(literal)
        }
        _ => host,
    };
    let mut misfits = Misfits::default();
    let key = hosts.key(host, 0, &mut misfits).map(|key| key.into_owned().into_bytes().into());
    misfits.first.map_or(Ok(key), |(_, problem)| Err(problem))
}

fn reply(
    answers: Option<&mut Answers<'_>>,
    version: &Version,
    replies: &mut Replies,
    text: &mut Vec<u8>,
) -> Outcome {
    text.clear();
    match answers.map(Answers::next).transpose()?.flatten() {
        Some(entry) => found(entry, version, text)?,
        None => text.extend_from_slice(b"NOTFOUND "),
    }
    replies.begin();
    replies.reserve(text.len() + 8)?;
    netstring::write(replies.bytes(), text);
    Ok(())
}

/// Several values are joined by commas, as those of Postfix's own SQL tables are.
fn found(entry: Entry<'_>, version: &Version, text: &mut Vec<u8>) -> Outcome {
    text.extend_from_slice(b"OK ");
    if version.holds == Holds::Id {
        // Not the id, since an access table takes any number for `OK`.
        text.extend_from_slice(version.key_type.print(entry.key(), &mut KeyBuffer::new()));
    } else {
        let mut values = version.values.clone();
        for (number, one) in entry.values().enumerate() {
            let one = one?;
            text.extend((number > 0).then_some(b','));
            if text.len().max(one.stored_len()) > MAX_REPLY {
                return Err(too_long());
            }
            values.text(text, one)?;
        }
    }
    if text.len() > MAX_REPLY {
        return Err(too_long());
    } else if text.contains(&0) {
        bail!(Cell => "the value has a NUL byte, at which Postfix would cut it");
    }
    Ok(())
}

fn too_long() -> crate::problem::Problem {
    problem!(Limit => "the value is over Postfix's limit of 100,000 bytes")
}

pub(super) fn refusal(reason: &str) -> Vec<u8> {
    let mut reply = Vec::new();
    netstring::write(&mut reply, format!("TEMP {reason}").as_bytes());
    reply
}
