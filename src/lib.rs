//! A persistent, memory-mapped static index. It is built once, with the perfect hashing of
//! Fredman, Komlós and Szemerédi, and answers any lookup exactly, in two probes at worst.
//!
//! An index maps distinct byte-string **keys** to an **id** and an optional **value**. Ids run
//! from 0 in order of first appearance, unless [`BuildOptions::ids`] leaves them out.
//!
//! ```
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("fruit.idx");
//! use fks::{Builder, Index};
//!
//! let mut builder = Builder::create(&path)?;
//! builder.insert("apple")?;
//! builder.insert_value("pear", "green")?;
//! builder.finish()?;
//!
//! let index = Index::open(&path)?;
//! let pear = index.get("pear")?.expect("it was inserted");
//! assert_eq!((pear.id(), pear.value()), (1, &b"green"[..]));
//! assert!(!index.contains("plum")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! - [`Builder`] writes an index of any size within a memory budget; [`BuildOptions`] tunes it.
//!   It also [updates](BuildOptions::update) and [merges](BuildOptions::merge) indexes.
//! - A value may be a row of typed columns with a [`Schema`], be [compressed](BuildOptions::compress),
//!   or be [one of several](Duplicates::All). [`Entry`] says how to read each kind.
//! - [`Index`] reads one. [`Index::get_many`] is the fast way to look up many keys, and
//!   [`OpenOptions`] controls paging.
//! - [`ShardedIndex`] reads a directory of indexes as one, for sets beyond one file or machine.
//! - [`ReadableIndex`] has every way to read either, for code that takes both.
//! - [`ReloadingIndex`] follows a path as new indexes are published there.
//! - [`Index::longest_match`] finds the parent domain, network or prefix that covers a query.
//! - [`Index::scan`] finds every occurrence of any key in a text.
//! - [`ReadableIndex::explain`] shows what one lookup reads.
//!
//! # Layouts
//!
//! A build gives its file the [`Layout`] that suits the data, and the same calls read either.
//! fks 0.1 reads only [`Layout::Square`], so upgrade readers first, or ask for that layout with
//! [`BuildOptions::layout`].
//!
//! # Replacing an index
//!
//! **Never overwrite an open index in place**, as `cp new.idx live.idx` does: no memory map
//! survives that. Copy to another name in the same directory and rename it, as a [`Builder`] does,
//! or open with [`OpenOptions::in_memory`].

mod arch;
#[cfg(feature = "parquet")]
mod arrow;
mod build;
#[cfg(feature = "cli")]
mod cli;
mod error;
mod format;
mod hash;
#[cfg(feature = "cli")]
mod input;
mod key;
mod layout;
mod limits;
mod names;
mod parallel;
mod progress;
mod read;
mod slices;
mod spill;
mod stats;
mod sys;
mod text;
mod value;

pub use build::{BuildOptions, BuildReport, Builder, Duplicates};
pub use error::{Error, ErrorKind, Result};
pub use format::kind::FileKind;
pub use hash::KeyHash;
pub use key::{KeyBuffer, KeyType, ParseKeyError};
pub use limits::{MAX_KEY_LEN, MAX_SHARDS, MAX_VALUE_LEN};
pub use names::ParseOptionError;
pub use progress::{Phase, Progress};
pub use read::{Access, Anatomy, GetMany, Index, Iter, OpenOptions, ReloadingIndex};
pub use read::{Change, Explanation, LongestMatches, Probe};
pub use read::{Match, PassOptions, ReadableIndex, Scan, ShardedGetMany, ShardedIndex, Share};
pub use stats::{Cleaning, Layout, Stats};
pub use value::{Cell, Column, ColumnReader, ColumnType, Element, Entry, FromCell};
pub use value::{Schema, TimeUnit, Values, Vector};

/// What the commands and the Python module need. None of it is part of the library's interface,
/// and any of it may change in any release.
#[doc(hidden)]
pub mod internal {
    /// Arrow data into an index and out of it.
    #[cfg(feature = "parquet")]
    pub mod arrow {
        pub use crate::arrow::*;
    }
    /// Numbered tasks on a few threads.
    pub mod parallel {
        pub use crate::parallel::{cores, map};
    }
    pub use crate::arch::prefetch;
    #[cfg(feature = "cli")]
    pub use crate::cli::{fks, fks_build};
    pub use crate::format::manifest::{MANIFEST, Manifest, Shard, shard_number, shard_of};
    #[cfg(all(fuzzing, feature = "cli"))]
    pub use crate::input::fuzz::{Parsed, parse_input};
    #[cfg(feature = "cli")]
    pub use crate::input::{
        Column as InputColumn, ColumnChoice, Delimiter, Failure, Format, LoadOptions, Loaded,
        Notices, ReadOptions, Target, encoding, load,
    };
    pub use crate::value::peek_at_values;
}
