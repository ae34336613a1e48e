//! `--layout` changes no answer, and every command reads an index without ids.

use serde_json::json;

use crate::shell::Shell;
use crate::spec_reader::SpecSet;

#[test]
fn each_layout_gives_the_same_answers() {
    let shell = Shell::new();
    shell.ok("seq 500 > list; seq 0 499 > ids");
    for (flag, layout) in [("auto", "tight"), ("tight", "tight"), ("square", "square")] {
        shell.ok(&format!("fks-build --reverse --layout {flag} list index && fks verify index"));
        let info = shell.ok("fks info --json index").json();
        assert_eq!([&info["layout"], &info["id_limit"]], [&json!(layout), &json!(500)]);
        shell.ok("fks get index < list | cmp - ids && fks key index < ids | cmp - list");
        shell.ok("fks dump index | cmp - list && seq 1000 | fks filter index | cmp - list");
    }
}

#[test]
fn options_that_rule_each_other_out_leave_no_file() {
    let shell = Shell::new();
    shell.write("list", "1\n2\n");
    for (flags, message) in [
        ("--layout round", "auto, square, tight"),
        ("--layout square --no-ids", "the square layout always stores ids"),
        ("--layout square --key-type u64 --hash multiply", "cannot have the multiply hash"),
        ("--hash multiply", "takes only integer keys"),
    ] {
        shell.fails(&format!("fks-build {flags} list index"), &[message]);
        assert_eq!(shell.list("."), ["list"]);
    }
}

#[test]
fn without_ids_every_command_gives_the_numbers_of_slots() {
    for shards in ["", "--shards 3"] {
        let shell = Shell::new();
        shell.ok(&format!("seq 500 | fks-build --no-ids {shards} - index"));
        let set = SpecSet::open(&shell.path("index"));
        let records = set.audit();
        let keys: Vec<u8> = records.iter().flat_map(|r| [&r.key[..], b"\n"].concat()).collect();
        let ids: String = records.iter().map(|record| format!("{}\n", record.id)).collect();
        shell.write("keys", &keys).write("ids", &ids);
        shell.ok("fks verify index").prints("index: ok, 500 keys\n");
        shell.ok("fks dump index").prints(&keys);
        shell.ok("fks get index < keys").prints(&ids);
        shell.ok("fks key index < ids").prints(&keys);

        let id_limit: u64 = set.shards.iter().map(|shard| shard.id_limit()).sum();
        let unused = (0..).find(|&id| records.iter().all(|record| record.id != id)).unwrap();
        assert!(unused < id_limit);
        shell.run(&format!("fks key index {unused} {id_limit}")).exits(1).prints("\n\n");
        let info = shell.ok("fks info --json index").json();
        let facts = ["keys", "id_limit", "has_ids", "layout"].map(|name| info[name].clone());
        assert_eq!(facts, [json!(500), json!(id_limit), json!(false), json!("tight")]);
        let text = shell.ok("fks info index");
        assert!(text.text().contains(&format!("slot numbers below {id_limit}\n")));
    }
}

#[test]
fn without_ids_get_gives_the_values() {
    let shell = Shell::new();
    shell.write(
        "in.jsonl",
        "{\"key\":\"a\",\"value\":\"one\"}\n{\"key\":\"b\",\"value\":\"three\"}\n",
    );
    shell.ok("fks-build --no-ids in.jsonl index");
    shell.run("fks get index b c a").exits(1).prints("three\n\none\n");
}
