//! Commands as clients send them: an array of bulk strings, or words on a line.

use crate::problem::{Problem, problem};
use crate::serve::MAX_KEYS;
use crate::serve::session::{request_too_long, too_many_keys};

/// The most bytes of a command that is one line.
const MAX_LINE: usize = 1 << 16;

/// Why there is no command.
pub(super) enum Stop {
    /// More must come. If it is an array, this is how far it has been read.
    Partial(Option<Progress>),
    /// Nothing that follows can be trusted to start a command.
    Bad(Problem),
    /// It is HTTP, which a web page could have had a browser send.
    Http,
}

/// A place between two words of an array.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    at: usize,
    words_left: usize,
}

/// Appends the words of the first command, and gives its length, which is at most `most`.
#[inline]
pub(super) fn command<'i>(
    input: &'i [u8],
    most: usize,
    words: &mut Vec<&'i [u8]>,
) -> Result<usize, Stop> {
    match input.first() {
        None => Err(Stop::Partial(None)),
        Some(b'*') => {
            let (count, at) =
                length(input, 0, b'*').map_err(|it| it.unwrap_or(Stop::Partial(None)))?;
            // A command's name, and that of a set, may come before its keys.
            if count > MAX_KEYS + 2 {
                return Err(Stop::Bad(too_many_keys()));
            }
            words.reserve(count.min(input.len().min(most) / 6));
            bulks(input, Progress { at, words_left: count }, most, |word| words.push(word))
        }
        Some(_) => line(input, most.min(MAX_LINE), words),
    }
}

/// Reads on from where an earlier call stopped. It gives `None` once the command is whole, or has proved bad.
pub(super) fn resume(input: &[u8], from: Progress, most: usize) -> Option<Progress> {
    match bulks(input, from, most, |_| {}) {
        Err(Stop::Partial(progress)) => progress,
        _ => None,
    }
}

#[inline(always)]
fn bulks<'i>(
    input: &'i [u8],
    from: Progress,
    most: usize,
    mut take: impl FnMut(&'i [u8]),
) -> Result<usize, Stop> {
    let mut at = from.at;
    for words_left in (1..=from.words_left).rev() {
        let partial = Stop::Partial(Some(Progress { at, words_left }));
        let (len, start) = match length(input, at, b'$') {
            Ok(found) => found,
            Err(stop) => return Err(stop.unwrap_or(partial)),
        };
        at = start.saturating_add(len).saturating_add(2);
        if at > most {
            return Err(Stop::Bad(request_too_long(most)));
        }
        match input.get(start..at) {
            Some([word @ .., b'\r', b'\n']) => take(word),
            Some(_) => return Err(malformed("a string is longer than its length says")),
            None => return Err(partial),
        }
    }
    Ok(at)
}

/// The number on the line at `at`, and where the next line starts. The error is `None` if it is not all there.
#[inline(always)]
fn length(input: &[u8], at: usize, mark: u8) -> Result<(usize, usize), Option<Stop>> {
    match input[at..] {
        [first, tens @ b'0'..=b'9', units @ b'0'..=b'9', b'\r', b'\n', ..] if first == mark => {
            Ok((usize::from(10 * (tens - b'0') + (units - b'0')), at + 5))
        }
        [first, units @ b'0'..=b'9', b'\r', b'\n', ..] if first == mark => {
            Ok((usize::from(units - b'0'), at + 4))
        }
        [first, ref rest @ ..] if first == mark => {
            let digits = rest.iter().take(20).take_while(|it| it.is_ascii_digit()).count();
            let add = |sum: usize, digit: &u8| {
                sum.saturating_mul(10).saturating_add(usize::from(digit - b'0'))
            };
            match rest[digits..] {
                [b'\r', b'\n', ..] if digits > 0 => {
                    Ok((rest[..digits].iter().fold(0, add), at + digits + 3))
                }
                [] | [b'\r'] => Err(None),
                _ => Err(Some(malformed("a length is not a number"))),
            }
        }
        [] => Err(None),
        _ => Err(Some(malformed("a command must be an array of bulk strings"))),
    }
}

#[inline(never)]
fn line<'i>(input: &'i [u8], most: usize, words: &mut Vec<&'i [u8]>) -> Result<usize, Stop> {
    let Some(end) = memchr::memchr(b'\n', &input[..input.len().min(most)]) else {
        return Err(if input.len() >= most {
            malformed("the line is too long")
        } else {
            Stop::Partial(None)
        });
    };
    let own = input[..end].split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let is_start =
        |word: &[u8]| word.eq_ignore_ascii_case(b"post") || word.eq_ignore_ascii_case(b"host:");
    if own.clone().next().is_some_and(is_start)
        || own.clone().next_back().is_some_and(|it| it.starts_with(b"HTTP/"))
    {
        return Err(Stop::Http);
    } else if input[..end].iter().any(|byte| matches!(byte, b'"' | b'\'')) {
        return Err(malformed(
            "a command on one line cannot have quotes here, so send it as an array",
        ));
    }
    words.extend(own);
    Ok(end + 1)
}

#[cold]
fn malformed(how: &str) -> Stop {
    Stop::Bad(problem!(Unreadable => "Protocol error: {}", how))
}
