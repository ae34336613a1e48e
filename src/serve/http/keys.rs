//! The keys in the body of a request: a JSON array of strings and numbers.

use std::borrow::Cow;
use std::fmt;

use serde::Deserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::problem::{Outcome, problem};
use crate::serve::MAX_KEYS;
use crate::serve::session::too_many_keys;
use crate::text::escaped;

pub(super) fn parse(body: &[u8]) -> Outcome<Vec<Cow<'_, str>>> {
    let (mut json, mut keys) = (serde_json::Deserializer::from_slice(body), Vec::new());
    match json.deserialize_seq(Keys(&mut keys)).and_then(|()| json.end()) {
        _ if keys.len() > MAX_KEYS => Err(too_many_keys()),
        Ok(()) => Ok(keys),
        Err(error) => {
            let fault = String::from_iter(error.to_string().chars().take(200));
            Err(
                problem!(Unreadable => "the body is not a JSON array of keys: {}", escaped(fault.as_bytes())),
            )
        }
    }
}

struct Keys<'k, 'b>(&'k mut Vec<Cow<'b, str>>);

impl<'b> Visitor<'b> for Keys<'_, 'b> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'b>>(self, mut items: A) -> Result<(), A::Error> {
        while self.0.len() <= MAX_KEYS
            && let Some(item) = items.next_element::<&RawValue>()?
        {
            // A number is taken as it is written, so that none of its digits is lost.
            let text = item.get();
            self.0.push(match text.as_bytes() {
                [b'"', ..] if text.contains('\\') => {
                    serde_json::from_str::<String>(text).map_err(A::Error::custom)?.into()
                }
                [b'"', .., b'"'] => text[1..text.len() - 1].into(),
                [b'-' | b'0'..=b'9', ..] => text.into(),
                _ => return Err(A::Error::custom("each must be a string or a number")),
            });
        }
        Ok(())
    }
}
