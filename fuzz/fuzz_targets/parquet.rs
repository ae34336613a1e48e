//! Any bytes as a Parquet file, loaded as `fks-build --all-columns` would load it.

#![no_main]

mod from_file;

use fks::internal::ingest::{IngestOptions, ValueColumns};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = IngestOptions::default();
    options.request.values = ValueColumns::All(Vec::new());
    from_file::build("input.parquet", bytes, options);
});
