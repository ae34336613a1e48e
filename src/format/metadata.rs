//! Names and texts: those that the user gave, in the `metadata` section, and those that say how the
//! input was read, in the `provenance` section.

use std::collections::BTreeMap;

use super::strings::{self, Strings};

/// The name in `provenance` that lets a column have more codes than usual.
pub(crate) const MANY_CODES: &str = "many-codes";

pub(crate) type Metadata = BTreeMap<String, String>;

pub(crate) fn encode(metadata: &Metadata) -> Vec<u8> {
    let mut bytes = (metadata.len() as u32).to_le_bytes().to_vec();
    for (name, text) in metadata {
        strings::push(&mut bytes, name);
        strings::push(&mut bytes, text);
    }
    bytes
}

pub(crate) fn decode(section: &[u8]) -> Option<Metadata> {
    let mut strings = Strings(section);
    (0..strings.number()?).map(|_| Some((strings.text()?.into(), strings.text()?.into()))).collect()
}
