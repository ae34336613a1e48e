//! Listeners and streams, over TCP or Unix sockets.

use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;

use mio::event::Source;
use mio::net::{TcpListener, TcpStream};
#[cfg(unix)]
use mio::net::{UnixListener, UnixStream};
use socket2::SockRef;

use super::Endpoint;
use crate::problem::{Outcome, problem};
use crate::serve::Protocol;

/// So many connections may wait to be accepted.
const BACKLOG: i32 = 4096;

pub(super) trait Stream: Read + Write + Source + Send {
    /// Tells the client that nothing more will come.
    fn end_output(&self) -> io::Result<()>;

    /// The bytes that have been written, and that would be lost if the connection were reset now.
    fn in_transit(&self) -> usize {
        0
    }
}

impl Stream for TcpStream {
    #[cfg(target_os = "linux")]
    fn in_transit(&self) -> usize {
        crate::sys::unacknowledged_bytes(std::os::fd::AsFd::as_fd(self))
    }

    fn end_output(&self) -> io::Result<()> {
        self.shutdown(Shutdown::Write)
    }
}

#[cfg(unix)]
impl Stream for UnixStream {
    fn end_output(&self) -> io::Result<()> {
        self.shutdown(Shutdown::Write)
    }
}

pub(super) trait Socket: Source {
    fn next(&self) -> io::Result<Box<dyn Stream>>;
}

impl Socket for TcpListener {
    fn next(&self) -> io::Result<Box<dyn Stream>> {
        let (stream, _) = self.accept()?;
        // These fail only if the client has gone already, which the first read finds out.
        let _ = stream.set_nodelay(true).and_then(|()| SockRef::from(&stream).set_keepalive(true));
        Ok(Box::new(stream))
    }
}

#[cfg(unix)]
impl Socket for UnixListener {
    fn next(&self) -> io::Result<Box<dyn Stream>> {
        Ok(Box::new(self.accept()?.0))
    }
}

pub(in crate::serve) struct Listener {
    pub(super) protocol: Protocol,
    /// With the port that the system has chosen, if 0 was asked for.
    pub(super) endpoint: Endpoint,
    pub(super) socket: Box<dyn Socket>,
    file: Option<(u64, u64)>,
}

/// The device and the inode of a Unix socket.
fn file_of(endpoint: &Endpoint) -> Option<(u64, u64)> {
    match endpoint {
        #[cfg(unix)]
        Endpoint::Unix(path) => {
            use std::os::unix::fs::MetadataExt;
            path.symlink_metadata().ok().map(|found| (found.dev(), found.ino()))
        }
        _ => None,
    }
}

impl Listener {
    pub(in crate::serve) fn bind(protocol: Protocol, endpoint: &Endpoint) -> Outcome<Self> {
        let (endpoint, socket) = bind(endpoint).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => problem!(Options => "cannot listen on {}, since that is in use; stop the program that has it, or give another address", endpoint),
            _ => problem!(Options => "cannot listen on {}: {}", endpoint, error),
        })?;
        Ok(Self { file: file_of(&endpoint), protocol, endpoint, socket })
    }
}

fn bind(endpoint: &Endpoint) -> io::Result<(Endpoint, Box<dyn Socket>)> {
    match endpoint {
        Endpoint::Tcp(address) => {
            let socket = TcpListener::bind(*address)?;
            SockRef::from(&socket).listen(BACKLOG)?;
            Ok((Endpoint::Tcp(socket.local_addr()?), Box::new(socket)))
        }
        #[cfg(unix)]
        Endpoint::Unix(path) => {
            use std::os::unix::fs::FileTypeExt;
            // A server that was killed leaves its socket behind. Any other file stays.
            if path.symlink_metadata().is_ok_and(|it| it.file_type().is_socket())
                && UnixStream::connect(path)
                    .is_err_and(|it| it.kind() == ErrorKind::ConnectionRefused)
            {
                std::fs::remove_file(path)?;
            }
            Ok((endpoint.clone(), Box::new(UnixListener::bind(path)?)))
        }
        #[cfg(not(unix))]
        Endpoint::Unix(_) => Err(ErrorKind::Unsupported.into()),
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // The next server may have put its own socket there already.
        if let Endpoint::Unix(path) = &self.endpoint
            && file_of(&self.endpoint) == self.file
        {
            let _ = std::fs::remove_file(path);
        }
    }
}
