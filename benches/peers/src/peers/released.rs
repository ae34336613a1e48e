//! fks at an earlier commit: the same peer, compiled against the library that `with-released.sh`
//! takes from git history.

#[path = "fks.rs"]
mod peer;

use fks_released as library;
pub use peer::{build, open};

use super::{AnyTable, Mode};
