//! The id-to-key table: for each id, a number by which the layout can find its record.

use super::padded;

/// Each byte of the entry for the id of a deleted key.
pub(crate) const UNUSED: u8 = 0xff;

pub(crate) fn section_len(ids: u64, width: u8) -> u64 {
    padded(ids * u64::from(width))
}

#[derive(Clone, Copy)]
pub(crate) struct Reverse<'a> {
    section: &'a [u8],
    /// The bytes of each entry, at most 8.
    width: u8,
    /// Whether some ids are not in use.
    has_gaps: bool,
}

impl<'a> Reverse<'a> {
    pub(crate) fn new(section: &'a [u8], width: u8, has_gaps: bool) -> Self {
        Self { section, width, has_gaps }
    }

    /// `None` for an id that is not in use.
    pub(crate) fn locator(&self, id: u64) -> Option<u64> {
        let start = usize::try_from(id * u64::from(self.width)).ok()?;
        let entry = self.section.get(start..)?.get(..self.width.into())?;
        if self.has_gaps && entry.iter().all(|&byte| byte == UNUSED) {
            return None;
        }
        Some(entry.iter().rev().fold(0, |locator, &byte| locator << 8 | u64::from(byte)))
    }
}
