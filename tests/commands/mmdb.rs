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

/// A shell with `in.mmdb`, in which the addresses from 0.0.0.0 up have these records.
fn with_records(records: &[Vec<u8>]) -> Shell {
    let (shell, mut database) = (Shell::new(), Database::new());
    for (number, record) in records.iter().enumerate() {
        let record = database.record(record.clone());
        database.link(number as u128, 128, record);
    }
    shell.write("in.mmdb", database.bytes());
    shell
}

/// The column `v` of `in.mmdb` has this type, and a lookup of each record gives its cell.
#[track_caller]
fn assert_column(values: &[Vec<u8>], column_type: &str, cells: &[&str]) {
    let shell = with_records(&Vec::from_iter(values.iter().map(|it| map(&[("v", it.clone())]))));
    shell.ok("fks-build in.mmdb out");
    assert_eq!(columns(&shell), [format!("v:{column_type}")]);
    for (number, cell) in cells.iter().enumerate() {
        shell.ok(&format!("fks get out 0.0.0.{number}")).prints(format!("{cell}\n"));
    }
}

/// Each column of the index `out`, as `NAME:TYPE`.
fn columns(shell: &Shell) -> Vec<String> {
    let index = fks::OpenOptions::new().encoded_values(true).open(shell.path("out")).unwrap();
    let columns = index.schema().unwrap().columns().iter();
    columns.map(|it| format!("{}:{}", it.name(), it.column_type())).collect()
}

/// A map of any size, whose values have the names `n0`, `n1` and so on.
fn wide(values: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let named = |(at, value)| [text(&format!("n{at}")), value].concat();
    let fields = Vec::from_iter(values.into_iter().enumerate().map(named));
    match fields.len().checked_sub(285) {
        Some(more) => [&[7 << 5 | 30][..], &(more as u16).to_be_bytes(), &fields.concat()].concat(),
        None => field(7, fields.len(), &fields.concat()),
    }
}

fn numbered(numbers: std::ops::Range<u32>) -> Vec<u8> {
    wide(numbers.map(u32))
}

#[test]
fn a_column_of_numbers_gets_a_type_that_holds_them_all() {
    let (short, long) = (|| field(5, 2, &[0xff; 2]), || field(9, 8, &[0xff; 8]));
    let (negative, half) = (|| field(8, 4, &[0xff; 4]), field(15, 4, &0.5f32.to_be_bytes()));
    let most = "18446744073709551615";
    assert_column(&[short(), short()], "u16", &["65535"]);
    assert_column(&[short(), u32(70_000)], "u32", &["65535", "70000"]);
    assert_column(&[u32(1), long()], "u64", &["1", most]);
    assert_column(&[u32(u32::MAX), negative()], "i64", &["4294967295", "-1"]);
    assert_column(&[half, u32(u32::MAX)], "f64", &["0.5", "4294967295.0"]);
    assert_column(&[long(), negative()], "decimal(38,0)", &[most, "-1"]);
}

#[test]
fn the_members_of_lists_and_maps_get_types_that_hold_them_all() {
    let (a, b) = (|it| ("a", it), |it| ("b", it));
    let negative = || field(8, 4, &[0xff; 4]);
    assert_column(&[list(&[u32(1)]), list(&[negative()])], "list(i64)", &["[1]", "[-1]"]);
    assert_column(&[list(&[u32(1), list(&[])])], "list(text)", &[r#"["1","[]"]"#]);
    assert_column(&[map(&[])], "map(text,text)", &["{}"]);
    assert_column(&[map(&[a(u32(1)), b(u32(2))])], "struct(a:u32,b:u32)", &[r#"{"a":1,"b":2}"#]);
    // A map that lacks a name does not gain it, if the values have one type.
    let (both, one) = (map(&[a(u32(1)), b(u32(2))]), map(&[a(u32(3))]));
    assert_column(
        &[both.clone(), one.clone()],
        "map(text,u32)",
        &[r#"{"a":1,"b":2}"#, r#"{"a":3}"#],
    );
    let signed = map(&[a(negative()), b(negative())]);
    assert_column(&[both, one.clone(), signed], "map(text,i64)", &[]);
    let mixed = map(&[a(list(&[])), b(u32(2))]);
    assert_column(
        &[one, mixed],
        "struct(a:text,b:u32)",
        &[r#"{"a":"3","b":null}"#, r#"{"a":"[]","b":2}"#],
    );
}

#[test]
fn the_last_of_many_records_counts_towards_the_type() {
    // Each record has 8 bytes, so the last lies a multiple of 64 bytes after the first.
    let mut values = vec![u32(1); 64];
    values.push(text("four"));
    assert_column(&values, "text", &["1"]);
}

#[test]
fn maps_with_over_256_names_between_them_are_no_struct() {
    let shell = with_records(&[map(&[("v", numbered(0..256))])]);
    shell.ok("fks-build --column v.n255 in.mmdb out && fks get out 0.0.0.0").prints("255\n");
    assert_column(&[numbered(0..257)], "map(text,u32)", &[]);
    assert_column(&[numbered(0..300)], "map(text,u32)", &[]);
    let negative = map(&[("a", field(8, 4, &[0xff; 4]))]);
    assert_column(&[numbered(0..257), negative.clone()], "map(text,i64)", &[]);
    let within = map(&[("w", numbered(0..257))]);
    assert_column(&[list(&[numbered(0..257), numbered(1..258)])], "list(map(text,u32))", &[]);
    assert_column(&[within, map(&[("w", negative)])], "struct(w:map(text,i64))", &[]);
    // As a struct's fields, the text would leave the numbers as they are.
    let (full, extra) = (|| numbered(0..256), || map(&[("a", text("x"))]));
    assert_column(&[full(), extra()], "map(text,text)", &[]);
    assert_column(&[list(&[full(), extra()])], "list(map(text,text))", &[]);
    assert_column(&[list(&[full()]), list(&[extra()])], "list(map(text,text))", &[]);
}

#[test]
fn a_record_with_more_fields_than_an_index_has_columns_is_one_map() {
    for (fields, count) in [(4095, 4095), (4096, 1)] {
        let shell = with_records(&[numbered(0..fields)]);
        shell.ok("fks-build in.mmdb out");
        assert_eq!(columns(&shell).len(), count);
    }
}

#[test]
fn what_lies_deeper_than_a_type_may_go_is_kept_as_text() {
    type Wrap = fn(Vec<u8>) -> Vec<u8>;
    let kinds: [(Wrap, &str); 2] =
        [(|it| list(&[it]), "list("), (|it| map(&[("a", it)]), "struct(a:")];
    for (wrap, opening) in kinds {
        // The record itself is the first of 32 levels.
        let nested = |levels| (0..levels).fold(u32(7), |it, _| wrap(it));
        let around = |inner| format!("{}{inner}{}", opening.repeat(31), ")".repeat(31));
        assert_column(&[nested(31)], &around("u32"), &[]);
        assert_column(&[nested(32)], &around("text"), &[]);
    }
}

#[test]
fn columns_are_numbered_from_the_network() {
    let shell = with_records(&[map(&[("a", text("x")), ("b", text("y"))])]);
    shell.ok("fks-build --value 2 in.mmdb out && fks get out 0.0.0.0").prints("x\n");
    shell.ok("fks-build --value 3 in.mmdb out && fks get out 0.0.0.0").prints("y\n");
}

#[test]
fn a_database_is_refused_after_a_table_whose_types_are_still_open() {
    let shell = with_records(&[map(&[("a", text("x"))])]);
    shell.write("in.csv", "k,a\n0.0.0.9,y\n");
    shell.fails("fks-build --all-columns in.csv in.mmdb out", &["must have addresses"]);
}

#[test]
fn ranges_may_follow_a_database() {
    let shell = with_records(&[map(&[("a", text("x"))])]);
    shell.write("more.csv", "network,a\n0.0.0.5-0.0.0.9,y\n");
    shell.ok("fks-build --value a in.mmdb more.csv out");
    shell.ok("fks get --longest out 0.0.0.0 0.0.0.5 0.0.0.9").prints("x\ny\ny\n");
}

#[test]
fn a_map_lacks_its_names_in_a_record_that_lacks_a_column_too() {
    let (both, one) = (map(&[("a", u32(1)), ("b", u32(2))]), map(&[("a", u32(3))]));
    let shell = with_records(&[map(&[("v", both), ("w", u32(4))]), map(&[("v", one)])]);
    shell.ok("fks-build --column v in.mmdb out && fks get out 0.0.0.1").prints("{\"a\":3}\n");
}

#[test]
fn the_limit_on_a_structs_names_holds_within_any_record() {
    let (full, extra) = (|| numbered(0..256), || map(&[("a", text("x"))]));
    let among = |count: usize, first| wide([vec![first], vec![map(&[]); count - 1]].concat());
    let (lists, maps) = ("value:list(map(text,text))", "value:map(text,map(text,text))");
    for (records, column) in [
        (vec![list(&[full(), extra()])], lists),
        (vec![list(&[full()]), list(&[extra()])], lists),
        (vec![among(4096, full()), among(4096, extra())], maps),
    ] {
        let shell = with_records(&records);
        shell.ok("fks-build in.mmdb out");
        assert_eq!(columns(&shell), [column]);
    }
    assert_column(&[among(257, full()), among(257, extra())], "map(text,map(text,text))", &[]);
}

#[test]
fn a_path_may_choose_among_thousands_of_members() {
    let shell = with_records(&[wide(vec![numbered(0..256); 20])]);
    shell.ok("fks-build --value n9.n99 in.mmdb out && fks get out 0.0.0.0").prints("99\n");
}
