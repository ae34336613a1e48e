//! What an Arrow field says beyond its column's type. `format/hints.md` gives the syntax.

use std::fmt::{self, Write};

use arrow_schema::DataType;

const PREFIX: &str = "arrow";

/// Which of the Arrow types for a column's type it had.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Form {
    #[default]
    Plain,
    Large,
    View,
    Fixed(i32),
    Null,
    Date64,
    Decimal32,
    Decimal64,
    Decimal256,
    List,
    LargeList,
}

const FORMS: [(&str, Form); 9] = [
    ("large", Form::Large),
    ("view", Form::View),
    ("null", Form::Null),
    ("date64", Form::Date64),
    ("decimal32", Form::Decimal32),
    ("decimal64", Form::Decimal64),
    ("decimal256", Form::Decimal256),
    ("list", Form::List),
    ("large_list", Form::LargeList),
];

const CODE_TYPES: [(&str, DataType); 8] = [
    ("i8", DataType::Int8),
    ("i16", DataType::Int16),
    ("i32", DataType::Int32),
    ("i64", DataType::Int64),
    ("u8", DataType::UInt8),
    ("u16", DataType::UInt16),
    ("u32", DataType::UInt32),
    ("u64", DataType::UInt64),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Hint {
    pub(super) form: Form,
    pub(super) not_null: bool,
    /// The name of a vector's elements, unless it is `item`.
    pub(super) item: Option<String>,
    pub(super) item_not_null: bool,
    /// The type of a dictionary's codes.
    pub(super) dictionary: Option<DataType>,
    pub(super) ordered: bool,
    /// The dictionary's values in order, as `dictionary::spell` writes them.
    pub(super) categories: Vec<Vec<u8>>,
    pub(super) metadata: Vec<(String, String)>,
}

impl Hint {
    /// Passes over whatever it does not understand, since a hint is only a wish.
    pub(super) fn parse(text: &str) -> Self {
        let (mut hint, mut words) = (Self::default(), text.split(' '));
        if words.next() == Some(PREFIX) {
            words.for_each(|word| _ = hint.take(word));
        }
        hint
    }

    fn take(&mut self, word: &str) -> Option<()> {
        let text = |argument| String::from_utf8(unescape(argument)?).ok();
        match word.split_once('=').unwrap_or((word, "")) {
            ("not_null", _) => self.not_null = true,
            ("item_not_null", _) => self.item_not_null = true,
            ("ordered", _) => self.ordered = true,
            ("fixed", len) => self.form = Form::Fixed(len.parse().ok().filter(|&len| len > 0)?),
            ("item", name) => self.item = Some(text(name)?),
            ("category", value) => self.categories.push(unescape(value)?),
            ("dictionary", codes) => {
                self.dictionary = Some(CODE_TYPES.into_iter().find(|it| it.0 == codes)?.1);
            }
            ("meta", pair) => {
                let (name, value) = pair.split_once('=')?;
                self.metadata.push((text(name)?, text(value)?));
            }
            (name, _) => self.form = FORMS.into_iter().find(|it| it.0 == name)?.1,
        }
        Some(())
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::default() {
            return Ok(());
        }
        f.write_str(PREFIX)?;
        if let Form::Fixed(len) = self.form {
            write!(f, " fixed={len}")?;
        } else if let Some((name, _)) = FORMS.iter().find(|it| it.1 == self.form) {
            write!(f, " {name}")?;
        }
        if let Some((name, _)) =
            CODE_TYPES.iter().find(|it| Some(&it.1) == self.dictionary.as_ref())
        {
            write!(f, " dictionary={name}")?;
        }
        let flags = [
            ("not_null", self.not_null),
            ("item_not_null", self.item_not_null),
            ("ordered", self.ordered),
        ];
        flags.iter().filter(|it| it.1).try_for_each(|(name, _)| write!(f, " {name}"))?;
        self.item.iter().try_for_each(|name| write!(f, " item={}", Escaped(name.as_bytes())))?;
        for (name, value) in &self.metadata {
            write!(f, " meta={}={}", Escaped(name.as_bytes()), Escaped(value.as_bytes()))?;
        }
        self.categories.iter().try_for_each(|value| write!(f, " category={}", Escaped(value)))
    }
}

struct Escaped<'a>(&'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&byte| {
            match byte.is_ascii_graphic() && !b"%=".contains(&byte) {
                true => f.write_char(byte.into()),
                false => write!(f, "%{byte:02X}"),
            }
        })
    }
}

fn unescape(text: &str) -> Option<Vec<u8>> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend_from_slice(rest.as_bytes());
    }
    Some(bytes)
}
