//! fks with the square layout.

use std::path::Path;

use anyhow::Result;
use fks::{BuildOptions, Layout};

use crate::keys::Key;

pub fn build<K: Key>(keys: &[K], path: &Path) -> Result<()> {
    super::fks::build_with(BuildOptions::new().layout(Layout::Square), keys, path)
}
