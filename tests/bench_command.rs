//! `fks bench` takes every kind of input, reports every figure, and leaves nothing behind.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::{TempDir, tempdir};

fn command(dir: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fks"));
    command.current_dir(dir).args(["bench", "--temp-dir", "."]).args(args.split(' '));
    command
}

fn bench(dir: &TempDir, args: &str) -> Output {
    command(dir.path(), args).args(["--queries", "2000"]).output().unwrap()
}

fn text(dir: &TempDir, args: &str) -> String {
    let output = bench(dir, args);
    assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn json(dir: &TempDir, args: &str) -> Value {
    serde_json::from_str(&text(dir, &format!("{args} --json"))).unwrap()
}

fn row<'a>(rows: &'a Value, name: &str) -> &'a Value {
    rows.as_array().unwrap().iter().find(|row| row["name"] == name).expect(name)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn dir_with(name: &str, contents: &str) -> TempDir {
    let dir = tempdir().unwrap();
    fs::write(dir.path().join(name), contents).unwrap();
    dir
}

#[test]
fn every_shape_gets_every_figure_and_no_file_is_left() {
    let dir = tempdir().unwrap();
    for shape in ["ids", "urls", "digests", "sequential", "strided"] {
        let report = json(&dir, &format!("--generate 3000 --shape {shape} --threads 3"));
        assert_eq!(report["keys"], 3000);
        for name in ["fks", "HashMap", "HashMap, XXH3", "binary search"] {
            let row = row(&report["structures"], name);
            for field in ["build_seconds", "hit_ns", "miss_ns"] {
                assert!(number(&row[field]) > 0.0, "{shape}, {name}, {field}");
            }
            for field in ["open_seconds", "batch_hit_ns", "batch_miss_ns"] {
                assert_eq!(row[field].is_number(), name == "fks");
            }
            assert!(number(&row["bytes_per_key"]) > number(&report["mean_key_bytes"]));
            let latencies = ["p50_ns", "p90_ns", "p99_ns", "p999_ns"].map(|at| number(&row[at]));
            assert!(latencies.is_sorted());
            assert_eq!([0, 1, 2].map(|at| number(&row["throughput"][at]["threads"])), [1., 2., 3.]);
        }
    }
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
}

#[test]
fn key_files_are_read_as_fks_build_reads_them() {
    let dir = dir_with("t.csv", "n,name,hex\n7,Straße,ff\n007,STRASSE,FF\n8,Ünï,00ff\n9,ünÏ,01\n");
    for (flags, keys) in [
        ("--key name --value n", 4),
        ("--key name --key-type caseless", 2),
        ("--key n --key-type u64 --hash karp-rabin", 3),
        ("--key hex --key-type hex --distribution zipf --skew 1.5", 3),
    ] {
        assert_eq!(json(&dir, &format!("t.csv --all --hashes {flags}"))["keys"], keys, "{flags}");
    }
    let keys = fs::File::open(dir.path().join("t.csv")).unwrap();
    let piped = command(dir.path(), "- --queries 1").stdin(keys).output().unwrap();
    assert!(String::from_utf8_lossy(&piped.stdout).contains(": 5 keys"));
}

#[test]
fn the_smallest_and_the_widest_sets_work() {
    let dir = dir_with("empty-key", "\n");
    fs::write(dir.path().join("ends"), format!("0\n{}\n", u64::MAX)).unwrap();
    for args in ["empty-key --raw", "ends --key-type u64", "--generate 1 --shape sequential"] {
        let report = text(&dir, &format!("{args} --all --hashes --plot p.svg"));
        let plot = fs::read_to_string(dir.path().join("p.svg")).unwrap();
        assert!(!report.contains("NaN") && !plot.contains("NaN"), "{args}");
    }
}

#[test]
fn an_existing_index_is_measured_as_it_is() {
    let dir = tempdir().unwrap();
    let mut sharded = fks::BuildOptions::new();
    sharded.shards(3);
    for (name, options) in [("one", fks::BuildOptions::new()), ("three", sharded)] {
        let mut builder = options.create(dir.path().join(name)).unwrap();
        (0..500).for_each(|i| builder.insert_value(format!("key {i}"), "value").unwrap());
        let bytes = builder.finish().unwrap().stats.file_bytes;
        let report = json(&dir, name);
        let fks = row(&report["structures"], "fks");
        assert!((number(&fks["bytes_per_key"]) * 500.0 - bytes as f64).abs() < 0.01);
        assert!(fks["build_seconds"].is_null() && dir.path().join(name).exists());
    }
}

#[test]
fn schemes_run_at_the_chosen_load_or_say_why_not() {
    let dir = tempdir().unwrap();
    let report = json(&dir, "--generate 1000 --shape sequential --all --load 0.8");
    assert_eq!(report["schemes"].as_array().unwrap().len(), 9);
    for row in report["schemes"].as_array().unwrap() {
        let is_static = row["name"] == "square" || row["name"] == "textbook-fks";
        assert_eq!(row["delete_ns"].is_null(), is_static, "{row}");
        assert!(number(&row["hit_probes"]) <= number(&row["hit_probes_worst"]));
    }
    assert_eq!(row(&report["schemes"], "linear")["load"], 0.8);

    let report = text(&dir, "--generate 5000 --all --load 2");
    for line in [
        "direct: skipped, as it needs integer keys",
        "linear: skipped, as open addressing needs a load",
        "square: skipped, as n² slots are too many",
        "chaining: longest chain",
        "2n − 1 = 9,999",
    ] {
        assert!(report.contains(line), "{line} is not in\n{report}");
    }
}

#[test]
fn division_by_nine_gives_the_textbook_chains() {
    let dir = dir_with("keys", "5\n28\n19\n15\n20\n33\n12\n17\n10\n");
    let flags = "--scheme chaining --load 1 --family division --hashes --buckets 9";
    let report = json(&dir, &format!("keys --key-type u64 {flags}"));
    assert_eq!(report["schemes"][0]["longest_chain"], 3.0);
    let division = row(&report["hashes"], "division");
    assert_eq!(division["colliding_pairs"], 4.0);
    assert!((number(&division["sum_squares_per_key"]) - 17.0 / 9.0).abs() < 1e-9);
    assert_eq!(row(&report["hashes"], "mod-prime")["pairs_bound"], 4.0);
}

#[test]
fn strided_keys_show_division_failing() {
    let report = json(&tempdir().unwrap(), "--generate 5000 --shape strided --hashes --draws 20");
    assert_eq!(report["hashes"].as_array().unwrap().len(), 12);
    for row in report["hashes"].as_array().unwrap() {
        let ratio = number(&row["pairs_over_random"]);
        assert!(if row["name"] == "division" { ratio > 1000.0 } else { ratio < 3.0 }, "{row}");
    }
}

#[test]
fn a_file_name_stays_text_in_the_plot() {
    let dir = dir_with("a&b", "x\ny\n");
    text(&dir, "a&b --all --hashes --plot out.svg");
    let plot = fs::read_to_string(dir.path().join("out.svg")).unwrap();
    assert!(plot.contains("a&amp;b: 2 keys") && !plot.contains("a&b"));
    for label in ["fks, batch", "binary search", "cuckoo", "bit-matrix"] {
        assert!(plot.contains(&format!(">{label}</text>")), "{label}");
    }
}

#[test]
fn bad_input_is_explained() {
    let dir = dir_with("words", "1\ntwo\n");
    fs::write(dir.path().join("empty"), "").unwrap();
    for (args, message) in [
        ("empty", "has no keys"),
        ("missing", "missing"),
        ("words --key-type u64", "line 2"),
        ("words --generate 5", "cannot be used with"),
        ("--generate 5 --header", "cannot be used with"),
        ("--generate 0", "not in 1.."),
        ("--generate 3 --shape strided --stride 18446744073709551615", "lower --stride"),
        ("words --all --load nan", "give a number from"),
        ("words --family division", "--all"),
        ("words --plot words", "ends in .svg"),
        ("words --plot nowhere/p.svg", "does not exist"),
    ] {
        let output = bench(&dir, args);
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{args}");
        assert!(said.contains(message), "{args}: {said}");
    }
}

#[cfg(unix)]
#[test]
fn a_signal_ends_it_at_any_stage_and_leaves_no_file() {
    use std::os::unix::process::ExitStatusExt;
    let dir = tempdir().unwrap();
    for delay in [0, 40, 80, 160, 320, 640] {
        // So many draws that it cannot finish first.
        let args = "--generate 200000 --queries 1000 --hashes --draws 100000";
        let mut child = command(dir.path(), args).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(delay));
        let pid = rustix::process::Pid::from_child(&child);
        rustix::process::kill_process(pid, rustix::process::Signal::TERM).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
    }
}
