//! Netstrings: a length in decimal, a colon, so many bytes, and a comma.

use crate::problem::{Outcome, Problem, problem};
use crate::scalars::print::integer;
use crate::serve::session::request_too_long;

/// The contents of the first, and its whole length. It is `None` until all of it is there.
pub(super) fn parse(input: &[u8], most: usize) -> Outcome<Option<(&[u8], usize)>> {
    let mut len = 0usize;
    for (at, &byte) in input.iter().enumerate() {
        match byte {
            b'0'..=b'9' if at < 20 => {
                len = len.saturating_mul(10).saturating_add(usize::from(byte - b'0'))
            }
            b':' if at > 0 => {
                return match input[at + 1..].split_at_checked(len) {
                    Some((contents, [b',', ..])) => Ok(Some((contents, at + len + 2))),
                    Some((_, [_, ..])) => Err(malformed()),
                    _ => Ok(None),
                };
            }
            _ => return Err(malformed()),
        }
        if len > most {
            return Err(request_too_long(most));
        }
    }
    Ok(None)
}

fn malformed() -> Problem {
    problem!(Unreadable => "this is a socketmap server, and the request is no netstring")
}

pub(super) fn write(out: &mut Vec<u8>, contents: &[u8]) {
    integer(out, contents.len() as u64);
    out.push(b':');
    out.extend_from_slice(contents);
    out.push(b',');
}
