//! `fks serve`, through raw sockets. `python/tests/test_serving.py` has the real clients.

#[cfg(target_os = "linux")]
mod following;
mod http;
#[cfg(target_os = "linux")]
mod limits;
mod redis;
mod socketmap;
mod starting;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::shell::{PATIENCE, Shell};

const PROTOCOLS: [&str; 3] = ["redis", "http", "socketmap"];

/// A server that listens for each protocol on loopback, until it is dropped.
pub struct Server {
    child: Child,
    addresses: [String; 3],
    log: Receiver<String>,
    said: String,
}

impl Server {
    pub fn start(shell: &Shell, args: &str) -> Self {
        Self::after(shell, ":", args)
    }

    /// `setup` runs first, in the same shell.
    pub fn after(shell: &Shell, setup: &str, args: &str) -> Self {
        let flags = PROTOCOLS.map(|it| format!("--{it} 127.0.0.1:0")).join(" ");
        let mut command = shell.command(&format!("{setup}; exec fks serve {flags} {args}"));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (lines, (sender, log)) =
            (BufReader::new(child.stderr.take().unwrap()).lines(), mpsc::channel());
        thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));
        let mut server = Self { child, addresses: Default::default(), log, said: String::new() };
        server.addresses = PROTOCOLS.map(|it| {
            server.hears(&format!("listening for {it} on 127")).rsplit(' ').next().unwrap().into()
        });
        server
    }

    /// Waits for the next line of the log that has some text.
    #[track_caller]
    pub fn hears(&mut self, part: &str) -> String {
        loop {
            let Ok(line) = self.log.recv_timeout(PATIENCE) else {
                panic!("no {part:?} in: {}", self.said)
            };
            self.said.extend([&line, "\n"]);
            if line.contains(part) {
                return line;
            }
        }
    }

    pub fn connect(&self, protocol: &str) -> Client {
        Client::of(&self.addresses[PROTOCOLS.iter().position(|it| *it == protocol).unwrap()])
    }

    /// All that it replies to some bytes, after which the client ends its side.
    pub fn exchange(&self, protocol: &str, request: impl AsRef<[u8]>) -> String {
        let mut client = self.connect(protocol);
        client.send(request).0.get_ref().shutdown(Shutdown::Write).unwrap();
        client.rest()
    }

    /// Checks that a request gets the same reply wherever it is cut, and that the server outlives a client
    /// that vanishes there.
    pub fn takes_any_pieces(&self, protocol: &str, request: &str) -> String {
        let whole = self.exchange(protocol, request);
        let in_pieces = |pieces: Vec<&[u8]>| {
            let mut client = self.connect(protocol);
            for piece in pieces {
                client.send(piece);
                thread::sleep(Duration::from_millis(1));
            }
            client.0.get_ref().shutdown(Shutdown::Write).unwrap();
            client.rest()
        };
        for at in 1..request.len() {
            let (start, end) = request.as_bytes().split_at(at);
            assert_eq!(in_pieces(vec![start, end]), whole, "cut at {at}");
            self.connect(protocol).send(start);
        }
        assert_eq!(in_pieces(request.as_bytes().chunks(1).collect()), whole);
        eventually(|| self.metric("fks_connections") == 1.0);
        whole
    }

    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let all = self.exchange("http", "GET /metrics HTTP/1.1\r\n\r\n");
        let value = all.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {name} in {all}")).parse().unwrap()
    }

    /// A number of its status in `/proc`, such as `RssAnon`.
    #[cfg(target_os = "linux")]
    pub fn status(&self, name: &str) -> u64 {
        let all = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = all.lines().find(|line| line.starts_with(name)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }

    pub fn terminate(&self, shell: &Shell) {
        shell.ok(&format!("kill {}", self.child.id()));
    }

    /// Waits for it to end well, and gives its whole log.
    pub fn finish(&mut self) -> String {
        eventually(|| self.child.try_wait().unwrap().is_some());
        let said = self.log.iter().fold(self.said.clone(), |all, line| all + &line + "\n");
        assert!(self.child.wait().unwrap().success() && !said.contains("panicked"), "{said}");
        said
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        if thread::panicking() {
            eprintln!(
                "the server said:\n{}{}",
                self.said,
                Vec::from_iter(self.log.try_iter()).join("\n")
            );
        } else {
            let _ = self.child.wait();
        }
    }
}

#[track_caller]
pub fn eventually(mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        thread::sleep(Duration::from_millis(5));
    }
}

pub struct Client(BufReader<TcpStream>);

impl Client {
    pub fn of(address: &str) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).and(stream.set_read_timeout(Some(PATIENCE))).unwrap();
        Self(BufReader::new(stream))
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
        self
    }

    /// All until the server closes, without HTTP's dates.
    pub fn rest(&mut self) -> String {
        let mut bytes = Vec::new();
        self.0.read_to_end(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes)
            .split_inclusive('\n')
            .filter(|line| !line.starts_with("date: "))
            .collect()
    }

    pub fn reply(&mut self) -> String {
        read_reply(&mut self.0)
    }

    /// Sends a command of Redis, whose words have spaces between them.
    pub fn ask(&mut self, words: &str) -> String {
        self.send(command(words)).reply()
    }
}

pub fn command(words: &str) -> String {
    let bulks = words.split(' ').map(|word| format!("${}\r\n{word}\r\n", word.len()));
    format!("*{}\r\n{}", words.split(' ').count(), String::from_iter(bulks))
}

/// One reply of Redis. A string is in quotes, an array in brackets and a map in braces.
pub fn read_reply(input: &mut impl BufRead) -> String {
    let mut line = String::new();
    input.read_line(&mut line).unwrap();
    let line = line.strip_suffix("\r\n").unwrap_or_else(|| panic!("{line:?} is no reply"));
    match (&line[..1], line[1..].parse::<usize>()) {
        ("$", Ok(len)) => {
            let mut bytes = vec![0; len + 2];
            input.read_exact(&mut bytes).unwrap();
            format!("'{}'", String::from_utf8_lossy(bytes.strip_suffix(b"\r\n").unwrap()))
        }
        ("*", Ok(len)) => {
            format!("[{}]", Vec::from_iter((0..len).map(|_| read_reply(input))).join(" "))
        }
        ("%", Ok(len)) => {
            format!("{{{}}}", Vec::from_iter((0..2 * len).map(|_| read_reply(input))).join(" "))
        }
        _ => line.into(),
    }
}

/// A shell with an index of each kind, and the arguments that serve them.
pub fn with_indexes() -> (Shell, &'static str) {
    let shell = Shell::with_fruit();
    shell.write(
        "words.jsonl",
        r#"{"k":"pear","v":"green"}
        {"k":"a/b c","v":"x\r\n+OK,\"y"}
        {"k":"nul","v":"a\u0000b"}"#,
    );
    shell.ok("fks-build --key k --value v words.jsonl words.idx
        printf 'id,name,age\n7,Ada,36\n8,,9\n' | fks-build --key id --key-type u64 --all-columns --shards 2 - users
        printf 'a,1\na,2\nb,3\n' | fks-build --no-header --format csv --duplicates all - lists.idx
        printf 'ads.example,REJECT\n' | fks-build --format csv --key-type domain - ads.idx
        printf '192.0.2.0/24,OK\n' | fks-build --format csv --key-type ip - nets.idx
        printf 'a,b,c\nx,1,y\n' | fks-build --key a --key b --value c - pairs.idx");
    (
        shell,
        "words.idx users lists.idx fruit.idx ads.idx nets.idx exact=nets.idx pairs.idx --longest ads --longest nets",
    )
}
