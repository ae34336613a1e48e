//! Lists from several sources: which one a key came from, and what their rules come to.

use crate::shell::Shell;

#[test]
fn every_kind_of_input_can_have_its_name_stored() {
    let shell = Shell::new();
    shell
        .write("list", "a\n")
        .write("t.csv", "k,n\na,1\n")
        .write("u.csv", "n,k\n2,b\n")
        .write("map", "a x y\n");
    shell
        .write("r.jsonl", "{\"k\":\"a\",\"n\":1}\n{\"k\":\"b\",\"m\":2}\n")
        .write("o.json", "{\"a\":\"x\"}");
    shell.write("bare.csv", "a,1\n").write("s.json", "[\"a\"]");
    shell.ok("mkdir parts; fks-build --all-columns t.csv t; fks dump --format parquet t > parts/0.parquet");
    for (args, dump) in [
        ("./list - <<< b", "key,from\na,./list\nb,-\n"),
        ("s.json", "key,from\na,s.json\n"),
        ("--key k t.csv u.csv", "k,from\na,t.csv\nb,u.csv\n"),
        ("--key k --value n t.csv", "k,n,from\na,1,t.csv\n"),
        ("--key k --all-columns t.csv u.csv", "k,n,from\na,1,t.csv\nb,2,u.csv\n"),
        ("--key k --column from --column n t.csv", "k,from,n\na,t.csv,1\n"),
        ("--key k --all-columns r.jsonl", "k,n,from,m\na,1,r.jsonl,\nb,,r.jsonl,2\n"),
        ("--no-header --key 1 --column 2 bare.csv", "1,2,from\na,1,bare.csv\n"),
        ("--format map map", "key,value,from\na,x y,map\n"),
        ("o.json", "key,value,from\na,x,o.json\n"),
        ("--all-columns parts", "k,n,from\na,1,parts\n"),
    ] {
        shell.ok(&format!("fks-build --source-column from {args} out")).never_says("warning");
        shell.ok("fks dump --format csv out").prints(dump);
        // The same input again changes nothing, and needs no flag for its name.
        let again = if args.contains("r.jsonl") { "--ragged" } else { "" };
        shell.ok(&format!("fks update {again} out {args}; fks dump --format csv out")).prints(dump);
    }
    for input in ["t.csv", "r.jsonl", "parts"] {
        shell.fails(&format!("fks-build --key k --source-column n {input} out"), &["of its own"]);
    }
    shell.fails("fks update t t.csv --source-column from", &["no column"]);
}

#[test]
fn an_update_names_its_own_input_and_a_patch_keeps_its_names() {
    let shell = Shell::new();
    shell.write("ads", "a\nb\n").write("spies", "b\nc\n").write("mine", "d\n");
    shell.fails("fks-build --source-column list ads spies out", &["ads, line 2", "spies, line 1"]);
    shell.ok(
        "fks-build --source-column list --duplicates all --shards 2 ads spies out; cp -r out copy",
    );
    shell.ok("fks update out mine; fks get --all out a b d").prints("ads\nads\nspies\nmine\n");
    shell.ok(
        "fks diff --json copy out > patch || [ $? = 1 ]; fks update copy patch; fks diff copy out",
    );
}

#[test]
fn names_and_addresses_that_stand_alone_are_rules_too() {
    let shell = Shell::new();
    let list = "! feed\n192.0.2.4\nbad.example # seen\n0.0.0.0 h.example i.example\n127.0.0.1 localhost\n\
                2001:db8::1\n||ads.example^\n-ad-\n.banner.\ncom\nnews.example##.ad\nx.example/a.js\n";
    let dump = |flags: &str| {
        shell
            .write("list", list)
            .ok(&format!("fks-build --format adblock {flags} list out; fks dump out"))
    };
    let names = "192.0.2.4\nbad.example\nh.example\ni.example\nads.example\n";
    dump("--key-type domain")
        .says(&["3 names without subdomains", "line 3", "6 rules"])
        .prints(names);
    dump("--key-type ip").prints("192.0.2.4\n2001:db8::1\n");
    shell.ok("fks-build --format adblock --key-type domain --column subdomains list out");
    shell.ok("fks get out bad.example ads.example").prints("false\ntrue\n");
    shell.ok("fks filter --format adblock out list | wc -l").prints("4\n");
    shell.fails(
        "fks-build --format adblock --column reason list out",
        &["verdict, rule and subdomains"],
    );
}

#[test]
fn one_lookup_gives_the_verdict_of_the_strongest_rule() {
    let shell = Shell::new();
    shell.write("theirs", "||ads.example^\n||x.Good.example^\n||both.example^\n||worst.example^$important\n||y.good.example^$important\n");
    shell.write("mine", "@@||ok.ads.example^\n@@||good.example^\n@@||both.example^\n@@||a.worst.example^\n@@||b.worst.example^$important\n");
    for flags in ["--column verdict", "--all-columns --duplicates all --shards 2"] {
        let build = format!(
            "rm -rf out; fks-build --format adblock --key-type domain {flags} --source-column list theirs mine out"
        );
        shell.ok(&build).never_says("warning");
        let names = "{ads,a.ok.ads,x.good,y.good,both,a.worst,b.worst}.example";
        shell.ok(&format!("fks get --longest --column verdict --column list out {names}")).prints(
            "block\ttheirs\nallow\tmine\nallow\tmine\nblock\ttheirs\nallow\tmine\nblock\ttheirs\nallow\tmine\n",
        );
        shell
            .write("more", "@@||new.ads.example^\n")
            .ok("fks update out more")
            .never_says("warning");
        shell
            .ok("fks get --longest --column verdict --column list out new.ads.example")
            .prints("allow\tmore\n");
    }
}

#[test]
fn whatever_could_undo_an_exception_or_lose_a_list_is_said() {
    let shell = Shell::new();
    let build = "fks-build --strict --format adblock --key-type domain --column verdict --source-column list";
    shell
        .write("theirs", "||x.mine.example^\n")
        .write("mine", "@@||mine.example^\n")
        .write("none", "");
    shell.ok(&format!("{build} theirs blocks; {build} mine allows"));
    for command in
        ["merge blocks allows --output both", "update allows theirs", "update blocks mine"]
    {
        shell.fails(&format!("fks {command} --strict"), &["x.mine.example", "exception"]);
    }
    shell.ok("fks update --strict allows <<< '0.0.0.0 a.example'; fks update --strict allows <<< b.example");
    shell.ok("fks get --column verdict allows a.example b.example").prints("block\nblock\n");
    shell.fails(&format!("{build} theirs none out"), &["none gave no keys"]);
    for rule in ["@@x.mine.example", "||x.mine.example^$badfilter"] {
        shell.write("odd", format!("||a.example^\n{rule}\n"));
        shell.fails(&format!("{build} odd out"), &["line 2", "still be blocked"]);
    }
    shell.write("in.jsonl", "{\"k\":1,\"v\":1}\n{\"k\":2,\"v\":2,\"list\":\"own\"}\n");
    shell.fails(
        "fks-build --key k --all-columns --source-column list in.jsonl out",
        &["of its own"],
    );
}

#[test]
fn a_map_updates_an_index_with_columns_only_if_they_are_its_value_and_its_name() {
    let shell = Shell::new();
    shell.write("old", "a x\n").write("new", "b y\n").write("t.csv", "k,n\na,x\n");
    shell.ok("fks-build --source-column from --format map old out");
    shell.fails("fks update out --format map --key 2 new", &["has none"]);
    shell.ok("fks update out --format map new && fks get out b").prints("y\tnew\n");
    shell.ok("fks-build --key k --all-columns t.csv table");
    shell.fails("fks update table --format map new", &["the index has columns"]);
}

#[test]
fn a_patch_does_not_make_an_update_forget_the_format_of_the_lists() {
    let shell = Shell::new();
    shell.write("old", "0.0.0.0 a.example\n").write("new", "0.0.0.0 c.example\n");
    shell.write("patch", "{\"fks_change\":\"added\",\"key\":\"b.example\"}\n");
    shell.ok("fks-build --format hosts old out && fks update out patch new");
    shell.ok("fks dump out").prints("a.example\nb.example\nc.example\n");
}
