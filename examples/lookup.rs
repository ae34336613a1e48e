//! Builds a small index, then reads it in each way: `cargo run --example lookup`.

use fks::{BuildOptions, Index};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("fruit.idx");

    let mut builder = BuildOptions::new().reverse(true).create(&path)?;
    for (fruit, colour) in [("apple", "red"), ("pear", "green"), ("plum", "purple")] {
        builder.insert_value(fruit, colour)?;
    }
    let report = builder.finish()?;
    println!("{} keys in {} bytes", report.keys, report.stats.file_bytes);

    let index = Index::open(&path)?;
    if let Some(pear) = index.get("pear")? {
        println!("pear has id {} and is {}", pear.id(), pear.value().escape_ascii());
    }
    if let Some(entry) = index.get_by_id(2)? {
        println!("id 2 is {}", entry.key().escape_ascii());
    }

    // For more than a few keys, a batch is several times as fast as a loop.
    let queries = ["plum", "kiwi", "apple"];
    for (key, found) in queries.iter().zip(index.get_many(queries)) {
        println!("{key}: {:?}", found?.map(|entry| entry.id()));
    }
    Ok(())
}
