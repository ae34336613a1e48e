//! Text that is compared without regard to case or Unicode normal form.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use super::{KeyBuffer, Rules};

pub(super) const RULES: Rules = Rules { normalize: Some(fold), ..Rules::VERBATIM };

/// Unicode's canonical caseless form, recomposed: NFC(fold(NFD(key))). Bytes that are not UTF-8
/// stay as they are.
fn fold(key: &[u8], folded: &mut KeyBuffer) {
    if key.is_ascii() {
        return folded.set(key).make_ascii_lowercase();
    }
    folded.set(&[]);
    for chunk in key.utf8_chunks() {
        for c in chunk.valid().nfd().default_case_fold().nfc() {
            folded.extend(c.encode_utf8(&mut [0; 4]).as_bytes());
        }
        folded.extend(chunk.invalid());
    }
}
