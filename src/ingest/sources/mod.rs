//! The ways to give an intake its entries: as files of any format, or as arrays that have types.

mod arrays;
mod files;
mod folders;
mod key_column;
mod mmdb;
mod nested;
mod parquet;

pub(super) use arrays::Sample;
