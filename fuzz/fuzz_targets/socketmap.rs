//! Any bytes as requests of Postfix's socketmap.

#![no_main]

mod serving;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some([whole, cut]) = serving::exchange(2, data) else { return };
    assert_eq!(whole, cut);
    let mut rest = &whole[..];
    while let Some(colon) = rest.iter().position(|&byte| byte == b':') {
        let (reply, after) =
            rest[colon + 1..].split_at(str::from_utf8(&rest[..colon]).unwrap().parse().unwrap());
        assert!(reply.starts_with(b"OK ") || reply.starts_with(b"TEMP ") || reply == b"NOTFOUND ");
        assert!(!reply.contains(&0));
        rest = after.strip_prefix(b",").unwrap();
    }
    assert!(rest.is_empty());
});
