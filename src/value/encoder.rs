//! From loose payloads to stored ones, in three steps over all the values: a [`Survey`] learns how
//! narrow the columns can be, a [`Sample`] trains the dictionary, and a [`Packer`] writes.

use std::path::Path;

use super::compression::{Compressor, Dictionary, Sample};
use super::encoding::Encoding;
use super::row::{Profile, RowWriter};
use super::{Schema, list};
use crate::error::{Error, Result};
use crate::format::sections::{CODES, COLUMNS, LISTS, ZSTD};
use crate::format::strings;

/// What some of a build's values have in common.
pub(crate) struct Survey<'e> {
    encoding: &'e Encoding,
    has_many_codes: bool,
    profile: Option<Profile>,
    pub(crate) values: u64,
}

impl<'e> Survey<'e> {
    pub(crate) fn new(encoding: &'e Encoding, has_many_codes: bool) -> Self {
        let profile = encoding.schema.as_ref().map(|schema| Profile::new(schema, has_many_codes));
        Self { encoding, has_many_codes, profile, values: 0 }
    }

    /// An empty survey, for merging into this one.
    pub(crate) fn branch(&self) -> Self {
        let mut branch = Self::new(self.encoding, self.has_many_codes);
        branch.profile.iter_mut().zip(&self.profile).for_each(|(own, all)| own.learn_from(all));
        branch
    }

    #[inline]
    pub(crate) fn add(&mut self, payload: &[u8]) {
        for value in self.encoding.values(payload) {
            self.values += 1;
            self.profile.iter_mut().for_each(|profile| profile.add(value));
        }
    }

    /// Roughly the bytes that it takes.
    pub(crate) fn memory(&self) -> usize {
        self.profile.as_ref().map_or(0, Profile::memory)
    }

    pub(crate) fn merge(&mut self, branch: Self) {
        self.values += branch.values;
        self.profile.iter_mut().zip(branch.profile).for_each(|(all, own)| all.merge(own));
    }

    pub(crate) fn finish(self) -> Encoder<'e> {
        let Self { encoding, profile, .. } = self;
        let rows = encoding.schema.as_ref().zip(profile);
        let rows = rows.map(|(schema, it)| RowWriter::new(schema, it, encoding.compressed));
        Encoder { encoding, rows, dictionary: None }
    }
}

pub(crate) struct Encoder<'e> {
    encoding: &'e Encoding,
    rows: Option<RowWriter>,
    dictionary: Option<Dictionary>,
}

impl Encoder<'_> {
    /// Whether anything will be compressed, so that there must be a call to [`Encoder::train`].
    pub(crate) fn needs_training(&self) -> bool {
        self.rows.as_ref().map_or(self.encoding.compressed, RowWriter::compresses)
    }

    pub(crate) fn add_to_sample(&self, payload: &[u8], sample: &mut Sample) {
        for value in self.encoding.values(payload) {
            match &self.rows {
                Some(rows) => rows.compressible(value).for_each(|cell| sample.add(cell)),
                None => sample.add(value),
            }
        }
    }

    pub(crate) fn train(&mut self, sample: &Sample) {
        self.dictionary = Some(Dictionary::train(sample));
    }

    /// Whether the payloads are sure to have one length.
    pub(crate) fn has_one_width(&self) -> bool {
        self.width().is_some()
    }

    fn width(&self) -> Option<usize> {
        self.rows.as_ref().filter(|_| !self.encoding.lists)?.width
    }

    /// That length, if a payload also depends on nothing but its own row.
    pub(crate) fn plain_width(&self) -> Option<usize> {
        self.width().filter(|_| !self.needs_training() && self.matrices().is_empty())
    }

    /// For each column of vectors, where they start in the `vectors` section, and the bytes of one.
    pub(crate) fn matrices(&self) -> &[(u64, usize)] {
        self.rows.as_ref().map_or(&[], |rows| &rows.matrices)
    }

    /// The length of the `vectors` section.
    pub(crate) fn vectors_len(&self) -> u64 {
        self.rows.as_ref().map_or(0, |rows| rows.vectors_len)
    }

    /// For one thread. The first value that it packs has the place `first` among all the vectors.
    /// `path` is the index to blame.
    pub(crate) fn packer<'p>(&'p self, first: u64, path: &'p Path) -> Packer<'p> {
        Packer {
            encoder: self,
            compressor: self.dictionary.as_ref().map(Compressor::new),
            path,
            element: Vec::new(),
            next: first,
            vectors: vec![Vec::new(); self.matrices().len()],
        }
    }

    /// Every section but `vectors`.
    pub(crate) fn sections(&self) -> Vec<(&'static str, Vec<u8>)> {
        let mut sections = Vec::new();
        if let Some(RowWriter { columns, codes, .. }) = &self.rows {
            sections.push((COLUMNS, columns.clone()));
            sections.extend((!codes.is_empty()).then(|| (CODES, codes.clone())));
        }
        if self.encoding.compressed {
            let mut section = Vec::new();
            strings::push(&mut section, self.dictionary.as_ref().map_or(&[][..], |it| &it.bytes));
            sections.push((ZSTD, section));
        }
        sections.extend(self.encoding.lists.then_some((LISTS, Vec::new())));
        let marks = self.encoding.schema.iter().flat_map(Schema::marks);
        sections.extend(marks.map(|name| (name, Vec::new())));
        sections
    }
}

pub(crate) struct Packer<'p> {
    encoder: &'p Encoder<'p>,
    compressor: Option<Compressor<'p>>,
    path: &'p Path,
    element: Vec<u8>,
    /// The place of the next value's vectors.
    pub(crate) next: u64,
    /// For each matrix, the vectors just before that place, until the caller takes them.
    pub(crate) vectors: Vec<Vec<u8>>,
}

impl Packer<'_> {
    /// Appends the stored form of a loose payload.
    #[inline]
    pub(crate) fn pack(&mut self, payload: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let encoding = self.encoder.encoding;
        if !encoding.lists {
            return self.pack_one(payload, out);
        }
        let mut element = std::mem::take(&mut self.element);
        for value in encoding.values(payload) {
            element.clear();
            self.pack_one(value, &mut element)?;
            list::push(out, &element);
        }
        self.element = element;
        Ok(())
    }

    #[inline]
    fn pack_one(&mut self, value: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let mut compress = |value: &[u8], out: &mut Vec<u8>| match &mut self.compressor {
            Some(it) => {
                it.compress(value, out).map_err(Error::io("compress a value of", self.path))
            }
            None => {
                out.extend_from_slice(value);
                Ok(())
            }
        };
        self.next += 1;
        match &self.encoder.rows {
            Some(rows) => {
                rows.pack(value, (self.next - 1, &mut self.vectors), compress, |_, _| {}, out)
            }
            None => compress(value, out),
        }
    }
}
