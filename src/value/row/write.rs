//! Choosing how each column is stored, and packing rows that way.

use zerocopy::{FromZeros, IntoBytes};

use super::cell_map::CellMap;
use super::field::{Bits, Class, Descriptor, NEVER_NULL, Storage};
use super::loose;
use super::profile::{ColumnProfile, Distinct, Profile, Range, single};
use crate::error::Result;
use crate::format::padded;
use crate::value::{Column, ColumnType, Schema};

/// Cells that are shorter than this on average are not worth compressing.
const WORTH_COMPRESSING: u64 = 16;

pub(crate) struct RowWriter {
    pub(super) fields: Vec<Field>,
    /// The bytes of a row's null bits and fields.
    head: usize,
    /// The length of every row, if they are sure to have one.
    pub(crate) width: Option<usize>,
    /// The `columns` and `codes` sections.
    pub(crate) columns: Vec<u8>,
    pub(crate) codes: Vec<u8>,
    /// For each column of vectors, where they start in the `vectors` section, and the bytes of one.
    pub(crate) matrices: Vec<(u64, usize)>,
    pub(crate) vectors_len: u64,
}

pub(super) struct Field {
    pub(super) storage: Storage,
    pub(super) class: Class,
    bits: Bits,
    pub(super) null_bit: u32,
    pub(super) codes: CellMap<u32>,
}

impl Field {
    fn new(descriptor: &Descriptor, class: Class, codes: CellMap<u32>) -> Self {
        Self {
            storage: Storage::from_code(descriptor.storage).unwrap_or(Storage::Word),
            class,
            bits: Bits::of(descriptor).unwrap_or_default(),
            null_bit: descriptor.null_bit.get(),
            codes,
        }
    }
}

fn bits_for(most: u128) -> u64 {
    (u128::BITS - most.leading_zeros()).into()
}

impl Range {
    fn bits(self) -> u64 {
        bits_for(self.most.abs_diff(self.least))
    }
}

impl Distinct {
    fn code_range(&self) -> Range {
        Range { least: 0, most: self.cells.len().saturating_sub(1) as i128 }
    }
}

/// The storage that takes the least room, and the range of its field. That of a cell in the tail is
/// the range of its lengths.
fn choose(column: &ColumnProfile, rows: u64, compress: bool) -> (Storage, Range) {
    let range = column.range.or_zero();
    let in_tail = |storage, least, most| {
        (storage, Range { least: if column.nulls > 0 { 0 } else { least }, most })
    };
    let fits_a_word = [range.least, range.most].iter().all(|&end| i64::try_from(end).is_ok());
    let coded = |table_bytes: fn(&Distinct) -> usize, bits_otherwise: u64| {
        let distinct = column.distinct.as_ref()?;
        let bits = rows * distinct.code_range().bits() + 8 * table_bytes(distinct) as u64;
        (bits < bits_otherwise).then(|| distinct.code_range())
    };
    match (column.class, column.singles) {
        (Class::Vector, _) => (Storage::Vector, Range { least: 0, most: rows.max(1) as i128 - 1 }),
        (Class::Decimal, _) if !fits_a_word => in_tail(Storage::Inline, 16, 16),
        (Class::Bytes, _) => {
            let inline = in_tail(Storage::Inline, range.least, range.most);
            let inline_bits = 8 * column.bytes + rows * inline.1.bits();
            match coded(|distinct| 4 + 4 * distinct.cells.len() + distinct.bytes, inline_bits) {
                Some(codes) => (Storage::CodedBytes, codes),
                None if compress && column.bytes >= WORTH_COMPRESSING * (rows - column.nulls) => {
                    in_tail(Storage::Compressed, 0, range.most + 1)
                }
                None => inline,
            }
        }
        (_, singles) => {
            let singles = singles.map(Range::or_zero).filter(|it| it.bits() < range.bits());
            let direct = singles.map_or((Storage::Word, range), |it| (Storage::Single, it));
            // A code costs a read of its table, so it must save a byte a row.
            let codes = coded(|it| 8 * it.cells.len(), rows * direct.1.bits().saturating_sub(8));
            codes.map_or(direct, |codes| (Storage::CodedWord, codes))
        }
    }
}

impl RowWriter {
    pub(crate) fn new(schema: &Schema, profile: Profile, compress: bool) -> Self {
        let Profile { rows, columns, .. } = profile;
        let (mut codes, mut matrices, mut vectors_len) = (Vec::new(), Vec::new(), 0);
        let (mut descriptors, mut tables) = (Vec::<Descriptor>::new(), Vec::new());
        let (mut null_bits, mut tail) = (0.., Range { least: 0, most: 0 });
        let mut end = columns.iter().filter(|column| column.nulls > 0).count() as u32;
        for (column, profile) in schema.columns().iter().zip(&columns) {
            let (storage, mut range) = choose(profile, rows, compress);
            if storage.is_in_tail() {
                // Its field says where it starts, which is where the cells before it end.
                let next = Range { least: tail.least + range.least, most: tail.most + range.most };
                range = std::mem::replace(&mut tail, next);
            }
            let mut descriptor = Descriptor::new_zeroed();
            (descriptor.storage, descriptor.width) = (storage as u8, range.bits() as u8);
            descriptor.base.set(range.least as u64);
            let null_bit = (profile.nulls > 0).then(|| null_bits.next()).flatten();
            descriptor.null_bit.set(null_bit.unwrap_or(NEVER_NULL));

            let is_vector = |it: &&Descriptor| it.storage == Storage::Vector as u8;
            // A row's vectors all have one place, so they share a field.
            let shared = descriptors.iter().find(is_vector).filter(|_| storage == Storage::Vector);
            descriptor.start = shared.map_or_else(
                || allot(&mut end, descriptor.width.into()).into(),
                |first| first.start,
            );
            if let &ColumnType::Vector { element, len } = column.column_type() {
                let len = len as usize * element.size();
                descriptor.offset.set(vectors_len);
                matrices.push((vectors_len, len));
                vectors_len += padded(rows * len as u64);
            }
            tables.push(write_table(storage, profile, &mut descriptor, &mut codes));
            descriptors.push(descriptor);
        }
        let head = end.div_ceil(8);
        let field = |((descriptor, codes), profile): (_, &ColumnProfile)| {
            Field::new(descriptor, profile.class, codes)
        };
        Self {
            fields: descriptors.iter().zip(tables).zip(&columns).map(field).collect(),
            head: head as usize,
            width: (tail.least == tail.most).then_some(head as usize + tail.most as usize),
            columns: [&schema.encode(), &head.to_le_bytes()[..], descriptors.as_bytes()].concat(),
            codes,
            matrices,
            vectors_len,
        }
    }

    /// One for the descriptors of a file, which a reader has accepted. It knows no codes yet, and has
    /// no sections to give.
    pub(super) fn reopen(
        schema: &Schema,
        head: usize,
        descriptors: &[Descriptor],
        matrices: Vec<(u64, usize)>,
    ) -> Self {
        let field = |(descriptor, column): (_, &Column)| {
            Field::new(descriptor, Class::of(column.column_type()), CellMap::default())
        };
        let fields = descriptors.iter().zip(schema.columns()).map(field).collect();
        let (width, columns, codes, vectors_len) = Default::default();
        Self { fields, head, width, columns, codes, matrices, vectors_len }
    }

    pub(crate) fn compresses(&self) -> bool {
        self.fields.iter().any(|field| field.storage == Storage::Compressed)
    }

    /// The cells of a loose row that will be compressed.
    pub(crate) fn compressible<'r>(&self, row: &'r [u8]) -> impl Iterator<Item = &'r [u8]> {
        let cells = self.fields.iter().zip(loose::cells(row));
        cells.filter_map(|(field, cell)| cell.filter(|_| field.storage == Storage::Compressed))
    }

    /// Appends a loose row, which the profile has seen, to `out`. Its vectors, which are to have the
    /// place `number`, go to the end of `vectors`, which has a buffer for each matrix. `watch` sees
    /// each number that goes into a field.
    #[inline]
    pub(crate) fn pack(
        &self,
        row: &[u8],
        (number, vectors): (u64, &mut [Vec<u8>]),
        mut compress: impl FnMut(&[u8], &mut Vec<u8>) -> Result<()>,
        mut watch: impl FnMut(&Bits, u64),
        out: &mut Vec<u8>,
    ) -> Result<()> {
        // The tail starts 8 bytes late, so that each field can be written as a whole word.
        let (start, tail) = (out.len(), out.len() + self.head + 8);
        out.resize(tail, 0);
        let mut matrices = vectors.iter_mut().zip(&self.matrices);
        for (field, cell) in self.fields.iter().zip(loose::cells(row)) {
            if cell.is_none() {
                out[start + field.null_bit as usize / 8] |= 1 << (field.null_bit % 8);
            }
            let in_tail = (out.len() - tail) as u64;
            let number = match (field.storage, cell) {
                (Storage::Vector, _) => {
                    if let Some((matrix, &(_, len))) = matrices.next() {
                        let end = matrix.len() + len;
                        matrix.extend_from_slice(cell.unwrap_or_default());
                        matrix.resize(end, 0);
                    }
                    number
                }
                (Storage::Inline | Storage::Compressed, None) => in_tail,
                (_, None) => continue,
                (Storage::Word, Some(cell)) => field.class.number(cell) as u64,
                (Storage::Single, Some(cell)) => single(loose::unsigned(cell)).unwrap_or(0).into(),
                (Storage::CodedWord | Storage::CodedBytes, Some(cell)) => {
                    (*field.codes.get(cell).ok_or_else(unmeasured)?).into()
                }
                (Storage::Compressed, Some(cell)) => compress(cell, out).map(|()| in_tail)?,
                (Storage::Inline, Some(cell)) => {
                    match field.class {
                        Class::Decimal => out.extend(loose::signed(cell).to_le_bytes()),
                        _ => out.extend_from_slice(cell),
                    }
                    in_tail
                }
            };
            watch(&field.bits, number);
            field.bits.write(&mut out[start..], number);
        }
        out.drain(tail - 8..tail);
        Ok(())
    }
}

/// Gives a field the bits from `end`, or from the next byte if it would reach into a ninth.
fn allot(end: &mut u32, width: u32) -> u32 {
    let start = if *end % 8 + width > 64 { end.next_multiple_of(8) } else { *end };
    *end = start + width;
    start
}

/// Appends a column's table to the `codes` section, if it has one, and returns each cell's code.
fn write_table(
    storage: Storage,
    profile: &ColumnProfile,
    descriptor: &mut Descriptor,
    section: &mut Vec<u8>,
) -> CellMap<u32> {
    let (Storage::CodedWord | Storage::CodedBytes, Some(distinct)) = (storage, &profile.distinct)
    else {
        return CellMap::default();
    };
    let mut cells = Vec::<Box<[u8]>>::new();
    distinct.cells.for_each_cell(|cell| cells.push(cell.into()));
    if storage == Storage::CodedWord {
        let word = |cell: &[u8]| profile.class.number(cell) as u64;
        cells.sort_unstable_by_key(|cell| word(cell));
        let words = Vec::from_iter(cells.iter().map(|cell| word(cell).to_le_bytes().into()));
        descriptor.put_table(storage, &words, section);
    } else {
        cells.sort_unstable();
        descriptor.put_table(storage, &cells, section);
    }
    let mut codes = CellMap::default();
    cells.iter().zip(0..).for_each(|(cell, code)| codes.insert(cell, code));
    codes
}

/// Only a fault of the disk or of memory can bring a cell that the profile has not seen.
#[cold]
fn unmeasured() -> crate::error::Error {
    let detail =
        "a row changed between two passes of the build; check the temporary directory's disk";
    crate::error::Error::InvalidValue { detail: detail.into() }
}
