//! JSON Lines.

use crate::shell::{Shell, Twins, utf16};

const BY_NAME: &str = "--key name --value n";

fn fruit() -> Twins {
    Twins::of("fruit.jsonl", "café,1.50\npear,1e400\n", "--format csv")
}

#[test]
fn fields_are_found_by_name_and_numbers_kept_as_written() {
    let fruit = fruit();
    let clean = "{\"name\":\"café\",\"n\":1.50}\n{\"name\":\"pear\",\"n\":1e400}\n";
    fruit.same(clean, BY_NAME).never_says("note");
    fruit.same(clean, "").says(&["took \"name\" as the key"]);
    fruit.same(utf16(clean, u16::to_le_bytes), BY_NAME);
    let untidy = "\u{feff} { \"n\" : 1.50 , \"name\" : \"caf\\u00e9\", \"x\": {\"name\": 1} }\r\n\r\n\
                  {\"n\\u0061me\":\"pear\",\"n\":\"1e400\"}";
    fruit.same(untidy, BY_NAME);

    fruit.builds(
        "{\"name\":123456789012345678901234567890,\"n\":[1, 2]}\n{\"name\":\"b\",\"n\":null}",
        BY_NAME,
    );
    fruit.holds("123456789012345678901234567890\t[1, 2]\nb\t\n");
    fruit.builds("\"apple\"\n7\n", "");
    fruit.holds("apple\n7\n");
}

#[test]
fn json_in_a_pipe_is_told_from_a_table() {
    let shell = Shell::new();
    shell
        .write("in", "\n# users\n{\"name\":\"ada\",\"n\":1}\n")
        .build("--comment '#' --key name - < in");
    shell.ok("fks dump built.idx").prints("ada\n");
}

#[test]
fn what_is_not_json_lines_is_an_error_with_its_line() {
    let fruit = fruit();
    for (line, part) in [
        (&b"{\"name\":\"b\",\"n\":1,}"[..], "bad JSON"),
        (b"{\"name\":\"\\ud800\",\"n\":1}", "bad JSON"),
        (b"{\"nom\":\"b\",\"n\":1}", "no field \"name\""),
        (b"{\"name\":null,\"n\":1}", "null"),
        (b"{\"name\":\"b\",\"name\":\"c\",\"n\":1}", "twice"),
        (b"{\"name\":\"\xe9\",\"n\":1}", "--encoding"),
        (b"[{\"name\":\"b\"}]", "jq -c '.[]'"),
        (b"{\n  \"name\": \"b\"\n}", "jq -c ."),
        (b"// more", "--comment"),
    ] {
        fruit.refused([b"{\"name\":\"a\",\"n\":0}\n", line].concat(), BY_NAME, &["line 2", part]);
    }
    fruit.refused("{\"a\":1,\"b\":2,\"c\":3}", "", &["3 \"c\"", "--key"]);
}
