//! Keys of several columns, through every command.

use crate::shell::Shell;

const TABLE: &str = "tenant,user,plan\na,bc,one\nab,c,two\n\"t\tab\",7,three\n";

fn with_plans(flags: &str) -> Shell {
    let shell = Shell::new();
    shell.write("in.csv", TABLE);
    shell
        .ok(&format!("fks-build --key tenant --key user {flags} in.csv out.idx"))
        .never_says("warning");
    shell
}

#[test]
fn parts_stay_apart_in_every_layout_and_in_shards() {
    for values in ["--value plan", "--all-columns"] {
        for flags in ["--layout tight", "--layout square", "--shards 3"] {
            let shell = with_plans(&format!("{values} {flags}"));
            shell
                .ok(r"fks verify out.idx >&2 && fks get out.idx $'ab\tc' $'a\tbc'")
                .prints("two\none\n");
            shell.run(r"fks get out.idx $'abc\t'").exits(1).silent();
            shell.ok(r"printf 'a\tbc\nab\tbc\n' | fks filter out.idx").prints("a\tbc\n").silent();
            shell.ok("fks filter out.idx in.csv").prints(TABLE);
            shell
                .ok("fks dump --format csv out.idx | grep -c -e ^a,bc,one -e ^ab,c,two")
                .prints("2\n");
        }
    }
}

#[test]
fn every_format_gives_the_same_keys() {
    let shell = with_plans("--all-columns");
    for format in ["csv", "tsv", "parquet", "jsonl"] {
        shell.ok(&format!(
            "fks dump --format {format} out.idx > dump.{format} &&
            fks-build --key tenant --key user --all-columns dump.{format} again.idx &&
            fks dump --format csv again.idx | cmp - <(fks dump --format csv out.idx)"
        ));
        shell.ok(&format!("fks filter -c out.idx dump.{format}")).prints("3\n");
    }
}

#[test]
fn a_table_has_the_parts_by_name_in_any_order() {
    let shell = with_plans("--value plan");
    shell.write("asks.csv", "user,n,tenant\nbc,1,a\na,2,bc\n");
    shell.ok("fks join out.idx asks.csv").prints("user,n,tenant,value\nbc,1,a,one\na,2,bc,\n");
    shell.fails("fks filter --key user --key tenant out.idx asks.csv", &["another order"]);
    shell.write("other.csv", "x,y\nbc,a\n");
    shell.fails("fks join out.idx other.csv", &["tenant", "user", "--key"]);
    shell.fails("fks join --key x out.idx other.csv", &["tenant", "user"]);
    shell.ok("fks join --key y --key x out.idx other.csv").prints("x,y,value\nbc,a,one\n");
    shell.write(
        "asks.jsonl",
        "{\"user\":\"c\",\"tenant\":\"ab\"}\n{\"user\":\"c\",\"tenant\":\"a\"}\n",
    );
    shell.ok("fks filter -c out.idx asks.jsonl").prints("1\n");

    shell.write("new.csv", "note,plan,user,tenant\nx,four,c,ab\n");
    shell.ok(r"fks update out.idx new.csv --delete <(printf 'a\tbc\n')");
    shell.run(r"fks get out.idx $'ab\tc' $'a\tbc'").exits(1).prints("four\n\n");
}

#[test]
fn a_diff_is_a_patch() {
    let shell = with_plans("--all-columns");
    shell.write("new.csv", "tenant,user,plan\nab,c,five\nz,z,six\n");
    shell.ok("fks-build --key tenant --key user --all-columns new.csv new.idx");
    shell.run("fks diff --json out.idx new.idx > patch").exits(1);
    shell.ok(r#"grep -c '"key":{"tenant":"z","user":"z"}' patch"#).prints("1\n");
    shell.ok("fks update out.idx patch && fks diff out.idx new.idx").prints("");
}

#[test]
fn a_missing_part_stops_a_build_and_is_absent_as_a_query() {
    let shell = with_plans("--all-columns");
    shell
        .write("null.jsonl", "{\"tenant\":\"a\",\"user\":null}\n")
        .write("few.jsonl", "{\"tenant\":\"a\"}\n");
    shell.write("null.csv", "tenant,user\na,\n");
    for name in ["null.jsonl", "few.jsonl", "null.csv"] {
        shell.fails(&format!("fks-build --key tenant --key user {name} bad.idx"), &["user", name]);
    }
    for name in ["null.jsonl", "null.csv"] {
        shell
            .run(&format!("fks filter -c out.idx {name}"))
            .exits(1)
            .prints("0\n")
            .says(&["warning"]);
    }
    shell.run("fks get out.idx a").exits(1).says(&["warning", "has 1 part, and needs 2", "tab"]);
    shell.run(r"fks get --strict out.idx $'a\tbc\td'").exits(2).says(&["has 3 parts"]);
}

#[test]
fn each_part_has_its_own_type() {
    let shell = Shell::new();
    shell.write("in.csv", "host,port\nExample.ORG,080\n");
    shell.ok("fks-build --key host --key port --key-type domain --key-type u64 in.csv out.idx");
    shell.ok(r"fks get out.idx $'example.org.\t80'").prints("0\n");
    shell
        .ok("fks dump --format jsonl out.idx")
        .prints("{\"id\":0,\"key\":{\"host\":\"example.org\",\"port\":80}}\n");
    shell.ok("fks info out.idx | grep -c -e 'host  *domain' -e 'port  *u64'").prints("2\n");
    shell.run(r"fks get out.idx $'example.org\thttp'").exits(1).says(&["warning", "http"]);
    let three = "--key-type u64 ".repeat(3);
    shell
        .fails(&format!("fks-build --key host --key port {three} in.csv bad.idx"), &["--key-type"]);
    shell.fails("fks-build --key host --key host in.csv bad.idx", &["host"]);
    shell.fails(r"fks get --longest out.idx $'example.org\t80'", &["composite"]);
    shell.fails("fks scan out.idx in.csv", &["composite"]);
}

#[test]
fn a_tab_at_the_end_of_a_line_stands_beside_an_empty_part() {
    let shell = Shell::new();
    shell.write("in.csv", "a,b\n\"\",x\nx,\"\"\nx,y\n");
    shell.ok("fks-build --key a --key b in.csv out.idx");
    shell.ok("fks dump out.idx | fks get out.idx").prints("0\n1\n2\n");
    shell.ok(r"fks get out.idx $'\tx' $' x \t y '").prints("0\n2\n");
    shell.run(r"printf '\tx\ty\n' | fks get out.idx").exits(1).says(&["has 3 parts"]);
    shell.ok("fks dump --format jsonl out.idx | fks-build --key a --key b - again.idx");
    shell.ok(r"fks update again.idx --delete <(printf 'x\t\nx\ty\n') && fks dump --format csv again.idx").prints("\"\",x\n");
}

#[test]
fn a_part_that_was_respelt_gets_a_warning() {
    let shell = Shell::new();
    shell.write("in.csv", "tenant,user\nacme,7\n");
    shell.ok("fks-build --key tenant --key user in.csv out.idx");
    let ask = |record: &str| shell.write("q.jsonl", record).run("fks filter out.idx q.jsonl");
    ask(r#"{"tenant":"acme","user":7.0}"#).exits(1).says(&["\"user\" is not all digits"]);
    shell.ok("fks-build --raw --key tenant --key user in.csv exact.idx");
    shell.run(r"fks get exact.idx $'acme \t7'").exits(1).says(&["white space around a part"]);
    shell.run(r"fks get exact.idx $'other \t8'").exits(1).silent();
    ask("{\"user\":7}\n{\"tenant\":\"acme\",\"user\":7}")
        .exits(0)
        .says(&["\"tenant\" is null or missing"]);

    shell.write("empty.csv", "tenant,user\n\"\",8\n").ok("fks update --strict out.idx empty.csv");
    shell.write("padded.jsonl", r#"{"tenant":" a","user":9}"#);
    shell.fails("fks update --strict out.idx padded.jsonl", &["no longer trim"]);
}

#[test]
fn a_dump_is_not_misread_in_silence() {
    let shell = Shell::new();
    shell
        .write("in.tsv", "v\ta\tb\n")
        .ok("fks-build --no-header --key 2 --key 3 --value 1 in.tsv out.idx");
    shell.fails(
        "fks dump out.idx > d.tsv && fks update --strict out.idx d.tsv",
        &["puts them first"],
    );

    shell
        .write("in.csv", "id,value,n\n7,a,1\n")
        .ok("fks-build --key id --key value --value n in.csv out.idx");
    shell
        .ok("fks dump --format jsonl out.idx > d.jsonl && fks filter -c out.idx d.jsonl")
        .prints("1\n");
    shell.fails("fks-build --strict d.jsonl again.idx", &["name each part with --key"]);
}

/// fks 0.2 would call a manifest damaged that had an unknown key type and no unknown feature.
#[test]
fn a_set_s_manifest_has_a_feature_for_them() {
    let shell = Shell::new();
    shell.write("in.csv", "a,b\nx,y\n");
    shell.ok(
        "fks-build --key a --key b --shards 2 in.csv two; fks-build --key a --shards 2 in.csv one",
    );
    assert_eq!(["one/manifest", "two/manifest"].map(|it| shell.read(it)[10]), [0, 0b1_0010]);
}

#[test]
fn the_parts_of_a_key_on_a_line_are_trimmed_unless_it_is_raw() {
    let shell = Shell::new();
    shell.write("in.csv", "k,l\na,b\n").write("trimmed", "c \t d\n").write("raw", "e \t f\n");
    shell.ok("fks-build --key k --key l in.csv out");
    shell.ok("fks update out --format lines trimmed && fks update out --format lines --raw raw");
    shell.ok("fks dump --format jsonl out | cut -d , -f 2-").prints(concat!(
        r#""key":{"k":"a","l":"b"}}"#,
        "\n",
        r#""key":{"k":"c","l":"d"}}"#,
        "\n",
        r#""key":{"k":"e ","l":" f"}}"#,
        "\n"
    ));
}
