//! The columns of a new index, as far as the inputs have shown them.

use std::collections::HashMap;

use super::ColumnChoice;
use super::inference::Guesses;
use super::names::{Names, list};
use super::selection::{Others, Selection};
use crate::input::Pick;
use crate::limits::{MAX_COLUMNS, MAX_SCHEMA_LEN};
use crate::problem::{Outcome, Words, bail, problem, words};
use crate::text::quoted;
use crate::value::usual_column_type;
use crate::{Column, ColumnType, KeyType, Schema};

#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) names: Vec<String>,
    /// Each column's type, if the user or the format gave one.
    pub(crate) types: Vec<Option<ColumnType>>,
    positions: HashMap<String, usize>,
    /// The bytes of all the names.
    names_len: usize,
    pub(super) key_name: Option<String>,
    /// The choices that the first record lacked.
    lacked: Vec<ColumnChoice>,
    /// Whether each value is one bare cell.
    pub(super) is_single: bool,
    /// Whether any input has shown its columns.
    pub(super) has_begun: bool,
}

impl Draft {
    pub(super) fn add(&mut self, name: &str, column_type: Option<ColumnType>) -> Outcome {
        self.names_len += name.len();
        if self.names_len > MAX_SCHEMA_LEN {
            bail!(Limit => "the columns' names take over 1 MiB; shorten them, or choose some with {column}");
        } else if self.names.len() == MAX_COLUMNS {
            bail!(Limit => "a row may have 4,096 columns at most; choose some with {column}");
        } else if self.positions.insert(name.into(), self.names.len()).is_some() {
            bail!(Columns => "two columns are called {}; they need distinct names, so rename one, or choose each once with {column}", Words::column(name));
        }
        self.names.push(name.into());
        self.types.push(column_type);
        Ok(())
    }

    /// A later table may have the first one's columns in another order, and no others.
    fn reorder(&self, picks: &[Pick], names: &Names<'_>) -> Outcome<Vec<Pick>> {
        let mut unused: HashMap<_, _> = picks.iter().map(|pick| (pick.at, pick)).collect();
        // Only the column for the inputs' names has no position.
        let mut find = |name: &String| match unused.get(&None).is_some_and(|it| it.name == *name) {
            true => unused.remove(&None),
            false => names.named(name).into_iter().find_map(|at| unused.remove(&Some(at))),
        };
        let found: Option<Vec<_>> = self.names.iter().map(|name| find(name).cloned()).collect();
        let own: Vec<_> = picks.iter().map(|pick| pick.name.clone()).collect();
        let differs = || problem!(Columns => "where an earlier input has [{}] beside the key, a later one has [{}]; choose the columns that all have with {column}", list(&self.names), list(&own));
        found.filter(|_| unused.is_empty()).ok_or_else(differs)
    }
}

impl Selection {
    /// Adds the picked columns to those of a new index, and gives the picks in that one's order.
    pub(super) fn draft_columns(
        &mut self,
        key: Option<&Pick>,
        chosen: Vec<Pick>,
        others: Vec<Pick>,
        names: &Names<'_>,
    ) -> Outcome<Vec<Pick>> {
        let (draft, takes_all) = (&mut self.draft, self.others == Others::Taken);
        let is_text = |at: usize| str::from_utf8(&names.heading.titles[at].name).is_ok();
        if !chosen.iter().chain(&others).chain(key).filter_map(|pick| pick.at).all(is_text) {
            bail!(Unreadable => "the header is not UTF-8; give {encoding}");
        }
        let is_source = |pick: &Pick| self.source.as_ref().is_some_and(|it| it.name == pick.name);
        let is_first = !std::mem::replace(&mut draft.has_begun, true);
        let choices = || chosen.iter().zip(&self.choices).filter(|_| !names.heading.is_later);
        if is_first {
            draft.key_name = key.map(|key| key.name.clone()).or(draft.key_name.take());
            draft.lacked = choices()
                .filter(|it| it.0.at.is_none() && !is_source(it.0))
                .map(|it| it.1.clone())
                .collect();
        }
        let named = self.choices.iter().map(|it| (&it.column.name, it));
        let choice_of: HashMap<_, _> =
            named.chain(choices().map(|it| (&it.0.name, it.1))).collect();
        let mut picks = [&chosen[..], &others].concat();
        if takes_all {
            picks.retain(|pick| pick.at.is_some() || is_source(pick));
            picks.sort_by_key(|pick| pick.at.unwrap_or(usize::MAX));
        }
        // Any record may bring a new field, but only the first table a column.
        let may_add = takes_all && names.is_of_record();
        for Pick { name, .. } in &picks {
            if if may_add { !draft.positions.contains_key(name) } else { is_first } {
                draft.add(name, choice_of.get(name).and_then(|it| it.column_type.clone()))?;
            }
        }
        match (may_add, takes_all && !is_first) {
            (true, _) => {
                Ok(draft.names.iter().cloned().map(|name| Pick { at: None, name }).collect())
            }
            (_, true) => draft.reorder(&picks, names),
            _ => Ok(picks),
        }
    }

    /// Whether no later record can change the schema of a new index.
    pub(crate) fn is_final(&self) -> bool {
        let Draft { lacked, types, .. } = &self.draft;
        self.others != Others::Taken && lacked.is_empty() && types.iter().all(Option::is_some)
    }

    /// The schema that suits the rows of text so far, if there is any column.
    pub(crate) fn schema(&self, guesses: &Guesses, key_type: KeyType) -> Outcome<Option<Schema>> {
        let Draft { names, types, key_name, is_single, has_begun, .. } = &self.draft;
        // Without any input, there are only the columns that were asked for.
        let asked = self.choices.iter().filter(|_| !has_begun);
        let all = names.iter().zip(types).chain(asked.map(|it| (&it.column.name, &it.column_type)));
        let column = |(at, (name, given)): (_, (_, &Option<ColumnType>))| {
            Column::new(name, given.clone().unwrap_or_else(|| guesses.column_type(at)))
        };
        let mut columns: Vec<_> = all.enumerate().map(column).collect();
        let schema = match columns.len() {
            0 => return Ok(None),
            1 if *is_single => Schema::single(columns.remove(0))?,
            _ => Schema::new(columns)?,
        };
        // The parts of a composite key have their own record.
        let key_name = key_name.as_ref().filter(|_| key_type != KeyType::Composite);
        let key = key_name.map(|name| Column::new(name, usual_column_type(key_type)));
        Ok(Some(key.into_iter().try_fold(schema, Schema::with_key)?))
    }

    /// Once every input has been read: fails if no record had a chosen field, and tells of numbers
    /// that were kept as text.
    pub(crate) fn report(&mut self, guesses: &Guesses) -> Outcome {
        let Draft { names, positions, lacked, .. } = &self.draft;
        let is_seen = |name| positions.get(name).is_some_and(|&at| guesses.is_seen(at));
        if let Some(choice) = lacked.iter().find(|choice| !is_seen(&choice.column.name)) {
            let absent = problem!(Columns => "no record has the field {}; check {column}", choice.column.shown());
            return Err(choice.misspelt_type().unwrap_or(absent));
        }
        for (at, name) in names.iter().enumerate() {
            let (name, marks) = (Words::column(name), || guesses.null_marks(at));
            let add = |flags, mark| words!("{} {null-text *}", flags, mark);
            if marks().next().is_some() {
                let shown = Words::list(marks().map(|mark| quoted(mark.as_bytes()).into()));
                let flags = marks().fold(Words::default(), add);
                self.notes.remark(problem!(Note => "kept the column {} as text, since it has {}; if that means null, give{}", name.clone(), shown, flags));
            }
            if guesses.has_even_integer_lists(at) {
                self.notes.remark(problem!(Note => "took the arrays in the column {} for vectors, since they all have one length; if later ones may differ, give {column NAME:list(i64)}", name.clone()));
            }
            if guesses.has_numerals(at) {
                self.notes.remark(problem!(Note => "kept the numbers in the column {} as text, since no type would print them all as they were written; {column NAME:TYPE} converts them", name));
            }
        }
        Ok(())
    }
}
