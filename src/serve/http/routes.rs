//! What each path gives.

use hyper::http::request::Parts;
use hyper::{Method, StatusCode};

use super::run::Ahead;
use super::{JSON, Refusal, keys};
use crate::arrow::Matching;
use crate::problem::{Kind, Outcome, Problem, bail, problem};
use crate::render::json_answer;
use crate::serve::batch::Answers;
use crate::serve::session::{Replies, Turn};
use crate::serve::tables::{Holds, Version};
use crate::serve::{Server, metrics};
use crate::text::{quoted, unescape_percent};

pub(super) enum Route {
    Health,
    Metrics,
    /// The number of an index, and a key.
    One(usize, Vec<u8>),
    Batch(usize),
}

/// A reply's status, type and body.
pub(super) type Answer = (StatusCode, &'static str, Vec<u8>);

pub(super) fn bad(problem: Problem) -> Refusal {
    let status = match problem.kind() {
        Kind::Limit => StatusCode::PAYLOAD_TOO_LARGE,
        Kind::Output => StatusCode::SERVICE_UNAVAILABLE,
        Kind::Library => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::BAD_REQUEST,
    };
    (status, problem)
}

impl Route {
    /// Only an absent key gets 404, so that no mistake in a URL can pass for one.
    pub(super) fn of(request: &Parts, turn: &Turn<'_>) -> Result<Self, Refusal> {
        let is_get = matches!(request.method, Method::GET | Method::HEAD);
        let route = match request.uri.path() {
            "/healthz" => Self::Health,
            "/metrics" => Self::Metrics,
            path => {
                Self::of_index(path, request.uri.query().is_some(), turn.server).map_err(bad)?
            }
        };
        match route {
            Self::Batch(_) if request.method == Method::POST => Ok(route),
            Self::Health | Self::Metrics | Self::One(..) if is_get => Ok(route),
            _ => Err((
                StatusCode::METHOD_NOT_ALLOWED,
                problem!(Query => "this server only reads; use GET /v1/NAME/KEY, or POST a JSON array of keys to /v1/NAME"),
            )),
        }
    }

    /// The route of a path that is to name an index.
    pub(super) fn of_index(path: &str, has_query: bool, server: &Server) -> Outcome<Self> {
        let Some(rest) = path.strip_prefix("/v1/") else {
            bail!(Query => "there is nothing at {}; use /v1/NAME/KEY, /v1/NAME, /metrics or /healthz", quoted(path.as_bytes()));
        };
        if has_query {
            bail!(Query => "the URL has a question mark; use /v1/NAME/KEY, and write one in a key as %3F");
        }
        let (name, key) =
            rest.split_once('/').map_or((rest, None), |(name, key)| (name, Some(key)));
        let table = server.table_named(name.as_bytes())?;
        match key.map(unescape_percent) {
            None => Ok(Self::Batch(table)),
            Some(Some(key)) if key.is_empty() => {
                bail!(Query => "the URL has no key after the name; use /v1/NAME/KEY")
            }
            Some(Some(key)) => Ok(Self::One(table, key)),
            Some(None) => {
                bail!(Query => "a percent sign in the URL lacks its two digits; write one in a key as %25")
            }
        }
    }

    /// `ahead` is the run that this request is expected to be the next of.
    pub(super) fn answer(
        &self,
        body: &[u8],
        ahead: Option<&mut Ahead<'_>>,
        turn: &mut Turn<'_>,
    ) -> Result<Answer, Refusal> {
        let start = turn.replies.bytes().len();
        turn.replies.begin();
        let status = match self {
            Self::Health => return Ok((StatusCode::OK, "text/plain", b"ok\n".into())),
            Self::Metrics => {
                let form = "application/openmetrics-text; version=1.0.0; charset=utf-8";
                return Ok((StatusCode::OK, form, metrics::exposition(turn.server).into()));
            }
            Self::One(table, key) => {
                let keys = [&key[..]].into_iter();
                let found = match ahead.and_then(|it| it.answers_for(*table, key)) {
                    Some(answers) => write(keys, answers, &turn.version(*table), &mut turn.replies),
                    None => look_up(*table, keys, turn),
                };
                found.map(|found| if found == 0 { StatusCode::NOT_FOUND } else { StatusCode::OK })
            }
            Self::Batch(table) => keys::parse(body).and_then(|keys| {
                turn.replies.bytes().push(b'[');
                look_up(*table, keys.iter().map(|key| key.as_bytes()), turn)?;
                turn.replies.bytes().push(b']');
                Ok(StatusCode::OK)
            }),
        };
        // The body was written among the replies to keep to their limits. hyper puts it back after its head.
        let status = status.map_err(bad).inspect_err(|_| turn.replies.bytes().truncate(start))?;
        turn.replies.bytes().push(b'\n');
        Ok((status, JSON, turn.replies.take_last().map_err(bad)?))
    }
}

fn look_up<'k>(
    table: usize,
    keys: impl Iterator<Item = &'k [u8]> + Clone,
    turn: &mut Turn<'_>,
) -> Outcome<usize> {
    let version = turn.version(table);
    turn.batch.clear();
    turn.batch.add(&version, keys.clone())?;
    let mut answers = turn.batch.answers(&version, &turn.counters.lookups[table]);
    write(keys, &mut answers, &version, &mut turn.replies)
}

/// Writes an object for each key, with commas between, and says how many were found.
fn write<'k>(
    keys: impl Iterator<Item = &'k [u8]>,
    answers: &mut Answers<'_>,
    version: &Version,
    replies: &mut Replies,
) -> Outcome<usize> {
    let mut values = (version.holds != Holds::Id).then(|| version.values.clone());
    let matched = (version.matching == Matching::Longest).then_some(version.key_type);
    let mut found = 0;
    for (number, key) in keys.enumerate() {
        let entry = answers.next()?;
        found += usize::from(entry.is_some());
        replies.reserve(key.len() + entry.map_or(0, |it| it.stored_len()))?;
        replies.bytes().extend((number > 0).then_some(b','));
        json_answer(replies.bytes(), version.cleaned(key), entry, matched, values.as_mut())?;
    }
    replies.reserve(2).map(|()| found)
}
