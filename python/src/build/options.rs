//! The keyword arguments of a build, an update or a merge.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use fks::BuildOptions;
use fks::internal::ingest::{ColumnRef, IngestOptions, Overwrite, Request, SourceColumn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::names;
use crate::watch::Watch;

/// What is `None` is left to the library, which in an update takes it from the index.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    key_types: Vec<String>,
    reverse: Option<bool>,
    duplicates: Option<String>,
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
    rebuild: bool,
    create: bool,
    partial: bool,
    op: Option<Named>,
    through: Option<Named>,
    source_column: Option<String>,
    skip_invalid: Option<f64>,
    force: Option<bool>,
    strict: bool,
    provenance: bool,
    memory: Option<u64>,
    threads: usize,
    temp_dir: Option<PathBuf>,
    progress: Option<Py<PyAny>>,
}

/// A column's name, or its number from 1.
#[derive(FromPyObject)]
pub enum Named {
    Name(String),
    Number(usize),
}

impl Named {
    /// `keyword` is the argument that it was given as.
    pub fn column(self, keyword: &str) -> PyResult<ColumnRef> {
        match self {
            Self::Name(name) => Ok(ColumnRef::named(&name)),
            Self::Number(number) => ColumnRef::parse(&number.to_string())
                .map_err(|why| PyValueError::new_err(format!("{keyword} is not valid: {why}"))),
        }
    }
}

impl Options {
    /// The options, and what watches the work.
    pub fn for_library(self) -> PyResult<(IngestOptions, Arc<Watch>)> {
        let mut options = BuildOptions::new();
        options.layout(names::option("layout", &self.layout)?);
        options.threads(self.threads).min_keys(self.min_keys).renumber(self.renumber);
        options.rebuild(self.rebuild);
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
        if let Some(callback) = self.progress.map(|function| watch.callback(function)) {
            options.progress(callback);
        }
        options.cancel_flag(watch.cancel.clone());
        let key_types =
            self.key_types.iter().map(|it| names::key_type(it)).collect::<PyResult<Vec<_>>>()?;
        let overwrite = match self.force {
            Some(true) => Overwrite::Force,
            Some(false) => Overwrite::Refuse,
            None => Overwrite::Warn,
        };
        let (build, strict, forgets_input) = (options, self.strict, !self.provenance);
        let op = self.op.map(|op| op.column("op")).transpose()?;
        let through = self.through.map(|column| column.column("through")).transpose()?;
        let source = self.source_column.map(SourceColumn::named);
        let request =
            Request { op, through, source, is_partial: self.partial, ..Request::default() };
        let usual = IngestOptions { request, creates: self.create, ..IngestOptions::default() };
        let mut options = IngestOptions { build, overwrite, strict, forgets_input, ..usual };
        options.read.skip_invalid = self.skip_invalid;
        options.set_key_types(&key_types);
        Ok((options, watch))
    }
}
