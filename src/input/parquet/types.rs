//! The Arrow types of a file's columns, where the `parquet` crate's own choice would lose something.

use std::fs::File;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampSecondType;
use arrow_array::{Array, make_array};
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, TimeUnit};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_schema};
use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor, Type};

/// Nanoseconds in 64 bits reach this many seconds either side of 1970: from 1677 to 2262.
const REACH_OF_NANOSECONDS: u64 = i64::MAX as u64 / 1_000_000_000;

/// The same footer, for reading its columns as `fields`.
pub(super) fn read_as(footer: &ArrowReaderMetadata, fields: Fields) -> Result<ArrowReaderMetadata> {
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(footer.metadata().clone(), options)
}

/// The fields as their writer meant them.
pub(super) fn fields(file: &File, footer: &ArrowReaderMetadata) -> Result<Fields> {
    let schema = footer.parquet_schema();
    let pairs = footer.metadata().file_metadata().key_value_metadata();
    let by_spark = pairs.into_iter().flatten().any(|it| it.key.starts_with("org.apache.spark."));
    let mut leaves = schema.columns().iter();
    let mut fields = Vec::new();
    for (root, field) in footer.schema().fields().iter().enumerate() {
        let mut field = map_leaves(field, &mut leaves, &|data_type, leaf| match data_type {
            DataType::Timestamp(TimeUnit::Nanosecond, None)
                if leaf.physical_type() == Physical::INT96
                    && (by_spark || exceeds_nanoseconds(file, footer, root).unwrap_or(true)) =>
            {
                DataType::Timestamp(TimeUnit::Microsecond, by_spark.then(|| "UTC".into()))
            }
            DataType::Timestamp(unit, Some(zone)) if &**zone == "UTC" => {
                DataType::Timestamp(*unit, stated_zone(footer, root).or(Some(zone.clone())))
            }
            // Only a dictionary of text or bytes is stored as one, with its order.
            DataType::Dictionary(_, values) if leaf.physical_type() != Physical::BYTE_ARRAY => {
                (**values).clone()
            }
            other => other.clone(),
        });
        let stored = schema.root_schema().get_fields().get(root);
        let extension = match stored.and_then(|it| it.get_basic_info().logical_type_ref()) {
            Some(LogicalType::Uuid) => Some("arrow.uuid"),
            Some(LogicalType::Json) => Some("arrow.json"),
            _ => None,
        };
        if let Some(name) = extension.filter(|_| field.extension_type_name().is_none()) {
            field.metadata_mut().insert("ARROW:extension:name", name);
            field.metadata_mut().insert("ARROW:extension:metadata", "");
        }
        fields.push(field);
    }
    Ok(fields.into())
}

/// Changes the type of each part of a field that is one of the file's `leaves`.
fn map_leaves<'a>(
    field: &Field,
    leaves: &mut impl Iterator<Item = &'a ColumnDescPtr>,
    change: &impl Fn(&DataType, &ColumnDescPtr) -> DataType,
) -> Field {
    let mut map = |inner: &FieldRef| Arc::new(map_leaves(inner, leaves, change));
    field.clone().with_data_type(match field.data_type() {
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(map).collect()),
        DataType::List(item) => DataType::List(map(item)),
        DataType::LargeList(item) => DataType::LargeList(map(item)),
        DataType::ListView(item) => DataType::ListView(map(item)),
        DataType::LargeListView(item) => DataType::LargeListView(map(item)),
        DataType::FixedSizeList(item, len) => DataType::FixedSizeList(map(item), *len),
        DataType::Map(entries, is_sorted) => DataType::Map(map(entries), *is_sorted),
        plain => leaves.next().map_or_else(|| plain.clone(), |leaf| change(plain, leaf)),
    })
}

/// Whether an INT96 column has a time, such as 9999-12-31, that would wrap around as nanoseconds.
fn exceeds_nanoseconds(file: &File, footer: &ArrowReaderMetadata, root: usize) -> Result<bool> {
    let in_seconds = |data_type: &DataType, leaf: &ColumnDescPtr| match data_type {
        DataType::Timestamp(TimeUnit::Nanosecond, None)
            if leaf.physical_type() == Physical::INT96 =>
        {
            DataType::Timestamp(TimeUnit::Second, None)
        }
        other => other.clone(),
    };
    let mut leaves = footer.parquet_schema().columns().iter();
    let fields = footer.schema().fields().iter().map(|it| map_leaves(it, &mut leaves, &in_seconds));
    let footer = read_as(footer, fields.collect())?;
    let column = ProjectionMask::roots(footer.parquet_schema(), [root]);
    let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, footer);
    for batch in reader.with_projection(column).build()? {
        if has_distant_time(batch?.column(0)) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn has_distant_time(array: &dyn Array) -> bool {
    match array.as_primitive_opt::<TimestampSecondType>() {
        Some(times) => {
            times.iter().flatten().any(|time| time.unsigned_abs() >= REACH_OF_NANOSECONDS)
        }
        None => {
            array.to_data().child_data().iter().any(|it| has_distant_time(&make_array(it.clone())))
        }
    }
}

/// The zone that the Arrow schema in the footer gives a column. The crate ignores it if the unit
/// differs, as it does for seconds, which are stored as milliseconds. But it takes any timestamp
/// type for a bare integer, so it is asked about one with the column's name.
fn stated_zone(footer: &ArrowReaderMetadata, root: usize) -> Option<Arc<str>> {
    let field = footer.schema().fields().get(root)?;
    matches!(field.data_type(), DataType::Timestamp(TimeUnit::Millisecond, _)).then_some(())?;
    let bare = Type::primitive_type_builder(field.name(), Physical::INT64);
    let mut stored = footer.parquet_schema().root_schema().get_fields().to_vec();
    *stored.get_mut(root)? = bare.with_repetition(Repetition::OPTIONAL).build().ok()?.into();
    let schema = Type::group_type_builder("schema").with_fields(stored).build().ok()?;
    let pairs = footer.metadata().file_metadata().key_value_metadata();
    let stated = parquet_to_arrow_schema(&SchemaDescriptor::new(schema.into()), pairs).ok()?;
    match stated.fields().get(root)?.data_type() {
        DataType::Timestamp(_, zone) => zone.clone(),
        _ => None,
    }
}

/// A field with views for its text or bytes. They point into a page, so a long value that a page
/// stores once is not copied for each row.
pub(super) fn with_views(field: &Field) -> Field {
    field.clone().with_data_type(match field.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
        DataType::Binary | DataType::LargeBinary => DataType::BinaryView,
        other => other.clone(),
    })
}
