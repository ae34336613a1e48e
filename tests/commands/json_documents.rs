//! A file that is one JSON object or array.

use crate::shell::{Shell, Twins};

fn twins(table: &str) -> Twins {
    Twins::of("c.json", table, "--format tsv")
}

#[test]
fn an_object_s_names_are_the_keys() {
    let object = twins("a\t0\nkey\t1\nvalue\t2\nb\t3\n");
    for text in [
        "{\"a\": 0, \"key\": 1, \"value\": 2, \"b\": 3}",
        "\n{\n  \"\\u0061\" : 0,\n  \"key\": \"1\",\n  \"value\":\n2 , \"b\": 3\n}\n\n",
    ] {
        object.same(text, "").never_says("warning");
        object.same(text, "--format json").never_says("warning");
        object.same(format!("// a\n// b\n{text}"), "--comment //").never_says("warning");
    }
    twins("a\t1\nb\t2\n").same("{\"a\":1,\"b\":2}\n", "");
    twins("],\\\t},{\nb\t\n").same(r#"{"],\\": "},{", "b": null}"#, "");
}

#[test]
fn a_nested_value_is_the_same_however_it_is_indented() {
    let object = twins("ann\t{\"id\":7,\"tags\":[1.50,\"a b\"]}\n");
    let text = "{\n \"ann\": {\n  \"id\": 7,\n  \"tags\": [ 1.50, \"a b\" ]\n }\n}";
    object.same(text, "");
    twins("ann\t7\n").same(text, "--value id");
    twins("7\n").same(text, "--key id");
    twins("7\n").same(text.replace('\n', ""), "--key id");
}

#[test]
fn an_array_s_elements_are_records() {
    twins("a\n7\n").same("[\"a\", 7]", "");
    let pairs = twins("a\t1\nb\t2\n");
    pairs.same("[[\"a\", 1], [\"b\", 2]]", "");
    let records = "[\n  {\"n\": 1, \"k\": \"a\", \"x\": []},\n  {\"k\": \"b\", \"n\": 2}\n]\n";
    pairs.same(records, "--key k --value n");
    pairs.same(records, "--key k --value n - < c.json");
    for empty in ["[]", "{ }"] {
        pairs.builds(empty, "").says(&["no keys"]);
    }
}

#[test]
fn json_lines_in_a_json_file_are_still_read() {
    let pair = twins("a\t1\n");
    pair.same("{\"k\":\"a\",\"n\":1}\n{\"k\":\"a\",\"n\":1}\n", "").never_says("warning");
    pair.same("{\"k\":\"a\",\"n\":1}\n", "--key k --value n").never_says("warning");
    let long = format!("{{\"k\":\"a\",\"n\":1,\"x\":\"{}\"}}\n", "x".repeat(5 << 20));
    pair.same(long, "--key k --value n - < c.json");
    let dumped = "{\"id\":0,\"key\":\"a\",\"value\":\"1\"}\n";
    pair.same(dumped, "").says(&["warning", "--format jsonl", "--format json "]);
}

#[test]
fn records_inside_a_wrapper_are_pointed_out() {
    let (json, text) = (twins("a\n"), "{\"count\": 1, \"items\": [{\"id\": \"a\"}]}");
    json.builds(text, "").says(&["warning", "\"items\"", "jq"]);
    json.refused(text, "--key id", &["not a JSON object", "jq"]);
}

#[test]
fn what_is_not_one_document_is_an_error_with_its_line() {
    let json = twins("a\n");
    for (text, part) in [
        ("{\r\n\"a\": 1,\r\n\"b\": 2 3}", "bad JSON"),
        ("{\n\n\"a\": 1,\n}", "comma"),
        ("[\n1,\n2}", "expected ]"),
        ("[\n1\n,\"a", "cut short"),
        ("{\r\"a\": 1}\r{\"b\": 2}", "--format jsonl"),
        ("[\n1,\nnull]", "null"),
        ("{\n\"a\": 1,\n\"b\": NaN}", "no NaN"),
        ("{\n\"a\": 1,\n\"a\": 2}", "--duplicates"),
    ] {
        json.refused(text, "--format json", &["line 3", part]);
    }
    json.refused("{\"a\":1,\"b\":2,\n\"c\":3,\"d\":4,\n\"d\":5}", "", &["line 2", "line 3"]);
    let nested =
        |depth: usize| format!("{{\"a\":{}{}}}", "[".repeat(depth - 1), "]".repeat(depth - 1));
    json.builds(nested(128), "");
    json.refused(nested(129), "", &["128 deep"]);
}

#[test]
fn a_document_on_one_long_line_is_streamed() {
    let shell = Shell::new();
    shell.ok("seq -f 'k\\%g,\"1' 300000 | sed 's/,/\\t,/' > in.tsv
              seq -f '\"k\\\\%g\":\",\\\"1\"' 300000 | paste -sd, - | sed 's/.*/{&}/' > in.json");
    assert!(shell.build("in.json").0 == shell.build("in.tsv").0);
}
