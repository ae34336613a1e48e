//! A temporary file with no name, which therefore cannot outlive the process.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{Error, Result};
use crate::sys;

/// Threads may share it. Nothing is created until something is written.
pub(crate) struct SpillFile {
    dir: PathBuf,
    file: OnceLock<File>,
    len: AtomicU64,
}

impl SpillFile {
    pub(crate) fn new(dir: &Path) -> Arc<Self> {
        Arc::new(Self { dir: dir.to_owned(), file: OnceLock::new(), len: AtomicU64::new(0) })
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    pub(crate) fn len(&self) -> u64 {
        self.len.load(Ordering::Relaxed)
    }

    pub(crate) fn create(&self) -> Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let file = tempfile::tempfile_in(&self.dir)
            .map_err(Error::io("create a spill file in", &self.dir))?;
        Ok(self.file.get_or_init(|| file))
    }

    /// Sets `len` bytes aside and returns their offset.
    pub(crate) fn reserve(&self, len: u64) -> u64 {
        self.len.fetch_add(len, Ordering::Relaxed)
    }

    pub(crate) fn append(&self, bytes: &[u8]) -> Result<u64> {
        let offset = self.reserve(bytes.len() as u64);
        self.write_at(bytes, offset).map(|()| offset)
    }

    pub(crate) fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        sys::write_at(self.create()?, bytes, offset)
            .map_err(Error::io("write a spill file in", &self.dir))
    }

    /// Visits the first `len` bytes, a piece at a time.
    pub(crate) fn for_each_piece(
        &self,
        len: u64,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        const PIECE: u64 = 1 << 17;
        let mut piece = Vec::new();
        (0..len).step_by(PIECE as usize).try_for_each(|start| {
            piece.resize(PIECE.min(len - start) as usize, 0);
            self.read_at(&mut piece, start).and_then(|()| visit(&piece))
        })
    }

    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        sys::read_at(self.create()?, buffer, offset)
            .map_err(Error::io("read a spill file in", &self.dir))
    }
}
