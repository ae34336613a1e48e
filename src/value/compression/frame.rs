//! What a zstd frame says of its length, and whether that can be true (RFC 8878, section 3.1.1).

use crate::limits::MAX_VALUE_LEN;

/// The most that one block can hold.
const BLOCK: usize = 128 << 10;

/// The length of a frame's content, unless the frame cannot hold so much.
#[inline]
pub(super) fn content_len(frame: &[u8]) -> Option<usize> {
    let (&descriptor, rest) = frame.split_first()?;
    let is_one_segment = descriptor & 0x20 != 0;
    // The window's size comes first, unless the frame is one segment. No dictionary is named.
    let rest = rest.get(usize::from(!is_one_segment)..).filter(|_| descriptor & 3 == 0)?;
    let (len, blocks) = match (descriptor >> 6, rest) {
        (0, [len, blocks @ ..]) if is_one_segment => (usize::from(*len), blocks),
        (1, [a, b, blocks @ ..]) => (usize::from(u16::from_le_bytes([*a, *b])) + 256, blocks),
        (2, [a, b, c, d, blocks @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, blocks),
        _ => return None,
    };
    (len <= BLOCK || len <= MAX_VALUE_LEN && len <= capacity(blocks)?).then_some(len)
}

/// The most bytes that some blocks can stand for.
fn capacity(mut blocks: &[u8]) -> Option<usize> {
    let mut capacity = 0usize;
    loop {
        let (&[a, b, c], rest) = blocks.split_first_chunk()?;
        let header = u32::from_le_bytes([a, b, c, 0]) as usize;
        let (stored, content) = match (header >> 1 & 3, header >> 3) {
            (0, len) => (len, len),
            (1, repeats) => (1, repeats),
            (_, len) => (len, BLOCK),
        };
        (blocks, capacity) = (rest.get(stored..)?, capacity.saturating_add(content.min(BLOCK)));
        if header & 1 == 1 {
            return Some(capacity);
        }
    }
}
