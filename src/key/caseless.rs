//! Text that is compared without regard to case or Unicode normal form.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use super::{KeyBuffer, Rules};

// The specification names both versions, and a file records neither. Other tables would convert
// some queries differently from the keys that are stored, so Cargo.toml pins both crates, and a
// build that overrides the pins stops here.
const _: () = assert!(
    matches!(caseless::UNICODE_VERSION, (16, 0, _))
        && matches!(unicode_normalization::UNICODE_VERSION, (18, 0, _)),
    "caseless keys need the case folding of Unicode 16.0 and the normal forms of Unicode 18.0"
);

pub(super) const RULES: Rules = Rules { normalize: Some(fold), ..Rules::VERBATIM };

/// Unicode's canonical caseless form, recomposed: NFC(fold(NFD(key))). Bytes that are not UTF-8
/// stay as they are.
fn fold(key: &[u8], folded: &mut KeyBuffer) -> Option<()> {
    if key.is_ascii() {
        folded.set(key).make_ascii_lowercase();
        return Some(());
    }
    folded.set(&[]);
    for chunk in key.utf8_chunks() {
        for c in chunk.valid().nfd().default_case_fold().nfc() {
            folded.extend(c.encode_utf8(&mut [0; 4]).as_bytes());
        }
        folded.extend(chunk.invalid());
    }
    Some(())
}
