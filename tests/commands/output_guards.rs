//! `fks-build` does not replace what someone would miss.

use crate::shell::Shell;

#[test]
fn swapped_arguments_cost_nothing() {
    let shell = Shell::with_fruit();
    shell.write("more.txt", "kiwi\n");
    for args in ["fruit.idx fruit.txt", "new.idx fruit.txt", "more.txt fruit.txt"] {
        shell.fails(&format!("fks-build {args}"), &["fruit.txt", "not an fks index", "--force"]);
    }
    shell.fails("fks-build --force fruit.idx fruit.txt", &["INPUT... OUTPUT"]);
    assert_eq!(shell.read("fruit.txt"), b"apple\npear\nplum\n");
}

#[test]
fn an_input_is_never_replaced() {
    let shell = Shell::with_fruit();
    shell.ok("ln -s fruit.txt soft; ln fruit.txt hard");
    for args in [
        "fruit.txt ./fruit.txt",
        "fruit.txt soft",
        "soft fruit.txt",
        "hard fruit.txt",
        "- fruit.txt < fruit.txt",
    ] {
        shell.fails(&format!("fks-build --force {args}"), &["is an input"]);
    }
    assert_eq!(shell.read("fruit.txt"), b"apple\npear\nplum\n");
}

#[test]
fn an_index_an_empty_file_or_with_force_anything_is_replaced() {
    let shell = Shell::with_fruit();
    shell.write("empty", "").write("notes", "mine").ok("echo kiwi | fks-build - old.idx");
    for (flag, name) in [("", "old.idx"), ("", "empty"), ("--force", "notes")] {
        shell.ok(&format!("fks-build {flag} fruit.txt {name}"));
        assert_eq!(shell.read(name), shell.read("fruit.idx"));
    }
}

#[test]
fn the_output_must_be_a_file_or_a_set() {
    let shell = Shell::with_fruit();
    shell.ok("mkdir dir; touch dir/notes; mkfifo pipe");
    shell.fails("fks-build fruit.txt -", &["standard output"]);
    shell.fails("fks-build --force fruit.txt dir", &["dir is a directory"]);
    shell.fails("fks-build --force fruit.txt pipe", &["not a regular file"]);
    shell.fails("fks-build --shards 2 fruit.txt dir", &["other files", "--force"]);
    shell.fails("fks-build --shards 2 fruit.txt fruit.idx", &["it is a file"]);
    assert_eq!(shell.list("dir"), ["notes"]);
}

#[test]
fn what_an_unfinished_build_leaves_is_not_taken_for_other_files() {
    let shell = Shell::with_fruit();
    for (set, left) in
        [".fks-lock", ".pending-0f", "manifest.previous", ".nfs01"].iter().enumerate()
    {
        shell.ok(&format!("mkdir {set}; touch {set}/{left}; fks-build --shards 2 fruit.txt {set}"));
    }
}

#[test]
fn a_manifest_that_is_a_pipe_is_refused_and_not_waited_for() {
    let shell = Shell::with_fruit();
    shell.ok("mkdir set; mkfifo set/manifest");
    shell.fails("fks-build --shards 2 fruit.txt set", &["set/manifest", "not a regular file"]);
}

#[cfg(target_os = "linux")]
#[test]
fn more_shards_than_a_reader_can_map_get_a_warning() {
    let shell = Shell::new();
    let limit: usize = shell.ok("cat /proc/sys/vm/max_map_count").text().trim().parse().unwrap();
    // The warning comes first, so a missing input spares the test the build.
    let ran = shell.fails("fks-build -q --shards 65536 missing set", &["missing"]);
    assert_eq!(ran.stderr.contains("vm.max_map_count=262144"), limit < 65_536 + 2048);
    shell.fails("fks-build -q --shards 1000 missing set", &["missing"]).never_says("warning");
}
