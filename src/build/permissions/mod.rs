//! Who may read an index, kept from one build to the next.

mod set;
#[cfg(unix)]
mod unix;

#[cfg(not(unix))]
use std::{io, path::Path};

pub(super) use set::SetPermissions;
#[cfg(unix)]
pub(super) use unix::Permissions;

/// What an error says that the build could not do.
pub(super) const KEEP: &str = "keep the permissions of";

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
