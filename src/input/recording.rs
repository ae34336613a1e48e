//! The rows of a block of text, kept on one thread to be given to the sink on another.

use super::lines::{Consumer, Parser};
use super::run::Run;
use super::{Outcome, Row, Sink, Skipped, Spot};

/// A block that needs more is left to the parser, which keeps no rows.
const MAX_COPIES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Recording {
    events: Vec<Event>,
    /// The cells that do not stand in the text as they are.
    copies: Vec<u8>,
    renderer: Option<Box<dyn Render>>,
    /// Whether the renderer's output stands for the events.
    is_rendered: bool,
}

/// Turns a block's rows into a command's output. It must have no other effect, since the block may
/// turn out to have been misread.
pub(crate) trait Render: Send {
    /// Returns whether it could. If not, the sink gets the rows.
    fn render(&mut self, block: Recorded<'_>) -> bool;

    fn output(&self) -> &[u8];
}

pub(crate) struct Recorded<'a> {
    recording: &'a Recording,
    run: Run<'a>,
}

impl Recorded<'_> {
    #[inline]
    pub(crate) fn replay(&self, sink: &mut impl Sink) -> Outcome {
        self.recording.replay(self.run.text, self.run.first, sink)
    }
}

/// A call of the sink. Its `raw` starts where that of the last one ended.
struct Event {
    raw_len: u32,
    kind: Kind,
}

enum Kind {
    /// `line` is counted from the block's first.
    Row {
        key: Cell,
        value: Option<Cell>,
        line: u32,
        is_packed: bool,
    },
    Skipped(Skipped),
    Uneven(u32),
}

/// A range of the text and the copies, taken end to end. A block is far shorter than 4 GiB.
#[derive(Clone, Copy)]
struct Cell {
    start: u32,
    len: u32,
}

impl Recording {
    /// Gets a renderer for this and later blocks, if the sink has one.
    pub(super) fn prepare(&mut self, sink: &impl Sink) {
        self.renderer = self.renderer.take().or_else(|| sink.renderer());
    }

    /// Forgets the last block, and keeps what the parser finds in this one.
    pub(super) fn record(&mut self, run: Run<'_>, parser: &mut impl Parser) -> Outcome {
        self.events.clear();
        self.copies.clear();
        parser.run(run, &mut Recorder { recording: self, run })?;
        if let Some(mut renderer) = self.renderer.take() {
            self.is_rendered = renderer.render(Recorded { recording: self, run });
            self.renderer = Some(renderer);
        }
        Ok(())
    }

    /// `text` and `first` are those of the run that was recorded.
    pub(super) fn replay(&self, text: &[u8], first: Spot<'_>, sink: &mut impl Sink) -> Outcome {
        if let Some(renderer) = self.renderer.as_ref().filter(|_| self.is_rendered) {
            return sink.rendered(renderer.output());
        }
        let bytes = |Cell { start, len }| match (start as usize).checked_sub(text.len()) {
            None => &text[start as usize..][..len as usize],
            Some(start) => &self.copies[start..][..len as usize],
        };
        let mut rest = text;
        for event in &self.events {
            let raw;
            (raw, rest) = rest.split_at(event.raw_len as usize);
            match event.kind {
                Kind::Row { key, value, line, is_packed } => {
                    let spot = Spot { line: first.line + u64::from(line), ..first };
                    let row = Row { key: bytes(key), value: value.map(bytes), raw, spot };
                    if is_packed { sink.packed_row(row) } else { sink.row(row) }?;
                }
                Kind::Skipped(kind) => sink.skipped(raw, kind)?,
                Kind::Uneven(cells) => sink.uneven(cells as usize),
            }
        }
        Ok(())
    }
}

struct Recorder<'a> {
    recording: &'a mut Recording,
    run: Run<'a>,
}

impl Recorder<'_> {
    #[inline(always)]
    fn keep(&mut self, cell: &[u8]) -> Cell {
        let (text, copies) = (self.run.text, &mut self.recording.copies);
        let mut start = cell.as_ptr().addr().wrapping_sub(text.as_ptr().addr());
        if start >= text.len() {
            start = text.len() + copies.len();
            copies.extend_from_slice(cell);
        }
        Cell { start: start as u32, len: cell.len() as u32 }
    }

    #[inline(always)]
    fn keep_row(&mut self, row: Row<'_>, is_packed: bool) -> Outcome {
        let (key, value) = (self.keep(row.key), row.value.map(|value| self.keep(value)));
        let line = (row.spot.line - self.run.first.line) as u32;
        let kind = Kind::Row { key, value, line, is_packed };
        self.recording.events.push(Event { raw_len: row.raw.len() as u32, kind });
        Ok(())
    }
}

impl Sink for Recorder<'_> {
    #[inline(always)]
    fn row(&mut self, row: Row<'_>) -> Outcome {
        self.keep_row(row, false)
    }

    #[inline]
    fn packed_row(&mut self, row: Row<'_>) -> Outcome {
        // A short row of thousands of columns packs to far more than its text.
        if self.recording.copies.len() > MAX_COPIES {
            return Err(row.spot.fails("the rows outgrew their block"));
        }
        self.keep_row(row, true)
    }

    fn uneven(&mut self, cells: usize) {
        self.recording.events.push(Event { raw_len: 0, kind: Kind::Uneven(cells as u32) });
    }

    fn skipped(&mut self, raw: &[u8], kind: Skipped) -> Outcome {
        self.recording.events.push(Event { raw_len: raw.len() as u32, kind: Kind::Skipped(kind) });
        Ok(())
    }
}
