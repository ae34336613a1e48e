//! Errors in classes, for programs to act on.

use super::Error;

/// The class of an [`Error`]. Errors of one kind call for the same response, and a later release
/// may add errors to a kind. The facts, such as the path or the key, are the error's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused an operation.
    Io,
    /// The path is a directory where a file is needed.
    IsDirectory,
    /// The file is no index or is damaged, or a shard is missing or wrong.
    Damaged,
    /// The file is from a newer release, or the operation needs a Cargo feature that is off.
    Unsupported,
    /// A key was asked for by its id, in an index that was built without
    /// [`BuildOptions::reverse`](crate::BuildOptions::reverse).
    NoReverseTable,
    /// The key or id belongs to a shard that was not opened.
    ShardNotOpen,
    /// A key, a value or an option cannot be used.
    InvalidInput,
    /// One key was inserted with two different values.
    Conflict,
    /// The index would not fit in one file, and needs shards.
    TooLarge,
    /// None of the hash functions that the build tried gave every key a place of its own.
    NoHashFound,
    /// The builder was used after one of its calls had failed.
    BuilderFailed,
    /// The operation's cancel flag was set.
    Cancelled,
    /// The new index was sound, but was kept from replacing the old one.
    Refused,
}

impl Error {
    /// The class of the error.
    ///
    /// ```
    /// let error = fks::Index::from_bytes(b"apple\npear\n").unwrap_err();
    /// assert_eq!(error.kind(), fks::ErrorKind::Damaged);
    /// ```
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Io { .. } => ErrorKind::Io,
            Self::IsDirectory { .. } => ErrorKind::IsDirectory,
            Self::NotAnIndex { .. }
            | Self::Empty { .. }
            | Self::WrongLength { .. }
            | Self::Damaged { .. }
            | Self::BadShard { .. } => ErrorKind::Damaged,
            Self::NewerVersion { .. }
            | Self::UnknownFeature { .. }
            | Self::MissingFeature { .. } => ErrorKind::Unsupported,
            Self::NoReverseTable { .. } => ErrorKind::NoReverseTable,
            Self::ShardNotOpen { shard, shards, .. } if shard < shards => ErrorKind::ShardNotOpen,
            Self::ShardNotOpen { .. }
            | Self::InvalidOptions { .. }
            | Self::InvalidShardCount { .. }
            | Self::KeyTooLong { .. }
            | Self::ValueTooLong { .. }
            | Self::InvalidKey { .. }
            | Self::WrongKeyType { .. }
            | Self::EncodedValues { .. }
            | Self::InvalidSchema { .. }
            | Self::InvalidValue { .. }
            | Self::InvalidCell { .. }
            | Self::NoSuchColumn { .. }
            | Self::Incompatible { .. }
            | Self::MetadataTooLong { .. }
            | Self::IdsUsedUp
            | Self::MemoryTooSmall { .. } => ErrorKind::InvalidInput,
            Self::Conflict { .. } | Self::MergeConflict { .. } => ErrorKind::Conflict,
            Self::TooFewKeys { .. } | Self::Shrunk { .. } | Self::Replaced { .. } => {
                ErrorKind::Refused
            }
            Self::TooManyKeys { .. } | Self::FileTooLarge { .. } => ErrorKind::TooLarge,
            Self::NoHashFound { .. } => ErrorKind::NoHashFound,
            Self::BuilderFailed => ErrorKind::BuilderFailed,
            Self::Cancelled => ErrorKind::Cancelled,
        }
    }
}
