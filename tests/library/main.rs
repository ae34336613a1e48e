//! The library's guarantees, one to a module, tested through its public API.

mod forge;
#[cfg(target_os = "linux")]
#[path = "../shared/programs.rs"]
mod programs;
mod spec_keys;
mod spec_reader;
mod spec_tight;
mod support;

mod atomic_publish;
mod awkward_keys;
mod batches;
mod damaged_files;
mod errors;
mod format_growth;
mod golden_files;
mod header_checks;
mod hostile_keys;
mod huge_files;
mod imports;
mod key_types;
mod layout_choice;
mod like_a_hash_map;
mod live_replacement;
mod longest;
mod model;
mod open_options;
mod progress;
mod public_api;
mod reading_threads;
mod retries;
mod scan;
mod shard_faults;
mod shards;
mod spilling;
mod taking_turns;
mod test_vectors;
mod tight_checks;
mod tight_retries;
mod two_probes;
mod unicode_versions;
mod verify_checks;
mod writer_choices;
