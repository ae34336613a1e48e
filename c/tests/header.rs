//! The header says what the source does.

use std::{env, fs};

const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");

fn generated() -> String {
    let config = cbindgen::Config::from_file(format!("{PACKAGE}/cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut header = Vec::new();
    builder.with_src(format!("{PACKAGE}/src/lib.rs")).generate().unwrap().write(&mut header);
    String::from_utf8(header).unwrap()
}

#[test]
fn the_header_is_current() {
    let path = format!("{PACKAGE}/include/fks.h");
    if env::var_os("WRITE_HEADER").is_some() {
        fs::write(&path, generated()).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == generated(), "run `make -C c header`");
}

#[test]
fn each_function_says_who_owns_what_and_which_threads_may_call_it() {
    let header = generated();
    let functions = header.split("\n\n").filter(|item| item.contains("\nFKS_API"));
    let mut count = 0;
    for function in functions {
        assert!(function.contains("Ownership:") && function.contains("Threads:"), "{function}");
        count += 1;
    }
    assert_eq!(count, header.matches("\nFKS_API").count());
    assert!(count > 30);
}

#[test]
fn the_version_is_that_of_the_library() {
    let version = format!("\nversion = \"{}\"\n", env!("CARGO_PKG_VERSION"));
    for manifest in ["Cargo.toml", "python/Cargo.toml"] {
        assert!(fs::read_to_string(format!("{PACKAGE}/../{manifest}")).unwrap().contains(&version));
    }
}
