//! Insertions are hashed and binned on several threads, and nothing may show it.

use fks::{BuildOptions, BuildReport, Duplicates, Error, Index, KeyHash, KeyType, Layout};

/// Enough for four threads to bin.
const MEMORY: u64 = 128 << 20;

fn build(
    options: &mut BuildOptions,
    threads: usize,
    pairs: impl Iterator<Item = (Vec<u8>, Vec<u8>)>,
) -> fks::Result<(tempfile::TempDir, BuildReport)> {
    let dir = tempfile::tempdir().unwrap();
    let mut builder = options.threads(threads).memory(MEMORY).create(dir.path().join("out"))?;
    for (key, value) in pairs {
        builder.insert_value(key, value)?;
    }
    builder.finish().map(|report| (dir, report))
}

/// Each of 20,000 keys comes five times, with its position as its value. A few values are blobs.
fn repeated() -> impl Iterator<Item = (Vec<u8>, Vec<u8>)> {
    (0..100_000).map(|at| {
        let times = if at % 9001 == 0 { 5000 } else { 1 };
        (format!("key {}", at % 20_000).into(), at.to_string().repeat(times).into())
    })
}

#[test]
fn the_first_insertion_gives_the_id_and_the_last_the_value() {
    let mut options = BuildOptions::new();
    let (dir, _) = build(options.duplicates(Duplicates::Last), 4, repeated()).unwrap();

    let index = Index::open(dir.path().join("out")).unwrap();
    for (id, (key, value)) in repeated().skip(80_000).enumerate() {
        let entry = index.get(key).unwrap().unwrap();
        assert_eq!((entry.id(), entry.value()), (id as u64, &value[..]));
    }
}

#[test]
fn any_number_of_threads_gives_the_same_file_or_set() {
    for shards in [None, Some(3), Some(7)] {
        let mut options = BuildOptions::new();
        options.duplicates(Duplicates::First);
        shards.map(|shards| options.shards(shards));
        let [one, two, many] = [1, 2, 64]
            .map(|threads| build(&mut options, threads, repeated()).unwrap().1.stats.checksum);
        assert_eq!([two, many], [one, one], "{shards:?}");
    }
}

#[test]
fn a_conflict_names_the_same_insertions() {
    let error = build(&mut BuildOptions::new(), 4, repeated()).unwrap_err();

    assert!(matches!(error, Error::Conflict { first: 0, second: 20_000, .. }), "{error}");
}

#[test]
fn one_crowded_bin_spills_and_nothing_is_lost() {
    // 24 MB of one key overflow its lane, and leave the others nearly empty.
    let pairs = || {
        (0..6000).map(|at| match at % 2 {
            0 => (b"crowd".to_vec(), vec![7; 8000]),
            _ => (format!("key {at}").into(), vec![]),
        })
    };
    let [alone, together] =
        [1, 4].map(|threads| build(&mut BuildOptions::new(), threads, pairs()).unwrap().1);

    assert_eq!((alone.spilled_bytes, together.keys), (0, 3001));
    assert!(together.spilled_bytes > 24_000_000);
    assert_eq!(together.stats.checksum, alone.stats.checksum);
}

#[test]
fn the_hash_for_integers_follows_the_values_that_are_kept() {
    let hash_of = |odd_one: u64, key_of_odd_one: u64| {
        let pairs = (0..50_000).map(|at: u64| match at == odd_one {
            true => (key_of_odd_one.to_le_bytes().into(), vec![1, 2]),
            false => (at.to_le_bytes().into(), vec![1]),
        });
        let mut options = BuildOptions::new();
        options.key_type(KeyType::U64).duplicates(Duplicates::First);
        let stats = build(&mut options, 2, pairs).unwrap().1.stats;
        (stats.layout, stats.hash)
    };

    assert_eq!(hash_of(5, 5), (Some(Layout::Square), KeyHash::Xxh3));
    assert_eq!(hash_of(49_000, 49_000), (Some(Layout::Square), KeyHash::Xxh3));
    assert_eq!(hash_of(5, 4), (Some(Layout::Tight), KeyHash::Multiply));
}
