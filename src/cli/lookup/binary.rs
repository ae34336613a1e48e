//! `fks get --binary`: one value, with nothing before or after it.

use std::io::{self, IsTerminal};

use crate::cli::print::output;
use crate::problem::Outcome;
use crate::render::ValuePrinter;
use crate::text::{counted, quoted};
use crate::{Cell, ColumnType, Entry, KeyBuffer, KeyType, ShardedIndex};

/// Where an entry has the bytes to write.
pub(super) struct Binary {
    /// The position of a column of text or bytes, if the values are rows.
    column: Option<usize>,
    key_type: KeyType,
}

impl Binary {
    /// Fails unless there is one key, and the chosen columns give it one run of bytes.
    pub(super) fn new(index: &ShardedIndex, columns: &[String], keys: usize) -> Outcome<Self> {
        let refuse = |why: String| Err(why.into());
        if keys == 0 {
            return refuse("--binary does not read keys from standard input; give one KEY".into());
        } else if keys > 1 {
            let keys = counted(keys as u64, "key");
            return refuse(format!(
                "--binary would run the values of {keys} together; give one KEY, or --json"
            ));
        }
        let values = ValuePrinter::of_columns(index, columns)?;
        if !values.has_values() && !index.is_empty() {
            return refuse("this index has no values; leave out --binary".into());
        }
        let column = match values.columns() {
            [] => None,
            [only] => Some(only.position),
            several => {
                let columns = counted(several.len() as u64, "column");
                return refuse(format!(
                    "--binary cannot write a row of {columns}; choose one of text or bytes with --column"
                ));
            }
        };
        if let Some(column) = column.and_then(|at| index.schema()?.columns().get(at))
            && !matches!(column.column_type(), ColumnType::Text | ColumnType::Bytes)
        {
            let (name, column_type) = (quoted(column.name().as_bytes()), column.column_type());
            return refuse(format!(
                "the column {name} has the type {column_type}, and is neither text nor bytes; leave out --binary"
            ));
        }
        Ok(Self { column, key_type: index.key_type() })
    }

    pub(super) fn write(&self, entry: Entry<'_>) -> Outcome {
        let refuse = |why: &str| {
            let key = quoted(self.key_type.print(entry.key(), &mut KeyBuffer::new()));
            Err(format!("the key {key} has {why}").into())
        };
        if entry.values().nth(1).is_some() {
            return refuse("several values, and --binary writes only one; give --json");
        }
        match self.column.map(|at| entry.cell(at)).transpose()? {
            None => write_bytes(entry.read(&mut Vec::new())?),
            Some(Cell::Text(text)) => write_bytes(text.as_bytes()),
            Some(Cell::Bytes(bytes)) => write_bytes(&bytes),
            Some(_) => refuse("a null, which --binary would write as an empty value; give --json"),
        }
    }
}

/// A terminal gets only text, since it would act on other bytes.
fn write_bytes(bytes: &[u8]) -> Outcome {
    let is_control = |c: char| c.is_control() && !c.is_ascii_whitespace();
    let is_text = || str::from_utf8(bytes).is_ok_and(|text| !text.contains(is_control));
    if io::stdout().is_terminal() && !is_text() {
        return Err("the value is not text; send it to a file with > FILE".to_owned().into());
    }
    output::write(bytes)
}
