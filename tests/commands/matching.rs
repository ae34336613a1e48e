//! The key types `i64`, `uuid`, `domain` and `ip` in every command, and `--longest`.

use crate::shell::{Shell, Twins};

#[test]
fn every_command_reads_and_prints_each_type() {
    let uuid = "67e55044-10b1-426f-9247-bb680e5fe0c8";
    let keys = [
        ("i64", "-007", "-7", "5"),
        ("uuid", "67E5504410B1426F9247BB680E5FE0C8", uuid, &uuid.replace('6', "1")),
        ("domain", "Bücher.example.", "xn--bcher-kva.example", "example"),
        ("ip", "::ffff:10.0.0.0/104", "10.0.0.0/8", "::1"),
    ];
    for (key_type, written, printed, other) in keys {
        let shell = Shell::new();
        shell.write("keys", format!("{other}\n{written}\n"));
        shell.build(&format!("--key-type {key_type} --reverse keys"));
        shell.ok(&format!("fks get built.idx {written} {printed}")).prints("1\n1\n").silent();
        shell.ok("fks filter built.idx keys | cmp - keys");
        shell.ok("fks dump built.idx").prints(format!("{other}\n{printed}\n"));
        shell.ok("fks key built.idx 1").prints(format!("{printed}\n"));
        let lookup = shell.ok(&format!("fks explain --json built.idx {written}")).json();
        assert_eq!(lookup["compared"]["key"], printed);
        assert_eq!(shell.ok("fks info --json built.idx").json()["key_type"], key_type);
        shell.run("fks get built.idx 'a b'").exits(1).says(&["\"a b\" is not", key_type]);
        for source in ["built.idx".into(), format!("keys --key-type {key_type}")] {
            let report = shell.ok(&format!("fks bench {source} --all --queries 50 --json")).json();
            assert_eq!(report["key_type"], key_type);
        }
    }
}

#[test]
fn a_doubtful_network_stops_a_build_and_is_reported_as_a_query() {
    let networks = Twins::of("keys", "10.0.0.0/8\n", "--key-type ip");
    networks.refused("::1\n10.0.0.1/8\n", "--key-type ip", &["line 2", "host bits", "10.0.0.0/8"]);
    networks.refused("::1\n010.0.0.1\n", "--key-type ip", &["line 2", "leading zero"]);
    let shell = Shell::new();
    shell.build("--key-type ip <(echo 0.0.0.0/0)");
    shell
        .run("fks get --longest built.idx 010.0.0.1 1.1.1.1")
        .prints("\n0\n")
        .says(&["leading zero"]);
}

#[test]
fn blocklists_give_domain_keys() {
    let shell = Shell::new();
    shell.write("hosts", b"0.0.0.0 ADS.example. *.spy.example\n0.0.0.0 \xff.example localhost\n");
    shell.build("--format hosts --key-type domain hosts").1.says(&["skipped", "line 2"]);
    shell.ok("fks dump built.idx").prints("ads.example\nspy.example\n");
    // The last two rules block what is under a domain, but not the domain itself.
    shell.write("rules", "||Bücher.example^\n||\u{e000}.example^\n||*.a.example^\n||.b.example^\n");
    shell.build("--format adblock --key-type domain rules").1.says(&["skipped 3 rules"]);
    shell.ok("fks dump built.idx").prints("xn--bcher-kva.example\n");
}

#[test]
fn longest_filters_lines_and_rows_in_order() {
    let shell = Shell::new();
    shell.build("--key-type domain <(seq -f 'd%g.example' 0 2 9999)");
    shell.ok("fks-build -q --key-type domain --shards 3 <(fks dump built.idx) set");
    shell.ok("seq -f 'w.D%g.example' 0 9999 > names; seq -f 'w.D%g.example' 0 2 9999 > under");
    for index in ["built.idx", "set"] {
        shell.ok(&format!("fks filter --longest {index} names | cmp - under"));
        shell.run(&format!("fks filter -c {index} names")).prints("0\n");
    }
    shell.write("log.csv", "n,host\n1,x.d2.example\n2,xd2.example\n");
    shell.ok("fks filter -v --longest set --key host log.csv").prints("n,host\n2,xd2.example\n");
}

#[test]
fn longest_is_refused_for_integers_before_any_input() {
    let shell = Shell::new();
    shell.build("--key-type u64 <(echo 48)");
    for command in ["get", "filter"] {
        shell.fails(&format!("fks {command} --longest built.idx < /dev/null"), &["u64", "bytes"]);
    }
}
