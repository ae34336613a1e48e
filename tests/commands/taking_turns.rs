//! A sharded build locks a file of its own, says when it waits for it, and obeys signals meanwhile.

use std::os::unix::process::ExitStatusExt;

use crate::programs::lacks;
use crate::shell::Shell;

fn with_set() -> Shell {
    let shell = Shell::with_fruit();
    shell.ok("seq 9 | fks-build --shards 2 - set");
    shell
}

fn hold(shell: &Shell) -> std::fs::File {
    let file = std::fs::File::create(shell.path("set/.fks-lock")).unwrap();
    file.lock().unwrap();
    file
}

#[test]
fn a_lock_on_the_directory_or_the_manifest_is_the_users_own() {
    if lacks("flock") {
        return;
    }
    let shell = with_set();
    for locked in ["set", "set/manifest"] {
        shell
            .ok(&format!("flock {locked} timeout -s KILL 60 fks-build -q --shards 2 fruit.txt set"))
            .silent();
    }
    shell.ok("fks get set pear");
}

#[test]
fn a_wait_is_told_even_when_quiet() {
    let shell = with_set();
    let held = hold(&shell);
    let build = shell.start("fks-build -q --shards 2 fruit.txt set 2>&1");
    assert_eq!(build.line(), "warning: waiting for another build of this index to finish");
    shell.run("fks get set pear").exits(1);
    drop(held);
    assert!(build.finish().success());
    shell.ok("fks get set pear && test ! -e set/.fks-lock");
}

#[test]
fn a_signal_ends_a_wait() {
    let shell = with_set();
    let _held = hold(&shell);
    let before = shell.list("set");
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let build = shell.start("env --default-signal fks-build --shards 2 fruit.txt set 2>&1");
        assert!(build.line().contains("waiting"));
        shell.ok(&format!("kill -{signal} {}", build.id()));
        assert_eq!(build.finish().signal(), Some(signal));
        assert_eq!(shell.list("set"), before);
    }
}

#[test]
fn a_hangup_while_holding_the_lock_leaves_nothing() {
    if lacks("strace") {
        return;
    }
    let shell = with_set();
    let before = shell.list("set");
    let traced = "env --default-signal strace -o trace -e trace=linkat -e inject=linkat:signal=HUP";
    shell.run(&format!("{traced} fks-build --shards 3 fruit.txt set")).exits(128 + libc::SIGHUP);
    assert_eq!(shell.list("set"), before);
}

/// NFS refuses an exclusive lock on any other descriptor.
#[test]
fn only_a_file_that_is_open_for_writing_is_locked() {
    if lacks("strace") {
        return;
    }
    let shell = with_set();
    for setup in ["true", "touch set/.fks-lock"] {
        let trace = "strace -y -e trace=openat,flock fks-build -q --shards 2 fruit.txt set";
        let ran = shell.ok(&format!("{setup}; {trace}"));
        let calls: Vec<&str> = ran.stderr.lines().collect();
        let at = calls.iter().position(|call| call.starts_with("flock(")).unwrap();
        let (opened, descriptor) = calls[at - 1].rsplit_once(" = ").unwrap();
        assert!(opened.contains("O_RDWR") && descriptor.ends_with("/set/.fks-lock>"), "{opened}");
        assert!(calls[at].starts_with(&format!("flock({descriptor}, LOCK_EX|LOCK_NB)")));
    }
}
