//! One open file, and the columns that it has.

use std::fs::File;

use arrow_schema::{DataType, Field, FieldRef};
use parquet::schema::types::SchemaDescriptor;

use super::batches::{Batches, Origin};
use super::decoder::BatchSize;
use super::footer::Footer;
use super::guard::guarded;
use super::labels::Labels;
use super::{PartFile, types};
use crate::arrow::Paths;
use crate::input::Heading;
use crate::problem::{Outcome, Problem, Words, bail, problem};

pub(crate) struct ParquetFile {
    pub(crate) name: String,
    /// The file's own columns, then pandas' labels if only the footer has them, and then the
    /// columns of its folders.
    pub(crate) fields: Vec<FieldRef>,
    /// The fields within those, whose positions follow theirs.
    paths: Paths,
    pub(super) footer: Footer,
    /// One for each field.
    origins: Vec<Origin>,
    labels: Labels,
}

impl ParquetFile {
    pub(super) fn open(file: File, part: &PartFile) -> Outcome<Self> {
        let name = part.name.clone();
        let footer = guarded(|| types::resolve(Footer::read(file)?)).map_err(|reason| {
            problem!(Unreadable at &*name => "{place} is not a whole Parquet file ({}); copy or write it again", reason)
        })?;
        let own = footer.fields.len();
        let (mut fields, mut origins) = (
            footer.fields.to_vec(),
            Vec::from_iter((0..own).map(|at| Origin::Stored(at, Vec::new()))),
        );
        for (field, value) in &part.partitions {
            if footer.fields.find(field.name()).is_none() {
                fields.push(field.clone());
                origins.push(Origin::Folder(field.clone(), value.clone()));
            }
        }
        let labels = footer.pair("pandas").and_then(|it| Labels::parse(it, &fields, footer.rows));
        let labels = labels.unwrap_or_default();
        if let Some((name, range)) = &labels.range {
            // That is where pandas puts any other labels.
            fields.insert(own, Field::new(name, DataType::Int64, true).into());
            origins.insert(own, Origin::Labels(*range));
        }
        Ok(Self { name, paths: Paths::of(&fields), fields, footer, origins, labels })
    }

    /// The column, or the field within one, that has a position in the heading.
    pub(crate) fn field(&self, at: usize) -> &FieldRef {
        self.locate(at).0
    }

    /// The same, with the position of the column that has it, and the way on from there.
    pub(crate) fn locate(&self, at: usize) -> (&FieldRef, usize, &[usize]) {
        let nested = at.checked_sub(self.fields.len()).and_then(|number| self.paths.get(number));
        nested.unwrap_or_else(|| (&self.fields[at], at, &[]))
    }

    /// Labels that only the footer has are read if they are named. If the reader `wants_all`
    /// columns, they are also read unless they are mere positions.
    pub(crate) fn heading(&self, wants_all: bool) -> Heading {
        let mut heading = Heading::of_fields(&self.fields);
        if let Some((at, are_positions)) = self.range_labels() {
            heading.titles[at].is_data = wants_all && !are_positions;
        }
        Heading { place: Some(self.name[..].into()), ..heading }
    }

    /// The column of the labels that only the footer has, and whether they count from 0.
    pub(crate) fn range_labels(&self) -> Option<(usize, bool)> {
        let (_, range) = self.labels.range.as_ref()?;
        Some((self.footer.fields.len(), range.are_positions()))
    }

    pub(crate) fn rows(&self) -> u64 {
        self.footer.rows
    }

    /// The file's own columns, in Parquet's terms.
    pub(crate) fn stored(&self) -> &SchemaDescriptor {
        self.footer.stored()
    }

    /// Whether one of those has this name.
    pub(crate) fn stores(&self, name: &str) -> bool {
        self.footer.fields.find(name).is_some()
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.footer.file.metadata().map_or(0, |found| found.len())
    }

    /// Whether the column at a position labelled the rows of a pandas frame.
    pub(crate) fn is_label(&self, column: usize) -> bool {
        self.labels.columns.contains(self.field(column).name())
    }

    /// The warning for whoever wants all the columns, if the rows had labels that cannot be known.
    pub(crate) fn lost_labels(&self) -> Option<Problem> {
        let name = Words::column(self.labels.lost.as_ref()?);
        Some(
            problem! { Loss at &*self.name => "{place} lacks the labels {} that its rows had in pandas; write it again with index=True, or with index=False to drop them", name },
        )
    }

    /// Fails if one of the columns at some positions has a type that is not known here.
    pub(crate) fn check_types(&self, columns: &[usize]) -> Outcome {
        match columns
            .iter()
            .find(|&&at| self.footer.unknown.binary_search(&self.locate(at).1).is_ok())
        {
            Some(&at) => {
                bail!(ColumnType at &*self.name => "the column {} has a type that is not part of Arrow, such as Polars' Int128; cast it to a decimal or to text, or leave it out", Words::column(self.field(at).name()))
            }
            None => Ok(()),
        }
    }

    /// Reads some of the `fields`, by their positions. Whatever those say, text and bytes come as
    /// views, and dictionaries with codes of 32 bits.
    pub(crate) fn batches(&self, columns: &[usize], size: BatchSize) -> Outcome<Batches> {
        self.check_types(columns)?;
        let origin = |&at: &usize| match (self.locate(at), &self.origins[self.locate(at).1]) {
            ((.., way), &Origin::Stored(root, _)) => Origin::Stored(root, way.into()),
            (_, other) => other.clone(),
        };
        let origins = columns.iter().map(origin).collect();
        Batches::new(&self.name, &self.footer, origins, size)
    }
}
