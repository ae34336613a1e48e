//! What every thread of an attempt needs to know.

use super::budget::Workers;
use super::collect::Input;
use super::options::BuildOptions;

pub(super) struct Job<'a> {
    pub(super) options: &'a BuildOptions,
    pub(super) input: &'a Input,
    pub(super) workers: Workers,
    pub(super) mean_record_len: u64,
}
