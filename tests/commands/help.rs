//! Help, completions and man pages.

use crate::programs::lacks;
use crate::shell::Shell;

/// `fks-build`, and each command that `fks --help` lists.
pub fn commands(shell: &Shell) -> Vec<String> {
    let help = shell.ok("fks --help");
    let listed = help.text().lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = names.filter(|name| !["", "help"].contains(name)).map(|name| format!("fks {name}"));
    let commands: Vec<String> = names.chain(["fks-build".into()]).collect();
    assert!(commands.len() >= 10, "{commands:?}");
    commands
}

#[test]
fn help_opens_with_examples() {
    let shell = Shell::new();
    for command in commands(&shell).into_iter().chain(["fks".into()]) {
        let help = shell.ok(&format!("{command} --help")).silent();
        let (opening, _) = help.text().split_once("Usage:").unwrap();
        let (_, examples) = opening.split_once("Examples:").expect(&command);
        assert!(examples.contains(&command), "{command}");
    }
}

#[test]
fn short_help_leaves_out_the_rare_flags_and_says_so() {
    let shell = Shell::new();
    for (command, usual, rare) in [
        ("fks-build", "--all-columns", "--seed"),
        ("fks update", "--delete", "--escapes"),
        ("fks serve", "--http", "--max-reply"),
    ] {
        let [short, long] = ["-h", "--help"].map(|flag| shell.ok(&format!("{command} {flag}")));
        assert!(short.text().contains(usual) && short.text().contains("see more with '--help'"));
        assert!(!short.text().contains(rare) && long.text().contains(rare), "{command}");
    }
}

#[test]
fn a_mistake_gets_the_usage_and_status_2() {
    let shell = Shell::new();
    for script in ["fks", "fks-build", "fks get", "fks frobnicate"] {
        shell.fails(script, &["Usage:"]).prints("");
    }
    shell.fails("fks-build --revers a b", &["--reverse"]);
}

#[test]
fn completions_know_both_programs() {
    let shell = Shell::new();
    for name in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = shell.ok(&format!("fks completions {name}"));
        assert!(["invert-match", "key-type"].iter().all(|flag| script.text().contains(flag)));
    }
    let complete = |words: &str| {
        shell.ok(&format!(
            "eval \"$(fks completions bash)\"; COMP_WORDS=({words}); COMP_CWORD=1
             function=$(complete -p $COMP_WORDS | sed 's/.*-F \\([^ ]*\\).*/\\1/')
             $function {words} $COMP_WORDS; echo ${{COMPREPLY[*]}}"
        ))
    };
    complete("fks fil").prints("filter\n");
    complete("fks-build --rev").prints("--reverse\n");
}

#[test]
fn every_command_has_a_man_page() {
    let shell = Shell::new();
    shell.ok("fks man pages/man1");
    let pages = shell.list("pages/man1");
    for command in commands(&shell) {
        assert!(pages.contains(&format!("{}.1", command.replace(' ', "-"))), "{command}");
    }
    if !lacks("groff") {
        let page = shell.ok("groff -man -Tascii -P-cbou pages/man1/fks-build.1").silent();
        for part in ["--key-type", "--seed", "fks-build words.txt words.idx\n", "Exit status"] {
            assert!(page.text().contains(part), "{}", page.text());
        }
    }
}
