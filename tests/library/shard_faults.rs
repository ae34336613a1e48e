//! A missing, swapped or stale shard, or a damaged manifest, is an error and never a miss.

use std::fs;
use std::path::PathBuf;

use fks::{BuildOptions, Error, OpenOptions, ShardedIndex};

use crate::forge::{Field, Forgery, VERSION};
use crate::support::{Scratch, assert_fails, valued};

const SHARDS: Field = (12, 4);
const KEY_TYPE: Field = (18, 1);
const NOT_LISTED: &str = "is not the file that the manifest lists";

/// A set of three shards, with their paths and its manifest.
struct Subject {
    scratch: Scratch,
    shards: [PathBuf; 3],
    manifest: Forgery,
}

impl Subject {
    fn new(keys: usize) -> Self {
        let scratch = Scratch::built(BuildOptions::new().shards(3), &valued(keys));
        let shards = [0, 1, 2].map(|number| scratch.set().shard(number).unwrap().path().to_owned());
        let manifest = Forgery(fs::read(scratch.path.join("manifest")).unwrap());
        Self { scratch, shards, manifest }
    }

    fn open(&self) -> fks::Result<ShardedIndex> {
        ShardedIndex::open(&self.scratch.path)
    }

    fn open_with(&self, manifest: &[u8]) -> fks::Result<ShardedIndex> {
        fs::write(self.scratch.path.join("manifest"), manifest).unwrap();
        self.open()
    }

    fn open_changed(&self, field: Field, value: u64) -> fks::Result<ShardedIndex> {
        self.open_with(&self.manifest.clone().set(field, value).sealed_manifest())
    }

    #[track_caller]
    fn assert_bad(&self, number: usize, detail: &str) {
        let error = assert_fails(self.open(), detail);
        let wanted = (number, &self.shards[number]);
        assert!(matches!(error, Error::BadShard { shard, path, .. } if (shard, &path) == wanted));
    }
}

#[test]
fn a_missing_shard() {
    let set = Subject::new(60);
    fs::remove_file(&set.shards[1]).unwrap();
    set.assert_bad(1, "is missing");
}

#[cfg(unix)]
#[test]
fn a_shard_that_cannot_be_opened_is_not_called_missing() {
    let set = Subject::new(60);
    fs::remove_file(&set.shards[1]).unwrap();
    std::os::unix::fs::symlink(&set.shards[1], &set.shards[1]).unwrap();
    assert_fails(set.open(), "cannot open");
}

#[test]
fn a_swapped_or_stale_shard() {
    let (set, older) = (Subject::new(60), Subject::new(50));
    for wrong in [&set.shards[0], &older.shards[2]] {
        fs::copy(wrong, &set.shards[2]).unwrap();
        set.assert_bad(2, NOT_LISTED);
    }
}

#[test]
fn a_damaged_shard_is_named() {
    let set = Subject::new(60);
    let (mut bytes, name) = (fs::read(&set.shards[2]).unwrap(), set.shards[2].display());
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(&set.shards[2], &bytes).unwrap();
    assert_fails(set.open().unwrap().verify(), &format!("{name} is damaged"));
    assert_fails(OpenOptions::new().verify(true).open_sharded(&set.scratch.path), "is damaged");
    fs::write(&set.shards[2], &bytes[..700]).unwrap();
    assert_fails(set.open(), &format!("{name} is cut short"));
}

#[test]
fn shards_swapped_in_the_manifest_too_fail_verify() {
    let set = Subject::new(60);
    let mut manifest = set.manifest.clone();
    manifest.0[24..72].rotate_left(24);
    for (from, to) in [(0, 1), (1, 0)] {
        let name = set.shards[from].file_name().unwrap().to_str().unwrap();
        let name = name.replace(&format!("-0000{from}-"), &format!("-0000{to}-"));
        fs::rename(&set.shards[from], set.scratch.path.join(name)).unwrap();
    }
    let opened = set.open_with(&manifest.sealed_manifest()).unwrap();
    assert_fails(opened.verify(), "a key is in the wrong shard");
}

#[test]
fn each_check_of_a_manifest() {
    let set = Subject::new(60);
    let cases = [
        ((0, 1), 0, "manifest is not an fks index"),
        (VERSION, 0, "the version is 0"),
        (VERSION, 2, "manifest has format version 2"),
        (SHARDS, 0, "the shard count is out of range"),
        (SHARDS, 65_537, "the shard count is out of range"),
        (SHARDS, 65_536, "is cut short: expected 1572896 bytes, found 104"),
        (SHARDS, 2, "is too long: expected 80 bytes, found 104"),
        (KEY_TYPE, 4, "the key type is unknown"),
        (KEY_TYPE, 1, NOT_LISTED),
        ((48, 8), 1 << 32, "a key count is over the limit"),
        ((48, 8), u32::MAX.into(), NOT_LISTED),
        ((56, 8), 0, NOT_LISTED),
        ((64, 8), 0, "is missing"),
    ];
    for (field, value, message) in cases {
        assert_fails(set.open_changed(field, value), message);
    }
    assert_fails(set.open_with(b""), "manifest is an empty file");
    assert_fails(set.open_with(&set.manifest.0[..20]), "expected 56 bytes, found 20");
    let unsealed = set.manifest.clone().set((20, 1), 1).0;
    assert_fails(set.open_with(&unsealed), "manifest section: its checksum does not match");
    set.open_changed((20, 1), 1).unwrap().verify().unwrap();
}

#[test]
fn a_manifest_that_cannot_be_read() {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path.join("manifest")).unwrap();
    assert_fails(ShardedIndex::open(&scratch.path), "cannot read");
}

#[test]
fn the_longest_manifest_is_read_and_a_longer_file_is_not() {
    let set = Subject::new(0);
    let mut longest = set.manifest.clone().set(SHARDS, 65_536);
    longest.0.truncate(24 + 24 * 3);
    longest.0.resize(24 + 24 * 65_536 + 8, 0);
    let longest = longest.sealed_manifest();
    assert_fails(set.open_with(&longest), "shard 3, ");
    assert_fails(set.open_with(&[longest, vec![0; 99]].concat()), "is too long: expected 1572896");
}

#[test]
fn every_change_and_truncation_of_a_manifest_is_refused_or_harmless() {
    let set = Subject::new(60);
    for at in 0..set.manifest.0.len() {
        assert!(set.open_with(&set.manifest.0[..at]).is_err());
        for bits in [1, 0x80, 0xff] {
            let changed = set.manifest.clone().change((at, 1), |byte| byte ^ bits);
            assert!(set.open_with(&changed.0).is_err());
            if let Ok(opened) = set.open_with(&changed.sealed_manifest()) {
                assert!(valued(60).iter().all(|(key, _)| opened.contains(key).unwrap()));
            }
        }
    }
}

#[test]
fn a_set_has_a_reverse_table_only_if_every_shard_does() {
    let set = Subject::new(60);
    let other = Scratch::built(BuildOptions::new().shards(3).reverse(true), &valued(60));
    let first = other.set().shard(0).unwrap().path().to_owned();
    fs::copy(&first, set.scratch.path.join(first.file_name().unwrap())).unwrap();
    let mut manifest = set.manifest.clone();
    manifest.0[24..48].copy_from_slice(&fs::read(other.path.join("manifest")).unwrap()[24..48]);
    assert!(!set.open_with(&manifest.sealed_manifest()).unwrap().stats().has_reverse);
}

/// Pipes stand in for manifests that builds replace just after the reader has read them.
#[cfg(target_os = "linux")]
#[test]
fn a_reader_that_is_overtaken_by_builds_starts_over_a_few_times() {
    use std::io::Write;
    for (overtaken, succeeds) in [(1, true), (8, true), (9, false)] {
        let set = Subject::new(60);
        let path = |name: &str| set.scratch.path.join(name);
        let stage_pipe =
            || rustix::fs::mkfifoat(rustix::fs::CWD, path("next"), 0o600.into()).unwrap();
        let publish = || fs::rename(path("next"), path("manifest")).unwrap();
        stage_pipe();
        publish();
        let builds = || {
            for left in (0..overtaken).rev() {
                let mut pipe = fs::File::options().write(true).open(path("manifest")).unwrap();
                match left {
                    0 => fs::write(path("next"), &set.manifest.0).unwrap(),
                    _ => stage_pipe(),
                }
                publish();
                pipe.write_all(&set.manifest.clone().set((40, 8), left).sealed_manifest()).unwrap();
            }
        };
        let opened = std::thread::scope(|scope| {
            scope.spawn(builds);
            let opened = set.open();
            // Lets the builds end, however early the reader gave up.
            while fs::read(path("manifest")).unwrap() != set.manifest.0 {}
            opened
        });
        assert_eq!(opened.is_ok(), succeeds, "{opened:?}");
    }
}
