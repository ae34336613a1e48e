//! Editing an index and repairing its checksums, so that the checks behind them are reached.

use fks::Index;
use xxhash_rust::xxh3::xxh3_64;

use crate::spec_reader::{SpecIndex, number, section_checksum};
use crate::support::golden;

/// A field's position and size.
pub type Field = (usize, usize);

pub const VERSION: Field = (8, 4);
pub const HEADER_LEN: Field = (12, 4);
pub const FILE_LEN: Field = (16, 8);
pub const KEYS: Field = (24, 8);
pub const BLOCKS: Field = (32, 8);
pub const SUM_SQUARES: Field = (40, 8);
pub const LARGEST_BUCKET: Field = (80, 4);
pub const KEY_LEN: Field = (88, 4);
pub const VALUE_LEN: Field = (92, 4);
pub const HASH: Field = (96, 1);
pub const KEY_TYPE: Field = (97, 1);
pub const ID_WIDTH: Field = (98, 1);
pub const SLOT_SHIFT: Field = (100, 1);
pub const REVERSE_WIDTH: Field = (99, 1);
pub const GUIDE_UNIT: Field = (101, 1);
pub const TABLE_COUNT: Field = (32, 8);
pub const OFFSET_WIDTH: Field = (100, 1);
pub const LENGTH_WIDTH: Field = (101, 1);
pub const FLAGS: Field = (102, 2);
pub const SECTION_COUNT: Field = (104, 4);

const TABLE: usize = 384;
pub const ROOM: usize = 10_240;

pub const fn row_offset(row: usize) -> Field {
    (TABLE + 48 * row + 24, 8)
}

pub const fn row_len(row: usize) -> Field {
    (TABLE + 48 * row + 32, 8)
}

#[derive(Clone)]
pub struct Section {
    pub name: String,
    pub flags: u64,
    pub bytes: Vec<u8>,
}

/// The bytes of a file that is being edited.
#[derive(Clone)]
pub struct Forgery(pub Vec<u8>);

impl Forgery {
    pub fn of(name: &str) -> Self {
        Self(std::fs::read(golden(&format!("{name}.idx"))).unwrap())
    }

    /// The second reader, to say where things lie.
    pub fn spec(&self) -> SpecIndex {
        SpecIndex::new(self.clone().sealed())
    }

    pub fn get(&self, (at, size): Field) -> u64 {
        number(&self.0, at, size)
    }

    pub fn set(mut self, (at, size): Field, value: u64) -> Self {
        self.0[at..at + size].copy_from_slice(&value.to_le_bytes()[..size]);
        self
    }

    pub fn change(self, field: Field, change: impl FnOnce(u64) -> u64) -> Self {
        let value = change(self.get(field));
        self.set(field, value)
    }

    fn section_bytes(&self, row: usize) -> Option<&[u8]> {
        let (offset, len) = (self.get(row_offset(row)), self.get(row_len(row)));
        self.0.get(offset as usize..)?.get(..len as usize)
    }

    /// Lays the file out again with an edited list of sections.
    pub fn with_sections(self, edit: impl FnOnce(&mut Vec<Section>)) -> Self {
        let section = |row: usize| {
            let at = TABLE + 48 * row;
            let name = String::from_utf8_lossy(&self.0[at..at + 16]).replace('\0', "");
            let bytes = self.section_bytes(row).unwrap().to_vec();
            Section { name, flags: self.get((at + 16, 8)), bytes }
        };
        let mut sections = (0..self.get(SECTION_COUNT) as usize).map(section).collect();
        edit(&mut sections);
        let header_len = (TABLE + 48 * sections.len() + 8).next_multiple_of(64);
        let (mut header, mut body) = (self.0[..TABLE].to_vec(), Vec::<u8>::new());
        for Section { name, flags, bytes } in &sections {
            header.extend(format!("{name:\0<16}").as_bytes());
            let row = [*flags, (header_len + body.len()) as u64, bytes.len() as u64, 0];
            header.extend(row.map(u64::to_le_bytes).as_flattened());
            body.extend(bytes);
        }
        header.resize(header_len, 0);
        let file_len = header_len + body.len();
        Self([header, body].concat())
            .set(HEADER_LEN, header_len as u64)
            .set(FILE_LEN, file_len as u64)
            .set(SECTION_COUNT, sections.len() as u64)
    }

    pub fn adding(self, name: &str, flags: u64, bytes: &[u8]) -> Self {
        let section = Section { name: name.into(), flags, bytes: bytes.into() };
        self.with_sections(|sections| sections.insert(0, section))
    }

    pub fn without(self, name: &str) -> Self {
        self.with_sections(|sections| sections.retain(|section| section.name != name))
    }

    pub fn editing(self, name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> Self {
        self.with_sections(|sections| {
            edit(&mut sections.iter_mut().find(|section| section.name == name).unwrap().bytes);
        })
    }

    /// With padding after the last bucket. A reader takes its quickest paths only for a bucket that
    /// is some 10 KB from the end of its section.
    pub fn roomy(self) -> Self {
        self.editing("buckets", |buckets| buckets.extend([0; ROOM]))
    }

    /// The file with every checksum repaired, as far as its header still says where they are.
    pub fn sealed(mut self) -> Vec<u8> {
        let header_len = self.get(HEADER_LEN) as usize;
        if !(TABLE + 8..=self.0.len()).contains(&header_len) {
            return self.0;
        }
        for row in 0..(self.get(SECTION_COUNT) as usize).min((header_len - TABLE - 8) / 48) {
            let checksum = self.section_bytes(row).map_or(0, section_checksum);
            self = self.set((TABLE + 48 * row + 40, 8), checksum);
        }
        let checksum = xxh3_64(&self.0[..header_len - 8]);
        self.set((header_len - 8, 8), checksum).0
    }

    pub fn open(self) -> fks::Result<Index> {
        Index::from_bytes(self.sealed())
    }

    /// The bytes of a manifest, with its checksum repaired.
    pub fn sealed_manifest(self) -> Vec<u8> {
        let end = self.0.len() - 8;
        let checksum = xxh3_64(&self.0[..end]);
        self.set((end, 8), checksum).0
    }
}
