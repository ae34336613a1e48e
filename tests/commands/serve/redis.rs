use std::io::{BufReader, Write};
use std::os::unix::net::UnixStream;

use super::{Server, command, eventually, read_reply, with_indexes};
use crate::programs::lacks;
use crate::random::Random;
use crate::shell::Shell;

/// Each line is a command, ` -> `, and the start of its reply. They are sent one by one, and then all at once.
#[track_caller]
fn converse(server: &Server, script: &str) {
    let steps = Vec::from_iter(script.lines().map(|line| line.trim().split_once(" -> ").unwrap()));
    let (mut single, mut piped) = (server.connect("redis"), server.connect("redis"));
    piped.send(String::from_iter(steps.iter().map(|(words, _)| command(words))));
    for (words, expected) in steps {
        for reply in [single.ask(words), piped.reply()] {
            assert!(reply.starts_with(expected), "{words}: {reply}");
        }
    }
}

#[test]
fn each_kind_of_index_is_a_type_of_redis() {
    let (shell, args) = with_indexes();
    let server = Server::start(&shell, args);
    converse(
        &server,
        "MGET pear fig -> ['green' $-1]
        SMISMEMBER fruit plum fig -> [:1 :0]
        SISMEMBER ads cdn.ADS.example -> :1
        GET pear -> 'green'
        SELECT 1 -> +OK
        HGETALL 007 -> ['name' 'Ada' 'age' '36']
        HGETALL 8 -> ['age' '9']
        MGET 7 -> -WRONGTYPE
        DBSIZE -> :2
        SELECT 2 -> +OK
        LRANGE a 0 -1 -> ['1' '2']
        SELECT 3 -> +OK
        GET plum -> '2'
        SELECT 5 -> +OK
        GET 192.0.2.7 -> 'OK'
        SELECT 7 -> +OK
        GET x\t1 -> 'y'
        SELECT 8 -> -ERR DB index
        HELLO 3 SETNAME me -> {'server' 'fks'
        GET x\t2 -> _
        CLIENT GETNAME -> 'me'
        CLIENT TRACKING on -> -ERR
        RESET -> +RESET
        GET fig -> $-1",
    );
    assert_eq!(
        server.connect("redis").send("*2\r\n$3\r\nget\r\n$5\r\na/b c\r\n").reply(),
        "'x\r\n+OK,\"y'"
    );
}

#[test]
fn a_write_or_a_key_that_could_not_be_there_is_an_error() {
    let (shell, args) = with_indexes();
    let server = Server::start(&shell, args);
    converse(
        &server,
        r#"SET pear red -> -READONLY
        ZREMRANGEBYSCORE a 1 2 -> -READONLY
        SISMEMBER fruits plum -> -ERR there is no index "fruits"
        SMISMEMBER exact 192.0.2.7 10.0.0.0/8 -> -ERR the query "192.0.2.7" is an address
        SISMEMBER exact 192.0.2.0/24 -> :1
        SISMEMBER pairs x -> -ERR the query "x" has 1 part
        SELECT 1 -> +OK
        EXISTS 7 8 -> :2
        EXISTS 7 seven -> -ERR the key "seven"
        EXISTS 9 8 -> :1
        MULTI -> +OK
        DEL 7 -> -READONLY
        EXEC -> -EXECABORT"#,
    );
    let reply =
        server.exchange("redis", command("SISMEMBER users \r\n+OK\x1b") + &command("a\r\nb"));
    assert!(
        reply.lines().all(|line| line.starts_with("-ERR") && !line.contains('\x1b')),
        "{reply}"
    );
}

#[test]
fn commands_may_be_cut_anywhere() {
    let (shell, args) = with_indexes();
    let server = Server::start(&shell, args);
    let request = ["GET pear", "MULTI", "MGET pear longer-than-ten", "EXEC"].map(command).concat()
        + "\r\n*0\r\nPING\n";
    let expected = "$5\r\ngreen\r\n+OK\r\n+QUEUED\r\n*1\r\n*2\r\n$5\r\ngreen\r\n$-1\r\n+PONG\r\n";
    assert_eq!(server.takes_any_pieces("redis", &request), expected);
    for bad in ["*1\r\n:1\r\n", "*-1\r\n", "*1\r\n$1\r\nab\r\n", "*1x\r\n", "GET \"a b\"\r\n"] {
        let reply = server.connect("redis").send(format!("PING\r\n{bad}PING\r\n")).rest();
        assert!(
            reply.starts_with("+PONG\r\n-ERR Protocol error") && reply.lines().count() == 2,
            "{reply}"
        );
    }
}

#[test]
fn http_gets_no_reply_and_ends_the_connection() {
    let shell = Shell::with_fruit();
    let server = Server::start(&shell, "fruit.idx");
    for start in ["POST / HTTP/1.1", "GET /pear HTTP/1.1", "OPTIONS * HTTP/1.0", "host: a"] {
        assert_eq!(server.connect("redis").send(format!("{start}\r\n\r\nGET pear\r\n")).rest(), "");
    }
}

#[test]
fn nothing_is_told_before_the_password() {
    let shell = Shell::with_fruit();
    let server =
        Server::start(shell.write("secret", "sesame\n"), "fruit.idx --password-file secret");
    converse(
        &server,
        "GET pear -> -NOAUTH
        INFO -> -NOAUTH
        MULTI -> -NOAUTH
        HELLO 3 -> -NOAUTH
        AUTH sesam -> -WRONGPASS
        AUTH sesame\0 -> -WRONGPASS
        AUTH root sesame -> -WRONGPASS
        HELLO 3 AUTH default wrong -> -WRONGPASS
        DBSIZE -> -NOAUTH
        AUTH sesame -> +OK
        GET pear -> '1'
        RESET -> +RESET
        GET pear -> -NOAUTH
        HELLO 3 AUTH default sesame -> {
        GET pear -> '1'",
    );
    assert!(
        server.connect("redis").send("*2\r\n$4\r\nAUTH\r\n$5000\r\n").rest().starts_with("-NOAUTH")
    );
}

fn random_command(random: &mut Random) -> String {
    let forms = "GET k,MGET k k k,EXISTS k k k,STRLEN k,TYPE k,HGET k f,HMGET k f f,HGETALL k,LRANGE k n n,LLEN k,\
        HKEYS k,HVALS k,HLEN k,HEXISTS k f,TTL k,SISMEMBER a k,SMISMEMBER a k k,SCARD a,\
        SELECT d,SELECT n,MULTI,EXEC,EXEC,DISCARD,PING,ECHO k,GET,hget k,LRANGE k f n";
    let forms = Vec::from_iter(forms.split(','));
    let words =
        forms[random.below(forms.len() as u64) as usize].split(' ').map(|word| match word {
            "k" => format!("k{}", random.below(60)),
            "f" => ["a", "b", "c"][random.below(3) as usize].into(),
            "n" => (random.below(13) as i64 - 6).to_string(),
            "d" => random.below(3).to_string(),
            _ => word.into(),
        });
    Vec::from_iter(words).join(" ")
}

#[test]
fn random_commands_get_the_replies_of_a_real_server() {
    if lacks("redis-server") {
        return;
    }
    let (shell, mut random) = (Shell::new(), Random(1));
    let (mut files, mut loads) = (["k,v\n", "k,a,b\n", "k,v\n"].map(String::from), Vec::new());
    for (db, file) in files.iter_mut().enumerate() {
        loads.push(format!("SELECT {db}"));
        for key in (0..40).flat_map(|key| vec![key; if db == 2 { 1 + key % 5 } else { 1 }]) {
            let (text, number) = ("é".repeat(1 + random.below(99) as usize), random.below(1000));
            let (row, load) = match db {
                0 => (text.clone(), format!("SET k{key} {text}")),
                1 if key % 3 == 0 => (format!("{text},"), format!("HSET k{key} a {text}")),
                1 => (format!("{},{number}", &text[..2]), format!("HSET k{key} a é b {number}")),
                _ => (number.to_string(), format!("RPUSH k{key} {number}")),
            };
            *file += &format!("k{key},{row}\n");
            loads.push(load);
        }
    }
    shell.write("0.csv", &files[0]).write("1.csv", &files[1]).write("2.csv", &files[2]);
    shell.ok(
        "fks-build --key k --value v --compress 0.csv a; fks-build --key k --all-columns 1.csv b
        fks-build --key k --value v --duplicates all --shards 2 2.csv c",
    );
    let _own = Server::start(&shell, "a b c --redis unix:own");
    let _real = shell.start("redis-server --port 0 --unixsocket real --save '' --databases 3 --hash-max-listpack-value 999");
    let connect = |name| {
        eventually(|| UnixStream::connect(shell.path(name)).is_ok());
        BufReader::new(UnixStream::connect(shell.path(name)).unwrap())
    };
    let ask = |server: &mut BufReader<UnixStream>, commands: &[String]| {
        server
            .get_mut()
            .write_all(String::from_iter(commands.iter().map(|it| command(it))).as_bytes())
            .unwrap();
        Vec::from_iter(commands.iter().map(|_| read_reply(server)))
    };
    loads
        .extend(["SELECT 0".into()].into_iter().chain((0..40).map(|key| format!("SADD a k{key}"))));
    ask(&mut connect("real"), &loads);
    for hello in ["HELLO 2", "HELLO 3"] {
        let (mut both, mut is_queuing) = (["own", "real"].map(connect), false);
        both.iter_mut().for_each(|server| drop(ask(server, &[hello.into()])));
        for _ in 0..500 {
            let mut commands =
                Vec::from_iter((0..1 + random.below(30)).map(|_| random_command(&mut random)));
            // Redis's MGET takes a key of another type for absent, and its set is in one database.
            commands = commands
                .into_iter()
                .flat_map(|it| {
                    (it.starts_with("MGET") || it.split(' ').nth(1) == Some("a"))
                        .then(|| "SELECT 0".into())
                        .into_iter()
                        .chain([it])
                })
                .collect();
            // Versions of Redis differ on one MULTI within another.
            commands.retain(|it| match &it[..] {
                "MULTI" => !std::mem::replace(&mut is_queuing, true),
                other => {
                    is_queuing &= !matches!(other, "EXEC" | "DISCARD");
                    true
                }
            });
            let [own, real] = both.each_mut().map(|server| ask(server, &commands));
            assert_eq!(own, real, "{commands:?}");
        }
    }
}
