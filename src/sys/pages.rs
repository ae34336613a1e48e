//! Bringing the pages of a mapped file into memory ahead of their use. All of this is advice, so a
//! system that refuses it is no reason to fail, and only Linux is asked.

use std::ops::Range;

use memmap2::Mmap;

/// The size of a huge page on the processors that matter here.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Whether so much of a file, if it were read ahead, would leave enough memory for all else. It is
/// `None` where the system does not tell.
pub(crate) fn fits_in_memory(bytes: u64) -> Option<bool> {
    let fits = bytes <= super::available_memory()? / 2;
    // A limit on the address space alone can show that a file does not fit, but not that it does.
    (!fits || super::memory::is_known()).then_some(fits)
}

/// Starts reading the page that holds a byte, and does not wait for it.
pub(crate) fn request_page(byte: &u8) {
    #[cfg(target_os = "linux")]
    linux::advise(byte, 1, libc::MADV_WILLNEED);
    let _ = byte;
}

/// The same for all the pages of some bytes. They would otherwise be read one by one.
#[cold]
#[inline(never)]
pub(crate) fn request_pages(bytes: &[u8]) {
    // For one call, Linux reads no more than the disk takes in one request.
    #[cfg(target_os = "linux")]
    for piece in bytes.chunks(512 << 10) {
        linux::advise(piece.as_ptr(), piece.len(), libc::MADV_WILLNEED);
    }
    let _ = bytes;
}

/// Reads a range of a mapped file from start to end, into huge pages where the system has them. The
/// range starts at a multiple of [`HUGE_PAGE`].
pub(crate) fn read_ahead(map: &Mmap, range: Range<usize>) {
    #[cfg(target_os = "linux")]
    linux::read_ahead(&map[range]);
    #[cfg(not(target_os = "linux"))]
    let _ = (map, range);
}

/// Has the system copy those parts of a mapped file that it holds in small pages into huge ones.
pub(crate) fn collapse_pages(mapped: &[u8]) {
    // The call would go ahead even where the administrator has turned huge pages off.
    #[cfg(target_os = "linux")]
    if std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled")
        .is_ok_and(|it| !it.contains("[never]"))
    {
        linux::advise(mapped.as_ptr(), mapped.len(), linux::MADV_COLLAPSE);
    }
    let _ = mapped;
}

#[cfg(target_os = "linux")]
mod linux {
    /// The libc crate has this only for some C libraries.
    pub(super) const MADV_COLLAPSE: libc::c_int = 25;

    /// Returns whether the system took the advice, which must be one that keeps memory's contents.
    pub(super) fn advise(start: *const u8, len: usize, advice: libc::c_int) -> bool {
        // A lookup must not allocate, which rustix does for this on a kernel before 6.4.
        // SAFETY: `sysconf` takes no pointer and has no precondition.
        let lead = start.addr() % unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        // SAFETY: this file gives only advice that changes neither the contents nor the addresses of
        // any memory, and the call fails for a range that is not mapped.
        unsafe {
            libc::madvise(start.wrapping_sub(lead).cast_mut().cast(), lead + len, advice) == 0
        }
    }

    pub(super) fn read_ahead(mapped: &[u8]) {
        let (start, len) = (mapped.as_ptr(), mapped.len());
        // One small page keeps a huge one from being read in its place, so a few are dropped first.
        if crate::sys::resident_bytes(mapped).is_some_and(|bytes| bytes < len as u64 / 4) {
            advise(start, len, libc::MADV_PAGEOUT);
        }
        // The advice goes to a second map. On the first it would last, and every later fault would
        // read 2 MiB, however short memory had become.
        // SAFETY: with an old length of 0 the call leaves the map as it is, and makes a second one
        // of the same file at an unused address, or fails (mremap(2)).
        let second = unsafe { libc::mremap(start.cast_mut().cast(), 0, len, libc::MREMAP_MAYMOVE) };
        if second == libc::MAP_FAILED {
            return;
        }
        advise(second.cast(), len, libc::MADV_SEQUENTIAL);
        advise(second.cast(), len, libc::MADV_HUGEPAGE);
        // Kernels before 5.14 do not know this advice.
        if !advise(second.cast(), len, libc::MADV_POPULATE_READ) {
            super::request_pages(mapped);
        }
        // SAFETY: this is the map that was made above, and nothing refers to it.
        unsafe { libc::munmap(second, len) };
    }
}
