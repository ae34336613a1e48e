//! Every message's template names only settings that exist, and has a place for each argument.

use crate::imports::sources;

/// `json` and `tag` are flags of `fks diff` and `sha256sum`, and keep that form in every front end.
const SETTINGS: &str = "all-columns column comment create delete delimiter duplicates encoding escapes \
    force format hash header host json key key-type lock longest max-connections max-reply max-request \
    max-shrink meta min-keys no-header no-quotes null null-text op partial password-file \
    quotes ragged raw rebuild renumber reverse seed shards \
    skip-invalid source-column strict tag temp-dir through unchecked value";

/// The template of the macro call whose brackets hold the start of `call`, and how many arguments
/// follow it.
fn template_and_arguments(call: &str) -> (&str, usize) {
    let (mut depth, mut string_start, mut template, mut commas) = (0, None, None, 0);
    let mut bytes = call.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (string_start, byte) {
            (Some(_), b'\\') => _ = bytes.next(),
            (Some(start), b'"') => {
                template = template.or((depth == 0).then(|| &call[start..at]));
                string_start = None;
            }
            (Some(_), _) => {}
            (None, b'"') => string_start = Some(at + 1),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b'}') if depth == 0 => {
                let has_last_comma = call[..at].trim_end().ends_with(',');
                return (template.unwrap(), commas - usize::from(has_last_comma));
            }
            (None, b')' | b']' | b'}') => depth -= 1,
            (None, b',') if depth == 0 && template.is_some() => commas += 1,
            _ => {}
        }
    }
    panic!("no end to {call}");
}

#[test]
fn each_template_suits_its_arguments() {
    let mut count = 0;
    for (_, path, code) in sources() {
        let calls = ["problem!(", "bail!(", "words!(", "words! {"]
            .map(|name| code.split(name).skip(1).zip(code.match_indices(name)));
        for (_, (at, name)) in calls.into_iter().flatten().filter(|it| !it.0.starts_with('$')) {
            let (template, arguments) = template_and_arguments(&code[at + name.len()..]);
            let slots = template.split(['{', '}']).skip(1).step_by(2);
            let places = slots.clone().filter(|slot| slot.is_empty() || slot.ends_with(" *"));
            assert_eq!(places.count(), arguments, "{}: {template}", path.display());
            for name in slots.filter_map(|slot| slot.split_whitespace().next()) {
                let is_known = name == "place" || SETTINGS.split(' ').any(|it| it == name);
                assert!(is_known, "{}: {template}", path.display());
            }
            count += 1;
        }
    }
    assert!(count > 200, "only {count} templates were found");
}
