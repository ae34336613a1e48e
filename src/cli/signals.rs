//! Letting a build tidy up before a signal ends it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};

/// Makes a write past `ulimit -f` an error that can be reported, in place of a core dump.
pub(super) fn survive_file_size_limit() {
    #[cfg(unix)]
    {
        static ONCE: std::sync::Once = std::sync::Once::new();
        let signal = signal_hook::consts::SIGXFSZ;
        ONCE.call_once(|| drop(signal_hook::flag::register(signal, Arc::default())));
    }
}

/// Runs `step` while Ctrl-C, SIGTERM and SIGHUP only set `cancel`. If one did and `step` failed,
/// the process then dies of that signal, as the shell expects.
///
/// Nothing has a name on disk until a build is finishing, so until then signals may simply kill
/// it, even in a read that blocks.
pub(super) fn deferred<T, E>(
    cancel: &Arc<AtomicBool>,
    step: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    let caught = Arc::new(AtomicUsize::new(0));
    for signal in requests_to_end() {
        let _ = signal_hook::flag::register_usize(signal, caught.clone(), signal as usize);
        let _ = signal_hook::flag::register(signal, cancel.clone());
    }
    // A signal may have come between the two.
    cancel.fetch_or(caught.load(Ordering::SeqCst) != 0, Ordering::SeqCst);
    let outcome = step();
    match caught.load(Ordering::SeqCst) {
        signal @ 1.. if outcome.is_err() => {
            drop(signal_hook::low_level::emulate_default_handler(signal as i32))
        }
        _ => {}
    }
    outcome
}

/// Lets the signals that [`deferred`] catches end the process at once again.
pub(super) fn stop_deferring() {
    for signal in requests_to_end() {
        let always = Arc::new(AtomicBool::new(true));
        let _ = signal_hook::flag::register_conditional_default(signal, always);
    }
}

/// Has the first Ctrl-C or SIGTERM only set a flag. A second ends the process at once. SIGHUP does
/// nothing, since people send it to have a server reload.
pub(super) fn ask_to_stop(stop: &Arc<AtomicBool>) {
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGHUP, Arc::default());
    for signal in requests_to_end().filter(|signal| [SIGINT, SIGTERM].contains(signal)) {
        let _ = signal_hook::flag::register_conditional_default(signal, stop.clone());
        let _ = signal_hook::flag::register(signal, stop.clone());
    }
}

/// The signals that ask this process to end.
fn requests_to_end() -> impl Iterator<Item = i32> {
    #[cfg(unix)]
    let signals = [SIGINT, SIGTERM, signal_hook::consts::SIGHUP];
    #[cfg(not(unix))]
    let signals = [SIGINT, SIGTERM];
    signals.into_iter().filter(|&signal| !is_ignored(signal))
}

/// A shell has its background jobs ignore Ctrl-C, and `nohup` has its command ignore SIGHUP. A
/// handler would undo that.
fn is_ignored(signal: i32) -> bool {
    #[cfg(unix)]
    // SAFETY: all zeros is a valid `sigaction`, and with a null new action the call only writes
    // the current one through the other pointer.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
    #[cfg(not(unix))]
    {
        let _ = signal;
        false
    }
}
