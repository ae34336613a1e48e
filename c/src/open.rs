//! Opening, verifying and closing an index.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use fks::{Index, KeyType, OpenOptions, ShardedIndex};

use crate::arguments::{self, Growing, check_flags, given, hand_over, read_options};
use crate::info::Strings;
use crate::status::fks_status::FKS_OK;
use crate::status::{Result, fks_status, free, guard};

/// Reads the whole file on opening, and checks it as fks_verify() does.
pub const FKS_OPEN_VERIFY: u64 = 1;
/// Accepts an index whose values are rows, lists or compressed, which only an fks_cursor can read.
/// Without this it is refused, so that a program which reads `entry.value` cannot miss them. With
/// it, read every value through a cursor: the next index at the path may be compressed.
pub const FKS_OPEN_ENCODED_VALUES: u64 = 2;
/// Reads the whole file on opening, so that no lookup waits for the disk.
pub const FKS_OPEN_PRELOAD: u64 = 4;
/// Preloads the file, and keeps it from being paged out. `ulimit -l` must allow that.
pub const FKS_OPEN_LOCK: u64 = 8;
/// Asks Linux for pages of 2 MiB, which speeds up lookups in a file that fits in memory.
pub const FKS_OPEN_HUGE_PAGES: u64 = 16;
/// Copies the file in place of mapping it, so that nothing done to the file can affect the index.
pub const FKS_OPEN_IN_MEMORY: u64 = 32;

/// How to open an index.
#[repr(C)]
pub struct fks_open_options {
    /// Set this to `sizeof(fks_open_options)`.
    pub size: usize,
    /// Any of the FKS_OPEN_ flags, joined with `|`.
    pub flags: u64,
    /// The numbers of the shards to open, or NULL for all. The others' files need not be there.
    pub shards: *const usize,
    /// How many numbers `shards` has.
    pub shard_count: usize,
}

// SAFETY: it starts with `size`, and has only integers and pointers of 8 bytes each.
unsafe impl Growing for fks_open_options {
    const FIRST_SIZE: usize = 32;
}

impl fks_open_options {
    pub(crate) fn to_rust(&self) -> Result<OpenOptions> {
        check_flags(self.flags, FKS_OPEN_IN_MEMORY * 2 - 1)?;
        let (mut options, has) = (OpenOptions::new(), |flag| self.flags & flag != 0);
        options.verify(has(FKS_OPEN_VERIFY)).encoded_values(has(FKS_OPEN_ENCODED_VALUES));
        options.preload(has(FKS_OPEN_PRELOAD)).lock(has(FKS_OPEN_LOCK));
        options.huge_pages(has(FKS_OPEN_HUGE_PAGES)).in_memory(has(FKS_OPEN_IN_MEMORY));
        Ok(options)
    }

    pub(crate) fn chooses_shards(&self) -> bool {
        !self.shards.is_null() || self.shard_count > 0
    }
}

/// An open index: one file, or a directory of shards.
pub struct fks_index {
    pub(crate) opened: Opened,
    pub(crate) strings: Strings,
}

/// The maps of an index. A clone shares them.
#[derive(Clone)]
pub(crate) struct Opened {
    /// The file, if there is only one. A lookup in it need not ask which shard has the key.
    pub(crate) only: Option<Index>,
    pub(crate) whole: ShardedIndex,
    pub(crate) key_type: KeyType,
}

impl From<ShardedIndex> for fks_index {
    fn from(whole: ShardedIndex) -> Self {
        let only = whole.shard(0).filter(|_| whole.shard_count() == 1).cloned();
        let opened = Opened { only, key_type: whole.key_type(), whole };
        Self { opened, strings: Strings::default() }
    }
}

/// Opens the index at `path`, which is a file or a directory of shards. By default this maps it
/// and reads only its header, so it takes microseconds at any size. `options` may be NULL.
///
/// Ownership: the caller owns `*index`, and frees it with fks_close().
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_open(
    path: *const c_char,
    options: *const fks_open_options,
    index: Option<&mut MaybeUninit<*mut fks_index>>,
) -> fks_status {
    guard(|| {
        hand_over(index, "index", || {
            // SAFETY: the header asks for a string, and for a struct as long as its `size`.
            let (path, given) = unsafe { (arguments::path(path, "path")?, read_options(options)?) };
            let options = given.to_rust()?;
            if !given.chooses_shards() {
                return Ok(options.open_sharded(path)?.into());
            }
            // SAFETY: the header asks for that many numbers.
            let shards = unsafe { arguments::array(given.shards, given.shard_count, "shards") }?;
            Ok(options.open_shards(path, shards.iter().copied())?.into())
        })
    })
}

/// Closes an index. NULL is allowed, and does nothing.
///
/// Ownership: it frees `index`, and ends the life of every entry and string that came from it.
/// Iterators and cursors keep their own hold on the file, and go on working.
/// Threads: any, once no other call is using `index`.
#[unsafe(no_mangle)]
pub extern "C" fn fks_close(index: Option<Box<fks_index>>) {
    free(index);
}

/// Reads the whole index on all cores, and checks its checksums, that a lookup finds each key, and
/// that each value can be decoded. Without this, damage in a file's body can give a wrong answer.
///
/// Ownership: nothing changes hands.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn fks_verify(index: Option<&fks_index>) -> fks_status {
    guard(|| {
        given(index, "index")?.opened.whole.verify()?;
        Ok(FKS_OK)
    })
}
