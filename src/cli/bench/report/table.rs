//! Figures in aligned columns.

use serde_json::Value;

use super::{Format, string};

pub(super) struct Table<'a> {
    rows: Vec<&'a Value>,
    /// Two lines of heading, then a cell for each row. The first column has the rows' names.
    columns: Vec<Vec<String>>,
}

impl<'a> Table<'a> {
    pub(super) fn new(rows: Vec<&'a Value>) -> Self {
        let names = ["", ""].into_iter().chain(rows.iter().map(|row| string(&row["name"])));
        Self { columns: vec![names.map(str::to_owned).collect()], rows }
    }

    /// `field` is a path into each row, such as `throughput/0/threads`.
    pub(super) fn column(mut self, heading: [&str; 2], field: &str, format: Format) -> Self {
        let pointer = format!("/{field}");
        let cell = |row: &&Value| {
            row.pointer(&pointer).and_then(Value::as_f64).map_or_else(|| "-".into(), format)
        };
        let cells = heading.map(str::to_owned).into_iter().chain(self.rows.iter().map(cell));
        self.columns.push(cells.collect());
        self
    }

    pub(super) fn render(&self) -> String {
        let mut lines = vec![String::new(); 2 + self.rows.len()];
        for (number, column) in self.columns.iter().enumerate() {
            let width = column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(column) {
                *line += &match number {
                    0 => format!("{cell:width$}"),
                    _ => format!("  {cell:>width$}"),
                };
            }
        }
        lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
    }
}
