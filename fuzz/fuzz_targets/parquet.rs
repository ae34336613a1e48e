//! Any bytes as a Parquet file, loaded as `fks-build --all-columns` would load it.

#![no_main]

use fks::internal::{LoadOptions, Notices, Target, load};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let dir = tempfile::tempdir().unwrap();
    let (input, output) = (dir.path().join("input.parquet"), dir.path().join("output.idx"));
    std::fs::write(&input, bytes).unwrap();
    let options =
        LoadOptions { all_columns: true, threads: 1, memory: Some(64 << 20), ..Default::default() };
    let loaded = load(&[input], Target::Create(&output), &options, &mut Notices::default());
    if loaded.and_then(|loaded| loaded.finish()).is_ok() {
        fks::OpenOptions::new().encoded_values(true).open(&output).unwrap().verify().unwrap();
    }
});
