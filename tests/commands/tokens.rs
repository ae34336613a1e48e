//! `fks scan --tokens`.

use crate::random::Random;
use crate::shell::Shell;

/// A key type, its keys, texts with the token that each has, and texts that have none.
type Kind =
    (&'static str, &'static str, &'static [(&'static str, &'static str)], &'static [&'static str]);

#[rustfmt::skip]
const KINDS: &[Kind] = &[
    ("ip", "192.0.2.4\n2001:db8::1\n",
        &[("@", "192.0.2.4"), ("@.", "192.0.2.4"), ("@:443", "192.0.2.4"), ("src:@", "192.0.2.4"), ("a:@", "192.0.2.4"),
          ("to...@", "192.0.2.4"), ("ip_@/32", "192.0.2.4"), ("%3D@", "192.0.2.4"), ("\\n@", "192.0.2.4"),
          ("@:80", "::ffff:192.0.2.4"), ("[@]:443", "2001:DB8::1"), ("addr:@:", "2001:db8::1"), ("@%eth0", "2001:db8::1"),
          ("@.", "2001:0db8:0000:0000:0000:0000:0000:0001"), ("“@”", "192.0.2.4"),
          ("@.443:", "192.0.2.4"), ("@.51234", "2001:db8::1"), ("/@:8080", "2001:db8:0:0:0:0:0:1"), ("\\x22@\\x22", "192.0.2.4"),
          ("\\u003c@\\u003e", "192.0.2.4"), ("\x1b[1;31m@\x1b[0m", "192.0.2.4"), ("#012@#011", "192.0.2.4")],
        &["192.0.2.45", "1192.0.2.4", "1.192.0.2.4", "192.0.2.4.5", "192.0.2.4.example", "v192.0.2.4", "192.0.2.4a",
          "192.0.2.04", "2001:db8::1a", "2001:db8::1:2", "2001:db8::1x", "a:2001:db8::1", "64:ff9b::192.0.2.4", "::", ":::::"]),
    ("domain", "ads.example\nbücher.example\n",
        &[("@", "ads.example"), ("@.", "ADS.Example"), ("https://u@@:80/a.js", "ads.example"), ("*.@", "ads.example"),
          ("%252F@%2F", "ads.example"), ("“@”", "Bücher.example"), ("see...@", "xn--bcher-kva.example"), ("--host=@-", "ads.example"),
          ("a\\n@", "ads.example"), ("访问@网站", "ads.example"), ("\\u001b[m@", "ads.example")],
        &["bads.example", "ads.examples", "ads.example.org", "x.ads.example", "my-ads.example", "_ads.example", "üads.example", "evil\u{ad}ads.example", "[3mads.example", "ads", "..."]),
    ("hex", "0123456789abcdef0123456789abcdef\n",
        &[("@", "0123456789abcdef0123456789abcdef"), ("md5:@.exe", "0123456789ABCDEF0123456789ABCDEF"), ("0x@", "0123456789abcdef0123456789abcdef")],
        &["0123456789abcdef0123456789abcdef00", "0123456789abcdef0123456789abcdefg", "x0123456789abcdef0123456789abcdef", "0123456789abcdef"]),
    ("uuid", "01234567-89ab-cdef-0123-456789abcdef\n",
        &[("{@}", "01234567-89ab-cdef-0123-456789abcdef"), ("deadbeef-@-1", "01234567-89AB-cdef-0123-456789abcdef"), ("urn:uuid:@", "0123456789abcdef0123456789abcdef")],
        &["01234567-89ab-cdef-0123-456789abcdef0", "001234567-89ab-cdef-0123-456789abcdef", "01234567-89ab-cdef-0123"]),
    ("u64", "42\n",
        &[("@", "42"), ("id=@.", "42"), ("user-@", "042"), ("@.json", "42"), ("7,@,7", "42")],
        &["420", "142", "42.5", "5.42", "a42", "42a", "-42", "1.42.1", "99999999999999999999942"]),
    ("i64", "-42\n", &[("@", "-42"), ("(@)", "-42"), ("a%20@", "-42")], &["42", "a-42", "7-42", "-42.5"]),
    ("bytes", "pear\nada@example.org\n",
        &[("@", "pear"), ("'@'", "pear"), ("@-tree", "pear"), ("<@>.", "ada@example.org"), ("«@»", "pear"), ("\\ta-@", "pear"), ("\\n@-tree", "pear")],
        &["pears", "appear", "pear_1", "Pear", "pearü", "ada@example.org.uk", "x.ada@example.org"]),
    ("caseless", "straße\n", &[("@!", "STRASSE"), ("@", "Straße")], &["Straßen", "Hauptstraße"]),
];

/// A text of at least `len` bytes, and for each of its tokens, the start of what is printed.
fn planted((_, _, hits, misses): &Kind, len: usize, random: &mut Random) -> (String, Vec<String>) {
    let (mut text, mut expected, mut line) = (String::new(), Vec::new(), 1);
    while text.len() < len {
        match random.below(2) {
            0 => text += misses[random.below(misses.len() as u64) as usize],
            _ => {
                let (around, token) = hits[random.below(hits.len() as u64) as usize];
                let (before, after) = around.rsplit_once('@').unwrap();
                expected.push(format!(
                    r#""line":{line},"offset":{},"token":"{token}""#,
                    text.len() + before.len()
                ));
                text.extend([before, token, after]);
            }
        }
        let gap = [" ", "\n", "\r\n", "\", ", "\0", "\t \n"][random.below(6) as usize];
        (text, line) = (text + gap, line + gap.matches('\n').count());
    }
    (text, expected)
}

#[track_caller]
fn finds(shell: &Shell, input: &str, expected: &[String]) {
    let ran = shell.ok(&format!("{input} | cut -d , -f 2-4")).silent();
    let (found, expected) = (ran.text().lines(), expected.iter().map(|it| &it[..]));
    assert_eq!(found.clone().zip(expected.clone()).find(|(found, own)| found != own), None);
    assert_eq!(found.count(), expected.count());
}

/// Each member of a gzip file is a read of its own, so that the text is cut wherever one ends.
fn in_members(text: &[u8], lens: impl Iterator<Item = usize>) -> Vec<u8> {
    let crc = |bytes: &[u8]| {
        let step = |crc: u32, _| crc >> 1 ^ (0xedb8_8320 * (crc & 1));
        !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
    };
    let (mut rest, mut file) = (text, Vec::new());
    for len in lens {
        let piece = rest.split_off(..len.min(rest.len())).unwrap();
        let len = piece.len() as u16;
        file.extend(
            [
                &b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01"[..],
                &len.to_le_bytes(),
                &(!len).to_le_bytes(),
                piece,
            ]
            .concat(),
        );
        file.extend([crc(piece), len.into()].map(u32::to_le_bytes).concat());
        if rest.is_empty() {
            break;
        }
    }
    file
}

#[test]
fn exactly_the_whole_tokens_are_found_wherever_the_text_is_cut() {
    let (shell, mut random) = (Shell::new(), Random(1));
    for kind @ (key_type, keys, ..) in KINDS {
        shell.write("keys", keys).ok(&format!("fks-build --key-type {key_type} keys out"));
        let (text, expected) = planted(kind, 1 << 20, &mut random);
        finds(shell.write("text", text), "fks scan --tokens --json out text", &expected);
        let (text, expected) = planted(kind, 10_000, &mut random);
        shell.write("bytes.gz", in_members(text.as_bytes(), std::iter::repeat(1)));
        shell.write(
            "pieces.gz",
            in_members(text.as_bytes(), std::iter::repeat_with(|| 1 + random.below(90) as usize)),
        );
        finds(&shell, "fks scan --tokens --json out bytes.gz", &expected);
        finds(&shell, "fks scan --tokens --json out pieces.gz", &expected);
    }
}

#[test]
fn an_address_is_found_whatever_the_widths_of_its_parts() {
    let address = |widths: u32, parts: u32, widest: u32, mark: &str| {
        let part = |at| &"1234"[..=(widths / widest.pow(at) % widest) as usize];
        (0..parts).map(part).collect::<Vec<_>>().join(mark)
    };
    let v4 = (0..81).map(|widths| address(widths, 4, 3, "."));
    let v6 = (0..4096).map(|widths| address(widths, 7, 4, ":") + ":f");
    let addresses: Vec<_> = v4.chain(v6).collect();
    let shell = Shell::new();
    shell.ok("fks-build --key-type ip - all <<< $'0.0.0.0/0\\n::/0'");
    for after in ["", ".", "...", ".80", ":error"] {
        let lines = addresses.iter().map(|it| format!("seen from the host {it}{after}\n"));
        shell.write("text", lines.collect::<String>());
        let ran = shell.ok("fks scan --tokens --longest all text | cut -f 2");
        assert!(ran.text().lines().eq(&addresses), "before {after:?}");
    }
}

#[test]
fn odd_surroundings_neither_hide_a_token_nor_make_one() {
    // A key type, its keys, a text, and the tokens in it that are covered.
    let cases: [(&str, &str, &[u8], &str); 8] = [
        ("ip", "::/0", b"2001::1. :2001::2 ::3 2001::4.443", "2001::1 2001::2 ::3 2001::4"),
        ("ip", "::/0", b"Vec::add x :: y ::1", "::1"),
        ("ip", "23.1.2.3", b"LIKE '%23.1.2.3%'", "23.1.2.3"),
        ("domain", "192.0.2.4", b"1.192.0.2.4 http://192.0.2.4/", "192.0.2.4"),
        ("domain", "ads.example", b"%41ads.example tads.example ADS.example", "ADS.example"),
        ("domain", "ads.example", b"\x93ads.example\x94", "ads.example"),
        ("hex", "c0ffee", b"is c0ffee or C0FFEE", "c0ffee C0FFEE"),
        ("bytes", "pear", b"caf\xe9\xc2\xabpear\xc2\xbb tpear", "pear"),
    ];
    let shell = Shell::new();
    for (key_type, keys, text, tokens) in cases {
        shell.write("keys", keys).ok(&format!("fks-build --key-type {key_type} keys out"));
        let ran = shell.write("text", text).ok("fks scan --tokens --longest out text | cut -f 2");
        ran.prints(tokens.replace(' ', "\n") + "\n");
    }
}

#[test]
fn the_longest_hex_key_is_found() {
    let shell = Shell::new();
    shell.write("key", "5a".repeat(fks::MAX_KEY_LEN)).ok("fks-build --key-type hex key out");
    shell.ok("fks scan --tokens -c out key").prints("1\n");
}

#[test]
fn a_name_without_a_dot_needs_a_longest_match() {
    let shell = Shell::new();
    shell.ok("fks-build --key-type domain - top <<< zip; fks-build - spaced <<< 'New York'");
    shell.ok("fks scan --tokens --strict --longest top <<< a.zip").prints("1\ta.zip\tzip\n");
    shell.fails("fks scan --tokens --strict top <<< a.zip", &["one whole token"]);
    shell.fails("fks scan --tokens --strict --longest spaced <<< x", &["one whole token"]);
}

#[test]
fn a_hit_has_its_line_its_key_and_each_value() {
    let shell = Shell::new();
    shell
        .write("in.csv", "net,why,n\n10.0.0.0/8,\"a\tb\",1\n10.0.0.0/8,c,2\n")
        .write("log", "none\nfrom 10.1.2.3");
    shell.ok("fks-build --key-type ip --all-columns --duplicates all --shards 2 in.csv out");
    shell
        .ok("fks scan --tokens --longest out log")
        .silent()
        .prints("2\t10.1.2.3\t10.0.0.0/8\t\"a\tb\"\t1\n2\t10.1.2.3\t10.0.0.0/8\tc\t2\n");
    shell
        .ok("fks scan --tokens --longest --column n out log - <<< x")
        .prints("log\t2\t10.1.2.3\t10.0.0.0/8\t1\nlog\t2\t10.1.2.3\t10.0.0.0/8\t2\n");
    shell.ok("fks scan --tokens --longest --json --column n out log").prints(
        r#"{"file":"log","line":2,"offset":10,"token":"10.1.2.3","id":0,"key":"10.0.0.0/8","values":[{"n":1},{"n":2}]}"#.to_owned() + "\n",
    );
    shell.ok("fks scan --tokens --longest -c out log log").prints("2\n");
    shell.run("fks scan --tokens out log").exits(1).says(&["warning", "--longest"]).prints("");
    shell.fails("fks scan out log", &["--tokens"]);
}

#[test]
fn what_could_never_be_found_is_said() {
    let shell = Shell::with_fruit();
    shell.ok("fks-build - spaced <<< 'New York'; fks-build --key-type u64 - numbers <<< 7");
    shell.fails(
        "fks scan --tokens --strict spaced <<< 'New York'",
        &["New York", "one whole token"],
    );
    shell.fails("fks scan --tokens --longest numbers < /dev/null", &["longest match", "u64"]);
    shell.write("long", format!("pear {}pear pear", "-".repeat(5 << 20)));
    shell
        .ok("fks scan --tokens --json fruit.idx long | cut -d , -f 3")
        .says(&["4 MiB", "line 1"])
        .prints("\"offset\":0\n\"offset\":5242890\n");
}

#[test]
fn it_follows_a_log_and_an_index() {
    let shell = Shell::with_fruit();
    let mut scan = shell.start("fks scan --tokens --follow fruit.idx");
    assert_eq!(scan.send("a fig, a pear\nand a plu").line(), "1\tpear\tpear");
    shell.ok("fks update fruit.idx <<< fig");
    assert_eq!(scan.send("m\n").line(), "2\tplum\tplum");
    assert_eq!(scan.send("fig\n").line(), "3\tfig\tfig");
    assert!(scan.finish().success());
    let mut scan = shell.start("fks scan --tokens --follow --strict fruit.idx 2>&1");
    assert_eq!(scan.send("fig\n").line(), "1\tfig\tfig");
    shell.ok("fks update fruit.idx <<< 'sour cherry'");
    assert!(scan.send("a sour cherry\n").line().contains("one whole token"));
}

#[test]
fn a_long_text_takes_little_memory() {
    let shell = Shell::with_fruit();
    let script = "{ yes pear || :; } | { head -c 100000000 || :; } | tr '\\n' ' ' | (ulimit -d 131072; fks scan --tokens -c fruit.idx)";
    shell.ok(script).prints("20000000\n");
}
