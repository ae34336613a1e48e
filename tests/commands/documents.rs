//! The commands in the documents work as they are written.

use std::fs;

use crate::programs::lacks;
use crate::shell::{ROOT, Shell};

/// The text of each code block in this language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(format!("{ROOT}/{page}")).unwrap();
    let blocks = text.split("```").skip(1).step_by(2);
    blocks
        .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.into()))
        .collect()
}

/// Runs each `$ command` of a page, and compares its standard output with the lines below it.
/// A command goes on in the lines that start with `> `.
fn replay(page: &str) {
    let (shell, transcript) = (Shell::new(), format!("\n{}", blocks(page, "console").concat()));
    let steps: Vec<&str> = transcript.strip_suffix('\n').unwrap().split("\n$ ").skip(1).collect();
    assert!(!steps.is_empty(), "{page}");
    for step in steps {
        let step = format!("{step}\n");
        let mut ends = step.match_indices('\n').map(|(at, _)| at + 1);
        let (command, expected) =
            step.split_at(ends.find(|&at| !step[at..].starts_with("> ")).unwrap());
        let ran = shell.run(&command.replace("\n> ", "\n")).never_says("warning").prints(expected);
        assert!(ran.status < 2, "`{command}` said: {}", ran.stderr);
    }
}

#[test]
fn the_recipes() {
    if !lacks("cdb") && !lacks("sha1sum") {
        replay("docs/recipes.md");
    }
}

#[test]
fn the_reference_pages() {
    replay("docs/input.md");
    replay("docs/commands.md");
    replay("docs/join.md");
    replay("docs/matching.md");
    replay("docs/updating.md");
    replay("docs/values.md");
    replay("format/tight.md");
}

#[test]
fn the_readme() {
    let shell = Shell::new();
    shell.ok(&format!("cp -R '{ROOT}/examples' ."));
    let mut blocks = blocks("README.md", "sh");
    blocks.retain(|block| block.starts_with("fks ") || block.starts_with("fks-build "));
    assert!(!blocks.is_empty());
    for block in blocks {
        shell.ok(&format!("trap '[ $? = 1 ] || exit 2' ERR\n{block}\ntrue"));
    }
}
