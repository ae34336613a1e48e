//! Reading: map, look up, batch, iterate, scan, verify, reload. Nothing here knows a layout's bytes.

mod anatomy;
mod batch;
mod disk;
mod explain;
mod files;
mod id_order;
mod index;
mod inherent;
mod iter;
mod open;
mod open_set;
mod pass_options;
mod pipeline;
mod pool;
mod readable;
mod reload;
mod route;
mod scan;
mod sharded;
mod storage;
mod verify;
mod view;

pub use anatomy::{Anatomy, Share};
pub use batch::{GetMany, ShardedGetMany};
pub use explain::{Explanation, Probe};
pub use index::Index;
pub use iter::Iter;
pub use open::OpenOptions;
pub use pass_options::PassOptions;
pub use readable::ReadableIndex;
pub use reload::ReloadingIndex;
pub use scan::{Match, Scan};
pub use sharded::ShardedIndex;
pub use storage::Access;
