//! Noticing that a batch is waiting for the disk.

use std::time::{Duration, Instant};

use crate::sys;

/// No lookup in memory takes this long, and every read of a disk does.
const SLOW_LOOKUP: Duration = Duration::from_micros(1);

/// Asking for pages ahead costs a system call each, so it pays only while they come from disk.
/// A fast batch reads the clock now and then, and nothing else.
#[derive(Default)]
pub(super) struct DiskWatch {
    busy: bool,
    last_look: Option<Instant>,
    blocks_read: u64,
}

impl DiskWatch {
    #[inline(always)]
    pub(super) fn is_busy(&self) -> bool {
        self.busy
    }

    /// Judges the `lookups` since the last look. They may have been slow through no fault of the
    /// disk, if their caller is.
    pub(super) fn look(&mut self, lookups: usize) {
        let now = Instant::now();
        let slow = self
            .last_look
            .replace(now)
            .is_some_and(|last| now - last > SLOW_LOOKUP * lookups as u32);
        self.busy = slow && {
            let before = std::mem::replace(&mut self.blocks_read, sys::blocks_read());
            self.blocks_read != before
        };
    }
}
