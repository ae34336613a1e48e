//! A build from a file that has some bytes, as `fks-build` makes it.

use fks::Index;
use fks::internal::ingest::{IngestOptions, Intake, Target};

/// Gives the index, which must be sound, unless the file was refused.
pub fn build(name: &str, bytes: &[u8], mut options: IngestOptions) -> Option<Index> {
    let dir = tempfile::tempdir().unwrap();
    let (input, output) = (dir.path().join(name), dir.path().join("output.idx"));
    std::fs::write(&input, bytes).unwrap();
    options.build.threads(1).memory(64 << 20);
    let target = Target { output: output.clone(), inputs: vec![input], ..Target::default() };
    let mut intake = Intake::new(target, options).unwrap();
    intake.read_files().and_then(|()| intake.finish()).ok()?;
    Some(fks::OpenOptions::new().encoded_values(true).verify(true).open(&output).unwrap())
}
