//! An Adblock filter list, as AdGuard's syntax for DNS has it. The keys are the domains that a rule
//! blocks whole, as in `||domain^`, the names and addresses that stand alone, and those of hosts files.

use std::borrow::Cow;
use std::net::IpAddr;

use super::Resolver;
use super::hosts::{check_line_len, is_host, is_local, is_name, is_page_rule, is_sinkhole, words};
use super::signs::is_hosts_line;
use crate::KeyType;
use crate::input::lines::{Ends, Lines, Parser};
use crate::input::notes::Tally;
use crate::input::{
    Cells, Choice, Heading, Intent, Reader, Record, Sink, Skipped, Spot, Style, Title,
};
use crate::problem::{Kind, Outcome, bail, problem};
use crate::text::{counted, trim};

/// The columns that a rule's row may have.
pub(crate) const VERDICT: &str = "verdict";
const RULE: &str = "rule";
const SUBDOMAINS: &str = "subdomains";
/// The verdict of an exception.
pub(crate) const ALLOW: &str = "allow";

struct Adblock<'r, 'a> {
    reader: &'r mut Reader<'a>,
    wants_header: bool,
    /// The names of the cells that the sink has picked, if it wants any.
    picks: Option<Vec<String>>,
    /// The rules that give no key, and how many of them undo another rule.
    skipped: Tally,
    exceptions: u64,
    /// Those of the last that would have changed the verdict for a whole name.
    lost: Tally,
    /// The lines among those that give a name an address, as a hosts file does.
    hosts: Tally,
    /// The skipped lines that would give a key to an index of domains.
    domains: Tally,
    /// The names that are blocked without their subdomains.
    exact: Tally,
    keys: u64,
    /// The syntax of the first skipped line that is a resolver's, and how many such lines there are.
    resolver: Option<(Resolver, u64)>,
}

/// What a line says of its names.
#[derive(Clone, Copy)]
struct Rule<'a> {
    /// With white space between them.
    names: &'a [u8],
    has_subdomains: bool,
    is_exception: bool,
    is_important: bool,
}

pub(crate) fn read(reader: &mut Reader<'_>, lines: &mut Lines<'_>, sink: &mut dyn Sink) -> Outcome {
    let picks =
        reader.wanted.row.is_some().then(|| choose(reader, lines.name, sink)).transpose()?;
    let wants_header =
        if picks.is_some() { reader.options.is_header_stated } else { reader.options.header };
    let (skipped, exceptions, lost, hosts, domains, exact, keys, resolver) = Default::default();
    let mut list = Adblock {
        reader,
        wants_header,
        picks,
        skipped,
        exceptions,
        lost,
        hosts,
        domains,
        exact,
        keys,
        resolver,
    };
    lines.parse(Ends::Any, &mut list, sink)?;
    list.report(lines.name);
    Ok(())
}

fn choose(reader: &Reader<'_>, name: &str, sink: &mut dyn Sink) -> Outcome<Vec<String>> {
    let own = [VERDICT, RULE, SUBDOMAINS];
    if let Some(other) = reader.wanted.all().find(|column| !own.contains(&&column.name[..])) {
        bail!(Columns at name => "an Adblock list has no column {}; it has {}, {} and {}", other.shown(), VERDICT, RULE, SUBDOMAINS);
    }
    let title = |(at, name): (usize, &str)| {
        Title::new(at, name.as_bytes()).read_unasked(reader.wanted.wants_all)
    };
    let heading = Heading::of_row(own.into_iter().enumerate().map(title).collect());
    let has_rules =
        reader.wanted.wants_all || reader.wanted.all().any(|column| column.name == VERDICT);
    match sink.choose(&Heading { has_rules, place: Some(name.into()), ..heading })? {
        Choice::Columns(picks) => Ok(picks.cells.into_iter().map(|pick| pick.name).collect()),
        _ => Ok(Vec::new()),
    }
}

impl Adblock<'_, '_> {
    /// Whether the rows tell an exception from a rule that blocks.
    fn takes_exceptions(&self) -> bool {
        self.picks.iter().flatten().any(|name| name == VERDICT)
    }

    fn is_key(&self, name: &[u8]) -> bool {
        match self.reader.key_type {
            KeyType::Ip => is_address(name),
            // A domain key would block the parent of `||.example^` too, which the rule does not.
            KeyType::Domain => is_host(name, KeyType::Domain) && name[0] != b'.',
            other => is_host(name, other) || is_address(name),
        }
    }

    fn give(
        &self,
        key: &[u8],
        rule: Rule<'_>,
        (text, raw): (&[u8], &[u8]),
        spot: Spot<'_>,
        sink: &mut dyn Sink,
    ) -> Outcome {
        let Rule { is_exception, is_important, .. } = rule;
        let cell = |name: &String| -> (Style, Cow<'_, [u8]>) {
            let (style, text): (_, &[u8]) = match &name[..] {
                VERDICT => {
                    (Style::JsonString, if is_exception { ALLOW.as_bytes() } else { b"block" })
                }
                RULE => (Style::JsonString, text),
                SUBDOMAINS => (Style::Json, if rule.has_subdomains { b"true" } else { b"false" }),
                _ => (Style::Missing, b""),
            };
            (style, text.into())
        };
        let row = self.picks.as_ref().map(|picks| Vec::from_iter(picks.iter().map(cell)));
        let intent = if self.takes_exceptions() {
            Intent::Rule { is_exception, is_important }
        } else {
            Intent::Block
        };
        sink.record(Record {
            intent,
            ..Record::new(key, row.as_deref().map_or(Cells::None, Cells::Json), raw, spot)
        })
    }

    fn report(&mut self, name: &str) {
        let advises = !self.takes_exceptions() && !self.reader.is_verbatim;
        let notes = &mut self.reader.notes;
        if let Some(spot) = self.skipped.first(name) {
            let rules = counted(self.skipped.count, "rule");
            let is_most = |lines: u64| 2 * lines > self.skipped.count + self.keys;
            let skipped = match (self.resolver.filter(|it| is_most(it.1)), self.exceptions) {
                (Some((resolver, _)), 0) => {
                    problem!(Loss at spot => "skipped {} that an index cannot express, the first at {place}; if it is {}, {}", rules, resolver.name(), resolver.advice())
                }
                (_, 0) => {
                    problem!(Loss at spot => "skipped {} that an index cannot express, the first at {place}; only ||domain^, a name or an address alone, and a line of a hosts file give keys", rules)
                }
                (_, count) if advises => {
                    problem!(Loss at spot => "skipped {} that an index cannot express, the first at {place}, and {} among them had no effect; {column verdict} keeps those of the form @@||domain^", rules, counted(count, "exception"))
                }
                (_, count) => {
                    problem!(Loss at spot => "skipped {} that an index cannot express, the first at {place}, and {} among them had no effect", rules, counted(count, "exception"))
                }
            };
            // Every real list has some such rules.
            match self.skipped.count > self.keys {
                true => notes.warn(skipped),
                false => notes.remark(skipped.of_kind(Kind::Note)),
            }
        }
        if let Some(spot) = self.lost.first(name) {
            notes.warn(problem!(Loss at spot => "skipped {} that would have allowed a name, the first at {place}, so it may still be blocked; write each exception as @@||domain^", counted(self.lost.count, "rule")));
        }
        if let Some(spot) = self.hosts.first(name).filter(|_| self.reader.key_type != KeyType::Ip) {
            notes.warn(problem!(Loss at spot => "skipped {} of a hosts file with a real address, the first at {place}; read such lines apart, with {format hosts}", counted(self.hosts.count, "line")));
        }
        if let Some(spot) = self.domains.first(name).filter(|_| self.reader.key_type != KeyType::Ip)
        {
            notes.remark(problem!(Note at spot => "the skipped rules include {} with *. before it or a dot after it, the first at {place}; {key-type domain} keeps those", counted(self.domains.count, "name")));
        }
        if let Some(spot) =
            self.exact.first(name).filter(|_| self.reader.key_type == KeyType::Domain)
        {
            notes.remark(problem!(Note at spot => "the list blocks {} without subdomains, the first at {place}, but {longest} will match those too; {column subdomains} tells such names from the others", counted(self.exact.count, "name")));
        }
    }
}

impl Parser for Adblock<'_, '_> {
    fn line(&mut self, text: &[u8], raw: &[u8], spot: Spot<'_>, sink: &mut dyn Sink) -> Outcome {
        self.long_line(text, spot)?;
        let line = trim(text);
        if line.is_empty() || is_comment(line) || self.reader.options.is_comment(text) {
            self.reader.notes.count_filler(line);
            return sink.skipped(raw, Skipped::Filler);
        }
        if std::mem::take(&mut self.wants_header) {
            return sink.skipped(raw, Skipped::Heading);
        }
        let parsed = Rule::of(line, self.reader.key_type);
        let rule = parsed.filter(|it| !it.is_exception || self.takes_exceptions());
        let names = words(rule.map_or(&[][..], |rule| rule.names));
        let names =
            names.filter(|name| rule.is_some_and(|it| it.has_subdomains) || !is_local(name));
        let keys = Vec::from_iter(names.clone().filter(|name| self.is_key(name)));
        let Some(rule) = rule.filter(|_| !keys.is_empty()) else {
            let is_own = rule.is_some() && names.count() == 0;
            if !is_own {
                self.skipped.add(spot);
                if let Some(resolver) = Resolver::of_line(line) {
                    self.resolver.get_or_insert((resolver, 0)).1 += 1;
                }
                if parsed.is_none() && Rule::of(line, KeyType::Domain).is_some() {
                    self.domains.add(spot);
                }
                let (entry, comment) = split_comment(line);
                if rule.is_none()
                    && (line[0].is_ascii_hexdigit() && is_hosts_line(entry))
                    && (comment.is_empty() || !is_page_rule(entry, comment))
                    && !words(entry).skip(1).all(is_local)
                {
                    self.hosts.add(spot);
                }
                self.exceptions +=
                    u64::from(line.starts_with(b"@@") || line.ends_with(b"badfilter"));
                if rule.is_none() && self.takes_exceptions() && undoes_a_name(line) {
                    self.lost.add(spot);
                }
            }
            return sink.skipped(raw, Skipped::Filler);
        };
        for (number, key) in keys.iter().enumerate() {
            self.reader.check_key_len(key.len(), spot)?;
            self.keys += 1;
            let has_subdomains = rule.has_subdomains || key.starts_with(b"*.");
            let rule = Rule { has_subdomains, ..rule };
            if !has_subdomains && !is_address(key) {
                self.exact.add(spot);
            }
            let raw = if number + 1 == keys.len() { raw } else { &[] };
            self.give(key, rule, (line, raw), spot, sink)?;
        }
        Ok(())
    }

    fn long_line(&mut self, start: &[u8], spot: Spot<'_>) -> Outcome {
        check_line_len(start, spot)
    }
}

impl<'a> Rule<'a> {
    fn of(line: &'a [u8], key_type: KeyType) -> Option<Self> {
        let plain =
            Self { names: &[], has_subdomains: false, is_exception: false, is_important: false };
        let (is_exception, pattern) =
            line.strip_prefix(b"@@").map_or((false, line), |it| (true, it));
        if let Some((names, is_important)) = whole_domain(pattern) {
            return Some(Self { names, has_subdomains: true, is_exception, is_important });
        }
        // Unlike a comment, a rule for a part of a page has no space before its `#`.
        let comment = line.windows(2).position(|pair| matches!(pair, [b' ' | b'\t', b'#']));
        let entry = trim(&line[..comment.unwrap_or(line.len())]);
        let first = words(entry).next()?;
        match &entry[first.len().min(entry.len())..] {
            [] if is_address(first) => Some(Self { names: first, ..plain }),
            // As a domain key, `*.ads.example.` is `ads.example` in every format.
            [] if key_type == KeyType::Domain => {
                let name = first.strip_prefix(b"*.").unwrap_or(first);
                is_full_name(name.strip_suffix(b".").unwrap_or(name))
                    .then_some(Self { names: first, ..plain })
            }
            [] => is_full_name(first).then_some(Self { names: first, ..plain }),
            rest => {
                let (names, comment) = split_comment(rest);
                let before = &entry[..entry.len() - comment.len()];
                let is_hosts =
                    is_sinkhole(first) && (comment.is_empty() || !is_page_rule(before, comment));
                is_hosts.then_some(Self { names, ..plain })
            }
        }
    }
}

/// On a line of a hosts file, a comment needs no space before it.
fn split_comment(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(memchr::memchr(b'#', text).unwrap_or(text.len()))
}

/// Whether a rule that gives no key is an exception for a name, or withdraws a rule for one.
fn undoes_a_name(line: &[u8]) -> bool {
    match (line.strip_prefix(b"@@"), line.strip_suffix(b"badfilter")) {
        (Some(pattern), _) => {
            words(pattern).next().is_some_and(|it| !it.contains(&b'/') && !it.contains(&b'$'))
        }
        (_, Some([rule @ .., b'$' | b','])) => whole_domain(rule).is_some(),
        _ => false,
    }
}

fn is_address(word: &[u8]) -> bool {
    str::from_utf8(word).is_ok_and(|text| text.parse::<IpAddr>().is_ok())
}

/// Anything else that stands alone, such as `-ad-` or `.banner.`, is a pattern for a part of a URL.
fn is_full_name(word: &[u8]) -> bool {
    let is_label = |label: &[u8]| !matches!(label, [] | [b'-', ..] | [.., b'-' | b'_']);
    let mut labels = word.rsplit(|&byte| byte == b'.');
    let is_top_level =
        |label: &[u8]| label.len() > 1 && !label[0].is_ascii_digit() && !label.contains(&b'_');
    is_name(word)
        && word.contains(&b'.')
        && labels.clone().all(is_label)
        && labels.next().is_some_and(is_top_level)
}

fn is_comment(line: &[u8]) -> bool {
    match line {
        // A heading or a ruled line.
        [b'#', b'#', b' ', ..] | [b'#', b'#', b'#'] | [b'#', b'#', b'#', b'#' | b' ', ..] => true,
        // Rules that hide parts of a page.
        [b'#', b'#' | b'@' | b'?' | b'$' | b'%', _, ..] => false,
        [b'!' | b'#', ..] => true,
        // The version of the syntax, such as `[Adblock Plus 2.0]`.
        [b'[', next, .., b']'] => next.is_ascii_alphabetic(),
        _ => false,
    }
}

/// The domain of a pattern for every request to it, and whether that has the option `important`.
fn whole_domain(pattern: &[u8]) -> Option<(&[u8], bool)> {
    let pattern = pattern.strip_prefix(b"||")?;
    let (domain, rest) = pattern.split_at(memchr::memchr(b'^', pattern)?);
    let options = match rest.strip_prefix(b"^|").unwrap_or(&rest[1..]) {
        [] => b"all",
        rest => rest.strip_prefix(b"$")?,
    };
    let mut options = options.split(|&byte| byte == b',');
    // Any other option narrows the rule to some requests, or changes what it does.
    let is_whole = options.clone().all(|option| matches!(option, b"important" | b"all"));
    (is_whole && is_name(domain)).then(|| (domain, options.any(|option| option == b"important")))
}
