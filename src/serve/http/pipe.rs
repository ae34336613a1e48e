//! Lets hyper read and write HTTP without a socket or a runtime. A session gives it bytes, polls it until
//! nothing more happens, and takes its requests and its output.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Wake, Waker};

use hyper::body::Incoming;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};

use crate::parallel::lock;

/// The most bytes of a request's line and headers.
const MAX_HEAD: usize = 1 << 15;

/// What passes between a session and hyper.
#[derive(Default)]
pub(super) struct Ends {
    /// Bytes from the client, and how many of them hyper has read.
    pub(super) input: Vec<u8>,
    pub(super) read: usize,
    pub(super) output: Vec<u8>,
    pub(super) request: Option<Request<Incoming>>,
    pub(super) response: Option<Response<String>>,
}

#[derive(Default)]
struct Shared {
    ends: Mutex<Ends>,
    is_woken: AtomicBool,
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, Relaxed);
    }
}

struct Io(Arc<Shared>);

impl Read for Io {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        mut buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        let Ends { input, read, .. } = &mut *lock(&self.0.ends);
        let len = buffer.remaining().min(input.len() - *read);
        buffer.put_slice(&input[*read..][..len]);
        *read += len;
        if len == 0 { Poll::Pending } else { Poll::Ready(Ok(())) }
    }
}

impl Write for Io {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let output = &mut lock(&self.0.ends).output;
        output.try_reserve_exact(bytes.len())?;
        output.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

pub(super) struct Pipe {
    shared: Arc<Shared>,
    connection: Pin<Box<dyn Future<Output = hyper::Result<()>> + Send>>,
    pub(super) waker: Waker,
}

impl Pipe {
    pub(super) fn new() -> Self {
        let shared = Arc::new(Shared::default());
        let own = shared.clone();
        let service = service_fn(move |request| {
            let own = own.clone();
            lock(&own.ends).request = Some(request);
            poll_fn(move |_| {
                lock(&own.ends)
                    .response
                    .take()
                    .map_or(Poll::Pending, |it| Poll::Ready(Ok::<_, Infallible>(it)))
            })
        });
        let mut options = http1::Builder::new();
        // With `writev`, hyper keeps no copy of a response's body.
        options.max_buf_size(MAX_HEAD).max_header_size(MAX_HEAD).writev(true).half_close(true);
        let connection = Box::pin(options.serve_connection(Io(shared.clone()), service));
        Self { waker: shared.clone().into(), shared, connection }
    }

    pub(super) fn ends(&self) -> MutexGuard<'_, Ends> {
        lock(&self.shared.ends)
    }

    /// Lets hyper work. It is ready once the connection is to be closed.
    pub(super) fn poll(&mut self) -> Poll<hyper::Result<()>> {
        self.shared.is_woken.store(false, Relaxed);
        self.connection.as_mut().poll(&mut Context::from_waker(&self.waker))
    }

    /// Whether hyper has more to do.
    pub(super) fn is_woken(&self) -> bool {
        self.shared.is_woken.load(Relaxed)
    }
}
