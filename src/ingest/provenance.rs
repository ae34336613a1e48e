//! What an index remembers of how its input was read, so that later inputs need not be guessed at.
//! `format/README.md` specifies the texts.

use super::columns::recorded_columns;
use crate::format::metadata::{MANY_CODES, Metadata};
use crate::input::{ColumnRef, Contents, Format, ReadOptions, Wanted};
use crate::input::{is_dns_list, is_list_of, starts_with_column};
use crate::{KeyParts, Result, Schema, ShardedIndex};

/// A longer name is not recorded, so that the texts always fit their section.
const MAX_NAME_LEN: usize = 4096;

/// How the input of an index was read. All is empty where nothing is known.
#[derive(Clone, Default)]
pub struct Provenance {
    /// The columns that the keys and the plain values came from.
    pub(crate) key: Option<ColumnRef>,
    pub(crate) value: Option<ColumnRef>,
    /// The column in which ranges of addresses ended.
    pub(crate) through: Option<ColumnRef>,
    /// Whether some keys are the pieces of ranges.
    pub(crate) has_ranges: bool,
    /// Whether many rows share their cells, so that a column may have more codes than usual.
    pub(crate) has_many_codes: bool,
    /// The index's column that has the name of each key's input.
    pub(crate) source: Option<String>,
    /// The columns of the parts of a composite key. `key` is then the first.
    pub(crate) parts: Vec<ColumnRef>,
    /// Whether the key's column was taken for its place, and not named by the user.
    pub(crate) is_key_guessed: bool,
    /// Whether the values stood before the keys.
    pub(crate) is_value_first: bool,
    /// The format, if it is a list that a file's name does not tell from a plain one.
    pub(crate) list: Option<Format>,
    /// The positions of the columns whose types were guessed from their text, ascending.
    pub(crate) guessed_types: Vec<usize>,
}

impl Provenance {
    /// That of an open index.
    pub fn of(index: &ShardedIndex) -> Result<Self> {
        Ok(Self::decode(&index.provenance()?, index.schema()).with_parts(index.key_parts()))
    }

    /// The same for an index whose keys have these parts, if they have any. Those that came from a
    /// table without a header were named by their numbers.
    pub(super) fn with_parts(self, parts: Option<&KeyParts>) -> Self {
        let Some(parts) = parts else { return self };
        let numbered =
            parts.iter().map(|(name, _)| ColumnRef::parse(name).ok().filter(ColumnRef::is_number));
        let named = || parts.iter().map(|(name, _)| ColumnRef::named(name)).collect();
        let parts: Vec<_> = numbered.collect::<Option<_>>().unwrap_or_else(named);
        Self { key: parts.first().cloned(), parts, ..self }
    }

    /// The name of the keys' column, if it had one.
    pub fn key_name(&self) -> Option<&str> {
        self.key.as_ref().filter(|key| !key.is_number()).map(|key| &key.name[..])
    }

    /// A text that makes no sense is passed over, since a later release may have written it.
    pub(super) fn decode(texts: &Metadata, schema: Option<&Schema>) -> Self {
        let column = |role: &str| {
            let number =
                texts.get(&format!("{role}-number")).and_then(|it| ColumnRef::parse(it).ok());
            let named = texts.get(role).map(|name| ColumnRef::named(name));
            named.or(number.filter(ColumnRef::is_number))
        };
        let source = texts.get("source").cloned();
        let of_rows =
            schema.and_then(|it| Some(recorded_columns(it, false, source.as_deref())(it.key()?)));
        let guessed = texts.get("guessed-types").into_iter().flat_map(|list| list.split(','));
        let mut guessed_types: Vec<_> = guessed.filter_map(|it| it.parse().ok()).collect();
        guessed_types.sort_unstable();
        Self {
            key: of_rows.or_else(|| column("key")),
            value: column("value"),
            through: column("through"),
            has_ranges: texts.contains_key("ranges"),
            has_many_codes: texts.contains_key(MANY_CODES),
            source,
            parts: Vec::new(),
            is_key_guessed: texts.contains_key("guessed-key"),
            is_value_first: texts.contains_key("value-first"),
            list: texts.get("list").and_then(|name| name.parse().ok()).filter(|&it| is_list(it)),
            guessed_types,
        }
    }

    pub(super) fn encode(&self) -> Metadata {
        let mut texts = Metadata::new();
        for (role, column) in
            [("key", &self.key), ("value", &self.value), ("through", &self.through)]
        {
            if let Some(column) = column.as_ref().filter(|it| it.name.len() <= MAX_NAME_LEN) {
                let suffix = if column.is_number() { "-number" } else { "" };
                texts.insert(format!("{role}{suffix}"), column.name.clone());
            }
        }
        let marks = [
            ("guessed-key", self.is_key_guessed),
            ("value-first", self.is_value_first),
            ("ranges", self.has_ranges),
            (MANY_CODES, self.has_many_codes),
        ];
        let source = self.source.clone().filter(|name| name.len() <= MAX_NAME_LEN);
        texts.extend(source.map(|name| ("source".into(), name)));
        texts.extend(
            marks.iter().filter(|it| it.1).map(|(name, _)| ((*name).into(), String::new())),
        );
        if let Some(list) = self.list.filter(|&format| is_list(format)) {
            texts.insert("list".into(), list.to_string());
        }
        if !self.guessed_types.is_empty() {
            let positions: Vec<_> = self.guessed_types.iter().map(usize::to_string).collect();
            texts.insert("guessed-types".into(), positions.join(","));
        }
        texts
    }

    /// Gives an input the format of the index's own, if nothing else says what it is and its first
    /// lines bear that out. A plain list of keys thus stays one.
    pub(crate) fn settle_format(&self, input: &mut Contents, read: &ReadOptions, wanted: &Wanted) {
        let is_open = read.format.or(input.format).is_none() && read.delimiter.is_none();
        if !is_open || read.escapes || read.null {
            return;
        }
        let start = input.start_as_text(read);
        let takes_list = |list| {
            list == Format::Vectors
                || !wanted.is_any()
                || wanted.row.is_some() && wanted.key.is_none()
        };
        // An index of rules and their verdicts takes hosts files and plain names too.
        let is_of_rules =
            |list| list == Format::Adblock && wanted.row.is_some() && is_dns_list(&start, read);
        let list = self.list.filter(|&list| {
            takes_list(list) && (is_list_of(list, &start, read) || is_of_rules(list))
        });
        let name = wanted.remembered.as_ref().filter(|_| !wanted.is_any());
        input.format = list.or_else(|| starts_with_column(&start, name?, read));
    }
}

fn is_list(format: Format) -> bool {
    use Format::{Adblock, Hosts, Map, Vectors};
    matches!(format, Adblock | Hosts | Map | Vectors)
}
