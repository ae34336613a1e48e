//! Domain names, which are stored in lower-case ASCII with no dot at either end.

use super::{KeyBuffer, Nesting, Rules};
use crate::arch::bytes_between;

pub(super) const RULES: Rules = Rules {
    expectation: "a domain name",
    normalize: Some(normalize),
    is_stored,
    is_unanswerable: |name| !cfg!(feature = "idna") && !name.is_ascii(),
    reason,
    nesting: Some(Nesting::Domain),
    ..Rules::VERBATIM
};

/// Whether a stored name can have a byte. Apart from capitals, it lacks only what the URL Standard
/// forbids in a host, so that a URL or an address with a port is not taken for a name.
static IS_STORED: [bool; 256] = {
    let (mut table, forbidden) = ([false; 256], b"#%/:<>?@[\\]^|");
    let mut at = 0;
    while at < 256 {
        table[at] = (at as u8).is_ascii_graphic() && !(at as u8).is_ascii_uppercase();
        at += 1;
    }
    at = 0;
    while at < forbidden.len() {
        table[forbidden[at] as usize] = false;
        at += 1;
    }
    table
};

#[inline]
fn is_stored(name: &[u8]) -> bool {
    !matches!(name, [] | [b'.', ..] | [b'*', b'.', ..] | [.., b'.'])
        && name.iter().fold(true, |all, &byte| all & IS_STORED[usize::from(byte)])
}

/// The number of labels in the first `len` bytes, if those are a stored name of the usual letters.
/// At least 32 more bytes follow them.
#[inline(always)]
pub(super) fn plain_labels(bytes: &[u8], len: usize) -> Option<usize> {
    let (mut labels, mut at) = (1, 0);
    loop {
        let block = bytes.get(at..)?.first_chunk()?;
        let between = |low, high| bytes_between(block, low, high);
        let own = ((1u64 << (len - at).min(32)) - 1) as u32;
        if own & !(between(b'a', b'z') | between(b'0', b'9') | between(b'-', b'.')) != 0 {
            return None;
        }
        labels += (between(b'.', b'.') & own).count_ones() as usize;
        at += 32;
        if at >= len {
            return (len > 0 && bytes[0] != b'.' && bytes[len - 1] != b'.').then_some(labels);
        }
    }
}

/// The length of the first label of a name that has several. Other bytes may follow the name.
#[inline(always)]
pub(super) fn label_len(name: &[u8]) -> usize {
    match name.first_chunk().map_or(0, |block| bytes_between(block, b'.', b'.')) {
        0 => name.iter().take_while(|&&byte| byte != b'.').count(),
        dots => dots.trailing_zeros() as usize,
    }
}

fn normalize(name: &[u8], stored: &mut KeyBuffer) -> Option<()> {
    if name.is_ascii() {
        stored.set(bare(name)).make_ascii_lowercase();
    } else {
        stored.set(bare(&to_ascii(name)?));
    }
    is_stored(stored.bytes()).then_some(())
}

/// Lists write `*.example` or `.example` for a domain with all that is under it, and that is what
/// a key means in a longest match.
fn bare(mut name: &[u8]) -> &[u8] {
    while let [rest @ .., b'.'] = name {
        name = rest;
    }
    while let [b'.', rest @ ..] | [b'*', b'.', rest @ ..] = name {
        name = rest;
    }
    name
}

/// UTS 46, a label at a time, so that a parent is spelt the same whatever stands before it. The
/// specification names the version of the tables, and Cargo.toml pins the crates that hold them.
#[cfg(feature = "idna")]
fn to_ascii(name: &[u8]) -> Option<Vec<u8>> {
    use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};

    let mut ascii = Vec::with_capacity(2 * name.len());
    for label in str::from_utf8(name).ok()?.split(['.', '\u{3002}', '\u{ff0e}', '\u{ff61}']) {
        if label.is_ascii() {
            ascii.extend(label.bytes().map(|byte| byte.to_ascii_lowercase()));
        } else {
            let (denied, hyphens) = (AsciiDenyList::EMPTY, Hyphens::Allow);
            let label = Uts46::new().to_ascii(label.as_bytes(), denied, hyphens, DnsLength::Ignore);
            ascii.extend(label.ok()?.bytes());
        }
        ascii.push(b'.');
    }
    Some(ascii)
}

#[cfg(not(feature = "idna"))]
fn to_ascii(_: &[u8]) -> Option<Vec<u8>> {
    None
}

fn reason(name: &[u8]) -> Option<String> {
    let is_forbidden =
        |byte: &&u8| byte.is_ascii() && !IS_STORED[usize::from(byte.to_ascii_lowercase())];
    Some(match name.iter().find(is_forbidden) {
        Some(&byte) => format!("it has {:?}", char::from(byte)),
        None if name.is_ascii() => "it has no label".into(),
        None if str::from_utf8(name).is_err() => "it is not UTF-8".into(),
        None if cfg!(feature = "idna") => "UTS 46 gives it no ASCII form".into(),
        None => "only ASCII names can be read without the crate's `idna` feature".into(),
    })
}
