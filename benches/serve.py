#!/usr/bin/env python3
"""Measures `fks serve` beside Valkey, on loopback and with the same data. It needs Linux.

Usage: benches/serve.py DIR [--keys N] [--io-threads N] [--only PART]...

`fks`, `fks-build`, `valkey-server`, `valkey-cli` and `valkey-benchmark` must be on the path. The
files that it makes stay in DIR. For ten million keys it needs 16 GB of memory and of disk.
"""

import argparse
import os
import random
import socket
import statistics
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROUNDS = 9
COPIES = 10
LOG = Path("server.log")
# The keys have the form that valkey-benchmark asks for.
STRINGS = r"""BEGIN { srand(seed); for (i = 0; i < n; i++) { printf "key:%012d\t", i
    for (j = 0; j < 5; j++) printf "%08x", int(rand() * 2147483647); print "" } }"""
ROWS = r"""BEGIN { print "key\tf0\tf1\tf2\tf3\tf4\tf5\tf6\tf7\tf8\tf9"; for (i = 0; i < n; i++) {
    printf "key:%012d", i; for (j = 0; j < 10; j++) printf "\t%.15g", rand(); print "" } }"""
SETS = r"""{ printf "SET %s %s\r\n", $1, $2 }"""
HASHES = r"""NR > 1 { printf "HSET %s", $1; for (j = 0; j < 10; j++) printf " f%d %s", j, $(j + 2)
    printf "\r\n" }"""
VALUE_REPLY = len(b"$40\r\n\r\n") + 40


class Server(NamedTuple):
    pid: int
    port: int

    def megabytes(self) -> float:
        """Its resident memory, which has all of a mapped index once that is verified."""
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGESIZE") / 1e6

    def processor_seconds(self) -> float:
        return (self.counter(14) + self.counter(15)) / os.sysconf("SC_CLK_TCK")

    def disk_waits(self) -> int:
        return self.counter(12)

    def counter(self, number: int) -> int:
        """A field of its `stat`, as proc(5) numbers them."""
        return int(
            Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()[number - 3]
        )


def run(script: str) -> str:
    line = ["bash", "-o", "pipefail", "-c", script]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


@contextmanager
def started(command: str) -> Iterator[Server]:
    """Runs a command that has `{}` for its port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    line = command.format(port).split()
    with open(LOG, "w") as log, subprocess.Popen(line, stdout=log, stderr=log) as process:
        try:
            while socket.socket().connect_ex(("127.0.0.1", port)):
                if process.poll() is not None:
                    raise SystemExit(f"{command} has ended")
                time.sleep(0.02)
            yield Server(process.pid, port)
        finally:
            process.kill()


@contextmanager
def both(name: str, load: str, io_threads: int) -> Iterator[tuple[Server, Server]]:
    valkey = f"valkey-server --bind 127.0.0.1 --port {{}} --save 999999 1 --io-threads {io_threads}"
    with started(valkey) as peer:
        start = time.perf_counter()
        run(f"awk '{load}' {name}.tsv | valkey-cli -p {peer.port} --pipe")
        middle = time.perf_counter()
        with started(f"fks serve {name}.idx --redis 127.0.0.1:{{}}") as own:
            show(f"{name}, seconds until ready", [(time.perf_counter() - middle, middle - start)])
            show(f"{name}, megabytes", [(own.megabytes(), peer.megabytes())])
            yield own, peer


def show(name: str, pairs: list[tuple[float, float]]) -> None:
    own, other = (statistics.median(side) for side in zip(*pairs, strict=True))
    ratio = statistics.median(first / second for first, second in pairs)
    print(f"{name}: {own:.2f} against {other:.2f}, a ratio of {ratio:.2f}", flush=True)


def requests(keys: int, count: int, batch: int, pipeline: int) -> tuple[list[bytes], int]:
    """Some requests for random keys, and the length of each one's reply."""
    head = b"*%d\r\n$4\r\nMGET\r\n" % (batch + 1) if batch > 1 else b"*2\r\n$3\r\nGET\r\n"

    def command() -> bytes:
        words = (b"$16\r\nkey:%012d\r\n" % random.randrange(keys) for _ in range(batch))
        return head + b"".join(words)

    reply = batch * VALUE_REPLY + (len(b"*%d\r\n" % batch) if batch > 1 else 0)
    return [b"".join(command() for _ in range(pipeline)) for _ in range(count)], pipeline * reply


def latencies(server: Server, sent: list[bytes], reply_len: int) -> tuple[list[float], bytes]:
    """The microseconds of each request, and the last reply."""
    times, reply = [], bytearray(reply_len)
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for request in sent:
            start = time.perf_counter_ns()
            client.sendall(request)
            client.recv_into(reply, reply_len, socket.MSG_WAITALL)
            times.append((time.perf_counter_ns() - start) / 1000)
    return times, bytes(reply)


def latency(servers: tuple[Server, Server], keys: int) -> None:
    for name, count, batch, pipeline in [
        ("an MGET of 1,000", 500, 1000, 1),
        ("100 pipelined GETs", 3000, 1, 100),
        ("one GET", 20_000, 1, 1),
    ]:
        pairs = []
        for _ in range(ROUNDS):
            sent = requests(keys, count, batch, pipeline)
            (own, reply), (other, expected) = (latencies(server, *sent) for server in servers)
            if reply != expected:
                raise SystemExit(f"{name}: the replies differ")
            pairs.append((statistics.median(own), statistics.median(other)))
        show(f"{name}, microseconds", pairs)


def crowd(server: Server, keys: int, count: int = 400_000) -> tuple[float, float, float]:
    """Under 50 clients: processor time a request, requests a second, and the 99th percentile."""
    before = server.processor_seconds()
    table = run(f"valkey-benchmark -p {server.port} -c 50 -n {count} -r {keys} -t get --csv")
    row = dict(zip(*(line.replace('"', "").split(",") for line in table.splitlines()), strict=True))
    each = 1e6 * (server.processor_seconds() - before) / count
    return each, float(row["rps"]), 1000 * float(row["p99_latency_ms"])


@contextmanager
def replacing(own: Server) -> Iterator[None]:
    """Publishes a new file each second. They are copied beforehand, so that this takes no time."""
    done, published = threading.Event(), []
    for number in range(1, COPIES + 1):
        run(f"cp {'ab'[number % 2]}.idx {number}.new")
    run("sync")

    def replace() -> None:
        for number in range(1, COPIES + 1):
            Path(f"{number}.new").replace("strings.idx")
            published.append(number)
            if done.wait(1):
                break

    reloads, waits = LOG.read_text().count("reloaded"), own.disk_waits()
    thread = threading.Thread(target=replace)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        reloads, waits = LOG.read_text().count("reloaded") - reloads, own.disk_waits() - waits
        print(f"  it took up {reloads} of {len(published)} files, and waited {waits} times to read")
        run("rm -f *.new; sleep 2")


def swaps(own: Server, keys: int, flag: str) -> None:
    sent = requests(keys, 300_000, 1, 1)
    tails: dict[str, Callable[[], float]] = {
        "one client": lambda: statistics.quantiles(latencies(own, *sent)[0], n=100)[-1],
        "50 clients": lambda: crowd(own, keys, 800_000)[2],
    }
    for name, tail in tails.items():
        pairs = []
        for _ in range(3):
            quiet = tail()
            with replacing(own):
                pairs.append((tail(), quiet))
        show(f"99th percentile with swaps and without, {name}{flag}, microseconds", pairs)


def compare(parts: list[str], keys: int, io_threads: int) -> None:
    with both("strings", SETS, io_threads) as (own, peer):
        if "latency" in parts:
            latency((own, peer), keys)
        if "crowd" in parts:
            runs = [(crowd(own, keys), crowd(peer, keys)) for _ in range(5)]
            for at, name in enumerate(["processor microseconds a request", "requests a second"]):
                show(f"50 clients, {name}", [(first[at], second[at]) for first, second in runs])


def prepare(keys: int, has_rows: bool) -> None:
    for seed, name in ((2, "b"), (1, "a")):
        if not Path(f"{name}.idx").exists():
            run(f"awk -v n={keys} -v seed={seed} '{STRINGS}' > strings.tsv")
            run(f"fks-build -q --no-header strings.tsv {name}.idx")
    run("rm -f strings.idx && ln a.idx strings.idx")
    if has_rows and not Path("rows.idx").exists():
        run(f"awk -v n={keys} '{ROWS}' > rows.tsv")
        columns = " ".join(f"--column f{number}:f64" for number in range(10))
        run(f"fks-build -q --key key {columns} rows.tsv rows.idx")


def main() -> None:
    every = ["latency", "crowd", "swaps", "rows"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keys", type=int, default=10_000_000)
    parser.add_argument("--io-threads", type=int, default=1, help="Valkey's setting")
    parser.add_argument("--only", choices=every, action="append")
    args = parser.parse_args()
    parts, folder = args.only or every, args.folder / str(args.keys)
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    prepare(args.keys, "rows" in parts)
    if "latency" in parts or "crowd" in parts:
        compare(parts, args.keys, args.io_threads)
    if "swaps" in parts:
        # Without the lock, the system may drop the served index to make room for the copies.
        for flag in (" --lock", ""):
            with started(f"fks serve strings.idx{flag} --redis 127.0.0.1:{{}}") as own:
                swaps(own, args.keys, flag)
    if "rows" in parts:
        with both("rows", HASHES, args.io_threads):
            pass


if __name__ == "__main__":
    main()
