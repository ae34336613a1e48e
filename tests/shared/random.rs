//! Seeded numbers for the tests that make their own input.

pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(1);
        xxhash_rust::xxh3::xxh3_64(&self.0.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes())
            % bound
    }
}
