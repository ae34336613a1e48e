//! The keyword arguments of a build, an update or a merge.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use fks::BuildOptions;
use pyo3::prelude::*;

use crate::names;
use crate::watch::{Callback, Watch};

/// What is `None` is left to the library, which in an update takes it from the index.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    pub key_type: Option<String>,
    reverse: Option<bool>,
    pub duplicates: Option<String>,
    shards: Option<usize>,
    layout: String,
    ids: Option<bool>,
    hash: Option<String>,
    seed: Option<u64>,
    compress: Option<bool>,
    metadata: BTreeMap<String, String>,
    min_keys: u64,
    max_shrink: Option<f64>,
    renumber: bool,
    pub memory: Option<u64>,
    pub threads: usize,
    temp_dir: Option<PathBuf>,
    progress: Option<Py<PyAny>>,
}

impl Options {
    /// All but the key type, with what watches the work and what hears of its progress.
    pub fn for_library(&mut self) -> PyResult<(BuildOptions, Arc<Watch>, Option<Callback>)> {
        let mut options = BuildOptions::new();
        options.layout(names::option("layout", &self.layout)?);
        options.threads(self.threads).min_keys(self.min_keys).renumber(self.renumber);
        if let Some(hash) = &self.hash {
            options.hash(names::option("hash", hash)?);
        }
        if let Some(rule) = &self.duplicates {
            options.duplicates(names::option("duplicates", rule)?);
        }
        self.reverse.map(|reverse| options.reverse(reverse));
        self.ids.map(|ids| options.ids(ids));
        self.seed.map(|seed| options.seed(seed));
        self.compress.map(|compress| options.compress(compress));
        self.max_shrink.map(|percent| options.max_shrink(percent));
        self.shards.map(|shards| options.shards(shards));
        self.memory.map(|memory| options.memory(memory));
        self.temp_dir.as_ref().map(|dir| options.temp_dir(dir));
        for (name, text) in &self.metadata {
            options.metadata(name, text);
        }
        let watch = Arc::<Watch>::default();
        let progress = self.progress.take().map(|function| watch.callback(function));
        progress.clone().map(|callback| options.progress(move |it| callback(it)));
        options.cancel_flag(watch.cancel.clone());
        Ok((options, watch, progress))
    }
}
