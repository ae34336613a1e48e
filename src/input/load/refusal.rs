//! What to tell the user of a row that the builder would not take.

use super::Target;
use super::intake::Intake;
use crate::input::hosts::words;
use crate::input::signs::format_of_line;
use crate::input::{Failure, cells};
use crate::{Error, KeyBuffer, KeyType};

impl Intake<'_> {
    /// Says where a row is that the builder would not take, if the row is to blame.
    #[cold]
    pub(super) fn refusal(&self, error: Error, place: &str, is_first: bool) -> Failure {
        let is_update = matches!(self.target, Target::Update { .. });
        let advice = match &error {
            Error::InvalidKey { key, key_type: KeyType::U64 }
                if KeyType::I64.parse(key, &mut KeyBuffer::new()).is_ok() =>
            {
                "for negative numbers, build with --key-type i64"
            }
            Error::InvalidKey { key, .. }
                if matches!(words(key).nth(1), Some([b'#' | b';', ..])) =>
            {
                "to leave out the comment after it, give --delimiter whitespace --ragged --key 1"
            }
            Error::InvalidKey { key, key_type: KeyType::Hex }
                if [&b"SHA"[..], b"MD5", b"BLAKE"].iter().any(|name| key.starts_with(name)) =>
            {
                "give --header if it is one; a list of checksums needs each digest first, as sha256sum prints it without --tag"
            }
            Error::InvalidKey { .. } if is_first && is_update => {
                "give --header if it is one, --delimiter if a value follows it, or another --key"
            }
            Error::InvalidKey { .. } if is_first => {
                "give --header if it is one, --delimiter if a value follows it, or another --key or --key-type"
            }
            Error::InvalidKey { .. } if is_update => "mend the line",
            Error::InvalidKey { .. } => "mend the line, or give another --key-type",
            Error::InvalidCell { found, column_type, .. }
                if column_type == "text" && found.starts_with("the bytes") =>
            {
                "it is not UTF-8, so give --encoding, or build with --column NAME:bytes"
            }
            Error::InvalidCell { column_type, .. } => {
                let header = if is_first && self.may_be_header {
                    "give --header if it is one, "
                } else {
                    ""
                };
                let form = column_type.parse().map_or("", |it| cells::usual_form(&it));
                &format!("{header}mend the cell{form}, or build with another --column NAME:TYPE")
            }
            Error::KeyTooLong { .. } | Error::ValueTooLong { .. } => {
                return format!("{place}: {error}").into();
            }
            _ => return error.into(),
        };
        let advice = self.format_advice(&error).unwrap_or_else(|| advice.into());
        format!("{place}: {}; {advice}", error.problem()).into()
    }

    /// For a bad key that is a whole line of a format which was not named.
    fn format_advice(&self, error: &Error) -> Option<String> {
        let Error::InvalidKey { key, key_type } = error else { return None };
        let format = format_of_line(key, *key_type)?;
        Some(match self.is_deleting() {
            true => format!(
                "list the keys alone, or delete them with --format {format} in an update that has no INPUT"
            ),
            false => format!("give --format {format}, or mend the line"),
        })
    }
}
