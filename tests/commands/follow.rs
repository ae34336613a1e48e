//! Under `--follow` each published index is picked up, and a bad one is reported once.

use fks::BuildOptions;

use crate::shell::{Running, Shell};
use crate::typed_values::users;

#[track_caller]
pub fn ask(running: &mut Running, line: &str) -> String {
    running.send(&format!("{line}\n")).line()
}

fn publish(shell: &Shell, flags: &str, table: &str) {
    shell.write("in.tsv", table).ok(&format!("fks-build {flags} in.tsv live"));
}

fn warnings(shell: &Shell) -> Vec<String> {
    String::from_utf8(shell.read("said")).unwrap().lines().map(String::from).collect()
}

#[test]
fn a_line_sent_after_a_build_gets_the_new_answer() {
    for flags in ["", "--shards 3"] {
        let shell = Shell::new();
        publish(&shell, flags, "");
        let mut get = shell.start("fks get --follow live 2> said");
        let mut filter = shell.start("fks filter --follow live");
        let mut fixed = shell.start("fks get live");
        assert_eq!([ask(&mut get, "a"), ask(&mut fixed, "a")], ["", ""]);
        for round in 1..6 {
            publish(&shell, flags, &format!("a\tv{round}\nk{round}\t\n"));
            assert_eq!(ask(&mut get, "a"), format!("v{round}"));
            assert_eq!(ask(&mut filter, &format!("k{}\nk{round}", round - 1)), format!("k{round}"));
        }
        assert_eq!(ask(&mut fixed, "a"), "");
        assert_eq!(get.finish().code(), Some(1));
        assert!(warnings(&shell).is_empty());
    }
}

#[test]
fn each_bad_replacement_is_reported_once() {
    let shell = Shell::new();
    users(&shell, &mut BuildOptions::new());
    shell.ok("fks-build --format tsv - other.idx <<< $'a\\tother value'");
    publish(&shell, "", "a\tgood\n");
    let mut get = shell.start("fks get --follow live 2> said");
    assert_eq!(ask(&mut get, "a"), "good");
    let faults = [
        ("echo '<html>' > new && mv new live", "not an fks index"),
        ("head -c -1 other.idx > new && mv new live", "bytes"),
        ("LC_ALL=C sed s/other/OTHER/ other.idx > new && mv new live", "damaged"),
        ("rm live", "No such file"),
        ("fks-build --key-type u64 - live <<< 7", "u64 keys, not bytes keys"),
        ("mv users.idx live", "land:text"),
        ("fks-build - live <<< a", "keys alone"),
    ];
    for (number, (script, fault)) in faults.into_iter().enumerate() {
        shell.ok(script);
        assert_eq!([(); 3].map(|()| ask(&mut get, "a")), ["good"; 3]);
        shell
            .ok(&format!("timeout 60 sh -c 'until grep -q \"{fault}\" said; do sleep 0.01; done'"));
        let said = warnings(&shell);
        assert!(said.len() == number + 1 && said[number].contains(fault), "{said:?}");
    }
    shell.ok("mv other.idx live");
    assert_eq!(ask(&mut get, "a"), "other value");
    assert!(get.finish().success());
    assert_eq!(warnings(&shell).len(), faults.len());
}

#[test]
fn a_set_whose_manifest_came_first_is_taken_once_its_shards_are_there() {
    let shell = Shell::new();
    publish(&shell, "--shards 2", "a\told\n");
    let mut get = shell.start("fks get --follow live 2> said");
    assert_eq!(ask(&mut get, "a"), "old");
    shell.ok("fks-build --shards 2 --format tsv - next <<< $'a\\tnew' && mv next/manifest live");
    assert_eq!(ask(&mut get, "a"), "old");
    shell.ok("timeout 60 sh -c 'until test -s said; do sleep 0.01; done' && mv next/shard* live");
    assert!((0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        ask(&mut get, "a") == "new"
    }));
    get.finish();
    assert!(matches!(&warnings(&shell)[..], [only] if only.contains("is missing")));
}

#[test]
fn damage_in_the_first_set_gets_a_plain_warning_and_its_repair_is_taken() {
    let shell = Shell::new();
    publish(&shell, "--shards 1", "a\tright\n");
    shell.ok("cp live/shard* good && LC_ALL=C sed s/right/WRONG/g good > live/shard*");
    let mut get = shell.start("fks get --follow live 2> said");
    assert_eq!(ask(&mut get, "a"), "WRONG");
    shell.ok("timeout 60 sh -c 'until grep -q damaged said; do sleep 0.01; done'");
    let strict =
        "yes a | timeout 60 fks get --follow --strict live > /dev/null; exit ${PIPESTATUS[1]}";
    shell.fails(strict, &["error: a shard"]);
    shell.ok("mv good live/shard*");
    assert!((0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        ask(&mut get, "a") == "right"
    }));
    get.finish();
    assert!(matches!(&warnings(&shell)[..], [only] if only.contains("may be wrong until")));
}

/// Each verification of a file starts by turning read-ahead on, which strace shows.
#[cfg(target_os = "linux")]
#[test]
fn each_shard_is_verified_once_and_those_of_the_first_set_in_advance() {
    if crate::programs::lacks("strace") {
        return;
    }
    let shell = Shell::new();
    shell.ok("seq 400 | sed 's/$/\\told/' | fks-build --format tsv --shards 8 - live");
    let mut get = shell.start("strace -f -e trace=madvise -o trace fks get --follow live");
    assert_eq!(ask(&mut get, "7"), "old");
    let count = "grep -c MADV_SEQUENTIAL trace";
    shell.ok(&format!("timeout 60 sh -c 'until [ $({count}) = 8 ]; do sleep 0.01; done'"));
    for value in ["new", "newer"] {
        shell.ok(&format!("fks update --format tsv live <<< $'7\\t{value}'"));
        assert_eq!(ask(&mut get, "7"), value);
    }
    get.finish();
    shell.ok(count).prints("10\n");
}
