//! Files that a release wrote stay readable, and the same input keeps giving the same bytes.

use std::path::PathBuf;

use fks::{BuildOptions, KeyHash, KeyType, Layout, ShardedIndex};
use serde_json::Value;

use crate::forge::{FLAGS, Forgery, LENGTH_WIDTH, ROOM, SLOT_SHIFT, VALUE_LEN};
use crate::spec_reader::{Record, SpecIndex, SpecSet, stored_key};
use crate::spec_tight::SHARED;
use crate::support::{Scratch, assert_holds, golden, listing, square};

fn names() -> Vec<String> {
    let files = listing(&golden(""));
    let names: Vec<_> = files.iter().filter_map(|file| file.strip_suffix(".jsonl")).collect();
    assert!(names.len() >= 15);
    names.into_iter().map(String::from).collect()
}

fn path(name: &str) -> PathBuf {
    Some(golden(name)).filter(|dir| dir.is_dir()).unwrap_or(golden(&format!("{name}.idx")))
}

/// The answers, and whether they have values.
fn answers(name: &str) -> (Vec<Record>, bool) {
    let key_type = SpecSet::open(&path(name)).shards[0].key_type;
    let text = std::fs::read_to_string(golden(&format!("{name}.jsonl"))).unwrap();
    let parse = |line: &str| {
        let row: Value = serde_json::from_str(line).unwrap();
        let field = |name: &str, kind| {
            let read = |name: &str, kind| Some(stored_key(kind, row[name].as_str()?.as_bytes()));
            read(name, kind).or_else(|| read(&format!("{name}_hex"), 1))
        };
        let (key, value) = (field("key", key_type).unwrap(), field("value", 0));
        Record { id: row["id"].as_u64().unwrap(), key, value: value.unwrap_or_default() }
    };
    (text.lines().map(parse).collect(), text.contains("\"value"))
}

fn options(name: &str) -> BuildOptions {
    let mut options = if name.starts_with("tight-") { BuildOptions::new() } else { square() };
    match name {
        "crowded" => options.seed(576),
        "redrawn" => options.seed(40),
        "reverse" | "large-values" | "tight-reverse" | "tight-large" => options.reverse(true),
        "hex" | "large-16" | "large-20" | "large-32" | "tight-hex" => {
            options.key_type(KeyType::Hex)
        }
        "u64" | "large-8" | "tight-u64" => options.key_type(KeyType::U64),
        "caseless" | "tight-caseless" => options.key_type(KeyType::Caseless),
        "i64" | "tight-i64" => options.key_type(KeyType::I64),
        "uuid" => options.key_type(KeyType::Uuid),
        "domain" => options.key_type(KeyType::Domain),
        "tight-domain-sharded" => options.key_type(KeyType::Domain).shards(3),
        "ip" => options.key_type(KeyType::Ip),
        "tight-ip" => options.key_type(KeyType::Ip).reverse(true),
        "karp-rabin" | "tight-karp-rabin" => options.hash(KeyHash::KarpRabin).seed(7),
        "sharded" => options.shards(3).reverse(true),
        "large-sharded" => options.shards(3),
        "tight-heap" => options.layout(Layout::Tight),
        "tight-no-ids" => options.ids(false),
        "tight-no-ids-sharded" => options.ids(false).shards(3),
        _ => &mut options,
    };
    options
}

#[test]
fn both_readers_give_the_recorded_answers() {
    for name in names() {
        let (records, has_values) = answers(&name);
        assert_holds(&path(&name), &records);
        let set = ShardedIndex::open(path(&name)).unwrap();
        assert_eq!((set.has_values(), set.stats().has_values), (has_values, has_values), "{name}");
        assert_eq!(set.shard(0).unwrap().has_values(), has_values, "{name}");
    }
}

#[test]
fn rebuilding_gives_the_same_bytes() {
    for name in names() {
        let ((records, has_values), scratch) = (answers(&name), Scratch::new());
        let mut builder = options(&name).create(&scratch.path).unwrap();
        for Record { key, value, .. } in records {
            if has_values { builder.insert_value(key, value) } else { builder.insert(key) }
                .unwrap();
        }
        builder.finish().unwrap();
        let (rebuilt, wanted) = (SpecSet::open(&scratch.path), SpecSet::open(&path(&name)));
        assert_eq!(rebuilt.shards.len(), wanted.shards.len());
        for (rebuilt, wanted) in rebuilt.shards.into_iter().zip(wanted.shards) {
            // Two flags say how a command read its input, and only the commands set them.
            let wanted = Forgery(wanted.bytes).change(FLAGS, |flags| flags & !6).sealed();
            assert!(rebuilt.bytes == wanted, "{name}");
        }
    }
}

#[test]
fn each_file_shows_the_feature_that_it_is_named_for() {
    let audit = |name| SpecIndex::open(path(name)).audit();
    let stats = |name| ShardedIndex::open(path(name)).unwrap().stats();
    assert!(audit("wide").wide_heads >= 2 && audit("wide").largest_shift > 0);
    assert!(audit("crowded").wide_heads >= 1 && stats("crowded").largest_bucket > 7);
    assert_eq!((stats("redrawn").primary_attempts, stats("fruit").primary_attempts), (2, 1));
    assert_eq!((stats("fixed").key_len, stats("values").key_len), (Some(4), None));
    assert_eq!((stats("binary").text_keys, stats("fruit").text_keys), (false, true));
    assert_eq!((stats("reverse").has_reverse, stats("fruit").has_reverse), (true, false));
    assert_eq!((stats("karp-rabin").hash, stats("karp-rabin").seed), (KeyHash::KarpRabin, 7));
    let types = ["fruit", "hex", "u64", "caseless"].map(|name| stats(name).key_type);
    assert_eq!(types, [KeyType::Bytes, KeyType::Hex, KeyType::U64, KeyType::Caseless]);
    assert_eq!(Forgery::of("nul").get(FLAGS) & 4, 4);
}

#[test]
fn the_large_files_have_every_shape_that_the_quick_decoder_tells_apart() {
    let stats = |name| ShardedIndex::open(path(name)).unwrap().stats();
    let widths = ["large-8", "large-12", "large-16", "large-20", "large-32", "large-keys"];
    let lengths = widths.map(|name| stats(name).key_len);
    assert_eq!(lengths, [Some(8), Some(12), Some(16), Some(20), Some(32), None]);
    assert_eq!(Forgery::of("large-20").get(VALUE_LEN), 4);
    assert_eq!(Forgery::of("large-32").get(VALUE_LEN), 0xffff_ffff);
    assert!(Forgery::of("large-values").get(SLOT_SHIFT) > 0);
    let shifted = SpecIndex::open(path("large-shifted")).audit();
    assert!(shifted.largest_shift > 0 && shifted.wide_heads < 5);
    for name in names().into_iter().filter(|name| name.starts_with("large-")) {
        for shard in SpecSet::open(&path(&name)).shards {
            assert!(shard.section("buckets").unwrap().len() > 2 * ROOM, "{name}");
        }
    }
}

#[test]
fn each_tight_file_shows_the_feature_that_it_is_named_for() {
    let stats = |name: &str| ShardedIndex::open(path(name)).unwrap().stats();
    for name in names() {
        let layout = if name.starts_with("tight-") { Layout::Tight } else { Layout::Square };
        assert_eq!(stats(&name).layout, Some(layout), "{name}");
        assert_eq!(stats(&name).has_ids, !name.contains("no-ids"), "{name}");
    }
    let key_lens = |name| -> Vec<usize> {
        let file = SpecIndex::open(path(name));
        file.tight().unwrap().tables.iter().map(|table| table.key_len).collect()
    };
    assert_eq!(key_lens("tight-keys"), [0, 1, 2, 3, 9, 17, 33]);
    assert_eq!(key_lens("tight-hex"), [16]);
    assert_eq!(key_lens("tight-long"), [4, SHARED]);
    assert!(key_lens("tight-large").ends_with(&[254, 255, SHARED]));
    let [inline, in_heap] = ["tight-values", "tight-heap"].map(Forgery::of);
    assert_eq!([inline.get(VALUE_LEN), inline.get(LENGTH_WIDTH)], [2, 0]);
    assert_eq!(in_heap.get(LENGTH_WIDTH), 1);
    let hashes = ["tight-fruit", "tight-karp-rabin", "tight-u64"].map(|name| stats(name).hash);
    assert_eq!(hashes, [KeyHash::Xxh3, KeyHash::KarpRabin, KeyHash::Multiply]);
    assert!(stats("tight-reverse").has_reverse && !stats("tight-fruit").has_reverse);
    let sparse = stats("tight-no-ids-sharded");
    assert!(sparse.id_limit > sparse.keys);
    assert!(SpecIndex::open(path("tight-large")).audit().largest_choice >= 240);
}

#[test]
fn without_ids_an_unused_slot_has_no_entry() {
    for name in ["tight-no-ids", "tight-no-ids-sharded"] {
        let set = ShardedIndex::open(path(name)).unwrap();
        let used = (0..set.stats().id_limit).filter(|&id| set.get_by_id(id).unwrap().is_some());
        assert!(used.eq(answers(name).0.iter().map(|record| record.id)), "{name}");
    }
}
