//! Any bytes as requests of HTTP.

#![no_main]

mod serving;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for replies in serving::exchange(1, data).into_iter().flatten() {
        let text = String::from_utf8(replies).unwrap();
        assert!(text.is_empty() || text.starts_with("HTTP/1."));
        for body in text.lines().filter(|line| line.starts_with(['{', '['])) {
            serde_json::from_str::<serde_json::Value>(body).unwrap();
        }
        let has_password = data.windows(13).any(|it| it.eq_ignore_ascii_case(b"authorization"));
        assert!(data[0] & 1 == 0 || has_password || !text.contains("\"id\":"));
    }
});
