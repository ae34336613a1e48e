//! What the subcommands share on the command line and in their output.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;
use tempfile::TempDir;

#[derive(clap::Args)]
pub struct Files {
    /// Where to build the indexes, which are deleted afterwards [default: the temporary directory]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Also write the results as JSON
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
}

impl Files {
    /// A private directory that is removed when dropped.
    pub fn scratch(&self) -> Result<TempDir> {
        let dir = self.dir.clone().unwrap_or_else(std::env::temp_dir);
        TempDir::with_prefix_in("fks-peers-", &dir)
            .with_context(|| format!("cannot write in {}: choose another --dir", dir.display()))
    }

    pub fn write_json(&self, results: &impl Serialize) -> Result<()> {
        write_if_asked(&self.json, || {
            serde_json::to_string_pretty(results).expect("plain data") + "\n"
        })
    }
}

pub fn write_if_asked(path: &Option<PathBuf>, text: impl FnOnce() -> String) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    fs::write(path, text()).with_context(|| format!("cannot write {}", path.display()))
}

/// Parses `5000`, `200k`, `10M` or `1e9`. Ids are 32 bits wide.
pub fn parse_count(text: &str) -> Result<usize, String> {
    parse_scaled(text, 1000.0)
        .filter(|&count| count <= u32::MAX.into())
        .map(|count| count as usize)
        .ok_or_else(|| "expected a count from 1 to 2^32 - 1, such as 5000, 200k, 10M or 1e9".into())
}

/// Parses `256M` or `2G`, in powers of 1024.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
    parse_scaled(text, 1024.0).ok_or_else(|| "expected a size such as 256M or 2G".into())
}

fn parse_scaled(text: &str, base: f64) -> Option<u64> {
    let text = text.replace('_', "").to_ascii_lowercase();
    let (number, power) = ['k', 'm', 'g']
        .into_iter()
        .zip(1..)
        .find_map(|(suffix, power)| Some((text.strip_suffix(suffix)?, power)))
        .unwrap_or((&text, 0));
    let value = number.parse::<f64>().ok()? * base.powi(power);
    (value >= 1.0 && value.is_finite()).then_some(value.round() as u64)
}

/// Prints a Markdown table whose first `text_columns` are aligned left and the others right.
pub fn print_table(header: &[&str], text_columns: usize, rows: &[Vec<String>]) {
    let header: Vec<String> = header.iter().map(|&name| name.into()).collect();
    let width = |column: usize| {
        let cells = rows.iter().chain([&header]).map(|row| row[column].chars().count());
        cells.fold(3, usize::max)
    };
    let print_row = |row: &[String]| {
        for (column, cell) in row.iter().enumerate() {
            if column < text_columns {
                print!("| {cell:<0$} ", width(column));
            } else {
                print!("| {cell:>0$} ", width(column));
            }
        }
        println!("|");
    };
    let rule =
        |column| "-".repeat(width(column) - 1) + if column < text_columns { "-" } else { ":" };
    print_row(&header);
    print_row(&(0..header.len()).map(rule).collect::<Vec<_>>());
    rows.iter().for_each(|row| print_row(row));
    println!();
}

/// About three significant digits, or nothing for a figure that does not apply.
pub fn figure(value: impl Into<Option<f64>>) -> String {
    let Some(value) = value.into() else {
        return String::new();
    };
    let decimals = [99.95, 9.995, 0.1].iter().filter(|&&limit| value.abs() < limit).count();
    format!("{value:.decimals$}")
}

pub fn percent(share: f64) -> String {
    format!("{:.0}%", share * 100.0)
}

/// `4327699` as `4,327,699`.
pub fn grouped(number: usize) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
