//! What the header says about an index.

use super::Index;
use crate::format::header::{self, Header};
use crate::format::{REVERSE, VERSION};
use crate::stats::Stats;

impl Index {
    /// Facts about the index. They come from the header, so this takes no time.
    ///
    /// ```
    /// let stats = fks::Index::open("format/golden/fruit.idx")?.stats();
    /// assert!(stats.sum_squares <= 4 * stats.keys);
    /// # Ok::<(), fks::Error>(())
    /// ```
    pub fn stats(&self) -> Stats {
        Stats::of(self.header(), Header::checksum_of(self.view().file))
    }

    /// How many of the file's bytes are in memory now, if the system tells. Linux tells only those
    /// who own the file or may write to it, and says "all" to the rest.
    pub fn resident_bytes(&self) -> Option<u64> {
        self.shared.storage.resident_bytes()
    }
}

impl Stats {
    pub(crate) fn of(header: &Header, checksum: u64) -> Self {
        Self {
            keys: header.keys,
            buckets: header.buckets(),
            sum_squares: header.sum_squares,
            largest_bucket: header.largest_bucket.into(),
            primary_attempts: header.primary_attempts,
            file_bytes: header.file_len(),
            format_version: VERSION,
            hash: header.draw.kind,
            seed: header.draw.parameters[0],
            key_type: header.key_type,
            key_len: header.layout.key_len.map(u64::from),
            text_keys: header.flags & header::TEXT_KEYS != 0,
            has_values: header.flags & header::HAS_VALUES != 0,
            has_reverse: header.section(REVERSE).is_some(),
            cleaning: header::cleaning(header.flags),
            checksum,
        }
    }
}
