//! Copying a replacement into huge pages, in which lookups are faster.
//!
//! The system does not interrupt the copying of a page for a request, whatever the thread's priority, and
//! a lookup in that page waits for it. So this is done after the swap, a page at a time, with long rests.

use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::tables::{Table, Version};
use crate::sys::{self, HUGE_PAGE};

/// A rest is so many times as long as the work before it, which keeps that out of the 99th percentile.
const REST_FACTOR: u32 = 200;
const LONGEST_REST: Duration = Duration::from_secs(1);

/// Looks after these tables for as long as the process lives. Without a thread, their pages stay small.
pub(super) fn start(tables: &[Arc<Table>]) {
    let cursor = |table: &Arc<Table>| (table.clone(), Cursor::done_with(&table.current()));
    let mut cursors = Vec::from_iter(tables.iter().map(cursor));
    let _ = thread::Builder::new().name("fks-pages".into()).spawn(move || {
        loop {
            let start = Instant::now();
            // The tables take turns.
            cursors.rotate_left(1);
            let has_worked = cursors.iter_mut().any(|(table, cursor)| cursor.advance(table));
            let rest = if has_worked { REST_FACTOR * start.elapsed() } else { LONGEST_REST };
            thread::sleep(rest.min(LONGEST_REST));
        }
    });
}

/// How far the copying of one version has come.
struct Cursor {
    version: Weak<Version>,
    /// The shard and the offset of the next page.
    next: Option<(usize, usize)>,
}

impl Cursor {
    fn done_with(version: &Arc<Version>) -> Self {
        Self { version: Arc::downgrade(version), next: None }
    }

    /// Copies the next page of the table's index, and says whether there was one.
    fn advance(&mut self, table: &Table) -> bool {
        let version = table.current();
        if self.version.as_ptr() != Arc::as_ptr(&version) {
            *self = Self::done_with(&version);
            // Locked pages no longer count as available.
            let stays = table.is_locked || is_worth_it(version.index.stats().file_bytes);
            self.next = stays.then_some((0, 0));
        }
        while let Some((shard, offset)) = self.next.take()
            && let Some(bytes) = version.index.bytes_of_shard(shard)
        {
            if let Some(page) = bytes.get(offset..offset + HUGE_PAGE) {
                sys::collapse_pages(page);
                self.next = Some((shard, offset + HUGE_PAGE));
                return true;
            }
            self.next = Some((shard + 1, 0));
        }
        false
    }
}

/// Huge pages of an index that does not stay in memory would only make for more reading.
pub(super) fn is_worth_it(index_bytes: u64) -> bool {
    sys::fits_in_memory(index_bytes) == Some(true)
}
