//! An index that does not exist yet, or has never had a key, takes its shape from its first data.

use super::IngestOptions;
use crate::ingest::Provenance;
use crate::ingest::columns::{ColumnChoice, Request, ValueColumns, recorded_columns};
use crate::input::same_name;
use crate::{Builder, ColumnType, Schema};

/// If the builder's first data are to choose its key type and its columns: what to ask of them.
/// What the user has said of a blank index still holds. Types that were guessed from no cell at all
/// are guessed again, if the data are `files` with whole rows.
pub(super) fn request_for(
    builder: &Builder,
    options: &IngestOptions,
    (provenance, files): (&Provenance, bool),
) -> Option<Request> {
    use ValueColumns::{All, Chosen};
    let given = &options.request;
    let Some(old) = builder.previous() else { return Some(given.clone()) };
    let values = match builder.schema() {
        _ if !old.is_blank() => return None,
        None if provenance.key.is_none() || matches!(given.values, Chosen(_) | All(_)) => {
            given.values.clone()
        }
        Some(schema) if files && !given.is_partial && has_blind_guesses(schema, provenance) => {
            with_columns(&given.values, columns_of(schema, provenance, options.read.header))?
        }
        _ => return None,
    };
    let key = given
        .key
        .clone()
        .or_else(|| provenance.key.clone().filter(|_| provenance.parts.is_empty()));
    Some(Request { key, values, ..given.clone() })
}

/// Whether some types were guessed, and all of those are text, as they are without any cell.
fn has_blind_guesses(schema: &Schema, provenance: &Provenance) -> bool {
    let mut guessed = provenance.guessed_types.iter().map(|&at| schema.columns().get(at));
    guessed.len() > 0
        && guessed.all(|it| it.is_some_and(|it| *it.column_type() == ColumnType::Text))
}

/// The index's columns, with the types that were not guessed.
fn columns_of(schema: &Schema, provenance: &Provenance, has_header: bool) -> Vec<ColumnChoice> {
    let recorded = recorded_columns(schema, has_header, provenance.source.as_deref());
    let columns = schema.columns().iter().enumerate().map(|(at, column)| {
        let is_given = provenance.guessed_types.binary_search(&at).is_err();
        let column_type = is_given.then(|| column.column_type().clone());
        ColumnChoice { column: recorded(column), column_type }
    });
    columns.collect()
}

/// The index's `own` columns, with the types that are now `given` for the others. It is `None` if the
/// user chooses other columns, which an ordinary update then judges.
fn with_columns(given: &ValueColumns, mut own: Vec<ColumnChoice>) -> Option<ValueColumns> {
    let named = match given {
        ValueColumns::Usual | ValueColumns::Rest => &[][..],
        ValueColumns::All(typed) => typed,
        ValueColumns::Chosen(chosen) if chosen.len() == own.len() => chosen,
        _ => return None,
    };
    for ColumnChoice { column, column_type } in named {
        let own = own.iter_mut().find(|it| same_name(it.column.name.as_bytes(), &column.name))?;
        if let Some(column_type) = column_type {
            (own.column_type.get_or_insert(column_type.clone()) == column_type).then_some(())?;
        }
    }
    Some(ValueColumns::Chosen(own))
}
