//! Several values for one key: each after its length. Two lists end to end are a list.

use super::varint;

#[inline]
pub(super) fn push(list: &mut Vec<u8>, value: &[u8]) {
    varint::push(list, value.len());
    list.extend_from_slice(value);
}

/// Takes the first value off a list, or gives `None` if it is empty or damaged.
#[inline]
pub(super) fn take<'a>(list: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = varint::take(list)?;
    list.split_off(..len)
}

/// Turns a value into the list of that value alone.
pub(super) fn wrap(value: &mut Vec<u8>) {
    let len = value.len();
    varint::push(value, len);
    let prefix = value.len() - len;
    value.rotate_right(prefix);
}
