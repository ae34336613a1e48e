//! What the commands print: answers, messages and progress.

pub(super) mod keys;
pub(super) mod messages;
pub(super) mod output;
pub(super) mod progress;
pub(super) mod wording;
