//! `fks._fks`, the compiled half of the Python package. The half in `../fks` gives it its public
//! names, and adapts NumPy and pandas.

mod arrow;
mod batch;
mod build;
mod cell;
mod column;
mod diff;
mod errors;
mod follow;
mod ids;
mod iter;
mod names;
mod opened;
mod parts;
mod polars;
mod publish;
mod reader;
mod settled;
mod shards;
mod table;
mod take;
mod tokens;
mod view;
mod watch;
mod whole;

use pyo3::prelude::*;

/// The compiled half of fks. Nothing here is public.
#[pymodule]
mod _fks {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        batch::Batch,
        build::{Writer, load, merge},
        diff::diff,
        parts::are_reordered,
        publish::{publish_set, publish_shard},
        reader::Reader,
        shards::{
            decode_manifest, encode_manifest, open_shards, peek, shard_file_name, shard_number,
            shards_of,
        },
    };

    #[pymodule_export]
    const MANIFEST: &str = fks::internal::MANIFEST;
    #[pymodule_export]
    const MAX_SHARDS: usize = fks::MAX_SHARDS;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `fks` command and returns its exit status.
    #[pyfunction]
    fn run_fks(py: Python<'_>, args: Vec<OsString>) -> u8 {
        py.detach(|| fks::internal::fks(args))
    }

    /// Runs the `fks-build` command and returns its exit status.
    #[pyfunction]
    fn run_fks_build(py: Python<'_>, args: Vec<OsString>) -> u8 {
        py.detach(|| fks::internal::fks_build(args))
    }
}
