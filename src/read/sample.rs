//! A look at the first buckets, for `fks info`.

use super::Index;
use crate::error::Result;

/// What some buckets hold.
#[derive(Default)]
pub(crate) struct Sample {
    /// How many buckets have each size, from 0.
    pub(crate) sizes: Vec<u64>,
    pub(crate) keys: u64,
    pub(crate) key_bytes: u64,
    pub(crate) id_bytes: u64,
    pub(crate) value_bytes: u64,
}

impl Index {
    /// Adds at most `buckets` buckets to a sample.
    pub(crate) fn sample(&self, buckets: usize, sample: &mut Sample) -> Result<()> {
        let (view, _pass) = (self.view(), self.pass());
        for number in 0..self.header().buckets().min(buckets as u64) {
            let (offset, size) = view.bucket(number as usize).map_err(|_| self.bad_bucket())?;
            sample.sizes.resize(sample.sizes.len().max(size + 1), 0);
            sample.sizes[size] += 1;
            for rank in 0..size {
                let place =
                    view.buckets.place(offset, rank).filter(|&place| view.entry(place).is_ok());
                let place = place.ok_or_else(|| self.bad_bucket())?;
                sample.keys += 1;
                sample.key_bytes += place.key_len as u64;
                sample.id_bytes += u64::from(self.header().layout.id_width);
                sample.value_bytes = sample.value_bytes.saturating_add(place.value_len as u64);
            }
        }
        Ok(())
    }
}
