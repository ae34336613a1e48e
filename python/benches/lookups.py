"""Single and batch lookups from key to id, against a dict, pandas and three stores on disk."""

import argparse
import sqlite3
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lmdb
import marisa_trie
import numpy
import pandas
import pyarrow
from keys import keys, queries

import fks

# A name, what turns a list of queries into the form that suits it, and the work to time.
Case = tuple[str, Callable[[list[str]], Any], Callable[[Any], Any]]


def loop(get: Callable[[Any], object]) -> Callable[[list[Any]], list[object]]:
    return lambda keys: [get(key) for key in keys]


def prepare(directory: Path, words: list[str]) -> None:
    """Write each store, unless an earlier run has."""
    fks.build(words, directory / "fks")
    if (directory / "sqlite").exists():
        return
    marisa_trie.Trie(words, num_tries=1, cache_size=marisa_trie.HUGE_CACHE).save(
        str(directory / "marisa")
    )
    rows = sorted(zip(words, range(len(words)), strict=True))
    with lmdb.open(str(directory / "lmdb"), map_size=1 << 36) as db, db.begin(write=True) as txn:
        pairs = ((word.encode(), number.to_bytes(4)) for word, number in rows)
        txn.cursor().putmulti(pairs, append=True)
    with sqlite3.connect(directory / "sqlite") as sql:
        sql.execute("CREATE TABLE ids (key TEXT PRIMARY KEY, id INTEGER) WITHOUT ROWID")
        sql.executemany("INSERT INTO ids VALUES (?, ?)", rows)


def single_cases(directory: Path, index: fks.Index, table: dict[str, int]) -> list[Case]:
    trie = marisa_trie.Trie().mmap(str(directory / "marisa"))
    txn = lmdb.open(str(directory / "lmdb"), readonly=True, lock=False).begin()
    sql = sqlite3.connect(f"file:{directory / 'sqlite'}?immutable=1", uri=True)
    sql.execute(f"PRAGMA mmap_size = {1 << 36}")
    run, select = sql.cursor().execute, "SELECT id FROM ids WHERE key = ?"
    return [
        ("fks", list, loop(index.get)),
        ("dict", list, loop(table.get)),
        ("marisa-trie", list, loop(trie.get)),
        ("lmdb", lambda keys: [key.encode() for key in keys], loop(txn.get)),
        ("sqlite3", list, lambda keys: [run(select, (key,)).fetchone() for key in keys]),
    ]


def batch_cases(index: fks.Index, table: dict[str, int]) -> list[Case]:
    def objects(keys: list[str]) -> Any:
        return pandas.Index(keys, dtype=object)

    prebuilt, get = objects(list(table)), table.get
    return [
        ("fks, Arrow", pyarrow.array, index.ids),
        ("fks, Arrow, one thread", pyarrow.array, lambda keys: index.ids(keys, threads=1)),
        ("fks, list", list, index.ids),
        ("dict loop", list, lambda keys: [get(key, -1) for key in keys]),
        ("pandas get_indexer", objects, prebuilt.get_indexer),
    ]


def compare(title: str, cases: list[Case], size: int, count: int, rounds: int) -> None:
    """Print each case's median. The cases take turns, and the first round only warms them."""
    times = defaultdict(list)
    for seed in range(rounds + 1):
        for name, convert, work in cases:
            for absent in (False, True):
                given = convert(queries(size, count, seed, absent))
                start = time.perf_counter_ns()
                answers = work(given)
                times[name, absent].append((time.perf_counter_ns() - start) / count)
                assert all((answer in (None, -1)) == absent for answer in answers[:1000])
                del answers
    print(f"{title:24} present   absent   (ns a key)")
    for name, _, _ in cases:
        medians = [statistics.median(times[name, absent][1:]) for absent in (False, True)]
        print(f"{name:24} {medians[0]:7.1f}  {medians[1]:7.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--dir", type=Path, help="keep the stores here, for the next run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        directory = (args.dir or Path(scratch)) / str(args.keys)
        directory.mkdir(parents=True, exist_ok=True)
        words = keys(args.keys)
        prepare(directory, words)
        index = fks.open(directory / "fks")
        table = dict(zip(words, range(args.keys), strict=True))
        sample = queries(args.keys, 10_000, 0)
        assert numpy.array_equal(index.ids(sample), [table[key] for key in sample])
        compare(
            "one at a time", single_cases(directory, index, table), args.keys, 200_000, args.rounds
        )
        compare("a batch", batch_cases(index, table), args.keys, 1_000_000, args.rounds)


if __name__ == "__main__":
    main()
