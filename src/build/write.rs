//! Putting placed parts together, in order, as one file.

use zerocopy::IntoBytes;

use super::attempt::{Job, Stop};
use super::part::Item;
use super::place::{Encoded, Piece, Plan, Sorted};
use super::record::Record;
use super::section::{FullBuffer, SectionWriter, Target};
use crate::error::Result;
use crate::format::bucket::{MAX_SIZE, TAIL};
use crate::format::directory::{Block, FANOUT};
use crate::format::guide::{self, GuideWriter};
use crate::format::header::{Header, Section};
use crate::format::{self, BUCKETS, DIRECTORY, GUIDE, LENGTHS, REVERSE};
use crate::progress::Phase;
use crate::spill::{Sorter, SpillFile};
use crate::stats::Stats;

pub(super) struct Writer<'a> {
    job: &'a Job<'a>,
    plan: &'a Plan,
    target: Target<'a>,
    directory: SectionWriter<'a>,
    buckets: SectionWriter<'a>,
    guide: GuideWriter,
    reverse: Option<Sorter>,
    /// The number of the next block to be written.
    next_block: usize,
    /// The records so far of that block, which more than one part may add to.
    open_arena: Vec<u8>,
    open_items: Vec<Item>,
    sum_squares: u64,
    largest_bucket: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(target: Target<'a>, plan: &'a Plan, job: &'a Job<'a>) -> Self {
        let budget = job.input.budget;
        let directory_at = header_len(job)
            + format::padded(job.input.lengths.encode().len() as u64)
            + guide::section_len(plan.blocks);
        let buckets_at = directory_at + plan.blocks * size_of::<Block>() as u64;
        let sorter =
            || Sorter::new(0..plan.keys, budget.reverse(), SpillFile::new(job.input.blobs.dir()));
        Self {
            job,
            plan,
            target,
            directory: SectionWriter::new(target, DIRECTORY, directory_at, budget.write_buffer()),
            buckets: SectionWriter::new(target, BUCKETS, buckets_at, budget.write_buffer()),
            guide: GuideWriter::new(plan.blocks),
            reverse: job.options.reverse.then(sorter),
            next_block: 0,
            open_arena: Vec::new(),
            open_items: Vec::new(),
            sum_squares: 0,
            largest_bucket: 0,
        }
    }

    /// Takes the next part, and leaves in `full` some bytes for the caller to write.
    pub(super) fn append(
        &mut self,
        piece: &Piece<'_>,
        full: &mut Vec<FullBuffer<'a>>,
    ) -> Result<(), Stop> {
        self.advance_to(piece.first_block)?;
        self.add_to_open_block(piece.arena, piece.first)?;
        if !piece.last.is_empty() {
            self.advance_to(piece.first_block + 1)?;
            self.emit(piece.between)?;
            self.add_to_open_block(piece.arena, piece.last)?;
        }
        if let Some(sorter) = &mut self.reverse {
            for item in piece.items {
                let bucket = self.plan.bucket(item.hash) as u32;
                sorter.push(item.id, [&bucket.to_le_bytes(), &[], &[]])?;
            }
        }
        full.extend([self.directory.take_full(), self.buckets.take_full()].into_iter().flatten());
        Ok(())
    }

    fn add_to_open_block(&mut self, arena: &[u8], items: &[Item]) -> Result<(), Stop> {
        if self.open_items.len() + items.len() > FANOUT * MAX_SIZE {
            return Err(Stop::Redraw);
        }
        for item in items {
            self.open_items.push(Item { offset: self.open_arena.len() as u32, ..*item });
            self.open_arena.extend_from_slice(Record::at(arena, item.offset).bytes);
        }
        Ok(())
    }

    /// Writes every block before `block`: the open one, then empty ones.
    fn advance_to(&mut self, block: usize) -> Result<(), Stop> {
        if self.next_block < block && !self.open_items.is_empty() {
            let (mut sorted, mut encoded) = (Sorted::default(), Encoded::default());
            sorted.sort(&self.open_items, self.plan);
            encoded.push_block(&self.open_arena, &sorted.items, &sorted.bounds, self.plan)?;
            self.emit(&encoded)?;
            self.open_arena.clear();
            self.open_items.clear();
        }
        while self.next_block < block {
            self.emit_block(Block::EMPTY)?;
        }
        Ok(())
    }

    /// Writes a block whose base counts from the current end of the buckets.
    fn emit_block(&mut self, mut block: Block) -> Result<()> {
        block.move_by(self.buckets.len());
        self.guide.push(self.next_block as u64, block.base());
        self.next_block += 1;
        self.directory.write(block.as_bytes())
    }

    fn emit(&mut self, encoded: &Encoded) -> Result<()> {
        const PIECE: u64 = 1 << 16;
        encoded.blocks.iter().try_for_each(|block| self.emit_block(*block))?;
        let (mut done, mut buffer) = (0, Vec::new());
        for hole in &encoded.holes {
            self.buckets.write(&encoded.bytes[done..hole.at])?;
            done = hole.at;
            let Some(blob) = hole.blob else {
                self.buckets.write_zeros(hole.len)?;
                continue;
            };
            for start in (0..hole.len).step_by(PIECE as usize) {
                buffer.resize(PIECE.min(hole.len - start) as usize, 0);
                self.job.input.blobs.read_at(&mut buffer, blob + start)?;
                self.buckets.write(&buffer)?;
                self.job.options.observer.check()?;
            }
        }
        self.sum_squares += encoded.sum_squares;
        self.largest_bucket = self.largest_bucket.max(encoded.largest_bucket);
        self.buckets.write(&encoded.bytes[done..])
    }

    /// Writes the remaining blocks, and returns the sum of the squares of the bucket sizes.
    pub(super) fn end_buckets(&mut self) -> Result<u64, Stop> {
        self.advance_to(self.plan.blocks as usize)?;
        self.buckets.write_zeros(TAIL as u64)?;
        Ok(self.sum_squares)
    }

    /// Writes the other sections and then the header.
    pub(super) fn finish(self, primary_attempts: u32) -> Result<Stats> {
        let Self { job, plan, target, .. } = self;
        let start =
            |name, at| SectionWriter::new(target, name, at, job.input.budget.write_buffer());
        let whole = |name, at, bytes: &[u8]| {
            let mut section = start(name, at);
            section.write(bytes).and_then(|()| section.finish())
        };
        let lengths = whole(LENGTHS, header_len(job), &job.input.lengths.encode())?;
        let buckets = self.buckets.finish()?;
        let (drifts, guide_unit) = self.guide.finish(buckets.len());
        let guide = whole(GUIDE, lengths.end(), drifts.as_bytes())?;
        let mut sections = vec![lengths, guide, self.directory.finish()?, buckets];
        let mut reverse_width = 0;
        if let Some(sorter) = self.reverse {
            reverse_width = format::width_for(plan.blocks * FANOUT as u64);
            sections.push(write_reverse(
                sorter,
                reverse_width,
                start(REVERSE, buckets.end()),
                plan,
                job,
            )?);
        }
        let header = Header {
            keys: plan.keys,
            blocks: plan.blocks,
            sum_squares: self.sum_squares,
            largest_bucket: self.largest_bucket as u32,
            primary_attempts,
            draw: job.input.draw.clone(),
            key_type: job.options.key_type,
            flags: job.input.flags,
            layout: plan.layout,
            reverse_width,
            guide_unit,
            sections,
        };
        let bytes = header.encode();
        target.write_at(&bytes, 0)?;
        Ok(Stats::of(&header, Header::checksum_of(&bytes)))
    }
}

fn header_len(job: &Job<'_>) -> u64 {
    Header::len_for(4 + usize::from(job.options.reverse))
}

fn write_reverse(
    sorter: Sorter,
    width: u8,
    mut section: SectionWriter<'_>,
    plan: &Plan,
    job: &Job<'_>,
) -> Result<Section> {
    let mut entries = Vec::new();
    sorter.drain(&mut |id, bucket| -> Result<()> {
        entries.extend_from_slice(&bucket[..width.into()]);
        if entries.len() >= 1 << 16 {
            section.write(&entries)?;
            entries.clear();
            job.options.observer.report(Phase::Reverse, id.into(), Some(plan.keys))?;
        }
        Ok(())
    })?;
    section.write(&entries)?;
    job.options.observer.report(Phase::Reverse, plan.keys, Some(plan.keys))?;
    section.finish()
}
