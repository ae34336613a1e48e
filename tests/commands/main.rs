//! The real commands, run through a shell as a user would run them.

#![cfg(unix)]

#[cfg(target_os = "linux")]
mod atomic_publish;
mod binary_values;
mod blocklists;
mod cdb;
mod change_data;
mod column_choice;
mod columns;
mod composite_keys;
mod compression;
mod damaged_files;
mod dialects;
mod dirty_input;
mod documents;
mod dump;
mod every_flag;
mod explain;
mod files;
mod filter;
mod follow;
mod golden;
mod governed_folders;
mod guessed_types;
mod healthy_input;
mod help;
mod hosts;
mod join;
mod join_dialects;
mod json_documents;
mod json_lines;
mod key_types;
#[cfg(target_os = "linux")]
mod large_records;
mod layouts;
mod limits;
mod lists;
mod lookups;
#[cfg(target_os = "linux")]
mod lost_writes;
mod matching;
mod merge_and_diff;
mod misread_lists;
mod misread_tables;
mod mmdb;
#[path = "../shared/mmdb_writer.rs"]
mod mmdb_writer;
#[cfg(target_os = "linux")]
mod nested_cells;
mod object_storage;
mod output_guards;
mod parquet;
mod parquet_filter;
mod parquet_writers;
mod parsing_threads;
mod patch_order;
#[cfg(target_os = "linux")]
mod permissions;
#[path = "../shared/programs.rs"]
mod programs;
mod provenance;
mod query_account;
#[path = "../shared/random.rs"]
mod random;
mod range_updates;
mod ranges;
#[cfg(target_os = "linux")]
mod refused_outputs;
#[cfg(target_os = "linux")]
mod replication;
mod resources;
mod saved_text;
mod scan;
mod serve;
mod shards;
mod shell;
#[path = "../shared/skipping.rs"]
mod skipping;
mod source_column;
mod sources;
#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../library/spec_keys.rs"]
mod spec_keys;
#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../library/spec_nested.rs"]
mod spec_nested;
#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../library/spec_reader.rs"]
mod spec_reader;
#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../library/spec_tight.rs"]
mod spec_tight;
#[allow(dead_code, reason = "the library's tests use the rest")]
#[path = "../library/spec_values.rs"]
mod spec_values;
mod spreading_damage;
mod strict;
mod tables;
#[cfg(target_os = "linux")]
mod taking_turns;
mod tars;
#[cfg(target_os = "linux")]
mod terminal;
mod tokens;
mod typed_values;
#[cfg(target_os = "linux")]
mod updates;
mod vectors;
