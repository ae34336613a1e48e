//! A build publishes all or nothing. The commands' tests inject the I/O faults and signals.

use std::fs;

use fks::{BuildOptions, Builder, Error, Index, MAX_KEY_LEN};

use crate::support::{MINIMUM_MEMORY, Scratch, assert_fails, build_at, listing, numbered, pairs};

#[test]
fn a_builder_that_has_failed_cannot_publish() {
    let scratch = Scratch::built(&BuildOptions::new(), &numbered(3));
    let before = scratch.bytes();
    let failures: [fn(&mut Builder) -> fks::Result<()>; 2] =
        [|builder| builder.insert(vec![0; MAX_KEY_LEN + 1]), |builder| builder.insert_hex("xyz")];
    for fail in failures {
        let mut builder = Builder::create(&scratch.path).unwrap();
        builder.insert("part").unwrap();
        assert!(!matches!(fail(&mut builder), Ok(()) | Err(Error::BuilderFailed)));
        assert!(matches!(builder.insert("more"), Err(Error::BuilderFailed)));
        assert_fails(builder.finish(), "holds only part of its input");
    }
    assert_fails(scratch.build(&BuildOptions::new(), &pairs([("a", "1"), ("a", "2")])), "\"a\"");
    assert!(scratch.bytes() == before);
    assert_eq!(listing(scratch.dir.path()), ["out.idx"]);
}

#[test]
fn nothing_appears_before_the_end_and_a_dropped_builder_leaves_nothing() {
    let scratch = Scratch::new();
    for options in [&mut BuildOptions::new(), BuildOptions::new().shards(2)] {
        let mut builder = options.memory(MINIMUM_MEMORY).create(&scratch.path).unwrap();
        (0..600).for_each(|key| builder.insert_u64_value(key, [0; 10_000]).unwrap());
        assert_eq!(listing(scratch.dir.path()), [""; 0]);
        drop(builder);
        assert_eq!(listing(scratch.dir.path()), [""; 0]);
    }
}

#[test]
fn builds_that_race_to_one_path_leave_one_whole_index() {
    for options in [&BuildOptions::new(), BuildOptions::new().shards(3)] {
        let scratch = Scratch::new();
        std::thread::scope(|scope| {
            for size in [100, 200, 300, 400] {
                let scratch = &scratch;
                scope.spawn(move || {
                    for _ in 0..5 {
                        scratch.build(options, &numbered(size)).unwrap();
                        scratch.set().verify().unwrap();
                    }
                });
            }
        });
        assert!([100, 200, 300, 400].contains(&scratch.set().len()));
        assert_eq!(listing(scratch.dir.path()), ["out.idx"]);
    }
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_any_key() {
    let scratch = Scratch::holding(b"a file");
    let dir = scratch.dir.path();
    assert_fails(Builder::create(dir.join("missing/out.idx")), "missing");
    assert_fails(Builder::create(scratch.path.join("below")), "below");
    assert!(matches!(Builder::create(dir), Err(Error::IsDirectory { .. })));
    assert!(matches!(Builder::create(dir.join("new/")), Err(Error::IsDirectory { .. })));
    assert_fails(BuildOptions::new().shards(2).create(dir.join("missing/set")), "missing");
    assert_fails(BuildOptions::new().shards(2).create(&scratch.path), "it is a file");
    assert_eq!(listing(dir), ["out.idx"]);
}

#[cfg(unix)]
#[test]
fn a_new_file_has_the_usual_mode_and_a_replaced_one_keeps_its_own() {
    use std::os::unix::fs::PermissionsExt;
    let mode =
        |scratch: &Scratch| fs::metadata(&scratch.path).unwrap().permissions().mode() & 0o777;
    let scratch = Scratch::built(&BuildOptions::new(), &[]);
    assert_eq!(mode(&scratch), mode(&Scratch::holding(b"")));
    for wanted in [0o600, 0o664, 0o444] {
        fs::set_permissions(&scratch.path, fs::Permissions::from_mode(wanted)).unwrap();
        scratch.build(&BuildOptions::new(), &numbered(1)).unwrap();
        assert_eq!(mode(&scratch), wanted);
    }
}

#[cfg(unix)]
#[test]
fn symbolic_links_lead_to_the_new_index() {
    use std::os::unix::fs::symlink;
    let scratch = Scratch::new();
    let [near, far, cycle] = ["near", "far", "cycle"].map(|name| scratch.dir.path().join(name));
    symlink("out.idx", &near).unwrap();
    symlink(&near, &far).unwrap();
    for (path, size) in [(&far, 1), (&near, 2), (&scratch.path, 3)] {
        build_at(path, &BuildOptions::new(), &numbered(size)).unwrap();
        assert!(near.is_symlink() && far.is_symlink());
        assert_eq!(Index::open(&far).unwrap().len(), size as u64);
    }
    symlink("cycle", &cycle).unwrap();
    assert_fails(Builder::create(&cycle), "symbolic links");
}
