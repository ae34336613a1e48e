//! Bytes that are written in hexadecimal.

use super::{KeyBuffer, Rules, Spelling};

pub(super) const RULES: Rules = Rules {
    expectation: "an even number of hexadecimal digits",
    spelling: Spelling::Hexadecimal,
    parse: Some(parse),
    print: Some(print),
    ..Rules::VERBATIM
};

pub(super) fn parse(digits: &[u8], key: &mut KeyBuffer) -> Option<()> {
    // A table, since a branch on digit or letter cannot be predicted in a digest.
    static VALUES: [u8; 256] = {
        let mut values = [0xff; 256];
        let mut byte = 0;
        while byte < 256 {
            if let Some(value) = (byte as u8 as char).to_digit(16) {
                values[byte] = value as u8;
            }
            byte += 1;
        }
        values
    };
    let (pairs, odd) = digits.as_chunks::<2>();
    let mut seen = 0;
    for (byte, pair) in key.resize(pairs.len()).iter_mut().zip(pairs) {
        let [high, low] = pair.map(|digit| VALUES[usize::from(digit)]);
        seen |= high | low;
        *byte = high << 4 | low;
    }
    (seen <= 15 && odd.is_empty()).then_some(())
}

pub(super) fn print(key: &[u8], digits: &mut KeyBuffer) -> Option<()> {
    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
    for (pair, byte) in digits.resize(2 * key.len()).as_chunks_mut().0.iter_mut().zip(key) {
        *pair = [digit(byte >> 4), digit(byte & 15)];
    }
    Some(())
}
