"""`Index.take` against a dict of row numbers and a NumPy matrix."""

import argparse
import operator
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy
from keys import words
from numpy.typing import NDArray
from turns import medians

import fks


def keys_for(kind: str, numbers: NDArray[numpy.int64]) -> list[Any]:
    """New objects, as if just read: text of about 21 bytes, or integers spread over 63 bits."""
    if kind == "text":
        return words(numbers)
    integers: list[int] = (numbers * 0x1E3779B97F4A7C15 & (2**63 - 1)).tolist()
    return integers


def compare(kind: str, length: int, args: argparse.Namespace, directory: Path) -> None:
    matrix = numpy.random.default_rng(0).random((args.keys, length), "f4")
    keys, path = keys_for(kind, numpy.arange(args.keys)), directory / f"{kind}-{args.keys}-{length}"
    if not path.exists():
        fks.build(zip(keys, matrix, strict=True), path)
    index, rows = fks.open(path, preload=True), dict(zip(keys, range(args.keys), strict=True))

    def query(seed: int) -> list[Any]:
        return keys_for(kind, numpy.random.default_rng(seed).integers(0, args.keys, args.rows))

    cases: dict[str, Callable[[list[Any]], Any]] = {
        "fks": index.take,
        "fks, one thread": lambda keys: index.take(keys, threads=1),
        "dict, fromiter": lambda keys: matrix.take(
            numpy.fromiter(map(rows.__getitem__, keys), "i8", len(keys)), axis=0
        ),
        "dict, itemgetter": lambda keys: matrix.take(operator.itemgetter(*keys)(rows), axis=0),
    }
    assert all(numpy.array_equal(work(query(0)), index.take(query(0))) for work in cases.values())
    times = medians(cases, query, args.rounds)
    best = min(seconds for name, seconds in times.items() if name.startswith("dict"))
    for name, seconds in times.items():
        print(f"{kind:8} f32[{length}] {name:18} {seconds * 1e3:6.2f} ms  {seconds / best:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=1_000_000)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--lengths", type=int, nargs="+", default=[16, 64, 384])
    parser.add_argument("--rounds", type=int, default=31)
    parser.add_argument("--dir", type=Path, help="keep the indexes here, for the next run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for length in args.lengths:
            for kind in ("text", "integer"):
                compare(kind, length, args, args.dir or Path(scratch))


if __name__ == "__main__":
    main()
