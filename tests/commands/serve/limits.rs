//! Each limit, on a server that has 1 GB of address space.

use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::sleep;
use std::time::Duration;

use super::{PROTOCOLS, Server, command, eventually};
use crate::shell::Shell;

const CAP: &str = "ulimit -v 1000000";

/// `small` has a value of 60 kB, and `large` one of 30 MiB.
fn capped(args: &str) -> (Shell, Server) {
    let shell = Shell::new();
    shell.write(
        "in.csv",
        format!("a,b\nsmall,{}\nlarge,{}\n", "x".repeat(60_000), "x".repeat(30 << 20)),
    );
    shell.ok("fks-build --no-header in.csv t.idx");
    let server = Server::after(&shell, CAP, &format!("t.idx --threads 2 {args}"));
    (shell, server)
}

fn post(body: &str) -> String {
    format!("POST /v1/t HTTP/1.1\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

#[test]
fn a_request_past_a_limit_is_refused_before_it_has_come() {
    let (_shell, server) = capped("");
    for (protocol, start, part) in [
        ("redis", "*2\r\n$3\r\nGET\r\n$16777216\r\n".into(), "--max-request"),
        ("redis", "*2\r\n$3\r\nGET\r\n$99999999999999999999\r\n".into(), "--max-request"),
        ("redis", "*100003\r\n".into(), "100,000 keys"),
        ("redis", "x".repeat(70_000), "too long"),
        ("socketmap", "16777217".into(), "TEMP the request is over"),
        ("http", "POST /v1/t HTTP/1.1\r\ncontent-length: 16777217\r\n\r\n".into(), "413"),
        (
            "http",
            format!(
                "POST /v1/t HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\nfffffff\r\n{}",
                " ".repeat(17 << 20)
            ),
            "413",
        ),
        ("http", format!("GET /{}", "x".repeat(70_000)), "431"),
    ] {
        let ask = || {
            let reply = server.connect(protocol).send(&start).rest();
            assert!(reply.contains(part), "{part}: {reply}");
        };
        // The server waits only briefly for the rest of a request that it has refused.
        if start.len() > 1 << 20 { despite_pauses(ask) } else { ask() }
    }
    let mut client = server.connect("redis");
    assert!(client.ask(&format!("GET {}", "x".repeat(2 << 20))).contains("over 1 MiB"));
    assert_eq!(client.ask(&format!("EXISTS{}", " a".repeat(100_000))), ":100000");
    assert!(client.ask(&format!("EXISTS{}", " a".repeat(100_001))).contains("100,000 keys"));
    let half = format!("EXISTS{}", " a".repeat(60_000));
    let replies = ["MULTI", &half, &half, "EXEC"].map(|words| client.ask(words));
    assert!(
        replies[2].contains("100,000 keys") && replies[3].starts_with("-EXECABORT"),
        "{replies:?}"
    );
    assert!(
        server
            .exchange("http", post(&format!("[{}1]", "1,".repeat(8_000_000))))
            .contains("100,000 keys")
    );
}

#[test]
fn a_reply_past_the_limit_is_an_error_and_the_connection_goes_on() {
    let (_shell, server) = capped("");
    let mut client = server.connect("redis");
    assert!(client.ask(&format!("MGET{}", " large".repeat(1000))).contains("--max-reply"));
    let replies = ["MULTI", "GET large", "GET large", "GET large", "GET a", "EXEC"]
        .map(|words| client.ask(words));
    assert!(replies[5].starts_with("-ERR the reply would be over"), "{replies:?}");
    assert_eq!(client.ask("MGET large large").len(), (60 << 20) + 7);
    let reply =
        server.exchange("http", post(r#"["large","large","large"]"#) + &post(r#"["large"]"#));
    assert!(reply.starts_with("HTTP/1.1 413") && reply.ends_with("xxx\"}]\n"));
    eventually(|| server.metric("fks_buffer_bytes") < 1e6);
}

#[test]
fn clients_that_never_read_or_never_finish_hold_bounded_memory() {
    let (shell, mut server) = capped("");
    let unfinished = format!("*2\r\n$3\r\nGET\r\n$16000000\r\n{}", "x".repeat(15 << 20));
    let requests = [
        ("redis", command("GET small").repeat(50_000)),
        ("redis", command("MGET large large")),
        ("redis", unfinished),
        ("http", post(r#"["large","large"]"#).repeat(99)),
        ("socketmap", "7:t small,".repeat(100_000)),
    ];
    let mut clients = Vec::new();
    for (protocol, request) in requests.iter().cycle().take(200) {
        let mut client = server.connect(protocol);
        client.0.get_ref().set_write_timeout(Some(Duration::from_millis(200))).unwrap();
        // The server may have closed it already.
        let _ = client.0.get_mut().write_all(request.as_bytes());
        clients.push(client);
        assert_eq!(server.connect("redis").ask("GET a"), "'b'");
    }
    assert!(server.status("VmHWM") < 500_000, "{} kB", server.status("VmHWM"));
    // They give way to a client that does read.
    despite_pauses(|| eventually(|| server.connect("redis").ask("GET large").len() > 30 << 20));
    drop(clients);
    eventually(|| server.metric("fks_connections") == 1.0);
    server.terminate(&shell);
    server.finish();
}

#[test]
fn a_whole_pipeline_may_be_sent_before_any_reply_is_read() {
    let (_shell, server) = capped("");
    let reply =
        server.exchange("redis", command("GET large") + &command("GET a").repeat(1_000_000));
    assert_eq!(reply.matches("$1\r\nb\r\n").count(), 1_000_000);
}

#[test]
fn connections_are_limited_in_number_and_in_time() {
    let shell = Shell::with_fruit();
    let mut server = Server::after(&shell, CAP, "fruit.idx --threads 2 --max-connections 2");
    let mut clients = ["redis"; 2].map(|it| server.connect(it));
    clients.iter_mut().for_each(|client| assert_eq!(client.ask("PING"), "+PONG"));
    for (protocol, part) in
        PROTOCOLS.into_iter().zip(["-ERR max number of clients", "503", ":TEMP "])
    {
        assert!(server.connect(protocol).rest().contains(part), "{protocol}");
    }
    server.hears("--max-connections");

    let server = Server::after(&shell, CAP, "fruit.idx --threads 2 --idle-timeout 1");
    let (mut quiet, mut dripping) =
        (PROTOCOLS.map(|it| server.connect(it)), server.connect("redis"));
    dripping.send("*1\r\n$1000000\r\n");
    eventually(|| dripping.0.get_mut().write_all(b"x").is_err());
    quiet.iter_mut().for_each(|client| assert_eq!(client.rest(), ""));

    let server = Server::after(&shell, "ulimit -n 100", "fruit.idx --threads 2");
    let clients = Vec::from_iter((0..100).map(|_| server.connect("redis")));
    assert!(server.connect("redis").rest().contains("max number of clients"));
    drop(clients);
}

#[test]
fn a_client_that_gets_on_slowly_is_kept() {
    let (_shell, server) = capped("--idle-timeout 2");
    despite_pauses(|| {
        let [mut reader, mut queuer] = ["redis"; 2].map(|it| server.connect(it));
        reader.send(command("GET large") + &command("QUIT"));
        assert_eq!(queuer.ask("MULTI"), "+OK");
        for _ in 0..30 {
            sleep(Duration::from_millis(100));
            reader.0.read_exact(&mut [0; 30_000]).unwrap();
            queuer.send("EXEC\r\nMULTI\r\n");
            assert_eq!([queuer.reply(), queuer.reply()], ["[]", "+OK"]);
        }
        assert!(reader.rest().ends_with("x\r\n+OK\r\n"));
    });
}

/// Gives a client three tries, since a busy machine may hold it up for longer than the server waits.
fn despite_pauses(client: impl Fn()) {
    assert!((0..3).any(|_| catch_unwind(AssertUnwindSafe(&client)).is_ok()));
}

#[test]
fn a_client_without_the_password_is_not_read_ahead() {
    let (_shell, server) = capped("--password-file <(echo sesame)");
    let mut client = server.connect("redis");
    client.0.get_ref().set_write_timeout(Some(Duration::from_millis(300))).unwrap();
    assert!(client.0.get_mut().write_all("PING\r\n".repeat(8_000_000).as_bytes()).is_err());
}

#[test]
fn a_client_without_the_password_is_not_kept() {
    let (_shell, server) = capped("--password-file <(echo sesame) --idle-timeout 1");
    let health = "GET /healthz HTTP/1.1\r\n\r\n";
    despite_pauses(|| {
        assert!(server.connect("http").send(health).rest().contains("connection: close"));
    });
    for (protocol, request) in [("redis", "PING\r\n"), ("http", "\r\n")] {
        let mut client = server.connect(protocol);
        eventually(|| client.0.get_mut().write_all(request.as_bytes()).is_err());
    }
    despite_pauses(|| {
        let mut client = server.connect("http");
        client.send("GET /healthz HTTP/1.1\r\nauthorization: Bearer sesame\r\n\r\n");
        for _ in 0..20 {
            sleep(Duration::from_millis(100));
            client.send(health);
        }
        assert_eq!(client.rest().matches("200 OK").count(), 21);
    });
}
