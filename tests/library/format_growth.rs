//! A reader refuses a required feature that it does not know, and needs no optional one.

use fks::{Error, Index};

use crate::forge::{FLAGS, Forgery};
use crate::support::{Scratch, assert_fails, assert_holds};

fn assert_same_answers(changed: Forgery) {
    let scratch = Scratch::holding(&changed.sealed());
    assert_holds(&scratch.path, &Forgery::of("reverse").spec().audit().records);
    let found = |index: Index| -> Vec<_> {
        let matches = index.scan(&b"a key-599"[..]).map(Result::unwrap);
        matches.map(|found| (found.offset(), found.entry().id())).collect()
    };
    assert_eq!(found(scratch.index()), [(2, 5), (2, 59), (2, 599)]);
}

#[test]
fn an_unknown_required_section_is_refused_by_name() {
    for name in ["zstd-values", "sixteen-letters!"] {
        // Such a feature may give other fields new meanings, so it is named before they are judged.
        let file = Forgery::of("fruit").adding(name, 1, &[]).set(crate::forge::HASH, 9);
        let error = assert_fails(file.open(), &format!("needs the feature \"{name}\""));
        assert!(matches!(error, Error::UnknownFeature { name: named, .. } if named == name));
    }
    assert_fails(Forgery::of("fruit").adding("\x1b[2J", 3, &[]).open(), r"\u{1b}[2J");
}

#[test]
fn an_unknown_optional_section_is_skipped_but_its_checksum_is_verified() {
    let file = Forgery::of("reverse").adding("notes", 0, &[7; 128]).adding("marker", !1, &[]);
    assert_same_answers(file.clone());
    let at = file.spec().section("notes").unwrap().start;
    let damaged = Index::from_bytes(Forgery(file.sealed()).set((at, 1), 8).0).unwrap();
    assert_fails(damaged.verify(), "damaged in its notes section");
}

#[test]
fn optional_sections_may_be_absent() {
    let optional = ["lengths", "guide", "reverse"];
    for name in optional {
        assert_same_answers(Forgery::of("reverse").without(name));
    }
    let least = optional.into_iter().fold(Forgery::of("reverse"), Forgery::without);
    assert_same_answers(least.clone());
    assert_fails(least.open().unwrap().get_by_id(0), "no id-to-key table");
}

#[test]
fn sections_may_come_in_any_order() {
    assert_same_answers(Forgery::of("reverse").with_sections(|sections| sections.reverse()));
}

#[test]
fn unknown_flags_and_reserved_bytes_are_ignored() {
    let file = Forgery::of("fruit").change(FLAGS, |flags| flags | 0xfff0).set((109, 8), u64::MAX);
    let index = file.open().unwrap();
    index.verify().unwrap();
    assert!(index.contains("pear").unwrap() && !index.has_values());
}
