//! The changes between two indexes as an iterator. The library calls back with each, so it runs on
//! a thread of its own, a few blocks ahead of the caller.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use fks::{Change, Error, PassOptions, ReadableIndex, ShardedIndex};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::opened::Opened;
use crate::reader::Reader;
use crate::watch::POLL;

const KEYS_PER_BLOCK: usize = 1024;

enum Message {
    Keys(Vec<Vec<u8>>),
    End(fks::Result<()>),
}

/// Gives the fields of an `fks.Change` for each key that differs.
#[pyclass(module = "fks._fks")]
pub struct Changes {
    old: Arc<Opened>,
    new: Arc<Opened>,
    /// `None` once it is over.
    messages: Mutex<Option<Receiver<Message>>>,
    keys: std::vec::IntoIter<Vec<u8>>,
    cancel: Arc<AtomicBool>,
}

#[pyfunction]
pub fn diff(old: &Reader, new: &Reader) -> PyResult<Changes> {
    let (old, new, cancel) = (old.share()?, new.share()?, Arc::<AtomicBool>::default());
    let (sender, receiver) = mpsc::sync_channel(2);
    let (indexes, flag) = ([old.index.clone(), new.index.clone()], cancel.clone());
    thread::Builder::new().spawn(move || {
        let outcome = send_keys(&indexes, PassOptions::new().cancel_flag(flag), &sender);
        // Nobody is listening if the iterator was dropped.
        let _ = sender.send(Message::End(outcome));
    })?;
    Ok(Changes { old, new, messages: Some(receiver).into(), keys: Default::default(), cancel })
}

fn send_keys(
    [old, new]: &[ShardedIndex; 2],
    options: &PassOptions,
    sender: &SyncSender<Message>,
) -> fks::Result<()> {
    let send = |keys| sender.send(Message::Keys(keys)).map_err(|_| Error::Cancelled);
    let mut keys = Vec::new();
    old.diff(new, options, |change| {
        let (Change::Added(entry) | Change::Removed(entry) | Change::Changed { new: entry, .. }) =
            change;
        keys.push(entry.key().to_vec());
        if keys.len() == KEYS_PER_BLOCK { send(std::mem::take(&mut keys)) } else { Ok(()) }
    })?;
    send(keys)
}

impl Changes {
    fn next_key(&mut self, py: Python<'_>) -> PyResult<Option<Vec<u8>>> {
        let messages = self.messages.get_mut().unwrap_or_else(PoisonError::into_inner);
        loop {
            if let Some(key) = self.keys.next() {
                return Ok(Some(key));
            }
            let Some(receiver) = messages else { return Ok(None) };
            match py.detach(move || receiver.recv_timeout(POLL)) {
                Ok(Message::Keys(keys)) => self.keys = keys.into_iter(),
                Ok(Message::End(outcome)) => {
                    *messages = None;
                    outcome.map_err(raise)?;
                }
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the comparison stopped before its end"));
                }
            }
        }
    }
}

#[pymethods]
impl Changes {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(key) = self.next_key(py)? else { return Ok(None) };
        let as_lists = self.old.has_lists || self.new.has_lists;
        let value = |side: &Arc<Opened>| match side.index.get(&key).map_err(raise)? {
            None => Ok(None),
            Some(_) if !side.index.has_values() => Ok(Some(py.None().into_bound(py))),
            Some(entry) if as_lists => side.values(py, entry)?.into_bound_py_any(py).map(Some),
            Some(entry) => side.value(py, entry).map(Some),
        };
        let (old, new) = (value(&self.old)?, value(&self.new)?);
        let (kind, side) = match (&old, &new) {
            (None, _) => ("added", &self.new),
            (_, None) => ("removed", &self.old),
            _ => ("changed", &self.new),
        };
        (kind, side.style.key(py, &key)?, old, new).into_bound_py_any(py).map(Some)
    }
}

impl Drop for Changes {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}
