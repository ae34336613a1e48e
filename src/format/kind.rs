//! Telling the files that fks writes from all others.

use std::path::{Path, PathBuf};

use super::manifest;

/// What the name of a file starts with while it is being written.
pub(crate) const TEMPORARY_PREFIX: &str = ".fks-";

/// The file that a build locks in the directory of a set. Its name has the temporary prefix, so
/// every release knows it for part of a set.
pub(crate) const LOCK_FILE: &str = ".fks-lock";

/// How the names start of what a Spark job is writing, and of a removed file that an NFS client
/// still has open.
const OTHER_PREFIXES: [&str; 2] = [".pending-", ".nfs"];

/// The copy that stands in for the manifest where a rename cannot replace a file.
const PREVIOUS_MANIFEST: &str = "manifest.previous";

/// A kind of file that fks writes, for a program that must not replace any other by mistake.
///
/// ```
/// use fks::FileKind;
///
/// assert_eq!(FileKind::of(b"apple\npear\n"), None);
/// assert!(!FileKind::belongs_in_set("notes.txt"));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileKind {
    /// An index, or one shard of a sharded index.
    Index,
    /// The list of a sharded index's files.
    Manifest,
}

impl FileKind {
    /// What a file is, going by its first 8 bytes alone. It may still be damaged.
    pub fn of(start: &[u8]) -> Option<Self> {
        match *start.first_chunk()? {
            super::MAGIC => Some(Self::Index),
            manifest::MAGIC => Some(Self::Manifest),
            _ => None,
        }
    }

    /// Where the sharded index in `dir` has its manifest.
    pub fn manifest_in(dir: impl AsRef<Path>) -> PathBuf {
        dir.as_ref().join(manifest::MANIFEST)
    }

    /// Whether a build may leave a file of this name in the directory of a sharded index.
    pub fn belongs_in_set(name: &str) -> bool {
        [manifest::MANIFEST, PREVIOUS_MANIFEST].contains(&name)
            || manifest::shard_number(name).is_some()
            || name.starts_with(TEMPORARY_PREFIX)
            || OTHER_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
    }
}
