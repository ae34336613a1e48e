//! Who owns an index's bytes, and what the system is told about their use.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use memmap2::{Mmap, MmapMut};

use crate::names::named;
use crate::parallel::lock;
use crate::sys;

/// How a file that is not yet in memory will be read, for
/// [`OpenOptions::access`](crate::OpenOptions::access). It decides how much the system reads ahead,
/// which is to read the pages after the one that is needed. Systems other than Unix ignore it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// No read-ahead: a lookup reads only the pages it needs. [`iter`](crate::Index::iter) and
    /// [`verify`](crate::Index::verify) turn read-ahead on while they run. On Linux, batches that keep
    /// waiting for the disk read the rest of the index, if it fits in half the available memory.
    #[default]
    Random,
    /// The system's usual read-ahead. It warms a file that fits in memory sooner, and wastes I/O
    /// on one that does not.
    Normal,
    /// For [`iter`](crate::Index::iter) and [`verify`](crate::Index::verify) alone: read far ahead, and let go of what has
    /// been read.
    Sequential,
}

named!(Access, "access pattern", Random = "random", Normal = "normal", Sequential = "sequential");

pub(in crate::read) enum Storage {
    /// Shared with the page cache. `passes` counts the sequential passes under way.
    Mapped { map: Mmap, access: Access, passes: Mutex<usize> },
    /// A private copy of a file.
    Copied(Mmap),
    /// A private copy in a block that other shards of its set share.
    Pooled { block: Arc<Mmap>, range: Range<usize> },
    /// An `Arc`, since moving a `Box` would assert that nothing else points into it.
    Owned(Arc<dyn AsRef<[u8]> + Send + Sync>),
}

// The owner is asked for its bytes once, on opening, so a panic leaves nothing half changed.
impl std::panic::RefUnwindSafe for Storage {}

impl Storage {
    pub(in crate::read) fn owned(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        Self::Owned(Arc::new(bytes))
    }

    pub(in crate::read) fn map(file: &File, access: Access) -> io::Result<Self> {
        // SAFETY: a map is sound only while nobody changes the file. Builders never do: they rename a
        // new file over it, and users are told to do the same, in the crate's docs and on `Index`. If
        // it changes all the same, no read leaves the map, since every bound was copied out before it
        // was checked, or is checked anew. But text that was checked may cease to be UTF-8, and a file
        // that is cut short raises SIGBUS.
        let map = unsafe { Mmap::map(file)? };
        advise(&map, access);
        Ok(Self::Mapped { map, access, passes: Mutex::new(0) })
    }

    pub(in crate::read) fn copy(mut file: impl Read, len: u64) -> io::Result<Self> {
        let mut copy = MmapMut::map_anon(usize::try_from(len).map_err(io::Error::other)?)?;
        #[cfg(target_os = "linux")]
        let _ = copy.advise(memmap2::Advice::HugePage);
        file.read_exact(&mut copy).map_err(|error| match error.kind() {
            kind @ io::ErrorKind::UnexpectedEof => io::Error::new(
                kind,
                "it was cut short while it was being read; try again when it is whole",
            ),
            _ => error,
        })?;
        Ok(Self::Copied(copy.make_read_only()?))
    }

    pub(in crate::read) fn bytes(&self) -> &[u8] {
        match self {
            Self::Mapped { map, .. } | Self::Copied(map) => map,
            Self::Pooled { block, range } => &block[range.clone()],
            Self::Owned(owner) => (**owner).as_ref(),
        }
    }

    /// Asks for huge pages, where the system has them for files.
    pub(in crate::read) fn use_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        if let Self::Mapped { map, .. } = self {
            let _ = map.advise(memmap2::Advice::HugePage);
        }
    }

    /// Reads up to `len` bytes from `start`, which is a multiple of a huge page, and returns how many
    /// there were. Only a mapped file has any to read.
    pub(in crate::read) fn read_ahead(&self, start: usize, len: usize) -> usize {
        let Self::Mapped { map, .. } = self else { return 0 };
        let range = start.min(map.len())..start.saturating_add(len).min(map.len());
        if !range.is_empty() {
            sys::read_ahead(map, range.clone());
        }
        range.len()
    }

    /// Reads the whole file into the page cache and the page table, in huge pages if it can.
    pub(in crate::read) fn preload(&self) -> io::Result<()> {
        let Self::Mapped { map, .. } = self else { return Ok(()) };
        if map.len() >= sys::HUGE_PAGE && sys::fits_in_memory(map.len() as u64) != Some(false) {
            sys::read_ahead(map, 0..map.len());
            sys::collapse_pages(map);
        }
        let _pass = self.pass();
        #[cfg(target_os = "linux")]
        match map.advise(memmap2::Advice::PopulateRead) {
            // Kernels before 5.14 do not know this advice.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {}
            outcome => return outcome,
        }
        std::hint::black_box(map.iter().step_by(4096).fold(0, |all, byte| all | byte));
        Ok(())
    }

    pub(in crate::read) fn lock_in_memory(&self) -> io::Result<()> {
        match self {
            #[cfg(unix)]
            Self::Mapped { map, .. } | Self::Copied(map) => map.lock(),
            #[cfg(unix)]
            Self::Pooled { block, range } => {
                // The first shard locks the whole block, since a lock on a part would split its map.
                if range.start == 0 { block.lock() } else { Ok(()) }
            }
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    pub(in crate::read) fn resident_bytes(&self) -> Option<u64> {
        match self {
            Self::Mapped { map, .. } => sys::cached_bytes(map),
            Self::Copied(_) | Self::Pooled { .. } => sys::resident_bytes(self.bytes()),
            Self::Owned(_) => None,
        }
    }

    /// Turns read-ahead on until the last pass is dropped.
    pub(in crate::read) fn pass(&self) -> Pass<'_> {
        if let Self::Mapped { map, passes, .. } = self {
            let mut passes = lock(passes);
            *passes += 1;
            advise(map, Access::Sequential);
        }
        Pass(self)
    }
}

/// A reading of the file from start to end.
pub(in crate::read) struct Pass<'a>(&'a Storage);

impl Pass<'_> {
    /// Unmaps what has been read, if the index was opened for passes alone, so that the process
    /// stays small. The pages stay in the page cache.
    pub(in crate::read) fn release(&self) {
        #[cfg(target_os = "linux")]
        if let Storage::Mapped { map, access: Access::Sequential, .. } = self.0 {
            // SAFETY: memmap2 counts this advice as a write, since it zeroes a private map. On a
            // shared, read-only map of a file it drops page table entries only, and slices that
            // are still borrowed find the same bytes again (madvise(2)).
            let _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
        }
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        if let Storage::Mapped { map, access, passes } = self.0 {
            let mut passes = lock(passes);
            *passes -= 1;
            if *passes == 0 {
                advise(map, *access);
            }
        }
    }
}

/// Advice changes speed only, so a system that refuses it is no reason to fail.
fn advise(map: &Mmap, access: Access) {
    #[cfg(unix)]
    let _ = map.advise(match access {
        Access::Random => memmap2::Advice::Random,
        Access::Normal => memmap2::Advice::Normal,
        Access::Sequential => memmap2::Advice::Sequential,
    });
    let _ = (map, access);
}
