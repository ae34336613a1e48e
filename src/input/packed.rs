//! A key's cells as they were written, end to end in one string of bytes. In this form they pass
//! from a parser to its sink, and wait on disk for their types.
//!
//! A byte of marks comes first. Each row then has its length and its cells. A cell is its length plus
//! one, or 0 for null, and then its bytes. A length is one byte, or 255 and four more.

use crate::text::quoted;

/// The key is to be deleted.
pub(super) const REMOVAL: u8 = 1;
/// The rows are a list, however many they are.
pub(super) const LIST: u8 = 2;
/// The record is one that `fks diff` wrote.
pub(super) const CHANGE: u8 = 4;

const LONG: u8 = u8::MAX;

#[derive(Default)]
pub(super) struct Packer {
    bytes: Vec<u8>,
    /// Where the cells of the last row start.
    row_start: usize,
}

impl Packer {
    /// Forgets the last key's rows.
    #[inline]
    pub(super) fn begin(&mut self, marks: u8) {
        self.bytes.clear();
        self.bytes.push(marks);
    }

    #[inline]
    pub(super) fn begin_row(&mut self) {
        self.bytes.extend_from_slice(&[LONG, 0, 0, 0, 0]);
        self.row_start = self.bytes.len();
    }

    /// No record is as long as 4 GiB.
    #[inline]
    pub(super) fn push(&mut self, cell: Option<&[u8]>) {
        match cell.map_or(0, |cell| cell.len() + 1) {
            short @ ..255 => self.bytes.push(short as u8),
            long => {
                self.bytes.push(LONG);
                self.bytes.extend_from_slice(&(long as u32).to_le_bytes());
            }
        }
        self.bytes.extend_from_slice(cell.unwrap_or_default());
    }

    #[inline]
    pub(super) fn end_row(&mut self) {
        let (start, len) = (self.row_start, (self.bytes.len() - self.row_start) as u32);
        self.bytes[start - 4..start].copy_from_slice(&len.to_le_bytes());
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// What a [`Packer`] made.
#[derive(Clone, Copy)]
pub(super) struct Packed<'a> {
    marks: u8,
    rows: &'a [u8],
}

impl<'a> Packed<'a> {
    #[inline]
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let (&marks, rows) = bytes.split_first().unwrap_or((&0, &[]));
        Self { marks, rows }
    }

    pub(super) fn is_removal(self) -> bool {
        self.marks & REMOVAL != 0
    }

    pub(super) fn is_list(self) -> bool {
        self.marks & LIST != 0
    }

    pub(super) fn is_change(self) -> bool {
        self.marks & CHANGE != 0
    }

    /// The packed cells of each row. A key without a value has one row of no cells.
    #[inline]
    pub(super) fn rows(self) -> impl Iterator<Item = &'a [u8]> {
        let (mut rest, no_value) = (self.rows, self.rows.is_empty().then_some(self.rows));
        let rows =
            std::iter::from_fn(move || take_len(&mut rest).and_then(|len| rest.split_off(..len)));
        rows.chain(no_value)
    }
}

/// The cells of one row. `None` is null.
#[inline]
pub(super) fn cells(mut row: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::from_fn(move || match take_len(&mut row)?.checked_sub(1) {
        None => Some(None),
        Some(len) => row.split_off(..len).map(Some),
    })
}

#[inline]
fn take_len(bytes: &mut &[u8]) -> Option<usize> {
    match *bytes.split_off_first()? {
        LONG => Some(u32::from_le_bytes(*bytes.split_off(..4)?.first_chunk()?) as usize),
        short => Some(short.into()),
    }
}

/// A row or a value for a message, unless it has no cells.
pub(super) fn shown(row: &[u8], is_row: bool) -> Option<String> {
    const SHOWN: usize = 8;
    let show = |(number, cell): (usize, Option<&[u8]>)| match cell {
        _ if number == SHOWN => "...".into(),
        None if is_row => "null".into(),
        cell => quoted(cell.unwrap_or_default()),
    };
    let cells: Vec<String> = cells(row).enumerate().take(SHOWN + 1).map(show).collect();
    let what = if is_row { "row" } else { "value" };
    (!cells.is_empty()).then(|| format!("the {what} {}", cells.join(", ")))
}
