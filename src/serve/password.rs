//! The password, which is compared in a time that depends on neither its bytes nor its length.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use subtle::ConstantTimeEq;

use crate::Error;
use crate::problem::{Outcome, bail};
use crate::text::shown;

const MAX_LEN: usize = 512;

/// Its bytes, zeros, and its length in the last two.
pub(super) struct Password([u8; MAX_LEN + 2]);

impl Password {
    fn padded(text: &[u8]) -> Option<Self> {
        let mut all = [0; MAX_LEN + 2];
        all[..MAX_LEN].get_mut(..text.len())?.copy_from_slice(text);
        all[MAX_LEN..].copy_from_slice(&(text.len() as u16).to_le_bytes());
        Some(Self(all))
    }

    /// Takes the one line of a file.
    pub(super) fn read(path: &Path) -> Outcome<Self> {
        let mut text = Vec::new();
        (File::open(path).and_then(|file| file.take(2 * MAX_LEN as u64).read_to_end(&mut text)))
            .map_err(Error::io("read the password in", path))?;
        let line = text.trim_ascii();
        match Self::padded(line) {
            Some(password) if !line.is_empty() && !line.iter().any(u8::is_ascii_control) => {
                Ok(password)
            }
            _ => {
                bail!(Options => "{} must have a password of 1 to {} bytes, on one line; make one with openssl rand -hex 32", shown(path), MAX_LEN)
            }
        }
    }

    pub(super) fn is(&self, guess: &[u8]) -> bool {
        Self::padded(guess).is_some_and(|guess| guess.0.ct_eq(&self.0).into())
    }
}
