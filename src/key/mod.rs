//! Key types: how a key that is written as text becomes the bytes that are stored.

use std::fmt;
use std::io::Write;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result};

/// What an index's keys are. It is stored in the index.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("streets.idx");
/// use fks::{BuildOptions, Index, KeyType};
///
/// let mut builder = BuildOptions::new().key_type(KeyType::Caseless).create(&path)?;
/// builder.insert("Straße")?;
/// builder.finish()?;
/// assert!(Index::open(&path)?.contains("STRASSE")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// Any bytes, taken exactly.
    #[default]
    Bytes,
    /// Bytes that people write in hexadecimal, such as digests. `insert` and `get` take the
    /// bytes; `insert_hex` and `get_hex` take the digits.
    Hex,
    /// Unsigned 64-bit integers. `insert` and `get` take their 8 little-endian bytes;
    /// `insert_u64` and `get_u64` take the number.
    U64,
    /// Text compared without regard to case or Unicode normal form. `insert` and `get` fold
    /// their argument, and the folded key is what is stored.
    Caseless,
}

impl KeyType {
    pub(crate) const ALL: [Self; 4] = [Self::Bytes, Self::Hex, Self::U64, Self::Caseless];

    pub(crate) fn expectation(self) -> &'static str {
        match self {
            Self::Hex => "an even number of hexadecimal digits",
            Self::U64 => "an integer from 0 to 18446744073709551615",
            Self::Bytes | Self::Caseless => "valid",
        }
    }

    /// A stored key as people write it.
    pub(crate) fn to_text<'a>(self, key: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        buffer.clear();
        match (self, <[u8; 8]>::try_from(key)) {
            (Self::U64, Ok(bytes)) => {
                // Writing to a Vec cannot fail.
                let _ = write!(buffer, "{}", u64::from_le_bytes(bytes));
            }
            (Self::Hex, _) => {
                let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
                buffer.extend(key.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]));
            }
            _ => return key,
        }
        buffer
    }

    #[cold]
    pub(crate) fn rejects(self, key: &[u8]) -> Error {
        Error::InvalidKey { key: key.to_vec(), key_type: self }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bytes => "bytes",
            Self::Hex => "hex",
            Self::U64 => "u64",
            Self::Caseless => "caseless",
        })
    }
}

/// The number that decimal digits stand for, if it fits.
pub(crate) fn parse_u64(digits: &[u8]) -> Option<u64> {
    let step = |number: u64, digit: &u8| {
        number.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into())
    };
    digits.iter().try_fold(0, step).filter(|_| !digits.is_empty())
}

/// A converted key. It stays on the stack unless it is very long, so lookups do not allocate.
pub(crate) struct KeyBuffer {
    short: [u8; Self::SHORT],
    len: usize,
    long: Vec<u8>,
}

impl KeyBuffer {
    const SHORT: usize = 512;

    pub(crate) fn new() -> Self {
        Self { short: [0; Self::SHORT], len: 0, long: Vec::new() }
    }

    /// Replaces the contents with `len` bytes for the caller to fill.
    fn resize(&mut self, len: usize) -> &mut [u8] {
        self.len = len;
        if len <= Self::SHORT {
            return &mut self.short[..len];
        }
        self.long.resize(len, 0);
        &mut self.long
    }

    fn extend(&mut self, bytes: &[u8]) {
        let end = self.len + bytes.len();
        if end <= Self::SHORT {
            self.short[self.len..end].copy_from_slice(bytes);
        } else {
            if self.len <= Self::SHORT {
                self.long.clear();
                self.long.extend_from_slice(&self.short[..self.len]);
            }
            self.long.extend_from_slice(bytes);
        }
        self.len = end;
    }

    #[cfg(feature = "cli")]
    #[inline]
    pub(crate) fn hold(&mut self, key: &[u8]) -> &[u8] {
        self.resize(key.len()).copy_from_slice(key);
        self.bytes()
    }

    fn bytes(&self) -> &[u8] {
        self.short.get(..self.len).unwrap_or(&self.long)
    }

    /// Unicode's canonical caseless form, recomposed: NFC(fold(NFD(key))). Bytes that are not
    /// UTF-8 stay as they are.
    pub(crate) fn fold(&mut self, key: &[u8]) -> &[u8] {
        if key.is_ascii() {
            let folded = self.resize(key.len());
            folded.copy_from_slice(key);
            folded.make_ascii_lowercase();
        } else {
            self.len = 0;
            for chunk in key.utf8_chunks() {
                for c in chunk.valid().nfd().default_case_fold().nfc() {
                    self.extend(c.encode_utf8(&mut [0; 4]).as_bytes());
                }
                self.extend(chunk.invalid());
            }
        }
        self.bytes()
    }

    /// The bytes that hexadecimal digits of either case stand for.
    pub(crate) fn unhex(&mut self, digits: &[u8]) -> Result<&[u8]> {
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
        for (byte, pair) in self.resize(pairs.len()).iter_mut().zip(pairs) {
            let [high, low] = pair.map(|digit| VALUES[usize::from(digit)]);
            seen |= high | low;
            *byte = high << 4 | low;
        }
        if seen > 15 || !odd.is_empty() {
            return Err(KeyType::Hex.rejects(digits));
        }
        Ok(self.bytes())
    }
}
