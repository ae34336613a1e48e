//! Rows of typed columns from a table.

use std::sync::Arc;

use super::columns::{Columns, Heading, list, same_name};
use super::fields::Fields;
use super::inference::Written;
use super::selection::Gatherer;
use super::{Outcome, Reader, Spot, trim};
use crate::text::quoted;

/// Where each column of the rows stands in one table.
#[derive(Clone, Default)]
pub(super) struct Places(Arc<[usize]>);

impl Places {
    /// Chooses by the header, or by the first row if there is none.
    pub(super) fn choose(
        heading: &Heading<'_>,
        gatherer: &mut Gatherer<'_>,
        reader: &mut Reader<'_>,
    ) -> Outcome<(Columns, Self)> {
        let (selection, spot, width) = (gatherer.selection, heading.spot, heading.width);
        let mut chosen = Vec::new();
        for choice in &selection.choices {
            let found = heading.find(&choice.column, reader);
            chosen.push(found.map_err(|failure| match choice.misspelt_type() {
                Some(message) => spot.fails(message),
                None if selection.is_for_update() => spot.fails(format!(
                    "there is no column {}, and an update replaces whole rows; the columns are {}. Give the input all the columns of the index, under a header or with --column and their numbers",
                    choice.column,
                    list(heading.cells.iter())
                )),
                None => failure,
            })?);
        }
        // A delimiter at the end of every row makes no column.
        let is_real = |&at: &usize| at < heading.filled || heading.name(at).is_some();
        let rest: Vec<usize> =
            (0..width).filter(is_real).filter(|at| !chosen.contains(at)).collect();
        let key = match (&reader.args.key, &rest[..]) {
            (Some(column), _) => heading.find(column, reader)?,
            (None, &[only]) if !selection.takes_all() => only,
            (None, _) if selection.takes_all() && !chosen.contains(&0) => {
                let name = quoted(name_of(heading, 0)?.as_bytes());
                reader.notes.remark(format!(
                    "{}: took the column {name} as the key; --key chooses",
                    spot.name
                ));
                0
            }
            _ => {
                let columns = list(heading.cells.iter());
                return Err(
                    spot.fails(format!("choose the column of the keys with --key: {columns}"))
                );
            }
        };
        let others: Vec<usize> = rest.into_iter().filter(|&at| at != key).collect();
        let names: Vec<&[u8]> = others.iter().filter_map(|&at| heading.name(at)).collect();
        selection.leave_out(&names, spot, &mut reader.notes)?;

        let mut places = chosen.clone();
        if selection.takes_all() {
            places.extend(others);
            places.sort_unstable();
        }
        if !std::mem::replace(&mut gatherer.has_begun, true) {
            gatherer.key_name = Some(name_of(heading, key)?);
            for (number, &at) in places.iter().enumerate() {
                let choice = if selection.takes_all() {
                    chosen.iter().position(|&it| it == at)
                } else {
                    Some(number)
                };
                gatherer.add_slot(name_of(heading, at)?, choice, spot)?;
            }
            refuse_repeats(gatherer, spot)?;
        } else if selection.takes_all() {
            places = in_earlier_order(&places, heading, gatherer)?;
        }
        Ok((Columns { key, value: places.iter().copied().max(), width }, Self(places.into())))
    }

    /// Packs the row's cells. Those that a short row lacks are null.
    #[inline]
    pub(super) fn pack<'g>(&self, fields: &Fields, gatherer: &'g mut Gatherer<'_>) -> &'g [u8] {
        gatherer.packer.begin(0);
        gatherer.packer.begin_row();
        for (slot, &at) in self.0.iter().enumerate() {
            let cell = fields.get(at).filter(|cell| !cell.is_empty() || !fields.is_null(at));
            gatherer.push(slot, cell, Written::InTable);
        }
        gatherer.packer.end_row();
        gatherer.packer.bytes()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().copied()
    }
}

/// A column without a name goes by its number.
fn name_of(heading: &Heading<'_>, at: usize) -> Outcome<String> {
    let Some(name) = heading.name(at) else { return Ok((at + 1).to_string()) };
    let name = str::from_utf8(trim(name));
    Ok(name.map_err(|_| heading.spot.fails("the header is not UTF-8; give --encoding"))?.into())
}

fn refuse_repeats(gatherer: &Gatherer<'_>, spot: Spot<'_>) -> Outcome {
    let mut names = std::collections::HashSet::new();
    let repeat = gatherer.slots.iter().find(|slot| !names.insert(&slot.name));
    match repeat.filter(|_| !gatherer.selection.is_for_update()) {
        Some(slot) => Err(spot.fails(format!(
            "two columns are called {}; rename one, or choose each name once with --column",
            quoted(slot.name.as_bytes())
        ))),
        None => Ok(()),
    }
}

/// A later input may have the first one's columns in another order, and no others.
fn in_earlier_order(
    places: &[usize],
    heading: &Heading<'_>,
    gatherer: &Gatherer<'_>,
) -> Outcome<Vec<usize>> {
    let names = places.iter().map(|&at| name_of(heading, at)).collect::<Outcome<Vec<_>>>()?;
    let find = |wanted: &str| {
        let exact = names.iter().position(|name| name == wanted);
        exact.or_else(|| names.iter().position(|name| same_name(name.as_bytes(), wanted)))
    };
    let found: Option<Vec<usize>> =
        gatherer.slots.iter().map(|slot| Some(places[find(&slot.name)?])).collect();
    found.filter(|found| places.iter().all(|at| found.contains(at))).ok_or_else(|| {
        heading.spot.fails(format!(
            "the columns beside the key are {}, where an earlier input has {}; choose those that all have with --column",
            list(names.iter().map(String::as_bytes)),
            list(gatherer.slots.iter().map(|slot| slot.name.as_bytes())),
        ))
    })
}
