//! Cutting a text into blocks that share no token, so that each can go to another thread.

use std::io::{ErrorKind, Read};

use crate::MAX_KEY_LEN;
use crate::ingest::Tokens;

/// Small enough to stay in the cache from being read to being searched.
const BLOCK: usize = 1 << 18;
/// A longer run of letters, digits and what joins them is passed over, which bounds memory.
const LONGEST_RUN: usize = 4 * MAX_KEY_LEN;

/// Where a block starts.
#[derive(Clone, Copy)]
pub(super) struct Start {
    /// How many blocks came before it.
    pub(super) number: usize,
    pub(super) offset: u64,
    /// Counted from 1.
    pub(super) line: u64,
}

pub(super) struct Blocks<R> {
    /// `None` after the end.
    input: Option<R>,
    /// What has been read of the next block.
    rest: Vec<u8>,
    next: Start,
    /// The line of a run that was passed over, until that has been said.
    pub(super) long_run: Option<u64>,
}

impl<R: Read> Blocks<R> {
    pub(super) fn new(input: R) -> Self {
        let next = Start { number: 0, offset: 0, line: 1 };
        Self { input: Some(input), rest: Vec::new(), next, long_run: None }
    }

    /// Reads the next block into `buffer`. It waits only until it has a whole token, so that a log's
    /// lines are answered as they come.
    pub(super) fn next<'b>(
        &mut self,
        buffer: &'b mut Vec<u8>,
    ) -> std::io::Result<Option<(Start, &'b [u8])>> {
        let Some(mut input) = self.input.take() else { return Ok(None) };
        let (mut filled, mut is_passing) = (self.rest.len(), false);
        buffer.resize(buffer.len().max(filled), 0);
        buffer[..filled].copy_from_slice(&self.rest);
        let len = loop {
            buffer.resize(buffer.len().max(filled + BLOCK), 0);
            let read = match input.read(&mut buffer[filled..][..BLOCK]) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Ok(0) => break filled,
                read => read?,
            };
            let (start, whole) = (filled, Tokens::whole_len(&buffer[filled..][..read]));
            filled += read;
            if whole > 0 {
                self.input = Some(input);
                break start + whole;
            } else if filled > LONGEST_RUN {
                self.long_run.get_or_insert(self.next.line);
                (self.next.offset, filled, is_passing) =
                    (self.next.offset + filled as u64, 0, true);
            }
        };
        buffer[len..filled].clone_into(&mut self.rest);
        let passed = if is_passing {
            buffer[..len].iter().position(Tokens::is_boundary).unwrap_or(len)
        } else {
            0
        };
        let (start, block) =
            (Start { offset: self.next.offset + passed as u64, ..self.next }, &buffer[passed..len]);
        let lines = memchr::memchr_iter(b'\n', block).count() as u64;
        self.next = Start {
            number: start.number + 1,
            offset: start.offset + block.len() as u64,
            line: start.line + lines,
        };
        Ok(Some((start, block)))
    }
}
