//! What the targets for the protocols of `fks serve` share.

use std::sync::LazyLock;

use fks::internal::Offline;
use fks::{BuildOptions, Column, ColumnType, Duplicates, KeyType, Schema};

/// One server without a password, and one with `p`. Their indexes are `b`, `r`, `l` and `d`.
static SERVERS: LazyLock<[Offline; 2]> = LazyLock::new(|| {
    let dir = tempfile::tempdir().unwrap();
    let paths = ["b", "r", "l", "d"].map(|name| dir.path().join(name));
    let mut bytes = BuildOptions::new().create(&paths[0]).unwrap();
    bytes.insert_value("a", "\r\n+\"\0,").unwrap();
    bytes.insert_value("b", [b'x'; 900]).unwrap();
    let schema =
        Schema::new([Column::new("a", ColumnType::Text), Column::new("b", ColumnType::U8)])
            .unwrap();
    let mut rows =
        BuildOptions::new().key_type(KeyType::U64).schema(schema).create(&paths[1]).unwrap();
    rows.insert_row(1u64.to_le_bytes(), &["\r\n".into(), fks::Cell::Null]).unwrap();
    let mut lists = BuildOptions::new().duplicates(Duplicates::All).create(&paths[2]).unwrap();
    lists.insert_value("a", "1").unwrap();
    lists.insert_value("a", [0xff]).unwrap();
    let mut domains = BuildOptions::new().key_type(KeyType::Domain).create(&paths[3]).unwrap();
    domains.insert("a.b").unwrap();
    for builder in [bytes, rows, lists, domains] {
        builder.finish().unwrap();
    }
    let password = dir.path().join("password");
    std::fs::write(&password, "p").unwrap();
    [None, Some(password)].map(|password| Offline::new(&paths, "d", password).unwrap())
});

/// The replies to an input as a whole, and in pieces. Its first byte chooses the server and their length.
pub fn exchange(protocol: usize, data: &[u8]) -> Option<[Vec<u8>; 2]> {
    let (&mode, input) = data.split_first()?;
    let server = &SERVERS[usize::from(mode & 1)];
    Some([
        server.exchange(protocol, [input]),
        server.exchange(protocol, input.chunks(1 + usize::from(mode >> 1))),
    ])
}
