//! Which of an input's columns are the key and the values, and what a new index calls them.

mod changes;
mod draft;
mod inference;
mod key_guess;
mod memory;
mod names;
mod parts;
mod records;
mod request;
mod selection;
mod shape;
mod source;
mod through;

pub(super) use inference::{Guesses, NULL_MARKS};
pub use parts::are_reordered;
pub(super) use request::recorded_columns;
pub use request::{ColumnChoice, Request, ValueColumns};
pub(crate) use selection::{Selection, Task};
pub use source::SourceColumn;
