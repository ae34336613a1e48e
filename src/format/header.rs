//! The header: counts, hash parameters and the table of sections.

use std::ops::Range;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::bucket::{Layout, MAX_SLOT_SHIFT};
use super::{ALIGNMENT, BUCKETS, DIRECTORY, GUIDE, LENGTHS, MAGIC, MAX_KEYS, REVERSE, VERSION};
use super::{MAX_KEY_LEN, MAX_VALUE_LEN, directory, padded, tables};
use crate::error::{Error, Result};
use crate::hash::{Draw, KeyHash, MULTIPLIERS};
use crate::key::KeyType;
use crate::stats::Cleaning;

/// Some key was inserted with a value, even an empty one.
pub(crate) const HAS_VALUES: u16 = 1;
/// Spaces were trimmed from around the keys as they were read.
const TRIMMED: u16 = 2;
/// The keys were read as NUL-terminated records.
const NUL_TERMINATED: u16 = 4;
/// The keys are text, all of it UTF-8.
pub(crate) const TEXT_KEYS: u16 = 8;

pub(crate) fn cleaning(flags: u16) -> Cleaning {
    match flags {
        _ if flags & TRIMMED != 0 => Cleaning::Trimmed,
        _ if flags & NUL_TERMINATED != 0 => Cleaning::NulTerminated,
        _ => Cleaning::Exact,
    }
}

pub(crate) fn with_cleaning(flags: u16, cleaning: Cleaning) -> u16 {
    let flag = match cleaning {
        Cleaning::Exact => 0,
        Cleaning::Trimmed => TRIMMED,
        Cleaning::NulTerminated => NUL_TERMINATED,
    };
    flags & !(TRIMMED | NUL_TERMINATED) | flag
}

/// In place of a key or value length: records give their own.
const VARIABLE: u32 = u32::MAX;
const MAX_HEADER_LEN: usize = 1 << 16;
const CHECKSUM_LEN: usize = 8;
const REQUIRED: u64 = 1;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Fields {
    magic: [u8; 8],
    version: U32,
    header_len: U32,
    file_len: U64,
    keys: U64,
    blocks: U64,
    sum_squares: U64,
    hash_parameters: [U64; 4],
    largest_bucket: U32,
    primary_attempts: U32,
    key_len: U32,
    value_len: U32,
    hash: u8,
    key_type: u8,
    id_width: u8,
    reverse_width: u8,
    slot_shift: u8,
    guide_unit: u8,
    flags: zerocopy::little_endian::U16,
    section_count: U32,
    reserved: [u8; 20],
    multipliers: [U64; MULTIPLIERS],
}

/// A row of the section table.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Section {
    name: [u8; 16],
    flags: U64,
    offset: U64,
    len: U64,
    checksum: U64,
}

impl Section {
    pub(crate) fn new(name: &str, range: Range<u64>, checksum: u64) -> Self {
        let mut padded_name = [0; 16];
        padded_name[..name.len()].copy_from_slice(name.as_bytes());
        let flags = if [DIRECTORY, BUCKETS].contains(&name) { REQUIRED } else { 0 };
        Self {
            name: padded_name,
            flags: flags.into(),
            offset: range.start.into(),
            len: (range.end - range.start).into(),
            checksum: checksum.into(),
        }
    }

    pub(crate) fn name(&self) -> std::borrow::Cow<'_, str> {
        let len = self.name.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        String::from_utf8_lossy(&self.name[..len])
    }

    /// Inside the file, if the section comes from [`Header::decode`].
    pub(crate) fn range(&self) -> Range<usize> {
        self.offset.get() as usize..self.end() as usize
    }

    pub(crate) fn len(&self) -> u64 {
        self.len.get()
    }

    pub(crate) fn end(&self) -> u64 {
        self.offset.get() + self.len.get()
    }

    pub(crate) fn checksum(&self) -> u64 {
        self.checksum.get()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) keys: u64,
    pub(crate) blocks: u64,
    pub(crate) sum_squares: u64,
    pub(crate) largest_bucket: u32,
    pub(crate) primary_attempts: u32,
    pub(crate) draw: Draw,
    pub(crate) key_type: KeyType,
    pub(crate) flags: u16,
    pub(crate) layout: Layout,
    pub(crate) reverse_width: u8,
    pub(crate) guide_unit: u8,
    /// In file order.
    pub(crate) sections: Vec<Section>,
}

impl Header {
    pub(crate) fn len_for(sections: usize) -> u64 {
        padded((size_of::<Fields>() + sections * size_of::<Section>() + CHECKSUM_LEN) as u64)
    }

    pub(crate) fn section(&self, name: &str) -> Option<&Section> {
        self.sections.iter().find(|section| section.name() == name)
    }

    pub(crate) fn buckets(&self) -> u64 {
        self.blocks * directory::FANOUT as u64
    }

    pub(crate) fn file_len(&self) -> u64 {
        self.sections.last().map_or(0, Section::end)
    }

    /// The header's checksum, which through the section table depends on every byte of the file.
    /// `file` has passed [`Header::decode`], or starts with what [`Header::encode`] gave.
    pub(crate) fn checksum_of(file: &[u8]) -> u64 {
        let len = Fields::ref_from_prefix(file).map_or(0, |(fields, _)| fields.header_len.get());
        let stored = file.get(..len as usize).and_then(|header| header.last_chunk());
        stored.map_or(0, |bytes| u64::from_le_bytes(*bytes))
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let len = Self::len_for(self.sections.len());
        let fields = Fields {
            magic: MAGIC,
            version: VERSION.into(),
            header_len: (len as u32).into(),
            file_len: self.file_len().into(),
            keys: self.keys.into(),
            blocks: self.blocks.into(),
            sum_squares: self.sum_squares.into(),
            hash_parameters: self.draw.parameters.map(U64::new),
            largest_bucket: self.largest_bucket.into(),
            primary_attempts: self.primary_attempts.into(),
            key_len: self.layout.key_len.unwrap_or(VARIABLE).into(),
            value_len: self.layout.value_len.unwrap_or(VARIABLE).into(),
            hash: self.draw.kind.code(),
            key_type: self.key_type.code(),
            id_width: self.layout.id_width,
            reverse_width: self.reverse_width,
            slot_shift: self.layout.slot_shift,
            guide_unit: self.guide_unit,
            flags: self.flags.into(),
            section_count: (self.sections.len() as u32).into(),
            reserved: [0; 20],
            multipliers: self.draw.multipliers.map(U64::new),
        };
        let mut bytes = [fields.as_bytes(), self.sections.as_bytes()].concat();
        bytes.resize(len as usize - CHECKSUM_LEN, 0);
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Reads and checks the header of a whole file, touching nothing after it.
    pub(crate) fn decode(file: &[u8], path: &Path) -> Result<Self> {
        let (fields, sections) = frame(file, path)?;
        let damaged = |detail| Error::damaged(path, "header", detail);
        for (number, section) in sections.iter().enumerate() {
            let name = section.name();
            let known = [LENGTHS, GUIDE, DIRECTORY, BUCKETS, REVERSE].contains(&&*name);
            if !known && section.flags.get() & REQUIRED != 0 {
                return Err(Error::UnknownFeature {
                    path: path.to_owned(),
                    name: name.into_owned(),
                });
            }
            if known && sections[..number].iter().any(|earlier| earlier.name == section.name) {
                return Err(damaged("a section is listed twice"));
            }
        }
        let fixed = |len: U32| (len != VARIABLE).then_some(len.get());
        let header = Self {
            keys: fields.keys.get(),
            blocks: fields.blocks.get(),
            sum_squares: fields.sum_squares.get(),
            largest_bucket: fields.largest_bucket.get(),
            primary_attempts: fields.primary_attempts.get(),
            draw: Draw {
                kind: KeyHash::from_code(fields.hash)
                    .ok_or_else(|| damaged("the key hash is unknown"))?,
                parameters: fields.hash_parameters.map(U64::get),
                multipliers: fields.multipliers.map(U64::get),
            },
            key_type: KeyType::from_code(fields.key_type)
                .ok_or_else(|| damaged("the key type is unknown"))?,
            flags: fields.flags.get(),
            layout: Layout {
                key_len: fixed(fields.key_len),
                value_len: fixed(fields.value_len),
                id_width: fields.id_width,
                slot_shift: fields.slot_shift,
            },
            reverse_width: fields.reverse_width,
            guide_unit: fields.guide_unit,
            sections: sections.to_vec(),
        };
        header.check().map_err(damaged)?;
        Ok(header)
    }

    /// The relations between fields that readers rely on.
    fn check(&self) -> Result<(), &'static str> {
        let require = |holds: bool, fault| if holds { Ok(()) } else { Err(fault) };
        let len_of = |name| self.section(name).map(Section::len);
        let Layout { key_len, value_len, id_width, slot_shift } = self.layout;
        require(self.keys <= MAX_KEYS, "the key count is over the limit")?;
        require((1..=MAX_KEYS).contains(&self.blocks), "the block count is out of range")?;
        require((1..=4).contains(&id_width), "the id width is out of range")?;
        require(slot_shift <= MAX_SLOT_SHIFT, "the slot shift is out of range")?;
        require(
            key_len.is_none_or(|len| len as usize <= MAX_KEY_LEN),
            "the key length is over the limit",
        )?;
        require(
            value_len.is_none_or(|len| len as usize <= MAX_VALUE_LEN),
            "the value length is over the limit",
        )?;
        require(
            len_of(DIRECTORY) == Some(self.blocks * size_of::<directory::Block>() as u64),
            "the directory's length does not match the block count",
        )?;
        // Every record has an id, so this keeps work and memory in proportion to the file.
        require(
            len_of(BUCKETS).is_some_and(|len| len > self.keys),
            "the buckets are too short for the keys",
        )?;
        require(
            len_of(REVERSE).is_none_or(|len| {
                (1..=4).contains(&self.reverse_width)
                    && len == tables::reverse_len(self.keys, self.reverse_width)
            }),
            "the reverse table's length does not match the key count",
        )
    }
}

/// Checks what identifies the file, the header's checksum, and that the sections tile the rest.
fn frame<'a>(file: &'a [u8], path: &Path) -> Result<(&'a Fields, &'a [Section])> {
    let damaged = |detail| Error::damaged(path, "header", detail);
    let found = file.len() as u64;
    let wrong_length = |expected| Error::WrongLength { path: path.to_owned(), expected, found };
    super::identify(file, &MAGIC, VERSION, path)?;
    let (fields, _) =
        Fields::ref_from_prefix(file).map_err(|_| wrong_length(Header::len_for(2)))?;
    let len = fields.header_len.get() as usize;
    if !(size_of::<Fields>() + CHECKSUM_LEN..=MAX_HEADER_LEN).contains(&len) {
        return Err(damaged("its length is out of range"));
    }
    let Some(header) = file.get(..len) else {
        let expected = fields.file_len.get();
        return Err(if expected > found {
            wrong_length(expected)
        } else {
            damaged("it is longer than the file")
        });
    };
    let (covered, checksum) = header.split_at(len - CHECKSUM_LEN);
    if xxh3_64(covered).to_le_bytes() != checksum {
        return Err(damaged("its checksum does not match"));
    }
    if fields.file_len != found {
        return Err(wrong_length(fields.file_len.get()));
    }
    let table = &covered[size_of::<Fields>()..];
    let (sections, _) =
        <[Section]>::ref_from_prefix_with_elems(table, fields.section_count.get() as usize)
            .map_err(|_| damaged("the section table does not fit"))?;
    let end = sections.iter().try_fold(len as u64, |start, section| {
        let aligned = (start | section.len.get()).is_multiple_of(ALIGNMENT);
        start.checked_add(section.len.get()).filter(|_| aligned && section.offset == start)
    });
    if end != Some(found) {
        return Err(damaged("the sections do not tile the file"));
    }
    Ok((fields, sections))
}
