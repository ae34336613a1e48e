//! The id-to-key table: for each id, a number by which the layout can find its record.

use super::padded;

pub(crate) fn section_len(keys: u64, width: u8) -> u64 {
    padded(keys * u64::from(width))
}

#[derive(Clone, Copy)]
pub(crate) struct Reverse<'a> {
    section: &'a [u8],
    /// The bytes of each entry, at most 8.
    width: u8,
}

impl<'a> Reverse<'a> {
    pub(crate) fn new(section: &'a [u8], width: u8) -> Self {
        Self { section, width }
    }

    pub(crate) fn locator(&self, id: u64) -> Option<u64> {
        let start = usize::try_from(id * u64::from(self.width)).ok()?;
        let entry = self.section.get(start..)?.get(..self.width.into())?;
        Some(entry.iter().rev().fold(0, |locator, &byte| locator << 8 | u64::from(byte)))
    }
}
