//! What a record's payload means. A layout stores some bytes for each key and knows nothing of
//! them; an [`Encoding`] turns a value into those bytes and back.

mod entry;

use crate::error::{Error, Result};
use crate::limits::MAX_VALUE_LEN;

pub use entry::Entry;

/// How the values of a file are stored. Any other kind than `Bytes` needs a required section.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Encoding {
    /// The payload is the value. A key without a value has an empty one.
    #[default]
    Bytes,
}

impl Encoding {
    /// What to store for a value.
    #[inline(always)]
    pub(crate) fn payload(self, value: Option<&[u8]>) -> Result<&[u8]> {
        match (self, value.unwrap_or_default()) {
            (_, value) if value.len() > MAX_VALUE_LEN => {
                Err(Error::ValueTooLong { len: value.len() as u64 })
            }
            (Self::Bytes, value) => Ok(value),
        }
    }

    /// What a caller sees of a record.
    #[inline(always)]
    pub(crate) fn entry<'a>(self, key: &'a [u8], id: u64, payload: &'a [u8]) -> Entry<'a> {
        match self {
            Self::Bytes => Entry { key, id, value: payload },
        }
    }
}
