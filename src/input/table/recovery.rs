//! Going on after a row whose quotation marks make no sense. Such a row is most often one line that was
//! cut off, and the lines that it has swallowed are rows of their own.

use super::Table;
use super::fields::LineEnd;
use crate::input::lines::Parser;
use crate::input::{Sink, Spot};
use crate::problem::{Outcome, Problem, problem};

/// Where rows are skipped, one that is still open after so many lines is taken to be cut off.
pub(super) const MOST_LINES: u64 = 1000;

impl Table<'_> {
    /// Gives the row's first line to the sink as invalid, and reads the others again.
    #[cold]
    pub(super) fn skip_first_line(
        &mut self,
        problem: Problem,
        row: &[u8],
        mut spot: Spot<'_>,
        sink: &mut dyn Sink,
    ) -> Outcome {
        let mut lines = self.endings.ends().split(row).peekable();
        sink.invalid(problem, lines.next().map_or(row, |(_, raw)| raw))?;
        while let Some((text, raw)) = lines.next() {
            spot.line += 1;
            self.line(text, raw, spot, sink)?;
            // Only the last may begin a row of several lines, so that no line is read a third time.
            if lines.peek().is_some() {
                self.close(spot.name, sink)?;
            }
        }
        Ok(())
    }

    /// Deals with a row that is still open where no more lines can follow.
    pub(super) fn close(&mut self, name: &str, sink: &mut dyn Sink) -> Outcome {
        while self.fields.is_open() {
            let (spot, row) =
                (Spot { name, line: self.first_line }, std::mem::take(&mut self.earlier));
            let problem = match std::mem::replace(&mut self.fields.line_end, LineEnd::Row) {
                LineEnd::Escaped => {
                    problem!(Unreadable at spot => "the input ends after a backslash that continues this row; leave out {escapes} if backslashes are ordinary characters here")
                }
                _ => {
                    problem!(Unreadable at spot => "a quote opens in this row and is not closed; {}", self.quote_advice(&row))
                }
            };
            self.skip_first_line(problem, &row, spot, sink)?;
        }
        Ok(())
    }
}
