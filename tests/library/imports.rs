//! Imports run one way, as `docs/architecture.md` draws them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// A module may import from the rows below its own.
const LAYERS: &[&[&str]] = &[
    &["cli"],
    &["serve"],
    &["ingest", "render"],
    &["input"],
    &["arrow"],
    &["problem", "scalars"],
    &["build"],
    &["read"],
    &["layout"],
    &["value"],
    &["format", "spill"],
    &["progress"],
    &["error", "stats"],
    &["key", "hash"],
    &["names"],
    &["arch", "float", "limits", "parallel", "slices", "sys", "text"],
];

const FRONT_ENDS: [&str; 5] = ["cli", "serve", "render", "input", "arrow"];

/// What the front ends must reach through the crate's public names alone.
const CORE: [&str; 6] = ["build", "read", "layout", "value", "format", "spill"];

fn files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Each source file below a module: the module, the path, and the code without its comments.
pub(crate) fn sources() -> Vec<(String, PathBuf, String)> {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let source = |path: PathBuf| {
        let module = Path::new(path.strip_prefix(&src).unwrap().iter().next()?).file_stem()?;
        let text = std::fs::read_to_string(&path).unwrap();
        let code: Vec<_> = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
        Some((module.to_str()?.to_owned(), path.clone(), code.join("\n")))
    };
    let all = files(&src).into_iter().filter_map(source);
    all.filter(|(module, ..)| !["lib", "bin"].contains(&&**module)).collect()
}

/// The first name of each path that starts at the crate's root.
fn imports(code: &str) -> BTreeSet<&str> {
    fn first_name(path: &str) -> &str {
        path.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
    }
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    paths.map(first_name).filter(|name| !name.is_empty()).collect()
}

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|row| row.contains(&module))
}

#[test]
fn each_module_imports_only_from_those_below_it() {
    let sources = sources();
    assert!(sources.iter().any(|(_, _, code)| imports(code).contains("layout")));
    for (module, path, code) in &sources {
        let own = layer(module).unwrap_or_else(|| panic!("give {module} a row in LAYERS"));
        let front_end = FRONT_ENDS.contains(&&**module);
        for name in imports(code).into_iter().filter(|name| name != module) {
            let allowed = match layer(name) {
                Some(other) => other > own && !(front_end && CORE.contains(&name)),
                // A public name, which may come from any row.
                None => front_end || module == "ingest",
            };
            assert!(allowed, "{} imports {name}", path.display());
        }
    }
}

#[test]
fn only_the_commands_know_of_the_command_line() {
    for (_, path, code) in sources().iter().filter(|(module, ..)| module != "cli") {
        for word in ["clap", "indicatif", "feature = \"cli\""] {
            assert!(!code.contains(word), "{} has {word}", path.display());
        }
    }
}

#[test]
fn no_message_of_the_library_names_a_flag() {
    for (_, path, code) in sources().iter().filter(|(module, ..)| module != "cli") {
        let is_flag = |rest: &str| rest.starts_with(|c: char| c.is_ascii_lowercase());
        assert!(!code.split("--").skip(1).any(is_flag), "{}", path.display());
    }
}
