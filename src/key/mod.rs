//! Key types: how a key is written, converted and stored. Each type has a file with its [`Rules`]
//! and a line in the table below.

mod buffer;
mod caseless;
mod hex;
mod unsigned;

use std::fmt;
use std::ops::RangeInclusive;

use crate::names::named;
use crate::text::quoted;

pub use buffer::KeyBuffer;

/// Defines [`KeyType`] from lines of the form `Variant = code in files, "name", rules;`.
macro_rules! key_types {
    ($($(#[$attribute:meta])* $variant:ident = $code:literal, $name:literal, $rules:expr;)*) => {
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
            $($(#[$attribute])* $variant = $code,)*
        }

        named!(KeyType, "key type", $($variant = $name),*);

        impl KeyType {
            #[inline(always)]
            fn rules(self) -> &'static Rules {
                match self {
                    $(Self::$variant => &$rules,)*
                }
            }
        }
    };
}

key_types! {
    /// Any bytes, taken exactly.
    #[default]
    Bytes = 0, "bytes", Rules::VERBATIM;
    /// Bytes that people write in hexadecimal, such as digests. `insert` and `get` take the
    /// bytes; `insert_hex` and `get_hex` take the digits.
    Hex = 1, "hex", hex::RULES;
    /// Unsigned 64-bit integers. `insert` and `get` take their 8 little-endian bytes;
    /// `insert_u64` and `get_u64` take the number.
    U64 = 2, "u64", unsigned::RULES;
    /// Text compared without regard to case or Unicode normal form. `insert` and `get` fold
    /// their argument, and the folded key is what is stored.
    Caseless = 3, "caseless", caseless::RULES;
}

/// Replaces the buffer's contents with a converted key, or gives `None` if it has no such form.
type Conversion = fn(&[u8], &mut KeyBuffer) -> Option<()>;

/// All that sets one key type apart from the others. A conversion that is `None` changes nothing.
struct Rules {
    /// Completes the sentence "the key is not ...".
    expectation: &'static str,
    spelling: Spelling,
    /// The length of every key, if the type has one.
    width: Option<usize>,
    /// From the text that people write to what `insert` and `get` take.
    parse: Option<Conversion>,
    /// From what `insert` and `get` take to what is stored.
    normalize: Option<fn(&[u8], &mut KeyBuffer)>,
    /// From what is stored back to text.
    print: Option<Conversion>,
}

impl Rules {
    const VERBATIM: Self = Self {
        expectation: "valid",
        spelling: Spelling::Verbatim,
        width: None,
        parse: None,
        normalize: None,
        print: None,
    };
}

/// What a key looks like in a text, which is what a scan searches for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Spelling {
    Verbatim,
    Hexadecimal,
    /// A 64-bit integer, stored in little-endian order.
    Decimal {
        signed: bool,
    },
}

impl KeyType {
    /// Turns a key as people write it into what `insert` and `get` take.
    ///
    /// ```
    /// use fks::{KeyBuffer, KeyType};
    ///
    /// let mut buffer = KeyBuffer::new();
    /// assert_eq!(KeyType::Hex.parse(b"C0de", &mut buffer)?, [0xc0, 0xde]);
    /// assert!(KeyType::U64.parse(b"-1", &mut buffer).is_err());
    /// # Ok::<(), fks::Error>(())
    /// ```
    #[inline]
    pub fn parse<'a>(
        self,
        text: &'a [u8],
        buffer: &'a mut KeyBuffer,
    ) -> Result<&'a [u8], ParseKeyError> {
        let Some(parse) = self.rules().parse else { return Ok(text) };
        parse(text, buffer).map(|()| buffer.bytes()).ok_or_else(|| self.rejects(text))
    }

    /// A key as an index stores it. `insert` and `get` do this themselves.
    ///
    /// ```
    /// let mut buffer = fks::KeyBuffer::new();
    /// assert_eq!(fks::KeyType::Caseless.normalize(b"Pear", &mut buffer), b"pear");
    /// ```
    #[inline]
    pub fn normalize<'a>(self, key: &'a [u8], buffer: &'a mut KeyBuffer) -> &'a [u8] {
        let Some(normalize) = self.rules().normalize else { return key };
        normalize(key, buffer);
        buffer.bytes()
    }

    /// A stored key as people write it. Bytes that are no key of this type come back unchanged.
    ///
    /// ```
    /// let mut buffer = fks::KeyBuffer::new();
    /// assert_eq!(fks::KeyType::U64.print(&443u64.to_le_bytes(), &mut buffer), b"443");
    /// ```
    #[inline]
    pub fn print<'a>(self, key: &'a [u8], buffer: &'a mut KeyBuffer) -> &'a [u8] {
        self.rules().print.and_then(|print| print(key, buffer)).map_or(key, |()| buffer.bytes())
    }

    /// Whether a key is its own text, so that `parse` and `print` change nothing.
    #[inline]
    pub fn is_verbatim(self) -> bool {
        self.spelling() == Spelling::Verbatim
    }

    /// The numbers that are keys, if this is a type of integers.
    #[inline]
    pub fn integers(self) -> Option<RangeInclusive<i128>> {
        match self.spelling() {
            Spelling::Decimal { signed: false } => Some(0..=u64::MAX.into()),
            Spelling::Decimal { signed: true } => Some(i64::MIN.into()..=i64::MAX.into()),
            _ => None,
        }
    }

    /// What `insert` and `get` take for a number, if it is among this type's
    /// [`integers`](Self::integers).
    ///
    /// ```
    /// use fks::KeyType;
    ///
    /// let key = KeyType::U64.encode_integer(443).expect("it is in range");
    /// assert_eq!(KeyType::U64.decode_integer(&key), Some(443));
    /// assert_eq!(KeyType::U64.encode_integer(-1), None);
    /// ```
    #[inline]
    pub fn encode_integer(self, number: i128) -> Option<[u8; 8]> {
        self.integers()?.contains(&number).then_some((number as u64).to_le_bytes())
    }

    /// The number that a stored key stands for, if this is a type of integers.
    #[inline]
    pub fn decode_integer(self, key: &[u8]) -> Option<i128> {
        let bytes = key.try_into().ok()?;
        let readings = [u64::from_le_bytes(bytes).into(), i64::from_le_bytes(bytes).into()];
        let integers = self.integers()?;
        readings.into_iter().find(|number| integers.contains(number))
    }

    #[inline]
    pub(crate) fn spelling(self) -> Spelling {
        self.rules().spelling
    }

    /// Whether a key may be stored as other bytes than `insert` and `get` are given.
    #[inline]
    pub(crate) fn is_normalized(self) -> bool {
        self.rules().normalize.is_some()
    }

    /// Gives `work` a key as an index stores it. Only a type that needs a buffer pays for one.
    #[inline(always)]
    pub(crate) fn with_stored<T>(self, key: &[u8], work: impl FnOnce(&[u8]) -> T) -> T {
        let mut buffer = None;
        work(match self.is_normalized() {
            true => self.normalize(key, buffer.insert(KeyBuffer::new())),
            false => key,
        })
    }

    /// Refuses bytes that `insert` cannot take as a key of this type.
    #[inline(always)]
    pub(crate) fn check(self, key: &[u8]) -> Result<(), ParseKeyError> {
        match self.rules().width {
            Some(width) if width != key.len() => Err(self.rejects(key)),
            _ => Ok(()),
        }
    }

    #[cold]
    pub(crate) fn rejects(self, key: &[u8]) -> ParseKeyError {
        ParseKeyError { key: key.to_vec(), key_type: self }
    }

    /// The number that stands for this type in a file.
    pub(crate) fn code(self) -> u8 {
        self as u8
    }

    pub(crate) fn from_code(code: u8) -> Option<Self> {
        Self::ALL.iter().copied().find(|key_type| key_type.code() == code)
    }
}

/// The number that decimal digits stand for, if it fits.
pub(crate) fn parse_u64(digits: &[u8]) -> Option<u64> {
    let step = |number: u64, digit: &u8| {
        number.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into())
    };
    digits.iter().try_fold(0, step).filter(|_| !digits.is_empty())
}

/// The error of [`KeyType::parse`]. It converts to [`Error::InvalidKey`](crate::Error::InvalidKey).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseKeyError {
    pub(crate) key: Vec<u8>,
    pub(crate) key_type: KeyType,
}

impl fmt::Display for ParseKeyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the key {} is not {}", quoted(&self.key), self.key_type.rules().expectation)
    }
}

impl std::error::Error for ParseKeyError {}
