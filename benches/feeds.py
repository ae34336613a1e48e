#!/usr/bin/env python3
"""Measures builds from address ranges and from a MaxMind database, and `fks scan --tokens`.

Usage: benches/feeds.py DIR [--tor DIR] [--mmdb FILE] [--log-megabytes N]

`fks`, `fks-build` and `rg` must be on the path. The files that it makes stay in DIR.
"""

import argparse
import random
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

ROUNDS = 5
AGENTS = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/131.0.6778.86 Safari/537.36",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 Mobile/15E148",
    "curl/8.5.0",
]
PATTERNS = {
    "ip": r"\b(?:[0-9]{1,3}\.){3}[0-9]{1,3}\b",
    "domain": r"\b(?:[a-z0-9-]+\.)+[a-z]{2,}\b",
    "hex": r"\b[0-9a-f]{32}\b",
}


def run(script: str, folder: Path) -> str:
    line = ["bash", "-o", "pipefail", "-c", script]
    return subprocess.run(line, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(name: str, own: str, peer: str, folder: Path, rounds: int = ROUNDS) -> None:
    """Runs two scripts by turns, which must print the same, and shows their medians."""
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(rounds):
        printed = set()
        for script, seconds in zip((own, peer), times, strict=True):
            start = time.perf_counter()
            printed.add(run(script, folder))
            seconds.append(time.perf_counter() - start)
        if len(printed) > 1:
            raise SystemExit(f"{name}: the answers differ: {printed}")
    ratio = statistics.median(first / second for first, second in zip(*times, strict=True))
    ours, theirs = map(statistics.median, times)
    print(f"{name}: {ours:.2f} s against {theirs:.2f} s, a ratio of {ratio:.2f}", flush=True)


def ranges(tor: Path, folder: Path) -> None:
    build = "fks-build -q --format csv --no-header --key-type ip --key 1"
    for name in ("geoip", "geoip6"):
        own = f"{build} --through 2 --value 3 --comment '#' {tor / name} ranges.idx"
        run(f"{own} && fks dump --format csv ranges.idx > networks.csv", folder)
        compare(name, own, f"{build} --value 2 networks.csv networks.idx", folder, 3 * ROUNDS)


def mmdb(database: Path, folder: Path) -> None:
    for flags in ("", "--no-ids", "--column country.iso_code"):
        start = time.perf_counter()
        run(f"fks-build -q {flags} {database} city.idx", folder)
        seconds, size = time.perf_counter() - start, (folder / "city.idx").stat().st_size
        ratio = size / database.stat().st_size
        print(f"mmdb {flags}: {seconds:.1f} s, {size / 1e6:.0f} MB, a ratio of {ratio:.2f}")


def write_log(folder: Path, megabytes: int) -> None:
    """A log in nginx's usual form. About one line in a thousand has an indicator of each kind."""
    draw = random.Random(1)
    makers: dict[str, Callable[[], str]] = {
        "ip": lambda: ".".join(map(str, draw.randbytes(4))),
        "domain": lambda: f"{draw.choice(['www', 'cdn'])}.s{draw.getrandbits(40):x}.example",
        "hex": lambda: draw.randbytes(16).hex(),
    }
    listed = {kind: [make() for _ in range(1_000_000)] for kind, make in makers.items()}
    for kind, keys in listed.items():
        (folder / f"{kind}.txt").write_text("\n".join(keys) + "\n")

    def token(kind: str) -> str:
        return draw.choice(listed[kind]) if draw.random() < 0.001 else makers[kind]()

    with (folder / "access.log").open("w") as log:
        while log.tell() < megabytes * 1_000_000:
            log.writelines(
                f"{token('ip')} - - [02/Jan/2027:09:{number % 60:02}:{number % 59:02} +0000] "
                f'"GET /static/{token("hex")}/app.js?v={number} HTTP/1.1" 200 {number * 7} '
                f'"https://{token("domain")}/news" "{AGENTS[number % 3]}"\n'
                for number in range(10_000)
            )


def tokens(folder: Path, megabytes: int) -> None:
    log = folder / "access.log"
    if not log.exists() or log.stat().st_size // 10_000_000 != megabytes // 10:
        write_log(folder, megabytes)
    for kind, pattern in PATTERNS.items():
        run(f"fks-build -q --key-type {kind} {kind}.txt {kind}.idx", folder)
        # Without Unicode, ripgrep is faster. The addresses have no leading zeros.
        peer = f"rg -o -N --no-unicode '{pattern}' access.log | fks filter {kind}.idx 2> /dev/null"
        own = f"fks scan --tokens {kind}.idx access.log"
        compare(f"tokens, {kind}", f"{own} | wc -l", f"{peer} | wc -l", folder, 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tor", type=Path, help="the folder of tor-geoipdb's geoip and geoip6")
    parser.add_argument("--mmdb", type=Path, help="a city database")
    parser.add_argument("--log-megabytes", type=int, default=1000, help="0 leaves the scan out")
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    if args.tor:
        ranges(args.tor.resolve(), args.folder)
    if args.mmdb:
        mmdb(args.mmdb.resolve(), args.folder)
    if args.log_megabytes:
        tokens(args.folder, args.log_megabytes)


if __name__ == "__main__":
    main()
