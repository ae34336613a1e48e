//! The limits on keys, values and nesting: reached exactly, and refused quickly beyond.

use crate::shell::{Shell, Twins};

const MIB: usize = 1 << 20;

#[test]
fn a_key_may_have_one_mebibyte() {
    let list = Twins::of("keys", format!("a\n{}\n", "k".repeat(MIB)), "");
    type Form = fn(&str) -> String;
    let forms: [(&str, Form); 4] = [
        ("lines", |key| format!("a\r\n {key} \r\n")),
        ("csv", |key| format!("a\n\"{key}\"\n")),
        ("jsonl", |key| format!("{{\"key\":\"a\"}}\n{{\"key\":\"{key}\"}}\n")),
        ("cdb", |key| format!("+1,0:a->\n+{},0:{key}->\n\n", key.len())),
    ];
    for (format, form) in forms {
        let flags = format!("--format {format}");
        list.same(form(&"k".repeat(MIB)), &flags);
        list.refused(form(&"k".repeat(MIB + 1)), &flags, &["line 2", "1 MiB"]);
    }
    list.builds("ab".repeat(MIB), "--key-type hex");
    list.refused("ab".repeat(MIB + 1), "--key-type hex", &["1 MiB"]);
}

#[test]
fn a_value_may_be_longer_than_a_key() {
    let value = "v".repeat(3 * MIB);
    let table = Twins::of("keys", format!("+1,{}:k->{value}\n\n", value.len()), "--format cdb");
    table.same(format!("k,{value}\n"), "--format csv");
    table.same(format!("{{\"value\":\"{value}\",\"key\":\"k\"}}\n"), "--format jsonl");
    table.refused("+1,1073741825:k->", "--format cdb", &["line 1", "1 GiB"]);
}

#[test]
fn json_may_nest_128_deep() {
    let nested = |depth: usize| {
        format!("{{\"key\":\"a\",\"x\":{}{}}}\n", "[".repeat(depth - 1), "]".repeat(depth - 1))
    };
    let json = Twins::of("keys.jsonl", nested(128), "--key key");
    json.refused(nested(129), "--key key", &["line 1", "128 deep"]);
}

/// A compressed stream that starts with `start` and repeats `byte` for ever, in limited memory.
fn endless(start: &str, byte: char, flags: &str, mebibytes: usize, part: &str) {
    let limit =
        if cfg!(target_os = "linux") { (mebibytes << 10).to_string() } else { "unlimited".into() };
    let script = format!(
        "set +o pipefail; (printf '{start}'; tr '\\0' '{byte}' < /dev/zero) | gzip -1 |
         (ulimit -v {limit}; fks-build --memory 8M {flags} - out.idx)"
    );
    Shell::new().fails(&script, &["standard input, line", part]);
}

#[test]
fn an_endless_line_is_refused_in_bounded_memory() {
    endless("", 'k', "", 200, "1 MiB");
    endless("a\\n", ' ', "", 200, "1 MiB");
    endless("", 'k', "-0", 200, "1 MiB");
    endless("", 'k', "--format csv", 200, "1 MiB");
    endless("a,b\\n", ',', "--format csv", 200, "columns");
    endless("a,b\\n\"", '\n', "--format csv", 200, "not closed");
    endless("{\"key\":\"", 'k', "--format jsonl", 200, "1 MiB");
    endless("{\"key\":", '[', "--format jsonl", 200, "128 deep");
    endless("", 'k', "--format map", 200, "1 MiB");
    endless("0 ", 'k', "--format hosts", 200, "16 MiB");
    endless("||", 'k', "--format adblock", 200, "16 MiB");
    endless("{\"", 'k', "--format json", 200, "1 MiB");
    endless("[{\"key\":\"", 'k', "--format json", 200, "1 MiB");
    endless("[", ' ', "--format json", 200, "1 MiB");
    endless("[", '[', "--format json", 200, "128 deep");
    endless("", 'k', "--delimiter ::", 200, "1 MiB");
    endless("+", '1', "--format cdb", 200, "+klen");
}

#[test]
#[ignore = "needs 3 GiB of memory"]
fn an_endless_value_is_refused() {
    endless("k,", 'v', "--format csv", 3000, "1 GiB");
    endless("{\"key\":1,\"value\":\"", 'v', "--format jsonl", 3000, "1 GiB");
}
