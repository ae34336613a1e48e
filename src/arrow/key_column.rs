//! The quick ways to a column of keys, which make no cells. A table of a whole index would
//! otherwise spend more time on its keys than on several other columns.

use arrow_array::cast::AsArray;
use arrow_array::types::{Int64Type, UInt64Type};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::{ArrowNativeType, Buffer, ScalarBuffer};
use arrow_schema::DataType;

use super::array::{ArrayMaker, assemble};
use crate::{Entry, KeyType, Result, arch};

/// Whether an array's numbers have the very bytes of such keys.
pub(super) fn holds_stored(key_type: KeyType, array: &DataType) -> bool {
    matches!((key_type, array), (KeyType::U64, DataType::UInt64) | (KeyType::I64, DataType::Int64))
}

/// Appends each entry's key to an array that [`holds_stored`] keys, or gives `None` if one is no
/// integer.
pub(super) fn integers(entries: &[Option<Entry<'_>>], to: &mut ArrayMaker) -> Result<Option<()>> {
    let mut fits = true;
    let pushed = to.extend(entries, |entry| {
        let number = entry.key().try_into().ok().map(u64::from_le_bytes);
        fits &= number.is_some();
        Ok(number)
    });
    Ok(pushed?.filter(|()| fits))
}

/// The bytes as text, if they are UTF-8.
#[inline(always)]
pub(super) fn text(bytes: &[u8]) -> Option<&str> {
    match arch::is_ascii(bytes) {
        // SAFETY: ASCII is UTF-8. Bytes in a map stay so while the file does not change; see
        // `Storage::map`.
        true => Some(unsafe { str::from_utf8_unchecked(bytes) }),
        false => str::from_utf8(bytes).ok(),
    }
}

/// An array of 64-bit integers in the type that keys usually had in their source. It is `None` for
/// other types, for an array with nulls, and if a number does not fit.
pub(super) fn narrowed(array: &dyn Array, to: &DataType) -> Option<ArrayRef> {
    let numbers = match (array.data_type(), to) {
        _ if array.null_count() > 0 => return None,
        (DataType::UInt64, DataType::Int64) => {
            let numbers = array.as_primitive::<UInt64Type>().values();
            let bits = numbers.iter().fold(0, |bits, number| bits | number);
            i64::try_from(bits).ok().map(|_| numbers.inner().clone())?
        }
        (DataType::UInt64, DataType::Int32) => {
            each_as::<_, i32>(array.as_primitive::<UInt64Type>().values())?
        }
        (DataType::UInt64, DataType::UInt32) => {
            each_as::<_, u32>(array.as_primitive::<UInt64Type>().values())?
        }
        (DataType::Int64, DataType::Int32) => {
            each_as::<_, i32>(array.as_primitive::<Int64Type>().values())?
        }
        _ => return None,
    };
    assemble(to, array.len(), None, vec![numbers]).ok()
}

fn each_as<Wide: ArrowNativeType, Narrow: ArrowNativeType + TryFrom<Wide>>(
    numbers: &ScalarBuffer<Wide>,
) -> Option<Buffer> {
    let narrow = |&number: &Wide| Narrow::try_from(number).ok();
    let fits = numbers.iter().all(|number| narrow(number).is_some());
    fits.then(|| Vec::from_iter(numbers.iter().map(|it| narrow(it).unwrap_or_default())).into())
}
