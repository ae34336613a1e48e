//! What kind of value a file has, for a caller that can only fetch parts of it.

use std::path::Path;

use super::Schema;
use crate::error::{Error, Result};
use crate::format::header::{MAX_HEADER_LEN, frame};
use crate::format::sections::{COLUMNS, LISTS};
use crate::limits::MAX_SCHEMA_LEN;

/// The columns of a file of `len` bytes, and whether it has lists. `read` is given an offset and a
/// length, twice at most. `path` is for messages.
pub fn peek_at_values(
    len: u64,
    path: &Path,
    mut read: impl FnMut(usize, usize) -> std::io::Result<Vec<u8>>,
) -> Result<(Option<Schema>, bool)> {
    let start =
        read(0, len.min(MAX_HEADER_LEN as u64) as usize).map_err(Error::io("read", path))?;
    let (_, sections) = frame(&start, len, path)?;
    let find = |name| sections.iter().find(|section| section.name() == name);
    let has_lists = find(LISTS).is_some();
    let Some(section) = find(COLUMNS) else { return Ok((None, has_lists)) };
    let range = section.range();
    let bytes = read(range.start, range.len().min(2 * MAX_SCHEMA_LEN));
    let bytes = bytes.map_err(Error::io("read", path))?;
    match Schema::decode(&bytes).filter(|_| section.matches(&bytes)) {
        Some((schema, _)) => Ok((Some(schema), has_lists)),
        None => Err(Error::damaged(path, COLUMNS, "it cannot be decoded")),
    }
}
