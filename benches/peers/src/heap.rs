//! An allocator that puts large tables on huge pages when asked, whichever crate allocates them.
//!
//! It is plain `malloc` otherwise, so a file builder is timed as it runs in any other program.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const HUGE_PAGE: usize = 2 << 20;

static HUGE: AtomicBool = AtomicBool::new(false);

/// Runs `work`; if `huge`, its allocations of 2 MiB or more are advised to use huge pages.
pub fn with_huge_pages<T>(huge: bool, work: impl FnOnce() -> T) -> T {
    let before = HUGE.swap(huge, Relaxed);
    let result = work();
    HUGE.store(before, Relaxed);
    result
}

pub struct Heap;

fn wants_huge_pages(size: usize) -> bool {
    size >= HUGE_PAGE && HUGE.load(Relaxed)
}

/// Whether `malloc`'s own alignment and pages will do.
fn is_plain(align: usize, size: usize) -> bool {
    align <= align_of::<libc::max_align_t>() && align <= size && !wants_huge_pages(size)
}

// SAFETY: every block comes from the C allocator with at least the size and alignment asked for,
// and goes back to it through `free` or `realloc`.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_plain(layout.align(), layout.size()) {
            // SAFETY: `malloc` has no preconditions.
            return unsafe { libc::malloc(layout.size()).cast() };
        }
        let huge = wants_huge_pages(layout.size());
        let unit = if huge { HUGE_PAGE } else { size_of::<usize>() };
        let size = layout.size().next_multiple_of(unit);
        let mut block = ptr::null_mut();
        // SAFETY: the alignment is a power of two and a multiple of a pointer's size. The advice
        // covers whole pages of the new block only, whose contents are still unspecified.
        unsafe {
            if libc::posix_memalign(&mut block, layout.align().max(unit), size) != 0 {
                return ptr::null_mut();
            }
            if huge {
                libc::madvise(block, size, libc::MADV_HUGEPAGE);
                // A recycled block would keep the small pages it already has.
                libc::madvise(block, size, libc::MADV_DONTNEED);
            }
        }
        block.cast()
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's layout is valid, and a block that is not null has its size.
        unsafe {
            if is_plain(layout.align(), layout.size()) {
                return libc::calloc(layout.size(), 1).cast();
            }
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller guarantees that `old` is a live block of `layout` and that `size` is
        // valid with its alignment. The copy is no longer than either block.
        unsafe {
            if is_plain(layout.align(), size) {
                return libc::realloc(old.cast(), size).cast();
            }
            let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !new.is_null() {
                new.copy_from_nonoverlapping(old, layout.size().min(size));
                self.dealloc(old, layout);
            }
            new
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the caller guarantees that `block` is live and came from this allocator.
        unsafe { libc::free(block.cast()) }
    }
}
