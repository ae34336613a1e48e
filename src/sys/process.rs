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
