//! What a front end tells [`load`](super::load), and what it hears back.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::input::{Column, ColumnChoice, ReadOptions};
use crate::progress::Observer;
use crate::{BuildOptions, Builder, Duplicates, KeyType, Progress, Result, parallel, sys};

/// The index that is to be written.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// A new one, at this path.
    Create(&'a Path),
    /// One that has all that another has.
    Update {
        /// The index to start from.
        index: &'a Path,
        /// Where the new one goes, which may be the same path.
        output: &'a Path,
        /// Files of keys to leave out.
        delete: &'a [PathBuf],
    },
}

impl Target<'_> {
    pub(super) fn start(self, options: &BuildOptions) -> Result<Builder> {
        match self {
            Self::Create(path) => options.create(path),
            Self::Update { index, output, .. } => options.update_to(index, output),
        }
    }
}

/// How to read the inputs and to build from them.
#[derive(Clone, Default)]
pub struct LoadOptions {
    /// The index's options. The fields below take the place of their namesakes in it.
    pub build: BuildOptions,
    /// The format, the key's column and the like.
    pub read: ReadOptions,
    /// The column whose bytes are the values.
    pub value: Option<Column>,
    /// The columns that make a row.
    pub columns: Vec<ColumnChoice>,
    /// Whether a row has every column but the key's. `columns` then only gives types.
    pub all_columns: bool,
    /// By default that of the index that is updated, or else bytes.
    pub key_type: Option<KeyType>,
    /// What to do when a key comes again with another value.
    pub duplicates: Option<Duplicates>,
    /// The memory budget in bytes.
    pub memory: Option<u64>,
    /// The most threads to use, or 0 for one for each core.
    pub threads: usize,
    /// Called as reading and building advance.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    /// Stops reading and building soon after it is set.
    pub cancel: Option<Arc<AtomicBool>>,
    /// Counts the bytes of the inputs as they are read, before decompression.
    pub bytes_read: Arc<AtomicU64>,
}

impl LoadOptions {
    /// `build`, with the other fields in it.
    pub(crate) fn for_builder(&self) -> BuildOptions {
        let mut options = self.build.clone();
        options.key_type(self.key_type.unwrap_or_default()).threads(self.threads);
        self.duplicates.map(|rule| options.duplicates(rule));
        self.memory.map(|bytes| options.memory(bytes));
        self.progress.clone().map(|callback| options.progress(move |it| callback(it)));
        self.cancel.clone().map(|flag| options.cancel_flag(flag));
        options
    }

    pub(super) fn observer(&self) -> Observer {
        Observer { callback: self.progress.clone(), cancel: self.cancel.clone() }
    }

    pub(super) fn thread_count(&self) -> usize {
        if self.threads > 0 { self.threads } else { parallel::cores() }
    }

    pub(super) fn budget(&self) -> u64 {
        self.memory.or_else(|| Some(sys::available_memory()? / 2)).unwrap_or(u64::MAX)
    }
}

/// What the user should hear about the inputs, whether or not they could be loaded.
#[derive(Clone, Debug, Default)]
pub struct Notices {
    /// Signs that an input was misread.
    pub warnings: Vec<String>,
    /// What was done that the user did not ask for in so many words.
    pub remarks: Vec<String>,
}
