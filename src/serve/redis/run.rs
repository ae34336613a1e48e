//! Consecutive lookups in one index form a **run**, whose keys are one batch.

use std::ops::Range;

use super::command::{Command, Fault, Read};
use super::reads::Reader;
use super::reply::Writer;
use super::{Redis, parse};
use crate::serve::session::Turn;
use crate::serve::tables::Version;

/// A longer command starts a run of its own, so that it is read only once.
const MAX_JOINING: usize = 1 << 14;
const MAX_WORDS: usize = 1 << 14;

/// A command of a run.
struct Pending {
    read: Read,
    words: Range<usize>,
    /// Where its keys end in the batch, and its bytes in the input.
    keys_end: usize,
    end: usize,
}

impl Redis {
    /// Answers the first command, which has `len` bytes, and those that join it, and gives the length of
    /// all. It fails, with nothing answered, if the keys of the first cannot be looked up.
    pub(super) fn answer_run<'i>(
        &mut self,
        input: &'i [u8],
        read: Read,
        len: usize,
        words: &mut Vec<&'i [u8]>,
        turn: &mut Turn<'_>,
    ) -> Result<usize, Fault> {
        let (keys, name) = read.keys(words);
        let table = name.map_or(Ok(self.table), |name| turn.server.table_named(name))?;
        let version = turn.version(table);
        turn.batch.clear();
        turn.batch.add(&version, keys.iter().copied())?;
        let mut run =
            vec![Pending { read, words: 0..words.len(), keys_end: turn.batch.len(), end: len }];
        let mut end = len;
        while end < input.len()
            && self.run_limit.allows_more(run.len())
            && let Some(next) = self.join(input, end, (table, &version), words, turn)
        {
            end = next.end;
            run.push(next);
        }
        let answered = self.reply_to(&run, words, (table, &version), turn);
        self.run_limit.adjust(answered, run.len());
        Ok(run[answered - 1].end)
    }

    /// Adds the keys of the command at `start`, if it belongs to the run. Any other is read again afterwards.
    #[inline]
    fn join<'i>(
        &self,
        input: &'i [u8],
        start: usize,
        (table, version): (usize, &Version),
        words: &mut Vec<&'i [u8]>,
        turn: &mut Turn<'_>,
    ) -> Option<Pending> {
        let (first, server) = (words.len(), turn.server);
        if turn.batch.is_full() || first > MAX_WORDS {
            return None;
        }
        let len =
            parse::command(&input[start..], MAX_JOINING.min(server.limits.request_bytes), words)
                .ok()?;
        let own = Some(&words[first..]).filter(|own| !own.is_empty())?;
        let Ok(Command::Read(read)) = Command::of(own) else { return None };
        let (keys, name) = read.keys(own);
        if name.map_or(self.table != table, |name| name != server.tables[table].name.as_bytes()) {
            return None;
        }
        turn.batch.add(version, keys.iter().copied()).ok()?;
        Some(Pending {
            read,
            words: first..words.len(),
            keys_end: turn.batch.len(),
            end: start + len,
        })
    }

    /// Says how many of the commands it has answered, which is at least one.
    fn reply_to(
        &mut self,
        run: &[Pending],
        words: &[&[u8]],
        (table, version): (usize, &Version),
        turn: &mut Turn<'_>,
    ) -> usize {
        let Turn { server, batch, counters, replies, scratch, requests, errors, .. } = turn;
        let answers = batch.answers(version, &counters.lookups[table]);
        let mut reader =
            Reader { version, answers, out: Writer { replies, is_resp3: self.is_resp3 }, scratch };
        for (count, pending) in (1..).zip(run) {
            let start = reader.out.replies.bytes().len();
            if self.execution.is_none() {
                reader.out.replies.begin();
                *requests += 1;
            }
            if let Err(fault) = reader.reply(pending.read, &words[pending.words.clone()]) {
                *errors += 1;
                reader.answers.skip_to(pending.keys_end);
                self.write_fault(fault, reader.out.replies.bytes(), start, server);
            }
            if !self.goes_on(reader.out.replies.are_enough()) {
                return count;
            }
        }
        run.len()
    }
}
