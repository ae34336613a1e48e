//! Lookups, one at a time and in batches.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::{ptr, slice};

use fks::internal::shortcut::{self, Caller};
use fks::{Entry, Index, KeyType, ReadableIndex};

use crate::arguments::{array, bytes, given, room};
use crate::open::{Opened, fks_index};
use crate::status::fks_status::{FKS_ABSENT, FKS_OK};
use crate::status::{Failure, Result, fks_status, guard};

/// A key of an index, with its id and its value. The pointers lead into the index's map, so do
/// not write through them or free them.
#[repr(C)]
pub struct fks_entry {
    /// The key as it is stored; see fks_format_key().
    pub key: *const u8,
    pub key_len: usize,
    /// A number that no other key has, below `fks_info.id_limit`.
    pub id: u64,
    /// The value. It is empty if the key has none, or if the index has FKS_INFO_ENCODED_VALUES.
    /// Test `value_len` for that, since the pointer is not null.
    pub value: *const u8,
    pub value_len: usize,
}

/// Some bytes, such as a key in a batch.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct fks_bytes {
    pub data: *const c_void,
    pub len: usize,
}

impl fks_entry {
    const ABSENT: Self =
        Self { key: ptr::null(), key_len: 0, id: u64::MAX, value: ptr::null(), value_len: 0 };
}

impl From<Entry<'_>> for fks_entry {
    #[inline(always)]
    fn from(entry: Entry<'_>) -> Self {
        let (key, id, value) = (entry.key(), entry.id(), entry.value());
        let (key_len, value_len) = (key.len(), value.len());
        Self { key: key.as_ptr(), key_len, id, value: value.as_ptr(), value_len }
    }
}

impl From<&[u8]> for fks_bytes {
    fn from(bytes: &[u8]) -> Self {
        // An empty slice may point nowhere, which a garbage collector such as Go's takes for damage.
        let data = if bytes.is_empty() { c"".as_ptr().cast() } else { bytes.as_ptr().cast() };
        Self { data, len: bytes.len() }
    }
}

/// Gives the caller the outcome of one lookup.
#[inline(always)]
pub(crate) fn answer(
    found: fks::Result<Option<Entry<'_>>>,
    entry: &mut MaybeUninit<fks_entry>,
) -> Result {
    let Some(found) = found? else { return Ok(FKS_ABSENT) };
    entry.write(found.into());
    Ok(FKS_OK)
}

/// Looks a key up in any index. It is kept apart from its cold callers, which are not optimised
/// for speed.
#[inline(never)]
fn get_in_set(index: &Opened, key: &[u8], entry: &mut MaybeUninit<fks_entry>) -> Result {
    answer(index.whole.get(key), entry)
}

/// Fills the caller's entry from a lookup in one file. A function that ends in such a lookup has no
/// guard of its own, which would keep it from ending in a jump. Each part that could panic has one.
struct Fill<'a>(&'a mut MaybeUninit<fks_entry>);

impl Caller for Fill<'_> {
    type Output = fks_status;

    #[inline(always)]
    fn answer(self, found: Option<Entry<'_>>) -> fks_status {
        guard(|| answer(Ok(found), self.0))
    }

    #[inline(always)]
    fn fall_back(self, file: &Index, key: impl AsRef<[u8]>) -> fks_status {
        // A function with C's ABI is known not to unwind, so its callers can end in a jump to it.
        #[inline(never)]
        extern "C" fn get(
            file: &Index,
            key: impl AsRef<[u8]>,
            entry: &mut MaybeUninit<fks_entry>,
        ) -> fks_status {
            guard(|| answer(file.get(key), entry))
        }
        get(file, key, self.0)
    }
}

/// Looks up a number. If the keys are of `key_type`, its bytes need no conversion.
#[inline(always)]
fn get_number<N: Into<i128> + Copy>(
    index: Option<&fks_index>,
    number: N,
    key_type: KeyType,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    #[cold]
    #[inline(never)]
    extern "C" fn checked(
        index: Option<&fks_index>,
        number: impl Into<i128>,
        entry: Option<&mut MaybeUninit<fks_entry>>,
    ) -> fks_status {
        guard(|| {
            let (index, entry) = (&given(index, "index")?.opened, given(entry, "entry")?);
            if index.key_type.integers().is_none() {
                let message = format!("the keys are {}, not integers; use fks_get", index.key_type);
                return Err(Failure::invalid(&message));
            }
            let key = index.key_type.encode_integer(number.into());
            key.map_or(Ok(FKS_ABSENT), |key| get_in_set(index, &key, entry))
        })
    }
    match (index.map(|index| &index.opened), entry) {
        (Some(Opened { only: Some(file), key_type: own, .. }), Some(entry)) if *own == key_type => {
            shortcut::get_integer(file, (number.into() as u64).to_le_bytes(), Fill(entry))
        }
        (_, entry) => checked(index, number, entry),
    }
}

/// Looks up a key, and gives FKS_OK or FKS_ABSENT. The FKS_KEY_ constants say which bytes stand for
/// a key of each type, and a number or a UUID of another length is just absent. A lookup allocates
/// nothing, unless its key is a caseless one or a domain that is unusually long or is not ASCII.
///
/// Ownership: the entry's pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_get(
    index: Option<&fks_index>,
    key: *const c_void,
    len: usize,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn checked(
        index: Option<&fks_index>,
        key: *const c_void,
        len: usize,
        entry: Option<&mut MaybeUninit<fks_entry>>,
    ) -> fks_status {
        guard(|| {
            let (index, entry) = (given(index, "index")?, given(entry, "entry")?);
            // SAFETY: the header asks for `len` bytes.
            get_in_set(&index.opened, unsafe { bytes(key, len, "key") }?, entry)
        })
    }
    match (index.and_then(|index| index.opened.only.as_ref()), entry) {
        (Some(file), Some(entry)) if !key.is_null() && isize::try_from(len).is_ok() => {
            // SAFETY: the header asks for `len` bytes, and a slice can have that many.
            shortcut::get(file, unsafe { slice::from_raw_parts(key.cast(), len) }, Fill(entry))
        }
        // SAFETY: the contract is the same.
        (_, entry) => unsafe { checked(index, key, len, entry) },
    }
}

/// Looks up a number in an index of FKS_KEY_U64 or FKS_KEY_I64. In any other it is an error.
///
/// Ownership: the entry's pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn fks_get_u64(
    index: Option<&fks_index>,
    key: u64,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    get_number(index, key, KeyType::U64, entry)
}

/// As fks_get_u64(), for a signed number.
///
/// Ownership: the entry's pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn fks_get_i64(
    index: Option<&fks_index>,
    key: i64,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    get_number(index, key, KeyType::I64, entry)
}

/// Finds the key that has an id, or gives FKS_ABSENT. The index needs FKS_INFO_REVERSE.
///
/// Ownership: the entry's pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn fks_get_by_id(
    index: Option<&fks_index>,
    id: u64,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    guard(|| answer(given(index, "index")?.opened.whole.get_by_id(id), given(entry, "entry")?))
}

/// Finds the longest key that covers a query, or gives FKS_ABSENT. That is a parent domain, a
/// network that contains an address, or for bytes a prefix. Integers, UUIDs and composite keys
/// cover nothing, and give an error. Every shard must be open.
///
/// Ownership: the entry's pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_longest_match(
    index: Option<&fks_index>,
    query: *const c_void,
    len: usize,
    entry: Option<&mut MaybeUninit<fks_entry>>,
) -> fks_status {
    guard(|| {
        let (index, entry) = (&given(index, "index")?.opened, given(entry, "entry")?);
        // SAFETY: the header asks for `len` bytes.
        let query = unsafe { bytes(query, len, "query") }?;
        match &index.only {
            Some(file) => answer(file.longest_match(query), entry),
            None => answer(index.whole.longest_match(query), entry),
        }
    })
}

/// Looks up `count` keys, and fills `count` entries in their order. It overlaps their reads of
/// memory, so on a large index it is several times as fast as a loop. It gives FKS_OK even if keys
/// are absent: the entry of such a key has a null `key`, and an `id` of UINT64_MAX. After an error,
/// whose message names the key's position, use none of the entries.
///
/// Ownership: the caller owns both arrays. The entries' pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_get_many(
    index: Option<&fks_index>,
    keys: *const fks_bytes,
    count: usize,
    entries: *mut fks_entry,
) -> fks_status {
    guard(|| {
        let index = &given(index, "index")?.opened.whole;
        // SAFETY: the header asks for `count` keys and room for as many entries.
        let (keys, entries) =
            unsafe { (batch(keys, count, "keys")?, room(entries, count, "entries")?) };
        answer_all(ReadableIndex::get_many(index, keys), entries, "keys")
    })
}

/// As fks_get_many(), with the answers of fks_longest_match().
///
/// Ownership: the caller owns both arrays. The entries' pointers last until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_longest_matches(
    index: Option<&fks_index>,
    queries: *const fks_bytes,
    count: usize,
    entries: *mut fks_entry,
) -> fks_status {
    guard(|| {
        let index = &given(index, "index")?.opened.whole;
        // SAFETY: the header asks for `count` queries and room for as many entries.
        let (queries, entries) =
            unsafe { (batch(queries, count, "queries")?, room(entries, count, "entries")?) };
        answer_all(index.longest_matches(queries), entries, "queries")
    })
}

/// The keys of a batch, all of which are checked first.
///
/// # Safety
/// `keys` is null or points to `count` of them. Each has a null `data`, or `len` bytes there.
/// All of them last and do not change for `'a`.
unsafe fn batch<'a>(
    keys: *const fks_bytes,
    count: usize,
    name: &'static str,
) -> Result<impl Iterator<Item = &'a [u8]>> {
    // SAFETY: the caller promises that many.
    let keys = unsafe { array(keys, count, name) }?;
    // SAFETY: the caller promises those bytes.
    let read = |key: &fks_bytes| unsafe { bytes(key.data, key.len, "data") };
    for (position, key) in keys.iter().enumerate() {
        read(key).map_err(|failure| failure.at(name, position))?;
    }
    Ok(keys.iter().map(move |key| read(key).unwrap_or_default()))
}

#[inline(always)]
fn answer_all<'a>(
    answers: impl Iterator<Item = fks::Result<Option<Entry<'a>>>>,
    entries: &mut [MaybeUninit<fks_entry>],
    name: &str,
) -> Result {
    for (position, (found, entry)) in answers.zip(entries).enumerate() {
        let found = found.map_err(|error| Failure::from(error).at(name, position))?;
        entry.write(found.map_or(fks_entry::ABSENT, fks_entry::from));
    }
    Ok(FKS_OK)
}

/// Finds the number of the shard that would have a key. That shard need not be open.
///
/// Ownership: nothing changes hands.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_shard_of(
    index: Option<&fks_index>,
    key: *const c_void,
    len: usize,
    shard: Option<&mut MaybeUninit<usize>>,
) -> fks_status {
    guard(|| {
        let (index, shard) = (given(index, "index")?, given(shard, "shard")?);
        // SAFETY: the header asks for `len` bytes.
        shard.write(index.opened.whole.shard_of(unsafe { bytes(key, len, "key") }?));
        Ok(FKS_OK)
    })
}
