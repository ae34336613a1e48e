//! Writing a dictionary of text or bytes as it stands. The `parquet` crate would make its own, with
//! the values in order of first use, and so change the order of a pandas categorical.

use arrow_array::cast::AsArray;
use arrow_array::{AnyDictionaryArray, Array};
use arrow_buffer::BooleanBuffer;
use parquet::basic::{Compression, Encoding, Type as Physical};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use crate::KeyType;
use crate::arrow::Keys;

/// A column chunk: a dictionary page, and one data page of codes.
pub(super) struct DictionaryChunk {
    bytes: Vec<u8>,
    close: ColumnCloseResult,
}

impl DictionaryChunk {
    /// `None` unless the array is a dictionary of text or bytes that has values, none of them null.
    pub(super) fn of(array: &dyn Array, column: ColumnDescPtr) -> Option<Result<Self>> {
        let dictionary = array.as_any_dictionary_opt()?;
        let (values, mut page) = (dictionary.values(), Vec::new());
        (column.physical_type() == Physical::BYTE_ARRAY && !values.is_empty()).then_some(())?;
        let bytes = Keys::new(values, KeyType::Bytes).ok()?;
        for code in 0..values.len() {
            let value = bytes.get(code)?;
            page.extend_from_slice(&u32::try_from(value.len()).ok()?.to_le_bytes());
            page.extend_from_slice(value);
        }
        Some(Self::new(dictionary, &page, column))
    }

    fn new(
        dictionary: &dyn AnyDictionaryArray,
        values: &[u8],
        column: ColumnDescPtr,
    ) -> Result<Self> {
        let codes = data_page(dictionary, column.max_def_level() > 0);
        let (rows, mut out) = (dictionary.len() as u32, TrackedWrite::new(Vec::new()));
        let mut pages = SerializedPageWriter::new(&mut out);
        let first = Page::DictionaryPage {
            buf: zstd::bulk::compress(values, 1)?.into(),
            num_values: dictionary.values().len() as u32,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        };
        let second = Page::DataPage {
            buf: zstd::bulk::compress(&codes, 1)?.into(),
            num_values: rows,
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        let first = pages.write_page(CompressedPage::new(first, values.len()))?;
        let second = pages.write_page(CompressedPage::new(second, codes.len()))?;
        let bytes = out.into_inner()?;
        let metadata = ColumnChunkMetaData::builder(column)
            .set_compression(Compression::ZSTD(Default::default()))
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
            .set_num_values(rows.into())
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(
                (first.uncompressed_size + second.uncompressed_size) as i64,
            )
            .set_dictionary_page_offset(Some(0))
            .set_data_page_offset(second.offset as i64)
            .build()?;
        let close = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows.into(),
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok(Self { bytes, close })
    }

    pub(super) fn append_to<W: std::io::Write + Send>(
        self,
        group: &mut SerializedRowGroupWriter<'_, W>,
    ) -> Result<()> {
        group.append_column(&bytes::Bytes::from(self.bytes), self.close)
    }
}

/// Which rows are not null, and then their codes, each as one bit-packed run. A code takes whole
/// bytes, which the compression makes up for.
fn data_page(dictionary: &dyn AnyDictionaryArray, is_nullable: bool) -> Vec<u8> {
    let (rows, mut page) = (dictionary.len(), Vec::new());
    let present =
        dictionary.nulls().map_or_else(|| BooleanBuffer::new_set(rows), |it| it.inner().clone());
    if is_nullable {
        let mut levels = run_header(rows);
        levels.extend_from_slice(&present.sliced()[..rows.div_ceil(8)]);
        page.extend_from_slice(&(levels.len() as u32).to_le_bytes());
        page.append(&mut levels);
    }
    let (codes, count) = (dictionary.normalized_keys(), present.count_set_bits());
    let width = (dictionary.values().len() - 1).max(1).ilog2() as usize / 8 + 1;
    page.push(8 * width as u8);
    page.append(&mut run_header(count));
    let end = page.len() + count.next_multiple_of(8) * width;
    for row in present.set_indices() {
        page.extend_from_slice(&(codes[row] as u32).to_le_bytes()[..width]);
    }
    page.resize(end, 0);
    page
}

/// A varint of the groups of eight numbers in a run, with a low bit that says it is bit-packed.
fn run_header(count: usize) -> Vec<u8> {
    let (mut rest, mut header) = (count.div_ceil(8) << 1 | 1, Vec::new());
    while rest >= 0x80 {
        header.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    header.push(rest as u8);
    header
}
