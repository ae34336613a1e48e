//! Placing parts on several threads, and joining them in order as the sections of one file.

use zerocopy::IntoBytes;

use super::bucket::{MAX_SIZE, TAIL};
use super::directory::{Block, FANOUT};
use super::guide::{self, GuideWriter};
use super::place::{Encoded, Piece, Placer, Sorted};
use super::plan::Plan;
use crate::error::Result;
use crate::format::header::LayoutFields;
use crate::format::sections::{BUCKETS, DIRECTORY, GUIDE};
use crate::format::writer::{FullBuffer, SectionWriter};
use crate::layout::proof::Loads;
use crate::layout::writing::{Feed, Site, Stop, Written};
use crate::parallel::{self, Turns};
use crate::spill::{Item, StagedPart};

/// The guide, the directory and the buckets.
pub(crate) const SECTIONS: usize = 3;

pub(crate) fn write<F: Feed>(plan: &Plan, site: Site<'_>, feed: &F) -> Result<Written, Stop> {
    let joiner = Turns::new(Joiner::new(plan, site));
    let place_part = |(loader, placer): &mut (F::Loader, Placer), number| {
        let ticket = joiner.ticket(number);
        let part = feed.load(number, loader)?;
        let piece = placer.place(part, plan)?;
        let mut full = Vec::new();
        ticket.take(|joiner| joiner.append(&piece, &mut full))?;
        // Outside the turn, so that the next thread need not wait for the system call.
        full.into_iter().try_for_each(FullBuffer::write)?;
        feed.locate(part.items.iter().map(|item| (item.id, plan.bucket(item.hash) as u64)))?;
        Ok::<(), Stop>(feed.advance(part.items.len())?)
    };
    parallel::map(feed.threads(), feed.parts(), place_part)?;
    joiner.into_inner().finish()
}

/// Takes the placed parts in order.
struct Joiner<'a> {
    plan: &'a Plan,
    site: Site<'a>,
    directory: SectionWriter<'a>,
    buckets: SectionWriter<'a>,
    guide: GuideWriter,
    /// The number of the next block to be written.
    next_block: usize,
    /// The records so far of that block, which more than one part may add to.
    open_block: StagedPart,
    loads: Loads,
}

impl<'a> Joiner<'a> {
    fn new(plan: &'a Plan, site: Site<'a>) -> Self {
        let directory_at = site.start + guide::section_len(plan.blocks);
        let buckets_at = directory_at + plan.blocks * size_of::<Block>() as u64;
        Self {
            plan,
            site,
            directory: SectionWriter::new(site.target, DIRECTORY, directory_at, site.write_buffer),
            buckets: SectionWriter::new(site.target, BUCKETS, buckets_at, site.write_buffer),
            guide: GuideWriter::new(plan.blocks),
            next_block: 0,
            open_block: StagedPart::default(),
            loads: Loads::default(),
        }
    }

    /// Takes the next part, and leaves in `full` some bytes for the caller to write.
    fn append(&mut self, piece: &Piece<'_>, full: &mut Vec<FullBuffer<'a>>) -> Result<(), Stop> {
        self.advance_to(piece.first_block)?;
        self.add_to_open_block(piece.arena, piece.first)?;
        if !piece.last.is_empty() {
            self.advance_to(piece.first_block + 1)?;
            self.emit(piece.between)?;
            self.add_to_open_block(piece.arena, piece.last)?;
        }
        full.extend([self.directory.take_full(), self.buckets.take_full()].into_iter().flatten());
        Ok(())
    }

    fn add_to_open_block(&mut self, arena: &[u8], items: &[Item]) -> Result<(), Stop> {
        if self.open_block.items.len() + items.len() > FANOUT * MAX_SIZE {
            return Err(Stop::Redraw);
        }
        self.open_block.copy_from(arena, items);
        Ok(())
    }

    /// Writes every block before `block`: the open one, then empty ones.
    fn advance_to(&mut self, block: usize) -> Result<(), Stop> {
        if self.next_block < block && !self.open_block.items.is_empty() {
            let (mut sorted, mut encoded) = (Sorted::default(), Encoded::default());
            sorted.sort(&self.open_block.items, self.plan);
            encoded.push_block(&self.open_block.arena, &sorted.items, &sorted.bounds, self.plan)?;
            self.emit(&encoded)?;
            self.open_block.clear();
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
        encoded.blocks.iter().try_for_each(|block| self.emit_block(*block))?;
        self.loads.merge(encoded.loads);
        encoded.output.write_to(&mut self.buckets, self.site)
    }

    fn finish(mut self) -> Result<Written, Stop> {
        self.advance_to(self.plan.blocks as usize)?;
        self.buckets.write_zeros(TAIL as u64)?;
        let buckets = self.buckets.finish()?;
        let (drifts, guide_unit) = self.guide.finish(buckets.len());
        let guide = self.site.target.write_section(GUIDE, self.site.start, drifts.as_bytes())?;
        let options = [self.plan.packing.slot_shift, guide_unit];
        Ok(Written {
            sections: vec![guide, self.directory.finish()?, buckets],
            fields: LayoutFields { count: self.plan.blocks, options },
            loads: self.loads,
        })
    }
}
