//! Many lookups at once: a pipeline in which each stage prefetches what the next will read.
//!
//! ```text
//! hash the key → first probe → second probe → compare the key
//! ```

use std::iter::Fuse;
use std::marker::PhantomData;

use super::disk::DiskWatch;
use super::files::Files;
use super::index::Index;
use super::route::{Answer, OneFile, Route, Router};
use crate::error::Result;
use crate::layout::{Cursor, Specialized, Stage, Stages};
use crate::sys::request_page;
use crate::value::Entry;

/// How many keys each stage runs ahead of the next: enough to hide a miss to memory.
const GAP: usize = 16;
/// How many keys lie between the first stage and the last.
const DEPTH: usize = 3 * GAP;
/// How many answers are worked out in one go.
const GROUP: usize = 16;
const RING: usize = DEPTH + GROUP;

/// How to read a query of type `K`.
pub(super) trait Queries<K> {
    fn bytes(query: &K) -> &[u8];

    /// Its hash, if it comes with one. Such queries must go to one file, in their stored form.
    #[inline(always)]
    fn hash(_: &K) -> Option<u64> {
        None
    }
}

/// Queries that are just keys.
pub(super) struct Keys;

impl<K: AsRef<[u8]>> Queries<K> for Keys {
    #[inline(always)]
    fn bytes(key: &K) -> &[u8] {
        key.as_ref()
    }
}

struct Lookup<'a, K> {
    query: Option<K>,
    route: Route<'a>,
    cursor: Cursor,
}

pub(super) struct Pipeline<'a, I: Iterator, Q = Keys> {
    pub(super) files: Files<'a>,
    queries: Fuse<I>,
    /// Query number `n` is at `n % RING`, and then its answer at `n % GROUP`.
    ring: [Lookup<'a, I::Item>; RING],
    answers: [Answer<'a>; GROUP],
    /// Step number `n` takes query `n`, and answers query `n - DEPTH`.
    steps: usize,
    taken: usize,
    answered: usize,
    delivered: usize,
    disk: DiskWatch,
    reading: PhantomData<Q>,
}

impl<'a, I: Iterator, Q: Queries<I::Item>> Pipeline<'a, I, Q> {
    #[inline]
    pub(super) fn new(files: Files<'a>, queries: I) -> Self {
        let idle = |_| Lookup { query: None, route: None, cursor: Cursor::default() };
        Self {
            files,
            queries: queries.fuse(),
            ring: std::array::from_fn(idle),
            answers: [Answer::Absent; GROUP],
            steps: 0,
            taken: 0,
            answered: 0,
            delivered: 0,
            disk: DiskWatch::default(),
            reading: PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Result<Option<Entry<'a>>>> {
        if self.delivered == self.answered && !self.answer_group() {
            return None;
        }
        let answer = self.answers[self.delivered % GROUP];
        self.delivered += 1;
        Some(answer.into_result())
    }

    pub(super) fn size_hint(&self) -> (usize, Option<usize>) {
        let pending = self.taken - self.delivered;
        let (least, most) = self.queries.size_hint();
        (least.saturating_add(pending), most.and_then(|most| most.checked_add(pending)))
    }

    /// Works out the next answers, and returns whether there were any.
    #[inline(never)]
    fn answer_group(&mut self) -> bool {
        let last_step = self.delivered + DEPTH + GROUP;
        let is_full = self.steps == self.taken && self.steps >= DEPTH;
        if is_full && self.steps.is_multiple_of(RING) {
            self.disk.look(RING);
        }
        if is_full && !self.disk.is_busy() {
            match self.files.simplest() {
                Files::One(index) => index.view().finder.specialize(Steady(self, index)),
                set => self.run_steadily(set),
            }
        }
        while self.steps < last_step && (self.steps == 0 || self.answered < self.taken) {
            self.step_carefully();
        }
        self.answered > self.delivered
    }

    /// Takes a group of steps while every stage has a query, and stops if the queries run out.
    #[inline(always)]
    fn run_steadily(&mut self, router: impl Router<'a>) {
        let (first, mut step) = (self.steps, self.steps);
        while step < first + GROUP && self.hash(router, step) {
            self.first_probe(router, step - GAP);
            self.second_probe(router, step - 2 * GAP);
            self.compare(router, step - DEPTH);
            step += 1;
        }
        (self.steps, self.taken, self.answered) = (step, step, step - DEPTH);
    }

    /// One step while the pipeline fills, drains or waits for the disk.
    #[inline(never)]
    fn step_carefully(&mut self) {
        let (files, step) = (self.files, self.steps);
        self.taken += usize::from(self.hash(files, step));
        self.steps += 1;
        let taken = self.taken;
        let behind = |gap: usize| step.checked_sub(gap).filter(|&number| number < taken);
        if let Some(number) = behind(0) {
            self.ask_disk(Stage::Started, number);
        }
        if let Some(number) = behind(GAP) {
            self.first_probe(files, number);
            self.ask_disk(Stage::FirstProbe, number);
        }
        if let Some(number) = behind(2 * GAP) {
            self.second_probe(files, number);
            self.ask_disk(Stage::SecondProbe, number);
        }
        if let Some(number) = behind(DEPTH) {
            self.compare(files, number);
            self.answered += 1;
        }
    }

    /// Takes the next query, if there is one.
    #[inline(always)]
    fn hash(&mut self, router: impl Router<'a>, number: usize) -> bool {
        let Some(query) = self.queries.next() else { return false };
        let lookup = &mut self.ring[number % RING];
        let key = Q::bytes(&query);
        (lookup.cursor.hash, lookup.cursor.key_len) = match Q::hash(&query) {
            Some(hash) => (hash, key.len()),
            None => router.hash(key, &mut lookup.route),
        };
        router.stages(lookup.route).inspect(|stages| stages.start(&lookup.cursor));
        lookup.query = Some(query);
        true
    }

    #[inline(always)]
    fn first_probe(&mut self, router: impl Router<'a>, number: usize) {
        let Lookup { route, cursor, .. } = &mut self.ring[number % RING];
        if let Some(stages) = router.stages(*route) {
            stages.first_probe(cursor);
        }
    }

    #[inline(always)]
    fn second_probe(&mut self, router: impl Router<'a>, number: usize) {
        let Lookup { route, cursor, .. } = &mut self.ring[number % RING];
        if let Some(stages) = router.stages(*route) {
            stages.second_probe(cursor);
        }
    }

    #[inline(always)]
    fn compare(&mut self, router: impl Router<'a>, number: usize) {
        let Lookup { query, route, cursor } = &self.ring[number % RING];
        if let Some(query) = query {
            router.answer(*route, cursor, Q::bytes(query), &mut self.answers[number % GROUP]);
        }
    }

    /// A prefetch does not reach the disk, so this asks the system for the page.
    fn ask_disk(&self, stage: Stage, number: usize) {
        let Lookup { route, cursor, .. } = &self.ring[number % RING];
        let stages = self.files.stages(*route).filter(|_| self.disk.is_busy());
        stages.and_then(|stages| stages.awaited(stage, cursor)).map(request_page);
    }
}

/// The steady loop over one file, compiled for that file's layout.
struct Steady<'p, 'a, I: Iterator, Q>(&'p mut Pipeline<'a, I, Q>, &'a Index);

impl<'a, I: Iterator, Q: Queries<I::Item>> Specialized<'a> for Steady<'_, 'a, I, Q> {
    #[inline(never)]
    fn run(self, stages: &impl Stages<'a>) {
        self.0.run_steadily(OneFile { index: self.1, stages });
    }
}
