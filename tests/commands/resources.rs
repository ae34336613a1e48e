//! Memory, threads and spill files change how an index is built, never its bytes.

use crate::programs::lacks;
use crate::shell::Shell;

/// About 12 MB of rows, a third of them repeats.
const ROWS: &str =
    "awk 'BEGIN { for (i = 0; i < 150000; i++) printf \"key%d,%070d\\n\", i % 100000, i }'";
const FLAGS: &str = "--format csv --duplicates last --reverse";

#[test]
fn the_bytes_do_not_depend_on_threads_or_memory() {
    let shell = Shell::new();
    shell.ok(&format!(
        "{ROWS} > in; fks-build {FLAGS} in free.idx; fks-build {FLAGS} --shards 300 in free"
    ));
    for limits in ["--threads 1", "--threads 1 --memory 8M", "--threads 7 --memory 20MiB"] {
        shell.ok(&format!(
            "ulimit -n 256; cat in | fks-build {FLAGS} {limits} - a.idx && cmp a.idx free.idx"
        ));
    }
    shell.ok(&format!("ulimit -n 256; cat in | fks-build {FLAGS} --memory 8M --shards 300 - set && diff -r set free"));
    shell.ok("ulimit -n 256; fks verify set");
    shell.ok("cmp <(fks dump a.idx) <(fks dump --memory 8M a.idx)");
    assert_eq!(shell.list("."), ["a.idx", "free", "free.idx", "in", "set"]);
}

#[test]
fn spill_files_go_beside_the_output_unless_told() {
    if lacks("strace") {
        return;
    }
    let shell = Shell::new();
    shell.ok(&format!("{ROWS} > in; mkdir out spill"));
    let spills = |command: &str| {
        let trace = shell
            .ok(&format!("strace -f --seccomp-bpf -e trace=open,openat {command} > /dev/null"));
        let opened =
            |dir| trace.stderr.lines().any(|line| line.contains(dir) && line.contains("O_RDWR"));
        ["out\"", "spill\""].map(opened)
    };
    for command in [&format!("fks-build {FLAGS} in out/a.idx"), "fks dump out/a.idx"] {
        assert_eq!(spills(&format!("{command} --memory 8M")), [true, false], "{command}");
        assert_eq!(spills(&format!("{command} --memory 8M --temp-dir spill")), [false, true]);
    }
    assert_eq!((shell.list("out").len(), shell.list("spill").len()), (1, 0));
}

#[test]
fn a_budget_that_cannot_work_is_an_error() {
    let shell = Shell::with_fruit();
    shell.fails("fks-build --memory 1M fruit.txt a.idx", &["too small", "minimum is 8M"]);
    shell.fails("fks dump --memory 100 fruit.idx", &["minimum is 8M"]);
    shell.fails("fks-build --memory lots fruit.txt a.idx", &["--memory", "512M"]);
    shell.fails("fks-build --temp-dir missing fruit.txt a.idx", &["missing"]);
    shell.ok("fks-build --memory 1.5g fruit.txt a.idx");
}
