//! The settings of an operation that reads a whole index.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::progress::{Observer, Progress};

/// How to go through a whole index, in [`verify_with`](crate::ReadableIndex::verify_with) and
/// [`for_each_in_id_order`](crate::ReadableIndex::for_each_in_id_order).
#[derive(Clone, Debug, Default)]
pub struct PassOptions {
    pub(super) memory: Option<u64>,
    pub(super) temp_dir: Option<PathBuf>,
    pub(super) observer: Observer,
}

impl PassOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The memory budget for sorting, in bytes: at least 8 MiB, and 256 MiB by default.
    pub fn memory(&mut self, bytes: u64) -> &mut Self {
        self.memory = Some(bytes);
        self
    }

    /// Where a sort's spill files go. The default is beside the index if that can be written, and
    /// otherwise the system's temporary directory.
    pub fn temp_dir(&mut self, dir: impl AsRef<Path>) -> &mut Self {
        self.temp_dir = Some(dir.as_ref().to_owned());
        self
    }

    /// Calls `callback` as the work advances, from any of its threads but one call at a time.
    pub fn progress(&mut self, callback: impl Fn(Progress) + Send + Sync + 'static) -> &mut Self {
        self.observer.callback = Some(Arc::new(callback));
        self
    }

    /// Stops the work with [`Error::Cancelled`](crate::Error::Cancelled) soon after `flag` is set.
    pub fn cancel_flag(&mut self, flag: Arc<AtomicBool>) -> &mut Self {
        self.observer.cancel = Some(flag);
        self
    }
}
