//! Any bytes as a MaxMind database, or as a record in a sound one.

#![no_main]

mod from_file;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/shared/mmdb_writer.rs"]
mod mmdb_writer;

use fks::internal::ingest::IngestOptions;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&mode, bytes)) = data.split_first() else { return };
    let mut database = mmdb_writer::Database::new();
    for (number, record) in (0..64).zip(bytes.split(|&byte| byte == 0xfe)) {
        let record = database.record(record.into());
        database.link(number << (u32::from(mode >> 1) % 122), 128, record);
    }
    let file = if mode & 1 == 0 { bytes.into() } else { database.bytes() };
    from_file::build("input.mmdb", &file, IngestOptions::default());
});
