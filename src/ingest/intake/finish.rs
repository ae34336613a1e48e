//! The end of an intake: its last checks, and the publishing of its index.

use super::{Intake, Origins, Summary};
use crate::ingest::review::{Review, has_trimmed_text};
use crate::problem::{Kind, Notices, Outcome, Place, Problem, bail, problem, words};
use crate::text::quoted;
use crate::{Duplicates, Error, KeyBuffer};

impl Intake {
    /// Gives the builder the entries that had to wait for all the others.
    pub(super) fn release_held(&mut self) -> Outcome {
        let Some(mut overlaps) = self.writer.overlaps.take() else { return Ok(()) };
        let budget = self.budget();
        let Self { writer, origins, options, target, .. } = self;
        let mut count = 0u32;
        let released =
            overlaps.release((target.old.as_deref(), budget), origins, &mut |key, action| {
                count = count.wrapping_add(1);
                if count.is_multiple_of(1 << 12) {
                    options.build.observer.check()?;
                }
                writer.apply(key, action)
            });
        writer.overlaps = Some(overlaps);
        if let Some(warning) = released? {
            self.notes.warn(warning);
        }
        Ok(())
    }

    /// Fails if too many rows could not be read, or under `strict` with the first warning so far. It
    /// must follow all the input, and come before the last [`take_notices`](Self::take_notices).
    pub fn check_warnings(&mut self) -> Outcome {
        self.end_input()?;
        self.release_held()?;
        if let Some(invalid) = self.invalid.take() {
            invalid.conclude(self.origins.len(), 0)?.into_iter().for_each(|it| self.notes.warn(it));
        }
        if !self.options.strict {
            return Ok(());
        }
        let Notices { mut warnings, remarks } = self.take_notices();
        let first =
            warnings.iter().position(|it| it.kind() != Kind::Invalid).map(|at| warnings.remove(at));
        warnings.into_iter().for_each(|warning| self.notes.warn(warning));
        remarks.into_iter().for_each(|remark| self.notes.remark(remark));
        first.map_or(Ok(()), |warning| Err(warning.strictly()))
    }

    /// What the user should hear about the inputs so far, whether or not they could be taken.
    pub fn take_notices(&mut self) -> Notices {
        self.gather_notes();
        let gives_ids = !self.target.is_update() && self.options.build.ids != Some(false);
        std::mem::take(&mut self.notes).into_notices(gives_ids)
    }

    /// Gives a blank index its own columns back, unless it has been given keys without any.
    fn keep_columns(&mut self) -> Outcome {
        if self.preparer.first_key.is_some() {
            bail!(Values => "the keys have no rows, and the index has columns; give each key a row");
        }
        self.options.build.forgets_columns = false;
        self.restart().map(|()| self.is_shaping = false)
    }

    /// Writes and publishes the index. A conflict in files is put in terms of their lines.
    pub fn finish(mut self) -> Outcome<Summary> {
        if self.options.build.forgets_columns && self.writer.builder()?.schema().is_none() {
            self.keep_columns()?;
        }
        self.release_held()?;
        let Self {
            writer, mut origins, preparer, options, target, mut selection, is_shaping, ..
        } = self;
        let overlaps = writer.overlaps.as_deref();
        selection.provenance.has_ranges |= overlaps.is_some_and(|it| it.has_ranges);
        let removes_ranges = overlaps.is_some_and(|it| it.has_removals);
        let (mut builder, deletions) =
            (writer.builder.ok_or(Error::BuilderFailed)?, writer.deletions);
        let review = Review {
            is_new: !target.is_update(),
            is_trimmed: builder.previous().is_some_and(has_trimmed_text),
            has_deletions: deletions > 0,
            has_operations: options.request.op.is_some() || removes_ranges,
            is_vocabulary: !target.is_update()
                && options.read.raw
                && options.build.reverse == Some(true),
            ..Review::default()
        };
        if options.strict {
            review.enforce(builder.options_mut());
        }
        if options.forgets_input {
            builder.options_mut().provenance = Some(Default::default());
        } else if is_shaping {
            builder.options_mut().provenance = Some(selection.provenance.encode());
        }
        if options.request.op.is_some() || options.request.is_partial {
            builder.options_mut().duplicates.get_or_insert(Duplicates::Last);
        }
        let (schema, is_new) = (builder.schema().cloned(), builder.previous().is_none());
        let report = builder.finish().map_err(|error| match conflict(&error, &mut origins) {
            Some(problem) => problem.caused_by(error),
            None => review.explain(error),
        })?;
        let (warnings, insertions) = (review.warnings(&report), origins.len() - deletions);
        Ok(Summary {
            report,
            schema,
            is_new,
            warnings,
            first_key: preparer.first_key,
            insertions,
            deletions,
        })
    }
}

fn conflict(error: &Error, origins: &mut Origins) -> Option<Problem> {
    let Error::Conflict { key, key_type, first, second } = error else { return None };
    let (first, second) = (origins.find(*first).ok()?, origins.find(*second).ok()?);
    let key = quoted(key_type.print(key, &mut KeyBuffer::new()));
    let advice = words!(
        "set {duplicates first} or {duplicates last} to keep one, or {duplicates all} to keep both"
    );
    let problem = match first == second {
        true => problem!(Library => "the key {} has two values at {}; {}", key, &first, advice),
        false => {
            problem!(Library => "the key {} has one value at {} and another at {}; {}", key, &first, second, advice)
        }
    };
    (!matches!(first, Place::Item(_))).then_some(problem)
}
