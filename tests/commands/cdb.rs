//! cdb's text format, against tinycdb.

use crate::programs::lacks;
use crate::shell::{Shell, Twins};

const RECORDS: &[u8] = b"+5,3:apple->red\n+0,1:->\n\n+4,4:a\n->->\0\xff\r\n\n+2,0: b->\n\n";

#[test]
fn a_database_moves_to_fks_and_back() {
    if lacks("cdb") {
        return;
    }
    let shell = Shell::new();
    shell.write("records", RECORDS).ok("cdb -c old.cdb records");
    shell.ok("cdb -d old.cdb | fks-build --format cdb - new.idx");
    shell.ok("fks get new.idx apple ' b'").prints("red\n\n");
    shell
        .ok("fks dump --format cdb new.idx | cdb -c back.cdb && cdb -q back.cdb apple")
        .prints("red");
    assert_eq!(shell.read("back.cdb"), shell.read("old.cdb"));
    shell.fails("fks-build old.cdb out.idx", &["a cdb database", "cdb -d"]);
}

#[test]
fn several_values_for_a_key_keep_their_order() {
    if lacks("cdb") {
        return;
    }
    let shell = Shell::new();
    let records =
        b"+1,1:a->2\n+1,0:b->\n+1,0:a->\n+0,1:->\xff\n+1,1:a->2\n+1,1:b->1\n+1,0:c->\n+1,0:c->\n\n";
    shell.write("records", records).ok("cdb -c old.cdb records");
    let answers = |name| {
        let script = format!("for key in a b c d ''; do cdb -q -m {name} \"$key\"; echo $?; done");
        shell.run(&script).exits(0).stdout
    };
    for flags in ["", "--compress", "--shards 3"] {
        shell.ok(&format!(
            "rm -rf new; cdb -d old.cdb | fks-build --format cdb --duplicates all {flags} - new"
        ));
        shell.ok("fks get --all new a b c").prints("2\n\n2\n\n1\n\n\n");
        shell.ok("fks dump --format cdb new | cdb -c back.cdb");
        assert_eq!(answers("back.cdb"), answers("old.cdb"), "{flags}");
    }
    // A database whose values are all empty still says how often it has each key.
    let twice = "+1,0:c->\n+1,0:c->\n\n";
    shell.write("records", twice).build("--format cdb --duplicates all records");
    shell.ok("fks dump --format cdb built.idx").prints(twice);
}

#[test]
fn records_give_the_index_that_a_table_does() {
    let fruit = Twins::of("fruit", "apple,red\npear,green\n", "--format csv");
    fruit.same("+5,3:apple->red\n+4,5:pear->green\n\n", "--format cdb");
    fruit.same("+5,3:apple->red\n\n+4,5:pear->green\n\n", "--format cdb");
    Twins::of("fruit", "apple\n", "").same("+5,0:apple->\n\n", "--format cdb");
}

#[test]
fn a_dump_that_was_cut_or_converted_is_refused() {
    let dump = Twins::of("dump.cdb", RECORDS, "");
    for len in 0..RECORDS.len() {
        dump.refused(&RECORDS[..len], "", &["dump.cdb, line"]);
    }
    dump.refused("+1,1:a->b\n+1,1:c->dd\n\n", "", &["line 2", "lengths"]);
    dump.refused("+1,1:a->b\r\n\r\n", "", &["a CR"]);
    dump.refused("\u{feff}+1,1:a->b\n\n", "", &["byte-order mark"]);
}
