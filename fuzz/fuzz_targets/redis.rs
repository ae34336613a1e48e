//! Any bytes as the commands of a Redis client.

#![no_main]

mod serving;

/// What follows the first reply, which must be well formed.
fn after_reply(replies: &[u8]) -> &[u8] {
    let end = replies.iter().position(|&byte| byte == b'\r' || byte == b'\n').unwrap();
    let rest = replies[end..].strip_prefix(b"\r\n").unwrap();
    match (replies[0], str::from_utf8(&replies[1..end]).unwrap().parse::<usize>()) {
        (b'$', Ok(len)) => rest[len..].strip_prefix(b"\r\n").unwrap(),
        (b'*', Ok(count)) => (0..count).fold(rest, |rest, _| after_reply(rest)),
        (b'%', Ok(count)) => (0..2 * count).fold(rest, |rest, _| after_reply(rest)),
        (b'+' | b'-' | b':' | b'_' | b'$', _) => rest,
        _ => panic!("no reply"),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some([whole, cut]) = serving::exchange(0, data) else { return };
    let mut rest = &whole[..];
    while !rest.is_empty() {
        rest = after_reply(rest);
    }
    // Each connection has another id.
    let has = |word: &[u8]| data.windows(word.len()).any(|it| it.eq_ignore_ascii_case(word));
    assert!(whole == cut || has(b"hello") || has(b"id"));
});
