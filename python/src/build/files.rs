//! Files as the input of a build or an update, read as the commands read them.

use std::ffi::CString;
use std::path::PathBuf;

use fks::BuildReport;
use fks::internal::{self, ColumnChoice, Delimiter, Failure, InputColumn};
use fks::internal::{LoadOptions, Notices, ReadOptions, Target};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::options::Options;
use crate::errors::{conflict, raise};
use crate::names;

/// The fields of `fks._files.ReadOptions`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    key: Option<Named>,
    value: Option<Named>,
    columns: Vec<String>,
    all_columns: bool,
    format: Option<String>,
    header: Option<bool>,
    delimiter: Option<String>,
    quotes: Option<bool>,
    escapes: bool,
    ragged: bool,
    encoding: Option<String>,
    comment: Option<String>,
    raw: bool,
    null: bool,
}

#[derive(FromPyObject)]
enum Named {
    Name(String),
    Number(usize),
}

impl Named {
    fn column(self) -> Result<InputColumn, String> {
        match self {
            Self::Name(name) => Ok(InputColumn::named(&name)),
            Self::Number(number) => InputColumn::parse(&number.to_string()),
        }
    }
}

impl Reading {
    fn for_library(self) -> PyResult<LoadOptions> {
        let of = |name| move |why| PyValueError::new_err(format!("{name} is not valid: {why}"));
        let encoding = self.encoding.as_deref().map(internal::encoding);
        let delimiter = self.delimiter.as_deref().map(Delimiter::parse);
        let read = ReadOptions {
            format: self.format.map(|name| names::option("format", &name)).transpose()?,
            key: self.key.map(Named::column).transpose().map_err(of("key"))?,
            header: self.header == Some(true),
            no_header: self.header == Some(false),
            delimiter: delimiter.transpose().map_err(of("delimiter"))?,
            quotes: self.quotes == Some(true),
            no_quotes: self.quotes == Some(false),
            escapes: self.escapes,
            ragged: self.ragged,
            encoding: encoding.transpose().map_err(of("encoding"))?,
            comment: self.comment.filter(|prefix| !prefix.is_empty()),
            raw: self.raw,
            null: self.null,
        };
        let columns = self.columns.iter().map(|name| name.parse::<ColumnChoice>());
        Ok(LoadOptions {
            read,
            value: self.value.map(Named::column).transpose().map_err(of("value"))?,
            columns: columns.collect::<Result<_, _>>().map_err(of("columns"))?,
            all_columns: self.all_columns,
            ..LoadOptions::default()
        })
    }
}

/// Writes `path` from some files, with all that is in the index `old` if one is given, less the keys
/// in the files `delete`.
#[pyfunction]
pub fn load<'py>(
    py: Python<'py>,
    inputs: Vec<PathBuf>,
    path: PathBuf,
    old: Option<PathBuf>,
    delete: Vec<PathBuf>,
    reading: Reading,
    mut given: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let (build, watch, progress) = given.for_library()?;
    let options = LoadOptions {
        build,
        key_type: given.key_type.as_deref().map(names::key_type).transpose()?,
        duplicates: given.duplicates.map(|rule| names::option("duplicates", &rule)).transpose()?,
        memory: given.memory,
        threads: given.threads,
        progress,
        cancel: Some(watch.cancel.clone()),
        ..reading.for_library()?
    };
    let (loaded, notices) = watch.run(py, move || {
        let target = match &old {
            Some(index) => Target::Update { index, output: &path, delete: &delete },
            None => Target::Create(&path),
        };
        let mut notices = Notices::default();
        Ok((internal::load(&inputs, target, &options, &mut notices), notices))
    })?;
    // Before publishing, so that a caller who makes warnings errors keeps the old index.
    let warned = notices.warnings.iter().try_for_each(|warning| {
        let message = CString::new(warning.replace('\0', "\\0"))?;
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, 3)
    });
    if let Err(error) = warned {
        py.detach(|| drop(loaded));
        return Err(error);
    }
    let log = py.import("logging")?.call_method1("getLogger", ("fks",))?;
    for remark in notices.remarks {
        log.call_method1("info", ("%s", remark))?;
    }
    let loaded = loaded.map_err(|failure| explain(py, failure))?;
    let report: BuildReport = match watch.run(py, || Ok(loaded.publish()))? {
        Ok(report) => report,
        Err(failure) => {
            return Err(match *failure {
                (fks::Error::Conflict { key, key_type, .. }, Some(problem)) => {
                    let advice = "set duplicates to first or last to keep one, or to all";
                    conflict(format!("{problem}; {advice}"), &key, key_type)
                }
                (error, _) => raise(error),
            });
        }
    };
    super::report(py, &report)
}

fn explain(py: Python<'_>, failure: Failure) -> PyErr {
    match failure {
        Failure::Library(error) => raise(error),
        Failure::ClosedPipe => std::io::Error::from(std::io::ErrorKind::BrokenPipe).into(),
        Failure::Message(message) => {
            let names_flag = message.contains(" --");
            let error = PyValueError::new_err(message);
            if names_flag {
                let note = "flags are keyword arguments here: --key-type ip is key_type=\"ip\", \
                            --no-header is header=False, and --column is columns=[...]";
                let _ = error.add_note(py, note);
            }
            error
        }
    }
}
