//! What differs between operating systems, apart from publishing a file and paging a map.

use std::fs::File;
use std::io;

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

/// Starts reading the page that holds a byte, and does not wait for it.
pub(crate) fn request_page(byte: &u8) {
    #[cfg(target_os = "linux")]
    {
        let page = std::ptr::from_ref(byte)
            .map_addr(|address| address & !(rustix::param::page_size() - 1));
        // SAFETY: this advice changes neither the contents nor the mapping of any memory.
        unsafe { libc::madvise(page.cast_mut().cast(), 1, libc::MADV_WILLNEED) };
    }
    let _ = byte;
}

/// How many blocks this thread has had read from disk, or 0 where the system does not tell.
pub(crate) fn blocks_read() -> u64 {
    #[cfg(target_os = "linux")]
    // SAFETY: all zeros is a valid `rusage`, and the call only writes one through the pointer.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
        usage.ru_inblock as u64
    }
    #[cfg(not(target_os = "linux"))]
    0
}

/// How many bytes of a map are in the page cache, where the system tells.
pub(crate) fn resident_bytes(map: &memmap2::Mmap) -> Option<u64> {
    #[cfg(unix)]
    {
        let page = rustix::param::page_size();
        let mut states = [0u8; 4096];
        let mut pages = 0;
        for piece in map.chunks(page * states.len()) {
            // SAFETY: the piece is mapped and starts on a page boundary, as the map does, and
            // `states` has room for the byte that the call writes for each of its pages.
            let status = unsafe {
                libc::mincore(
                    piece.as_ptr().cast_mut().cast(),
                    piece.len(),
                    states.as_mut_ptr().cast(),
                )
            };
            if status != 0 {
                return None;
            }
            pages +=
                states[..piece.len().div_ceil(page)].iter().filter(|state| *state & 1 == 1).count();
        }
        Some((pages as u64 * page as u64).min(map.len() as u64))
    }
    #[cfg(not(unix))]
    {
        let _ = map;
        None
    }
}

/// The memory that this process could use now, within any container's limit.
pub(crate) fn available_memory() -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Resource, getrlimit};
        let read = |path: &std::path::Path| std::fs::read_to_string(path).unwrap_or_default();
        let info = read("/proc/meminfo".as_ref());
        let free = info.lines().find_map(|line| {
            let kib = line.strip_prefix("MemAvailable:")?.trim().strip_suffix(" kB")?;
            Some(kib.parse::<u64>().ok()? << 10)
        });
        // A limit on any enclosing control group binds, in version 2 or version 1.
        let groups = read("/proc/self/cgroup".as_ref());
        let limits =
            groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(':')? {
                ("", group) => Some(("/sys/fs/cgroup", group, "memory.max")),
                ("memory", group) => {
                    Some(("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
                }
                _ => None,
            });
        let limits = limits.flat_map(|(root, group, name)| {
            let enclosing = std::path::Path::new(group.trim_start_matches('/')).ancestors();
            enclosing.filter_map(move |group| {
                read(&std::path::Path::new(root).join(group).join(name)).trim().parse().ok()
            })
        });
        // Address space also goes to thread stacks and allocator arenas.
        let ulimits = [Resource::As, Resource::Data].map(|what| Some(getrlimit(what).current? / 2));
        free.into_iter().chain(limits).chain(ulimits.into_iter().flatten()).min()
    }
    #[cfg(all(unix, not(target_os = "linux")))]
    {
        // SAFETY: `sysconf` takes no pointer and has no precondition.
        let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
        Some(u64::try_from(pages).ok()? * rustix::param::page_size() as u64 / 2)
    }
    #[cfg(not(unix))]
    None
}
