//! Reading on another thread, so that decompression runs beside the parsing.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, channel, sync_channel};
use std::thread;
use std::time::Duration;

use super::source::{Bytes, read_some};

const PIECE: usize = 1 << 17;
/// How many pieces may wait to be parsed.
const WAITING: usize = 3;
/// How often a reader that waits looks at its cancel flag.
const POLL: Duration = Duration::from_millis(50);

/// The same bytes, and an error at the same place among them. A wait for them fails once `cancel` is set.
pub(super) fn read_ahead(bytes: Bytes, cancel: Option<Arc<AtomicBool>>) -> Bytes {
    let (sender, pieces) = sync_channel(WAITING);
    // The bytes follow the thread, so that they are still here if there can be none.
    let (give, given) = channel();
    let spawned =
        thread::Builder::new().spawn(move || given.recv().map(|bytes| pump(bytes, &sender)));
    drop(spawned);
    match give.send(bytes) {
        Ok(()) => Box::new(Ahead { pieces: Some(pieces), piece: Cursor::default(), cancel }),
        Err(returned) => returned.0,
    }
}

/// Ends after an empty piece or an error, or once nobody takes them.
fn pump(mut bytes: Bytes, sender: &SyncSender<io::Result<Vec<u8>>>) {
    let mut buffer = vec![0; PIECE];
    loop {
        let read = read_some(&mut bytes, &mut buffer);
        let is_last = !matches!(read, Ok(1..));
        if sender.send(read.map(|len| buffer[..len].to_vec())).is_err() || is_last {
            return;
        }
    }
}

struct Ahead {
    /// `None` after the last.
    pieces: Option<Receiver<io::Result<Vec<u8>>>>,
    piece: Cursor<Vec<u8>>,
    cancel: Option<Arc<AtomicBool>>,
}

impl Ahead {
    fn wait(&self, pieces: &Receiver<io::Result<Vec<u8>>>) -> io::Result<Vec<u8>> {
        while !self.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            match pieces.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                // A thread that has died must not pass for the end of the input.
                piece => return piece.map_err(io::Error::other)?,
            }
        }
        Err(io::Error::other("cancelled"))
    }
}

impl Read for Ahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64
            && let Some(pieces) = &self.pieces
        {
            self.piece = Cursor::new(self.wait(pieces)?);
            if self.piece.get_ref().is_empty() {
                self.pieces = None;
            }
        }
        self.piece.read(buffer)
    }
}
