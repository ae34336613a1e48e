//! The quick way from entries to an array of numbers, which makes no cells.

use arrow_schema::DataType;

use super::array::ArrayMaker;
use super::output::{Output, Part};
use crate::{ColumnReader, Entry, ReadableIndex, Result};

#[derive(Clone, Copy)]
pub(super) enum NumberReader<'i> {
    Id,
    Integer(ColumnReader<'i, i64>),
    U64(ColumnReader<'i, u64>),
    F32(ColumnReader<'i, f32>),
    F64(ColumnReader<'i, f64>),
}

impl<'i> NumberReader<'i> {
    /// `None` unless the output's array has numbers that a [`ColumnReader`] gives as they are.
    pub(super) fn new(index: &'i impl ReadableIndex, output: &Output) -> Option<Self> {
        let name = &output.name;
        match (output.part, output.wide_type()) {
            (Part::Id, _) => Some(Self::Id),
            (Part::Key | Part::Value, _) | (_, DataType::Date64) => None,
            (_, DataType::UInt64) => index.column(name).ok().map(Self::U64),
            (_, DataType::Float32) => index.column(name).ok().map(Self::F32),
            (_, DataType::Float64) => index.column(name).ok().map(Self::F64),
            _ => index.column(name).ok().map(Self::Integer),
        }
    }

    /// Appends a number for each entry, or gives `None` if one does not fit the array's type.
    pub(super) fn decode(
        self,
        entries: &[Option<Entry<'i>>],
        to: &mut ArrayMaker,
    ) -> Result<Option<()>> {
        fn narrow<'i, T: arrow_buffer::ArrowNativeType + TryFrom<i64>>(
            reader: ColumnReader<'i, i64>,
            entries: &[Option<Entry<'i>>],
            to: &mut ArrayMaker,
        ) -> Result<Option<()>> {
            let mut fits = true;
            let pushed = to.extend(entries, |entry| {
                let number = reader.get(entry)?.map(T::try_from).transpose();
                fits &= number.is_ok();
                Ok(number.unwrap_or_default())
            });
            Ok(pushed?.filter(|()| fits))
        }
        match self {
            Self::Id => to.extend(entries, |entry| Ok(Some(entry.id()))),
            Self::U64(reader) => to.extend(entries, |entry| reader.get(entry)),
            Self::F32(reader) => to.extend(entries, |entry| reader.get(entry)),
            Self::F64(reader) => to.extend(entries, |entry| reader.get(entry)),
            Self::Integer(reader) => match to.data_type() {
                DataType::Int8 => narrow::<i8>(reader, entries, to),
                DataType::Int16 => narrow::<i16>(reader, entries, to),
                DataType::Int32 | DataType::Date32 => narrow::<i32>(reader, entries, to),
                DataType::UInt8 => narrow::<u8>(reader, entries, to),
                DataType::UInt16 => narrow::<u16>(reader, entries, to),
                DataType::UInt32 => narrow::<u32>(reader, entries, to),
                _ => to.extend(entries, |entry| reader.get(entry)),
            },
        }
    }
}
