//! A run: pipelined `GET`s for one index, whose keys are looked up together.
//!
//! hyper gives no request until the one before has been answered. So the keys are picked out of the input
//! beforehand. That is only a forecast: hyper and the guard still check each request, and it gets an answer
//! from the batch only if it is for the very key that was foreseen.

use std::sync::Arc;

use memchr::{memchr, memmem};

use super::routes::Route;
use crate::serve::batch::{Answers, Batch, RunLimit};
use crate::serve::metrics::Counters;
use crate::serve::session::Turn;
use crate::serve::tables::Version;

pub(super) struct Run {
    table: usize,
    version: Arc<Version>,
    /// The keys as the requests have them.
    keys: Vec<Vec<u8>>,
    batch: Batch,
}

impl Run {
    /// The run at the start of the input, if two or more requests seem to make one.
    pub(super) fn at(input: &[u8], limit: RunLimit, turn: &mut Turn<'_>) -> Option<Self> {
        // Most clients send one request at a time.
        split_get(split_get(input)?.1)?;
        let (mut run, mut rest) = (None, input);
        while let Some((path, after)) = split_get(rest)
            && let Ok(Route::One(table, key)) =
                Route::of_index(path, path.contains('?'), turn.server)
        {
            let run = run.get_or_insert_with(|| Self {
                table,
                version: turn.version(table),
                keys: Vec::new(),
                batch: Batch::default(),
            });
            let has_room = limit.allows_more(run.keys.len()) && !run.batch.is_full();
            if table != run.table || !has_room || run.batch.add(&run.version, [&key[..]]).is_err() {
                break;
            }
            run.keys.push(key);
            rest = after;
        }
        run.filter(|run| run.len() > 1)
    }

    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    /// Nothing is looked up until the first answer is taken.
    pub(super) fn ahead<'a>(&'a self, counters: &'a Counters) -> Ahead<'a> {
        let answers = self.batch.answers(&self.version, &counters.lookups[self.table]);
        Ahead { table: self.table, keys: &self.keys, answers }
    }
}

/// The path of a `GET` whose head has come, and the input after that head.
fn split_get(input: &[u8]) -> Option<(&str, &[u8])> {
    let rest = input.strip_prefix(b"GET ")?;
    let (head, after) = rest.split_at(memmem::find(rest, b"\r\n\r\n")? + 4);
    Some((str::from_utf8(&head[..memchr(b' ', head)?]).ok()?, after))
}

/// The part of a run that has not been answered yet.
pub(super) struct Ahead<'a> {
    table: usize,
    keys: &'a [Vec<u8>],
    answers: Answers<'a>,
}

impl<'a> Ahead<'a> {
    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    /// If this is the next key, the answers, of which the caller must take one.
    pub(super) fn answers_for(&mut self, table: usize, key: &[u8]) -> Option<&mut Answers<'a>> {
        let (next, rest) = self.keys.split_first()?;
        (table == self.table && next == key).then(|| {
            self.keys = rest;
            &mut self.answers
        })
    }
}
