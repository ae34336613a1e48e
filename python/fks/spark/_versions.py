"""The two things that depend on Spark's version: calling Python on keys, and choosing partitions.

Spark 4.1 has a direct way to do each. `_before_4_1` gets the same results from 3.5 and 4.0.
"""

from collections.abc import Callable

import pyarrow
from pyspark.sql import Column, DataFrame, functions, types

from ._supported import OLDEST, refusal, release

BatchFunction = Callable[[pyarrow.Array], pyarrow.Array]


def with_result(
    df: DataFrame, name: str, function: BatchFunction, keys: Column, result: types.DataType
) -> DataFrame:
    """Add a column by calling a function on Arrow batches of keys. No other leaves the JVM."""
    if not _has_direct_ways(df):
        # It imports pandas, which would slow the start of every worker that has no use for it.
        from . import _before_4_1

        return _before_4_1.with_result(df, name, function, keys, result)
    # PySpark's stubs lack this function.
    udf = functions.arrow_udf(function, result)  # type: ignore[attr-defined, unused-ignore]
    # Or else the optimizer calls it once for a filter on its result and again for the result.
    return df.withColumn(name, udf.asNondeterministic()(keys))


def partitioned(
    df: DataFrame, name: str, function: BatchFunction, keys: Column, count: int
) -> DataFrame:
    """Shuffle each row to the partition that a function gives its key, and add that number."""
    if not _has_direct_ways(df):
        from . import _before_4_1

        return _before_4_1.partitioned(df, name, function, keys, count)
    return with_result(df, name, function, keys, types.IntegerType()).repartitionById(count, name)


def _has_direct_ways(df: DataFrame) -> bool:
    # The server of Spark Connect may be older than its client.
    version = df.sparkSession.version
    if release(version) < OLDEST:
        raise RuntimeError(refusal("the cluster's version", version))
    in_python = hasattr(functions, "arrow_udf") and hasattr(type(df), "repartitionById")
    return in_python and release(version) >= (4, 1)
