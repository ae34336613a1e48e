//! The bit patterns of a directory's filters.

/// The numbers of `bits` bits that have exactly three set, ascending, thinned evenly to 1024.
pub(super) const fn patterns(bits: usize) -> [u32; 1024] {
    let count = bits * (bits - 1) * (bits - 2) / 6;
    let mut table = [0; 1024];
    let (mut pattern, mut rank, mut kept) = (7u32, 0, 0);
    while kept < table.len() {
        if rank == kept * count / table.len() {
            table[kept] = pattern;
            kept += 1;
        }
        // The next larger number with as many bits set.
        let carried = pattern + (1 << pattern.trailing_zeros());
        pattern = carried | ((pattern ^ carried) >> 2 >> pattern.trailing_zeros());
        rank += 1;
    }
    table
}
