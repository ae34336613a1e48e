//! A column that says which input each key came from.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use super::Intake;
use crate::ingest::columns::SourceColumn;
use crate::input::{Cells, Heading, Pick, Sink, Style, Title};
use crate::problem::Outcome;

/// Puts an input's name among the cells of its rows.
#[derive(Clone)]
pub(crate) struct SourceCell {
    pub(crate) input: Arc<str>,
    /// Its place among the cells, once they have been picked. In a list it follows any value.
    at: Option<usize>,
    /// Whether it replaces a name that the row has of its own, as the rows of a dump have.
    is_stated: bool,
    /// In a build, the error for a record that has a field of that name.
    clash: Option<SourceColumn>,
}

impl SourceCell {
    pub(super) fn fill<'a>(&'a self, cells: Cells<'a>) -> Outcome<Vec<(Style, Cow<'a, [u8]>)>> {
        let given = (0..).map_while(|at| cells.get(at)).map(|cell| (cell.style, cell.text.into()));
        let mut filled = Vec::from_iter(given);
        filled.extend(matches!(cells, Cells::Blank).then_some((Style::Bare, Cow::default())));
        let at = self.at.unwrap_or(filled.len());
        filled.resize(filled.len().max(at + 1), (Style::Missing, Cow::default()));
        if let (Some(column), Cells::Json(_)) = (&self.clash, cells)
            && filled[at].0 != Style::Missing
        {
            return Err(column.clash());
        }
        if self.is_stated || filled[at].0 == Style::Missing || matches!(cells, Cells::One(_)) {
            filled[at] = (Style::JsonString, self.input.as_bytes().into());
        }
        Ok(filled)
    }
}

impl Intake {
    /// Starts the input at a path, if the index is to have its name.
    pub(in crate::ingest) fn name_source(&mut self, path: &Path) {
        let source = self.selection.source.as_ref().filter(|_| !self.is_deleting());
        self.preparer.source = source.map(|source| SourceCell {
            input: path.to_string_lossy().into(),
            at: None,
            is_stated: source.is_stated,
            clash: (!self.target.is_update()).then(|| source.clone()),
        });
        self.awaits_source = self.preparer.source.is_some();
    }

    /// Finds the name's place among the cells that were picked.
    pub(super) fn place_source(&mut self, cells: &[Pick]) {
        if let Some((cell, source)) =
            self.preparer.source.as_mut().zip(self.selection.source.as_ref())
            && let Some(at) = cells.iter().position(|pick| pick.name == source.name)
        {
            (cell.at, self.awaits_source) = (Some(at), false);
        }
    }

    /// Picks the cells of an input that has no columns, by what its first record has.
    #[cold]
    pub(super) fn choose_for_list(&mut self, cells: Cells<'_>) -> Outcome {
        let has_value = matches!(cells, Cells::One(_) | Cells::Blank);
        let value = self.selection.choose_list_value(has_value)?;
        let titles = value.map(|name| Title::new(0, name.as_bytes()));
        self.choose(&Heading::of_row(Vec::from_iter(titles))).map(drop)
    }
}
