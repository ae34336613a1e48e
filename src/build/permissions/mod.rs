//! Who may read an index, kept from one build to the next.

mod set;
#[cfg(unix)]
mod unix;

use std::io;
use std::path::Path;

pub(super) use set::SetPermissions;
#[cfg(unix)]
pub(super) use unix::Permissions;

/// What an error says that the build could not do.
pub(super) const KEEP: &str = "keep the permissions of";

impl Permissions {
    /// Checks that a new file in `dir` can be given these, and changes nothing.
    pub(super) fn check(&self, dir: &Path) -> io::Result<()> {
        self.give_to(&tempfile::tempfile_in(dir)?)
    }
}

/// On other systems a new file has the permissions that its directory gives it.
#[cfg(not(unix))]
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Permissions;

#[cfg(not(unix))]
impl Permissions {
    pub(super) fn of(_: &Path) -> io::Result<Option<Self>> {
        Ok(None)
    }

    pub(super) fn give_to(&self, _: &std::fs::File) -> io::Result<()> {
        Ok(())
    }

    fn has_readers_of(&self, _: &Self) -> bool {
        true
    }
}
