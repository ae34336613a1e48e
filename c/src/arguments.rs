//! Arguments from C, checked and turned into Rust's types, and results on their way back.

use std::ffi::{CStr, CString, c_char, c_void};
use std::mem::MaybeUninit;
use std::path::Path;
use std::{ptr, slice};

use crate::status::fks_status::{FKS_ERROR_UNSUPPORTED, FKS_OK};
use crate::status::{Failure, Result};

/// No struct will grow this large, so a greater `size` was never set.
const LARGEST_STRUCT: usize = 4096;

/// An argument that must not be null.
#[inline(always)]
pub(crate) fn given<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| Failure::null(name))
}

/// Whether an array has elements, or the error for one that cannot exist.
#[inline(always)]
fn has_elements<T>(first: *const T, len: usize, name: &str) -> Result<bool> {
    #[cold]
    #[inline(never)]
    fn impossible(name: &str, len: usize) -> Failure {
        Failure::invalid(&format!("`{name}` cannot have a length of {len}"))
    }
    if first.is_null() {
        if len == 0 { Ok(false) } else { Err(Failure::null(name)) }
    } else if len > isize::MAX as usize / size_of::<T>() {
        Err(impossible(name, len))
    } else {
        // An empty array may have any pointer, even one that is not aligned.
        Ok(len > 0)
    }
}

/// # Safety
/// `first` is null, or points to `len` aligned elements that last and do not change for `'a`.
#[inline(always)]
pub(crate) unsafe fn array<'a, T>(first: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    if !has_elements(first, len, name)? {
        return Ok(&[]);
    }
    // SAFETY: it is not null, its size fits an `isize`, and the caller promises the rest.
    Ok(unsafe { slice::from_raw_parts(first, len) })
}

/// # Safety
/// `first` is null, or points to room for `len` aligned elements that nothing else uses for `'a`.
pub(crate) unsafe fn room<'a, T>(
    first: *mut T,
    len: usize,
    name: &str,
) -> Result<&'a mut [MaybeUninit<T>]> {
    if !has_elements(first, len, name)? {
        return Ok(&mut []);
    }
    // SAFETY: it is not null, its size fits an `isize`, and the caller promises the rest.
    Ok(unsafe { slice::from_raw_parts_mut(first.cast(), len) })
}

/// # Safety
/// As for [`array`].
#[inline(always)]
pub(crate) unsafe fn bytes<'a>(first: *const c_void, len: usize, name: &str) -> Result<&'a [u8]> {
    // SAFETY: the contract is the same.
    unsafe { array(first.cast(), len, name) }
}

/// # Safety
/// `text` is null, or points to a string that ends in NUL, and lasts and does not change for `'a`.
pub(crate) unsafe fn string<'a>(text: *const c_char, name: &str) -> Result<&'a CStr> {
    // SAFETY: it is not null, and the caller promises the rest.
    given((!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }), name)
}

/// # Safety
/// As for [`string`].
pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the contract is the same.
    utf8(unsafe { string(text, name) }?.to_bytes(), name)
}

pub(crate) fn utf8<'a>(bytes: &'a [u8], name: &str) -> Result<&'a str> {
    str::from_utf8(bytes).map_err(|error| {
        Failure::invalid(&format!("`{name}` is not UTF-8 at its byte {}", error.valid_up_to()))
    })
}

/// Any bytes on Unix, and UTF-8 elsewhere.
///
/// # Safety
/// As for [`string`].
pub(crate) unsafe fn path<'a>(path: *const c_char, name: &str) -> Result<&'a Path> {
    // SAFETY: the contract is the same.
    let bytes = unsafe { string(path, name) }?.to_bytes();
    #[cfg(unix)]
    return Ok(Path::new(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes)));
    #[cfg(not(unix))]
    utf8(bytes, name).map(Path::new)
}

/// Text for C, in which a NUL of its own would end it early.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}

/// Gives the caller a new handle, or a null one if it cannot be made.
pub(crate) fn hand_over<T>(
    handle: Option<&mut MaybeUninit<*mut T>>,
    name: &str,
    make: impl FnOnce() -> Result<T>,
) -> Result {
    let handle = given(handle, name)?.write(ptr::null_mut());
    *handle = Box::into_raw(Box::new(make()?));
    Ok(FKS_OK)
}

/// A struct that starts with its size, so that it can gain fields at its end.
///
/// # Safety
/// Its first field is a `usize`, it has no padding, and any bytes are a value of it.
pub(crate) unsafe trait Growing: Sized {
    /// Its size in the release that introduced it. That never changes.
    const FIRST_SIZE: usize;
}

/// The size that the caller's struct has.
///
/// # Safety
/// `theirs` points to a struct whose `size` is set.
pub(crate) unsafe fn size_of_theirs<T: Growing>(theirs: *const T, name: &str) -> Result<usize> {
    // SAFETY: its first field is a `usize`.
    let size = unsafe { theirs.cast::<usize>().read() };
    if (T::FIRST_SIZE..=LARGEST_STRUCT).contains(&size) {
        Ok(size)
    } else {
        Err(Failure::invalid(&format!("`{name}->size` is {size}; set it to the struct's sizeof")))
    }
}

/// The caller's options, with zeros for those that it does not know, or for all if it gave none.
///
/// # Safety
/// `theirs` is null, or points to as many bytes as its `size` says.
pub(crate) unsafe fn read_options<T: Growing>(theirs: *const T) -> Result<T> {
    let mut ours = MaybeUninit::<T>::zeroed();
    if !theirs.is_null() {
        // SAFETY: the caller promises that many bytes.
        let all =
            unsafe { array(theirs.cast::<u8>(), size_of_theirs(theirs, "options")?, "options") }?;
        let (known, newer) = all.split_at(all.len().min(size_of::<T>()));
        if newer.iter().any(|&byte| byte != 0) {
            return Err(newer_option("a field"));
        }
        // SAFETY: `known` is no longer than a `T`.
        unsafe { ptr::copy_nonoverlapping(known.as_ptr(), ours.as_mut_ptr().cast(), known.len()) };
    }
    // SAFETY: any bytes are a `T`, and all are set.
    Ok(unsafe { ours.assume_init() })
}

/// Fills the caller's struct with as much of ours as fits, and zeros after that. Its `size` stays.
///
/// # Safety
/// `theirs` points to room for `size` bytes, which [`size_of_theirs`] gave.
pub(crate) unsafe fn write_facts<T: Growing>(ours: &T, theirs: *mut T, size: usize) {
    // SAFETY: no write passes `size`, which is at least `FIRST_SIZE` and so covers a `usize`. The read
    // does not pass the end of `ours`, which has no padding.
    unsafe {
        theirs.cast::<u8>().write_bytes(0, size);
        theirs.cast::<u8>().copy_from(ptr::from_ref(ours).cast(), size.min(size_of::<T>()));
        theirs.cast::<usize>().write(size);
    }
}

/// Refuses flags that this release does not have.
pub(crate) fn check_flags(flags: u64, known: u64) -> Result<()> {
    match flags & !known {
        0 => Ok(()),
        others => Err(newer_option(&format!("the flags {others:#x}"))),
    }
}

pub(crate) fn newer_option(what: &str) -> Failure {
    let version = env!("CARGO_PKG_VERSION");
    let advice = "fill the struct with zeros first, or upgrade the library";
    let message = format!("the options set {what}, which fks {version} does not have; {advice}");
    Failure::new(FKS_ERROR_UNSUPPORTED, &message)
}
