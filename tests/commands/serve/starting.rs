//! Starting and stopping.

use std::net::{TcpListener, TcpStream};

use super::{Client, Server, command, eventually};
use crate::shell::Shell;
use crate::skipping::skip;

#[test]
fn what_is_unsafe_or_unclear_is_refused() {
    let shell = Shell::with_fruit();
    shell
        .write("empty", "\n")
        .ok("head -c -1 fruit.idx > cut.idx; seq 9 | fks-build --key-type u64 - n.idx");
    let mut damaged = shell.read("fruit.idx");
    let at = damaged.windows(4).position(|it| it == b"pear").unwrap();
    damaged[at] = b'b';
    shell.write("damaged.idx", damaged);
    for (args, part) in [
        ("fruit.idx --redis 0.0.0.0:0", "--password-file"),
        ("fruit.idx --http [::]:0", "--password-file"),
        ("fruit.idx --password-file empty", "one line"),
        ("fruit.idx --redis 6379", "HOST:PORT"),
        ("fruit.idx --redis unix:fruit.txt", "in use"),
        ("fruit.idx ./fruit.idx", "two indexes"),
        ("'a b=fruit.idx'", "NAME=INDEX"),
        ("fruit.idx --longest fruit.idx", "\"fruit\""),
        ("n.idx --longest n", "longest match"),
        ("cut.idx", "cut.idx"),
        ("damaged.idx", "damaged.idx"),
    ] {
        shell.fails(&format!("timeout 60 fks serve --socketmap unix:s {args}"), &[part]);
    }
    assert_eq!(shell.read("fruit.txt"), b"apple\npear\nplum\n");
    // The missing index ends it before it listens.
    shell.fails(
        "fks serve none.idx --socketmap 0.0.0.0:0",
        &["warning", "socketmap has no password"],
    );
}

#[test]
fn with_no_address_it_is_a_redis_on_loopback() {
    if TcpListener::bind("127.0.0.1:6379").is_err() {
        return skip("port 6379 is in use");
    }
    let shell = Shell::with_fruit();
    let server = shell.start("fks serve fruit.idx 2>&1");
    while server.line() != "listening for redis on 127.0.0.1:6379" {}
    assert_eq!(Client::of("127.0.0.1:6379").ask("GET pear"), "'1'");
}

#[test]
fn a_socket_is_taken_over_only_from_a_server_that_has_gone() {
    let shell = Shell::with_fruit();
    let first = Server::start(&shell, "fruit.idx --socketmap unix:s");
    shell.fails("fks serve fruit.idx --redis unix:s", &["in use"]);
    drop(first);
    let mut second = Server::start(&shell, "fruit.idx --socketmap unix:s");
    let mut third = Server::after(&shell, "rm s", "fruit.idx --socketmap unix:s --longest fruit");
    second.terminate(&shell);
    second.finish();
    assert!(shell.path("s").exists());
    third.terminate(&shell);
    assert!(third.finish().contains("compares first bytes"));
    assert!(!shell.path("s").exists());
}

#[test]
fn sigterm_finishes_the_requests_under_way() {
    let shell = Shell::with_fruit();
    shell
        .write("big.csv", format!("a,{}\n", "x".repeat(30 << 20)))
        .ok("fks-build --no-header big.csv big.idx");
    let mut server = Server::start(&shell, "fruit.idx big.idx");
    let [mut idle, mut half, mut queued, mut slow] = ["redis"; 4].map(|it| server.connect(it));
    let (mut http, mut map) = (server.connect("http"), server.connect("socketmap"));
    half.send("GET pe");
    http.send(
        "GET /healthz HTTP/1.1\r\n\r\nPOST /v1/fruit HTTP/1.1\r\ncontent-length: 8\r\n\r\n[\"pe",
    );
    map.send("10:fruit pe");
    assert_eq!((queued.ask("MULTI"), slow.ask("SELECT 1")), ("+OK".into(), "+OK".into()));
    slow.send(command("GET a"));
    // A blank line after a request is not the start of another.
    let mut done = server.connect("http");
    done.send("GET /healthz HTTP/1.1\r\n\r\n\r\n");
    eventually(|| server.metric("fks_connections") == 8.0);
    shell.ok(&format!("kill -HUP {}", server.child.id()));
    assert_eq!(idle.ask("PING"), "+PONG");
    server.terminate(&shell);
    assert_eq!(idle.rest(), "");
    eventually(|| TcpStream::connect(&server.addresses[0]).is_err());
    // This connection may learn of the signal only with these bytes. It then owes one more reply, and no more.
    assert_eq!(half.send("ar\r\nGET pe").reply(), "'1'");
    assert!(["", "$1\r\n1\r\n"].contains(&&half.send("ar\r\nGET pe").rest()[..]));
    assert_eq!(queued.send("GET pear\r\nEXEC\r\n").rest(), "+QUEUED\r\n*1\r\n$1\r\n1\r\n");
    assert!(http.send("ar\"]").rest().ends_with("\"id\":1}]\n"));
    assert_eq!(map.send("ar,").rest(), "7:OK pear,");
    assert_eq!(slow.reply().len(), (30 << 20) + 2);
    assert!(!server.finish().contains("warning"));
}

#[test]
fn sigterm_loses_no_reply_that_is_on_its_way_and_waits_for_no_silent_client() {
    let shell = Shell::new();
    shell
        .write("in.csv", format!("a,{}\n", "x".repeat(1 << 20)))
        .ok("fks-build --no-header in.csv t.idx");
    let mut server = Server::start(&shell, "t.idx --password-file <(echo p)");
    let [mut silent, mut slow] = ["redis"; 2].map(|it| server.connect(it));
    assert_eq!(slow.send("AUTH p\r\nGET a\r\n").reply(), "+OK");
    server.terminate(&shell);
    assert_eq!(silent.rest(), "");
    std::thread::sleep(std::time::Duration::from_millis(400));
    assert_eq!(slow.send("PING\r\n").reply().len(), (1 << 20) + 2);
    assert!(!server.finish().contains("warning"));
}

#[test]
fn a_second_signal_waits_for_no_request() {
    let shell = Shell::with_fruit();
    let mut server = Server::start(&shell, "fruit.idx");
    let mut half = server.connect("redis");
    assert_eq!(half.send("PING\r\nGET pe").reply(), "+PONG");
    server.terminate(&shell);
    server.hears("stopping");
    server.terminate(&shell);
    // After waiting for the request, it would end with status 0.
    assert_eq!(server.child.wait().unwrap().code(), None);
}
