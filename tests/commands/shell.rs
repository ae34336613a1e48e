//! A scratch directory, and a shell in it that finds the commands under test.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{env, fs, thread};

/// How long to wait for something that should happen at once, before calling it a hang.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Shell(tempfile::TempDir);

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A shell with `fruit.txt` and its index `fruit.idx`: apple, pear and plum.
    pub fn with_fruit() -> Self {
        let shell = Self::new();
        shell.write("fruit.txt", "apple\npear\nplum\n").ok("fks-build fruit.txt fruit.idx");
        shell
    }

    /// A shell with the index `out`, which is built from one file.
    #[track_caller]
    pub fn with_index(name: &str, text: &str, flags: &str) -> Self {
        let shell = Self::new();
        shell.write(name, text).ok(&format!("fks-build {flags} {name} out"));
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), bytes).unwrap();
        self
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names in a directory, hidden ones too, in order.
    pub fn list(&self, dir: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(dir)).unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, script: &str) -> Command {
        let bin = Path::new(env!("CARGO_BIN_EXE_fks")).parent().unwrap();
        let mut command = Command::new("bash");
        command.args(["-o", "pipefail", "-c", script]).current_dir(self.0.path());
        command.env("PATH", format!("{}:{}", bin.display(), env::var("PATH").unwrap()));
        command.env("GOLDEN", format!("{ROOT}/format/golden")).env("TERM", "xterm");
        command.env_remove("NO_COLOR").env_remove("CLICOLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn run(&self, script: &str) -> Ran {
        let output = self.command(script).output().unwrap();
        let signal = std::os::unix::process::ExitStatusExt::signal(&output.status);
        Ran {
            script: script.into(),
            status: output.status.code().unwrap_or_else(|| 128 + signal.unwrap()),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    /// The script must succeed, under `set -e`.
    #[track_caller]
    pub fn ok(&self, script: &str) -> Ran {
        self.run(&format!("set -e; {script}")).exits(0)
    }

    /// Expects an error whose message has all of `parts`.
    #[track_caller]
    pub fn fails(&self, script: &str, parts: &[&str]) -> Ran {
        self.run(script).exits(2).says(parts)
    }

    /// The index that `fks-build` makes with these arguments, and what it said.
    #[track_caller]
    pub fn build(&self, args: &str) -> (Vec<u8>, Ran) {
        let ran = self.ok(&format!("fks-build {args} built.idx"));
        (self.read("built.idx"), ran)
    }

    /// Starts a command whose input stays open.
    pub fn start(&self, script: &str) -> Running {
        let mut command = self.command(&format!("exec {script}"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (stdout, (sender, lines)) = (child.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            BufReader::new(stdout)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Running { child, lines }
    }
}

pub struct Ran {
    script: String,
    /// As a shell reports it: 128 more than a signal.
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "`{}` said: {}", self.script, self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, expected: impl AsRef<[u8]>) -> Self {
        let shown = |bytes: &[u8]| bytes.escape_ascii().to_string();
        assert_eq!(shown(&self.stdout), shown(expected.as_ref()), "`{}`", self.script);
        self
    }

    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        for part in parts {
            assert!(
                self.stderr.contains(part),
                "`{}`: no {part:?} in: {}",
                self.script,
                self.stderr
            );
        }
        self
    }

    #[track_caller]
    pub fn never_says(self, part: &str) -> Self {
        assert!(!self.stderr.contains(part), "`{}` said: {}", self.script, self.stderr);
        self
    }

    #[track_caller]
    pub fn silent(self) -> Self {
        assert_eq!(self.stderr, "", "`{}`", self.script);
        self
    }
}

pub struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    pub fn send(&mut self, text: &str) -> &mut Self {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
        self
    }

    /// The next line of output, which must come although the input is still open.
    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(PATIENCE).expect("no answer came")
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Closes the input, and waits.
    pub fn finish(mut self) -> std::process::ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// A file of one kind, to be held against its clean twin or to be refused.
pub struct Twins {
    shell: Shell,
    name: &'static str,
    clean: Vec<u8>,
}

impl Twins {
    #[track_caller]
    pub fn of(name: &'static str, clean: impl AsRef<[u8]>, flags: &str) -> Self {
        let shell = Shell::new();
        let (clean, ran) =
            shell.write(name, clean).build(&format!("--no-provenance {flags} {name}"));
        ran.never_says("warning");
        Self { shell, name, clean }
    }

    /// Expects the clean twin's index, byte for byte.
    #[track_caller]
    pub fn same(&self, input: impl AsRef<[u8]>, flags: &str) -> Ran {
        let (index, ran) = self
            .shell
            .write(self.name, &input)
            .build(&format!("--no-provenance {flags} {}", self.name));
        let dump = || self.shell.ok("fks dump --format jsonl built.idx");
        assert!(index == self.clean, "{} gave {}", input.as_ref().escape_ascii(), dump().text());
        ran
    }

    /// Expects some index.
    #[track_caller]
    pub fn builds(&self, input: impl AsRef<[u8]>, flags: &str) -> Ran {
        self.shell.write(self.name, input).build(&format!("{flags} {}", self.name)).1
    }

    /// Expects an error, and no index.
    #[track_caller]
    pub fn refused(&self, input: impl AsRef<[u8]>, flags: &str, parts: &[&str]) -> Ran {
        let script = format!("fks-build {flags} {} refused.idx", self.name);
        let ran = self.shell.write(self.name, input).fails(&script, parts);
        assert!(!self.shell.path("refused.idx").exists());
        ran
    }

    /// What the last index built holds, as `fks dump` prints it.
    #[track_caller]
    pub fn holds(&self, dump: impl AsRef<[u8]>) {
        self.shell.ok("fks dump built.idx").prints(dump);
    }
}

pub fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
