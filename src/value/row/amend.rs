//! Packing more rows in the way that a file already packs its own.

use foldhash::HashMap;
use zerocopy::{FromBytes, IntoBytes};

use super::field::{Class, Descriptor, NEVER_NULL, Storage};
use super::loose;
use super::profile::{ALL_CODED_BYTES, single};
use super::write::RowWriter;
use crate::error::Result;
use crate::format::padded;
use crate::format::rebuild::{Halt, Reason, ensure};
use crate::value::{ColumnType, Schema};

/// The most entries that a column's table may have.
const MOST_CODES: usize = 1 << 16;

pub(crate) struct RowAmender<'a> {
    writer: RowWriter,
    /// What stands before the descriptors in the `columns` section.
    preamble: &'a [u8],
    descriptors: Vec<Descriptor>,
    /// One for each column, which is empty unless that has codes.
    tables: Vec<Table>,
    coded_bytes: usize,
    /// The old bytes of each column of vectors, and the bytes of one vector.
    pub(crate) matrices: Vec<(&'a [u8], usize)>,
    /// How many vectors each of those columns has.
    pub(crate) places: u64,
}

#[derive(Default)]
struct Table {
    /// The bytes of a cell, or the 8 of a word.
    entries: Vec<Box<[u8]>>,
    codes: HashMap<Box<[u8]>, u16>,
}

impl<'a> RowAmender<'a> {
    /// Takes the sections `columns`, `codes` and `vectors`, which a reader has accepted.
    pub(crate) fn open([columns, codes, vectors]: [&'a [u8]; 3]) -> Option<Self> {
        let (schema, rest) = Schema::decode(columns)?;
        let (head, rest) = rest.split_first_chunk()?;
        let count = schema.columns().len();
        let descriptors = <[Descriptor]>::ref_from_prefix_with_elems(rest, count).ok()?.0.to_vec();
        let (mut matrices, mut vectors_end, mut places) = (Vec::new(), vectors.len(), usize::MAX);
        for (column, descriptor) in schema.columns().iter().zip(&descriptors).rev() {
            if let &ColumnType::Vector { element, len } = column.column_type() {
                let (start, len) = (descriptor.offset.get().try_into().ok()?, len as usize);
                let matrix = vectors.get(start..std::mem::replace(&mut vectors_end, start))?;
                places = places.min(matrix.len() / (len * element.size()));
                matrices.insert(0, (matrix, len * element.size()));
            }
        }
        matrices.iter_mut().for_each(|(matrix, len)| *matrix = &matrix[..places * *len]);
        let (mut tables, mut coded_bytes, mut entries) = (Vec::new(), 0, 0);
        for descriptor in &descriptors {
            tables.push(Table::open(descriptor, codes)?);
            coded_bytes += tables.last()?.bytes();
            entries += tables.last()?.entries.len();
            // Tables that overlap would take more memory than the file has bytes.
            (coded_bytes.max(4 * entries) <= codes.len()).then_some(())?;
        }
        let lens = matrices.iter().map(|&(_, len)| (0, len)).collect();
        // A row's head has at most 9 bytes for each column, and the byte of its null bit.
        let head = Some(u32::from_le_bytes(*head) as usize).filter(|&head| head <= 10 * count)?;
        Some(Self {
            writer: RowWriter::reopen(&schema, head, &descriptors, lens),
            preamble: &columns[..columns.len() - rest.len()],
            places: if matrices.is_empty() { 0 } else { places as u64 },
            descriptors,
            tables,
            coded_bytes,
            matrices,
        })
    }

    /// Appends a loose row as [`RowWriter::pack`] does, unless a cell does not fit its field.
    pub(crate) fn pack(
        &mut self,
        row: &[u8],
        vectors: (u64, &mut [Vec<u8>]),
        compress: impl FnMut(&[u8], &mut Vec<u8>) -> Result<()>,
        out: &mut Vec<u8>,
    ) -> Result<(), Halt> {
        for (column, cell) in loose::cells(row).take(self.tables.len()).enumerate() {
            ensure(self.admit(column, cell), Reason::Cell)?;
        }
        let mut fits = true;
        self.writer.pack(row, vectors, compress, |bits, number| fits &= bits.holds(number), out)?;
        ensure(fits, Reason::Cell)
    }

    /// Whether the column's storage can stand for a cell. A new one gets a code, if it needs one.
    fn admit(&mut self, column: usize, cell: Option<&[u8]>) -> bool {
        let field = &mut self.writer.fields[column];
        let Some(cell) = cell else { return field.null_bit != NEVER_NULL };
        let entry = match field.storage {
            Storage::Single => return single(loose::unsigned(cell)).is_some(),
            Storage::Word | Storage::CodedWord
                if field.class == Class::Decimal && i64::try_from(loose::signed(cell)).is_err() =>
            {
                return false;
            }
            Storage::CodedWord => &(field.class.number(cell) as u64).to_le_bytes()[..],
            Storage::CodedBytes => cell,
            _ => return true,
        };
        let table = &mut self.tables[column];
        if !table.codes.contains_key(entry) {
            self.coded_bytes += entry.len();
            if table.entries.len() == MOST_CODES || self.coded_bytes > 2 * ALL_CODED_BYTES {
                return false;
            }
            table.push(entry);
        }
        field.codes.insert(cell, table.codes[entry].into());
        true
    }

    /// Empties the entry of a code that no row has any more.
    pub(crate) fn forget_code(&mut self, column: usize, code: u64) {
        let is_word = self.writer.fields[column].storage == Storage::CodedWord;
        if let Some(entry) = self.tables[column].entries.get_mut(code as usize) {
            *entry = vec![0; if is_word { 8 } else { 0 }].into();
        }
    }

    /// The bytes of padding after the columns that have gained vectors. The next splice cannot tell
    /// those from vectors.
    pub(crate) fn new_padding(&self) -> u64 {
        let lens =
            self.matrices.iter().map(|&(old, len)| (old.len() as u64, self.places * len as u64));
        lens.filter(|(old, new)| new > old).map(|(_, new)| padded(new) - new).sum()
    }

    /// The new `columns` and `codes` sections.
    pub(crate) fn sections(&self) -> (Vec<u8>, Vec<u8>) {
        let (mut descriptors, mut codes, mut vectors_len) =
            (self.descriptors.clone(), Vec::new(), 0);
        let mut matrices = self.matrices.iter();
        for (descriptor, Table { entries, .. }) in descriptors.iter_mut().zip(&self.tables) {
            match Storage::from_code(descriptor.storage) {
                Some(storage @ (Storage::CodedWord | Storage::CodedBytes)) => {
                    descriptor.put_table(storage, entries, &mut codes);
                }
                Some(Storage::Vector) => {
                    descriptor.offset.set(vectors_len);
                    vectors_len +=
                        matrices.next().map_or(0, |it| padded(self.places * it.1 as u64));
                }
                _ => {}
            }
        }
        ([self.preamble, descriptors.as_bytes()].concat(), codes)
    }
}

impl Table {
    fn open(descriptor: &Descriptor, section: &[u8]) -> Option<Self> {
        let (mut table, count) = (Self::default(), descriptor.codes.get() as usize);
        let bytes = || section.get(descriptor.offset.get().try_into().ok()?..);
        match Storage::from_code(descriptor.storage)? {
            Storage::CodedWord | Storage::CodedBytes if count > MOST_CODES => return None,
            Storage::CodedWord => {
                bytes()?.get(..8 * count)?.chunks(8).for_each(|it| table.push(it))
            }
            Storage::CodedBytes => {
                let (offsets, cells) = bytes()?.split_at_checked(4 * count + 4)?;
                let offsets =
                    offsets.as_chunks().0.iter().map(|it| u32::from_le_bytes(*it) as usize);
                for (start, end) in offsets.clone().zip(offsets.skip(1)) {
                    table.push(cells.get(start..end)?);
                }
            }
            _ => {}
        }
        Some(table)
    }

    fn push(&mut self, entry: &[u8]) {
        self.codes.entry(entry.into()).or_insert(self.entries.len() as u16);
        self.entries.push(entry.into());
    }

    fn bytes(&self) -> usize {
        self.entries.iter().map(|entry| entry.len()).sum()
    }
}
