//! Finding a record, and nothing else. A record is a key, an id and a payload of bytes.
//!
//! Each layout has a folder with its writer, its lookup, its walk and its proof. [`Finder`] and
//! [`Plan`] stand before them, so that no other module knows which one a file has.

mod census;
mod filter;
mod finder;
mod lookup;
mod plan;
mod proof;
mod same;
mod sparse;
mod square;
mod tight;
mod writing;

pub(crate) use census::Census;
pub(crate) use finder::{Finder, Specialized, Walk};
pub(crate) use lookup::{Cursor, Outcome, Record, Shortcuts, Stage, Stages};
pub(crate) use plan::Plan;
pub(crate) use proof::{Fault, Loads, require};
pub(crate) use writing::{Feed, Site, Stop};
