//! The commands, and how many words each takes.

use crate::problem::{Kind, Problem};
use crate::serve::MAX_KEYS;
use crate::serve::session::too_many_keys;
use crate::text::escaped;

/// A command that looks keys up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Read {
    Get,
    MGet,
    Exists,
    StrLen,
    Type,
    Ttl,
    HGet,
    HMGet,
    HGetAll,
    HKeys,
    HVals,
    HLen,
    HExists,
    LRange,
    LLen,
    SIsMember,
    SMIsMember,
}

impl Read {
    /// Those of a command's words that are keys, and the name of the index if it has one.
    #[inline]
    pub(super) fn keys<'w, 'i>(self, words: &'w [&'i [u8]]) -> (&'w [&'i [u8]], Option<&'i [u8]>) {
        match self {
            Self::MGet | Self::Exists => (&words[1..], None),
            Self::SIsMember | Self::SMIsMember => (&words[2..], Some(words[1])),
            _ => (&words[1..2], None),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Command {
    Read(Read),
    Auth,
    Client,
    Commands,
    Config,
    DbSize,
    Discard,
    Echo,
    Exec,
    Hello,
    Info,
    Multi,
    Ping,
    Quit,
    Reset,
    SCard,
    Select,
}

/// Why a command has failed.
pub(super) enum Fault {
    /// In Redis's own words, which start with a code.
    Coded(String),
    Other(Problem),
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}

impl From<crate::Error> for Fault {
    fn from(error: crate::Error) -> Self {
        Self::Other(error.into())
    }
}

impl From<&str> for Fault {
    fn from(text: &str) -> Self {
        Self::Coded(text.into())
    }
}

impl Fault {
    pub(super) fn worded(&self, word: fn(&Problem) -> String) -> String {
        match self {
            Self::Coded(text) => text.clone(),
            Self::Other(problem) => format!("ERR {}", word(problem)),
        }
    }

    /// Whether a reply was too large, for its limit or for the memory.
    pub(super) fn is_of_size(&self) -> bool {
        matches!(self, Self::Other(problem) if matches!(problem.kind(), Kind::Limit | Kind::Output))
    }
}

pub(super) const READ_ONLY: &str = "READONLY You can't write against a read only replica.";

/// The commands that Redis refuses on a replica.
const WRITES: &str = "append bitfield bitop blmove blmpop blpop brpop brpoplpush bzmpop bzpopmax bzpopmin copy \
    decr decrby del delex delifeq expire expireat flushall flushdb geoadd georadius georadiusbymember \
    geosearchstore getdel getex getset hdel hexpire hexpireat hgetdel hgetex hincrby hincrbyfloat hmset \
    hpersist hpexpire hpexpireat hset hsetex hsetnx incr incrby incrbyfloat linsert lmove lmpop lpop lpush \
    lpushx lrem lset ltrim migrate move mset msetex msetnx persist pexpire pexpireat pfadd pfmerge psetex \
    rename renamenx restore rpop rpoplpush rpush rpushx sadd sdiffstore set setbit setex setnx setrange \
    sinterstore smove sort spop srem sunionstore swapdb unlink xack xadd xautoclaim xclaim xdel xdelex xackdel xgroup \
    xreadgroup xsetid xtrim zadd zdiffstore zincrby zinterstore zmpop zpopmax zpopmin zrangestore zrem \
    zremrangebylex zremrangebyrank zremrangebyscore zunionstore";

impl Command {
    /// The command that some words are. There must be at least one.
    #[inline]
    pub(super) fn of(words: &[&[u8]]) -> Result<Self, Fault> {
        const ANY: usize = usize::MAX;
        let mut lower = [0; 10];
        let name = lower.get_mut(..words[0].len()).ok_or_else(|| unknown(words[0]))?;
        name.iter_mut().zip(words[0]).for_each(|(own, byte)| *own = byte.to_ascii_lowercase());
        let (command, arguments) = match &*name {
            b"get" => (Self::Read(Read::Get), 1..=1),
            b"mget" => (Self::Read(Read::MGet), 1..=ANY),
            b"exists" => (Self::Read(Read::Exists), 1..=ANY),
            b"strlen" => (Self::Read(Read::StrLen), 1..=1),
            b"type" => (Self::Read(Read::Type), 1..=1),
            b"hget" => (Self::Read(Read::HGet), 2..=2),
            b"hmget" => (Self::Read(Read::HMGet), 2..=ANY),
            b"hgetall" => (Self::Read(Read::HGetAll), 1..=1),
            b"hkeys" => (Self::Read(Read::HKeys), 1..=1),
            b"hvals" => (Self::Read(Read::HVals), 1..=1),
            b"hlen" => (Self::Read(Read::HLen), 1..=1),
            b"hexists" => (Self::Read(Read::HExists), 2..=2),
            b"ttl" | b"pttl" => (Self::Read(Read::Ttl), 1..=1),
            b"scard" => (Self::SCard, 1..=1),
            b"lrange" => (Self::Read(Read::LRange), 3..=3),
            b"llen" => (Self::Read(Read::LLen), 1..=1),
            b"sismember" => (Self::Read(Read::SIsMember), 2..=2),
            b"smismember" => (Self::Read(Read::SMIsMember), 2..=ANY),
            b"auth" => (Self::Auth, 1..=2),
            b"client" => (Self::Client, 1..=ANY),
            b"command" => (Self::Commands, 0..=ANY),
            b"config" => (Self::Config, 1..=ANY),
            b"dbsize" => (Self::DbSize, 0..=0),
            b"discard" => (Self::Discard, 0..=0),
            b"echo" => (Self::Echo, 1..=1),
            b"exec" => (Self::Exec, 0..=0),
            b"hello" => (Self::Hello, 0..=ANY),
            b"info" => (Self::Info, 0..=ANY),
            b"multi" => (Self::Multi, 0..=0),
            b"ping" => (Self::Ping, 0..=1),
            b"quit" => (Self::Quit, 0..=ANY),
            b"reset" => (Self::Reset, 0..=0),
            b"select" => (Self::Select, 1..=1),
            _ => return Err(unknown(words[0])),
        };
        match command {
            _ if !arguments.contains(&(words.len() - 1)) => Err(wrong_count(name)),
            Self::Read(read) if read.keys(words).0.len() > MAX_KEYS => Err(too_many_keys().into()),
            _ => Ok(command),
        }
    }
}

#[cold]
fn wrong_count(name: &[u8]) -> Fault {
    Fault::Coded(format!("ERR wrong number of arguments for '{}' command", escaped(name)))
}

#[cold]
fn unknown(name: &[u8]) -> Fault {
    match WRITES.split(' ').any(|write| name.eq_ignore_ascii_case(write.as_bytes())) {
        true => READ_ONLY.into(),
        false => Fault::Coded(format!(
            "ERR unknown command '{}', as fks serve has only lookups by key",
            escaped(&name[..name.len().min(64)])
        )),
    }
}

/// A number as Redis reads it, with no plus sign or leading zero.
pub(super) fn integer(word: &[u8]) -> Result<i64, Fault> {
    let number = str::from_utf8(word)
        .ok()
        .and_then(|text| text.parse::<i64>().ok().filter(|it| it.to_string() == text));
    number.ok_or_else(|| "ERR value is not an integer or out of range".into())
}
