//! The memory of bins. It comes from the system a slab at a time, and goes straight back when dropped.

use std::io;
use std::sync::Mutex;

use memmap2::MmapMut;

use crate::parallel::lock;

pub(crate) const SLAB: usize = 1 << 21;

/// `huge` asks for it to be one page.
pub(super) fn map(huge: bool) -> io::Result<MmapMut> {
    let slab = MmapMut::map_anon(SLAB)?;
    if huge {
        #[cfg(target_os = "linux")]
        let _ = slab.advise(memmap2::Advice::HugePage);
    }
    Ok(slab)
}

/// Slabs that the system has already cleared. Clearing one takes as long as binning many blocks, so
/// a thread should do it while no other waits for it.
#[derive(Default)]
pub(crate) struct Stock(Mutex<Vec<MmapMut>>);

impl Stock {
    /// Adds a slab if there are fewer than `wanted`. A failure is left for whoever needs the memory.
    pub(crate) fn top_up(&self, wanted: usize) {
        let is_short = lock(&self.0).len() < wanted;
        if is_short && let Ok(mut slab) = map(true) {
            slab.iter_mut().step_by(4096).for_each(|byte| *byte = 0);
            lock(&self.0).push(slab);
        }
    }

    pub(super) fn take(&self) -> Option<MmapMut> {
        lock(&self.0).pop()
    }
}
