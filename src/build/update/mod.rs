//! An update is a splice of its index if it can be, and otherwise a build whose first records are
//! those of the index, with their ids.

pub(super) mod added_ids;
mod changes;
pub(super) mod merge;
mod partial;
#[cfg(feature = "parquet")]
mod patch;
mod previous;
mod splice;

use std::io;
use std::path::Path;

use super::Builder;
use super::options::{BuildOptions, Duplicates};
use super::publish::destination::Destination;
use super::publish::lock::Lock;
use super::publish::{Output, real_path};
use crate::error::{Error, Result};
use crate::format::header::{HAS_VALUES, TEXT_KEYS};
use crate::format::kind::LOCK_FILE;
use crate::format::metadata::{MANY_CODES, Metadata};
use crate::key::KeyType;
use crate::read::{Access, OpenOptions, ShardedIndex, require_kind};
use crate::stats::Layout;
pub(super) use changes::write_file;
pub(super) use previous::Previous;

impl BuildOptions {
    /// Starts a changed copy of the index at `path`, which will replace it when it is
    /// [finished](Builder::finish). An insertion adds a key or replaces its value, and
    /// [`Builder::delete`] takes one out.
    ///
    /// A few changes are spliced into a copy of the file, which takes little longer than copying it.
    /// Otherwise the file is built whole, and the [report](crate::BuildReport::rebuild_reason) says
    /// why. In a sharded index, only the shards that change are written. Updates of one index take
    /// turns: this call waits until any other has finished or been dropped.
    ///
    /// Every key that stays keeps its id. New keys get the next ids, in order, and the id of a
    /// deleted key is never used again, unless the index is [renumbered](Self::renumber).
    ///
    /// Options, columns and metadata that are not set here carry over from the index. The rule for
    /// [`duplicates`](Self::duplicates) applies among the insertions, and is by default `All` in an
    /// index that keeps several values for a key. An index without any value records neither that
    /// nor compression. [`binary_keys`](Self::binary_keys) has no effect on an update.
    ///
    /// The exception is an index that has never had a key. It takes any key type in place of the
    /// default, binary keys, and a schema if it has none.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.insert("pear")?;
    /// builder.finish()?;
    ///
    /// let mut update = fks::BuildOptions::new().update("fruit.idx")?;
    /// update.delete("apple")?;
    /// update.insert("plum")?;
    /// update.finish()?;
    ///
    /// let index = fks::Index::open("fruit.idx")?;
    /// assert_eq!(index.get("pear")?.map(|entry| entry.id()), Some(1));
    /// assert_eq!(index.get("plum")?.map(|entry| entry.id()), Some(2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// It fails as [`Index::open`](crate::Index::open) does if `path` holds no index. Options that
    /// name another key type or other columns than the index has are [`Error::Incompatible`], and
    /// another number of shards is [`Error::InvalidOptions`].
    pub fn update(&self, path: impl AsRef<Path>) -> Result<Builder> {
        self.update_to(&path, &path)
    }

    /// Starts an [`update`](Self::update) whose result goes to `output`. The index at `path` stays
    /// as it is.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.insert("pear")?;
    /// builder.finish()?;
    ///
    /// let mut update = fks::BuildOptions::new().update_to("fruit.idx", "more.idx")?;
    /// update.insert("plum")?;
    /// assert_eq!(update.finish()?.keys, 3);
    /// assert_eq!(fks::Index::open("fruit.idx")?.len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn update_to(&self, path: impl AsRef<Path>, output: impl AsRef<Path>) -> Result<Builder> {
        let (path, output) = (path.as_ref(), output.as_ref());
        self.update_in_turn(path, output, take_turn(path, output, self)?)
    }

    fn update_in_turn(&self, path: &Path, output: &Path, turn: Option<Lock>) -> Result<Builder> {
        if self.creates && is_missing(path) {
            let mut builder = Builder { turn, ..self.create(output)? };
            if path == output {
                builder.output.expect_nothing()?;
            }
            return Ok(builder);
        }
        let (mut options, old) = (self.clone(), open(path)?);
        if old.stats().has_lists {
            options.duplicates.get_or_insert(Duplicates::All);
        }
        start(options, (old, true), output, turn)
    }
}

#[cfg(feature = "parquet")]
impl Builder {
    /// Starts an update again with other options. It keeps its turn.
    pub(crate) fn update_again(
        mut self,
        options: &BuildOptions,
        (path, output): (&Path, &Path),
    ) -> Result<Self> {
        let turn = match &mut self.output {
            Destination::Set(set) => set.give_back(),
            Destination::File(_) => self.turn.take(),
        };
        drop(self);
        options.update_in_turn(path, output, turn)
    }
}

fn is_missing(path: &Path) -> bool {
    path.metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// Opens an index to be read once, from start to end.
pub(super) fn open(path: &Path) -> Result<ShardedIndex> {
    OpenOptions::new().encoded_values(true).access(Access::Sequential).open_sharded(path)
}

/// Waits until no other update can replace `output`, which will be a set if `source` is one.
pub(super) fn take_turn(
    source: &Path,
    output: &Path,
    options: &BuildOptions,
) -> Result<Option<Lock>> {
    let is_new = options.creates && is_missing(source);
    if is_new || !source.metadata().map_err(Error::io("open", source))?.is_dir() {
        return Lock::for_update(Output::prepare(output)?.resolved(), &options.observer).map(Some);
    }
    let file = output.join(LOCK_FILE);
    let actual = real_path(output).map_err(Error::io("lock", &file))?.join(LOCK_FILE);
    output.is_dir().then(|| Lock::acquire(&actual, &file, &options.observer)).transpose()
}

/// A builder that starts from the entries of `old`. If it `is_update`, and no merge, insertions
/// replace their values.
pub(super) fn start(
    given: BuildOptions,
    (old, is_update): (ShardedIndex, bool),
    output: &Path,
    turn: Option<Lock>,
) -> Result<Builder> {
    let (is_blank, metadata) = (is_update && old.stats().is_blank(), old.metadata()?);
    let options = carry_over(&given, (&old, is_blank), metadata.clone())?;
    let mut flags = old.flags();
    if is_blank && (options.binary_keys || !options.key_type.is_verbatim()) {
        flags &= !TEXT_KEYS;
    }
    if is_blank && old.schema().is_some() != options.schema.is_some() {
        flags = flags & !HAS_VALUES | options.schema.as_ref().map_or(0, |_| HAS_VALUES);
    }
    let mut previous = Previous::new(old, metadata, (is_update, &given), &options)?;
    let mut builder = Builder::new(options, output, is_update && previous.reason.is_none())?;
    previous.note_output(&mut builder.output)?;
    let Builder { options, output, collector, sets_aside, .. } = &mut builder;
    let collector = collector.as_mut().ok_or(Error::BuilderFailed)?;
    collector.inherit_flags(flags);
    match output {
        Destination::Set(set) => set.hold(turn),
        Destination::File(_) => {
            previous.check_now(options)?;
            if !*sets_aside {
                previous.pass_on(0, collector, options)?;
                previous.close();
            }
            builder.turn = turn;
        }
    }
    builder.previous = Some(Box::new(previous));
    Ok(builder)
}

/// The options that build an index like `old`, but for those that were given. If it `is_blank`, they
/// may give it the key type and the columns that it lacks.
fn carry_over(
    given: &BuildOptions,
    (old, is_blank): (&ShardedIndex, bool),
    metadata: Metadata,
) -> Result<BuildOptions> {
    let (stats, mut options) = (old.stats(), BuildOptions { metadata, ..given.clone() });
    let takes_type = is_blank && stats.key_type == KeyType::default();
    let takes_schema = is_blank && (old.schema().is_none() || given.forgets_columns);
    let key_type = Some(given.key_type).filter(|&it| it != KeyType::default() && !takes_type);
    let schema = given.schema.as_ref().filter(|_| !takes_schema);
    let kind =
        (key_type.unwrap_or(stats.key_type), given.key_parts.as_ref(), schema.or(old.schema()));
    require_kind(old, kind, old.path())?;
    options.shards = old.path().is_dir().then(|| old.shard_count());
    if given.shards.is_some() && given.shards != options.shards {
        let detail = "an update or a merge cannot change the number of shards";
        return Err(Error::InvalidOptions { detail });
    }
    (options.key_type, options.key_parts) = (stats.key_type, old.key_parts().cloned());
    if !takes_schema {
        options.schema = old.schema().cloned();
    }
    options.metadata.extend(given.metadata.clone());
    if options.provenance.is_none() {
        options.provenance = Some(old.provenance()?);
    }
    options.has_many_codes |= old.provenance()?.contains_key(MANY_CODES);
    options.lists |= stats.has_lists;
    options.compress.get_or_insert(stats.compressed);
    options.ids.get_or_insert(stats.has_ids);
    options.reverse.get_or_insert(stats.has_reverse && stats.has_ids);
    options.seed.get_or_insert(stats.seed);
    // A hash that was the default stays one, so that it can follow the layout.
    let is_default = [Layout::Square, Layout::Tight]
        .into_iter()
        .any(|it| stats.layout.is_none_or(|own| own == it) && options.hash_for(it) == stats.hash);
    options.hash = given.hash.or((!is_default).then_some(stats.hash));
    if takes_type {
        (options.key_type, options.key_parts) = (given.key_type, given.key_parts.clone());
    }
    if options.required_layout() == Layout::Auto {
        // An empty index is tight by default, which says nothing about the data to come.
        let layout = stats.layout.filter(|&layout| stats.keys > 0 || layout == Layout::Square);
        options.layout = layout.unwrap_or_default();
    }
    Ok(options)
}
