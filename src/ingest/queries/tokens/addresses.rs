//! IP addresses in text. One is whole if no letter or digit touches it, even across a dot.

use std::ops::Range;

use super::anchors::{self, Window, mask};
use super::runs::{after_backslash, between_ellipses, run_at, split, trimmed};
use super::{Visit, is_alphanumeric};

pub(super) fn find(text: &[u8], visit: Visit<'_>) {
    anchors::for_each(text, anchors, |at| {
        let run = run_at(text, at, |byte| is_alphanumeric(byte) | (byte == b'.') | (byte == b':'));
        let run = after_backslash(text, run);
        match &text[run.clone()] {
            address if is_like_v4(address) => visit(run.clone()),
            _ => between_ellipses(text, run.clone(), b".", |part| in_fields(text, part, visit)),
        }
        run.end
    });
}

/// Three dots with an octet's room between them, two colons together, or four with a group's room.
#[inline(always)]
fn anchors(window: &Window) -> u64 {
    let (dots, colons) = (mask(window, |byte| byte == b'.'), mask(window, |byte| byte == b':'));
    let before_dot = |later: u64| dots & (later >> 2 | later >> 3 | later >> 4);
    let before_colon = |later: u64| colons & (later >> 2 | later >> 3 | later >> 4 | later >> 5);
    before_dot(before_dot(dots))
        | colons & colons >> 1
        | before_colon(before_colon(before_colon(colons)))
}

#[inline(always)]
fn is_like_v4(text: &[u8]) -> bool {
    let count = |test: fn(&u8) -> bool| text.iter().filter(|byte| test(byte)).count();
    (7..=15).contains(&text.len())
        && count(|&byte| byte == b'.') == 3
        && count(u8::is_ascii_digit) + 3 == text.len()
}

/// Takes the fields between colons. Consecutive ones that could be groups are tried as IPv6, so a label
/// before an address and a port after it do no harm.
fn in_fields(text: &[u8], run: Range<usize>, visit: Visit<'_>) {
    let mut start = run.start;
    for field in split(text, run.clone(), |byte| byte == b':') {
        if is_group(&text[field.clone()]) {
            continue;
        }
        let own = without_port(text, trimmed(text, field.clone(), b"."), b'.');
        let v4 = [trimmed(text, field.clone(), b"."), own.clone()]
            .into_iter()
            .find(|it| is_like_v4(&text[it.clone()]));
        let end = match &v4 {
            Some(v4) => v4.end,
            None if is_group(&text[own.clone()]) && own.start == field.start => own.end,
            None => field.start.saturating_sub(1).max(start),
        };
        if let Some(address) = as_v6(text, start..end).or(v4) {
            visit(address);
        }
        start = field.end + 1;
    }
    // Java writes a port straight after all eight groups.
    let groups = start.min(run.end)..run.end;
    if let Some(address) =
        as_v6(text, groups.clone()).or_else(|| as_v6(text, without_port(text, groups, b':')))
    {
        visit(address);
    }
}

fn is_group(field: &[u8]) -> bool {
    field.len() <= 4 && field.iter().all(u8::is_ascii_hexdigit)
}

/// The same text without a `mark` and two to five digits at its end. tcpdump puts a dot before a port.
fn without_port(text: &[u8], own: Range<usize>, mark: u8) -> Range<usize> {
    let digits = text[own.clone()].iter().rev().take_while(|it| it.is_ascii_digit()).count();
    let has_port =
        (2..=5).contains(&digits) && text[own.start..own.end - digits].ends_with(&[mark]);
    own.start..own.end - if has_port { digits + 1 } else { 0 }
}

/// The address, without a lone colon at either end.
fn as_v6(text: &[u8], groups: Range<usize>) -> Option<Range<usize>> {
    let own = &text[groups.clone()];
    let leading = own.iter().take_while(|&&byte| byte == b':').count();
    let trailing = own.iter().rev().take_while(|&&byte| byte == b':').count();
    (leading < own.len()).then_some(())?;
    let address = groups.start + leading % 2..groups.end - trailing % 2;
    str::from_utf8(&text[address.clone()]).ok()?.parse::<std::net::Ipv6Addr>().ok().map(|_| address)
}
