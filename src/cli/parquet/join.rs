//! `fks join` of Parquet files.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::groups::RowGroups;
use super::inputs::{Inputs, batches};
use super::lookup::{Lookup, keys_in};
use super::writer;
use crate::ShardedIndex;
use crate::arrow::{Export, Part, as_parts};
use crate::cli::lookup::account::Account;
use crate::cli::lookup::join::renamed;
use crate::ingest::Selection;
use crate::input::loose_name;
use crate::input::parquet::PartFile;
use crate::problem::Outcome;
use crate::render::ValuePrinter;

pub(in crate::cli) struct Join<'a> {
    pub(in crate::cli) index: &'a Arc<ShardedIndex>,
    /// The index's columns to add, or none for all.
    pub(in crate::cli) columns: &'a [String],
    pub(in crate::cli) inner: bool,
    pub(in crate::cli) threads: usize,
}

impl Join<'_> {
    /// Joins the files, which are at least one, and tells whether any key was found.
    pub(in crate::cli) fn run(
        &self,
        files: &[PartFile],
        mut selection: Selection,
        account: &mut Account,
    ) -> Outcome<bool> {
        let (strictness, matching) = (account.strictness, account.matching());
        let (index, lookup) = (&**self.index, Lookup::new(self.index, account)?);
        writer::check_output()?;
        let Inputs { parts, first, mut fields, rows } = Inputs::of(files, strictness)?;
        let key = lookup.key_columns(&first, &selection.choose_columns(&first.heading(false))?)?;

        let export = Export::new(index, &self.parts()?)?;
        let mut export = export.with_text_values();
        // A file's types come before its rows, so they are tried on the fewer: all entries, or those found.
        if rows >= self.index.len() {
            export.settle(index, !self.inner)?;
        } else {
            export.settle_for(!self.inner, |see| {
                batches(&parts, &first, Some(&key)).try_for_each(|batch| {
                    let (keys, _) = lookup.keys(&as_parts(&batch?)?)?;
                    let see = |found: Option<_>| found.map_or(Ok(()), &mut *see);
                    Outcome::Ok(keys.find(index, matching, see)?)
                })
            })?;
        }
        let added = export.finish(Vec::new())?.schema;
        let names: Vec<_> = added.fields().iter().map(|field| field.name().clone()).collect();
        let taken: HashSet<_> = fields.iter().map(|it| loose_name(it.name().as_bytes())).collect();
        let names = renamed(&names, |name| taken.contains(&loose_name(name.as_bytes())));
        fields.extend(
            added.fields().iter().zip(names).map(|(it, name)| (**it).clone().with_name(name)),
        );

        let has_found = AtomicBool::new(false);
        let sources = first.stored().root_schema().get_fields();
        writer::write(&fields, sources, self.threads, batches(&parts, &first, None), |batch| {
            let entries = lookup.entries(&keys_in(&batch, &first, &key)?)?;
            has_found.fetch_or(entries.iter().any(Option::is_some), Ordering::Relaxed);
            Ok(RowGroups::new(&export, batch, entries, self.inner))
        })?;
        Ok(has_found.into_inner())
    }

    /// An index without columns gives its value, or else its id.
    fn parts(&self) -> Outcome<Vec<Part>> {
        let values = ValuePrinter::of_columns(self.index, self.columns)?;
        Ok(match values.columns() {
            [] if values.has_values() => vec![Part::Value],
            [] => vec![Part::Id],
            all => all.iter().map(|column| Part::Column(column.position)).collect(),
        })
    }
}
