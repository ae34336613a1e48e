//! Entries that come a column at a time, with types of their own: Parquet, frames and Python objects.

use arrow_array::{Array, ArrayRef, LargeBinaryArray};
use arrow_schema::FieldRef;

use super::key_column::{KeyColumn, Removals};
use super::nested::Source;
use crate::arrow::{self, Keys, cells, column_of, schema_of, stored_type};
use crate::ingest::cell::Tolerance;
use crate::ingest::columns::{Request, Selection, Task, ValueColumns};
use crate::ingest::coverage::Coverage;
use crate::ingest::intake::{Action, Fitter, Intake, Mode, Needs};
use crate::ingest::keys::{KeyForm, check_key_columns};
use crate::ingest::overlaps::Overlaps;
use crate::input::{Heading, Intent, Picks, Role, role_of};
use crate::limits::MAX_NESTING;
use crate::problem::{Kind, Outcome, Problem, bail};
use crate::{Cell, Column, ColumnType, Error, KeyType, Schema};

/// A column's field, and as much of its data as its type needs to be known.
pub(in crate::ingest) type Sample = (FieldRef, Vec<ArrayRef>);

impl Intake {
    /// Says which columns of a table, or which cells of a row, are wanted.
    pub fn choose_columns(&mut self, heading: &Heading) -> Outcome<Picks> {
        let picks = self.selection.choose_columns(heading)?;
        if self.selection.is_partial {
            self.present = picks.cells.iter().map(|cell| cell.at.is_some()).collect();
        }
        Ok(picks)
    }

    /// Whether the last of the picked columns has operations.
    pub fn has_operations(&self) -> bool {
        self.selection.op.is_some() && !self.is_deleting()
    }

    /// Whether the first two of the picked columns have the ends of ranges.
    pub fn has_ends(&self) -> bool {
        self.selection.has_ends()
    }

    /// Says which column of a table has the keys to delete.
    pub fn choose_deleted(&mut self, heading: &Heading) -> Outcome<Picks> {
        self.begin_deleting()?;
        let Request { key, later_keys, through, keys_first, .. } = self.options.request.clone();
        self.select_deletions(
            &Request { key, later_keys, through, keys_first, ..Request::default() },
            true,
            &Default::default(),
        )?;
        self.choose_columns(heading)
    }

    /// In an update, the length of all the index's keys, if they have one and are not text.
    pub fn key_len(&mut self) -> Option<u64> {
        let old = self.writer.builder().ok()?.previous()?;
        old.key_len.filter(|_| old.keys > 0 && !(old.text_keys && old.key_type.is_verbatim()))
    }

    /// Whether this is a new index that has not yet been told what its keys are.
    pub fn awaits_keys(&self) -> bool {
        self.awaits_keys
    }

    /// The type of the keys, after those of a new index have had their say.
    #[inline]
    pub fn admit_keys(&mut self, form: KeyForm) -> Outcome<KeyType> {
        if self.awaits_keys {
            self.settle_keys(form, form == KeyForm::Bytes)?;
        }
        Ok(self.preparer.key_type)
    }

    #[cold]
    fn settle_keys(&mut self, form: KeyForm, are_binary: bool) -> Outcome {
        if self.key_parts().is_some() {
            self.awaits_keys = false;
            return self.restart();
        } else if self.key_columns() > 1 {
            self.may_name_parts = true;
            return self
                .settle_text_parts(&Vec::from_iter(self.options.request.keys().map(|it| it.name)));
        } else if self.options.part_types.len() > 1 {
            bail!(Options => "{key-type} has several types, and the keys have one part; name a column for each with {key}");
        }
        let key_type = self.options.key_type.unwrap_or(form.key_type());
        let is_plain = !are_binary && self.fitter().is_none();
        self.may_become_signed = self.options.key_type.is_none() && form == KeyForm::Integer;
        (self.awaits_keys, self.has_text_keys) = (false, !are_binary);
        self.options.build.key_type(key_type).binary_keys(are_binary);
        let was = std::mem::replace(&mut self.preparer.key_type, key_type);
        if key_type == KeyType::Ip && self.writer.overlaps.is_none() {
            self.writer.overlaps = Some(Overlaps::new(key_type, false, self.origins.dir()));
        }
        if is_plain && was == key_type { Ok(()) } else { self.restart() }
    }

    /// Gives a new index the types of the columns that were picked, of which the key's come first.
    /// One column of values that is no row keeps its type, unless that is text or bytes. `forms` are
    /// those of the key's columns, where they were turned into text on their way here.
    pub fn describe(&mut self, samples: &[Sample], forms: &[Option<KeyForm>]) -> Outcome {
        let samples = &samples[..samples.len().saturating_sub(self.has_operations().into())];
        let Some((keys @ [(key, key_sample), ..], values)) =
            samples.split_at_checked(self.key_columns() + usize::from(self.has_ends()))
        else {
            return Ok(());
        };
        let keys = &keys[..self.key_columns()];
        let form = forms.first().copied().flatten().map_or_else(|| KeyForm::of(key), Ok)?;
        let is_row = self.selection.is_row;
        let unfit = |error: Error| Problem::of(&error).of_kind(Kind::ColumnType);
        let given_type = |at: usize| self.selection.draft.types.get(at)?.clone();
        let mut columns = Vec::new();
        for (at, (field, sample)) in values.iter().enumerate() {
            let own = column_of(field, sample).map_err(unfit)?;
            let other = given_type(at).filter(|given| given != own.column_type());
            columns.push(other.map_or(own, |given| Column::new(field.name(), given)));
        }
        if columns.iter().any(|column| is_row || !is_bytes(column.column_type())) {
            let key = match self.has_ends() {
                true => Ok(Some(Column::new(key.name(), ColumnType::Text))),
                false => (keys.len() == 1).then(|| column_of(key, key_sample)).transpose(),
            };
            let schema = schema_of(key.map_err(unfit)?, columns, !is_row)?;
            let tolerance = |at| given_type(at).map_or(Tolerance::Watched, |_| Tolerance::Any);
            (self.preparer.mode, self.preparer.needs) =
                (Mode::Rows(Fitter::new(&schema, &self.selection, tolerance)), Needs::Values);
            self.options.build.schema(schema);
        }
        if keys.len() > 1 && self.key_parts().is_none() {
            return self.settle_typed_parts(keys, forms);
        }
        self.settle_keys(form, stored_type(key.data_type()) == Some(ColumnType::Bytes))
    }

    /// Gives a new index columns whose types were inferred from objects. A row may lack some.
    pub fn set_columns(&mut self, columns: Vec<Column>, is_single: bool) -> Outcome {
        let schema = schema_of(None, columns, is_single)?;
        let values = ValueColumns::All(Vec::new());
        let request =
            Request { values, keys_first: false, ..self.options.request.clone() }.with_keys([]);
        self.selection = Selection::new(&request, Task::Build, Some(&schema), &self.options.read)?;
        self.restart_with(schema, Tolerance::Rounding)
    }

    /// If the values are rows: what makes them.
    pub fn fitter(&mut self) -> Option<&mut Fitter> {
        if let Mode::Rows(fitter) = &mut self.preparer.mode { Some(fitter) } else { None }
    }

    /// Whether a row that lacks a column is an error. Otherwise that cell is null.
    pub fn needs_whole_rows(&self) -> bool {
        self.selection.needs_whole_rows
    }

    /// Inserts keys, each with its bytes, or with the row that the [`fitter`](Self::fitter) made,
    /// or with null for no value. Among addresses, a key may be a [`RangeKey`](crate::ingest::RangeKey).
    pub fn insert_values(&mut self, keys: &dyn Array, values: &LargeBinaryArray) -> Outcome {
        self.each_key(
            KeyColumn { may_be_ranges: true, ..KeyColumn::of(keys) },
            values.null_count() < values.len(),
            |this, key, row| this.take_value(key, values.is_valid(row).then(|| values.value(row))),
        )
    }

    /// Inserts the picked columns, of which the first have the keys. `fields` starts with theirs.
    pub fn insert_arrays(&mut self, fields: &[FieldRef], columns: &[ArrayRef]) -> Outcome {
        let (columns, removals) = match columns {
            [others @ .., last] if self.has_operations() => (others, self.removals(last)?),
            all => (all, Removals::default()),
        };
        let count = self.key_parts().map_or(1, |parts| parts.iter().len()).min(columns.len());
        let (keys @ [_, ..], values) = columns.split_at(count) else { return Ok(()) };
        let (lasts, values) = values.split_at(values.len().min(self.has_ends().into()));
        check_key_columns(
            &fields[..count],
            (self.preparer.key_type, self.key_parts()),
            self.has_text_keys,
        )?;
        let keys = &arrow::as_parts(keys)?;
        let keys = KeyColumn {
            removals: Some(&removals),
            lasts: lasts.first().map(|it| &**it),
            ..KeyColumn::of(keys)
        };
        let lacked = self.present.iter().filter(|it| !**it).count();
        match (self.fitter().map(|fitter| fitter.schema().columns().len()), values) {
            (Some(len), _) if len == values.len() + lacked => self.insert_rows(keys, values),
            (None, [values]) if !self.is_deleting() => self.insert_bytes(keys, values),
            (_, []) | (None, [_]) => {
                self.each_key(keys, false, |this, key, _| this.take_value(key, None))
            }
            _ => {
                bail!(Values => "these columns of values are not the index's; give each input the same ones")
            }
        }
    }

    /// Whether each row removes its key, by its operation. Where invalid rows are skipped, one may have
    /// an error instead.
    fn removals(&self, operations: &dyn Array) -> Outcome<Removals> {
        let operation = cells(operations);
        let removes = |row: usize| -> Outcome<bool> {
            let role = match operation(row) {
                Ok(Cell::Null) => role_of(None),
                Ok(Cell::Text(text)) => role_of(Some(text.as_bytes())),
                Ok(Cell::Bytes(bytes)) => role_of(Some(&bytes)),
                _ => {
                    bail!(ColumnType => "operations are text, such as I, U and D, and these have the type {}; convert them, or check {op}", operations.data_type())
                }
            };
            let place = || self.origins.place(self.items() + row as u64);
            Ok(role.map_err(|problem| problem.at(place()))? == Role::Removal)
        };
        let mut all = Removals::default();
        for row in 0..operations.len() {
            let is_removal = removes(row).or_else(|problem| match self.skips_invalid() {
                true => {
                    all.faults.get_mut().insert(row, problem);
                    Ok(false)
                }
                false => Err(problem),
            })?;
            all.rows.push(is_removal);
        }
        Ok(all)
    }

    /// `value` is a row if the index has rows.
    #[inline(always)]
    fn take_value(&mut self, key: &[u8], value: Option<&[u8]>) -> Outcome {
        if self.is_deleting() {
            return self.take_entry(key, Action::Delete);
        }
        let shown = (!self.target.inputs.is_empty()).then_some(key);
        let value = self.preparer.needs.admit(value, shown)?;
        self.take_entry(key, value.map_or(Action::Insert, Action::InsertWith))
    }

    #[inline(always)]
    pub(super) fn take_entry(&mut self, key: &[u8], action: Action<'_>) -> Outcome {
        self.writer.admit((key, action), self.origins.len(), Intent::Unknown)
    }

    /// A null is an empty value, so the index has values even if all are null.
    fn insert_bytes(&mut self, keys: KeyColumn<'_>, values: &dyn Array) -> Outcome {
        let value = cells(values);
        self.each_key(keys, true, |this, key, row| match &value(row) {
            Ok(Cell::Null) => this.take_value(key, Some(b"")),
            Ok(Cell::Text(text)) => this.take_value(key, Some(text.as_bytes())),
            Ok(Cell::Bytes(bytes)) => this.take_value(key, Some(bytes)),
            _ => bail!(ColumnType => "this index's values are text or bytes, and these have the type {}; convert them", values.data_type()),
        })
    }

    fn insert_rows(&mut self, keys: KeyColumn<'_>, arrays: &[ArrayRef]) -> Outcome {
        let (schema, mut arrays) = (self.fitter().map(|it| it.schema().clone()), arrays.iter());
        let source = |(at, column): (usize, &Column)| {
            let array = (self.present.get(at) != Some(&false)).then(|| arrays.next())??;
            // A map may come as a list of pairs, which is one level more.
            Some(Source::new(
                array,
                if column.column_type().is_nested() { 2 * MAX_NESTING } else { 0 },
            ))
        };
        let columns =
            Vec::from_iter(schema.iter().flat_map(Schema::columns).enumerate().map(source));
        let fill = |fitter: &mut Fitter, number: usize, row: &mut Vec<u8>| {
            columns.iter().enumerate().try_for_each(|(at, column)| match column {
                Some(source) => source.read(
                    number,
                    #[inline(always)]
                    |cell| fitter.push(at, cell, row),
                ),
                None => fitter.push_missing(at, row),
            })
        };
        if self.takes_rows_singly() {
            let mut row = Vec::new();
            return self.each_key_singly(keys, true, &mut |this, key, number| {
                row.clear();
                this.fitter().map_or(Ok(()), |fitter| fill(fitter, number, &mut row))?;
                this.take_entry(key, Action::InsertWith(&row))
            });
        }
        self.each_key(keys, true, |this, key, number| {
            let Mode::Rows(fitter) = &mut this.preparer.mode else { return Ok(()) };
            Ok(this.writer.builder()?.insert_loose(key, &mut |_, row| fill(fitter, number, row))?)
        })
    }

    /// Calls `take` with each key in its stored form and its row's number, and says where it failed.
    #[inline(always)]
    fn each_key(
        &mut self,
        column: KeyColumn<'_>,
        has_values: bool,
        mut take: impl FnMut(&mut Self, &[u8], usize) -> Outcome,
    ) -> Outcome {
        if self.takes_rows_singly() {
            return self.each_key_singly(column, has_values, &mut take);
        }
        let (array, parts) = (column.array, self.key_parts().cloned());
        let (keys, key_type) = (self.stored_keys(array)?, self.preparer.key_type);
        let is_removed = |row: usize| column.is_removed(row);
        let no_key = |row| column.fault(row, key_type, parts.as_ref());
        if self.target.is_update() && self.preparer.first_key.is_none() && !self.is_deleting() {
            let first = (0..array.len()).find(|&row| !is_removed(row));
            self.preparer.first_key = first.and_then(|row| keys.get(row)).map(<[u8]>::to_vec);
        }
        for row in 0..array.len() {
            let taken =
                keys.get(row).ok_or_else(|| no_key(row)).and_then(|key| match is_removed(row) {
                    true => self.writer.apply(key, Action::of(Role::Removal, None)),
                    false => take(self, key, row),
                });
            let place = || self.origins.place(self.items() + row as u64);
            taken.map_err(|problem| self.refusal(problem, place(), false))?;
        }
        if Coverage::applies_to(key_type) && !self.is_deleting() {
            let Self { preparer, origins, .. } = self;
            let rows = (0..array.len()).filter(|&row| !is_removed(row));
            for (row, key) in rows.filter_map(|row| Some((row, keys.get(row)?))) {
                let place = || origins.place(origins.so_far() + row as u64);
                preparer.coverage.see(key, key_type, has_values, place);
            }
        }
        self.origins.add_rows(array.len() as u64)
    }

    pub(super) fn stored_keys(&mut self, array: &dyn Array) -> Outcome<Keys> {
        let keys = Keys::with_parts(array, self.preparer.key_type, self.key_parts())?;
        // A key from 2⁶³ up would read as a negative one.
        let is_odd = |&row: &usize| matches!(keys.get(row), None | Some([.., 0x80..=0xff]));
        let odd = (0..array.len()).take_while(|_| self.may_become_signed).find(is_odd);
        self.may_become_signed &= odd.is_none();
        let Some(Ok(Cell::Int(..0) | Cell::Decimal(..0))) = odd.map(cells(array)) else {
            return Ok(keys);
        };
        self.writer.builder()?.make_keys_signed();
        self.preparer.key_type = KeyType::I64;
        Ok(Keys::new(array, KeyType::I64)?)
    }

    /// How many items the source in memory has given, for the place of an error in the next.
    pub fn items(&self) -> u64 {
        self.origins.so_far()
    }
}

fn is_bytes(column_type: &ColumnType) -> bool {
    matches!(column_type, ColumnType::Text | ColumnType::Bytes)
}
