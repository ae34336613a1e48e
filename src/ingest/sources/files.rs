//! Files of any format, read as the options and the index that is being updated say.

use std::path::{Path, PathBuf};

use crate::ingest::columns::{Request, Selection, Task};
use crate::ingest::{Intake, KeyForm};
use crate::input::parquet::{PartFile, Parts, refuse_text_options};
use crate::input::{Contents, Format, ReadOptions, Reader, Source, Wanted};
use crate::input::{format_by_extension, starts_with_change};
use crate::problem::{Outcome, Place, bail, problem};
use crate::{Cleaning, parallel, sys};

impl Intake {
    /// Reads the target's files of entries, and then its files of keys to delete.
    pub fn read_files(&mut self) -> Outcome {
        let read = self.read_all().and_then(|()| self.check_warnings());
        // A read that was cancelled fails as a damaged input would.
        read.or_else(|problem| self.options.build.observer.check().map(|()| Err(problem))?)
    }

    fn read_all(&mut self) -> Outcome {
        let (inputs, read) = (self.target.inputs.clone(), self.options.read.clone());
        let parts = self.read_text(&inputs, &read)?;
        if parts.is_empty() {
            self.settle_columns()?;
            let cleaning = self.notes.cleaning(&read);
            self.writer.builder()?.set_cleaning(cleaning);
        } else {
            refuse_text_options(&read)?;
            self.read_parquet(&parts)?;
        }
        for path in self.target.deletions.clone() {
            self.begin_deleting()?;
            let read = self.prepare_deletions(&path)?;
            let parts = self.read_text(&[path], &read)?;
            self.read_parquet(&parts)?;
        }
        Ok(())
    }

    /// The options describe the inputs. They also describe a file of keys to delete if there is no
    /// input, or if its extension says that it has columns. Any other is a plain list.
    fn prepare_deletions(&mut self, path: &Path) -> Outcome<ReadOptions> {
        let (given, by_extension) = (self.options.read.clone(), format_by_extension(path));
        let is_parquet = PartFile::find(path, None)?.is_some();
        let is_described = self.target.inputs.is_empty() || by_extension.is_some() || is_parquet;
        let read = match given {
            _ if self.target.inputs.is_empty() => given,
            _ if is_described => ReadOptions { format: None, ..given },
            ReadOptions { encoding, comment, raw, null, skip_invalid, .. } => {
                ReadOptions { encoding, comment, raw, null, skip_invalid, ..ReadOptions::default() }
            }
        };
        let through = self.options.request.through.clone().filter(|_| is_described);
        let request = Request { through, ..Request::default() }
            .with_keys(self.options.request.keys().filter(|_| is_described));
        let has_columns =
            is_parquet || read.format.or(by_extension).is_some_and(Format::has_columns);
        self.select_deletions(&request, has_columns, &read).map(|()| read)
    }

    /// From now on, the columns that are chosen are those of keys to delete.
    pub(super) fn select_deletions(
        &mut self,
        request: &Request,
        has_columns: bool,
        read: &ReadOptions,
    ) -> Outcome {
        let schema = self.writer.builder()?.schema().filter(|_| has_columns);
        let selection = Selection::new(request, Task::Delete, schema, read)?;
        self.selection = selection.remembering(&self.selection.provenance);
        Ok(())
    }

    /// Reads the inputs, unless they are Parquet. It then gives their files.
    fn read_text(&mut self, inputs: &[PathBuf], read: &ReadOptions) -> Outcome<Vec<PartFile>> {
        let mut parts = Parts::default();
        for path in inputs {
            self.name_source(path);
            if read.format.or_else(|| format_by_extension(path)) == Some(Format::Mmdb) {
                self.read_mmdb(path, read)?;
                continue;
            }
            if read.format == Some(Format::Files) {
                self.read_folder_or_tar(path, read)?;
                continue;
            }
            let known = parts.files.len();
            let source =
                parts.take(path, read.format, self.origins.dir(), |path| self.open(path))?;
            if let Some((column, cell)) =
                self.selection.source.as_ref().zip(self.preparer.source.as_ref())
            {
                parts.files[known..]
                    .iter_mut()
                    .for_each(|file| file.add_text(&column.name, &cell.input));
            }
            source.map_or(Ok(()), |source| self.read_source(source, read.clone()))?;
        }
        Ok(parts.files)
    }

    fn read_source(&mut self, source: Source, mut read: ReadOptions) -> Outcome {
        let key_type = self.admit_keys(KeyForm::Text)?;
        let (name, mut wanted) = (source.name().to_owned(), self.selection.wanted());
        let mut contents = source.decompress()?;
        if self.target.is_update() {
            // Beside a format for the inputs, a file of keys to delete is a plain list.
            let is_open = !self.is_deleting() || self.options.read.format.is_none();
            if is_open && !starts_with_change(&contents.start) {
                self.selection.provenance.settle_format(&mut contents, &read, &wanted);
            }
            self.read_as_update(&contents, &name, &mut read)?;
            let is_json =
                matches!(read.format.or(contents.format), Some(Format::Json | Format::Jsonl));
            self.header_rows = if is_json || self.options.read.no_header { 0 } else { 3 };
        }
        if self.is_shaping && !self.is_deleting() {
            let list = &mut self.selection.provenance.list;
            *list = read.format.or(list.filter(|_| self.target.is_update()));
        }
        match read.format.or(contents.format).filter(|format| !format.has_columns()) {
            // Its one column needs no choosing.
            Some(Format::Vectors) => {
                wanted = Wanted { key: self.options.request.key.clone(), row: None, ..wanted }
            }
            Some(Format::Adblock) if wanted.is_only_row() => {}
            // Its one value goes beside the input's name.
            Some(Format::Map | Format::Cdb)
                if wanted.is_only_row()
                    && self.selection.source.is_some()
                    && self.target.is_update() =>
            {
                wanted = Wanted::default()
            }
            Some(format)
                if !wanted.later_keys.is_empty() && self.options.request.through.is_some() =>
            {
                bail!(Options => "{through} needs columns, and the format {} has none; give {format csv}, tsv or jsonl, or write each range as FIRST-LAST", format)
            }
            Some(format) if wanted.op.is_some() => {
                bail!(Options => "{op} needs columns, and the format {} has none; give {format csv}, tsv or jsonl, or {delimiter whitespace}", format)
            }
            Some(format) if wanted.row.is_some() && self.target.is_update() => {
                bail!(Options => "the index has columns, and the format {} has none; give {format csv}, tsv or jsonl, or {delimiter whitespace}", format)
            }
            _ => {}
        }
        self.origins.begin(Place::Line(name.clone(), 0));
        self.preparer.trims_parts = !read.exact();
        let mut reader =
            Reader::new(&read, &wanted, key_type).spread(self.threads(), self.budget());
        let mut input = reader.open(contents, &name)?;
        let outcome =
            reader.guess_format(&mut input, self).and_then(|it| reader.parse(input, it, self));
        let cut_off = reader.notes.cut_off.take();
        self.notes.join(reader.notes);
        outcome.and(cut_off.map_or(Ok(()), Err))?;
        if self.preparer.source.is_some()
            && self.target.inputs.len() > 1
            && self.origins.so_far() == 0
        {
            self.notes.warn(problem!(Loss at &*name => "{place} gave no keys; check that all of it was downloaded"));
        }
        self.end_input().map_err(|problem| problem.at(&*name))
    }

    /// Has keys read as the index's own were, and the changes that `fks diff` writes as what they are.
    fn read_as_update(&mut self, input: &Contents, name: &str, read: &mut ReadOptions) -> Outcome {
        let may_be_json = matches!(read.format, None | Some(Format::Json | Format::Jsonl));
        if may_be_json && starts_with_change(&input.start) {
            (read.format, read.delimiter, read.escapes) = (Some(Format::Jsonl), None, false);
        }
        let Some(index) = self.writer.builder()?.previous() else { return Ok(()) };
        let is_list = read.format.or(input.format).is_none() && !self.selection.wanted().is_any();
        read.null |= index.cleaning == Cleaning::NulTerminated && is_list && !index.has_values;
        // No key of another type has white space around it.
        read.raw |= index.cleaning != Cleaning::Trimmed && index.key_type.takes_any_text();
        if read.format.is_none() && self.selection.op.is_none() && looks_like_diff(&input.start) {
            self.notes.warn(problem!(Misread at name => "the lines of {place} start with +, - or ~, which were taken as part of the keys; to apply a diff give {json} to fks diff, or give {format lines} if these are keys"));
        }
        Ok(())
    }

    pub(super) fn open(&self, path: &Path) -> Outcome<Source> {
        // An update has a lock to give up, so it must hear of a signal while it waits for a pipe.
        let may_wait = self.target.is_update() && !path.is_file() && !path.is_dir();
        let source = match self.options.build.observer.cancel.clone().filter(|_| may_wait) {
            Some(cancel) => Source::cancellable(path, cancel)?,
            None => Source::open(path)?,
        };
        let source = source.unhurried().counted(self.options.bytes_read.clone());
        Ok(source.read_ahead(self.options.build.threads != 1))
    }

    pub(super) fn threads(&self) -> usize {
        let threads = self.options.build.threads;
        if threads > 0 { threads } else { parallel::cores() }
    }

    pub(in crate::ingest) fn budget(&self) -> u64 {
        self.options.build.memory.or_else(|| Some(sys::available_memory()? / 2)).unwrap_or(u64::MAX)
    }
}

/// Whether these first bytes are what `fks diff` prints when it does not write JSON, and not signed
/// numbers or cdb's records.
fn looks_like_diff(start: &[u8]) -> bool {
    let lines = || start.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    lines().all(|line| matches!(line, [b'+' | b'-' | b'~', ..]))
        && lines().any(|line| !matches!(line, [b'+' | b'-', b'0'..=b'9', ..] | [_]))
}
