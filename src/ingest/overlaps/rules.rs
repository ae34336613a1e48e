//! The rules of a blocklist that has exceptions. There the strongest rule that covers a name decides,
//! and in an index the longest. The two agree once each rule under a stronger one is left out.

use foldhash::HashMap;

use crate::{KeyBuffer, KeyType};

#[derive(Default)]
pub(super) struct Rules {
    is_used: bool,
    /// The greatest rank of each key that has one above 0. Few have.
    ranks: HashMap<Box<[u8]>, u8>,
}

impl Rules {
    pub(super) fn add(&mut self, key: &[u8], rank: u8, key_type: KeyType) {
        self.is_used = true;
        if rank > 0
            && let Ok(key) = key_type.stored(key, &mut KeyBuffer::new())
        {
            let greatest = self.ranks.entry(key.into()).or_default();
            *greatest = rank.max(*greatest);
        }
    }

    pub(super) fn is_used(&self) -> bool {
        self.is_used
    }

    /// Whether no stronger rule covers a key.
    pub(super) fn stands(&self, key: &[u8], rank: u8, key_type: KeyType) -> bool {
        let mut buffer = KeyBuffer::new();
        let key = key_type.stored(key, &mut buffer).unwrap_or(key);
        let dots = memchr::memchr_iter(b'.', key).filter(|_| key_type == KeyType::Domain);
        let mut names = [key].into_iter().chain(dots.map(|dot| &key[dot + 1..]));
        names.all(|name| self.ranks.get(name).is_none_or(|&other| other <= rank))
    }
}
