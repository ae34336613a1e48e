//! Taking insertions in: each is checked, hashed, and added to the bin of its hash's top bits.

use std::path::Path;
use std::sync::Arc;

use super::budget::Budget;
use super::options::BuildOptions;
use crate::error::{Error, Result};
use crate::format::header::{HAS_VALUES, TEXT_KEYS, with_cleaning};
use crate::format::lengths::Lengths;
use crate::format::manifest::shard_of_stored;
use crate::hash::{Draw, Hasher};
use crate::key::KeyType;
use crate::limits::MAX_KEY_LEN;
use crate::progress::{Observer, Phase};
use crate::spill::staged::{self, Staged};
use crate::spill::{BinWriter, Bins, SpillFile};
use crate::stats::Cleaning;
use crate::value::Encoding;

/// Insertions between progress reports.
const REPORT_EVERY: u64 = 1 << 14;

pub(super) struct Collector {
    bins: BinWriter,
    input: Input,
    key_type: KeyType,
    encoding: Encoding,
    /// If there are shards, records are binned by shard, to be collected again for each.
    shards: Option<usize>,
    observer: Observer,
}

/// All that is known of the input, apart from the binned records.
pub(super) struct Input {
    pub(super) budget: Budget,
    pub(super) draw: Draw,
    pub(super) hasher: Hasher,
    pub(super) blobs: Arc<SpillFile>,
    pub(super) records: u64,
    pub(super) lengths: Lengths,
    pub(super) flags: u16,
}

/// The whole input, binned by `input.hasher`. Records of one key are in the order they came.
pub(super) struct Collected {
    pub(super) bins: Arc<Bins>,
    pub(super) input: Input,
}

impl Collector {
    pub(super) fn new(
        options: &BuildOptions,
        budget: Budget,
        draw: Draw,
        output_dir: &Path,
    ) -> Result<Self> {
        let dir = options.temp_dir.as_deref().unwrap_or(output_dir);
        let dir = std::path::absolute(dir).map_err(Error::io("create a spill file in", dir))?;
        let file = SpillFile::new(&dir);
        if options.temp_dir.is_some() {
            // A mistyped directory should not come to light an hour into the input.
            file.create()?;
        }
        let text = !options.binary_keys && options.key_type.is_verbatim();
        let input = Input {
            budget,
            hasher: draw.hasher(),
            draw,
            blobs: SpillFile::new(&dir),
            records: 0,
            lengths: Lengths::default(),
            flags: if text { TEXT_KEYS } else { 0 },
        };
        // Each shard's build gets what the waiting input leaves.
        let memory = budget.bins() / if options.shards.is_some() { 2 } else { 1 };
        let count = BinWriter::count_for(memory).min(options.shards.unwrap_or(usize::MAX));
        Ok(Self::with(BinWriter::new(count, memory, file), input, options, options.shards))
    }

    /// For [`Collector::adopt`]ing one shard's records out of `all`.
    pub(super) fn for_shard(
        options: &BuildOptions,
        budget: Budget,
        draw: Draw,
        all: &Input,
    ) -> Self {
        let (hasher, blobs, lengths) = (draw.hasher(), all.blobs.clone(), Lengths::default());
        let input = Input { budget, draw, hasher, blobs, records: 0, lengths, flags: all.flags };
        let file = SpillFile::new(all.blobs.dir());
        let bins = BinWriter::new(BinWriter::count_for(budget.bins()), budget.bins(), file);
        Self::with(bins, input, options, None)
    }

    fn with(bins: BinWriter, input: Input, options: &BuildOptions, shards: Option<usize>) -> Self {
        Self {
            bins,
            input,
            key_type: options.key_type,
            encoding: Encoding::Bytes,
            shards,
            observer: options.observer.clone(),
        }
    }

    pub(super) fn adopt(&mut self, record: &Staged<'_>, key: &[u8]) -> Result<()> {
        self.input.lengths.insert(key.len());
        record.move_to(&mut self.bins, self.input.hasher.hash(key), self.input.records)?;
        self.count(false)
    }

    pub(super) fn set_cleaning(&mut self, cleaning: Cleaning) {
        self.input.flags = with_cleaning(self.input.flags, cleaning);
    }

    pub(super) fn insert(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.key_type.check(key)?;
        match self.key_type.is_normalized() && key.len() <= MAX_KEY_LEN {
            true => self.push_normalized(key, value),
            false => self.push(key, value),
        }
    }

    #[inline(never)]
    fn push_normalized(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.key_type.with_stored(key, |key| self.push(key, value))
    }

    #[inline(always)]
    fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let input = &mut self.input;
        if value.is_some() {
            input.flags |= HAS_VALUES;
        }
        if key.len() > MAX_KEY_LEN {
            return Err(Error::KeyTooLong { len: key.len() as u64 });
        }
        let payload = self.encoding.payload(value)?;
        if input.flags & TEXT_KEYS != 0 && !key.is_ascii() && str::from_utf8(key).is_err() {
            input.flags &= !TEXT_KEYS;
        }
        input.lengths.insert(key.len());
        let address = match self.shards {
            None => {
                let hash = input.hasher.hash(key);
                (self.bins.bin_of(hash), hash)
            }
            Some(shards) => (shard_of_stored(key, shards) % self.bins.count(), 0),
        };
        staged::push(&mut self.bins, &input.blobs, address, input.records, key, payload)?;
        self.count(payload.len() > 1 << 16)
    }

    #[inline(always)]
    fn count(&mut self, report: bool) -> Result<()> {
        self.input.records += 1;
        if report || self.input.records.is_multiple_of(REPORT_EVERY) {
            self.observer.report(Phase::Collect, self.input.records, None)?;
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Collected> {
        self.observer.report(Phase::Collect, self.input.records, Some(self.input.records))?;
        Ok(Collected { bins: Arc::new(self.bins.finish()?), input: self.input })
    }
}

impl Collected {
    pub(super) fn spilled_bytes(&self) -> u64 {
        self.bins.file().len() + self.input.blobs.len()
    }

    /// Bins the records again under another hash. The input itself is not read again.
    pub(super) fn redraw(self, draw: Draw, observer: &Observer) -> Result<Self> {
        let Self { bins: old, mut input } = self;
        (input.hasher, input.draw) = (draw.hasher(), draw);
        let memory = input.budget.bins().min(input.budget.total / 4 * 3 - old.memory());
        let mut bins = BinWriter::new(old.count(), memory, SpillFile::new(old.file().dir()));
        let meter = observer.meter(Phase::Redraw, input.records)?;
        for bin in (0..old.count()).filter(|&bin| old.len(bin) > 0) {
            let mut moved = 0;
            old.for_each(bin, |bytes| {
                let Some(record) = Staged::parse(bytes) else { return Ok(None) };
                moved += 1;
                let hash = input.hasher.hash(&record.key(&input.blobs)?);
                record.move_to(&mut bins, hash, record.position).map(|()| Some(record.bytes.len()))
            })?;
            meter.advance(moved)?;
        }
        Ok(Self { bins: Arc::new(bins.finish()?), input })
    }
}
