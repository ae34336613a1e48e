//! UUIDs, which are stored as their 16 bytes in the order in which they are written.

use std::ops::Range;

use super::{KeyBuffer, Rules, Spelling, hex};

pub(super) const RULES: Rules = Rules {
    expectation: "a UUID, such as 67e55044-10b1-426f-9247-bb680e5fe0c8",
    spelling: Spelling::Uuid,
    width: Some(16),
    parse: Some(parse),
    print: Some(print),
    nesting: None,
    ..Rules::VERBATIM
};

/// The groups of digits. A hyphen stands before each but the first.
const GROUPS: [Range<usize>; 5] = [0..8, 8..12, 12..16, 16..20, 20..32];

fn parse(text: &[u8], key: &mut KeyBuffer) -> Option<()> {
    let text = match text {
        [b'{', inner @ .., b'}'] => inner,
        _ => match text.split_at_checked(9) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case(b"urn:uuid:") => rest,
            _ => text,
        },
    };
    match text.len() {
        32 => hex::parse(text, key),
        36 if [8, 13, 18, 23].iter().all(|&at| text[at] == b'-') => {
            let mut digits = [0; 32];
            for (hyphens, group) in GROUPS.into_iter().enumerate() {
                digits[group.clone()].copy_from_slice(&text[hyphens..][group]);
            }
            hex::parse(&digits, key)
        }
        _ => None,
    }
}

fn print(key: &[u8], text: &mut KeyBuffer) -> Option<()> {
    hex::print(key, text)?;
    let digits: [u8; 32] = text.bytes().try_into().ok()?;
    let text = text.set(&[b'-'; 36]);
    for (hyphens, group) in GROUPS.into_iter().enumerate() {
        text[hyphens..][group.clone()].copy_from_slice(&digits[group]);
    }
    Some(())
}
