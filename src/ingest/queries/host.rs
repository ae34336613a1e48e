//! The host in a URL, a `host:port` or an e-mail address, which is what an index of domains or of
//! addresses is asked for. A browser must not go to another host than the one that was looked up, so
//! the URL Standard decides wherever it applies.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::Arc;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::{Array, ArrayRef};
use url::{Host, Url};

use super::Misfits;
use crate::arrow::Keys;
use crate::problem::{Outcome, Problem, bail, problem};
use crate::text::{quoted, trim};
use crate::{KeyBuffer, KeyType, Result};

/// The schemes whose URLs have a host even without slashes before it.
const SPECIAL_SCHEMES: [&str; 5] = ["http", "https", "ws", "wss", "ftp"];

/// Takes the hosts out of the queries of one index.
#[derive(Clone, Copy)]
pub struct Hosts {
    /// Otherwise the keys are domains.
    wants_addresses: bool,
}

impl Hosts {
    /// For an index of such keys. Any other would compare the hosts as they happen to be spelt.
    pub fn new(key_type: KeyType) -> Outcome<Self> {
        if !matches!(key_type, KeyType::Domain | KeyType::Ip) {
            bail!(Options => "{host} needs an index of domains or addresses, and this one has {} keys; build it with {key-type domain} or {key-type ip}", key_type);
        }
        Ok(Self { wants_addresses: key_type == KeyType::Ip })
    }

    /// The key to look up. There is none for an empty query, nor for a host of the other kind, since
    /// a log has both. A query without a host counts among the `misfits`, with its `number`.
    pub(crate) fn key<'q>(
        self,
        query: &'q [u8],
        number: usize,
        misfits: &mut Misfits,
    ) -> Option<Cow<'q, str>> {
        let query = Some(trim(query)).filter(|it| !it.is_empty())?;
        // Bytes that are not UTF-8 do no harm in a path, and no host can have what stands for them.
        let text = match String::from_utf8_lossy(query) {
            Cow::Borrowed(name) if is_plain_name(name) => {
                return (!self.wants_addresses).then_some(name.into());
            }
            text => text,
        };
        if self.wants_addresses && KeyType::Ip.parse(query, &mut KeyBuffer::new()).is_ok() {
            return Some(text);
        }
        let host = host_in(&text);
        if host.as_ref().is_some_and(|host| may_be_several_things(&text, host)) {
            misfits.add(number, || problem!(Query => "the query {} seems to hold more than one URL or host, so its answer may be for the wrong one; give each alone", quoted(query)));
        }
        match host {
            Some(Host::Domain(name)) => (!self.wants_addresses).then_some(name.into()),
            // A list of domains may have these too.
            Some(Host::Ipv4(address)) => Some(address.to_string().into()),
            Some(Host::Ipv6(address)) => {
                let address = address.to_canonical();
                (self.wants_addresses || address.is_ipv4()).then(|| address.to_string().into())
            }
            None => {
                misfits.add(number, || no_host(query));
                None
            }
        }
    }

    /// The same for an array of text. It gives one too, with a null for each query that has no key.
    pub fn keys(self, queries: &dyn Array, misfits: &mut Misfits) -> Result<ArrayRef> {
        let mut keys = LargeStringBuilder::with_capacity(queries.len(), 16 * queries.len());
        for (row, query) in Keys::new(queries, KeyType::Bytes)?.iter().enumerate() {
            keys.append_option(query.and_then(|query| self.key(query, row, misfits)));
        }
        Ok(Arc::new(keys.finish()))
    }
}

#[cold]
fn no_host(query: &[u8]) -> Problem {
    problem!(Query => "the query {} has no host that is beyond doubt, so it is absent; give one URL, host or e-mail address", quoted(query))
}

/// Whether it is a name that needs no parser. One that ends in a number may be an address.
#[inline]
fn is_plain_name(text: &str) -> bool {
    let last = text.trim_end_matches('.').rsplit('.').next().unwrap_or_default();
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_'))
        && last.starts_with(|first: char| !first.is_ascii_digit())
}

/// Whether the parser may have taken what follows a host for a part of it, or passed over another URL.
fn may_be_several_things(text: &str, host: &Host) -> bool {
    let is_odd = |it: u8| !it.is_ascii_alphanumeric() && !b".-_".contains(&it);
    let before_query = text.split(['?', '#']).next().unwrap_or_default();
    let authority = before_query.split_once("://").and_then(|(_, rest)| rest.split('/').next());
    let user = authority.and_then(|it| it.rsplit_once('@')).map_or("", |(user, _)| user);
    user.contains([' ', ',', ';', '|'])
        || [",http://", ",https://"].iter().any(|it| before_query.contains(it))
        || matches!(host, Host::Domain(name) if name.bytes().any(is_odd) || SPECIAL_SCHEMES.contains(&&name[..]))
        || text.contains(['\t', '\r', '\n'])
        || text.split_once(' ').is_some_and(|(_, rest)| rest.contains("://"))
}

fn host_in(text: &str) -> Option<Host> {
    // The host of an unknown scheme is left as it was written, so each is parsed again.
    let of_url = |url: Url| Host::parse(url.host_str()?).ok();
    let in_brackets = text.strip_suffix('>').and_then(|rest| rest.rsplit_once('<'));
    let text = text.strip_prefix("blob:").unwrap_or(text);
    if let Ok(address) = text.parse() {
        return Some(of_address(address));
    } else if matches!(text.as_bytes(), [b'/' | b'\\', b'/' | b'\\', ..]) {
        return of_url(Url::parse(&format!("http:{text}")).ok()?);
    } else if let Ok(url) = Url::parse(text) {
        if url.scheme() == "mailto" {
            let is_recipient =
                |name: &str| ["to", "cc", "bcc"].iter().any(|it| name.eq_ignore_ascii_case(it));
            let has_more = url.path().contains("%40")
                || url.query_pairs().any(|(name, _)| is_recipient(&name));
            return of_mailbox(url.path()).filter(|_| !has_more);
        } else if SPECIAL_SCHEMES.contains(&url.scheme()) || url.has_authority() {
            return of_url(url);
        }
    }
    match in_brackets {
        Some(("", url)) if url.contains("://") => of_url(Url::parse(url).ok()?),
        Some((name, mailbox)) if name.is_empty() || name.ends_with([' ', '"']) => {
            of_mailbox(mailbox).filter(|_| is_persons_name(name.trim_end()))
        }
        _ => without_scheme(text),
    }
}

/// Whether what stands before an address in angle brackets can be neither another address nor a URL.
fn is_persons_name(name: &str) -> bool {
    let in_quotes = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let is_encoded = name.starts_with("=?") && !name.contains('@');
    is_encoded
        || in_quotes.map_or(!name.contains(['@', '<', '/', '\\', '?', '#']), |it| !it.contains('"'))
}

/// For `host:port`, `host/path` and `user@host`.
fn without_scheme(text: &str) -> Option<Host> {
    let (authority, rest) = text.split_at(text.find(['/', '\\', '?', '#']).unwrap_or(text.len()));
    let is_url =
        authority.contains(['.', ':', '%']) || !authority.is_ascii() || !rest.contains('@');
    // A scheme that is left here belongs to a URL that could not be parsed.
    if authority.is_empty() || authority.ends_with(':') && !rest.is_empty() {
        None
    } else if !is_url {
        of_mailbox(text).filter(|_| !rest.contains(['?', '#']))
    } else if authority.contains("@[") && rest.is_empty() && text.ends_with(']') {
        of_mailbox(text)
    } else {
        let written = after_user(authority)?;
        unless_guessed(Url::parse(&format!("http://{written}")).ok()?.host()?.to_owned(), written)
    }
}

fn of_mailbox(mailbox: &str) -> Option<Host> {
    let domain = after_user(mailbox).filter(|_| mailbox.contains('@'))?;
    match domain.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(literal) => {
            literal.to_ascii_lowercase().trim_start_matches("ipv6:").parse().ok().map(of_address)
        }
        None => unless_guessed(Host::parse(domain).ok()?, domain),
    }
}

/// What follows any user's name. It is `None` if the text could be several addresses, or a sentence.
fn after_user(text: &str) -> Option<&str> {
    let quoted_user = text.strip_prefix('"').and_then(|rest| rest.split_once("\"@"));
    let (user, rest) =
        quoted_user.map_or(text.split_once('@').unwrap_or(("", text)), |it| ("", it.1));
    let is_odd = |it: char| it.is_whitespace() || matches!(it, '@' | ',' | ';');
    (!user.contains(is_odd) && !rest.contains(is_odd)).then_some(rest)
}

/// In a URL, `010.1` is the address `8.0.0.1`. Elsewhere it is more likely a mistake.
fn unless_guessed(host: Host, written: &str) -> Option<Host> {
    match host {
        Host::Ipv4(address) if written.split(':').next() != Some(&address.to_string()) => None,
        host => Some(host),
    }
}

fn of_address(address: IpAddr) -> Host {
    match address {
        IpAddr::V4(address) => Host::Ipv4(address),
        IpAddr::V6(address) => Host::Ipv6(address),
    }
}
