//! The processor instructions that safe Rust does not reach, each with a plain fallback.

/// The size of a cache line on the processors that matter here.
pub(crate) const LINE: usize = 64;

/// Asks for the cache line at `offset` from the start of `bytes`. Any offset is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(bytes: &[T], offset: usize) {
    let address = bytes.as_ptr().cast::<u8>().wrapping_add(offset);
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: SSE is part of x86-64, and a prefetch neither faults nor reads anything the program
    // can see, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: PRFM is part of AArch64. It is a hint: it raises no exception for any address and
    // changes no register, flag or memory.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{0}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Counts bits in one instruction where the processor can. Rust's default x86-64 target may not
/// use POPCNT, and a `target_feature` function would not be inlined into a lookup.
#[derive(Clone, Copy)]
pub(crate) struct BitCounter {
    #[cfg(all(target_arch = "x86_64", not(target_feature = "popcnt"), not(miri)))]
    has_popcnt: bool,
}

impl BitCounter {
    pub(crate) fn detect() -> Self {
        Self {
            #[cfg(all(target_arch = "x86_64", not(target_feature = "popcnt"), not(miri)))]
            has_popcnt: std::arch::is_x86_feature_detected!("popcnt"),
        }
    }

    #[inline(always)]
    pub(crate) fn count(self, bits: u64) -> usize {
        #[cfg(all(target_arch = "x86_64", not(target_feature = "popcnt"), not(miri)))]
        if self.has_popcnt {
            let mut count = bits;
            // SAFETY: `detect`, the only constructor, found the instruction. It changes one
            // register and the flags. The block is not `pure`, so it cannot move above the test.
            unsafe {
                std::arch::asm!("popcnt {0}, {0}", inout(reg) count, options(nomem, nostack));
            }
            return count as usize;
        }
        bits.count_ones() as usize
    }
}

/// Copies between slices of one length. Short ones, as keys are, skip the call to `memcpy`.
#[inline(always)]
pub(crate) fn copy(target: &mut [u8], source: &[u8]) {
    #[inline(always)]
    fn ends<const N: usize>(target: &mut [u8], source: &[u8]) {
        let tail = source.len() - N;
        target[..N].copy_from_slice(&source[..N]);
        target[tail..][..N].copy_from_slice(&source[tail..]);
    }
    match source.len() {
        0 => {}
        8..16 => ends::<8>(target, source),
        16..=32 => ends::<16>(target, source),
        _ => target.copy_from_slice(source),
    }
}
