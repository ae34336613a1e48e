//! The C library. cbindgen turns the public items and their comments into `include/fks.h`, in the
//! order of the modules here, and `cbindgen.toml` has the rules that open that header.
//!
//! A pointer to one thing is an `Option` of a reference or a box, so the header's contract is all
//! that those need. Only arrays, strings and structs that can grow take `unsafe` code.

#![allow(non_camel_case_types, reason = "the types have their names in C")]

#[cfg(not(target_pointer_width = "64"))]
compile_error!("the structs in fks.h are laid out for 64-bit platforms");

mod status;

mod open;

mod lookup;

mod key;

mod info;

mod iter;

mod cell;

mod cursor;

mod key_parts;

mod reload;

mod build_options;

mod build;

mod arguments;
mod constants;

use std::ffi::c_char;

/// The version of the library that is running, such as "0.3.0".
///
/// Ownership: the string is static.
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn fks_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
