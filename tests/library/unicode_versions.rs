//! Caseless keys are converted with the tables that the specification names, and with no others.

use fks::{BuildOptions, KeyType};
use xxhash_rust::xxh3::Xxh3Default;

use crate::support::{Scratch, bare};

const SPECIFICATION: &str = include_str!("../../format/README.md");

#[test]
fn the_normal_forms_have_the_version_of_the_specification() {
    let (major, minor, _) = unicode_normalization::UNICODE_VERSION;
    assert!(SPECIFICATION.contains(&format!("normal forms of Unicode {major}.{minor}")));
}

/// A program that uses the library has a lock file of its own, so only an exact version binds it.
#[test]
fn no_update_of_a_dependency_can_change_the_tables() {
    for name in ["caseless", "unicode-normalization"] {
        let mut lines = include_str!("../../Cargo.toml").lines();
        assert!(lines.any(|line| line.starts_with(&format!("{name} = \"="))), "{name}");
    }
}

/// The digest in the specification is that of an index written by the first release.
#[test]
fn every_code_point_is_stored_as_the_specification_says() {
    let all: Vec<char> = ('\u{80}'..=char::MAX).collect();
    // Between these two marks, a character with any combining class changes places.
    let key = |chars: &[char]| chars.iter().map(|c| format!("a\u{35d}{c}\u{334}")).collect();
    let keys: Vec<String> = all.chunks(256).map(key).collect();
    let scratch = Scratch::built(BuildOptions::new().key_type(KeyType::Caseless), &bare(&keys));
    let (index, mut digest) = (scratch.index(), Xxh3Default::new());
    for (id, key) in (0..).zip(&keys) {
        let entry = index.get(key).unwrap().unwrap();
        assert_eq!(entry.id(), id);
        // A key that is read out of an index must find itself again.
        assert_eq!(index.get(entry.key()).unwrap(), Some(entry));
        digest.update(entry.key());
    }
    let digest = format!("`{:016x}`", digest.digest());
    assert!(SPECIFICATION.contains(&digest), "the stored keys now have the digest {digest}");
}

#[test]
#[cfg(feature = "idna")]
fn every_code_point_of_a_domain_is_stored_as_the_specification_says() {
    for name in ["idna_adapter", "icu_normalizer_data", "icu_properties_data"] {
        let mut lines = include_str!("../../Cargo.toml").lines();
        assert!(
            lines.any(|line| line.starts_with(&format!("{name} = {{ version = \"~"))),
            "{name}"
        );
    }
    let (mut digest, mut buffer) = (Xxh3Default::new(), fks::KeyBuffer::new());
    for name in ('\u{80}'..='\u{3ffff}').flat_map(|c| [format!("{c}"), format!("a{c}")]) {
        let stored = KeyType::Domain.normalize(name.as_bytes(), &mut buffer);
        digest.update(if stored.is_ascii() { stored } else { b"" });
        digest.update(b"\n");
    }
    let digest = format!("`{:016x}`", digest.digest());
    assert!(include_str!("../../format/keys.md").contains(&digest), "the digest is now {digest}");
}
