//! Signed 64-bit integers, which are written in decimal and stored as 8 little-endian bytes.

use super::unsigned::reason;
use super::{KeyBuffer, Rules, Spelling, parse_u64};

pub(super) const RULES: Rules = Rules {
    expectation: "an integer from -9223372036854775808 to 9223372036854775807",
    spelling: Spelling::Decimal { signed: true },
    width: Some(8),
    parse: Some(parse),
    print: Some(print),
    reason,
    nesting: None,
    ..Rules::VERBATIM
};

fn parse(text: &[u8], key: &mut KeyBuffer) -> Option<()> {
    // The sign is arithmetic, since a branch on it cannot be predicted.
    let negative = text.first() == Some(&b'-');
    let magnitude = parse_u64(&text[usize::from(negative)..])?;
    let flip = u64::from(negative).wrapping_neg();
    key.set(&(magnitude ^ flip).wrapping_sub(flip).to_le_bytes());
    (magnitude <= i64::MAX as u64 + u64::from(negative)).then_some(())
}

fn print(key: &[u8], digits: &mut KeyBuffer) -> Option<()> {
    let number = i64::from_le_bytes(key.try_into().ok()?);
    digits.set(itoa::Buffer::new().format(number).as_bytes());
    Some(())
}
