//! Rounding to half precision.

use half::f16;

/// The nearest `f16`, or the even one of two that are equally near.
#[inline]
pub(crate) fn nearest_f16(number: f64) -> f16 {
    // The crate ignores the low 32 bits, and so takes a number just past a tie for the tie. If any
    // of them is set, this sets the lowest bit that it does see.
    let bits = number.to_bits();
    f16::from_f64_const(f64::from_bits(bits | u64::from(bits as u32 != 0) << 32))
}
