//! Taking insertions in: each is checked and added to a block, and full blocks go to be binned.

use std::path::Path;
use std::sync::Arc;

use super::binning::{Binner, Rule};
use super::budget::Budget;
use super::options::BuildOptions;
use crate::error::{Error, Result};
use crate::format::header::{HAS_VALUES, TEXT_KEYS, with_cleaning};
use crate::format::lengths::Lengths;
use crate::hash::{Draw, Hasher, KeyHash};
use crate::key::{KeyBuffer, KeyType};
use crate::limits::MAX_KEY_LEN;
use crate::progress::{Observer, Phase};
use crate::spill::staged::{self, Staged};
use crate::spill::{BinWriter, Bins, SpillFile};
use crate::stats::{Cleaning, Layout};
use crate::value::Encoding;

/// Insertions between progress reports.
const REPORT_EVERY: u64 = 1 << 14;
/// The first insertions, whose values suggest a layout. They all go into the first block.
const SAMPLE: usize = 32;

pub(super) struct Collector {
    binner: Binner,
    block: Vec<u8>,
    input: Input,
    key_type: KeyType,
    encoding: Encoding,
    /// If there are shards, records are binned by shard, to be collected again for each.
    shards: Option<usize>,
    /// Until the first block has gone: the hash for a square file, if it may be one and needs another.
    hash_if_square: Option<KeyHash>,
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
        let blobs = SpillFile::new(&dir);
        if options.temp_dir.is_some() {
            // A mistyped directory should not come to light an hour into the input.
            blobs.create()?;
        }
        let text = !options.binary_keys && options.key_type.is_verbatim();
        let input = Input {
            budget,
            hasher: draw.hasher(),
            draw,
            blobs,
            records: 0,
            lengths: Lengths::default(),
            flags: if text { TEXT_KEYS } else { 0 },
        };
        // Each shard's build gets what the waiting input leaves.
        let memory = budget.bins() / if options.shards.is_some() { 2 } else { 1 };
        let count = BinWriter::count_for(memory).min(options.shards.unwrap_or(usize::MAX));
        Ok(Self::with(count, memory, input, options, options.shards))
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
        Self::with(BinWriter::count_for(budget.bins()), budget.bins(), input, options, None)
    }

    fn with(
        bins: usize,
        memory: usize,
        input: Input,
        options: &BuildOptions,
        shards: Option<usize>,
    ) -> Self {
        let hash_if_square = options.hash_for(Layout::Square);
        let may_change = shards.is_none()
            && options.required_layout() == Layout::Auto
            && hash_if_square != options.hash_for(Layout::Tight);
        Self {
            hash_if_square: may_change.then_some(hash_if_square),
            binner: Binner::new(bins, memory, input.budget.threads, input.blobs.clone()),
            block: Vec::new(),
            input,
            key_type: options.key_type,
            encoding: Encoding::Bytes,
            shards,
            observer: options.observer.clone(),
        }
    }

    pub(super) fn adopt(&mut self, record: &Staged<'_>) -> Result<()> {
        self.input.lengths.insert(record.key_len as usize);
        record.copy_to(&mut self.block, self.input.records);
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
        self.push(self.key_type.stored(key, &mut KeyBuffer::new())?, value)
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
        staged::push(&mut self.block, &input.blobs, input.records, key, payload)?;
        self.count(payload.len() > 1 << 16)
    }

    #[inline(always)]
    fn count(&mut self, report: bool) -> Result<()> {
        self.input.records += 1;
        if self.block.len() >= self.binner.block_len() && self.input.records >= SAMPLE as u64 {
            self.hand_over()?;
        }
        if report || self.input.records.is_multiple_of(REPORT_EVERY) {
            self.observer.report(Phase::Collect, self.input.records, None)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn hand_over(&mut self) -> Result<()> {
        // Values of several lengths nearly always mean a square file. Seeing that in the first block
        // saves binning everything twice; the census has the last word.
        if let Some(kind) = self.hash_if_square.take().filter(|_| payloads_vary(&self.block)) {
            self.input.draw = Draw::new(kind, self.input.draw.parameters[0]);
            self.input.hasher = self.input.draw.hasher();
        }
        let rule = self.shards.map_or_else(|| Rule::Hash(self.input.hasher.clone()), Rule::Shard);
        self.binner.take(&mut self.block, rule)
    }

    pub(super) fn finish(mut self) -> Result<Collected> {
        self.hand_over()?;
        self.observer.report(Phase::Collect, self.input.records, Some(self.input.records))?;
        Ok(Collected { bins: Arc::new(self.binner.finish()?), input: self.input })
    }
}

fn payloads_vary(mut block: &[u8]) -> bool {
    let mut lens = std::iter::from_fn(|| {
        let record = Staged::parse(block)?;
        block = &block[record.bytes.len()..];
        Some(record.payload_len)
    });
    let first = lens.next();
    lens.take(SAMPLE - 1).any(|len| Some(len) != first)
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
        let mut binner =
            Binner::new(old.count(), memory, input.budget.threads, input.blobs.clone());
        let (mut block, rule) = (Vec::new(), Rule::Hash(input.hasher.clone()));
        let meter = observer.meter(Phase::Redraw, input.records)?;
        for bin in (0..old.count()).filter(|&bin| old.len(bin) > 0) {
            let mut moved = 0;
            old.for_each(bin, |bytes| {
                let Some(record) = Staged::parse(bytes) else { return Ok(None) };
                moved += 1;
                block.extend_from_slice(record.bytes);
                if block.len() >= binner.block_len() {
                    binner.take(&mut block, rule.clone())?;
                }
                Ok::<_, Error>(Some(record.bytes.len()))
            })?;
            meter.advance(moved)?;
        }
        binner.take(&mut block, rule)?;
        Ok(Self { bins: Arc::new(binner.finish()?), input })
    }
}
