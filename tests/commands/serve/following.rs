//! New indexes, slow ones, and busy clients.

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::{Server, command, eventually};
use crate::programs::lacks;
use crate::shell::Shell;
use crate::skipping::skip;

#[test]
fn a_bad_replacement_is_logged_once_and_the_old_index_serves_on() {
    let shell = Shell::with_fruit();
    let mut server = Server::start(&shell, "fruit.idx");
    let mut client = server.connect("redis");
    shell.ok("cp fruit.idx good; echo junk > new; mv new fruit.idx");
    server.hears("still serving fruit");
    thread::sleep(Duration::from_millis(300));
    assert_eq!(client.ask("GET pear"), "'1'");
    assert_eq!(server.metric(r#"fks_index_failed_reloads_total{index="fruit"}"#), 1.0);
    assert_eq!(server.metric(r#"fks_index_behind{index="fruit"}"#), 1.0);
    shell.ok("fks update good --output fruit.idx --force <<< fig");
    server.hears("reloaded fruit: 4 keys");
    assert_eq!(client.ask("GET fig"), "'3'");
    server.terminate(&shell);
    assert_eq!(server.finish().matches("still serving").count(), 1);
}

#[test]
fn with_lock_each_version_stays_in_memory() {
    let shell = Shell::with_fruit();
    assert_eq!(Server::start(&shell, "fruit.idx").status("VmLck"), 0);
    let mut server = Server::start(&shell, "fruit.idx --lock");
    let first = server.status("VmLck");
    shell.ok("seq 3000 | fks update fruit.idx");
    server.hears("reloaded");
    let size = fs::metadata(shell.path("fruit.idx")).unwrap().len() / 1024;
    eventually(|| (size..size + first + 1).contains(&server.status("VmLck")));
    assert!(first > 0);
    let powerless = "$([ $UID != 0 ] || echo setpriv --bounding-set -ipc_lock)";
    let refused =
        format!("ulimit -l 0; {powerless} timeout 60 fks serve fruit.idx --lock --redis unix:s");
    shell.fails(&refused, &["cannot lock fruit", "ulimit -l"]);
}

#[test]
fn under_fifty_clients_a_thousand_swaps_fail_no_request_and_leak_nothing() {
    const TABLES: usize = 20;
    let (shell, is_done) = (Shell::new(), AtomicBool::new(false));
    shell.ok("for v in a b; do seq -f %g,$v 999 | fks-build --no-header --format csv - $v; done");
    let publish = |version: &str| {
        for table in 0..TABLES {
            fs::copy(shell.path(version), shell.path("new")).unwrap();
            fs::rename(shell.path("new"), shell.path(&format!("t{table}"))).unwrap();
        }
    };
    publish("a");
    let mut server = Server::start(&shell, "t*");
    let clients = Vec::from_iter((0..50).map(|_| server.connect("redis")));
    let use_of = |server: &Server| {
        let folder = format!("/proc/{}", server.child.id());
        let maps = fs::read_to_string(format!("{folder}/maps")).unwrap();
        let files =
            maps.lines().filter(|line| line.contains(shell.path("").to_str().unwrap())).count();
        (files + fs::read_dir(format!("{folder}/fd")).unwrap().count(), server.status("RssAnon"))
    };
    // How many clients have seen each version.
    let witnesses = &[const { AtomicUsize::new(0) }; 2];
    thread::scope(|scope| {
        let asking = clients.into_iter().enumerate().map(|(number, mut client)| {
            let is_done = &is_done;
            scope.spawn(move || {
                let (many, mut seen) = (format!("MGET{}", " 1 500 999".repeat(20)), [false; 2]);
                assert_eq!(client.ask(&format!("SELECT {}", number % TABLES)), "+OK");
                while !is_done.load(Relaxed) {
                    client.send(
                        [&many[..], "MULTI", "GET 1", "PING", "GET 2", "EXEC"]
                            .map(command)
                            .concat(),
                    );
                    for reply in [(); 6].map(|()| client.reply()).iter().step_by(5) {
                        let has = ["'a'", "'b'"].map(|it| reply.contains(it));
                        assert!(has[0] != has[1] && !reply.contains('-'), "{reply}");
                        let version = usize::from(has[1]);
                        let is_new = !std::mem::replace(&mut seen[version], true);
                        witnesses[version].fetch_add(is_new.into(), Relaxed);
                    }
                    thread::sleep(Duration::from_millis(10));
                }
                // Its connection stays open until the descriptors have been counted.
                client
            })
        });
        let (asking, mut early) = (Vec::from_iter(asking), (0, 0));
        let swaps = scope.spawn(move || {
            for round in 0..1000 / TABLES {
                publish(["b", "a"][round % 2]);
                (0..TABLES).for_each(|_| drop(server.hears("reloaded")));
                eventually(|| witnesses[1 - round % 2].load(Relaxed) == 50);
                early = if round == 9 { use_of(&server) } else { early };
            }
            eventually(|| use_of(&server).0 <= early.0);
            assert!(
                use_of(&server).1 < early.1 + 16_000,
                "{early:?} grew to {:?}",
                use_of(&server)
            );
            server
        });
        let server = swaps.join();
        is_done.store(true, Relaxed);
        assert!(asking.into_iter().all(|it| it.join().is_ok()) && server.is_ok());
    });
}

#[test]
fn a_lookup_that_waits_for_the_disk_holds_up_no_other_connection() {
    let shell = Shell::with_fruit();
    if shell.run("test -w /dev/fuse && unshare --mount true").status != 0 {
        return skip("this user cannot mount");
    } else if lacks("rclone") || lacks("fusermount") {
        return;
    }
    // The disk is a mount of rclone's, which stops when rclone does.
    shell.ok("mkdir bucket volume; cp fruit.idx bucket/slow.idx");
    let disk = shell.start("unshare --mount rclone --config /dev/null --quiet mount bucket volume");
    let inside = format!("nsenter --target {} --mount --wd", disk.id());
    eventually(|| shell.run(&format!("{inside} test -e volume/slow.idx")).status == 0);
    let setup = format!("exec() {{ builtin exec {inside} \"$@\"; }}");
    let server = Server::after(&shell, &setup, "fruit.idx volume/slow.idx --threads 1");
    // To open a file of such a mount drops its pages from memory.
    // The follower may read them again before the disk stops, and then nothing waits.
    let hits = || server.metric(r#"fks_hits_total{index="slow"}"#);
    eventually(|| {
        shell.ok(&format!("{inside} sh -c ': < volume/slow.idx'; kill -STOP {}", disk.id()));
        let (before, mut waiting) = (hits(), ["redis"; 3].map(|it| server.connect(it)));
        for client in &mut waiting {
            client.send(command("SISMEMBER slow pear"));
            assert_eq!(server.connect("redis").ask("GET pear"), "'1'");
        }
        let have_waited = hits() == before;
        shell.ok(&format!("kill -CONT {}", disk.id()));
        waiting.iter_mut().for_each(|client| assert_eq!(client.reply(), ":1"));
        have_waited
    });
}

#[test]
fn clients_that_fill_a_core_are_spread_and_gathered_again_and_lose_no_reply() {
    let shell = Shell::with_fruit();
    let server = Server::start(&shell, "fruit.idx --threads 3");
    let request = command(&format!("EXISTS{}", " pear fig".repeat(2000))).repeat(50);
    // A loop watches its waker and its clients, and the first thread watches the listeners.
    let used_loops = || {
        let polls = fs::read_dir(format!("/proc/{}/fdinfo", server.child.id())).unwrap();
        let watched = polls.map(|it| {
            fs::read_to_string(it.unwrap().path()).unwrap_or_default().matches("tfd:").count()
        });
        watched.filter(|&count| count > 1).count() - 1
    };
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let asking = ["redis"; 8].map(|it| server.connect(it)).map(|mut client| {
            let (request, is_done) = (&request, &is_done);
            scope.spawn(move || {
                while !is_done.load(Relaxed) {
                    client.send(request);
                    (0..50).for_each(|_| assert_eq!(client.reply(), ":2000"));
                }
                client
            })
        });
        let spread = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            eventually(|| used_loops() > 1)
        }));
        thread::sleep(Duration::from_millis(500));
        is_done.store(true, Relaxed);
        spread.unwrap();
        let mut clients = Vec::from_iter(asking.map(|it| it.join().unwrap()));
        eventually(|| used_loops() == 1);
        clients.iter_mut().for_each(|client| assert_eq!(client.ask("GET pear"), "'1'"));
    });
}

#[test]
fn an_index_that_spare_time_does_not_suffice_for_is_still_taken_up() {
    let shell = Shell::with_fruit();
    if lacks("strace") {
        return;
    } else if shell.run("test $UID = 0").status != 0 {
        return skip("this user may not trace a server");
    }
    let mut server = Server::start(&shell, "fruit.idx");
    let folder = format!("/proc/{}/task", server.child.id());
    // Each follower's number, and whether it has the policy `SCHED_IDLE`.
    let followers = || {
        let all = fs::read_dir(&folder).unwrap().map(|it| it.unwrap().path().join("stat"));
        let all = all.filter_map(|path| fs::read_to_string(path).ok());
        Vec::from_iter(all.filter(|it| it.contains("(fks-follow)")).map(|stat| {
            let fields = Vec::from_iter(stat.split(' '));
            (fields[0].to_owned(), fields[40] == "5")
        }))
    };
    eventually(|| followers().len() == 1);
    let (first, is_idle) = followers().remove(0);
    assert!(is_idle);
    // The tracer stops that one thread between two looks for an index.
    let hold =
        format!("strace -o calls -p {first} -e trace=futex -e inject=futex:delay_enter=600s");
    let _tracer = shell.start(&hold);
    eventually(|| shell.run("grep -q futex calls").status == 0);
    thread::sleep(Duration::from_millis(200));
    shell.ok("fks update fruit.idx <<< fig");
    thread::sleep(Duration::from_secs(2));
    assert_eq!(server.connect("redis").ask("EXISTS fig"), ":0");
    server.hears("reloaded fruit: 4 keys");
    assert_eq!(server.connect("redis").ask("GET fig"), "'3'");
    eventually(|| matches!(&followers()[..], [_, (_, true)]));
}
