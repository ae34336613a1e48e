//! The first key and its value as they are stored, by which a person can see a misread.

use crate::text::quoted;
use crate::{Duplicates, KeyBuffer, Stats};

#[derive(Clone)]
pub(crate) struct FirstEntry {
    key: Option<Vec<u8>>,
    /// In words, and cut if it is long.
    value: Option<String>,
    /// Whether a later row may change either.
    pub(super) is_open: bool,
    last_wins: bool,
}

impl FirstEntry {
    pub(super) fn new(duplicates: Option<Duplicates>) -> Self {
        let last_wins = duplicates == Some(Duplicates::Last);
        Self { key: None, value: None, is_open: true, last_wins }
    }

    #[inline(never)]
    pub(super) fn see(&mut self, key: &[u8], value: impl FnOnce() -> Option<String>) {
        if self.key.get_or_insert_with(|| key.to_vec()) == key {
            self.value = value();
        }
        self.is_open = self.last_wins;
    }

    pub(crate) fn shown(&self, stats: &Stats) -> Option<String> {
        let key = quoted(stats.key_type.print(self.key.as_ref()?, &mut KeyBuffer::new()));
        Some(match stats.has_values {
            true => format!(
                "the first key is {key}, with {}",
                self.value.as_deref().unwrap_or("the value \"\"")
            ),
            false => format!("the first key is {key}"),
        })
    }
}
