//! Who may ask: a client that has the password, and no web page.

use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hyper::StatusCode;
use hyper::header::{AUTHORIZATION, HOST, ORIGIN};
use hyper::http::request::Parts;

use super::Refusal;
use crate::problem::problem;
use crate::serve::Server;

/// Says whether the request has the password. `is_tcp` is whether a browser could have made the connection.
pub(super) fn check(request: &Parts, server: &Server, is_tcp: bool) -> Result<bool, Refusal> {
    let header = |name: &str| request.headers.get(name).map(|value| value.as_bytes());
    // Even the status of a reply would tell a page whether a key is there.
    if header(ORIGIN.as_str()).is_some() || header("sec-fetch-site").is_some_and(|it| it != b"none")
    {
        return Err((
            StatusCode::FORBIDDEN,
            problem!(Query => "a web page may not ask this server; ask it from your own server instead"),
        ));
    }
    let named = request.headers.get_all(HOST).iter().map(|value| value.to_str().ok());
    let mut hosts = named.chain(request.uri.host().map(Some));
    match &server.password {
        None if is_tcp && !hosts.all(|host| host.is_some_and(is_loopback)) => Err((
            StatusCode::FORBIDDEN,
            problem!(Query => "without a password, the header Host must be localhost, 127.0.0.1 or [::1]; send one of those, or start the server with {password-file}"),
        )),
        None => Ok(false),
        Some(password) => {
            let given = header(AUTHORIZATION.as_str()).and_then(password_in);
            let is_right = given.is_some_and(|it| password.is(&it));
            if is_right || request.uri.path() == "/healthz" {
                return Ok(is_right);
            }
            Err((
                StatusCode::UNAUTHORIZED,
                problem!(Query => "the password is missing or wrong; send the header Authorization: Bearer PASSWORD"),
            ))
        }
    }
}

/// The owner of any other name could point it at this machine, and a page of theirs could then read the
/// replies. To another address of this machine, such as 0.0.0.0, a browser sends no `Sec-Fetch-Site`.
fn is_loopback(host: &str) -> bool {
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.bytes().all(|it| it.is_ascii_digit()))
        .map_or(host, |(name, _)| name);
    name.eq_ignore_ascii_case("localhost")
        || name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// The token of `Bearer`, or the password of `Basic`, whose user does not matter.
fn password_in(authorization: &[u8]) -> Option<Vec<u8>> {
    let (scheme, rest) = authorization.split_at(memchr::memchr(b' ', authorization)?);
    if scheme.eq_ignore_ascii_case(b"bearer") {
        return Some(rest.trim_ascii().into());
    }
    let pair = STANDARD
        .decode(rest.trim_ascii())
        .ok()
        .filter(|_| scheme.eq_ignore_ascii_case(b"basic"))?;
    Some(pair[memchr::memchr(b':', &pair)? + 1..].into())
}
