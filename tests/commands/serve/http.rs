use super::{Server, with_indexes};
use crate::shell::Shell;

/// The status and the body. `head` is the method, the path, and any headers on lines of their own.
fn ask(server: &Server, head: &str, body: &str) -> (u16, String) {
    let (line, headers) = head
        .split_once('\n')
        .map_or((head, String::new()), |(line, rest)| (line, rest.replace('\n', "\r\n") + "\r\n"));
    let reply = server.exchange(
        "http",
        format!("{line} HTTP/1.1\r\n{headers}content-length: {}\r\n\r\n{body}", body.len()),
    );
    (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.into())
}

#[test]
fn a_key_gets_what_fks_get_prints() {
    let (shell, args) = with_indexes();
    let server = Server::start(&shell, args);
    for (path, get, status) in [
        ("words/pear", "words.idx pear", 200),
        ("words/%20pear", "words.idx ' pear'", 200),
        ("words/a/b%20c", "words.idx 'a/b c'", 200),
        ("words/%ff", "words.idx $'\\xff'", 404),
        ("users/8", "users 8", 200),
        ("lists/a", "lists.idx a", 200),
        ("fruit/plum", "fruit.idx plum", 200),
        ("ads/x.ads.example", "--longest ads.idx x.ads.example", 200),
        ("pairs/x%091", "pairs.idx $'x\\t1'", 200),
    ] {
        let printed = shell.run(&format!("fks get --json {get}"));
        assert_eq!(ask(&server, &format!("GET /v1/{path}"), ""), (status, printed.text().into()));
    }
    let printed = shell.run("fks get --json users 7 18446744073709551615 8 | paste -sd ,");
    let expected = (200, format!("[{}]\n", printed.text().trim()));
    assert_eq!(ask(&server, "POST /v1/users", r#"[7, 18446744073709551615, "\u0038"]"#), expected);
    assert_eq!(ask(&server, "POST /v1/users", "[]"), (200, "[]\n".into()));
    assert_eq!(ask(&server, "HEAD /v1/users/9", ""), (404, String::new()));
}

#[test]
fn no_mistake_passes_for_an_absent_key() {
    let (shell, args) = with_indexes();
    let server = Server::start(&shell, args);
    for (head, body, status, part) in [
        ("GET /v1/user/7", "", 400, "this server has words, users"),
        ("GET /users/7", "", 400, "/v1/NAME/KEY"),
        ("GET /v1/users/seven", "", 400, "seven"),
        ("GET /v1/words/what?", "", 400, "%3F"),
        ("GET /v1/words/100%", "", 400, "%25"),
        ("GET /v1/exact/192.0.2.7", "", 400, "--longest"),
        ("GET /v1/words/", "", 400, "no key"),
        ("GET /v1/users", "", 405, "POST"),
        ("PUT /v1/users/7", "x", 405, "only reads"),
        ("POST /v1/users", "[7, \"x\"]", 400, "\"x\""),
        ("POST /v1/users", "[null]", 400, "string or a number"),
        ("POST /v1/users", "[7] 8", 400, "JSON array"),
    ] {
        let (own, reply) = ask(&server, head, body);
        let error = serde_json::from_str::<serde_json::Value>(&reply).unwrap()["error"].take();
        assert!(own == status && error.as_str().unwrap().contains(part), "{head}: {own} {reply}");
    }
}

#[test]
fn requests_may_be_cut_anywhere() {
    let shell = Shell::with_fruit();
    let server = Server::start(&shell, "f=fruit.idx");
    let request = "GET /v1/f/fig HTTP/1.1\r\n\r\nPOST /v1/f HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n3\r\n[\"p\r\n5\r\near\"]\r\n0\r\n\r\n\
        POST /v1/f HTTP/1.1\r\ncontent-length: 3\r\n\r\n[1]";
    let reply = server.takes_any_pieces("http", request);
    let bodies = Vec::from_iter(reply.lines().filter(|line| line.contains("key")));
    assert_eq!(
        bodies,
        [r#"{"key":"fig","id":null}"#, r#"[{"key":"pear","id":1}]"#, r#"[{"key":"1","id":null}]"#]
    );
    assert!(server.exchange("http", "\x16\x03\x01 x\r\n\r\n").starts_with("HTTP/1.1 400"));
    let many = server.exchange("http", "GET /v1/f/pear HTTP/1.1\r\n\r\n".repeat(3000));
    assert_eq!(many.matches("\"id\":1").count(), 3000);
}

#[test]
fn pipelined_requests_get_what_each_gets_alone() {
    let (shell, args) = with_indexes();
    shell.write("big.csv", format!("a,{}\nb,{}\n", "x".repeat(40_000), "y".repeat(90_000)));
    shell.ok("fks-build --no-header big.csv big.idx");
    let server = Server::start(&shell, &format!("{args} big.idx --max-reply 80K"));
    let get = |path: &str| format!("GET /v1/{path} HTTP/1.1\r\n\r\n");
    let requests = [
        ["fruit/pear", "fruit/fig", "fruit/plum", "fruit/%70ear", "words/pear"].map(get),
        ["users/7", "users/seven", "users/8", "users/9", "users/8?"].map(get),
        ["exact/192.0.2.7", "exact/192.0.2.0/24", "nets/192.0.2.7", "nets/::1", "none/a"].map(get),
        ["big/a", "big/b", "big/c", "big/a", "big/a"].map(get),
        [
            get("fruit/pear"),
            "POST /v1/fruit HTTP/1.1\r\ncontent-length: 7\r\n\r\n[\"fig\"]".into(),
            "HEAD /v1/fruit/pear HTTP/1.1\r\n\r\n".into(),
            get("fruit/plum"),
            // Its head seems to go on into the next request.
            "GET /v1/fruit/apple HTTP/1.1\n\n".into(),
        ],
        ["fruit/fig", "fruit/pear", "fruit/plum", "fruit/fig", "fruit/apple"].map(get),
    ];
    let counts = || {
        ["hits", "misses"].map(|it| server.metric(&format!("fks_{it}_total{{index=\"fruit\"}}")))
    };
    let requests = requests.concat();
    let alone = Vec::from_iter(requests.iter().map(|request| server.exchange("http", request)));
    let once = counts();
    assert!(server.exchange("http", requests.concat()) == alone.concat());
    assert_eq!(counts(), once.map(|count| 2.0 * count));
    for step in 2..requests.len() {
        let order = (0..60).map(|turn| (turn / 3 * step + turn % 3) % requests.len());
        let [sent, expected] =
            [&requests, &alone].map(|all| String::from_iter(order.clone().map(|at| &all[at][..])));
        assert!(server.exchange("http", sent) == expected, "with a step of {step}");
    }
    // What looks like the last request comes after a refusal, or is a body.
    let last = get("fruit/apple");
    for (header, answers) in
        [("origin: x".into(), 1), (format!("content-length: {}", last.len()), 2)]
    {
        let sent =
            get("fruit/pear") + &format!("GET /v1/fruit/plum HTTP/1.1\r\n{header}\r\n\r\n{last}");
        let reply = server.exchange("http", sent);
        assert!(reply.matches("\"id\"").count() == answers && !reply.contains("apple"), "{reply}");
    }
}

#[test]
fn neither_a_web_page_nor_a_stranger_gets_an_answer() {
    let shell = Shell::with_fruit();
    let open = Server::start(&shell, "fruit.idx");
    let locked = Server::start(shell.write("secret", "sesame"), "fruit.idx --password-file secret");
    for (server, headers, status) in [
        (&open, "host: localhost:80", 200),
        (&open, "host: [::1]:80\nsec-fetch-site: none", 200),
        (&open, "host: rebound.example", 403),
        (&open, "host: 0.0.0.0:80", 403),
        (&open, "host: 127.0.0.1.example:80", 403),
        (&open, "host: 127.0.0.1\norigin: null", 403),
        (&open, "host: 127.0.0.1\nsec-fetch-site: cross-site", 403),
        (&locked, "host: localhost", 401),
        (&locked, "authorization: Bearer sesam", 401),
        (&locked, "authorization: Bearer sesame\nhost: fks.example", 200),
        (&locked, "authorization: Basic bWU6c2VzYW1l", 200),
    ] {
        for path in ["/v1/fruit/pear", "/metrics"] {
            assert_eq!(ask(server, &format!("GET {path}\n{headers}"), "").0, status, "{headers}");
        }
    }
    assert_eq!(ask(&locked, "GET /healthz", ""), (200, "ok\n".into()));
}

#[test]
fn the_metrics_count_every_protocol() {
    let shell = Shell::with_fruit();
    let server = Server::after(&shell, "touch -t 202001010000 fruit.idx", "fruit.idx");
    server.exchange("redis", "MGET pear fig plum\r\nSET a b\r\nPING\r\n");
    server.exchange("socketmap", "9:fruit fig,");
    let checksum = shell.ok("fks info --json fruit.idx").json()["checksum"].take();
    for (name, value) in [
        (r#"fks_requests_total{protocol="redis"}"#, 3.0),
        (r#"fks_request_duration_seconds_bucket{le="+Inf",protocol="socketmap"}"#, 1.0),
        (r#"fks_errors_total{protocol="redis"}"#, 1.0),
        (r#"fks_hits_total{index="fruit"}"#, 2.0),
        (r#"fks_misses_total{index="fruit"}"#, 2.0),
        (r#"fks_index_keys{index="fruit"}"#, 3.0),
        (&format!(r#"fks_index_info{{index="fruit",checksum={checksum}}}"#), 1.0),
    ] {
        assert_eq!(server.metric(name), value, "{name}");
    }
    assert!(server.metric(r#"fks_index_age_seconds{index="fruit"}"#) >= 3600.0);
}
