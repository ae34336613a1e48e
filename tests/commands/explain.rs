//! `fks explain` shows the bytes that a lookup reads, where the second reader finds them.

use std::path::Path;

use serde_json::{Value, json};

use crate::shell::Shell;
use crate::spec_reader::{SpecIndex, SpecSet, mulhi, shard_of, slot};

/// What the specification says of each probe, without its bytes.
fn probes(file: &SpecIndex, key: &[u8]) -> [(Value, usize); 2] {
    let h = file.hash(key);
    if let Some(tight) = file.tight() {
        let table = tight.table_of(key).unwrap();
        let bucket = mulhi(h, table.buckets);
        let entry = tight.entry(table, bucket);
        let slot = tight.slot_in(&entry, h);
        let (within, offset) = (slot - entry.slots.start, table.start + slot * table.width);
        return [
            (json!({"bucket": bucket, "buckets": table.buckets, "offset": entry.at}), 5),
            (json!({"slot": within, "slots": entry.slots.len(), "offset": offset}), table.width),
        ];
    }
    let bucket = mulhi(h, file.buckets);
    let second = file.bucket(bucket).map_or(Value::Null, |bucket| {
        let keys = bucket.records.len();
        let slot = slot(h, file.at(128 + 8 * bucket.choice, 8) as u64, keys);
        let offset = bucket.head + 1 + usize::from(bucket.wide) + slot;
        json!({"slot": slot, "slots": keys * keys, "offset": offset})
    });
    let offset = file.entry_position(bucket);
    [(json!({"bucket": bucket, "buckets": file.buckets, "offset": offset}), 4), (second, 1)]
}

/// Holds one explanation to the second reader. The index has the name `index`.
fn check(shell: &Shell, set: &SpecSet, key: &str) {
    let (shard, (found, count)) =
        (shard_of(key.as_bytes(), set.shards.len()), set.get(key.as_bytes()));
    let (file, status) = (&set.shards[shard], i32::from(found.is_none()));
    let lookup = shell.run(&format!("fks explain --json index {key}")).exits(status).json();
    let path = lookup["file"].as_str().unwrap();
    assert!(Path::new(path).starts_with("index") && shell.read(path) == file.bytes);
    assert_eq!((&lookup["key"], &lookup["shard"]), (&json!(key), &json!(shard)));
    assert_eq!(lookup["layout"], if file.tight().is_some() { "tight" } else { "square" });
    assert_eq!(lookup["hash"], format!("{:016x}", file.hash(key.as_bytes())));
    assert_eq!(lookup["id"], json!(found.as_ref().map(|record| record.id)));

    let bytes_at =
        |place: &Value, len| &file.bytes[place["offset"].as_u64().unwrap() as usize..][..len];
    let with_bytes = |(mut probe, len): (Value, usize)| {
        let digits = bytes_at(&probe, len).iter().map(|byte| format!("{byte:02x}"));
        probe["bytes_hex"] = digits.collect::<String>().into();
        probe
    };
    let wanted = probes(file, key.as_bytes()).into_iter().take(count as usize).map(with_bytes);
    assert_eq!(lookup["probes"], wanted.collect::<Value>(), "{key}");
    let compared = lookup["compared"]["key"].as_str();
    assert_eq!((compared.is_some(), compared == Some(key)), (count == 2, found.is_some()));
    if let Some(stored) = compared {
        assert_eq!(bytes_at(&lookup["compared"], stored.len()), stored.as_bytes());
    }

    let verdict = match (found, count) {
        (Some(record), _) => format!(": the same\nanswer   id {}\n", record.id),
        (None, 2) => ": another key\nanswer   absent\n".into(),
        (None, _) => "\nanswer   absent, since the bucket's filter rules it out\n".into(),
    };
    let ran = shell.run(&format!("fks explain index {key}")).exits(status).silent();
    assert!(ran.text().ends_with(&verdict), "{}", ran.text());
    assert_eq!(ran.text().contains(&format!(", shard {shard} of 3,")), set.shards.len() == 3);
}

#[test]
fn hits_and_both_kinds_of_miss() {
    let long = "k".repeat(300);
    for flags in ["--layout square", "--layout tight", "--no-ids"] {
        for shards in ["", "--shards 3"] {
            let shell = Shell::new();
            shell.ok(&format!(
                "(seq 10000 10999; echo {long}) | fks-build {flags} {shards} - index"
            ));
            let set = SpecSet::open(&shell.path("index"));
            let miss = |probes| {
                let mut keys = (20_000..30_000).map(|key| key.to_string());
                keys.find(|key| set.get(key.as_bytes()).1 == probes).unwrap()
            };
            for key in ["10000", "10500", "10999", &long, &miss(1), &miss(2)] {
                check(&shell, &set, key);
            }
        }
    }
}

#[test]
fn the_text_of_a_hit_and_of_a_length_that_no_key_has() {
    let shell = Shell::new();
    shell.ok("cd $GOLDEN; fks explain tight-fruit.idx ' apple '").prints(
        "key      \"apple\"\n\
         file     tight-fruit.idx, in the tight layout\n\
         hash     517a430dcf1f8a00\n\
         probe 1  bucket 0 of 1, at offset 778: 00 00 7f fd f7\n\
         probe 2  slot 2 of 3, at offset 869: 61 70 70 6c 65 00\n\
         compare  \"apple\", at offset 869: the same\n\
         answer   id 0\n",
    );
    let miss = shell.run("fks explain $GOLDEN/tight-fruit.idx fig | tail -n +4").exits(1);
    miss.prints("answer   absent, since no key has this length\n");
}

#[test]
fn keys_are_read_by_their_type_and_values_are_shown() {
    let shell = Shell::new();
    let compared = |args: &str| {
        shell.ok(&format!("fks explain --json $GOLDEN/{args}")).json()["compared"]["key"].clone()
    };
    assert_eq!(compared("tight-u64.idx 100"), "100");
    assert_eq!(compared("tight-caseless.idx STRAßE"), "strasse");
    shell.fails("fks explain $GOLDEN/tight-u64.idx ten", &["ten"]).prints("");

    shell
        .write("map.tsv", "key\tvalue\npear\tgreen\n")
        .ok("fks-build --key 1 --value 2 map.tsv index");
    assert_eq!(shell.ok("fks explain --json index pear").json()["value"], "green");
    shell.ok("fks explain index pear | grep -c '^answer   id ., value \"green\"$'").prints("1\n");
}
