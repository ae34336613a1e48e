//! The directory of a sharded index: taking a turn at it, publishing files in it, and removing
//! those that no reader needs.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::publish::{self, Output};
use crate::error::{Error, Result};
use crate::format::manifest::{MANIFEST, Manifest, Shard, shard_number};
use crate::limits::MAX_SHARDS;
use crate::progress::Observer;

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

    pub(super) fn shards(&self) -> usize {
        self.shards
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The directory itself, or its parent if it is yet to be made.
    pub(super) fn spill_dir(&self) -> &Path {
        self.dir.parent().filter(|_| !self.dir.is_dir()).unwrap_or(&self.dir)
    }

    /// Has `write` publish the shards and return their manifest, and then publishes that.
    /// Afterwards the directory holds the shards of the new manifest and of the one it replaced,
    /// which a reader may be about to open, and no others.
    pub(super) fn replace<T>(
        &self,
        observer: &Observer,
        write: impl FnOnce(&mut NewSet<'_>) -> Result<(Manifest, T)>,
    ) -> Result<T> {
        let created = match fs::create_dir(&self.dir) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => false,
            outcome => outcome.map(|()| true).map_err(Error::io("create", &self.path))?,
        };
        let outcome = self.replace_set(observer, write, created);
        if outcome.is_err() && created {
            let _ = fs::remove_dir(&self.dir);
        }
        outcome
    }

    fn replace_set<T>(
        &self,
        observer: &Observer,
        write: impl FnOnce(&mut NewSet<'_>) -> Result<(Manifest, T)>,
        created: bool,
    ) -> Result<T> {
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
        let mut set = NewSet { output: self, observer, written: HashSet::new() };
        let mut published = false;
        let outcome = write(&mut set).and_then(|(manifest, made)| {
            let mut output = self.file(MANIFEST)?;
            output.start()?.write_at(&manifest.encode(), 0)?;
            output.publish(observer, &mut published).map(|()| made)
        });
        let mut written = set.written;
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
}

/// A set whose shards are being written. No reader sees them until its manifest is published.
pub(super) struct NewSet<'a> {
    output: &'a SetOutput,
    observer: &'a Observer,
    written: HashSet<String>,
}

impl NewSet<'_> {
    /// The file to build a shard in.
    pub(super) fn shard_file(&self, number: usize) -> Result<Output> {
        self.output.file(&format!("shard-{number:05}"))
    }

    /// Gives a finished shard the name under which the manifest will list it.
    pub(super) fn publish(&mut self, number: usize, shard: &Shard, mut file: Output) -> Result<()> {
        let name = shard.file_name(number);
        file.set_name(&name);
        self.written.insert(name);
        file.publish(self.observer, &mut false)
    }
}
