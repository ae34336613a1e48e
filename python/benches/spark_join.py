"""`fks.spark.lookup` against Spark's own joins, from Parquet files on a local cluster."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import cluster
from pyspark.sql import Column, DataFrame, functions

import fks.spark


def key(number: str) -> Column:
    return functions.expr(f"concat('user:', hex(xxhash64({number})))").alias("key")


def total(frame: DataFrame) -> tuple[int, ...]:
    """Consume every value, and give something to compare."""
    return tuple(frame.selectExpr("count(1)", "count(value)", "sum(crc32(value))").collect()[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=10_000_000, help="and as many queries")
    parser.add_argument("--shards", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    settings = {
        # The heaps, here and below, leave a broadcast join room to spare.
        "spark.driver.memory": "7g",
        "spark.task.maxFailures": "1",
        "spark.driver.maxResultSize": "0",
        "spark.sql.shuffle.partitions": "16",
    }
    with (
        tempfile.TemporaryDirectory() as scratch,
        # One executor, so that a broadcast is copied only once.
        cluster.start(Path(scratch), 1, 2, 8000, settings) as spark,
    ):

        def stored(name: str, *columns: Column) -> DataFrame:
            spark.range(args.keys, numPartitions=2).select(*columns).write.parquet(name)
            return spark.read.parquet(name)

        value = functions.expr("binary(string(id))").alias("value")
        table = stored(f"{scratch}/table", key("id"), value)
        # Half of the queries are absent.
        queries = stored(f"{scratch}/queries", key(f"pmod(xxhash64(id, 1), {2 * args.keys})"))
        index = Path(scratch, "index")
        start = time.perf_counter()
        fks.spark.build(table, index, key="key", value="value", shards=args.shards)
        print(f"build: {time.perf_counter() - start:.1f} s")
        print(f"{fks.open(index).stats()['file_bytes'] / args.keys:.1f} bytes a key")

        cases: dict[str, Callable[[], DataFrame]] = {
            "lookup": lambda: fks.spark.lookup(queries, index, key="key"),
            "lookup, by_shard": lambda: fks.spark.lookup(queries, index, key="key", by_shard=True),
            "sort-merge join": lambda: queries.join(table.hint("merge"), "key", "left"),
            "shuffled hash join": lambda: queries.join(table.hint("shuffle_hash"), "key", "left"),
            "broadcast join": lambda: queries.join(table.hint("broadcast"), "key", "left"),
        }
        answers = set()
        for name, plan in cases.items():
            for run in range(args.rounds):
                start = time.perf_counter()
                answers.add(total(plan()))
                print(f"{name}, run {run + 1}: {time.perf_counter() - start:.1f} s", flush=True)
                assert len(answers) == 1, answers


if __name__ == "__main__":
    main()
