//! Keys as text and as JSON. A composite key comes apart wherever the output has room for that.

use super::output::Output;
use crate::key::composite::stored_parts;
use crate::problem::{Outcome, bail};
use crate::render::{json_string, json_text};
use crate::text::quoted;
use crate::{KeyBuffer, KeyParts, KeyType, ShardedIndex};

pub(crate) struct KeyPrinter {
    key_type: KeyType,
    parts: Option<KeyParts>,
    text: KeyBuffer,
}

impl KeyPrinter {
    pub(crate) fn new(index: &ShardedIndex) -> Self {
        Self {
            key_type: index.key_type(),
            parts: index.key_parts().cloned(),
            text: KeyBuffer::new(),
        }
    }

    /// The names of the parts, if there are any.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().flat_map(KeyParts::iter).map(|(name, _)| name)
    }

    /// A stored key as one text, with tabs between any parts. It fails if a part has one of its own.
    #[inline]
    pub(crate) fn text<'a>(&'a mut self, key: &'a [u8]) -> Outcome<&'a [u8]> {
        let text = self.key_type.print(key, &mut self.text);
        match &self.parts {
            Some(parts) if text.split(|&byte| byte == b'\t').count() > parts.iter().len() => {
                bail!(Options => "a part of the key {} has a tab, which would split it; write JSON instead", quoted(text))
            }
            _ => Ok(text),
        }
    }

    /// Shows `visit` the number and the text of each part, or of the whole key if it has none.
    #[inline]
    pub(crate) fn each_part(&mut self, key: &[u8], mut visit: impl FnMut(usize, &[u8])) {
        if self.parts.is_none() {
            return visit(0, self.key_type.print(key, &mut self.text));
        }
        for (at, part) in stored_parts(key).flatten().enumerate() {
            visit(at, part.key_type.print(part.bytes(), &mut self.text));
        }
    }

    /// Appends the field `key`. That of a composite key is an object, and its integers are numbers.
    #[inline]
    pub(crate) fn json<'o>(&mut self, out: &'o mut Output, key: &[u8]) -> &'o mut Output {
        let Some(parts) = &self.parts else {
            return out.json_field("key", self.key_type.print(key, &mut self.text));
        };
        out.put(b"\"key\":{");
        for (at, (part, (name, _))) in stored_parts(key).flatten().zip(parts.iter()).enumerate() {
            let text = part.key_type.print(part.bytes(), &mut self.text);
            let bytes = &mut out.put(if at == 0 { b"" } else { b"," }).bytes;
            match json_text(text) {
                Some(_) => json_string(bytes, name),
                None => json_string(bytes, &format!("{name}_hex")),
            }
            bytes.push(b':');
            match json_text(text) {
                _ if part.key_type.integers().is_some() => bytes.extend_from_slice(text),
                Some(text) => json_string(bytes, text),
                None => {
                    crate::render::hex(bytes, b"\"", text);
                    bytes.push(b'"');
                }
            }
        }
        out.put(b"}")
    }
}
