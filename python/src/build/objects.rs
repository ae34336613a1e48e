//! Python objects as the input of a build. They are copied a block at a time, so that they can be
//! inserted without the interpreter lock.

use arrow_array::builder::LargeBinaryBuilder;
use fks::internal::ingest::{RangeKey, parse_range};
use fks::{KeyBuffer, KeyType};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyList, PyTuple};

use super::job::Job;
use super::rows::Rows;
use crate::cell::Cell;
use crate::column::{BLOCK, Packer};
use crate::errors::{at_item, raise};
use crate::parts;

/// Objects are handed over once they amount to this many bytes.
const BLOCK_BYTES: usize = 1 << 20;

struct Block<'py> {
    keys: Packer,
    values: LargeBinaryBuilder,
    /// `None` unless the values are rows.
    rows: Option<Rows<'py>>,
}

impl Job {
    /// Takes keys, or pairs of a key and a value. If they `are_chosen`, they come from a table.
    pub fn add_objects(&mut self, items: &Bound<'_, PyAny>, are_chosen: bool) -> PyResult<()> {
        let py = items.py();
        self.release_held(py)?;
        let rows = self.intake.fitter().map(|fitter| Rows::new(py, fitter.schema()));
        let mut block = Block { keys: Packer::default(), values: LargeBinaryBuilder::new(), rows };
        static ITEMS_VIEW: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let are_pairs =
            items.is_instance(ITEMS_VIEW.import(py, "collections.abc", "ItemsView")?)?;
        for item in items.try_iter()? {
            self.check_is_table(are_chosen)?;
            let number = self.intake.items() + block.keys.len() as u64;
            if let Err(error) = self.pack(&item?, are_pairs, &mut block) {
                let is_of_item = error.is_instance_of::<PyValueError>(py)
                    || error.is_instance_of::<PyTypeError>(py);
                if !is_of_item || !self.intake.skips_invalid() {
                    return Err(at_item(error, number));
                }
                // The items before it keep their numbers, and what was packed of it is dropped.
                self.hand_over(py, &mut block)?;
                let reason = error.value(py).to_string();
                self.take(py, |intake| intake.skip_item(&reason))?;
            }
            let bytes = block.keys.bytes.values_slice().len() + block.values.values_slice().len();
            if block.keys.len() == BLOCK || bytes >= BLOCK_BYTES {
                self.hand_over(py, &mut block)?;
            }
        }
        self.hand_over(py, &mut block)
    }

    fn hand_over(&mut self, py: Python<'_>, block: &mut Block<'_>) -> PyResult<()> {
        let (keys, values) = (block.keys.finish(), block.values.finish());
        self.take(py, |intake| intake.insert_values(&keys, &values))
    }

    /// An item that `is_of_mapping` is a pair, whatever it looks like.
    fn pack<'py>(
        &mut self,
        item: &Bound<'py, PyAny>,
        is_of_mapping: bool,
        block: &mut Block<'py>,
    ) -> PyResult<()> {
        let is_pair = item.is_instance_of::<PyTuple>() || item.is_instance_of::<PyList>();
        // Where keys are tuples, a pair starts with one.
        let is_key = || {
            !is_of_mapping
                && self.intake.key_parts().is_some()
                && item.get_item(0).is_ok_and(|it| !it.is_instance_of::<PyTuple>())
        };
        if !is_pair || self.intake.is_deleting() || is_key() {
            block.values.append_null();
            return self.pack_key(item, &mut block.keys);
        } else if item.len()? != 2 {
            return Err(PyTypeError::new_err("expected a key, or a pair of key and value"));
        }
        let value = item.get_item(1)?;
        match &mut block.rows {
            Some(rows) => block.values.append_value(rows.make(&value, &mut self.intake)?),
            None => block.values.append_option(Cell::of(&value, &mut Vec::new())?.value()?),
        }
        self.pack_key(&item.get_item(0)?, &mut block.keys)
    }

    /// An object must have the Python type that a lookup of it would need.
    fn pack_key(&mut self, key: &Bound<'_, PyAny>, keys: &mut Packer) -> PyResult<()> {
        let mut copy = Vec::new();
        let key = Cell::of(key, &mut copy)?;
        if let Cell::Parts(first) = key
            && self.intake.awaits_keys()
            && self.intake.key_parts().is_none()
        {
            self.intake
                .settle_parts(parts::suited(first)?)
                .map_err(|problem| self.explain(&problem))?;
        }
        let key_type =
            self.intake.admit_keys(key.form()).map_err(|problem| self.explain(&problem))?;
        if let Some(own) = self.intake.key_parts() {
            keys.bytes
                .append_value(parts::stored(key, own, &mut KeyBuffer::new())?.map_err(raise)?);
            return Ok(());
        }
        match key.check(key_type)? {
            Cell::Int(i128::MAX) => {
                return Err(PyValueError::new_err("an int key needs over 64 bits"));
            }
            // The intake decides whether a negative one may make the keys signed.
            Cell::Int(number) => keys.integers.push(Some(number)),
            Cell::Text(Some(text)) if key_type == KeyType::Ip => match parse_range(text) {
                Some(range) => keys.bytes.append_value(range.map_err(|it| self.explain(&it))?),
                None => keys.bytes.append_value(key.valid_key(key_type)?),
            },
            Cell::Bytes(bytes)
                if key_type == KeyType::Ip && bytes.len() == size_of::<RangeKey>() =>
            {
                return Err(PyValueError::new_err(
                    "an address has 4 or 16 bytes, and this key has 32",
                ));
            }
            _ => keys.bytes.append_value(key.valid_key(key_type)?),
        }
        Ok(())
    }
}
