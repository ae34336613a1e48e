"""The package installs the commands, and each side reads what the other wrote."""

import json
import signal
import subprocess

import pytest

import fks


@pytest.mark.parametrize("shards", [None, 3])
def test_the_commands_read_what_python_built(command, path, shards):
    report = fks.build({"pear": "green", "plum": "blue"}, path, shards=shards)
    found = command("fks", "get", path, "plum", "kiwi")
    assert (found.returncode, found.stdout) == (1, "blue\n\n")
    assert command("fks", "verify", path).returncode == 0
    info = json.loads(command("fks", "info", path, "--json").stdout)
    assert all(info[name] == report.stats[name] for name in ["keys", "buckets", "file_bytes"])


@pytest.mark.parametrize(
    ("key_type", "keys"), [("bytes", ["12", "AB"]), ("hex", ["12", "ab"]), ("u64", [12, 7])]
)
def test_python_reads_what_the_commands_built(command, path, key_type, keys):
    lines = "".join(f"{key}\n" for key in keys)
    assert command("fks-build", "--key-type", key_type, "-", path, stdin=lines).returncode == 0
    assert dict(fks.open(path)) == {keys[0]: 0, keys[1]: 1}


def test_ctrl_c_stops_a_command(scripts, path):
    fks.build(["a"], path)
    line = [scripts / "fks", "filter", path]
    with subprocess.Popen(line, stdin=subprocess.PIPE) as running:
        # More than a pipe holds, so the command has started reading.
        running.stdin.write(b"absent\n" * 300_000)
        running.stdin.flush()
        running.send_signal(signal.SIGINT)
        assert running.wait(60) == -signal.SIGINT
