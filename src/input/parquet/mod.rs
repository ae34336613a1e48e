//! Parquet files, and directories of them, as record batches.

mod batches;
mod calendar;
mod decoder;
mod directory;
mod file;
mod footer;
mod guard;
mod labels;
mod opener;
mod pages;
mod prefixes;
mod table_log;
mod types;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use arrow_schema::{DataType, Field, FieldRef};

use super::source::{spool, unreadable};
use super::{Format, ReadOptions, Source};
use crate::Error;
use crate::problem::{Outcome, Words, bail};
use crate::text::shown;

pub(crate) use batches::Batch;
pub(crate) use decoder::BatchSize;
pub(crate) use file::ParquetFile;
pub(crate) use opener::Opener;

/// The magic number, and the byte that both a page and a footer start with. No text starts so.
const MAGIC: &[u8] = b"PAR1\x15";

/// A Parquet file that has not been opened yet.
pub(crate) struct PartFile {
    name: String,
    place: Place,
    /// The columns that the names of its folders give it, with their values.
    partitions: Vec<(FieldRef, Option<String>)>,
}

enum Place {
    Path(PathBuf),
    Temporary(File),
}

/// The Parquet files among a command's inputs.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) files: Vec<PartFile>,
    /// The name of an input that was not Parquet.
    text: Option<String>,
}

impl Parts {
    /// Keeps an input if it is Parquet, and otherwise gives it back, opened with `open`.
    pub(crate) fn take(
        &mut self,
        path: &Path,
        format: Option<Format>,
        temp_dir: &Path,
        open: impl FnOnce(&Path) -> Outcome<Source>,
    ) -> Outcome<Option<Source>> {
        let mut other = None;
        if let Some(files) = PartFile::find(path, format)? {
            self.files.extend(files);
        } else {
            let (source, has_magic) = open(path)?.starts_with(MAGIC)?;
            let name = source.name().to_owned();
            if format.map_or(has_magic, |format| format == Format::Parquet) {
                self.files.push(PartFile::spool(&name, source.decompress()?.bytes, temp_dir)?);
            } else {
                (self.text, other) = (Some(name), Some(source));
            }
        }
        match self.text.as_ref().zip(self.files.first()) {
            Some((text, PartFile { name, .. })) => {
                bail!(Options => "{} is Parquet and {} is text, and one command takes only one kind", name, text)
            }
            None => Ok(other),
        }
    }
}

impl PartFile {
    /// The files that a path stands for, if it is a Parquet file or a directory of them. It reads
    /// nothing from a pipe.
    pub(crate) fn find(path: &Path, format: Option<Format>) -> Outcome<Option<Vec<Self>>> {
        let is_said = match format {
            None => path.extension().is_some_and(|it| it.eq_ignore_ascii_case("parquet")),
            Some(Format::Parquet) => true,
            Some(_) => return Ok(None),
        };
        if path == Path::new("-") {
            Ok(None)
        } else if path.is_dir() {
            directory::parts(path, is_said)
        } else {
            // A file that is said to be Parquet may still be compressed.
            let is_ready = || has_magic(path) || is_said && format.is_none();
            Ok((path.is_file() && is_ready()).then(|| vec![Self::at(path)]))
        }
    }

    fn at(path: &Path) -> Self {
        Self { name: shown(path), place: Place::Path(path.to_owned()), partitions: Vec::new() }
    }

    /// Copies a stream to a temporary file, since a Parquet file says at its end what it holds.
    fn spool(name: &str, bytes: impl Read, dir: &Path) -> Outcome<Self> {
        let place = Place::Temporary(spool(bytes, name, dir)?);
        Ok(Self { name: name.into(), place, partitions: Vec::new() })
    }

    /// Gives it a column that has one text in every row, unless it has one with that name.
    pub(crate) fn add_text(&mut self, name: &str, text: &str) {
        self.partitions.retain(|(field, _)| field.name() != name);
        self.partitions.push((Field::new(name, DataType::Utf8, true).into(), Some(text.into())));
    }

    fn path(&self) -> Option<&Path> {
        if let Place::Path(path) = &self.place { Some(path) } else { None }
    }

    /// Whether it has no bytes at all, which is how some writers leave a part without rows.
    pub(crate) fn is_blank(&self) -> bool {
        self.path().is_some_and(is_blank)
    }

    /// Reads the footer.
    pub(crate) fn open(&self) -> Outcome<ParquetFile> {
        let file = match &self.place {
            Place::Path(path) => File::open(path).map_err(Error::io("open", path))?,
            Place::Temporary(file) => file.try_clone().map_err(unreadable(&self.name))?,
        };
        ParquetFile::open(file, self)
    }
}

/// Refuses the options that say how to split text, since Parquet could only ignore them.
pub(crate) fn refuse_text_options(options: &ReadOptions) -> Outcome {
    options.setting_for_text().map_or(Ok(()), |setting| refuse_for_text(setting, true))
}

pub(crate) fn refuse_for_text(setting: Words, is_given: bool) -> Outcome {
    match is_given {
        true => bail!(Options => "{} is for text, and the input is Parquet; leave it out", setting),
        false => Ok(()),
    }
}

fn is_blank(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.len() == 0)
}

fn has_magic(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == MAGIC
}
