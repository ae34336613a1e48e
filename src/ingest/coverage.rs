//! Domains and networks that would not cover what their author meant: one that covers vastly more
//! than the others, one that can cover nothing, and an address that is only one end of a range.

use std::net::IpAddr;
use std::path::Path;

use crate::input::{Cells, Intent, Notes, Spot, words};
use crate::problem::{Place, problem};
use crate::text::{counted, quoted, trim};
use crate::{KeyBuffer, KeyType, OpenOptions};

/// So many broad keys are taken for mistakes, if the others outnumber them.
const FEW: u64 = 16;
/// More are, if they are under one key in this many. In the Public Suffix List they are one in five.
const RARE: u64 = 20;
/// How many keys of the index that is being updated are compared with the new ones.
const OLD_KEYS: usize = 100_000;
/// How many rows are looked at for ranges.
const RANGE_ROWS: usize = 32;

/// What the keys of one build or update have shown.
#[derive(Default)]
pub(crate) struct Coverage {
    keys: u64,
    broad: Found,
    void: Found,
    /// Whether the keys came from a hosts file or an Adblock list.
    is_blocklist: bool,
    /// One for each of the first rows that has both addresses.
    pairs: Vec<Option<Pair>>,
    first_pair: Option<Place>,
}

/// A row's key and the address beside it.
#[derive(Clone, Copy)]
struct Pair {
    key: IpAddr,
    other: IpAddr,
    /// Whether the other address is all that is stored for the key.
    is_value: bool,
}

impl Pair {
    fn ends(self) -> (IpAddr, IpAddr) {
        (self.key.min(self.other), self.key.max(self.other))
    }

    /// Most ranges are whole blocks of addresses, and the others lie within one network. An address
    /// with its mask, its peer or its translation is neither.
    fn is_like_range(self) -> bool {
        let bits = |address| match address {
            IpAddr::V4(address) => u128::from(address.to_bits()),
            IpAddr::V6(address) => address.to_bits(),
        };
        let (first, last) = (bits(self.ends().0), bits(self.ends().1));
        let is_near = last - first > 1 && first >> 16 == last >> 16;
        first % 4 == 0 && last % 4 == 3 || is_near && self.key < self.other && !self.is_value
    }
}

/// How many keys were of a kind, and the first of them.
#[derive(Default)]
struct Found {
    count: u64,
    first: Option<(String, Place)>,
}

impl Found {
    fn join(&mut self, later: Self) {
        self.count += later.count;
        self.first = self.first.take().or(later.first);
    }
}

#[derive(PartialEq, Eq)]
enum Reach {
    Usual,
    /// A top-level domain, one like `co.uk`, or a large part of all addresses.
    Broad,
    /// A pattern or several names, which no real name is under.
    Void,
}

impl Coverage {
    #[inline(always)]
    pub(crate) fn applies_to(key_type: KeyType) -> bool {
        matches!(key_type, KeyType::Domain | KeyType::Ip)
    }

    /// Takes a key as the builder does. A broad network that `has_value` is a default, as in a
    /// routing table.
    #[inline(always)]
    pub(crate) fn see(
        &mut self,
        key: &[u8],
        key_type: KeyType,
        has_value: bool,
        place: impl FnOnce() -> Place,
    ) {
        self.keys += 1;
        let is_plain = match key_type {
            KeyType::Domain => is_plain_name(key),
            _ => has_value || matches!(key, [.., 9..=255]),
        };
        if !is_plain {
            self.see_unusual(key, key_type, place);
        }
    }

    #[cold]
    #[inline(never)]
    fn see_unusual(&mut self, key: &[u8], key_type: KeyType, place: impl FnOnce() -> Place) {
        let found = match reach(key, key_type) {
            Reach::Usual => return,
            Reach::Broad => &mut self.broad,
            Reach::Void => &mut self.void,
        };
        found.count += 1;
        let shown = || quoted(key_type.print(key, &mut KeyBuffer::new()));
        found.first.get_or_insert_with(|| (shown(), place()));
    }

    /// The same for a key on a line of text. Returns whether [`see_row`](Self::see_row) wants its row.
    #[inline(never)]
    pub(crate) fn see_line(
        &mut self,
        key: &[u8],
        key_type: KeyType,
        has_value: bool,
        intent: Intent,
        name: &str,
        line: u64,
    ) -> bool {
        if intent == Intent::Alias {
            return false;
        }
        self.is_blocklist |= intent == Intent::Block || intent.rank().is_some();
        self.see(key, key_type, has_value, move || Spot { name, line }.into());
        self.wants_row(key_type)
    }

    #[inline(always)]
    pub(crate) fn wants_row(&self, key_type: KeyType) -> bool {
        key_type == KeyType::Ip && self.pairs.len() < RANGE_ROWS
    }

    /// Takes a key as it is written, and the cells and the text of its row.
    #[cold]
    pub(crate) fn see_row(&mut self, key: &[u8], cells: Cells<'_>, raw: &[u8], spot: Spot<'_>) {
        let address = |text: &[u8]| str::from_utf8(trim(text)).ok()?.parse::<IpAddr>().ok();
        let value = cells.get(0).filter(|_| cells.get(1).is_none());
        let beside = |key: IpAddr| {
            let mut all: Vec<_> = match cells.width() {
                Some(_) => cells.all().filter_map(address).collect(),
                // A JSON record has its addresses as strings, and a map as words.
                None if raw.contains(&b'"') => {
                    raw.split(|&byte| byte == b'"').filter_map(address).collect()
                }
                None => cells.all().filter_map(|cell| address(words(cell).next()?)).collect(),
            };
            if let Some(own) = all.iter().position(|&it| it == key) {
                all.remove(own);
            }
            let other = all.into_iter().find(|other| other.is_ipv4() == key.is_ipv4())?;
            Some(Pair {
                key,
                other,
                is_value: value.and_then(|it| address(it.text)) == Some(other),
            })
        };
        self.pairs.push(address(key).and_then(beside));
        self.first_pair.get_or_insert_with(|| spot.into());
    }

    /// One for later keys.
    pub(crate) fn fork(&self) -> Self {
        Self { pairs: vec![None; RANGE_ROWS], ..Self::default() }
    }

    pub(crate) fn join(&mut self, fork: Self) {
        self.keys += fork.keys;
        self.is_blocklist |= fork.is_blocklist;
        self.broad.join(fork.broad);
        self.void.join(fork.void);
    }

    /// `old` is the index that is being updated.
    pub(crate) fn report(self, key_type: KeyType, old: Option<&Path>, notes: &mut Notes) {
        let more = |found: &Found| match found.count - 1 {
            0 => String::new(),
            count => format!(" (and {} like it)", counted(count, "more key")),
        };
        if let Some((key, place)) = self.broad.first.clone()
            && self.has_few_broad_keys(key_type, old)
        {
            notes.warn(problem!(Misread at place => "the key {}{} covers vastly more than the others; remove it, or if it is meant, build an index of such keys alone and merge the two", key, more(&self.broad)));
        }
        if let Some((key, place)) = self.void.first.clone() {
            notes.warn(problem!(Misread at place => "the key {}{} can cover no real name, since its punctuation is taken as it stands and * is a wildcard only in a leading \"*.\"; list the names one by one, or give their parent domain", key, more(&self.void)));
        }
        if let Some(place) = self.first_pair.filter(|_| are_ranges(&self.pairs)) {
            notes.warn(problem!(Misread at place => "the rows look like ranges of addresses, and only the key's own address will match; name the column of the last addresses with {through}, write each range as networks, such as 192.0.2.0/24, or write the keys with /32 or /128 if they are single addresses"));
        }
    }

    fn has_few_broad_keys(&self, key_type: KeyType, old: Option<&Path>) -> bool {
        let (mut keys, mut broad) = (self.keys, self.broad.count);
        // The update reports an index that cannot be read.
        let open = |path| OpenOptions::new().encoded_values(true).open_sharded(path).ok();
        if let Some(old) = old.and_then(open) {
            for entry in old.iter().map_while(Result::ok).take(OLD_KEYS) {
                keys += 1;
                broad += u64::from(reach(entry.key(), key_type) == Reach::Broad);
            }
        }
        // In a blocklist a broad key does most harm, so there the others need only be as many.
        let is_outnumbered = 2 * broad < keys || self.is_blocklist && 2 * broad == keys;
        is_outnumbered && (broad <= FEW || RARE * broad < keys)
    }
}

/// A quick test that passes most names, and none for which [`reach`] gives anything but `Usual`.
#[inline(always)]
fn is_plain_name(name: &[u8]) -> bool {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let Some((before @ [_, ..], last)) = name.split_last_chunk() else { return false };
    let last = u64::from_le_bytes(*last);
    // Subtraction sets the high bit of some byte if any is below the hyphen, or beyond ASCII.
    let odd_bits = |word: u64| word.wrapping_sub(ONES * u64::from(b'-')) | word;
    let words = name[..before.len() + 7].as_chunks().0.iter();
    let odd = words.fold(odd_bits(last), |odd, word| odd | odd_bits(u64::from_le_bytes(*word)));
    // The same trick finds a dot among the last eight bytes, but for the very last.
    let dots = (last ^ (ONES * u64::from(b'.'))).wrapping_sub(ONES) & (ONES << 7) >> 8;
    odd & (ONES << 7) == 0 && dots != 0
}

#[inline(never)]
fn reach(key: &[u8], key_type: KeyType) -> Reach {
    let mut buffer = KeyBuffer::new();
    let Ok(key) = key_type.stored(key, &mut buffer) else { return Reach::Usual };
    let is_broad = match (key_type, key) {
        // The Public Suffix List marks its exceptions so.
        (KeyType::Domain, [b'!', ..]) => false,
        (KeyType::Domain, _) if key.iter().any(|&byte| byte < b'-') => return Reach::Void,
        (KeyType::Domain, [first @ .., b'.', a, b]) => is_registry(first, [*a, *b]),
        (KeyType::Domain, _) => may_be_top_level(key),
        // Lists of unroutable networks have large ones outside the space that is in public use.
        (_, &[first, _, _, _, prefix]) => prefix <= 3 && first < 224,
        (_, &[first, .., prefix]) => prefix <= 8 && (first >> 5 == 1 || first == 0 && prefix <= 2),
        _ => false,
    };
    if is_broad { Reach::Broad } else { Reach::Usual }
}

/// A top-level domain has only letters, or is in punycode. `web1` and `_dmarc` are none.
fn may_be_top_level(name: &[u8]) -> bool {
    name.len() > 1 && name.iter().all(u8::is_ascii_alphabetic)
        || name.starts_with(b"xn--") && !name.contains(&b'.')
}

/// Whether a country registers names under this label, as under `co.uk`. Elsewhere the shortest
/// such labels are ordinary sites, such as `go.to`.
fn is_registry(label: &[u8], country: [u8; 2]) -> bool {
    let countries = match label {
        b"co" | b"com" | b"net" | b"org" | b"edu" | b"gov" | b"gob" | b"gouv" | b"govt"
        | b"mil" => {
            return true;
        }
        b"ac" => "ae at be cn cr cy id il in ir jp ke kr lk ma nz rs rw th tz ug uk vn za zm zw",
        b"go" | b"or" => "cr id jp ke kr th tz ug",
        b"ne" => "jp ke kr tz ug",
        _ => return false,
    };
    words(countries.as_bytes()).any(|it| it == country)
}

/// Pairs of a source and a destination, or of a host and its gateway, would overlap as ranges.
fn are_ranges(pairs: &[Option<Pair>]) -> bool {
    let Some(pairs) = pairs.iter().copied().collect::<Option<Vec<_>>>() else { return false };
    let is_one_way =
        pairs.iter().all(|it| it.key <= it.other) || pairs.iter().all(|it| it.key >= it.other);
    let mut ranges: Vec<_> = pairs.iter().map(|pair| pair.ends()).collect();
    ranges.sort();
    let overlaps = ranges.windows(2).filter(|two| two[1].0 <= two[0].1).count();
    let wide = pairs.iter().filter(|pair| pair.key != pair.other);
    let likely = wide.clone().filter(|pair| pair.is_like_range()).count();
    is_one_way && 4 * overlaps < ranges.len() && likely > 0 && 2 * likely >= wide.count()
}
