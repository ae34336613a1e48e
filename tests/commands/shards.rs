//! Every command takes a directory of shards where it takes a file.

use crate::shell::Shell;

fn set() -> Shell {
    let shell = Shell::new();
    shell.ok("seq -f 'k%g.' 1000 > keys; paste keys <(seq 1000) > in.tsv");
    shell.ok("fks-build --shards 5 --reverse in.tsv set").says(&["1,000 keys", "5 shards"]);
    shell
}

#[test]
fn every_command_reads_a_set() {
    let shell = set();
    shell.ok("fks verify set").prints("set: ok, 1,000 keys\n");
    shell.ok("fks get set < keys | cmp - <(seq 1000)");
    shell.run("fks get set/ k0. k7.").exits(1).prints("\n7\n");
    shell.ok("fks get --id set < keys | sort -n | cmp - <(seq 0 999)");
    shell.ok("fks get --id set < keys | fks key set | cmp - keys");
    shell.ok("seq -f 'k%g.' 2000 | fks filter set | cmp - keys");
    shell.ok("echo k12. k1001. k5. | fks scan set").prints("0:k12.\n12:k5.\n");
    shell.ok("fks dump --format lines set | fks get --id set | cmp - <(seq 0 999)");
    shell.ok(
        "fks dump set | fks-build --shards 5 --reverse --format tsv - again && diff -r set again",
    );
    let info = shell.ok("fks info --json set").json();
    assert_eq!([&info["keys"], &info["shards"]], [1000, 5]);
    assert!(shell.ok("fks info set").text().contains("1,000"));
}

#[test]
fn key_types_and_empty_shards_work() {
    let shell = Shell::new();
    shell.ok("echo Straße | fks-build --shards 4 --key-type caseless - set && fks verify set");
    shell.run("fks get set STRASSE road").exits(1).prints("0\n\n");
    shell.ok("fks-build --shards 2 /dev/null none && fks dump none").prints("");
    shell.fails("fks-build --shards 0 /dev/null zero", &["1 to 65536"]);
}

#[test]
fn a_missing_or_swapped_shard_is_named() {
    let shell = set();
    shell.ok("cp set/shard-00001-* set/shard-00002-*");
    shell.fails("fks get set k1.", &["shard 2", "not the file"]);
    shell.ok("rm set/shard-00002-*");
    shell.fails("fks filter set keys", &["shard 2", "missing"]);
}

#[test]
fn a_rebuild_keeps_one_earlier_set() {
    let shell = set();
    for (keys, files) in [(10, 1 + 5 + 2), (20, 1 + 2 + 2)] {
        shell.ok(&format!("seq {keys} | fks-build --shards 2 - set && fks verify set"));
        assert_eq!(shell.list("set").len(), files);
    }
    shell.fails("fks-build keys set", &["--shards"]);
}
