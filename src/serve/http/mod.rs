//! HTTP/1.1, with JSON for keys. hyper has the framing, through `pipe`.

mod guard;
mod keys;
mod pipe;
mod routes;

use std::mem::swap;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};

use hyper::body::{Body, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Request, Response, StatusCode};

use super::Server;
use super::buffer::Buffer;
use super::session::{Session, Turn, request_too_long};
use crate::problem::{Problem, problem};
use crate::render::json_string;
use pipe::Pipe;
use routes::{Answer, Route, bad};

const JSON: &str = "application/json";
/// hyper is given at most so many bytes at a time.
const PIECE: usize = 1 << 13;

type Refusal = (StatusCode, Problem);

pub(super) struct Http {
    pipe: Pipe,
    is_tcp: bool,
    /// The request whose body is coming, and that body so far.
    reading: Option<(Route, Incoming)>,
    body: Buffer,
    /// Whether bytes have come since the last reply.
    has_begun: bool,
}

impl Session for Http {
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        let mut taken = 0;
        loop {
            let (read, is_idle) = self.advance(&input[taken..input.len().min(taken + PIECE)], turn);
            taken += read;
            if turn.closes || is_idle && read == 0 || turn.replies.are_enough() && is_idle {
                return taken;
            }
        }
    }

    fn is_waiting(&self) -> bool {
        self.has_begun
    }

    fn held(&self) -> usize {
        self.body.bytes.len()
    }
}

impl Http {
    pub(super) fn new(server: &Server, is_tcp: bool) -> Self {
        Self {
            pipe: Pipe::new(),
            is_tcp,
            reading: None,
            body: Buffer::new(&server.budget),
            has_begun: false,
        }
    }

    /// Lets hyper work once, and answers any request that it gives. It says how much of the input hyper has
    /// read, and whether all is done that can be without more.
    fn advance(&mut self, input: &[u8], turn: &mut Turn<'_>) -> (usize, bool) {
        {
            let mut ends = self.pipe.ends();
            ends.input.extend_from_slice(input);
            swap(&mut ends.output, turn.replies.bytes());
        }
        let polled = self.pipe.poll();
        let (read, request) = {
            let mut ends = self.pipe.ends();
            swap(&mut ends.output, turn.replies.bytes());
            ends.input.clear();
            let request = ends.request.take_if(|_| !turn.replies.are_enough());
            (std::mem::take(&mut ends.read), request)
        };
        self.has_begun |= read > 0;
        if let Poll::Ready(outcome) = polled {
            let failed = u64::from(outcome.is_err());
            (turn.requests, turn.errors, turn.closes) =
                (turn.requests + failed, turn.errors + failed, true);
            return (read, true);
        }
        let begun = request.map_or(Ok(()), |request| self.begin(request, turn));
        let Some(answer) = begun.and_then(|()| self.read_body(turn)).transpose() else {
            return (read, !self.pipe.is_woken());
        };
        self.pipe.ends().response = Some(response(answer, turn));
        (self.reading, self.has_begun) = (None, false);
        self.body.clear(0);
        (read, false)
    }

    /// Judges a request by its head, before any of its body is asked for.
    fn begin(&mut self, request: Request<Incoming>, turn: &Turn<'_>) -> Result<(), Refusal> {
        let ((head, body), most) = (request.into_parts(), turn.server.limits.request_bytes);
        guard::check(&head, turn.server, self.is_tcp)?;
        let route = Route::of(&head, turn)?;
        if body.size_hint().lower() > most as u64 {
            return Err(bad(request_too_long(most)));
        }
        self.reading = Some((route, body));
        Ok(())
    }

    /// Takes what has come of the body, and gives the answer once that is all.
    fn read_body(&mut self, turn: &mut Turn<'_>) -> Result<Option<Answer>, Refusal> {
        let Some((route, body)) = &mut self.reading else { return Ok(None) };
        let most = turn.server.limits.request_bytes;
        if !matches!(route, Route::Batch(_)) {
            return route.answer(&[], turn).map(Some);
        }
        loop {
            let frame = match Pin::new(&mut *body)
                .poll_frame(&mut Context::from_waker(&self.pipe.waker))
            {
                Poll::Pending => return Ok(None),
                Poll::Ready(None) => break,
                Poll::Ready(Some(frame)) => frame
                    .map_err(|_| bad(problem!(Unreadable => "the body's chunks are damaged")))?,
            };
            let bytes = frame.data_ref().map_or(&[][..], |data| data);
            if self.body.bytes.len() + bytes.len() > most {
                return Err(bad(request_too_long(most)));
            }
            self.body.append(bytes).map_err(bad)?;
        }
        route.answer(&self.body.bytes, turn).map(Some)
    }
}

fn response(answer: Result<Answer, Refusal>, turn: &mut Turn<'_>) -> Response<String> {
    let (status, form, body) = answer
        .unwrap_or_else(|(status, problem)| (status, JSON, error_body(&turn.blame(&problem))));
    turn.requests += 1;
    let mut response = Response::new(String::from_utf8(body).unwrap_or_default());
    *response.status_mut() = status;
    let mut add =
        |name, value| _ = response.headers_mut().insert(name, HeaderValue::from_static(value));
    add(header::CONTENT_TYPE, form);
    add(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    // A cache could otherwise keep a 404 after the key has been added.
    add(header::CACHE_CONTROL, "no-store");
    match status {
        StatusCode::UNAUTHORIZED => add(header::WWW_AUTHENTICATE, "Bearer"),
        StatusCode::METHOD_NOT_ALLOWED => add(header::ALLOW, "GET, HEAD, POST"),
        _ => {}
    }
    if turn.server.stop.load(Relaxed)
        || matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)
    {
        add(header::CONNECTION, "close");
    }
    response
}

fn error_body(reason: &str) -> Vec<u8> {
    let mut body = Vec::from(br#"{"error":"#);
    json_string(&mut body, reason);
    body.extend_from_slice(b"}\n");
    body
}

pub(super) fn refusal(reason: &str) -> Vec<u8> {
    let body = error_body(reason);
    let head = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: {JSON}\r\ncontent-length: {}\r\nconnection: close\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), &body].concat()
}
