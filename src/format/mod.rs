//! The only code that knows where bytes lie in a file. `format/README.md` is the specification.

pub(crate) mod bucket;
pub(crate) mod checksum;
pub(crate) mod directory;
pub(crate) mod guide;
pub(crate) mod header;
pub(crate) mod tables;

/// The longest key, in bytes: 1 MiB.
pub const MAX_KEY_LEN: usize = 1 << 20;

/// The longest value, in bytes: 1 GiB.
pub const MAX_VALUE_LEN: usize = 1 << 30;

pub(crate) const VERSION: u32 = 1;
pub(crate) const MAGIC: [u8; 8] = *b"\x89FKS\r\n\x1a\n";
pub(crate) const MAX_KEYS: u64 = u32::MAX as u64;
pub(crate) const MAX_FILE_LEN: u64 = 1 << 48;

/// The header and every section are a multiple of this long.
pub(crate) const ALIGNMENT: u64 = 64;

pub(crate) const LENGTHS: &str = "lengths";
pub(crate) const GUIDE: &str = "guide";
pub(crate) const DIRECTORY: &str = "directory";
pub(crate) const BUCKETS: &str = "buckets";
pub(crate) const REVERSE: &str = "reverse";

/// The FKS bound: the squares of the bucket sizes sum to at most this.
pub(crate) fn sum_squares_limit(keys: u64) -> u64 {
    4 * keys
}

/// The fewest bytes, but at least one, that hold every number below `count`.
pub(crate) fn width_for(count: u64) -> u8 {
    (count.saturating_sub(1) | 1).ilog2() as u8 / 8 + 1
}

pub(crate) fn padded(len: u64) -> u64 {
    len.next_multiple_of(ALIGNMENT)
}

/// The `N` bytes at `offset`, if they are all there.
#[inline(always)]
pub(crate) fn array_at<const N: usize>(bytes: &[u8], offset: usize) -> Option<&[u8; N]> {
    bytes.get(offset..offset.wrapping_add(N))?.try_into().ok()
}
