//! The library's guarantees, one to a module, tested through its public API.

mod forge;
#[cfg(target_os = "linux")]
#[path = "../shared/programs.rs"]
mod programs;
#[cfg(target_os = "linux")]
#[path = "../shared/skipping.rs"]
mod skipping;
mod spec_keys;
mod spec_nested;
mod spec_reader;
mod spec_tight;
mod spec_values;
mod support;
mod tables;

mod anatomy;
mod atomic_publish;
mod awkward_keys;
mod batches;
mod changed_values;
mod composite_keys;
mod compressed_values;
mod converted_cells;
mod damaged_files;
mod damaged_values;
mod errors;
mod following;
mod format_growth;
mod golden_files;
mod golden_nested;
mod golden_splices;
mod golden_values;
mod header_checks;
mod hostile_keys;
mod huge_files;
mod imports;
mod key_spellings;
mod key_types;
mod layout_choice;
mod like_a_hash_map;
mod lists;
mod live_replacement;
mod longest;
mod lost_writes;
mod manual;
mod model;
mod nested_cells;
mod open_options;
mod progress;
mod public_api;
mod reading_threads;
mod retries;
mod rows_of_long_keys;
mod scan;
mod shard_faults;
mod shards;
mod spilling;
mod splice_edges;
mod splice_model;
mod splices;
mod taking_turns;
mod templates;
mod test_vectors;
mod tight_checks;
mod tight_retries;
mod two_probes;
mod typed_rows;
mod unicode_versions;
mod update_model;
mod update_options;
mod updates;
mod verify_checks;
mod writer_choices;
