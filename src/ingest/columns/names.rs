//! Finding a column by its name or its number.

use std::cell::OnceCell;
use std::collections::HashMap;

use super::Selection;
use crate::input::{ColumnRef, Heading, KeySource, Naming, Pick, Shape, Title, loose_name};
use crate::problem::{Outcome, Place, Problem, Words, bail, problem, words};
use crate::text::trim;

/// The titles of a heading, ready to be searched.
pub(super) struct Names<'a> {
    pub(super) heading: &'a Heading,
    exact: HashMap<&'a [u8], Vec<usize>>,
    /// By their names without case and spacing, and made only if an exact search fails.
    loose: OnceCell<HashMap<String, Vec<usize>>>,
    /// The columns that may match loosely. One whose very name is wanted may not.
    is_free: Vec<bool>,
    /// The column of operations, once it has been found. It holds no data.
    pub(super) op: Option<usize>,
    /// The same for the parts of a composite key after the first.
    pub(super) later_keys: Vec<usize>,
}

impl<'a> Names<'a> {
    pub(super) fn new(heading: &'a Heading, selection: &Selection) -> Self {
        let mut exact = HashMap::<&[u8], Vec<usize>>::new();
        for (at, title) in heading.titles.iter().enumerate() {
            exact.entry(&title.name).or_default().push(at);
        }
        // Where a record may lack a field, one with a similar name is likely another.
        let is_whole = selection.needs_whole_rows && heading.key != KeySource::OwnOrColumn;
        let mut is_free = vec![heading.naming != Naming::Fields || is_whole; heading.titles.len()];
        let chosen = selection.choices.iter().map(|it| &it.column);
        let wanted =
            selection.key.iter().chain(&selection.later_keys).chain(&selection.provenance.parts);
        let wanted = wanted.chain(&selection.op).chain(&selection.through).chain(chosen);
        let claimed = wanted.filter_map(|column| exact.get(column.name.as_bytes())).flatten();
        claimed.for_each(|&at| is_free[at] = false);
        Self { heading, exact, loose: OnceCell::new(), is_free, op: None, later_keys: Vec::new() }
    }

    /// The column with this very name.
    pub(super) fn only(&self, name: &str) -> Option<usize> {
        self.exact.get(name.as_bytes()).map(|found| found[0])
    }

    /// The same, or else the one with this alias. In JSON, only a key or a plain value may have one.
    pub(super) fn exactly(&self, name: &str) -> Option<usize> {
        let has_alias = |title: &Title| title.alias.as_deref() == Some(name);
        self.only(name).or_else(|| self.heading.titles.iter().position(has_alias))
    }

    /// The columns with a name, or else with one that differs only in case and spacing.
    pub(super) fn named(&self, name: &str) -> Vec<usize> {
        let group = || {
            let mut loose = HashMap::<String, Vec<usize>>::new();
            for (at, it) in self.heading.titles.iter().enumerate().filter(|it| self.is_free[it.0]) {
                let alias = it.alias.as_ref().filter(|_| self.heading.naming != Naming::Fields);
                let names = alias.map(String::as_bytes).into_iter().chain([&it.name[..]]);
                names.for_each(|name| loose.entry(loose_name(name)).or_default().push(at));
            }
            loose
        };
        let loosely = || self.loose.get_or_init(group).get(&loose_name(name.as_bytes()));
        self.exact.get(name.as_bytes()).or_else(loosely).cloned().unwrap_or_default()
    }

    /// In a table of text a number is a position first, since a header may be absent or be data.
    /// Where every column has a name, a number is a position only if it is nobody's name, and
    /// never if it `is_recorded` as the name of an index's column.
    pub(super) fn find(&self, column: &ColumnRef, is_recorded: bool) -> Outcome<Option<usize>> {
        let placed = column.position.filter(|&at| at < self.heading.width());
        let naming = &self.heading.naming;
        let is_position = match *naming {
            Naming::Numbers { .. } => column.position.is_some(),
            Naming::Header { is_implied } => column.is_number() && (placed.is_some() || is_implied),
            _ => false,
        };
        match self.named(&column.name)[..] {
            _ if is_position => Ok(placed),
            [only] => Ok(Some(only)),
            // A JSON record with a field twice is refused when it is read.
            [_, _, ..] if placed.is_none() && *naming != Naming::Fields => {
                bail!(Columns => "more than one column is named {}; give a number, or rename one: {}", column.shown(), self.listed())
            }
            [] if is_recorded && column.is_number() => Ok(None),
            _ => Ok(placed.or_else(|| self.only(&column.name))),
        }
    }

    /// The column at a position. A JSON field that stands in for the `wanted` one goes by that name.
    pub(super) fn pick(&self, at: usize, wanted: Option<&str>) -> Pick {
        let title = &self.heading.titles[at];
        let alias =
            title.alias.as_ref().filter(|_| wanted.is_some_and(|it| it.as_bytes() != title.name));
        let name = match (&self.heading.naming, alias) {
            (Naming::Fields, Some(alias)) => alias.as_bytes(),
            (Naming::Header { .. }, _) => trim(&title.name),
            _ => &title.name,
        };
        Pick { at: Some(at), name: String::from_utf8_lossy(name).into() }
    }

    /// The positions of the columns that hold data, less those that have been picked.
    pub(super) fn rest<'p>(&self, picked: impl IntoIterator<Item = &'p Pick>) -> Vec<usize> {
        let mut is_free: Vec<_> = self.heading.titles.iter().map(|title| title.is_data).collect();
        for at in picked
            .into_iter()
            .filter_map(|pick| pick.at)
            .chain(self.op)
            .chain(self.later_keys.iter().copied())
        {
            is_free.get_mut(at).into_iter().for_each(|is_free| *is_free = false);
        }
        (0..is_free.len()).filter(|&at| is_free[at]).collect()
    }

    /// Whether the heading is that of one record, so that a later one may have other columns.
    pub(super) fn is_of_record(&self) -> bool {
        self.heading.shape.is_none() && self.heading.naming != Naming::Schema
    }

    /// A path that starts in a field of a record of JSON. This record may only have a null there.
    pub(super) fn within_field(&self, path: &ColumnRef) -> Option<Pick> {
        let mut outer = path.name.match_indices('.').map(|(dot, _)| &path.name[..dot]);
        let is_json = self.is_of_record() && self.heading.place.is_some();
        (is_json && outer.any(|it| self.only(it).is_some()))
            .then(|| Pick { at: None, name: path.name.clone() })
    }

    pub(super) fn has_names(&self) -> bool {
        !matches!(self.heading.naming, Naming::Numbers { .. })
    }

    /// Whether it is a table with commas or semicolons.
    pub(super) fn is_csv(&self) -> bool {
        self.heading.shape.as_ref().is_some_and(|it| it.syntax.delimiter.implies_quotes())
    }

    /// Whether a table without a header has two columns and tabs, as the pairs of `fks dump` have.
    pub(super) fn could_be_dump(&self) -> bool {
        let has_tabs = |shape: &Shape| shape.syntax.delimiter.as_bytes() == b"\t";
        self.heading.titles.len() == 2 && self.heading.shape.as_ref().is_some_and(has_tabs)
    }

    /// Whether the first row of a table, which was taken as data, could be the names of a key and a
    /// value. Unless a header `is_likely`, that takes letters alone, in what cannot be a dump.
    pub(super) fn look_like_header(&self, is_likely: bool) -> bool {
        let is_part =
            |c: char| c.is_alphabetic() || "_ ".contains(c) || is_likely && c.is_numeric();
        let is_name =
            |text: &String| text.starts_with(char::is_alphabetic) && text.chars().all(is_part);
        let Heading { shape, titles, .. } = self.heading;
        shape.as_ref().is_some_and(|shape| shape.header.is_none())
            && (is_likely || self.is_csv())
            && titles.len() > 1
            && titles.iter().all(|title| title.alias.as_ref().is_some_and(is_name))
    }

    /// The error for an input without the column that an index's keys came from.
    pub(super) fn lacks_key(&self, key: &ColumnRef, row: &[Pick]) -> Problem {
        let remedy = match &self.rest(row)[..] {
            [] => words!("add it"),
            [only] => words!("if they are in {}, name it with {key}", self.list(&[*only])),
            spare => words!("if they are in any of {}, name it with {key}", self.list(spare)),
        };
        problem!(Columns => "the input has no {} {}, which the index's keys came from; {}", self.noun(), key.shown(), remedy)
    }

    /// What this source's users call a column.
    pub(super) fn noun(&self) -> &'static str {
        if self.is_of_record() && self.heading.place.is_some() { "field" } else { "column" }
    }

    pub(super) fn listed(&self) -> Words {
        match self.heading.width() {
            0 => "none".into(),
            count => self.list(&Vec::from_iter(0..count)),
        }
    }

    pub(super) fn list(&self, columns: &[usize]) -> Words {
        Words::list(columns.iter().map(|&at| (&self.heading.titles[at].shown).into()))
    }

    /// The input as a whole, which is what a note is about.
    pub(super) fn input(&self) -> Option<Place> {
        match &self.heading.place {
            Some(Place::Line(name, _)) => Some(name[..].into()),
            other => other.clone(),
        }
    }

    pub(super) fn lacks(&self, column: &ColumnRef) -> Problem {
        let hint = words! { ". If they are split wrongly, give {delimiter}, or if this is a title, {header}" };
        let hint = if self.heading.shape.is_some() { hint } else { Words::default() };
        problem!(Columns => "the input has no column {}; it has {}{}", column.shown(), self.listed(), hint)
    }
}

pub(super) fn list(names: &[String]) -> Words {
    Words::list(names.iter().map(|name| Words::column(name)))
}
