//! Replies in RESP2 and RESP3, which differ here only in nulls and maps.

use crate::problem::Outcome;
use crate::scalars::print::integer;
use crate::serve::session::Replies;

pub(super) struct Writer<'a> {
    pub(super) replies: &'a mut Replies,
    pub(super) is_resp3: bool,
}

#[inline(always)]
fn line(out: &mut Vec<u8>, mark: u8, number: u64) {
    match number {
        ..10 => out.extend_from_slice(&[mark, b'0' + number as u8, b'\r', b'\n']),
        10..100 => out.extend_from_slice(&[
            mark,
            b'0' + number as u8 / 10,
            b'0' + number as u8 % 10,
            b'\r',
            b'\n',
        ]),
        _ => {
            out.push(mark);
            integer(out, number);
            out.extend_from_slice(b"\r\n");
        }
    }
}

/// The text starts with a code, such as `ERR`.
pub(super) fn error(out: &mut Vec<u8>, text: &str) {
    out.push(b'-');
    out.extend(text.bytes().map(|byte| if byte.is_ascii_control() { b' ' } else { byte }));
    out.extend_from_slice(b"\r\n");
}

impl Writer<'_> {
    pub(super) fn status(&mut self, word: &str) {
        for part in ["+", word, "\r\n"] {
            self.replies.bytes().extend_from_slice(part.as_bytes());
        }
    }

    #[inline]
    pub(super) fn integer(&mut self, number: u64) {
        line(self.replies.bytes(), b':', number);
    }

    #[inline]
    pub(super) fn null(&mut self) {
        self.replies.bytes().extend_from_slice(if self.is_resp3 { b"_\r\n" } else { b"$-1\r\n" });
    }

    #[inline(always)]
    pub(super) fn bulk(&mut self, bytes: &[u8]) -> Outcome {
        self.replies.reserve(bytes.len() + 16)?;
        let out = self.replies.bytes();
        line(out, b'$', bytes.len() as u64);
        out.extend_from_slice(bytes);
        out.extend_from_slice(b"\r\n");
        Ok(())
    }

    #[inline]
    pub(super) fn array(&mut self, len: usize) {
        line(self.replies.bytes(), b'*', len as u64);
    }

    pub(super) fn map(&mut self, pairs: usize) {
        if self.is_resp3 {
            line(self.replies.bytes(), b'%', pairs as u64)
        } else {
            self.array(2 * pairs)
        }
    }
}
