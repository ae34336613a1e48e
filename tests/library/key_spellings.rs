//! Signed integers, UUIDs, domains and networks: every spelling is one key, and the rest is refused.

use fks::{BuildOptions, Error, KeyBuffer, KeyHash, KeyType};

use crate::forge::{Forgery, KEY_TYPE};
use crate::spec_reader::stored_key;
use crate::support::{Dice, Scratch, assert_fails, bare, golden, square, tight};

fn parse(key_type: KeyType, text: &str) -> fks::Result<Vec<u8>> {
    Ok(key_type.parse(text.as_bytes(), &mut KeyBuffer::new())?.into())
}

/// Each row is the spellings of one key, of which the first is the one printed.
fn are_one_key(key_type: KeyType, rows: &[&[&str]]) {
    let keys = |row: &[&str]| Vec::from_iter(row.iter().map(|text| parse(key_type, text).unwrap()));
    for mut options in [square(), tight(), tight().shards(3).clone()] {
        let input = bare(rows.iter().flat_map(|row| keys(row).into_iter().rev()));
        let set = Scratch::built(options.key_type(key_type), &input).set();
        set.verify().unwrap();
        assert_eq!(set.len(), rows.len() as u64);
        for row in rows {
            let (keys, stored) = (keys(row), stored_key(key_type as u8, row[0].as_bytes()));
            for found in keys.iter().map(|key| set.get(key)).chain(set.get_many(&keys)) {
                assert_eq!(found.unwrap().expect(row[0]).key(), stored);
            }
            assert_eq!(key_type.print(&stored, &mut KeyBuffer::new()), row[0].as_bytes());
            assert_eq!(key_type.normalize(&stored, &mut KeyBuffer::new()), stored);
        }
    }
}

#[test]
fn signed_integers() {
    let ends = [&["-9223372036854775808"][..], &["9223372036854775807"]];
    are_one_key(KeyType::I64, &[&["0", "-0", "00"], &["-7", "-007"], &["7"], ends[0], ends[1]]);
    for bad in ["", "-", "--1", "+1", "1.0", "9223372036854775808", "-9223372036854775809"] {
        assert_fails(parse(KeyType::I64, bad), "is not an integer from -9223372036854775808");
    }
    let scratch = Scratch::new();
    let mut builder = BuildOptions::new().key_type(KeyType::I64).create(&scratch.path).unwrap();
    (-500..500).try_for_each(|key| builder.insert_i64_value(key, key.to_be_bytes())).unwrap();
    assert_eq!(builder.finish().unwrap().stats.hash, KeyHash::Multiply);
    let entry =
        scratch.index().get_i64(-2).unwrap().map(|entry| (entry.id(), entry.key().to_vec()));
    assert_eq!(entry, Some((498, KeyType::I64.encode_integer(-2).unwrap().into())));
    assert_eq!(scratch.set().get_i64(500).unwrap(), None);
}

const UUID: &str = "67e55044-10b1-426f-9247-bb680e5fe0c8";

#[test]
fn uuids() {
    let (upper, simple) = (UUID.to_uppercase(), UUID.replace('-', ""));
    let wrapped = [format!("{{{upper}}}"), format!("{{{simple}}}"), format!("URN:uuid:{UUID}")];
    let row = [UUID, &upper, &simple, &wrapped[0], &wrapped[1], &wrapped[2]];
    are_one_key(KeyType::Uuid, &[&row, &["00000000-0000-0000-0000-000000000000"]]);
    let moved = UUID.replacen("4-1", "41-", 1);
    for bad in ["", &UUID[1..], &simple[2..], &wrapped[0][1..], &moved, &UUID.replace('-', "0")] {
        assert_fails(parse(KeyType::Uuid, bad), "is not a UUID");
    }
    assert_fails(Scratch::new().build(tight().key_type(KeyType::Uuid), &bare([UUID])), "UUID");
}

#[test]
fn ascii_domains() {
    let long = ["a".repeat(600), "A".repeat(600)];
    let rows: &[&[&str]] = &[
        &["ads.example", "ADS.Example.", "*.ads.example", ".ads.example", "*.*.ads.example.."],
        &["_dmarc.-a-.example"],
        &["ab--c..1", "AB--c..1"],
        &["xn--a.example", "XN--A.example"],
        &["ad*.example"],
        &["*", "*."],
        &[&long[0], &long[1]],
    ];
    are_one_key(KeyType::Domain, rows);
    let index = Scratch::built(tight().key_type(KeyType::Domain), &bare(["ads.example"])).index();
    let refused = [("", "no label"), (".", "no label"), ("a b", "' '"), ("a\0", "'\\0'")];
    for (bad, reason) in refused.into_iter().chain([("http://x.ads.example", "':'")]) {
        assert_fails(parse(KeyType::Domain, bad), reason);
        assert_fails(Scratch::new().build(tight().key_type(KeyType::Domain), &bare([bad])), reason);
        let singles = [index.get(bad), index.longest_match(bad)].into_iter();
        for found in singles.chain(index.get_many([bad])).chain(index.longest_matches([bad])) {
            assert_eq!(found.unwrap(), None);
        }
    }
}

#[test]
#[cfg(feature = "idna")]
fn unicode_domains() {
    let rows: &[&[&str]] = &[
        &[
            "xn--bcher-kva.example",
            "bücher.example",
            "BU\u{308}CHER。example。",
            "＊．bücher.example",
        ],
        &["xn--fa-hia.de", "faß.de", "FAẞ.de"],
        &["fass.de", "ｆａ\u{ad}ｓｓ.de"],
        &["_x.xn--a.xn--n3h", "_X.xn--a.☃"],
        // As a whole, this name would break the rule for right-to-left text.
        &["1.xn--4dbc", "1.אב"],
    ];
    are_one_key(KeyType::Domain, rows);
    for bad in ["\u{e000}.example", "a／b.example", "\u{ad}", "a\u{a0}b"] {
        assert_fails(parse(KeyType::Domain, bad), "UTS 46");
    }
}

#[test]
fn networks() {
    let rows: &[&[&str]] = &[
        &["192.0.2.7", "192.0.2.7/32", "::ffff:192.0.2.7", "0:0:0:0:0:FFFF:c000:0207/128"],
        &["10.0.0.0/8", "10.0.0.0/255.0.0.0", "::ffff:10.0.0.0/104"],
        &["10.0.0.0/9"],
        &["0.0.0.0/0", "0.0.0.0/0.0.0.0", "::ffff:0:0/96"],
        &["::/0"],
        &["::c000:207", "::192.0.2.7"],
        &["2001:db8::1", "2001:0DB8:0:0::0001", "[2001:db8::1]", "2001:db8::1/128"],
        &["2001:db8::/32"],
    ];
    are_one_key(KeyType::Ip, rows);
    let refused = [
        ("10.0.0.1/8", "write 10.0.0.0/8 for the network, or 10.0.0.1 alone"),
        ("2001:db8::1/64", "write 2001:db8::/64"),
        ("::ffff:0:0/95", "host bits"),
        ("010.0.0.1", "leading zero"),
        ("::ffff:10.0.0.01", "leading zero"),
        ("10.0.0.0/33", "no prefix length"),
        ("::/256", "no prefix length"),
        ("10.0.0.0/0.255.255.255", "no prefix length"),
        ("10.0.0.0/", "no prefix length"),
    ];
    let others = ["", "10.1", "167772161", "10.0.0.1:80", "[10.0.0.1]", "fe80::1%eth0"];
    for (bad, reason) in refused.into_iter().chain(others.map(|bad| (bad, "not an IP address"))) {
        assert_fails(parse(KeyType::Ip, bad), reason);
    }
}

#[test]
fn an_ip_index_takes_octets_and_refuses_other_bytes() {
    let mapped = std::net::Ipv4Addr::new(192, 0, 2, 7).to_ipv6_mapped().octets();
    for mut options in [square(), tight(), tight().shards(3).clone()] {
        let set = Scratch::built(options.key_type(KeyType::Ip), &bare([mapped])).set();
        let same = [&mapped[..], &mapped[12..], &[192, 0, 2, 7, 32]];
        for found in same.iter().map(|key| set.get(key)).chain(set.get_many(same)) {
            assert_eq!(found.unwrap().unwrap().key(), same[2]);
        }
        let bad = [&b"192.0.2.7"[..], &[], &[192, 0, 2, 7, 8], &[0, 0, 0, 0, 33]];
        for found in bad.iter().map(|key| set.get(key)).chain(set.get_many(bad)) {
            assert!(matches!(found, Err(Error::InvalidKey { .. })), "{found:?}");
        }
        assert_fails(Scratch::new().build(&options, &bare(&bad[..1])), "KeyType::parse");
    }
}

/// An update feeds stored keys back into a build.
#[test]
fn a_stored_name_is_its_own_stored_form() {
    let (dice, mut accepted) = (&mut Dice::new(0), 0);
    let pieces = ["a", "B", ".", ".", "*", "xn--", "-", "é", "。", "＊", "\u{ad}", "ß", "\u{2488}"];
    for _ in 0..5000 {
        let name: String = (0..dice.below(6)).map(|_| dice.pick(&pieces)).collect();
        if parse(KeyType::Domain, &name).is_ok() {
            let stored = KeyType::Domain.normalize(name.as_bytes(), &mut KeyBuffer::new()).to_vec();
            assert!(stored.is_ascii(), "{name}");
            assert_eq!(KeyType::Domain.normalize(&stored, &mut KeyBuffer::new()), stored, "{name}");
            accepted += 1;
        }
    }
    assert!(accepted > 500);
}

fn scan(key_type: KeyType, keys: &[&str], text: &str) -> Vec<String> {
    let keys = keys.iter().map(|key| parse(key_type, key).unwrap());
    let index = Scratch::built(BuildOptions::new().key_type(key_type), &bare(keys)).index();
    let spans = |reader: &mut dyn std::io::Read| {
        let found = index.scan(reader).map(Result::unwrap);
        Vec::from_iter(found.map(|found| found.offset() as usize..found.end() as usize))
    };
    let whole = spans(&mut text.as_bytes());
    assert_eq!(spans(&mut ByteByByte(text.as_bytes())), whole);
    whole.into_iter().map(|span| text[span].into()).collect()
}

struct ByteByByte<'a>(&'a [u8]);

impl std::io::Read for ByteByByte<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

#[test]
fn a_scan_tells_a_sign_from_a_hyphen() {
    let least = i64::MIN.to_string();
    let text = format!("-7 -5 5-7 id-5 --7 -70 - -0{} -00{} (-07) -", &least[1..], &least[1..]);
    let found = scan(KeyType::I64, &["-7", "5", &least], &text);
    assert_eq!(found, ["-7", "5", "5", "-7", &format!("-0{}", &least[1..]), "-07"]);
}

#[test]
fn a_scan_finds_a_uuid_with_or_without_hyphens() {
    let (upper, simple) = (UUID.to_uppercase(), UUID.replace('-', ""));
    let text = format!("{UUID}/a-{upper}-b {} f{simple}", &UUID[..35]);
    assert_eq!(scan(KeyType::Uuid, &[UUID], &text), [UUID, &upper, &simple]);
}

#[test]
fn a_scan_for_domains_or_networks_is_refused() {
    for name in ["domain", "ip"] {
        let index = Forgery::of(name).open().unwrap();
        assert_fails(index.scan(&b""[..]).next().unwrap(), &format!("for {name} keys"));
    }
}

#[test]
fn a_key_type_and_its_section_come_together() {
    for name in ["i64", "uuid", "domain", "ip"] {
        let section = format!("{name}-keys");
        assert_fails(Forgery::of(name).without(&section).open(), "the key type is unknown");
        assert_fails(Forgery::of(name).set(KEY_TYPE, 0).open(), "the key type is unknown");
    }
    // The first release reads the features of a manifest as part of its version.
    let manifest = std::fs::read(golden("tight-domain-sharded/manifest")).unwrap();
    assert_eq!(manifest[8..12], [1, 0, 2, 0]);
}

#[test]
fn verify_checks_the_levels_and_the_form_of_the_keys() {
    for name in ["domain", "ip"] {
        for change in [-1, 1] {
            let edit = |list: &mut Vec<u8>| list[0] = list[0].wrapping_add_signed(change);
            let index = Forgery::of(name).editing(&format!("{name}-keys"), edit).open().unwrap();
            assert_fails(index.verify(), "it does not list the keys' levels");
        }
    }
    let unstored: [(KeyType, &[u8]); 6] = [
        (KeyType::Domain, b"A"),
        (KeyType::Domain, b"a."),
        (KeyType::Ip, &[1, 1, 1, 1]),
        (KeyType::Ip, &[1, 1, 1, 1, 8]),
        (KeyType::Uuid, b"short"),
        (KeyType::I64, b"short"),
    ];
    for (key_type, key) in unstored {
        let file = Forgery(Scratch::built(&square(), &bare([key])).bytes());
        let file =
            file.set(KEY_TYPE, key_type as u64).adding(&format!("{key_type}-keys"), 1, &[0; 64]);
        assert_fails(file.open().unwrap().verify(), "a key is not of the key type");
    }
}
