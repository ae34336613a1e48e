//! Building a sharded index: insertions are set aside by shard, each shard is built in turn, and
//! the manifest is published last.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::attempt;
use super::collect::{Collected, Collector};
use super::options::BuildOptions;
use super::publish::{self, Output};
use super::report::BuildReport;
use crate::error::{Error, Result};
use crate::format::manifest::{MANIFEST, Manifest, Shard, shard_number, shard_of_stored};
use crate::hash::Draw;
use crate::limits::MAX_SHARDS;
use crate::spill::Staged;
use crate::stats::Stats;

/// The directory of a set that is being built.
pub(super) struct SetOutput {
    path: PathBuf,
    dir: PathBuf,
    shards: usize,
}

impl SetOutput {
    /// Checks that the set can be written, and changes nothing.
    pub(super) fn prepare(path: &Path, shards: usize) -> Result<Self> {
        if !(1..=MAX_SHARDS).contains(&shards) {
            return Err(Error::InvalidShardCount { shards });
        }
        let failed = Error::io("write", path);
        let dir = std::path::absolute(path).map_err(&failed)?;
        match fs::metadata(&dir) {
            Ok(old) if !old.is_dir() => {
                return Err(failed(io::Error::other(
                    "it is a file, and a sharded index is a directory; remove it first",
                )));
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(failed(error)),
            _ => {}
        }
        let output = Self { path: path.to_owned(), dir, shards };
        tempfile::tempfile_in(output.spill_dir()).map_err(failed)?;
        Ok(output)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The directory itself, or its parent if it is yet to be made.
    pub(super) fn spill_dir(&self) -> &Path {
        self.dir.parent().filter(|_| !self.dir.is_dir()).unwrap_or(&self.dir)
    }

    /// Builds the shards and publishes the set. Afterwards the directory holds the shards of the
    /// new manifest and of the one it replaced, which a reader may be about to open, and no others.
    pub(super) fn build(
        &self,
        collected: &Collected,
        options: &BuildOptions,
    ) -> Result<BuildReport> {
        let created = match fs::create_dir(&self.dir) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => false,
            outcome => outcome.map(|()| true).map_err(Error::io("create", &self.path))?,
        };
        let outcome = self.replace_set(collected, options, created);
        if outcome.is_err() && created {
            let _ = fs::remove_dir(&self.dir);
        }
        outcome
    }

    fn replace_set(
        &self,
        collected: &Collected,
        options: &BuildOptions,
        created: bool,
    ) -> Result<BuildReport> {
        // Builds take turns, or each would remove the other's shards.
        let turn = publish::open_dir(&self.dir).map_err(Error::io("open", &self.path))?;
        match turn.as_ref().map(fs::File::lock) {
            Some(Err(error)) if error.kind() != io::ErrorKind::Unsupported => {
                return Err(Error::io("lock", &self.path)(error));
            }
            _ => {}
        }
        if let Some(parent) = self.dir.parent().filter(|_| created) {
            let parent = publish::open_dir(parent).and_then(publish::sync_dir);
            parent.map_err(Error::io("sync the directory of", &self.path))?;
        }
        let present = self.shard_files()?;
        let old = match Manifest::read(&self.dir) {
            Err(error @ Error::Io { .. }) => return Err(error),
            old => old.ok(),
        };
        let (mut written, mut published) = (HashSet::new(), false);
        let outcome = self.write_set(collected, options, &mut written, &mut published);
        let unused: Vec<&String> = if published {
            written.extend(
                old.iter()
                    .flat_map(|old| old.shards.iter().enumerate())
                    .map(|(number, shard)| shard.file_name(number)),
            );
            present.difference(&written).collect()
        } else {
            written.difference(&present).collect()
        };
        // What cannot be removed now is removed by the next build.
        unused.into_iter().for_each(|name| drop(fs::remove_file(self.dir.join(name))));
        outcome
    }

    fn file(&self, name: &str) -> Result<Output> {
        Output::prepare_as(&self.dir.join(name), &self.path.join(name))
    }

    fn shard_files(&self) -> Result<HashSet<String>> {
        let entries = fs::read_dir(&self.dir).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let names = entries
            .map_err(Error::io("list", &self.path))?
            .into_iter()
            .filter_map(|entry| entry.file_name().into_string().ok());
        Ok(names.filter(|name| shard_number(name).is_some()).collect())
    }

    fn write_set(
        &self,
        collected: &Collected,
        options: &BuildOptions,
        written: &mut HashSet<String>,
        published: &mut bool,
    ) -> Result<BuildReport> {
        let mut reports = Vec::new();
        for number in 0..self.shards {
            let mut output = self.file(&format!("shard-{number:05}"))?;
            let report = self.build_shard(number, collected, options, &mut output)?;
            let name = Shard::of(&report.stats).file_name(number);
            output.set_name(&name);
            written.insert(name);
            output.publish(&options.observer, &mut false)?;
            reports.push(report);
        }
        let shards = reports.iter().map(|report| Shard::of(&report.stats)).collect();
        let manifest =
            Manifest { key_type: options.key_type, flags: collected.input.flags, shards };
        let mut output = self.file(MANIFEST)?;
        output.start()?.write_at(&manifest.encode(), 0)?;
        output.publish(&options.observer, published)?;

        let stats = Stats {
            checksum: manifest.checksum(),
            ..Stats::sum(reports.iter().map(|report| report.stats.clone()))
        };
        Ok(BuildReport {
            keys: stats.keys,
            duplicates: collected.input.records - stats.keys,
            spilled_bytes: collected.spilled_bytes()
                + reports.iter().map(|report| report.spilled_bytes).sum::<u64>(),
            reproducible: reports.iter().all(|report| report.reproducible),
            stats,
        })
    }

    fn build_shard(
        &self,
        number: usize,
        all: &Collected,
        options: &BuildOptions,
        output: &mut Output,
    ) -> Result<BuildReport> {
        let budget = all.input.budget.less(all.bins.memory());
        let draw = |seed| Draw::new(options.hash, seed);
        let mut collector = Collector::for_shard(options, budget, draw(options.seed), &all.input);
        self.for_each(number, all, |record, key| collector.adopt(record, key))?;
        let mut outcome = attempt::construct(collector.finish()?, options, output, draw);
        if let Ok(report) = &mut outcome {
            // Every shard shares the one blob file.
            report.spilled_bytes -= all.input.blobs.len();
        }
        if let Err(Error::Conflict { first, second, .. }) = &mut outcome {
            // These count the shard's insertions, and the caller knows only the whole input's.
            let (local, mut seen) = ([*first, *second], 0);
            self.for_each(number, all, |record, _| {
                for (wanted, position) in local.into_iter().zip([&mut *first, &mut *second]) {
                    if seen == wanted {
                        *position = record.position;
                    }
                }
                seen += 1;
                Ok(())
            })?;
        }
        outcome
    }

    /// Visits a shard's records, with their keys, in the order they came.
    fn for_each(
        &self,
        number: usize,
        all: &Collected,
        mut visit: impl FnMut(&Staged<'_>, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let shared = all.bins.count() < self.shards;
        all.bins.for_each(number % all.bins.count(), |bytes| {
            let Some(record) = Staged::parse(bytes) else { return Ok(None) };
            let key = record.key(&all.input.blobs)?;
            if !shared || shard_of_stored(&key, self.shards) == number {
                visit(&record, &key)?;
            }
            Ok(Some(record.bytes.len()))
        })
    }
}
