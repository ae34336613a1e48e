//! A hosts file: an address and its names on each line. The names are the keys.

use std::net::IpAddr;

use super::Resolver;
use crate::input::lines::{Ends, Lines, Parser};
use crate::input::notes::Tally;
use crate::input::{Cells, Intent, Reader, Record, Sink, Skipped, Spot};
use crate::problem::{Outcome, bail, problem, words};
use crate::text::{counted, quoted, trim};
use crate::{KeyBuffer, KeyType};

/// The names by which a machine knows itself and its network. Blocking them would do harm.
const LOCAL_NAMES: &[&str] = &[
    "localhost",
    "localhost.localdomain",
    "localhost4",
    "localhost4.localdomain4",
    "localhost6",
    "localhost6.localdomain6",
    "local",
    "loopback",
    "broadcasthost",
    "ip6-localhost",
    "ip6-loopback",
    "ip6-localnet",
    "ip6-mcastprefix",
    "ip6-allnodes",
    "ip6-allrouters",
    "ip6-allhosts",
    "ipv6-localhost",
    "ipv6-loopback",
    "ipv6-localnet",
    "ipv6-mcastprefix",
    "ipv6-allnodes",
    "ipv6-allrouters",
    "ipv6-allhosts",
];

struct Hosts<'r, 'a> {
    reader: &'r mut Reader<'a>,
    wants_header: bool,
    local_names: u64,
    /// Lines with something other than an address and names.
    malformed: Tally,
    /// The syntax of the first such line that is a resolver's.
    resolver: Option<Resolver>,
}

pub(crate) fn read(reader: &mut Reader<'_>, lines: &mut Lines<'_>, sink: &mut dyn Sink) -> Outcome {
    let wants_header = reader.options.header;
    let (local_names, malformed, resolver) = Default::default();
    let mut hosts = Hosts { reader, wants_header, local_names, malformed, resolver };
    lines.parse(Ends::Any, &mut hosts, sink)?;
    let Hosts { local_names, malformed, resolver, .. } = hosts;
    if local_names > 0 {
        let names = counted(local_names, "name");
        reader.notes.remark(problem!(Note at lines.name => "left out {} such as localhost", names));
    }
    if let Some(spot) = malformed.first(lines.name) {
        let advice = match resolver {
            Some(resolver) => words!("if it is {}, {}", resolver.name(), resolver.advice()),
            None => words!("check {format}, or skip such lines with {comment}"),
        };
        reader.notes.warn(problem!(Loss at spot => "skipped what is not an address and host names in {}, the first at {place}; {}", counted(malformed.count, "line"), advice));
    }
    Ok(())
}

impl Hosts<'_, '_> {
    fn starts_comment(&self, text: &[u8]) -> bool {
        starts_comment(text) || self.reader.options.is_comment(text)
    }

    /// Sees a name with which the input ends, with no line end after it. A download that stops
    /// within `community.example` leaves `com`, which as a domain would cover all of `.com`.
    fn check_unended(&mut self, name: &[u8], spot: Spot<'_>) {
        let labels = name.split(|&byte| byte == b'.').filter(|it| !matches!(it, [] | [b'*']));
        if labels.count() <= 1 && self.reader.key_type == KeyType::Domain {
            self.reader.notes.cut_off = Some(
                problem! { Unreadable at spot => "the list looks cut off, since it ends with the top-level domain {} and no line end; download it again, or add a line end if it is whole", quoted(name) },
            );
        }
    }
}

impl Parser for Hosts<'_, '_> {
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        self.long_line(text, spot)?;
        let (before, comment) = text.split_at(memchr::memchr(b'#', text).unwrap_or(text.len()));
        let entry = trim(before);
        if entry.is_empty() || starts_comment(entry) || self.reader.options.is_comment(text) {
            self.reader.notes.count_filler(trim(text));
            return sink.skipped(raw, Skipped::Filler);
        }
        if std::mem::take(&mut self.wants_header) {
            return sink.skipped(raw, Skipped::Heading);
        }
        let (first, rest) =
            entry.split_at(memchr::memchr2(b' ', b'\t', entry).unwrap_or(entry.len()));
        // Blocklists in this format also have names that stand alone.
        let names = match (is_address(first), rest.is_empty()) {
            _ if !comment.is_empty() && is_page_rule(before, comment) => &[],
            (true, false) => rest,
            (false, true) => first,
            (false, false) if self.starts_comment(trim(rest)) => first,
            _ => &[],
        };
        let is_machine = !is_sinkhole(first) && names != first;
        let record = |key, raw| {
            let is_alias = is_machine && memchr::memchr(b'.', key).is_none();
            let intent = if is_alias { Intent::Alias } else { Intent::Block };
            Record { intent, ..Record::new(key, Cells::None, raw, spot) }
        };
        let (mut is_malformed, mut last) = (names.is_empty(), None);
        for name in words(names) {
            if self.reader.options.is_comment(name) {
                break;
            } else if is_local(name) {
                self.local_names += 1;
            } else if !is_host(name, self.reader.key_type) {
                is_malformed |= !starts_comment(name);
                // Names may follow a misspelt one or a URL, but what follows punctuation is prose.
                if !is_name(name) && memchr::memmem::find(name, b"://").is_none() {
                    break;
                }
            } else {
                self.reader.check_key_len(name.len(), spot)?;
                if raw.as_ptr_range().end == name.as_ptr_range().end {
                    self.check_unended(name, spot);
                }
                if let Some(key) = last.replace(name) {
                    sink.record(record(key, &[]))?;
                }
            }
        }
        if is_malformed {
            self.malformed.add(spot);
            self.resolver = self.resolver.or_else(|| Resolver::of_line(entry));
        }
        match last {
            Some(key) => sink.record(record(key, raw)),
            None => sink.skipped(raw, Skipped::Filler),
        }
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        check_line_len(start, spot)
    }
}

/// Lists that were converted from other formats keep those formats' comments.
fn starts_comment(text: &[u8]) -> bool {
    matches!(text, [b';', ..] | [b'/', b'/', ..] | [b'!'] | [b'!', b' ' | b'\t', ..])
}

/// Whether a line that was split at its first `#` is an Adblock rule for a part of a page, such as
/// `news.example##.banner` or `news.example#@#.ad`.
pub(super) fn is_page_rule(before: &[u8], comment: &[u8]) -> bool {
    let mut mark = comment[1..].iter().skip_while(|byte| b"@$?%".contains(byte));
    let touches_name = before.last().is_some_and(|last| !last.is_ascii_whitespace());
    let is_alone = words(before).count() == 1;
    touches_name && mark.next() == Some(&b'#') && (is_alone || mark.next() > Some(&b' '))
}

/// The limit for formats whose lines hold only names.
pub(super) fn check_line_len(line: &[u8], spot: Spot<'_>) -> Outcome {
    if line.len() > 16 << 20 {
        bail!(Limit at spot => "the line is over the limit of 16 MiB; check {format}");
    }
    Ok(())
}

pub(crate) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(u8::is_ascii_whitespace).map(trim).filter(|word| !word.is_empty())
}

/// An IPv6 address may have a zone, as in `fe80::1%lo0`, and `0` is short for `0.0.0.0`.
pub(super) fn is_address(word: &[u8]) -> bool {
    let address = &word[..memchr::memchr(b'%', word).unwrap_or(word.len())];
    word == b"0" || str::from_utf8(address).is_ok_and(|text| text.parse::<IpAddr>().is_ok())
}

/// Whether it is one of the addresses by which a blocklist sends a name nowhere.
pub(super) fn is_sinkhole(word: &[u8]) -> bool {
    matches!(word, b"0.0.0.0" | b"127.0.0.1" | b"0" | b"::" | b"::0" | b"::1")
}

/// Real lists have underscores and names in any script, which the standards do not allow.
pub(crate) fn is_name(word: &[u8]) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii();
    word.iter().any(is_letter) && word.iter().all(|byte| is_letter(byte) || b"-._".contains(byte))
}

/// With domain keys, `*.example` is a name too, and what that type would refuse is not.
pub(super) fn is_host(word: &[u8], key_type: KeyType) -> bool {
    if key_type != KeyType::Domain {
        return is_name(word);
    }
    is_name(word.strip_prefix(b"*.").unwrap_or(word))
        && (word.is_ascii() || key_type.parse(word, &mut KeyBuffer::new()).is_ok())
}

/// Also true of an address in a name's place, as in `0.0.0.0 0.0.0.0`.
pub(super) fn is_local(name: &[u8]) -> bool {
    let name = name.strip_suffix(b".").unwrap_or(name);
    LOCAL_NAMES.iter().any(|local| name.eq_ignore_ascii_case(local.as_bytes()))
        || [&b"0.0.0.0"[..], b"127.0.0.1", b"::", b"::1"].contains(&name)
}
