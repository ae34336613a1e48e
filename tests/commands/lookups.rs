//! `fks get`, `key` and `info`, and how the commands behave in a pipeline.

use crate::shell::Shell;

#[test]
fn get_prints_a_line_for_each_key() {
    let shell = Shell::with_fruit();
    shell.ok("fks get fruit.idx plum ' apple'").prints("2\n0\n").silent();
    shell.run("fks get fruit.idx kiwi pear").exits(1).prints("\n1\n").silent();
    shell.write("in", "\u{feff}plum\r\n\r\n pear").ok("fks get fruit.idx < in").prints("2\n\n1\n");
    shell.ok("fks get fruit.idx < /dev/null").prints("");
    shell.ok("seq 20000 | fks-build - n.idx; seq 20000 | fks get n.idx | cmp - <(seq 0 19999)");

    shell.write("in.csv", "a,\"say \"\"x\"\"\"\n").build("in.csv");
    shell.ok("fks get built.idx a; fks get --id built.idx a").prints("say \"x\"\n0\n");
    shell.run("fks get --json built.idx a $'\\xff'").exits(1).prints(
        "{\"key\":\"a\",\"id\":0,\"value\":\"say \\\"x\\\"\"}\n{\"key_hex\":\"ff\",\"id\":null}\n",
    );
}

#[test]
fn key_is_the_inverse_of_get() {
    let shell = Shell::with_fruit();
    shell.build("--reverse fruit.txt");
    shell.ok("fks get built.idx < fruit.txt | fks key built.idx").prints("apple\npear\nplum\n");
    shell.run("fks key built.idx 3 1").exits(1).prints("\npear\n");
    shell
        .fails("printf '0\\nx\\n' | fks key built.idx", &["line 2", "not an id"])
        .prints("apple\n");
    shell.fails("fks key fruit.idx 0", &["fruit.idx", "--reverse"]);
}

#[test]
fn info_accounts_for_every_byte() {
    let shell = Shell::new();
    let (index, _) = shell.build("<(seq 1000)");
    let info = shell.ok("fks info --json built.idx").json();
    let number = |name: &str| info[name].as_u64().unwrap();
    assert_eq!(["keys", "file_bytes", "format_version"].map(number), [1000, index.len() as u64, 1]);
    assert!(number("primary_attempts") >= 1 && number("resident_bytes") <= number("file_bytes"));
    let sections = info["section_bytes"].as_object().unwrap().values();
    assert_eq!(sections.map(|len| len.as_u64().unwrap()).sum::<u64>(), number("file_bytes"));

    let sizes: Vec<u64> = serde_json::from_value(info["sampled_bucket_sizes"].clone()).unwrap();
    let moment =
        |power| (0u64..).zip(&sizes).map(|(size, count)| size.pow(power) * count).sum::<u64>();
    assert_eq!([0, 1, 2].map(moment), ["buckets", "keys", "sum_squares"].map(number));
    assert_eq!(sizes.len() as u64 - 1, number("largest_bucket"));

    let text = shell.ok("fks info built.idx");
    for part in ["1,000", "in memory", "Buckets by size", "####", "Where the bytes go"] {
        assert!(text.text().contains(part), "{}", text.text());
    }
}

#[test]
fn info_leads_with_what_an_operator_asks() {
    let shell = Shell::with_fruit();
    shell.ok(
        "fks-build --shards 2 fruit.txt set; touch -d 2020-02-29T12:00:05Z fruit.idx set/manifest",
    );
    for index in ["fruit.idx", "set"] {
        assert_eq!(
            shell.ok(&format!("fks info --json {index}")).json()["written"],
            "2020-02-29T12:00:05Z"
        );
        let start = shell.ok(&format!("fks info {index} | sed -n 1,7p"));
        for part in ["keys", "size", "2020-02-29T12:00:05Z (", "years ago", "checksum"] {
            assert!(start.text().contains(part), "{}", start.text());
        }
    }
}

#[test]
fn verify_gives_its_verdict_as_json() {
    let shell = Shell::with_fruit();
    let checksum = shell.ok("fks info --json fruit.idx").json()["checksum"].take();
    let expected =
        serde_json::json!({"index": "fruit.idx", "ok": true, "keys": 3, "checksum": checksum});
    assert_eq!(shell.ok("fks verify --json fruit.idx").silent().json(), expected);
    shell.ok("fks verify --json --quiet fruit.idx").prints("");
    shell.ok("LC_ALL=C sed s/pear/bear/ fruit.idx > 'bad\"'");
    for (index, part) in [("bad\"", "checksum"), ("missing", "missing")] {
        let verdict = shell.fails(&format!("fks verify --json -q '{index}'"), &[part]).json();
        assert!(verdict["ok"] == false && verdict["index"] == index, "{verdict}");
        assert!(verdict["error"].as_str().unwrap().contains(part), "{verdict}");
    }
}

#[test]
fn info_parts_the_buckets_into_keys_ids_and_values() {
    let shell = Shell::new();
    shell.build("--format tsv <(seq 1000 1999 | sed 's/$/\\tseven!!/')");
    let text = shell.ok("fks info built.idx");
    for (part, bytes_a_key) in [("keys", "4.00"), ("ids", "2.00"), ("values", "7.00")] {
        let row = text.text().lines().find(|line| line.starts_with(&format!("    {part} ")));
        assert!(row.unwrap().ends_with(&format!(" {bytes_a_key}")), "{}", text.text());
    }
}

#[test]
fn one_line_is_answered_at_once() {
    let shell = Shell::with_fruit();
    shell.write("keys", "P\npear\n").build("--reverse keys");
    // The first query is shorter than any magic number, and starts as one does.
    for (command, exchanges) in [
        ("get", [("P\n", "0"), ("kiwi\r", ""), ("\npear\n", "1")]),
        ("key", [("1\n", "pear"), ("\n", ""), ("0\n", "P")]),
        ("filter", [("P\n", "P"), ("kiwi\npear\n", "pear"), ("P\r\n", "P")]),
        ("filter --format jsonl --key k", [("{\"k\":\"P\"}\n", "{\"k\":\"P\"}"); 3]),
        ("filter --key k", [("{\"k\":\"P\"}\n", "{\"k\":\"P\"}"); 3]),
    ] {
        let mut running = shell.start(&format!("fks {command} built.idx"));
        for (query, answer) in exchanges {
            assert_eq!(running.send(query).line(), answer, "{command}");
        }
        assert!(running.finish().code() < Some(2));
    }
    let mut scan = shell.start("fks scan fruit.idx");
    assert_eq!(scan.send("a pear and more\n").line(), "2:pear");
    assert!(scan.finish().success());
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let shell = Shell::new();
    shell.build("--reverse <(seq 0 99999)");
    for (command, first) in
        [("get", "1\n"), ("key", "1\n"), ("filter", "1\n"), ("scan", "0:1\n"), ("dump", "0\n")]
    {
        let script = format!("fks {command} built.idx < <(yes 1 2> /dev/null) | head -n 1");
        shell.ok(&script).prints(first).silent();
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_output_is_an_error() {
    let shell = Shell::with_fruit();
    for command in ["get", "filter", "scan", "dump", "info", "verify"] {
        let script = format!("fks {command} fruit.idx < fruit.txt > /dev/full");
        shell.fails(&script, &["standard output", "No space"]);
    }
}
