//! The one road into an index. Every source, be it text, Parquet, Arrow, Python or C, hands over
//! named and typed cells, and the rules here decide the rest:
//!
//! | question | answered in |
//! |---|---|
//! | Which column is the key, and how do the columns match an index's? | `columns` |
//! | What type are the keys? | `keys` |
//! | Does a cell fit its column? | `cell` |
//! | Does a domain or a network cover what was meant? | `coverage` |
//! | Which of two ranges or rules that overlap wins? | `overlaps` |
//! | How many rows may be unreadable? | `invalid` |
//! | What may an update not do? | `columns::request` for its columns, `intake::prepare` for its values |
//! | What may a merge not do? | `merge` |
//! | Which output may be replaced? | `output` |
//! | What does an index remember of its input? | `provenance` |
//! | May a finished index be published under `strict`? | `review` |
//! | Could a query be a key at all, and which parts of a text are queries? | `queries` |
//!
//! An `Intake` applies them for one build or update. Without the feature `parquet` there are no
//! sources but the caller's own cells, and only `cell` is compiled.

mod cell;
#[cfg(feature = "parquet")]
mod columns;
#[cfg(feature = "parquet")]
mod coverage;
#[cfg(all(fuzzing, feature = "parquet"))]
pub(crate) mod fuzz;
#[cfg(feature = "parquet")]
mod intake;
#[cfg(feature = "parquet")]
mod invalid;
#[cfg(feature = "parquet")]
mod keys;
#[cfg(feature = "parquet")]
mod merge;
#[cfg(feature = "parquet")]
mod output;
#[cfg(feature = "parquet")]
mod overlaps;
#[cfg(feature = "parquet")]
mod provenance;
#[cfg(feature = "parquet")]
mod queries;
#[cfg(feature = "parquet")]
mod review;
#[cfg(feature = "parquet")]
mod sources;

#[cfg(feature = "parquet")]
pub(crate) use queries::{split_parts, takes_exact_queries};
#[cfg(feature = "parquet")]
pub use {
    cell::{InputCell, Nested, Nesting, Visit},
    columns::{ColumnChoice, Request, SourceColumn, ValueColumns, are_reordered},
    intake::{Fitter, IngestOptions, Intake, Summary, Target},
    keys::KeyForm,
    merge::merge,
    output::Overwrite,
    overlaps::{RangeKey, parse_range},
    provenance::Provenance,
    queries::{Hit, Hosts, Misfits, QueryRules, Tokens},
};
#[cfg(feature = "parquet")]
pub(crate) use {columns::Selection, invalid::InvalidRows, keys::check_key_columns};
