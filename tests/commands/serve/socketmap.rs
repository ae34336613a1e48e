use std::fs;

use super::{Server, with_indexes};
use crate::shell::{ROOT, Shell};

fn netstring(text: &str) -> String {
    format!("{}:{text},", text.len())
}

#[test]
fn only_an_absent_key_is_not_found() {
    let (shell, args) = with_indexes();
    shell.write("long.csv", format!("a,{}\nb,{}\n", "x".repeat(99_997), "x".repeat(99_998)));
    let server = Server::after(
        &shell,
        "fks-build -q --no-header long.csv long.idx",
        &format!("{args} long.idx"),
    );
    let steps = [
        ("words pear", "OK green"),
        ("words a/b c", "OK x\r\n+OK,\"y"),
        ("words fig", "NOTFOUND "),
        ("words nul", "TEMP the value has a NUL"),
        ("lists a", "OK 1,2"),
        ("fruit plum", "OK plum"),
        ("ads mail.ads.example", "OK REJECT"),
        ("ads a@ok.example b@ads.example", "OK REJECT"),
        ("ads ads.example@ok.example", "NOTFOUND "),
        ("ads a@ads.example/.ok.example", "TEMP "),
        ("nets fe80::1%eth0", "NOTFOUND "),
        ("nets a@[IPv6:::ffff:192.0.2.7]", "OK OK"),
        ("ads <>", "NOTFOUND "),
        ("ads 2001:db8::1", "NOTFOUND "),
        ("nets 192.0.2.7", "OK OK"),
        ("nets a@[192.0.2.7]", "OK OK"),
        ("nets unknown", "NOTFOUND "),
        ("exact 192.0.2.7", "TEMP "),
        ("users seven", "TEMP "),
        ("users 9", "NOTFOUND "),
        ("other a", "TEMP there is no index"),
        ("words", "TEMP "),
        ("long a", "OK xxx"),
        ("long b", "TEMP the value is over"),
    ];
    let replies = steps.map(|(request, expected)| {
        let reply = server.exchange("socketmap", netstring(request));
        let text = reply.split_once(':').unwrap().1.strip_suffix(',').unwrap();
        assert!(text.starts_with(expected) && reply == netstring(text), "{request}: {reply}");
        reply
    });
    assert_eq!(
        server.exchange("socketmap", steps.map(|(request, _)| netstring(request)).concat()),
        replies.concat()
    );
}

#[test]
fn requests_may_be_cut_anywhere() {
    let (shell, args) = with_indexes();
    let server = Server::start(&shell, args);
    assert_eq!(
        server.takes_any_pieces("socketmap", "10:words pear,9:words fig,"),
        "8:OK green,9:NOTFOUND ,"
    );
    for bad in ["GET / HTTP/1.1\r\n", ":,", "9:words pear,"] {
        let reply = server.connect("socketmap").send(format!("{bad}10:words pear,")).rest();
        assert!(reply.contains(":TEMP ") && !reply.contains("green"), "{reply}");
    }
}

#[test]
fn the_manual_splits_an_access_file_by_its_kinds_of_key() {
    let shell = Shell::new();
    let page = fs::read_to_string(format!("{ROOT}/docs/serving.md")).unwrap();
    let builds =
        page.lines().skip_while(|line| !line.starts_with("awk -f split-access")).skip(1).take(3);
    let split = format!("awk -f '{ROOT}/examples/split-access.awk' access");
    shell.write(
        "access",
        "# note\n\"john doe\"@a.example OK\n<> HOLD\r\na.example REJECT  two  spaces\na.example OK\n\
         .b.example REJECT\n*.c.example OK\nsales@ OK\n203.0.113\n\n  REJECT near\n10 OK\n192.0.2.1 OK\n2001:db8:1:2 HOLD\n2001:db8::1 OK\n",
    );
    shell.ok(&format!("{split} && {}", Vec::from_iter(builds).join(" && ")));
    shell.ok("fks dump addresses.idx; fks dump names.idx; fks dump networks.idx; cat rest.map").prints(
        "\"\"\"john doe\"\"@a.example\"\tOK\n<>\tHOLD\na.example\tREJECT  two  spaces\n\
         203.0.113.0/24\tREJECT near\n10.0.0.0/8\tOK\n192.0.2.1\tOK\n2001:db8:1:2::/64\tHOLD\n2001:db8::1\tOK\n\
         .b.example REJECT\n*.c.example OK\nsales@ OK\n",
    );
    shell.write("access", "ada@a.example dunno\n").fails(&split, &["DUNNO for ada@a.example"]);
    shell.ok("cat names.map networks.map rest.map").prints("");
}
