//! Progress and colour are for terminals only.

use crate::programs::lacks;
use crate::shell::Shell;

/// What a command shows on a terminal.
fn screen(shell: &Shell, command: &str) -> String {
    shell.ok(&format!("script -qec 'stty cols 100 rows 24; {command}' /dev/null")).text().into()
}

#[test]
fn progress_is_shown_on_a_terminal_only() {
    let shell = Shell::new();
    let piped =
        shell.ok("seq 100000 > keys; fks-build keys a.idx; fks verify a.idx; fks dump a.idx");
    assert!(piped.stderr.starts_with("a.idx: 100,000 keys") && piped.stderr.lines().count() == 1);
    piped.never_says("\r").never_says("\x1b");
    if lacks("script") {
        return;
    }
    for command in ["fks-build keys a.idx", "fks verify a.idx", "fks dump a.idx > out"] {
        let shown = screen(&shell, command);
        assert!(["%", "/s", " left"].iter().all(|part| shown.contains(part)), "{shown:?}");
        let last = shown.rsplit("\x1b[2K").next().unwrap();
        assert!(!last.contains(" left"), "the bar was not cleared: {last:?}");
    }
    assert_eq!(screen(&shell, "fks-build --quiet keys a.idx; fks verify --quiet a.idx"), "");
}

#[test]
fn colour_respects_no_color() {
    let shell = Shell::new();
    shell.fails("fks info missing", &["error: "]).never_says("\x1b");
    if lacks("script") {
        return;
    }
    for command in ["fks info missing || true", "fks --help"] {
        assert!(screen(&shell, command).contains("\x1b["), "{command}");
        assert!(!screen(&shell, &format!("NO_COLOR=1 {command}")).contains('\x1b'), "{command}");
    }
}
