//! The tokens of a text that an index has.

use std::sync::Arc;

use fks::internal::ingest::{Hit, Tokens};
use fks::internal::parallel;
use pyo3::prelude::*;

use crate::errors::{raise, raise_problem, worded};
use crate::opened::{Opened, matching};

/// The bytes of text for one task, and the tasks between two looks for Ctrl-C.
const TASK: usize = 1 << 18;
const ROUND: usize = 64;

/// Where a token starts and ends, the key that it matched, and that key's value.
type Found<'py> = (usize, usize, Bound<'py, PyAny>, Bound<'py, PyAny>);

/// The hits, and any warning.
pub type Scanned<'py> = (Vec<Found<'py>>, Option<String>);

pub fn scan<'py>(
    py: Python<'py>,
    opened: &Arc<Opened>,
    text: &[u8],
    longest: bool,
    threads: usize,
) -> PyResult<Scanned<'py>> {
    let tokens =
        Tokens::new(&opened.index, matching(longest)).map_err(|it| raise_problem(&it, false))?;
    let threads =
        if threads == 0 && text.len() > TASK { parallel::cores() } else { threads.max(1) };
    let (mut cuts, mut found) = (vec![0], Vec::new());
    for start in (0..text.len()).step_by(TASK) {
        let len = text.get(start..start + TASK).map_or(text.len() - start, Tokens::whole_len);
        cuts.extend((len > 0).then_some(start + len));
    }
    cuts.push(text.len());
    for round in Vec::from_iter(cuts.windows(2)).chunks(ROUND) {
        let task =
            |(): &mut (), number: usize| tokens.look_up(&text[round[number][0]..round[number][1]]);
        let all = py.detach(|| parallel::map(threads, round.len(), task)).map_err(raise)?;
        for (hits, cut) in all.into_iter().zip(round) {
            for Hit { token, entry } in hits {
                let key = opened.style.key(py, entry.key())?;
                found.push((
                    cut[0] + token.start,
                    cut[0] + token.end,
                    key,
                    opened.value(py, entry)?,
                ));
            }
        }
        py.check_signals()?;
    }
    Ok((found, tokens.doubt().as_ref().map(worded)))
}
