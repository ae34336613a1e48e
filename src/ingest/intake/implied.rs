//! The options that follow from others, from the inputs' names, or from what an index remembers.

use super::{IngestOptions, Target};
use crate::ingest::Provenance;
use crate::ingest::columns::{SourceColumn, ValueColumns};
use crate::input::{ColumnRef, Format, format_by_extension};
use crate::problem::{Outcome, bail};
use crate::{Builder, KeyType};

impl IngestOptions {
    pub(in crate::ingest) fn reads_mmdb(&self, target: &Target) -> bool {
        let format = |path| self.read.format.or_else(|| format_by_extension(path));
        target.inputs.iter().any(|path| format(path) == Some(Format::Mmdb))
    }

    /// Ranges and MaxMind databases have addresses for keys. `is_new` is whether the index is.
    pub(super) fn imply(&mut self, target: &Target, is_new: bool) -> Outcome {
        let (is_mmdb, request) = (self.reads_mmdb(target), &mut self.request);
        if is_mmdb {
            if request.key.is_some() || request.through.is_some() || request.op.is_some() {
                bail!(Options => "the keys of a MaxMind database are its networks; leave out {key}, {through} and {op}");
            }
            request.key = ColumnRef::parse("1").ok();
            if is_new && matches!(request.values, ValueColumns::Usual) {
                request.values = ValueColumns::All(Vec::new());
            }
        } else if request.through.is_none() {
            return Ok(());
        } else if !request.later_keys.is_empty() || is_new && request.key.is_none() {
            bail!(Options => "{through} needs one column of first addresses; name it with {key}");
        }
        if self.part_types.len() > 1 || *self.key_type.get_or_insert(KeyType::Ip) != KeyType::Ip {
            bail!(Options => "these keys are networks; leave out {key-type}, or give {key-type ip}");
        }
        Ok(())
    }

    /// An update from files goes on storing their names, if the index has a column for those.
    pub(super) fn choose_source(
        &mut self,
        target: &Target,
        builder: &Builder,
        provenance: &Provenance,
    ) -> Outcome {
        let has_rows =
            builder.schema().is_some() || builder.previous().is_none_or(|old| old.is_blank());
        if target.inputs.is_empty() {
            self.request.source = None;
        } else if self.request.source.is_none() {
            let name = provenance.source.clone().filter(|_| builder.schema().is_some());
            self.request.source = name.map(|name| SourceColumn { name, is_stated: false });
        } else if self.read.format == Some(Format::Files) {
            bail!(Options => "{format files} gives each key plain bytes, which leaves no room for {source-column}; leave it out");
        } else if !has_rows {
            bail!(Values => "this index has no columns, and an update cannot give it any; leave out {source-column}, or build it again");
        }
        self.request.add_source(builder.schema())
    }
}
