//! Unsigned 64-bit integers, which are written in decimal and stored as 8 little-endian bytes.

use super::{KeyBuffer, Rules, Spelling, parse_u64};

pub(super) const RULES: Rules = Rules {
    expectation: "an integer from 0 to 18446744073709551615",
    spelling: Spelling::Decimal { signed: false },
    width: Some(8),
    parse: Some(parse),
    print: Some(print),
    reason,
    nesting: None,
    ..Rules::VERBATIM
};

fn parse(digits: &[u8], key: &mut KeyBuffer) -> Option<()> {
    key.set(&parse_u64(digits)?.to_le_bytes());
    Some(())
}

fn print(key: &[u8], digits: &mut KeyBuffer) -> Option<()> {
    let number = u64::from_le_bytes(key.try_into().ok()?);
    digits.set(itoa::Buffer::new().format(number).as_bytes());
    Some(())
}

pub(super) fn reason(text: &[u8]) -> Option<String> {
    let digits = text.strip_suffix(b".0")?;
    parse_u64(digits.strip_prefix(b"-").unwrap_or(digits))?;
    Some(
        "it was written as a float, which may have rounded it; in pandas, make the column Int64"
            .into(),
    )
}
