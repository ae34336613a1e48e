//! A Karp–Rabin polynomial modulo 2⁶¹ − 1, followed by a Carter–Wegman step.

const PRIME: u64 = (1 << 61) - 1;

/// How many bytes share one reduction.
const STEP: usize = 8;

/// The polynomial's coefficients are the key's bytes, each plus one, so that no coefficient is
/// zero and keys of different lengths are different polynomials.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct KarpRabin {
    /// The point's powers, from the 0th.
    powers: [u64; STEP + 1],
    scale: u64,
    offset: u64,
}

impl KarpRabin {
    /// Draws the point, the scale (not zero) and the offset.
    pub(super) fn parameters(mut word: impl FnMut() -> u64) -> [u64; 3] {
        [word() % PRIME, 1 + word() % (PRIME - 1), word() % PRIME]
    }

    pub(crate) fn new(point: u64, scale: u64, offset: u64) -> Self {
        let mut powers = [1; STEP + 1];
        for i in 1..=STEP {
            powers[i] = modulo(product(powers[i - 1], point % PRIME));
        }
        Self { powers, scale: scale % PRIME, offset: offset % PRIME }
    }

    #[inline(never)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        self.finish(self.fingerprint(key))
    }

    /// The polynomial's value at the point.
    #[inline]
    pub(crate) fn fingerprint(&self, key: &[u8]) -> u64 {
        let (steps, rest) = key.as_chunks::<STEP>();
        let value = steps.iter().fold(0, |value, step| self.append(value, step));
        self.append(value, rest)
    }

    /// The weight of the byte that has just left a window of `len` bytes.
    pub(crate) fn weight(&self, len: usize) -> u64 {
        let bits = (0..usize::BITS - len.leading_zeros()).rev();
        bits.fold(1, |power, bit| {
            let square = modulo(product(power, power));
            modulo(product(square, self.powers[len >> bit & 1]))
        })
    }

    /// The fingerprint of a window moved on by one byte.
    #[inline(always)]
    pub(crate) fn roll(&self, fingerprint: u64, weight: u64, left: u8, entered: u8) -> u64 {
        let change = product(PRIME - weight, u64::from(left) + 1) + u128::from(entered) + 1;
        modulo(product(fingerprint, self.powers[1]) + change)
    }

    /// Horner's rule for up to `STEP` bytes at once.
    #[inline(always)]
    fn append(&self, value: u64, bytes: &[u8]) -> u64 {
        let terms = bytes.iter().rev().zip(&self.powers);
        let sum: u128 = terms.map(|(&byte, &power)| product(u64::from(byte) + 1, power)).sum();
        modulo(product(value, self.powers[bytes.len()]) + sum)
    }

    /// The universal step, widened to 64 bits. The filter reads the low ten, so the three new
    /// ones are copied from just above those.
    #[inline]
    pub(crate) fn finish(&self, fingerprint: u64) -> u64 {
        let mixed = modulo(product(self.scale, fingerprint) + u128::from(self.offset));
        mixed << 3 | (mixed >> 7) & 7
    }
}

#[inline(always)]
fn product(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// `x` modulo the prime, for `x` below 2¹²⁴.
#[inline(always)]
fn modulo(x: u128) -> u64 {
    let folded = (x as u64 & PRIME) + (x >> 61) as u64;
    let folded = (folded & PRIME) + (folded >> 61);
    if folded >= PRIME { folded - PRIME } else { folded }
}
