//! The manual's Rust programs run side by side as doctests, in the package's directory. They must not
//! get in each other's way, or leave a file that git would show.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each `rust` block of the pages that `src/lib.rs` includes, with the page and line where it starts.
fn programs() -> Vec<(String, String)> {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let read = |path: &str| std::fs::read_to_string(src.join(path)).unwrap();
    let mut programs = Vec::new();
    for page in texts_after(&read("lib.rs"), "include_str!(") {
        let text = read(page);
        for (at, _) in text.match_indices("```rust") {
            let place = format!("{page}:{}", text[..at].lines().count() + 1);
            programs.push((place, text[at..].split("```").nth(1).unwrap().to_owned()));
        }
    }
    programs
}

/// The string literals that directly follow `call`.
fn texts_after<'a>(code: &'a str, call: &str) -> BTreeSet<&'a str> {
    code.split(call).skip(1).filter_map(|rest| rest.strip_prefix('"')?.split('"').next()).collect()
}

#[test]
fn each_program_of_the_manual_writes_ignored_files_of_its_own() {
    let mut owners = BTreeMap::new();
    for (place, code) in programs() {
        let mut names = texts_after(&code, "create(");
        names.extend(code.split('"').filter(|text| text.ends_with(".idx")));
        for name in names {
            let is_ignored = name.ends_with(".idx") && !name.contains('/');
            assert!(is_ignored, "{place} uses {name}; git ignores only names like fruit.idx");
            if let Some(other) = owners.insert(name.to_owned(), place.clone()) {
                panic!("{other} and {place} both use {name}; give one of them another name");
            }
        }
    }
    assert!(!owners.is_empty());
}
