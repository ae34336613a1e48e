//! Rows that cannot be read, where the user has allowed a share of them.

use crate::problem::{Kind, Outcome, Problem, bail, problem};
use crate::text::{counted, grouped};

/// So many are shown.
const SHOWN: u64 = 5;

#[derive(Clone, Copy)]
pub(crate) struct InvalidRows {
    percent: f64,
    count: u64,
    /// The valid rows of the earlier inputs, and the others.
    earlier: (u64, u64),
}

impl InvalidRows {
    /// There is none unless the user has given a percentage.
    pub(crate) fn allow(percent: Option<f64>) -> Outcome<Option<Self>> {
        if percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            bail!(Options => "{skip-invalid} is a percentage; give one from 0 to 100");
        }
        Ok(percent.map(|percent| Self { percent, count: 0, earlier: (0, 0) }))
    }

    /// Counts a row, and gives a warning for each of the first few. A problem that is not the row's
    /// own, or is a limit, stays an error.
    pub(crate) fn skip(&mut self, problem: Problem) -> Outcome<Option<Problem>> {
        use Kind::{Cell, Columns, Key, Unreadable, Values};
        if !matches!(problem.kind(), Unreadable | Key | Cell | Columns | Values) {
            return Err(problem);
        }
        self.count += 1;
        Ok((self.count <= SHOWN).then(|| problem.of_kind(Kind::Invalid)))
    }

    /// Holds an input to the percentage by itself. `valid` counts the rows of the earlier ones too.
    pub(crate) fn end_input(&mut self, valid: u64) -> Outcome {
        let earlier = std::mem::replace(&mut self.earlier, (valid, self.count));
        Self { count: self.count - earlier.1, ..*self }.conclude(valid - earlier.0, 0).map(drop)
    }

    /// Fails if there were too many beside the `valid` rows, and else gives their count as a warning.
    /// `misfits` are more of them, which have been counted elsewhere.
    pub(crate) fn conclude(self, valid: u64, misfits: u64) -> Outcome<Option<Problem>> {
        let count = self.count + misfits;
        let rows = valid + count;
        let share = format!("{} of {}", grouped(count), counted(rows, "row"));
        if 100.0 * count as f64 > self.percent * rows as f64 {
            bail!(Unreadable => "{} could not be read, which is over the {}% that {skip-invalid} allows; check the input and the settings that describe it, or allow more", share, self.percent.to_string());
        }
        Ok((count > 0).then(|| problem!(Invalid => "skipped {}, which could not be read", share)))
    }
}
