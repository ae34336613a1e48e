//! An index in a file, for large sets of keys that rarely change. You build the file once. A
//! program then opens it at once, whatever its size, and looks keys up much as in a `HashMap`.
//!
//! ```
//! # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
//! use fks::{Builder, Index};
//!
//! let mut builder = Builder::create("fruit.idx")?;
//! builder.insert("apple")?;
//! builder.insert_value("pear", "green")?;
//! builder.finish()?;
//!
//! let index = Index::open("fruit.idx")?;
//! let pear = index.get("pear")?.expect("it was inserted");
//! assert_eq!(pear.id(), 1);
//! assert_eq!(pear.value(), b"green");
//! assert!(!index.contains("plum")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! An index maps each **key**, which is a string of bytes, to an **id** and an optional **value**.
//! Ids count the distinct keys from 0, in the order in which they were first inserted.
//!
//! The file is memory-mapped: the operating system reads only the pages that lookups touch, and
//! every process that opens the file shares them.
//!
//! Each example in these pages builds the index that it reads. To run one, paste it into a function
//! that returns `Result<(), Box<dyn std::error::Error>>`, and end that with `Ok(())`.
//!
//! # Where to look
//!
//! | to | use |
//! |---|---|
//! | write an index of any size, within a memory budget | [`Builder`] and [`BuildOptions`] |
//! | add, change or delete keys | [`BuildOptions::update`], or [`BuildOptions::merge`] |
//! | use integers, UUIDs, domain names or IP networks as keys | [`KeyType`] |
//! | use keys of several parts | [`KeyParts`] |
//! | store typed columns, several values for a key, or compressed values | [`Schema`], [`Duplicates::All`] or [`BuildOptions::compress`] |
//! | open an index | [`Index`] and [`OpenOptions`] |
//! | look up many keys quickly | [`ReadableIndex::ids_of`] for their ids, and [`Index::get_many`] for their entries |
//! | read what a lookup found | [`Entry`] |
//! | find the parent domain, network or prefix that covers a query | [`Index::longest_match`] |
//! | find every occurrence of any key in a text | [`Index::scan`] |
//! | split an index over several files or machines | [`ShardedIndex`] |
//! | write code that reads either one file or several | [`ReadableIndex`] |
//! | keep answering while the index is rebuilt | [`ReloadingIndex`] and [`Follower`] |
//! | handle a failure | [`Error`] and [`ErrorKind`] |
//!
//! # How a lookup works
//!
//! An ordinary hash table must cope with keys that collide, so some of its lookups take many steps.
//! A builder knows all the keys in advance, and can try hash functions until it has some under
//! which no two collide. That is called **perfect hashing**. This crate uses the scheme of Fredman,
//! Komlós and Szemerédi (FKS), which has two levels:
//!
//! - A first hash function sends each key to a **bucket**, which is a group of a few keys. The
//!   file's **directory** has an entry for each bucket.
//! - That entry names a second hash function, which gives each key of the bucket a **slot** of its
//!   own.
//!
//! So a lookup reads one directory entry and one slot. These two reads are its **probes**, and no
//! key needs a third. It then compares the query with the one key that the slot leads to, so the
//! answer is exact. [`ReadableIndex::explain`] shows these steps for any key.
//!
//! # Layouts
//!
//! A file arranges its keys and values in one of two ways, which are called [layouts](Layout). A
//! build chooses the one that suits the data, and the same calls read either. [`BuildOptions::layout`]
//! asks for one by name.
//!
//! # Replacing an index
//!
//! **Never overwrite an open index in place**, as `cp new.idx live.idx` does. The bytes would
//! change under the programs that have the file mapped, which may then crash or give wrong answers.
//! Copy to another name in the same directory and rename it, or open with
//! [`OpenOptions::in_memory`].
//!
//! A [`Builder`] always writes a new file and renames it, which these pages call **publishing** the
//! index. So it is safe to build at the path of an index that is open.
//!
//! # Cargo features
//!
//! | feature | adds | on by default |
//! |---|---|---|
//! | `compression` | building and reading compressed values | yes |
//! | `idna` | [domain keys](KeyType::Domain) that are not ASCII | yes |
//! | `cli` | the commands `fks` and `fks-build`, and all the other features | yes |
//! | `parquet` | what the commands and the Python package need to read Parquet, Arrow and text; nothing in these pages | through `cli` |
//! | `serve` | what `fks serve` needs; nothing in these pages | through `cli` |
//!
//! A program that uses only the library compiles much sooner with `default-features = false`.

mod arch;
#[cfg(feature = "parquet")]
mod arrow;
mod build;
#[cfg(feature = "cli")]
mod cli;
mod error;
mod float;
mod format;
mod hash;
// Without the sources, only some of the rules for cells have a caller.
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
mod ingest;
#[cfg(feature = "parquet")]
mod input;
mod key;
mod layout;
mod limits;
mod names;
mod parallel;
#[cfg(feature = "parquet")]
mod problem;
mod progress;
mod read;
#[cfg(feature = "serve")]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod render;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod scalars;
#[cfg(feature = "serve")]
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
mod serve;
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
pub use layout::ABSENT;
pub use limits::{MAX_KEY_LEN, MAX_SHARDS, MAX_VALUE_LEN};
pub use names::ParseOptionError;
pub use progress::{Phase, Progress};
pub use read::{Access, Anatomy, GetMany, Index, Iter, OpenOptions, ReloadingIndex};
pub use read::{Change, Explanation, Follower, LongestMatches, Probe, ReloadStatus};
pub use read::{Match, PassOptions, ReadableIndex, Scan, ShardedGetMany, ShardedIndex, Share};
pub use stats::{Cleaning, Layout, Stats};
pub use value::{Cell, Column, ColumnReader, ColumnType, Element, Entry, FromCell};
pub use value::{Items, KeyParts, Schema, TimeUnit, Values, Vector};

/// What the commands, the Python module and the C library need. None of it is part of the
/// library's interface, and any of it may change in any release.
#[doc(hidden)]
pub mod internal {
    /// Lookups of Arrow data, and their answers as Arrow data.
    #[cfg(feature = "parquet")]
    pub mod arrow {
        pub use crate::arrow::{Export, Found, Keys, Lists, Matching, Part};
        pub use crate::arrow::{Paths, VectorTrial, WholeStream, map_inner};
    }
    /// The one road into an index, and what it has to say.
    #[cfg(feature = "parquet")]
    pub mod ingest {
        #[cfg(fuzzing)]
        pub use crate::ingest::fuzz::{Parsed, Reading, parse_input};
        pub use crate::ingest::{ColumnChoice, Fitter, IngestOptions, InputCell, Intake, KeyForm};
        pub use crate::ingest::{Hit, RangeKey, SourceColumn, Tokens, parse_range};
        pub use crate::ingest::{Misfits, Overwrite, Provenance, QueryRules, Request, Summary};
        pub use crate::ingest::{
            Nested, Nesting, Target, ValueColumns, Visit, are_reordered, merge,
        };
        pub use crate::input::{
            ColumnRef, Delimiter, Format, Heading, ReadOptions, Title, encoding,
        };
        pub use crate::problem::{Kind, Notices, Place, Problem, Wording};
        pub use crate::{ingest::Hosts, input::same_name};
    }
    /// Numbered tasks on a few threads.
    pub mod parallel {
        pub use crate::parallel::{cores, map};
    }
    /// Lookups for a function that cannot be inlined.
    pub mod shortcut {
        pub use crate::read::shortcut::{Caller, get, get_integer};
    }
    pub use crate::arch::prefetch;
    pub use crate::build::{publish_set, publish_shard};
    #[cfg(feature = "cli")]
    pub use crate::cli::{fks, fks_build};
    pub use crate::format::manifest::{MANIFEST, Manifest, Shard, shard_number, shard_of};
    pub use crate::key::composite::stored_parts;
    #[cfg(feature = "parquet")]
    pub(crate) use crate::read::{IdBins, SortedBin};
    pub use crate::read::{check_sums, open_more_shards};
    #[cfg(all(fuzzing, feature = "serve"))]
    pub use crate::serve::fuzz::Offline;
    #[cfg(feature = "parquet")]
    pub(crate) use crate::value::sequence::Words;
    pub use crate::value::{Peek, peek};

    /// A bit for each part of a key that came from a column of bytes.
    pub fn binary_parts(parts: &crate::KeyParts) -> u16 {
        parts.binary_parts()
    }
}

/// The Rust programs in the manual, as doctests. They run side by side in the package's directory,
/// so each must write only files named `*.idx`, which git ignores, and no two may share a name.
/// `tests/library/manual.rs` checks that.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;

    #[doc = include_str!("../docs/rust.md")]
    struct Rust;
}
