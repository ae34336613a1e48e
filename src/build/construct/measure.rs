//! Showing every value to the encoder before the first is stored, from several threads.

use std::sync::Mutex;

use super::job::Job;
use crate::error::Result;
use crate::parallel::{self, lock};
use crate::spill::StagedPart;
use crate::value::{Encoder, Encoding, Survey};

pub(in crate::build) struct Measurer<'e> {
    all: Mutex<Survey<'e>>,
    /// Those of threads that are between two parts. One that is used again knows the usual cells.
    idle: Mutex<Vec<Survey<'e>>>,
}

impl<'e> Measurer<'e> {
    pub(super) fn new(encoding: &'e Encoding, job: &Job<'_>) -> Self {
        Self {
            all: Survey::new(encoding, job.options.has_many_codes).into(),
            idle: Mutex::default(),
        }
    }

    /// Has `add` give one part's payloads to a survey, and returns how many values those had.
    pub(super) fn add_part<E>(
        &self,
        job: &Job<'_>,
        add: impl FnOnce(&mut Survey<'e>) -> Result<(), E>,
    ) -> Result<u64, E> {
        let idle = lock(&self.idle).pop();
        let mut own = idle.unwrap_or_else(|| lock(&self.all).branch());
        let before = own.values;
        add(&mut own)?;
        let values = own.values - before;
        match own.memory() <= job.workers.memory / 16 {
            true => lock(&self.idle).push(own),
            false => lock(&self.all).merge(own),
        }
        Ok(values)
    }

    /// The same for a part in which each key has all its values in one record.
    pub(super) fn add_records(&self, records: &StagedPart, job: &Job<'_>) -> Result<u64> {
        self.add_part(job, |survey| {
            records.iter().try_for_each(|record| {
                job.options.observer.check()?;
                record.payload(&job.input.blobs).map(|payload| survey.add(&payload))
            })
        })
    }

    pub(super) fn finish(self) -> Encoder<'e> {
        let mut all = parallel::into_inner(self.all);
        parallel::into_inner(self.idle).into_iter().for_each(|own| all.merge(own));
        all.finish()
    }
}
