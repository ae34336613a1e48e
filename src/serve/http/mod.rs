//! HTTP/1.1, with JSON for keys. hyper parses the requests and writes the responses, through `pipe`.

mod guard;
mod keys;
mod pipe;
mod routes;
mod run;

use std::mem::swap;
use std::pin::Pin;
use std::task::{Context, Poll};

use hyper::body::{Body, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Request, Response, StatusCode};

use super::Server;
use super::batch::RunLimit;
use super::buffer::Buffer;
use super::session::{Session, Turn, request_too_long};
use crate::problem::{Problem, problem};
use crate::render::json_string;
use pipe::Pipe;
use routes::{Answer, Route, bad};
use run::{Ahead, Run};

const JSON: &str = "application/json";
/// hyper is given at most so many bytes at a time.
const PIECE: usize = 1 << 13;

type Refusal = (StatusCode, Problem);

/// What hyper does next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Waits,
    Works,
    Replies,
}

pub(super) struct Http {
    pipe: Pipe,
    is_tcp: bool,
    /// Whether there is a password, and no request has had it yet.
    awaits_password: bool,
    /// The request whose body is coming, and that body so far.
    reading: Option<(Route, Incoming)>,
    body: Buffer,
    /// How much hyper has still to read of a body whose length is known.
    body_left: usize,
    /// Whether bytes have come since the last reply.
    has_begun: bool,
    run_limit: RunLimit,
}

impl Session for Http {
    fn serve(&mut self, input: &[u8], turn: &mut Turn<'_>) -> usize {
        let mut taken = 0;
        while !turn.closes && !turn.replies.are_enough() {
            if !self.has_begun {
                // Blank lines may stand between requests. hyper would take them for the start of one.
                taken += input[taken..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
            }
            let rest = &input[taken..];
            let run = if self.has_begun { None } else { Run::at(rest, self.run_limit, turn) };
            let read = match run {
                Some(run) => self.answer_run(&run, rest, turn),
                None => self.answer_next(rest, None, turn),
            };
            taken += read;
            if read == 0 || taken == input.len() {
                break;
            }
        }
        taken
    }

    fn is_amid_request(&self) -> bool {
        self.has_begun
    }

    fn awaits_password(&self) -> bool {
        self.awaits_password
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
            awaits_password: server.password.is_some(),
            reading: None,
            body: Buffer::new(&server.budget),
            body_left: 0,
            has_begun: false,
            run_limit: RunLimit::MAX,
        }
    }

    /// Answers requests for as long as they are the run's, and says how long they were.
    fn answer_run(&mut self, run: &Run, input: &[u8], turn: &mut Turn<'_>) -> usize {
        let (mut ahead, mut taken) = (run.ahead(turn.counters), 0);
        for left in (0..run.len()).rev() {
            taken += self.answer_next(&input[taken..], Some(&mut ahead), turn);
            if ahead.len() != left || turn.closes || turn.replies.are_enough() {
                break;
            }
        }
        self.run_limit.adjust(run.len() - ahead.len(), run.len());
        taken
    }

    /// Feeds hyper until it has written one reply or needs more input, and says how much it has read.
    fn answer_next(
        &mut self,
        input: &[u8],
        mut ahead: Option<&mut Ahead<'_>>,
        turn: &mut Turn<'_>,
    ) -> usize {
        let (mut taken, mut has_answered, mut step) = (0, false, Step::Waits);
        loop {
            let is_fed = step == Step::Waits && !has_answered;
            let piece = if is_fed { self.next_piece(&input[taken..]) } else { &[] };
            let read;
            (read, step) = self.advance(piece, ahead.as_deref_mut(), turn);
            taken += read;
            has_answered |= step == Step::Replies;
            if turn.closes || step == Step::Waits && (has_answered || is_fed && read == 0) {
                return taken;
            }
        }
    }

    /// The input up to the next place where a request could end. hyper would keep any more to itself, and the
    /// connection would then seem to be between requests.
    fn next_piece<'i>(&self, input: &'i [u8]) -> &'i [u8] {
        let input = &input[..input.len().min(PIECE)];
        if self.body_left > 0 {
            return &input[..input.len().min(self.body_left)];
        }
        let ends_blank_line =
            |&end: &usize| matches!(input[..end], [] | [b'\r'] | [.., b'\n'] | [.., b'\n', b'\r']);
        memchr::memchr_iter(b'\n', input).find(ends_blank_line).map_or(input, |end| &input[..=end])
    }

    /// Lets hyper work once, and answers any request that it gives. It says how much of the input hyper has read.
    fn advance(
        &mut self,
        input: &[u8],
        ahead: Option<&mut Ahead<'_>>,
        turn: &mut Turn<'_>,
    ) -> (usize, Step) {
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
            (std::mem::take(&mut ends.read), ends.request.take())
        };
        self.has_begun |= read > 0;
        self.body_left = self.body_left.saturating_sub(read);
        if let Poll::Ready(outcome) = polled {
            turn.closes = true;
            if outcome.is_err() {
                turn.errors += 1;
                turn.give_up();
            }
            return (read, Step::Waits);
        }
        let begun = request.map_or(Ok(()), |request| self.begin(request, turn));
        let Some(answer) = begun.and_then(|()| self.read_body(ahead, turn)).transpose() else {
            return (read, if self.pipe.is_woken() { Step::Works } else { Step::Waits });
        };
        self.pipe.ends().response = Some(response(answer, self.awaits_password, turn));
        (self.reading, self.has_begun) = (None, false);
        self.body.clear(0);
        (read, Step::Replies)
    }

    /// Checks a request by its head, before any of its body is asked for.
    fn begin(&mut self, request: Request<Incoming>, turn: &Turn<'_>) -> Result<(), Refusal> {
        let ((head, body), most) = (request.into_parts(), turn.server.limits.request_bytes);
        self.body_left = body.size_hint().lower().try_into().unwrap_or(usize::MAX);
        self.awaits_password &= !guard::check(&head, turn.server, self.is_tcp)?;
        let route = Route::of(&head, turn)?;
        if self.body_left > most {
            return Err(bad(request_too_long(most)));
        }
        self.reading = Some((route, body));
        Ok(())
    }

    /// Takes what has come of the body, and gives the answer once that is all.
    fn read_body(
        &mut self,
        ahead: Option<&mut Ahead<'_>>,
        turn: &mut Turn<'_>,
    ) -> Result<Option<Answer>, Refusal> {
        let Some((route, body)) = &mut self.reading else { return Ok(None) };
        let most = turn.server.limits.request_bytes;
        if !matches!(route, Route::Batch(_)) {
            return route.answer(&[], ahead, turn).map(Some);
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
        route.answer(&self.body.bytes, None, turn).map(Some)
    }
}

/// A client that has not given the password `is_stranger`, and may not keep its connection.
fn response(
    answer: Result<Answer, Refusal>,
    is_stranger: bool,
    turn: &mut Turn<'_>,
) -> Response<String> {
    let (status, form, body) = answer
        .unwrap_or_else(|(status, problem)| (status, JSON, error_body(&turn.report(&problem))));
    turn.requests += 1;
    let body = String::from_utf8(body);
    let status = if body.is_ok() { status } else { StatusCode::INTERNAL_SERVER_ERROR };
    let mut response = Response::new(body.unwrap_or_default());
    *response.status_mut() = status;
    let mut add =
        |name, value| _ = response.headers_mut().insert(name, HeaderValue::from_static(value));
    add(header::CONTENT_TYPE, form);
    add(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    add(HeaderName::from_static("cross-origin-resource-policy"), "same-origin");
    // A cache could otherwise keep a 404 after the key has been added.
    add(header::CACHE_CONTROL, "no-store");
    match status {
        StatusCode::UNAUTHORIZED => add(header::WWW_AUTHENTICATE, "Bearer"),
        StatusCode::METHOD_NOT_ALLOWED => add(header::ALLOW, "GET, HEAD, POST"),
        _ => {}
    }
    if is_stranger || matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) {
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
