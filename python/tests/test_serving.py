"""`fks serve` with real clients at their default settings, and the examples of its page."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import redis
from prometheus_client.openmetrics.parser import text_string_to_metric_families

import fks

PAGE = (Path(__file__).parents[2] / "docs/serving.md").read_text()


def need(is_there, what):
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def example(language, part):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    return next(block for block in blocks if part in block)


@pytest.fixture
def run(tmp_path, scripts):
    def run(script, status=0):
        env = os.environ | {"PATH": f"{scripts}:{os.environ['PATH']}"}
        line = ["bash", "-ec", script]
        done = subprocess.run(
            line, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == status, done.stderr
        return done.stdout if status == 0 else done.stderr

    return run


@pytest.fixture
def serve(tmp_path, scripts):
    """Starts a server, and gives the port of each protocol."""
    servers = []

    def serve(*args):
        flags = [f"--{name}=127.0.0.1:0" for name in ("redis", "http", "socketmap")]
        line = [scripts / "fks", "serve", *flags, *args]
        servers.append(subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        ports = {}
        for said in servers[-1].stderr:
            ports.update(re.findall(r"listening for (\w+) on 127.0.0.1:(\d+)", said))
            if len(ports) == 3:
                return ports
        pytest.fail("the server has ended")

    yield serve
    for server in servers:
        server.terminate()
        server.communicate(timeout=60)
        assert server.returncode == 0


@pytest.fixture(params=[None, "sesame"])
def served(request, tmp_path, serve):
    """The ports of a server of fruit, users and lists, and its password."""
    fks.build({"apple": "red", "pear": "green"}, tmp_path / "fruit.idx")
    fks.build({"ada": {"land": "PL", "age": 36}}, tmp_path / "users.idx")
    fks.build([("a", "1"), ("a", "2")], tmp_path / "lists.idx", duplicates="all")
    (tmp_path / "password").write_text(f"{request.param}\n")
    flags = ["--password-file=password"] if request.param else []
    return serve("fruit.idx", "users.idx", "lists.idx", *flags), request.param


@pytest.mark.parametrize("options", [{}, {"protocol": 2, "client_name": "me"}])
def test_redis_py(served, options):
    ports, password = served
    fruit, users, lists = (
        redis.Redis("127.0.0.1", ports["redis"], db, password, **options) for db in range(3)
    )
    assert fruit.mget("pear", "fig") == [b"green", None]
    assert fruit.pipeline().get("apple").exists("fig").dbsize().execute() == [b"red", 0, 2]
    assert fruit.smismember("users", ["ada", "bob"]) == [1, 0]
    assert fruit.info()["db0"]["keys"] == 2
    assert users.hgetall("ada") == {b"land": b"PL", b"age": b"36"}
    assert lists.lrange("a", 0, -1) == [b"1", b"2"]
    with pytest.raises(redis.ReadOnlyError):
        fruit.set("pear", "red")
    if password:
        with pytest.raises(redis.AuthenticationError):
            redis.Redis("127.0.0.1", ports["redis"], retry=None, **options).get("pear")


def test_redis_cli(served, run):
    need(shutil.which("redis-cli"), "redis-cli")
    ports, password = served
    cli = (f"REDISCLI_AUTH={password} " if password else "") + f"redis-cli -p {ports['redis']}"
    assert run(f"{cli} get pear; {cli} -3 -n 1 hget ada age") == "green\n36\n"
    assert run(f"printf 'get apple\\nselect 2\\nllen a\\n' | {cli}") == "red\nOK\n2\n"


def test_the_page_s_first_example(serve, run):
    need(shutil.which("redis-cli"), "redis-cli")
    run(r"printf 'apple,red\npear,green\n' | fks-build --no-header --format csv - fruit.idx")
    start, query = (line.partition("#") for line in example("sh", "redis-cli").splitlines())
    port = serve(*start[0].strip(" &").split()[2:])["redis"]
    assert run(query[0].replace("redis-cli", f"redis-cli -p {port}")).strip() == query[2].strip()


NODE = """
import { createClient } from "redis";
import Redis from "ioredis";
const url = process.argv[2];
const own = await createClient({ url }).connect(), other = new Redis(url);
console.log(JSON.stringify([
  await own.mGet(["pear", "fig"]),
  await own.multi().get("apple").exists("fig").exec(),
  await own.select(1).then(() => own.hGetAll("ada")),
  await other.mget("pear", "fig"),
  await other.multi().get("apple").exec(),
  await other.select(1).then(() => other.hgetall("ada")),
]));
await Promise.all([own.close(), other.quit()]);
"""


@pytest.fixture
def node(tmp_path, run):
    modules = Path(os.environ.get("FKS_NODE_MODULES", "missing")).resolve()
    need(shutil.which("node") and (modules / "ioredis").is_dir(), "Node.js with FKS_NODE_MODULES")
    (tmp_path / "node_modules").symlink_to(modules)

    def node(program, *args):
        (tmp_path / "program.mjs").write_text(program)
        return run(f"node program.mjs {' '.join(args)} 2>&1")

    return node


def test_node_redis_and_ioredis(served, node):
    ports, password = served
    url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{ports['redis']}"
    found, row = ["green", None], {"land": "PL", "age": "36"}
    assert json.loads(node(NODE, url)) == [found, ["red", 0], row, found, [[None, "red"]], row]


@pytest.mark.parametrize("served", [None], indirect=True)
def test_the_page_s_example_for_node(served, node):
    program = example("js", "createClient")
    printed = node(program.replace("6379", served[0]["redis"])).splitlines()
    assert printed == re.findall(r"// (.*)", program)


def test_curl(tmp_path, served, run):
    need(shutil.which("curl"), "curl")
    ports, password = served
    curl = f"curl -sS --noproxy '*' {f'-u me:{password}' if password else ''}"
    url = f"127.0.0.1:{ports['http']}"
    assert run(f"{curl} -f {url}/v1/fruit/pear") == run("fks get --json fruit.idx pear")
    assert "404" in run(f"{curl} -f {url}/v1/fruit/fig", status=22)
    # With a body of this size, curl waits for "100 Continue".
    (tmp_path / "keys.json").write_text(json.dumps(["x" * 100] * 20_000 + ["pear"]))
    found = json.loads(run(f"{curl} -f --data-binary @keys.json {url}/v1/fruit"))
    assert len(found) == 20_001 and found[-1]["value"] == "green"
    families = {
        it.name: it for it in text_string_to_metric_families(run(f"{curl} -f {url}/metrics"))
    }
    assert families["fks_hits"].samples[0].value == 2


def test_the_page_s_access_map_for_postfix(tmp_path, serve, run):
    root = Path(os.environ.get("FKS_POSTFIX", "/")).resolve()
    need((root / "usr/sbin/postmap").exists(), "Postfix")
    *builds, start = example("sh", "--socketmap").splitlines()
    run("\n".join(builds))
    ports = serve(*start.partition("--socketmap")[0].split()[2:])
    (tmp_path / "main.cf").write_text(
        "mail_owner = nobody\nsetgid_group = daemon\ndefault_privs = bin\n"
    )
    os.utime(tmp_path / "main.cf", (0, 0))
    clients, senders = re.findall(
        r"socketmap:\S+", example("text", "smtpd_").replace("6380", ports["socketmap"])
    )

    def query(key, table, status=0):
        postmap = f"LD_LIBRARY_PATH={root}/usr/lib/postfix {root}/usr/sbin/postmap -c ."
        return run(f"{postmap} -q '{key}' {table}", status)

    assert query("sales@mail.spam.example", senders) == "REJECT no thanks\n"
    assert query("192.0.2.7", clients) == "REJECT listed network\n"
    for key, table in [("ada@example.org", senders), ("<>", senders), ("mx.example", clients)]:
        assert "error" not in query(key, table, status=1)
    assert "temporary error" in query("a@spam.example", f"{senders}s", status=1)
