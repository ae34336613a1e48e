//! `examples/replicate.sh` ships an update under a running follower.

use crate::programs::lacks;
use crate::shell::{ROOT, Shell};

fn replicate(source: &str) -> String {
    format!("'{ROOT}/examples/replicate.sh' {source} replica --stats")
}

#[test]
fn a_replica_gets_only_what_has_changed_and_has_the_same_ids() {
    if lacks("rsync") {
        return;
    }
    for (flags, source) in [("", "link"), ("--shards 4", "link/")] {
        let shell = Shell::new();
        shell.ok("ln -s primary link");
        shell.ok(&format!(
            "seq 100000 299999 | fks-build {flags} - primary && {}",
            replicate(source)
        ));
        let mut follower = shell.start("fks get --follow replica");
        assert_eq!(follower.send("300001\n").line(), "");

        shell.ok("seq 300000 300009 | fks update primary - --delete <(echo 100000)");
        let sent = shell
            .ok(&format!("{} | sed -n 's/^Literal data: //p' | tr -dc 0-9", replicate(source)));
        let sent: usize = sent.text().parse().unwrap();
        assert!((1..300_000).contains(&sent), "{sent} bytes were sent");
        shell.ok(&format!("{} && diff -r primary replica", replicate(source)));
        let mut answers = (0..600).map(|_| {
            std::thread::sleep(std::time::Duration::from_millis(100));
            follower.send("300001\n").line()
        });
        assert_eq!(answers.find(|id| !id.is_empty()).as_deref(), Some("200001"));
        assert_eq!(follower.send("100000\n").line(), "");
        assert_eq!(shell.list("."), ["link", "primary", "replica"]);
    }
}

#[test]
fn a_damaged_copy_is_not_published() {
    if lacks("rsync") {
        return;
    }
    for (flags, source) in [("", "primary"), ("--shards 2", "primary/")] {
        let shell = Shell::new();
        shell.ok(&format!("seq 9000 | fks-build {flags} - primary && {}", replicate(source)));
        shell
            .ok("cp -r replica before; touch stamp; sleep 0.1; seq 9001 9009 | fks update primary");
        let file = "$(find primary -type f ! -name manifest -newer stamp | sed -n 1p)";
        shell.ok(&format!("echo damage | dd of={file} bs=1 seek=9000 conv=notrunc"));
        assert_ne!(shell.run(&replicate(source)).status, 0);
        shell.ok("diff -r before replica");
        assert_eq!(shell.list("."), ["before", "primary", "replica", "stamp"]);
    }
}
