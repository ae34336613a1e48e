//! What a server asks of the system. Where that refuses, the server does without.

/// Lets the calling thread, and any that it starts, run only while no other wants the core.
pub(crate) fn use_spare_time() {
    #[cfg(target_os = "linux")]
    // SAFETY: all zeros is a valid `sched_param`, which the call only reads.
    unsafe {
        let parameters: libc::sched_param = std::mem::zeroed();
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_IDLE, &parameters);
    }
}

/// Raises the limit on open files towards `wanted`, and says how many may be open.
pub(crate) fn allow_open_files(wanted: usize) -> usize {
    #[cfg(unix)]
    {
        use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
        let Rlimit { current, maximum } = getrlimit(Nofile);
        let raised = maximum.unwrap_or(u64::MAX).min(wanted as u64);
        if current.is_some_and(|current| current < raised) {
            let _ = setrlimit(Nofile, Rlimit { current: Some(raised), maximum });
        }
        getrlimit(Nofile).current.and_then(|it| it.try_into().ok()).unwrap_or(wanted)
    }
    #[cfg(not(unix))]
    wanted
}

/// Keeps the allocator to so many heaps, and has it give large blocks back at once. glibc would
/// otherwise reserve 64 MiB of addresses for each thread, and keep blocks of up to 32 MiB.
pub(crate) fn limit_heaps(most: usize) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the calls take no pointer, and only change how later blocks are placed.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, most.try_into().unwrap_or(i32::MAX));
        libc::mallopt(libc::M_MMAP_THRESHOLD, 2 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
    let _ = most;
}

/// The number by which [`is_running`] knows the calling thread.
pub(crate) fn thread_number() -> i64 {
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes no argument.
    unsafe {
        libc::syscall(libc::SYS_gettid) as i64
    }
    #[cfg(not(target_os = "linux"))]
    0
}

/// Whether a thread of this process is known to wait for nothing but a core.
pub(crate) fn is_running(thread: i64) -> bool {
    let stat = std::fs::read_to_string(format!("/proc/self/task/{thread}/stat"));
    stat.is_ok_and(|stat| stat.rsplit_once(") ").is_some_and(|(_, fields)| fields.starts_with('R')))
}

/// The bytes of a TCP connection that the other end has not yet confirmed.
#[cfg(target_os = "linux")]
pub(crate) fn unacknowledged_bytes(socket: std::os::fd::BorrowedFd<'_>) -> usize {
    let mut bytes: libc::c_int = 0;
    // SAFETY: the descriptor is open, and for this request the call writes one `int` through the pointer.
    unsafe {
        libc::ioctl(std::os::fd::AsRawFd::as_raw_fd(&socket), libc::TIOCOUTQ, &raw mut bytes)
    };
    bytes.try_into().unwrap_or(0)
}
