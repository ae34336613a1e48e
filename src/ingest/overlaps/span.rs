//! Ranges of addresses, and the networks that they are split into.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::{Deref, RangeInclusive};

use ipnet::{IpNet, IpSubnets, Ipv4Subnets, Ipv6Subnets};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The IPv6 addresses that stand for IPv4 ones.
pub(super) const MAPPED: RangeInclusive<u128> = 0xffff << 32..=(1 << 48) - 1;

/// A range on its way to the builder, where it has the place of a key: its two ends as IPv6 numbers.
/// No stored address or network has this length.
pub type RangeKey = [u8; 32];

/// A stored key.
#[derive(Clone, Copy, Default)]
pub(crate) struct Network {
    bytes: [u8; 17],
    len: u8,
}

impl Network {
    #[inline]
    pub(crate) fn new(address: IpAddr, prefix: u8) -> Self {
        let mut bytes = [prefix; 17];
        match address {
            IpAddr::V4(v4) => bytes[..4].copy_from_slice(&v4.octets()),
            IpAddr::V6(v6) => bytes[..16].copy_from_slice(&v6.octets()),
        }
        Self { bytes, len: if address.is_ipv4() { 5 } else { 17 } }
    }
}

impl Deref for Network {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}

/// Some consecutive addresses of one family. A span sorts before those that lie within it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub(crate) struct Span {
    /// The bits of an address.
    bits: u8,
    first: u128,
    inverted_last: u128,
}

impl Span {
    fn new(bits: u8, first: u128, last: u128) -> Self {
        Self { bits, first, inverted_last: !last }
    }

    /// That of a stored key.
    pub(super) fn of_network(key: &[u8]) -> Option<Self> {
        let (bits, first, prefix) = match key.split_last()? {
            (&prefix, &[a, b, c, d]) => (32, u32::from_be_bytes([a, b, c, d]).into(), prefix),
            (&prefix, octets) => (128, u128::from_be_bytes(octets.try_into().ok()?), prefix),
        };
        let hosts = u128::MAX.unbounded_shr(128 - u32::from(bits) + u32::from(prefix));
        Some(Self::new(bits, first, first | hosts))
    }

    /// Those of a stored key or a [`RangeKey`]. A range has two if only one of its ends stands for an
    /// IPv4 address, as IP2Location's first may.
    #[inline]
    pub(crate) fn all_of(key: &[u8]) -> impl Iterator<Item = Self> + use<> {
        let (&[first, last], []) = key.as_chunks() else {
            return Self::of_network(key).into_iter().chain(None);
        };
        let (first, last) = (u128::from_be_bytes(first), u128::from_be_bytes(last));
        let (start, end) = MAPPED.into_inner();
        let v4 = || Some(Self::new(32, first.max(start) - start, last.min(end) - start));
        let (v4, v6) = match (MAPPED.contains(&first), MAPPED.contains(&last)) {
            (true, true) => (v4(), None),
            (true, false) => (v4(), Some((end + 1, last))),
            (false, true) => (v4(), Some((first, start - 1))),
            (false, false) => (None, Some((first, last))),
        };
        v4.into_iter().chain(v6.map(|(first, last)| Self::new(128, first, last)))
    }

    /// Its first and last addresses as IPv6 numbers.
    pub(super) fn mapped_ends(self) -> (u128, u128) {
        let offset = if self.is_v6() { 0 } else { *MAPPED.start() };
        (offset + self.first, offset + self.last())
    }

    pub(super) fn first(self) -> u128 {
        self.first
    }

    pub(super) fn last(self) -> u128 {
        !self.inverted_last
    }

    /// One less than its number of addresses.
    pub(super) fn width(self) -> u128 {
        self.last() - self.first
    }

    pub(super) fn is_v6(self) -> bool {
        self.bits == 128
    }

    /// Other addresses of the same family.
    pub(super) fn with_ends(self, first: u128, last: u128) -> Self {
        Self::new(self.bits, first, last)
    }

    pub(super) fn contains(self, other: Self) -> bool {
        self.bits == other.bits && self.first() <= other.first() && other.last() <= self.last()
    }

    /// Whether the other starts just after it.
    pub(super) fn runs_into(self, other: Self) -> bool {
        self.bits == other.bits && self.last().checked_add(1) == Some(other.first())
    }

    /// Whether one that lies within it reaches an end beyond which there are more addresses.
    pub(super) fn is_touched_by(self, inner: Self) -> bool {
        inner.first() == self.first() && self.first() > 0
            || inner.last() == self.last() && self.last() < u128::MAX >> (128 - self.bits)
    }

    pub(super) fn is_network(self) -> bool {
        self.width() & self.width().wrapping_add(1) == 0 && self.first & self.width() == 0
    }

    /// The fewest networks that have just its addresses, in order.
    #[inline]
    pub(crate) fn networks(self) -> impl Iterator<Item = Network> {
        let all = match (self.address(self.first), self.address(self.last())) {
            (IpAddr::V4(first), IpAddr::V4(last)) => Ipv4Subnets::new(first, last, 0).into(),
            _ => IpSubnets::from(Ipv6Subnets::new(self.first.into(), self.last().into(), 0)),
        };
        // As a key, that block would be all of IPv4, which no IPv6 network covers.
        let is_mapped =
            |it: &IpNet| matches!(it, IpNet::V6(v6) if MAPPED.contains(&v6.addr().to_bits()));
        all.filter(move |it| !is_mapped(it)).map(|it| Network::new(it.addr(), it.prefix_len()))
    }

    /// The widest of its networks if it is a large part of all addresses, and else the first.
    pub(crate) fn sample(self) -> Network {
        let is_vast = self.width() >> (self.bits - 9) > 0;
        let some = self.networks().take(if is_vast { usize::MAX } else { 1 });
        some.min_by_key(|key| key.last().copied()).unwrap_or_default()
    }

    fn address(self, number: u128) -> IpAddr {
        if self.is_v6() {
            Ipv6Addr::from(number).into()
        } else {
            Ipv4Addr::from(number as u32).into()
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, last) = (self.address(self.first), self.address(self.last()));
        match self.width() {
            0 => write!(f, "{first}"),
            width if self.is_network() => {
                write!(f, "{first}/{}", u32::from(self.bits) - width.count_ones())
            }
            _ => write!(f, "{first}-{last}"),
        }
    }
}
