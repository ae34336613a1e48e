//! MaxMind databases. `python/tests/test_feeds.py` compares a real one with MaxMind's own reader.

use crate::mmdb_writer::{Child, Database, field, list, map, text, u32};
use crate::shell::Shell;

const V6: u128 = 0x2001_0db8 << 96;

/// A shell with `lands.mmdb`.
fn lands() -> Shell {
    let mut database = Database::new();
    let land = |code: &str, names: &[(&str, Vec<u8>)]| {
        map(&[("iso_code", text(code)), ("names", map(names))])
    };
    let poland = map(&[
        ("country", land("PL", &[("en", text("Poland")), ("de", text("Polen"))])),
        ("parts", list(&[text("MZ")])),
    ]);
    let (poland, peru) = (
        database.record(poland),
        database.record(map(&[("country", land("PE", &[("en", text("Peru"))]))])),
    );
    let ipv4 = database.link(0, 97, peru);
    database.link(0xc000_0200, 120, poland);
    database.link(V6, 32, poland);
    database.link(0x2002 << 112, 16, Child::Node(ipv4));
    database.link(0xffff << 32, 96, Child::Node(ipv4));
    let shell = Shell::new();
    shell.write("lands.mmdb", database.bytes());
    shell
}

#[test]
fn each_network_gets_its_record_as_typed_columns() {
    let shell = lands();
    let types = "country:struct(iso_code:text,names:map(text,text)), parts:list(text)";
    shell.ok("fks-build --strict lands.mmdb out").says(&["3 keys", types, "6to4"]);
    shell.ok("fks get --longest --json out ::ffff:192.0.2.7 | cut -d , -f 2,4-").prints(
        r#""match":"192.0.2.0/24","value":{"country":{"iso_code":"PL","names":{"en":"Poland","de":"Polen"}},"parts":["MZ"]}}"#.to_owned() + "\n",
    );
    shell.ok("gzip < lands.mmdb | fks-build --format mmdb - piped; cmp out piped");
    shell.ok("fks-build --shards 2 lands.mmdb set; fks diff out set");
}

#[test]
fn a_path_chooses_a_column_or_the_value() {
    let shell = lands();
    let dump = |flags: &str| {
        shell.ok(&format!("fks-build {flags} lands.mmdb out; fks dump --format csv out"))
    };
    dump(
        "--column country.iso_code --column country.names.de --column parts.0 --source-column from",
    )
    .prints(
        "network,country.iso_code,country.names.de,parts.0,from\n0.0.0.0/1,PE,,,lands.mmdb\n\
         192.0.2.0/24,PL,Polen,MZ,lands.mmdb\n2001:db8::/32,PL,Polen,MZ,lands.mmdb\n",
    );
    shell.ok("fks update out lands.mmdb").says(&["0 added and 0 deleted"]).never_says("warning");
    dump("--value country.iso_code").prints("0.0.0.0/1,PE\n192.0.2.0/24,PL\n2001:db8::/32,PL\n");
    shell.ok("fks update out lands.mmdb").says(&["0 added and 0 deleted"]);
    shell.fails("fks-build --column country.code lands.mmdb out", &["no column", "country.code"]);
    shell.fails(
        "fks-build --column country.iso_code:u8 lands.mmdb out",
        &["lands.mmdb", "PE", "u8"],
    );
    shell.fails("fks-build --key country lands.mmdb out", &["its networks"]);
    shell.fails("fks filter --format mmdb out lands.mmdb", &["only fks-build"]);
}

#[test]
fn records_that_differ_in_type_lose_nothing() {
    let (shell, mut database) = (Shell::new(), Database::new());
    let (negative, huge) = (field(8, 4, &(-7i32).to_be_bytes()), field(10, 16, &[0xff; 16]));
    let first = [
        ("a", u32(1)),
        ("b", u32(2)),
        ("c", huge),
        ("d", field(15, 4, &0.1f32.to_be_bytes())),
        ("e", field(4, 1, &[0xff])),
    ];
    let second =
        [("a", negative), ("b", list(&[field(14, 1, &[])])), ("network", field(9, 8, &[0xff; 8]))];
    for (number, record) in [map(&first), map(&second)].into_iter().enumerate() {
        let record = database.record(record);
        database.link(number as u128, 128, record);
    }
    shell.write("odd.mmdb", database.bytes()).ok("fks-build odd.mmdb out; fks dump --format tsv out").prints(format!(
        "_network\ta\tb\tc\td\te\tnetwork\n0.0.0.0\t1\t2\t{}\t0.1\t\\xff\t\n0.0.0.1\t-7\t[true]\t\t\t\t{}\n",
        u128::MAX,
        u64::MAX
    ));
}

/// A shell with `many.mmdb`, whose networks share so many long records.
fn many(networks: usize, records: usize) -> Shell {
    let (shell, mut database) = (Shell::new(), Database::new());
    let records = Vec::from_iter(
        (0..records).map(|it| database.record(map(&[("city", text(&format!("{it:0100}")))]))),
    );
    (0..networks).for_each(|it| _ = database.link(it as u128, 128, records[it % records.len()]));
    shell.write("many.mmdb", database.bytes());
    shell
}

#[test]
fn networks_that_share_a_record_do_not_each_pay_for_it_even_after_an_update() {
    let shell = many(300_000, 70_000);
    let is_small = || assert!(shell.read("out").len() < 300_000 * 20 + 70_000 * 110);
    shell.ok("fks-build many.mmdb out; fks verify out");
    is_small();
    shell.ok("fks update out --format csv <<< $'network,city\\n9.9.9.9,new'; fks verify out");
    is_small();
    shell.ok("fks get out 9.9.9.9 0.1.17.111").prints(format!("new\n{:0100}\n", 69_999));
}

#[test]
#[ignore = "slow"]
fn ten_times_a_city_database_s_networks_keep_to_the_budget() {
    many(34_000_000, 70_000).ok(
        "ulimit -d 262144; fks-build --memory 128M --threads 2 many.mmdb out; fks get out 2.0.0.0",
    );
}

#[test]
fn a_damaged_database_is_an_error() {
    let shell = lands();
    let whole = shell.read("lands.mmdb");
    for len in [0, 100, whole.len() - 1] {
        shell
            .write("cut.mmdb", &whole[..len])
            .fails("fks-build cut.mmdb out", &["cut.mmdb", "MaxMind"]);
    }
    let mut endless = Database::new();
    endless.nodes = (1..100).map(|next| [Child::Node(next); 2]).chain([[Child::None; 2]]).collect();
    shell
        .write("bad.mmdb", endless.bytes())
        .fails("fks-build bad.mmdb out", &["far more networks"]);
    assert!(!shell.path("out").exists());
}

#[test]
fn a_record_that_has_all_of_ipv4_keeps_its_other_networks() {
    for prefix in [1, 64, 96] {
        let mut database = Database::new();
        let record = database.record(map(&[("1", text("one")), ("b", field(4, 1, &[255]))]));
        database.link(0, prefix, record);
        database.link(0xfc00 << 112, 7, record);
        let shell = Shell::new();
        shell
            .write("in.mmdb", database.bytes())
            .ok("fks-build --all-columns --column b:text in.mmdb out");
        shell.ok("fks get --longest out 192.0.2.1 fc00::1").prints("one\t\\xff\none\t\\xff\n");
        shell.fails("fks-build --column network in.mmdb out", &["the keys"]);
    }
}
