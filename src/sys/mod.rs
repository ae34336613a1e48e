//! What differs between operating systems, apart from publishing a file.

mod files;
mod large_reads;
mod maps;
mod memory;
mod pages;
#[cfg(feature = "serve")]
mod process;

use std::fs::File;
use std::io;

#[cfg(target_os = "linux")]
pub(crate) use files::is_fuse;
pub(crate) use files::{
    close, create_unnamed, reflink, takes_random_writes, try_renaming, with_trial_file,
};
pub(crate) use large_reads::request_unless_warm;
pub(crate) use maps::{RESERVED_MAPS, cached_bytes, map_limit, maps_left, resident_bytes};
pub(crate) use memory::available_memory;
pub(crate) use pages::{
    HUGE_PAGE, collapse_pages, fits_in_memory, read_ahead, request_page, request_pages,
};
#[cfg(all(feature = "serve", target_os = "linux"))]
pub(crate) use process::unacknowledged_bytes;
#[cfg(feature = "serve")]
pub(crate) use process::{
    allow_open_files, is_running, limit_heaps, thread_number, use_spare_time,
};

/// `rustix` would find this beside a pointer from the kernel, which it follows. That crashes a program
/// under Valgrind.
#[cfg(unix)]
fn page_size() -> usize {
    // SAFETY: the call takes no pointer.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(4096)
}

/// Fills `buffer` from `offset`. Threads may share the file.
pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset);
    #[cfg(windows)]
    transfer(buffer.len(), |done| {
        std::os::windows::fs::FileExt::seek_read(file, &mut buffer[done..], offset + done as u64)
    })
}

/// Writes all of `bytes` at `offset`. Threads may share the file.
pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::write_all_at(file, bytes, offset);
    #[cfg(windows)]
    transfer(bytes.len(), |done| {
        std::os::windows::fs::FileExt::seek_write(file, &bytes[done..], offset + done as u64)
    })
}

#[cfg(windows)]
fn transfer(len: usize, mut step: impl FnMut(usize) -> io::Result<usize>) -> io::Result<()> {
    let mut done = 0;
    while done < len {
        match step(done)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            moved => done += moved,
        }
    }
    Ok(())
}

/// Starts sending a written range to the disk, so that the final sync has little left to wait
/// for. That sync reports any failure.
pub(crate) fn start_writeback(file: &File, offset: u64, len: usize) {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no pointer, and the descriptor stays open while `file` is borrowed.
    unsafe {
        use std::os::fd::AsRawFd;
        libc::sync_file_range(file.as_raw_fd(), offset as _, len as _, libc::SYNC_FILE_RANGE_WRITE);
    }
    let _ = (file, offset, len);
}

/// What a thread has had from the disk so far. Both are 0 where the system does not tell.
#[derive(Clone, Copy, Default)]
pub(crate) struct DiskUse {
    /// Blocks of 512 bytes, for whatever reason they were read.
    pub(crate) blocks: u64,
    /// The times that it has waited for a page of a map.
    pub(crate) faults: u64,
}

pub(crate) fn disk_use() -> DiskUse {
    #[cfg(target_os = "linux")]
    // SAFETY: all zeros is a valid `rusage`, and the call only writes one through the pointer.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
        DiskUse { blocks: usage.ru_inblock as u64, faults: usage.ru_majflt as u64 }
    }
    #[cfg(not(target_os = "linux"))]
    DiskUse::default()
}

/// A path that leads to an open file even if it has no name. Only Linux makes such files.
pub(crate) fn path_of(file: &std::fs::File) -> std::path::PathBuf {
    #[cfg(target_os = "linux")]
    return format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file)).into();
    #[cfg(not(target_os = "linux"))]
    {
        let _ = file;
        std::path::PathBuf::new()
    }
}
