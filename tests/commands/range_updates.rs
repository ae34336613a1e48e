//! Updates, merges and diffs of an index that was built from ranges of addresses.

use crate::random::Random;
use crate::ranges::{ENDS, answers, narrowest, some_ranges, table, with_ranges};
use crate::shell::Shell;

#[test]
fn an_update_gives_what_a_build_of_all_the_ranges_would_or_is_refused() {
    let (shell, mut random, mut taken) = (Shell::new(), Random(2 << 32), 0);
    for _ in 0..150 {
        let mut ranges = some_ranges(&mut random);
        ranges.truncate(4);
        let (new, old) = ranges.split_last().unwrap();
        shell
            .write("old.csv", table(old) + "1.0.0.1-1.0.0.3,far\n")
            .write("new.csv", table(&[*new]));
        shell.ok("fks-build --no-header --key-type ip old.csv out");
        let before = answers(&shell);
        let update = shell.run("fks update --no-header out new.csv");
        if update.status != 0 {
            update.exits(2).says(&["line 1", "overlaps the index's"]);
            assert_eq!(answers(&shell), before);
            continue;
        }
        taken += 1;
        // Within addresses that had one value, the index cannot tell how wide their range was.
        let had_one =
            before[new.0 as usize..=new.1 as usize].windows(2).all(|two| two[0] == two[1]);
        let expected =
            (0..256).map(|address| match had_one && (new.0..=new.1).contains(&address) {
                true => narrowest(&[*new], address),
                false => narrowest(&ranges, address),
            });
        assert_eq!(answers(&shell), Vec::from_iter(expected), "{ranges:?}");
    }
    assert!((50..150).contains(&taken), "{taken}");
}

#[test]
fn an_update_remembers_the_last_column_and_can_replace_a_range() {
    let shell = Shell::new();
    let get = || shell.run("fks get --longest out 0.0.0.1 0.0.0.5 0.0.0.9 0.0.0.21");
    shell.write("a.csv", "first,last,land\n1,6,PL\n20,22,DE\n");
    shell.ok("fks-build --key first --through last --value land a.csv out");
    shell
        .write("b.csv", "land,last,first\nCZ,6,1\n")
        .ok("fks update out b.csv")
        .never_says("warning");
    get().prints("CZ\nCZ\n\nDE\n");
    shell.write("c.csv", "first,last,land\n1,9,IT\n");
    shell.fails("fks update out c.csv", &["line 2", "0.0.0.1-0.0.0.9", "delete the old range"]);
    shell.ok("fks update out c.csv --delete b.csv").never_says("warning");
    get().prints("IT\nIT\nIT\nDE\n");
    shell
        .write("d.csv", "op,first,last,land\nI,4,30,FR\nD,1,9,\nD,20,22,\n")
        .ok("fks update out d.csv --op op");
    get().prints("\nFR\nFR\nFR\n");
    shell.fails("fks update out --delete - <<< 0.0.0.4-0.0.0.9", &["line 1", "only some"]);
    shell.fails("fks update out --delete - <<< 0.0.0.9-0.0.0.9", &["line 1", "only some"]);
    shell.ok("fks update out --delete - <<< 0.0.0.4-0.0.0.30; fks dump out").prints("");

    shell
        .write("n.csv", "1,6,PL\n")
        .ok("fks-build --no-header --key 1 --through 2 --column 3 n.csv out");
    shell.write("m.csv", "9,9,SK\n").ok("fks update out m.csv");
    get().prints("PL\nPL\nSK\n\n");
}

#[test]
fn no_other_row_or_index_lets_the_split_decide() {
    let shell = Shell::new();
    for (stored, update) in [("16,21,a", "0,20,x\n14,15,y"), ("2,29,a", "0,15,x\n3,16,y")] {
        shell.write("old.csv", stored).write("new.csv", update);
        shell.ok(&format!("fks-build {ENDS} old.csv out"));
        shell.fails("fks update --no-header out new.csv", &["overlaps the index's"]);
    }
    for (name, range) in [("narrow", "0,127,a"), ("wide", "1,254,b"), ("apart", "300,400,c")] {
        shell.write("in.csv", range).ok(&format!("fks-build {ENDS} in.csv {name}"));
    }
    shell.fails("fks merge narrow wide --output both", &["wider range", "build one index"]);
    // A warning about rules must not end the checks.
    let rules = "fks-build --format adblock --key-type ip --column verdict -";
    shell.ok(&format!("{rules} block <<< '||10.0.0.1^'; {rules} allow <<< '@@||10.0.0.1^'"));
    shell.ok("for ends in 0,127 1,254; do
        fks-build --format csv --key a --through b --all-columns - $ends <<< a,b,verdict$'\n'$ends,v${ends%,*}; done");
    let merge = "fks merge --duplicates last --output both block allow 0,127";
    shell.ok(merge).says(&["may now beat"]);
    shell.fails(&format!("{merge} 1,254"), &["wider range"]);
    shell
        .ok("rm both; fks merge apart wide --output both; fks get --longest both 0.0.0.5")
        .prints("b\n");

    shell.write("old.jsonl", r#"{"s":"1.0.0.1","e":"1.0.0.9","v":"a"}"#);
    shell.write(
        "new.jsonl",
        "{\"s\":\"4.0.0.0/24\",\"v\":\"b\"}\n{\"s\":\"5.0.0.0\",\"e\":\"5.0.0.9\",\"v\":\"c\"}",
    );
    shell.ok("fks-build --key s --through e --value v old.jsonl out; fks update out new.jsonl");
    shell.ok("fks dump --format jsonl out > dump.jsonl; fks update out dump.jsonl");
    shell.ok("fks get --longest out 4.0.0.9 5.0.0.9").prints("b\nc\n");
}

#[test]
fn an_update_is_taken_where_no_split_could_decide_an_answer() {
    for (stored, update, queries, expected) in [
        // The stored network lies well within the new range, or at the end of all addresses.
        ("1.0.0.4/31,a", "1.0.0.1-1.0.0.9,x", "1.0.0.3 1.0.0.5 1.0.0.6", "x\na\nx\n"),
        ("0.0.0.0/31,a", "0.0.0.0-0.0.0.9,x", "0.0.0.1 0.0.0.2", "a\nx\n"),
        ("255.255.255.255,a", "255.255.255.9-255.255.255.255,x", "255.255.255.255", "a\n"),
        // The new range lies in two networks that have one value.
        ("1.0.0.0/29,a 1.0.0.8/29,a", "1.0.0.6-1.0.0.9,x", "1.0.0.5 1.0.0.8", "a\nx\n"),
        // The same numbers are other addresses in the other family.
        ("::9,a", "0.0.0.1-0.0.0.9,x", "::9 0.0.0.9", "a\nx\n"),
        // An index that was built without ranges has no pieces.
        ("1.0.0.0/30,a", "1.0.0.0/24,x", "1.0.0.3 1.0.0.4", "a\nx\n"),
    ] {
        let shell = with_ranges(stored);
        shell.write("new.csv", update).ok("fks update --no-header out new.csv");
        shell.ok(&format!("fks get --longest out {queries}")).prints(expected);
    }
}

#[test]
fn an_update_is_refused_where_a_stored_range_may_reach_beyond_it() {
    for (stored, update) in [
        ("1.0.0.0-1.0.0.17,a", "1.0.0.16-1.0.0.25,x"),
        ("1.0.0.0-1.0.0.17,a", "1.0.0.16/29,x"),
        ("1.0.0.14-1.0.0.40,a", "1.0.0.7-1.0.0.15,x"),
        ("200.0.0.14-200.0.0.40,a", "200.0.0.7-200.0.0.15,x"),
        ("2001:db8::e-2001:db8::28,a", "2001:db8::7-2001:db8::f,x"),
        ("1.0.0.0/29,a 1.0.0.8/29,b", "1.0.0.6-1.0.0.9,x"),
    ] {
        with_ranges(stored)
            .write("new.csv", update)
            .fails("fks update --no-header out new.csv", &["overlaps the index's"]);
    }
}

#[test]
fn a_range_is_deleted_whole_or_not_at_all_and_a_network_alone() {
    let delete = |keys: &str| format!("printf '%s\\n' {keys} | fks update out --delete -");
    with_ranges("1.0.0.0/24").fails(&delete("1.0.0.1-1.0.0.9"), &["only some"]);
    with_ranges("1.0.0.1-1.0.0.7 1.0.0.5").fails(&delete("1.0.0.1-1.0.0.7"), &["only some"]);

    let shell = with_ranges("1.0.0.0/16 1.0.0.0/24 1.0.0.5 2.0.0.1-2.0.0.9");
    shell.ok(&delete("2.0.0.1-2.0.0.9 1.0.0.0/24 1.0.7.0/24"));
    shell.ok("fks dump out").prints("1.0.0.0/16\n1.0.0.5\n");
    shell.ok(&delete("3.0.0.1-3.0.0.9")).says(&["nothing was deleted"]);
}

#[test]
fn a_diff_of_two_tables_of_ranges_leads_from_one_to_the_other() {
    let shell = with_ranges("1.0.0.0-1.0.0.17,a");
    shell.write("new.csv", "1.0.0.0-1.0.0.17,a\n1.0.0.0/24,b\n");
    shell.ok("fks-build --no-header --key-type ip new.csv new");
    shell.run("fks diff --json out new > changes.jsonl").exits(1);
    shell
        .write("more.csv", "2.0.0.0/24,c\n")
        .ok("fks update --no-header out more.csv changes.jsonl");
    shell.ok("fks get --longest out 1.0.0.17 1.0.0.18").prints("a\nb\n");
}

#[test]
fn a_range_may_be_deleted_in_an_update_that_has_rules() {
    let shell = Shell::new();
    shell.write("rules", "||1.0.0.1^\n@@||1.0.0.2^\n").write("old", "||2.0.0.1^\n||2.0.0.2^\n");
    shell.ok("fks-build --format adblock --key-type ip --column verdict old out");
    shell.ok("fks update out rules --delete - <<< 2.0.0.1-2.0.0.2");
    shell.ok("fks dump out").prints("key\tverdict\n1.0.0.1\tblock\n1.0.0.2\tallow\n");
}

#[test]
fn an_update_may_have_ranges_beside_the_rules_of_a_blocklist() {
    let shell = Shell::new();
    shell.write("rules", "||1.0.0.1^\n@@||1.0.0.2^\n");
    shell.write("more.jsonl", r#"{"key":"1.0.0.2-1.0.0.4","verdict":"block"}"#);
    shell.ok("fks-build --format adblock --key-type ip --column verdict rules out");
    shell.ok("fks update out rules more.jsonl");
    shell.ok("fks get --longest out 1.0.0.2 1.0.0.3 1.0.0.4").prints("allow\nblock\nblock\n");
}
