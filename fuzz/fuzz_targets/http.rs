//! Any bytes as requests of HTTP.

#![no_main]

mod serving;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(replies) = serving::exchange(1, data) else { return };
    let texts = replies.map(|replies| String::from_utf8(replies).unwrap());
    for text in &texts {
        assert!(text.is_empty() || text.starts_with("HTTP/1."));
        for body in text.lines().filter(|line| line.starts_with(['{', '['])) {
            serde_json::from_str::<serde_json::Value>(body).unwrap();
        }
        let has_password = data.windows(13).any(|it| it.eq_ignore_ascii_case(b"authorization"));
        assert!(data[0] & 1 == 0 || has_password || !text.contains("\"id\":"));
    }
    // A request's body that has come only in part can make hyper close sooner, but no answer may differ.
    let [whole, cut] =
        texts.each_ref().map(|text| text.lines().filter(|it| it.contains("\"id\":")));
    if texts.iter().any(|text| text.contains("connection: close") || text.contains("HTTP/1.0")) {
        assert!(whole.zip(cut).all(|(whole, cut)| whole == cut));
    } else {
        assert!(whole.eq(cut));
    }
});
