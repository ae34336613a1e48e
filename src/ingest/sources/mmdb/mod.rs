//! A MaxMind database as a table: a network in each row, and then the fields of its record.

mod cells;
mod shape;

use std::path::Path;

use foldhash::HashMap;

use crate::ingest::cell::Tolerance;
use crate::ingest::columns::Guesses;
use crate::ingest::intake::{Action, Mode};
use crate::ingest::overlaps::Network;
use crate::ingest::{InputCell, Intake, KeyForm};
use crate::input::mmdb::{Database, Leaf, Value};
use crate::input::{ColumnRef, Heading, Notes, Pick, ReadOptions, Title};
use crate::limits::MAX_COLUMNS;
use crate::problem::{Outcome, Place, bail, problem};
use crate::{ColumnType, Error, KeyBuffer, KeyType};
use cells::with_cell;
use shape::Shape;

/// What the columns of the keys, and of a record that has no fields, are called.
const KEY: &str = "network";
const WHOLE: &str = "value";

/// A column, or a member of one that can be chosen by its path.
struct Field {
    title: Title,
    origin: Origin,
    column_type: ColumnType,
}

enum Origin {
    Network,
    InputName,
    /// The way to it from the record.
    Path(Vec<String>),
}

/// The rows of the records so far, by their offsets. It starts again when it is full.
struct Rows {
    made: HashMap<usize, Box<[u8]>>,
    bytes: usize,
    most_bytes: usize,
}

impl Intake {
    pub(super) fn read_mmdb(&mut self, path: &Path, read: &ReadOptions) -> Outcome {
        if let Some(setting) = read.setting_for_text() {
            bail!(Options => "{} is for text, and the input is a MaxMind database; leave it out", setting);
        } else if self.is_deleting() {
            bail!(Options => "a MaxMind database cannot list the keys to delete; build the index again");
        }
        let database = Database::open(path, self.open(path)?, self.origins.dir())?;
        let fields = self.fields_of(&self.shape_of(&database)?)?;
        let titles = fields.iter().map(|field| field.title.clone()).collect();
        let heading =
            Heading { place: Some(database.name[..].into()), ..Heading::of_table(titles) };
        let key = ColumnRef::named(&String::from_utf8_lossy(&fields[0].title.name));
        let asked = self.selection.replace_key(Some(key));
        let picks = self.choose_columns(&heading)?;
        self.selection.replace_key(asked);
        let picked =
            Vec::from_iter(picks.cells.iter().map(|pick: &Pick| pick.at.map(|at| &fields[at])));
        if picked.iter().flatten().any(|field| matches!(field.origin, Origin::Network)) {
            bail!(Columns => "the networks are the keys, and cannot be values too; a lookup with {longest} gives the one that matched");
        } else if self.awaits_keys {
            self.describe_mmdb(&picked)?;
        } else if self.preparer.key_type != KeyType::Ip
            || matches!(self.preparer.mode, Mode::Untyped(_))
        {
            bail!(Options => "a MaxMind database must come before the other inputs, which must have addresses too; change their order");
        }
        self.origins.begin(Place::Input(database.name.clone()));
        let most_bytes = usize::try_from(self.budget() / 8).unwrap_or(usize::MAX);
        let (mut rows, mut notes) =
            (Rows { made: HashMap::default(), bytes: 0, most_bytes }, Notes::default());
        database.for_each(&mut notes, &mut |leaf| self.take_network(leaf, &picked, &mut rows))?;
        self.notes.join(notes);
        Ok(())
    }

    fn shape_of(&self, database: &Database) -> Outcome<Shape> {
        let (mut shape, mut seen) = (Shape::Unknown, Vec::<u64>::new());
        database.for_each(&mut Notes::default(), &mut |leaf| {
            let (word, bit) = (leaf.offset / 64, 1 << (leaf.offset % 64));
            seen.resize(seen.len().max(word + 1), 0);
            if seen[word] & bit == 0 {
                seen[word] |= bit;
                shape.see(&leaf.record()?);
                self.options.build.observer.check()?;
            }
            Ok(())
        })?;
        Ok(shape)
    }

    /// The keys come first, then the columns, and then their members, a level at a time.
    fn fields_of(&self, record: &Shape) -> Outcome<Vec<Field>> {
        let mut all = match record {
            Shape::Fields(..) | Shape::Unknown => Vec::from_iter(
                record.members().into_iter().map(|(name, it)| (name.clone(), vec![name], it)),
            ),
            _ => vec![(WHOLE.into(), Vec::new(), record)],
        };
        let is_taken = |name: &str| all.iter().any(|(own, ..)| own == name);
        let source = self.selection.source.as_ref();
        if let Some(source) = source.filter(|it| is_taken(&it.name)) {
            return Err(source.clash());
        }
        let key = (0..).map(|count| "_".repeat(count) + KEY).find(|name| !is_taken(name));
        let text = |at, name: &str, origin| Field {
            title: Title::new(at, name.as_bytes()),
            origin,
            column_type: ColumnType::Text,
        };
        let (mut fields, columns) =
            (vec![text(0, &key.unwrap_or_default(), Origin::Network)], all.len());
        let mut next = 0;
        while let Some((name, path, shape)) = all.get(next).cloned() {
            let title = if next < columns {
                Title::new(next + 1, name.as_bytes())
            } else {
                Title::nested(&name)
            };
            let members =
                shape.members().into_iter().take((2 * MAX_COLUMNS).saturating_sub(all.len()));
            all.extend(
                members
                    .map(|(own, it)| (format!("{name}.{own}"), [&path[..], &[own]].concat(), it)),
            );
            fields.push(Field {
                title,
                origin: Origin::Path(path),
                column_type: shape.column_type(),
            });
            next += 1;
        }
        fields.splice(
            columns + 1..columns + 1,
            source.map(|it| text(columns + 1, &it.name, Origin::InputName)),
        );
        Ok(fields)
    }

    /// Gives a new index the types of the picked fields, unless the user has given it others.
    fn describe_mmdb(&mut self, picked: &[Option<&Field>]) -> Outcome {
        self.admit_keys(KeyForm::Text)?;
        let provenance = &mut self.selection.provenance;
        (provenance.has_ranges, provenance.has_many_codes) = (true, self.selection.is_row);
        // Its own networks do not overlap, and need not be watched.
        if self.target.inputs.len() == 1 && self.target.deletions.is_empty() {
            self.writer.overlaps = None;
        }
        for (given, field) in self.selection.draft.types.iter_mut().zip(picked) {
            *given = given.take().or_else(|| field.map(|field| field.column_type.clone()));
        }
        match self
            .selection
            .schema(&Guesses::default(), KeyType::Ip)?
            .filter(|_| self.selection.is_row)
        {
            Some(schema) => {
                self.options.build.has_many_codes = true;
                self.restart_with(schema, Tolerance::Any)
            }
            None => Ok(()),
        }
    }

    fn take_network(
        &mut self,
        leaf: &Leaf<'_>,
        picked: &[Option<&Field>],
        rows: &mut Rows,
    ) -> Outcome {
        let (network, mut buffer) = (Network::new(leaf.address, leaf.prefix), KeyBuffer::new());
        let key = KeyType::Ip.stored(&network, &mut buffer).map_err(Error::from)?;
        if !rows.made.contains_key(&leaf.offset) {
            match self.row_of(&leaf.record()?, picked) {
                Ok(row) => rows.add(leaf.offset, row),
                Err(error @ Error::InvalidCell { .. }) => {
                    let problem = problem!(Cell => "in the record of {}/{}, {}; build with another {column NAME:TYPE}", leaf.address.to_string(), leaf.prefix.to_string(), error.problem());
                    return self.skip_row(problem.at(self.origins.place(0)));
                }
                Err(error) => {
                    return self.skip_row(self.refusal(error.into(), self.origins.place(0), false));
                }
            }
        }
        let value = rows.made.get(&leaf.offset).map(|row| &row[..]).filter(|_| !picked.is_empty());
        let value = self.preparer.needs.admit(value, None)?;
        self.take_entry(key, value.map_or(Action::Insert, Action::InsertWith))?;
        self.see_key(key, value.is_some());
        self.origins.add(0)
    }

    /// The picked fields of a record as a row, or else the one as a plain value.
    fn row_of(&mut self, record: &Value<'_>, picked: &[Option<&Field>]) -> Result<Vec<u8>, Error> {
        let find = |path: &[String]| path.iter().try_fold(record, |value, name| value.member(name));
        let Mode::Rows(fitter) = &mut self.preparer.mode else {
            let [Some(Field { origin: Origin::Path(path), .. }), ..] = picked else {
                return Ok(Vec::new());
            };
            return Ok(find(path).map(Value::printed).unwrap_or_default());
        };
        let (mut row, schema) = (Vec::new(), fitter.schema().clone());
        let source = self.preparer.source.as_ref().map(|it| InputCell::Text(it.input.as_bytes()));
        for (at, (field, column)) in picked.iter().zip(schema.columns()).enumerate() {
            match field.map(|field| &field.origin) {
                None => fitter.push_missing(at, &mut row),
                Some(Origin::Path(path)) => match find(path) {
                    Some(value) => with_cell(value, Some(column.column_type()), |cell| {
                        fitter.push(at, cell, &mut row)
                    }),
                    None => fitter.push(at, InputCell::Null, &mut row),
                },
                Some(_) => fitter.push(at, source.unwrap_or(InputCell::Null), &mut row),
            }?;
        }
        Ok(row)
    }
}

impl Rows {
    fn add(&mut self, offset: usize, row: Vec<u8>) {
        if self.bytes > self.most_bytes {
            self.made.clear();
            self.bytes = 0;
        }
        self.bytes += row.len() + 64;
        self.made.insert(offset, row.into());
    }
}
