//! The manifest of a sharded index, and which shard a key belongs to. `format/shards.md` is the
//! specification.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::header::{HAS_VALUES, TEXT_KEYS};
use super::levels::needs_section;
use crate::error::{Error, Result};
use crate::hash::Xxh3;
use crate::key::KeyType;
use crate::limits::{MAX_FILE_LEN, MAX_KEYS, MAX_SHARDS};
use crate::stats::Stats;

/// The manifest's name in its directory.
pub const MANIFEST: &str = "manifest";

pub(crate) const MAGIC: [u8; 8] = *b"\x89FKM\r\n\x1a\n";
const VERSION: u32 = 1;

/// A required feature: the id limits follow the rows. It is a bit in the upper half of the version,
/// so that a reader that does not know it asks for an upgrade.
const ID_LIMITS: u32 = 1 << 16;
/// A required feature: the key type is one that needs a section in each shard.
const LATER_KEY_TYPE: u32 = 1 << 17;
/// A required feature: updates have added ids, which follow those of the last shard.
const ADDED_IDS: u32 = 1 << 18;
/// A required feature: the key type is composite. It tells a reader that knows `LATER_KEY_TYPE`, but not
/// that type, that the manifest is newer and not damaged. The bit below it is unassigned.
const COMPOSITE_KEYS: u32 = 1 << 20;
const FEATURES: u32 = ID_LIMITS | LATER_KEY_TYPE | ADDED_IDS | COMPOSITE_KEYS;
const MAX_LEN: usize = size_of::<Fields>() + MAX_SHARDS * (size_of::<Row>() + 8) + 8;

fn features_of(key_type: KeyType) -> u32 {
    match key_type {
        KeyType::Composite => LATER_KEY_TYPE | COMPOSITE_KEYS,
        _ if needs_section(key_type) => LATER_KEY_TYPE,
        _ => 0,
    }
}

/// "fksshard" in ASCII. A shard whose own seed were the same would fail the FKS bound and redraw.
const SEED: u64 = 0x666b_7373_6861_7264;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Fields {
    magic: [u8; 8],
    version: U32,
    shards: U32,
    flags: U16,
    key_type: u8,
    reserved: u8,
    added_ids: U32,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Row {
    keys: U64,
    file_bytes: U64,
    checksum: U64,
}

/// What the manifest says of one shard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shard {
    /// Its number of keys.
    pub keys: u64,
    /// What its own ids are below, but for those that updates have added.
    pub id_limit: u64,
    /// Its length.
    pub file_bytes: u64,
    /// The checksum of its header.
    pub checksum: u64,
}

impl Shard {
    /// The row for an index.
    pub fn of(stats: &Stats) -> Self {
        let Stats { keys, id_limit, added_ids, file_bytes, checksum, .. } = *stats;
        Self { keys, id_limit: id_limit - added_ids, file_bytes, checksum }
    }

    /// The name depends on the contents, so a new set never overwrites a file of the old one with
    /// other bytes, and building a shard twice does no harm.
    pub fn file_name(&self, number: usize) -> String {
        format!("shard-{number:05}-{:016x}.idx", self.checksum)
    }
}

/// The number in a name that [`Shard::file_name`] could have given.
pub fn shard_number(name: &str) -> Option<usize> {
    let (number, checksum) = name.strip_prefix("shard-")?.strip_suffix(".idx")?.split_once('-')?;
    let shard = Shard { checksum: u64::from_str_radix(checksum, 16).ok()?, ..Shard::default() };
    number.parse().ok().filter(|&number| shard.file_name(number) == name)
}

/// The error for a directory at `path` where a file is needed.
pub(crate) fn is_directory(path: &Path) -> Error {
    Error::IsDirectory { path: path.to_owned(), sharded: path.join(MANIFEST).exists() }
}

/// The shard of a key as it is stored.
#[inline(always)]
pub(crate) fn shard_of_stored(key: &[u8], shards: usize) -> usize {
    if shards == 1 {
        return 0;
    }
    crate::hash::reduce(const { Xxh3::new(SEED) }.hash(key), shards as u64) as usize
}

/// The shard of a key as `insert` and `get` take it.
#[inline(always)]
pub fn shard_of(key: &[u8], key_type: KeyType, shards: usize) -> usize {
    #[inline(never)]
    fn normalized(key: &[u8], key_type: KeyType, shards: usize) -> usize {
        key_type.with_stored(key, |key| shard_of_stored(key, shards))
    }
    match shards > 1 && key_type.is_normalized() {
        true => normalized(key, key_type, shards),
        false => shard_of_stored(key, shards),
    }
}

/// The list of a set's shards.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Manifest {
    /// The key type of every shard.
    pub key_type: KeyType,
    /// Header flags, for the set as a whole.
    pub(crate) flags: u16,
    /// How many ids updates have given to new keys.
    pub(crate) added_ids: u32,
    /// From 1 to `MAX_SHARDS` of them.
    pub shards: Vec<Shard>,
}

impl Manifest {
    /// A set has values if any shard does, and text keys if all do.
    pub fn new(key_type: KeyType, has_values: bool, text_keys: bool, shards: Vec<Shard>) -> Self {
        let flags = if has_values { HAS_VALUES } else { 0 } | if text_keys { TEXT_KEYS } else { 0 };
        Self { key_type, flags, added_ids: 0, shards }
    }

    /// Whether any key of the set has a value.
    pub fn has_values(&self) -> bool {
        self.flags & HAS_VALUES != 0
    }

    /// The manifest's file.
    pub fn encode(&self) -> Vec<u8> {
        let sparse = self.shards.iter().any(|shard| shard.id_limit != shard.keys);
        let later = features_of(self.key_type);
        let added = if self.added_ids > 0 { ADDED_IDS } else { 0 };
        let fields = Fields {
            magic: MAGIC,
            version: (VERSION | later | added | if sparse { ID_LIMITS } else { 0 }).into(),
            shards: (self.shards.len() as u32).into(),
            flags: self.flags.into(),
            key_type: self.key_type.code(),
            reserved: 0,
            added_ids: self.added_ids.into(),
        };
        let mut bytes = fields.as_bytes().to_vec();
        for &Shard { keys, file_bytes, checksum, .. } in &self.shards {
            let row =
                Row { keys: keys.into(), file_bytes: file_bytes.into(), checksum: checksum.into() };
            bytes.extend(row.as_bytes());
        }
        if sparse {
            bytes.extend(self.shards.iter().flat_map(|shard| shard.id_limit.to_le_bytes()));
        }
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// The last field of the file, which depends on every byte of the set.
    pub fn checksum(&self) -> u64 {
        self.encode().last_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
    }

    /// Reads the bytes of the manifest at `path`.
    pub fn decode(bytes: &[u8], path: &Path) -> Result<Self> {
        let damaged = |detail| Error::damaged(path, MANIFEST, detail);
        let wrong_length = |expected: usize| Error::WrongLength {
            path: path.to_owned(),
            expected: expected as u64,
            found: bytes.len() as u64,
        };
        super::identify(bytes, &MAGIC, VERSION, FEATURES, path)?;
        let (fields, rest) = Fields::ref_from_prefix(bytes)
            .map_err(|_| wrong_length(size_of::<Fields>() + size_of::<Row>() + 8))?;
        let count = fields.shards.get() as usize;
        if !(1..=MAX_SHARDS).contains(&count) {
            return Err(damaged("the shard count is out of range"));
        }
        let limits = if fields.version.get() & ID_LIMITS == 0 { 0 } else { count };
        let tables =
            <[Row]>::ref_from_prefix_with_elems(rest, count).ok().and_then(|(rows, rest)| {
                Some((rows, <[U64]>::ref_from_prefix_with_elems(rest, limits).ok()?))
            });
        let Some((rows, (id_limits, checksum @ [_, _, _, _, _, _, _, _]))) = tables else {
            return Err(wrong_length(
                size_of::<Fields>() + count * size_of::<Row>() + 8 * limits + 8,
            ));
        };
        if xxh3_64(&bytes[..bytes.len() - 8]).to_le_bytes() != checksum {
            return Err(damaged("its checksum does not match"));
        }
        if rows.iter().any(|row| row.keys.get() > MAX_KEYS) {
            return Err(damaged("a key count is over the limit"));
        }
        // Every slot takes a byte of a file, and the limits must not overflow when they are summed.
        if id_limits.iter().any(|limit| limit.get() >= MAX_FILE_LEN) {
            return Err(damaged("an id limit is out of range"));
        }
        let shard = |(number, row): (usize, &Row)| Shard {
            keys: row.keys.get(),
            id_limit: id_limits.get(number).unwrap_or(&row.keys).get(),
            file_bytes: row.file_bytes.get(),
            checksum: row.checksum.get(),
        };
        let features = fields.version.get() & (LATER_KEY_TYPE | COMPOSITE_KEYS);
        Ok(Self {
            key_type: KeyType::from_code(fields.key_type)
                .filter(|&key_type| features_of(key_type) == features)
                .ok_or_else(|| damaged("the key type is unknown"))?,
            flags: fields.flags.get(),
            added_ids: if fields.version.get() & ADDED_IDS == 0 {
                0
            } else {
                fields.added_ids.get()
            },
            shards: rows.iter().enumerate().map(shard).collect(),
        })
    }

    /// Reads the manifest of the set in `dir`.
    pub fn read(dir: &Path) -> Result<Self> {
        use std::io::Read;
        let (path, mut bytes) = (dir.join(MANIFEST), Vec::new());
        let read = std::fs::File::open(&path)
            .and_then(|file| file.take(MAX_LEN as u64 + 1).read_to_end(&mut bytes));
        match read {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound && dir.is_dir() => {
                Err(is_directory(dir))
            }
            Err(error) => Err(Error::io("read", &path)(error)),
            Ok(_) => Self::decode(&bytes, &path),
        }
    }
}
