//! Arrow data into an index and out of it, for the commands and the Python module.
//!
//! | to | use |
//! |---|---|
//! | describe a table | [`schema_of`], [`column_of`] and [`suggested_key_type`] |
//! | insert its rows | an [`Inserter`] |
//! | look up a column of keys | [`Keys::find`] |
//! | turn entries into arrays | an [`Export`], which also does both steps on several threads |

mod array;
mod cells;
mod convert;
mod dictionary;
mod export;
mod gatherer;
mod hint;
mod insert;
mod keys;
mod numbers;
mod output;
mod survey;
mod types;
mod uuid;

pub(crate) use convert::convert_with;
pub use convert::{Rounding, convert};
pub use export::{Export, Found, Lists, Matching};
pub use gatherer::{Chunk, Gatherer};
pub use insert::{Inserter, Source};
pub use keys::{Keys, has_binary_keys, suggested_key_type};
pub use output::Part;
pub use types::{column_of, lacks_length, schema_of};
pub use uuid::{holds_uuids, uuid_cell};

use crate::Error;

/// What is wrong with one row of the arrays that were given.
#[derive(Debug)]
pub struct RowError {
    /// The row, from 0.
    pub row: usize,
    /// The fault. It names the column, unless that is the key's.
    pub error: Error,
}

fn invalid(detail: impl ToString) -> Error {
    Error::InvalidValue { detail: detail.to_string() }
}
