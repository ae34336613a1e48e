//! The library's errors, with advice in terms of the commands' flags.

use crate::{Error, ErrorKind};

pub(super) fn message(error: &Error) -> String {
    let advice = match (error.kind(), error) {
        (ErrorKind::NoReverseTable, _) => "build it with --reverse",
        (ErrorKind::TooLarge, _) => "split the index with --shards",
        (ErrorKind::NoHashFound, _) => "try --hash karp-rabin",
        (_, Error::IsDirectory { sharded: true, .. }) => {
            "it holds a sharded index, which --shards replaces"
        }
        _ => return error.to_string(),
    };
    format!("{}; {advice}", error.problem())
}

/// From outside, these take 64 GiB of disk and 256 TiB.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_a_limit_the_error_points_to_shards() {
        for error in [Error::TooManyKeys { keys: 1 << 32 }, Error::FileTooLarge { limit: 1 << 48 }]
        {
            assert!(message(&error).contains("--shards"));
        }
    }
}
