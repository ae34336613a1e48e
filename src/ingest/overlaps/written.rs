//! How ranges of addresses are written.

use super::span::{MAPPED, RangeKey, Span};
use crate::key::parse_u64;
use crate::problem::{Outcome, Problem, bail, problem};
use crate::text::{quoted, trim};
use crate::{KeyBuffer, KeyType};

/// One end of a range, as it is written.
#[derive(Clone, Copy)]
enum End {
    /// As an IPv6 number.
    Address(u128),
    Number(u128),
}

impl End {
    #[inline]
    fn parse(text: &[u8]) -> Option<Self> {
        let text = trim(text);
        if let Some(number) = parse_u64(text) {
            return Some(Self::Number(number.into()));
        } else if text.iter().all(u8::is_ascii_digit) {
            return str::from_utf8(text).ok()?.parse().ok().map(Self::Number);
        }
        let span = Span::of_network(KeyType::Ip.parse(text, &mut KeyBuffer::new()).ok()?)?;
        (span.width() == 0).then_some(Self::Address(span.mapped_ends().0))
    }
}

/// Reads `first-last`. It gives `None` if the text is nothing like that.
pub fn parse_range(text: &[u8]) -> Option<Outcome<RangeKey>> {
    let (first, last) = text.split_at(memchr::memchr(b'-', text)?);
    let ends = (End::parse(first)?, End::parse(&last[1..])?);
    // No host is in 0.0.0.0/8, so such numbers are years, telephone numbers or the like.
    let is_small = matches!(ends, (End::Number(1..), End::Number(..0x100_0000)));
    (!is_small).then(|| of_ends(ends, || quoted(text)))
}

/// The key for a row that has a range's ends in two cells. Without the last, the first must be a whole
/// range or a network.
pub(crate) fn parse_ends(first: Option<&[u8]>, last: Option<&[u8]>) -> Outcome<RangeKey> {
    let [first, last] = [first, last].map(|it| it.map(trim).filter(|it| !it.is_empty()));
    let Some(first) = first else {
        bail!(Key => "the row has no first address; mend it, or check {key}");
    };
    let Some(last) = last else {
        let whole = || {
            let mut buffer = KeyBuffer::new();
            let key = KeyType::Ip.parse(first, &mut buffer).ok().filter(|_| first.contains(&b'/'));
            let (first, last) = Span::of_network(key?)?.mapped_ends();
            Some(Ok(range_key(first, last)))
        };
        return parse_range(first).or_else(whole).unwrap_or_else(|| {
            bail!(Key => "the range from {} has no last address; give it one, or check {through}", quoted(first))
        });
    };
    let end = |text| End::parse(text).ok_or_else(|| no_address(text));
    of_ends((end(first)?, end(last)?), || format!("from {} to {}", quoted(first), quoted(last)))
}

#[cold]
fn no_address(text: &[u8]) -> Problem {
    match text {
        [b'#', ..] => {
            problem!(Key => "{} is no address; if it is a comment, give {comment #}", quoted(text))
        }
        _ => {
            problem!(Key => "{} is neither an address nor the number of one, so it cannot end a range; mend the row, give {header} if it is one, or check {key} and {through}", quoted(text))
        }
    }
}

/// Numbers are IPv4 addresses if both fit 32 bits.
#[inline]
fn of_ends(ends: (End, End), shown: impl Fn() -> String) -> Outcome<RangeKey> {
    let (first, last) = match ends {
        (End::Number(first), End::Number(last)) if (first | last) >> 32 == 0 => {
            (MAPPED.start() + first, MAPPED.start() + last)
        }
        (End::Number(first), End::Number(last)) => (first, last),
        (End::Address(first), End::Address(last)) => {
            if MAPPED.contains(&first) != MAPPED.contains(&last) {
                bail!(Key => "the range {} mixes IPv4 and IPv6; give each family a range of its own", shown());
            }
            (first, last)
        }
        _ => {
            bail!(Key => "the range {} has an address and a number; write both ends in full, and in one way", shown())
        }
    };
    if first > last {
        bail!(Key => "the range {} runs backwards; put its lower end first", shown());
    }
    Ok(range_key(first, last))
}

fn range_key(first: u128, last: u128) -> RangeKey {
    zerocopy::transmute!([first.to_be_bytes(), last.to_be_bytes()])
}

pub(crate) fn is_range(key: &[u8]) -> bool {
    key.len() == size_of::<RangeKey>()
}
