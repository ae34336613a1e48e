"""The memory (PSS, on Linux) and start-up time of workers that each need every key's id."""

import argparse
import multiprocessing
import pickle
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path

import fks


def work(path: Path, parent: Connection) -> None:
    start = time.perf_counter()
    ids = fks.open(path) if path.suffix == ".idx" else pickle.loads(path.read_bytes())
    seconds = time.perf_counter() - start
    # Every key is looked up, so every page of the index counts.
    assert sum(ids[key] for key in ids) == len(ids) * (len(ids) - 1) // 2
    parent.send(seconds)
    parent.recv()


def pss_bytes(pid: int | None) -> int:
    fields = Path(f"/proc/{pid}/smaps_rollup").read_text().split()
    return int(fields[fields.index("Pss:") + 1]) * 1024


def measure(path: Path, count: int) -> None:
    context, workers, seconds = multiprocessing.get_context("spawn"), [], []
    for _ in range(count):
        ours, theirs = context.Pipe()
        worker = context.Process(target=work, args=(path, theirs))
        worker.start()
        theirs.close()
        seconds.append(ours.recv())
        workers.append((worker, ours))
    total = sum(pss_bytes(worker.pid) for worker, _ in workers)
    print(f"{path.stem:5} {total / 1e6:6.0f} MB in all; ready in {min(seconds) * 1e3:.2f} ms")
    for worker, ours in workers:
        ours.send(None)
        worker.join()


def main() -> None:
    # Imported here, so that the workers do not load NumPy.
    from keys import keys

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=10_000_000)
    parser.add_argument("--workers", type=int, default=4)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        index, pickled = Path(scratch, "fks.idx"), Path(scratch, "dict.pickle")
        words = keys(args.keys)
        start = time.perf_counter()
        size = fks.build(words, index).stats["file_bytes"]
        print(f"built {size / 1e6:.0f} MB in {time.perf_counter() - start:.1f} s")
        pickled.write_bytes(pickle.dumps(dict(zip(words, range(args.keys), strict=True))))
        del words
        for path in (index, pickled):
            measure(path, args.workers)


if __name__ == "__main__":
    main()
