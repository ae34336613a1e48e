//! The columns that make up a row: which were asked for, and what the inputs have shown of them.

use std::str::FromStr;
use std::sync::Arc;

use super::inference::{Guess, Written};
use super::packed::Packer;
use super::{Column, Notes, Outcome, Spot};
use crate::limits::MAX_COLUMNS;
use crate::text::quoted;
use crate::{ColumnType, Element, KeyType, Schema};

/// A column of an input, and the type to give it. It parses from `NAME` or `NAME:TYPE`.
#[derive(Clone, Debug)]
pub struct ColumnChoice {
    /// Its name or its number.
    pub column: Column,
    /// By default it is guessed from the cells.
    pub column_type: Option<ColumnType>,
}

impl FromStr for ColumnChoice {
    type Err = String;

    /// Both a name and a type may have colons in them.
    fn from_str(text: &str) -> Result<Self, String> {
        let typed = |(at, _)| Some((&text[..at], Some(text[at + 1..].parse().ok()?)));
        let (name, column_type) = text.match_indices(':').find_map(typed).unwrap_or((text, None));
        Ok(Self { column: Column::parse(name)?, column_type })
    }
}

impl ColumnChoice {
    /// The error, if a name that no column has was meant to end in a type.
    pub(super) fn misspelt_type(&self) -> Option<String> {
        let (_, name) = self.column.name.split_once(':').filter(|_| self.column_type.is_none())?;
        Some(format!(
            "there is no column {}, and {}",
            self.column,
            name.parse::<ColumnType>().err()?
        ))
    }
}

pub(crate) struct Selection {
    pub(super) choices: Vec<ColumnChoice>,
    pub(super) others: Others,
}

/// What becomes of the columns that were not chosen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Others {
    Ignored,
    Taken,
    /// The choices are an index's columns, and the user is told of any others.
    Noted,
    /// The same, but any other is an error.
    Refused,
}

impl Selection {
    pub(super) fn takes_all(&self) -> bool {
        self.others == Others::Taken
    }

    /// Whether the rows are to replace those of an index.
    pub(super) fn is_for_update(&self) -> bool {
        matches!(self.others, Others::Noted | Others::Refused)
    }

    /// Deals with the columns of an input that the index does not have.
    pub(super) fn leave_out(&self, names: &[&[u8]], spot: Spot<'_>, notes: &mut Notes) -> Outcome {
        let list = || names.iter().map(|name| quoted(name)).take(40).collect::<Vec<_>>().join(", ");
        match self.others {
            Others::Noted if !names.is_empty() => {
                notes.remark(format!(
                    "{}: left out what the index has no column for: {}",
                    spot.name,
                    list()
                ));
            }
            Others::Refused if !names.is_empty() => {
                return Err(spot.fails(format!(
                    "the index has no column for {}, and an update cannot add any; leave out --all-columns, or build it again",
                    list()
                )));
            }
            _ => {}
        }
        Ok(())
    }
}

/// A column of the rows.
#[derive(Clone)]
pub(super) struct Slot {
    pub(super) name: String,
    /// The number of the choice that asked for it.
    choice: Option<usize>,
    /// The type that its format gives it.
    own_type: Option<ColumnType>,
}

/// Packs the rows of all the inputs, and learns their columns on the way.
pub(crate) struct Gatherer<'a> {
    pub(super) selection: &'a Selection,
    pub(super) slots: Arc<Vec<Slot>>,
    /// What each column's cells could be, or `None` if it was given a type.
    guesses: Vec<Option<Guess>>,
    /// Whether some row has had each column.
    seen: Vec<bool>,
    pub(super) key_name: Option<String>,
    /// Whether each value is one bare cell.
    pub(super) is_single: bool,
    /// Whether any input has shown its columns.
    pub(super) has_begun: bool,
    pub(super) packer: Packer,
}

impl<'a> Gatherer<'a> {
    pub(super) fn new(selection: &'a Selection) -> Self {
        let (slots, guesses, seen, key_name, packer) = Default::default();
        Self {
            selection,
            slots,
            guesses,
            seen,
            key_name,
            is_single: false,
            has_begun: false,
            packer,
        }
    }

    /// One with the same columns, for another thread.
    pub(super) fn fork(&self) -> Self {
        let (slots, guesses, seen) = (self.slots.clone(), self.guesses.clone(), self.seen.clone());
        Self { slots, guesses, seen, key_name: None, packer: Packer::default(), ..*self }
    }

    /// Adds what a fork has seen. It has added no column.
    pub(super) fn join(&mut self, fork: Self) {
        for (own, other) in self.guesses.iter_mut().zip(fork.guesses) {
            own.iter_mut().zip(other).for_each(|(own, other)| own.join(other));
        }
        self.seen.iter_mut().zip(fork.seen).for_each(|(own, other)| *own |= other);
    }

    pub(super) fn add_slot(
        &mut self,
        name: String,
        choice: Option<usize>,
        spot: Spot<'_>,
    ) -> Outcome {
        if self.slots.len() == MAX_COLUMNS {
            return Err(
                spot.fails("a row may have 4,096 columns at most; choose some with --column")
            );
        }
        let is_typed = choice.is_some_and(|it| self.selection.choices[it].column_type.is_some());
        Arc::make_mut(&mut self.slots).push(Slot { name, choice, own_type: None });
        self.guesses.push((!is_typed).then(Guess::default));
        self.seen.push(false);
        Ok(())
    }

    /// Makes each value one vector of `len` numbers, which are `f32` unless a choice has a type.
    pub(super) fn hold_one_vector(&mut self, len: usize, spot: Spot<'_>) -> Outcome {
        if std::mem::replace(&mut self.has_begun, true) {
            return Ok(());
        }
        let len = u32::try_from(len).unwrap_or(u32::MAX);
        let (name, choice, own_type) = match &self.selection.choices[..] {
            [] => ("value".into(), None, Some(ColumnType::Vector { element: Element::F32, len })),
            [ColumnChoice { column, column_type: Some(ColumnType::Vector { .. }) }] => {
                (column.name.clone(), Some(0), None)
            }
            _ if self.selection.is_for_update() => {
                return Err(
                    spot.fails("the index's values are not one vector each; check --format")
                );
            }
            _ => {
                return Err(spot.fails(format!(
                    "each value is one vector; leave out --column, or give one with its type, such as --column 'value:f16[{len}]'"
                )));
            }
        };
        (self.slots, self.is_single) = (vec![Slot { name, choice, own_type }].into(), true);
        (self.guesses, self.seen) = (vec![None], vec![false]);
        Ok(())
    }

    /// Packs the next cell of a row, which is that of column `slot`.
    #[inline]
    pub(super) fn push(&mut self, slot: usize, cell: Option<&[u8]>, written: Written) {
        if let (Some(guess), Some(text)) = (&mut self.guesses[slot], cell) {
            guess.see(text, written);
        }
        self.seen[slot] = true;
        self.packer.push(cell);
    }

    /// Whether no later row can change the schema.
    pub(super) fn is_final(&self) -> bool {
        !self.selection.takes_all() && self.guesses.iter().all(Option::is_none)
    }

    /// The schema that suits the rows so far, if there is any column.
    pub(super) fn schema(&self, key_type: KeyType) -> Outcome<Option<Schema>> {
        let choices = &self.selection.choices;
        let column = |name: &str, choice: Option<&ColumnChoice>, guess: Option<Guess>| {
            let given = choice.and_then(|choice| choice.column_type.clone());
            crate::Column::new(name, given.unwrap_or(guess.unwrap_or_default().column_type()))
        };
        let mut columns: Vec<_> = match self.has_begun {
            true => (self.slots.iter().zip(&self.guesses))
                .map(|(slot, &guess)| match &slot.own_type {
                    Some(own) => crate::Column::new(&slot.name, own.clone()),
                    None => column(&slot.name, slot.choice.map(|it| &choices[it]), guess),
                })
                .collect(),
            false => choices.iter().map(|it| column(&it.column.name, Some(it), None)).collect(),
        };
        let schema = match columns.len() {
            0 => return Ok(None),
            1 if self.is_single => Schema::single(columns.remove(0))?,
            _ => Schema::new(columns)?,
        };
        let key_column_type = match key_type {
            KeyType::U64 => ColumnType::U64,
            KeyType::I64 => ColumnType::I64,
            _ => ColumnType::Text,
        };
        Ok(Some(match &self.key_name {
            Some(name) => schema.with_key(crate::Column::new(name, key_column_type))?,
            None => schema,
        }))
    }

    /// Once every input has been read: fails if no record had a chosen field, and tells of numbers
    /// that were kept as text.
    pub(super) fn report(&self, notes: &mut Notes) -> Outcome {
        let slots = || self.slots.iter().zip(&self.seen);
        let has_rows = self.has_begun && !self.packer.bytes().is_empty();
        for (number, choice) in self.selection.choices.iter().enumerate() {
            let is_seen = slots().any(|(slot, &seen)| seen && slot.choice == Some(number));
            if has_rows && !is_seen && !self.selection.is_for_update() {
                let message = format!("no record has the field {}; check --column", choice.column);
                return Err(choice.misspelt_type().unwrap_or(message).into());
            }
        }
        for (slot, _) in
            self.slots.iter().zip(&self.guesses).filter(|it| *it.1 == Some(Guess::Numeral))
        {
            notes.remark(format!(
                "kept the numbers in the column {} as text, since no type would print them all as they were written; --column NAME:TYPE converts them",
                quoted(slot.name.as_bytes())
            ));
        }
        Ok(())
    }
}
