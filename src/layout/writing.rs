//! What passes between a build and a layout's writer.

use super::proof::Loads;
use crate::error::{Error, Result};
use crate::format::header::LayoutFields;
use crate::format::sections::Section;
use crate::format::writer::Target;
use crate::hash::KeyHash;
use crate::progress::Observer;
use crate::spill::{SpillFile, StagedPart};

/// Why an attempt ended early.
pub(crate) enum Stop {
    /// This hash does not suit these keys.
    Redraw,
    /// The layout that the records have settled on needs this key hash.
    Rehash(KeyHash),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The records to be placed, in parts. Each part has the records of one range of hashes, and the
/// parts are in the order of those ranges. Where one ends must not affect the bytes written.
pub(crate) trait Feed: Sync {
    /// A thread's buffers for loading parts.
    type Loader: Default;

    fn threads(&self) -> usize;

    fn parts(&self) -> usize;

    /// Loads a part, with its ids. It is not empty.
    fn load<'l>(
        &self,
        part: usize,
        loader: &'l mut Self::Loader,
    ) -> Result<&'l mut StagedPart, Stop>;

    fn wants_locators(&self) -> bool;

    /// Takes the ids of records that have been placed, each with its locator: the number from which
    /// [`Finder::by_locator`](super::Finder::by_locator) will find it.
    fn locate(&self, records: impl Iterator<Item = (u32, u64)>) -> Result<()>;

    /// Counts records as done.
    fn advance(&self, records: usize) -> Result<()>;
}

/// Where a layout writes its sections, and with what.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub(crate) target: Target<'a>,
    /// The offset of the layout's first section.
    pub(crate) start: u64,
    /// The bytes that each section may buffer.
    pub(crate) write_buffer: usize,
    /// The bytes that all stripes together may buffer.
    pub(crate) stripe_buffers: usize,
    /// Holds the keys and payloads of large records.
    pub(crate) blobs: &'a SpillFile,
    pub(crate) observer: &'a Observer,
}

/// What the header must say of a layout's sections.
pub(crate) struct Written {
    /// In file order.
    pub(crate) sections: Vec<Section>,
    pub(crate) fields: LayoutFields,
    pub(crate) loads: Loads,
}
