//! Composite keys: their parts, and keys as cells.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use fks::{Cell, KeyBuffer, KeyParts, KeyType};

use crate::arguments::{array, bytes, c_string, given, room};
use crate::cell::fks_cell;
use crate::constants::Numbered;
use crate::key::fill;
use crate::open::fks_index;
use crate::status::fks_status::{FKS_ABSENT, FKS_ERROR_SHARD_NOT_OPEN, FKS_OK};
use crate::status::{Failure, Result, fks_status, guard};

/// A join of up to this many cells keeps them on the stack.
const STACK_CELLS: usize = 16;

/// One part of a composite key.
#[repr(C)]
pub struct fks_key_part {
    /// It is UTF-8, and ends in NUL.
    pub name: *const c_char,
    /// Any FKS_KEY_ constant but FKS_KEY_COMPOSITE. In an index that C builds, a part of
    /// FKS_KEY_BYTES must be UTF-8; use FKS_KEY_HEX for other bytes.
    pub key_type: u32,
}

impl fks_index {
    /// It is `None` only if the keys are not composite.
    fn key_parts(&self) -> Result<Option<&KeyParts>> {
        match self.opened.whole.key_parts() {
            None if self.opened.key_type == KeyType::Composite => {
                let message = "only a shard says what parts the keys have; open at least one";
                Err(Failure::new(FKS_ERROR_SHARD_NOT_OPEN, message))
            }
            parts => Ok(parts),
        }
    }
}

/// The parts of an index's or a builder's keys, for a call that cannot do without them.
pub(crate) fn required(parts: Option<&KeyParts>, key_type: KeyType) -> Result<&KeyParts> {
    parts.ok_or_else(|| Failure::invalid(&format!("the keys are {key_type}, and have no parts")))
}

/// Describes the part of the keys that has a number, counted from 0, or gives FKS_ABSENT. Only keys
/// of FKS_KEY_COMPOSITE have parts. At least one shard of such an index must be open.
///
/// Ownership: the name lasts until fks_close(index).
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub extern "C" fn fks_index_key_part(
    index: Option<&fks_index>,
    number: usize,
    part: Option<&mut MaybeUninit<fks_key_part>>,
) -> fks_status {
    guard(|| {
        let (index, part) = (given(index, "index")?, given(part, "part")?);
        let Some(parts) = index.key_parts()? else { return Ok(FKS_ABSENT) };
        let Some((_, key_type)) = parts.iter().nth(number) else { return Ok(FKS_ABSENT) };
        let names = || parts.iter().map(|(name, _)| c_string(name)).collect();
        let name = index.strings.part_names.get_or_init(names)[number].as_ptr();
        part.write(fks_key_part { name, key_type: key_type.number() });
        Ok(FKS_OK)
    })
}

/// Turns a cell for each part into the key that lookups take in an index of FKS_KEY_COMPOSITE. An
/// FKS_CELL_TEXT is read as people write a key of the part's type, and so is an FKS_CELL_INT or an
/// FKS_CELL_UINT. An FKS_CELL_BYTES has the bytes that fks_get() takes for that type. Any other
/// kind is FKS_ERROR_INVALID. It sets `*key_len` with FKS_OK, and also with
/// FKS_ERROR_BUFFER_TOO_SMALL. It allocates nothing, unless the key has over 512 bytes, or a part
/// that is caseless or a domain is not ASCII. At least one shard must be open.
///
/// Ownership: the caller owns `key`, which has room for `capacity` bytes.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_join_key(
    index: Option<&fks_index>,
    cells: *const fks_cell,
    count: usize,
    key: *mut c_void,
    capacity: usize,
    key_len: Option<&mut MaybeUninit<usize>>,
) -> fks_status {
    guard(|| {
        let index = given(index, "index")?;
        // SAFETY: the header asks for arrays of these lengths.
        let (cells, key) =
            unsafe { (array(cells, count, "cells")?, room(key.cast(), capacity, "key")?) };
        let key_len = given(key_len, "key_len")?;
        let parts = required(index.key_parts()?, index.opened.key_type)?;
        // SAFETY: the header asks for each cell to hold what its kind says.
        unsafe { join(parts, cells, key, key_len) }
    })
}

/// # Safety
/// Each cell holds what its kind says. What it points to lasts for the call, and does not overlap `key`.
pub(crate) unsafe fn join(
    parts: &KeyParts,
    given: &[fks_cell],
    key: &mut [MaybeUninit<u8>],
    key_len: &mut MaybeUninit<usize>,
) -> Result {
    let (mut kept, mut on_stack, mut on_heap) =
        (Vec::new(), [const { Cell::Null }; STACK_CELLS], Vec::new());
    let cells = on_stack.get_mut(..given.len()).unwrap_or_else(|| {
        on_heap.resize(given.len(), Cell::Null);
        &mut on_heap
    });
    for (at, (cell, given)) in cells.iter_mut().zip(given).enumerate() {
        // SAFETY: the caller promises the cell, and `kept` is left alone until the join is done.
        *cell = unsafe { given.borrow(0, &mut kept) }.map_err(|it| it.at("cells", at))?;
    }
    fill(key, parts.join(cells, &mut KeyBuffer::new())?, key_len)
}

/// Turns an entry's key into a cell for each part; `count` must be `fks_info.key_parts`. A number
/// is an FKS_CELL_INT or an FKS_CELL_UINT, and any other part is an FKS_CELL_TEXT, as people write
/// it. One that was built from a column of bytes is an FKS_CELL_BYTES. Their bytes go to `text`, end
/// to end. It sets `*text_len` with FKS_OK, and also with FKS_ERROR_BUFFER_TOO_SMALL. Four times
/// `key_len` is always enough. Bytes that are no key of these parts are FKS_ERROR_INVALID.
///
/// Ownership: the caller owns `cells`, and `text`, which has room for `capacity` bytes. The cells
/// point into `text`, and last as long as it does.
/// Threads: any number at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fks_split_key(
    index: Option<&fks_index>,
    key: *const c_void,
    key_len: usize,
    cells: *mut fks_cell,
    count: usize,
    text: *mut c_char,
    capacity: usize,
    text_len: Option<&mut MaybeUninit<usize>>,
) -> fks_status {
    guard(|| {
        let index = given(index, "index")?;
        // SAFETY: the header asks for arrays of these lengths.
        let (key, cells, text) = unsafe {
            let key = bytes(key, key_len, "key")?;
            (key, room(cells, count, "cells")?, room(text.cast(), capacity, "text")?)
        };
        let text_len = given(text_len, "text_len")?;
        let parts = required(index.key_parts()?, index.opened.key_type)?;
        let split = parts.split(key)?;
        if count != split.len() {
            let message = format!("`count` is {count}, and must be {} ({parts})", split.len());
            return Err(Failure::invalid(&message));
        }
        fill(text, &Vec::from_iter(split.iter().flat_map(bytes_of).copied()), text_len)?;
        let mut offset = 0;
        for (part, cell) in split.iter().zip(cells) {
            let cell = cell.write(fks_cell::lend(part, &mut Vec::new())?);
            // The bytes that were lent end with this call, so the cell must point to their copy.
            let len = bytes_of(part).len();
            if len > 0 {
                cell.value.bytes.data = text[offset..].as_ptr().cast();
                offset += len;
            }
        }
        Ok(FKS_OK)
    })
}

/// The bytes that a part's cell points to. A number has none.
fn bytes_of<'a>(part: &'a Cell<'_>) -> &'a [u8] {
    match part {
        Cell::Text(text) => text.as_bytes(),
        Cell::Bytes(bytes) => bytes,
        _ => &[],
    }
}
