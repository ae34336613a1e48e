//! Naming the fields that a join adds to JSON, where each record has names of its own.

use std::borrow::Cow;

use memchr::memmem::Finder;

use super::added::renamed;
use crate::input::field_names;
use crate::render;

#[derive(Clone)]
pub(super) struct JsonNames {
    names: Vec<String>,
    /// Each as `,"name":`.
    pub(super) spelt: Vec<Vec<u8>>,
    /// Each as `"name`, which a record without escapes must hold to have such a field.
    starts: Vec<Finder<'static>>,
}

impl JsonNames {
    /// These names, less any that the record has.
    pub(super) fn beside(record: &[u8], names: &[String]) -> Self {
        let theirs = field_names(record);
        let names = renamed(names, |name| has(&theirs, name));
        let spell = |name: &String| {
            let mut out = vec![b','];
            render::json_string(&mut out, name);
            out.push(b':');
            out
        };
        let start = |name| Finder::new(&format!("\"{name}")).into_owned();
        let (spelt, starts) =
            (names.iter().map(spell).collect(), names.iter().map(start).collect());
        Self { names, spelt, starts }
    }

    /// One of the names that the record has too.
    #[inline]
    pub(super) fn clash(&self, record: &[u8]) -> Option<&String> {
        let may_clash = memchr::memchr(b'\\', record).is_some()
            || self.starts.iter().any(|start| start.find(record).is_some());
        let theirs = may_clash.then(|| field_names(record))?;
        self.names.iter().find(|name| has(&theirs, name))
    }

    /// The spellings for one record that [clashes](Self::clash).
    pub(super) fn spelt_beside(&self, record: &[u8]) -> Vec<Vec<u8>> {
        Self::beside(record, &self.names).spelt
    }
}

/// `NAME_hex` stands in for `NAME`.
fn has(fields: &[Cow<'_, str>], name: &str) -> bool {
    fields.iter().any(|field| field == name || field.strip_suffix("_hex") == Some(name))
}
