//! Every command names what is wrong with an index, and its path.

use crate::shell::Shell;

const COMMANDS: [&str; 7] = ["get", "filter", "key", "dump", "info", "verify", "scan"];

fn changed(bytes: &[u8], at: usize, to: u8) -> Vec<u8> {
    [&bytes[..at], &[to], &bytes[at + 1..]].concat()
}

#[test]
fn a_file_that_cannot_be_opened() {
    let shell = Shell::with_fruit();
    let index = shell.read("fruit.idx");
    shell.write("empty", "").write("cut", &index[..index.len() - 1]).write("stub", &index[..20]);
    shell.write("long", [&index[..], b"\n"].concat()).write("newer", changed(&index, 8, 9));
    shell.write("flipped", changed(&index, 24, 4)).ok("mkdir dir");
    let lengths = format!("expected {} bytes, found {}", index.len(), index.len() - 1);
    for (name, cause) in [
        ("missing", "No such file"),
        ("fruit.txt", "not an fks index"),
        ("empty", "empty file"),
        ("dir", "directory"),
        ("cut", &lengths),
        ("stub", "cut short"),
        ("long", "too long"),
        ("newer", "version 9, from a newer"),
        ("flipped", "damaged in its header"),
    ] {
        for command in COMMANDS {
            shell.fails(&format!("fks {command} {name}"), &[name, cause]).prints("");
        }
        shell.fails(&format!("fks explain {name} apple"), &[name, cause]).prints("");
    }
}

#[test]
fn verify_names_the_damaged_section() {
    let shell = Shell::with_fruit();
    let (index, _) = shell.build("--reverse fruit.txt");
    shell.ok("fks verify built.idx").prints("built.idx: ok, 3 keys\n");
    let (info, mut start) = (shell.ok("fks info --json built.idx").json(), 0);
    for (section, len) in info["section_bytes"].as_object().unwrap() {
        start += len.as_u64().unwrap() as usize;
        shell.write("bad.idx", changed(&index, start - 1, !index[start - 1]));
        shell.fails(
            "fks verify --quiet bad.idx",
            &[&format!("bad.idx is damaged in its {section}")],
        );
    }
    assert_eq!(start, index.len());
}

#[test]
fn damage_met_by_a_lookup_is_an_error_not_a_miss() {
    let shell = Shell::new();
    // The id of apple, in the specification's worked example.
    shell.ok("cp $GOLDEN/fruit.idx good.idx");
    shell.write("bad.idx", changed(&shell.read("good.idx"), 0x358, 200));
    for command in ["get", "filter", "dump", "scan"] {
        shell.fails(&format!("fks {command} bad.idx <<< apple"), &["bad.idx", "buckets"]);
    }
}

#[test]
fn the_same_holds_in_a_tight_file() {
    let shell = Shell::new();
    shell.ok("cp $GOLDEN/tight-fruit.idx good.idx");
    // The id of apple.
    shell.write("bad.idx", changed(&shell.read("good.idx"), 874, 200));
    for args in ["get bad.idx", "filter bad.idx", "scan bad.idx", "explain bad.idx apple"] {
        shell.fails(&format!("fks {args} <<< apple"), &["bad.idx", "slots"]);
    }
}
