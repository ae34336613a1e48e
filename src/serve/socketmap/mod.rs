//! Postfix's socketmap. A request is the netstring `NAME KEY`, and its reply is another.
//!
//! Every failure is `TEMP`, so that the mail waits. `NOTFOUND` could let it through or bounce it.

mod netstring;

use super::batch::{Answers, RunLimit};
use super::session::{Replies, Session, Turn};
use super::tables::{Holds, Version};
use crate::problem::{Outcome, Problem, bail, problem};
use crate::{Entry, KeyBuffer, KeyType};

/// Postfix takes no longer reply.
const MAX_REPLY: usize = 100_000;

pub(super) struct Socketmap {
    run_limit: RunLimit,
}

impl Socketmap {
    pub(super) fn new() -> Self {
        Self { run_limit: RunLimit::MAX }
    }
}

/// A request that waits for its batch.
struct Pending {
    /// Where it ends in the input.
    end: usize,
    /// Whether it has a key in the batch. If not, it is simply not found.
    has_key: Outcome<bool>,
}

impl Session for Socketmap {
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        let mut taken = 0;
        while !turn.replies.are_enough() {
            match answer_run(&input[taken..], &mut self.run_limit, turn) {
                Ok(0) => break,
                Ok(len) => taken += len,
                Err(problem) => {
                    let reason = turn.report(&problem);
                    turn.replies.bytes().extend(refusal(&reason));
                    turn.give_up();
                    break;
                }
            }
        }
        taken
    }
}

/// Answers the first requests that are for one index, and says how long they were. It fails only if the
/// input is not netstrings.
fn answer_run(input: &[u8], limit: &mut RunLimit, turn: &mut Turn<'_>) -> Outcome<usize> {
    let (server, most) = (turn.server, turn.server.limits.request_bytes);
    let Some((first, len)) = netstring::parse(input, most)? else { return Ok(0) };
    let table = split(first).and_then(|(name, _)| Ok((name, server.table_named(name)?)));
    let (name, table) = match table {
        Ok(found) => found,
        Err(problem) => {
            let reason = turn.report(&problem);
            turn.replies.bytes().extend(refusal(&reason));
            turn.requests += 1;
            return Ok(len);
        }
    };
    let (version, mut run, mut end) = (turn.version(table), Vec::new(), 0);
    turn.batch.clear();
    while !turn.batch.is_full()
        && limit.allows_more(run.len())
        && let Ok(Some((request, len))) = netstring::parse(&input[end..], most)
        && let Some(query) = request.strip_prefix(name).and_then(|rest| rest.strip_prefix(b" "))
    {
        end += len;
        let key = key_for(query, version.key_type);
        run.push(Pending { end, has_key: turn.batch.add(&version, key).map(|()| key.is_some()) });
    }
    let Turn { batch, counters, replies, scratch, requests, errors, .. } = turn;
    let mut answers = batch.answers(&version, &counters.lookups[table]);
    let (count, before) = (run.len(), *requests);
    for Pending { end: own_end, has_key } in run {
        end = own_end;
        *requests += 1;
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
    limit.adjust((*requests - before) as usize, count);
    Ok(end)
}

fn split(request: &[u8]) -> Outcome<(&[u8], &[u8])> {
    let space = memchr::memchr(b' ', request);
    let space = space
        .ok_or_else(|| problem!(Query => "a request is the name of an index, a space and a key"))?;
    Ok((&request[..space], &request[space + 1..]))
}

/// Postfix asks one table for a client's name and for its IP address, or for a whole e-mail address, and
/// `<>` is the sender of a bounce. So an index of domains or networks is asked for the host, and there is no
/// key if that is of the other kind. A stranger chooses this text, so nothing in it is taken as in a URL.
fn key_for(query: &[u8], key_type: KeyType) -> Option<&[u8]> {
    if !matches!(key_type, KeyType::Domain | KeyType::Ip) {
        return Some(query);
    }
    // Postfix has taken away any quotes around the part before the domain, which may have anything.
    let host = match query.rsplit(|&byte| byte == b'@').next()? {
        b"<>" => return None,
        [b'[', literal @ .., b']'] => match literal.split_at_checked(5) {
            Some((tag, address)) if tag.eq_ignore_ascii_case(b"ipv6:") => address,
            _ => literal,
        },
        host => host,
    };
    let is = |key_type: KeyType, text: &[u8]| key_type.parse(text, &mut KeyBuffer::new()).is_ok();
    let without_zone = host.split(|&byte| byte == b'%').next()?;
    match (key_type, host.contains(&b':') && is(KeyType::Ip, without_zone)) {
        (KeyType::Ip, true) => Some(without_zone),
        (KeyType::Ip, false) if !is(KeyType::Ip, host) && is(KeyType::Domain, host) => None,
        (_, true) => None,
        _ => Some(host),
    }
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
    } else if text == b"OK " {
        bail!(Cell => "the value is empty, which Postfix does not allow");
    } else if text.contains(&0) {
        bail!(Cell => "the value has a NUL byte, at which Postfix would cut it");
    }
    Ok(())
}

fn too_long() -> Problem {
    problem!(Limit => "the value is over Postfix's limit of 100,000 bytes")
}

pub(super) fn refusal(reason: &str) -> Vec<u8> {
    let mut reply = Vec::new();
    netstring::write(&mut reply, format!("TEMP {reason}").as_bytes());
    reply
}
