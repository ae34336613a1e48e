//! Iteration over an index's keys, values or items.

use std::sync::Arc;

use fks::Entry;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::opened::Opened;
use crate::reader::Reader;

type Boxed<'a> = Box<dyn Iterator<Item = fks::Result<Entry<'a>>> + Send + Sync + 'a>;

self_cell::self_cell! {
    struct Pass {
        owner: Arc<Opened>,
        #[not_covariant]
        dependent: Boxed,
    }
}

#[derive(Clone, Copy)]
pub enum Part {
    Key,
    Value,
    Item,
}

/// An iterator over an index, in the order of its file.
#[pyclass(module = "fks._fks")]
pub struct Entries {
    reader: Py<Reader>,
    part: Part,
    /// `None` once it is over, so that the map and its read-ahead are let go.
    pass: Option<Pass>,
}

impl Entries {
    pub fn new(reader: Bound<'_, Reader>, part: Part) -> PyResult<Self> {
        let pass = Pass::new(reader.get().share()?, |opened| Box::new(opened.index.iter()));
        Ok(Self { reader: reader.unbind(), part, pass: Some(pass) })
    }
}

#[pymethods]
impl Entries {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(pass) = &mut self.pass else { return Ok(None) };
        let reader = self.reader.get();
        reader.check_open()?;
        let opened = pass.borrow_owner().clone();
        let style = opened.style;
        let convert = |entry: fks::Result<Entry<'_>>| {
            let entry = entry.map_err(raise)?;
            match self.part {
                Part::Key => style.key(py, entry.key()),
                Part::Value => opened.value(py, entry),
                Part::Item => {
                    (style.key(py, entry.key())?, opened.value(py, entry)?).into_bound_py_any(py)
                }
            }
        };
        let next = pass.with_dependent_mut(|_, entries| entries.next().map(convert));
        if next.is_none() {
            self.pass = None;
        }
        next.transpose()
    }
}
