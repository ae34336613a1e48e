//! A file's bytes, ready for lookups.

use std::path::Path;
use std::sync::Arc;

use yoke::Yokeable;

use crate::arch::opaque;
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::reverse::{self, Reverse};
use crate::format::sections::{HEADER, REVERSE};
use crate::key::KeyType;
use crate::layout::{Cursor, Fault, Finder, Outcome, Record, Shortcuts, Stages};
use crate::value::{Decoder, Entry};

/// The bytes on a lookup's path point outside their section, or its key type cannot read the query.
pub(super) struct Damage;

pub(super) type Found<'a> = Result<Option<Entry<'a>>, Damage>;

#[derive(Clone, Yokeable)]
pub(super) struct View<'a> {
    pub(super) file: &'a [u8],
    pub(super) header: Arc<Header>,
    pub(super) finder: Finder<'a>,
    /// `None` if a payload is its value.
    pub(super) decoder: Option<Arc<Decoder<'a>>>,
    /// The header's, where a lookup reaches it in one read.
    pub(super) key_type: KeyType,
    /// Whether a query must be converted before it is hashed or compared.
    pub(super) normalizes: bool,
    /// The finder's, unless there is a decoder.
    pub(super) shortcuts: Shortcuts,
    pub(super) reverse: Option<Reverse<'a>>,
}

pub(super) fn damaged(path: &Path, fault: Fault) -> Error {
    Error::damaged(path, fault.section, fault.detail)
}

impl<'a> View<'a> {
    pub(super) fn new(file: &'a [u8], path: &'a Path) -> Result<Self> {
        let header = Header::decode(file, path)?;
        let finder = Finder::open(file, &header).map_err(|fault| damaged(path, fault))?;
        let (width, table) = (header.reverse_width, header.section(REVERSE));
        if table.is_some_and(|table| {
            !(1..=finder.locator_width()).contains(&width)
                || table.len() != reverse::section_len(header.id_limit, width)
        }) {
            let detail = "the reverse table's length does not match the key count";
            return Err(Error::damaged(path, HEADER, detail));
        }
        let decoder = Decoder::open(file, &header, path)?;
        Ok(Self {
            file,
            shortcuts: if decoder.is_none() { finder.shortcuts() } else { Shortcuts::default() },
            finder,
            decoder,
            key_type: header.key_type,
            normalizes: header.key_type.is_normalized(),
            reverse: table.map(|_| {
                Reverse::new(header.bytes_of(REVERSE, file), width, header.id_limit > header.keys)
            }),
            header: Arc::new(header),
        })
    }

    /// If it does not, ids are slot numbers, which ascend through a sound file.
    pub(super) fn stores_ids(&self) -> bool {
        self.header.widths.id > 0
    }

    #[inline(always)]
    pub(super) fn entry(&'a self, record: Record<'a>) -> Entry<'a> {
        let Record { key, id, payload } = record;
        Entry { key, id, payload, decoder: self.decoder.as_deref() }
    }

    #[inline(always)]
    pub(super) fn get(&'a self, key: &[u8]) -> Found<'a> {
        self.conclude(self.finder.find_quickly(key), key, None)
    }

    /// The last stage of a lookup in a batch.
    #[inline(always)]
    pub(super) fn compare(&'a self, cursor: &Cursor<'a>, key: &[u8]) -> Found<'a> {
        match self.finder.compare(cursor, key) {
            Outcome::Absent if self.normalizes => in_registers(match cursor.is_ruled_out() {
                true => self.absent(key),
                false => self.get_unusual(key, Some(cursor.hash)),
            }),
            outcome => self.conclude(outcome, key, Some(cursor.hash)),
        }
    }

    #[inline(always)]
    fn conclude(&'a self, outcome: Outcome<'a>, key: &[u8], hash: Option<u64>) -> Found<'a> {
        match outcome {
            Outcome::Found(record) => Ok(Some(self.entry(record))),
            Outcome::Absent => Ok(None),
            Outcome::Unusual => in_registers(self.get_unusual(key, hash)),
        }
    }

    /// Looks up any query in any file. `hash` is that of the query's stored form, if it is known.
    #[cold]
    #[inline(never)]
    fn get_unusual(&'a self, key: &[u8], hash: Option<u64>) -> Found<'a> {
        let found = self.header.key_type.with_stored(key, |key| {
            self.finder.find(key, hash.unwrap_or_else(|| self.finder.hasher().hash(key)))
        });
        found
            .map_err(|_| Damage)?
            .map_or_else(|| self.absent(key), |record| Ok(Some(self.entry(record))))
    }

    /// The answer to a query that no record matches.
    #[cold]
    #[inline(never)]
    fn absent(&self, key: &[u8]) -> Found<'a> {
        self.header.key_type.check_query(key).map(|()| None).map_err(|_| Damage)
    }

    /// The hash and the length of a query's stored form.
    #[inline(always)]
    pub(super) fn hash(&self, key: &[u8]) -> (u64, usize) {
        #[cold]
        #[inline(never)]
        fn normalized(view: &View<'_>, key: &[u8]) -> (u64, usize) {
            view.header.key_type.with_stored(key, |key| (view.finder.hasher().hash(key), key.len()))
        }
        match self.normalizes {
            true => normalized(self, key),
            false => (self.finder.hasher().hash(key), key.len()),
        }
    }
}

/// The same answer, taken apart and put together. A call returns it through memory, and without
/// this the compiler sends the answers of the inlined path that way too.
#[inline(always)]
fn in_registers(found: Found<'_>) -> Found<'_> {
    match found {
        Ok(Some(entry)) => Ok(Some(Entry { id: opaque(entry.id as usize) as u64, ..entry })),
        Ok(None) => Ok(None),
        Err(Damage) => Err(Damage),
    }
}
