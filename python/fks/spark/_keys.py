"""Columns of keys: their types, and the shuffle that takes each key to its shard."""

from collections.abc import Callable

import numpy
import pyarrow
from pyspark.sql import Column, DataFrame, functions, types

from .. import _fks
from .._types import KeyType

TEXT = (types.StringType, types.VarcharType, types.CharType)
INTEGERS = ("u64", "i64")


def column(name: str | Column) -> Column:
    return functions.col(name) if isinstance(name, str) else name


def type_of(df: DataFrame, selected: Column) -> types.DataType:
    return df.select(selected).schema[0].dataType


def check_key(data_type: types.DataType, key_type: KeyType | None) -> KeyType:
    """Return the key type, by default the one that suits the column, if the column suits it."""
    integers = isinstance(data_type, types.IntegralType)
    key_type = key_type or ("u64" if integers else "bytes")
    if not (integers if key_type in INTEGERS else isinstance(data_type, (*TEXT, types.BinaryType))):
        wanted = "an integer" if key_type in INTEGERS else "a string or binary"
        raise TypeError(
            f"the keys of a {key_type} index need {wanted} column, "
            f"not {data_type.simpleString()}; cast it"
        )
    return key_type


def apply(
    function: Callable[[pyarrow.Array], pyarrow.Array], keys: Column, result: str | types.DataType
) -> Column:
    """Call a function on Arrow batches of keys. No other column leaves the JVM."""
    # PySpark's stubs lack this function.
    udf = functions.arrow_udf(function, result)  # type: ignore[attr-defined, unused-ignore]
    # Or else the optimizer calls it once for a filter on its result and again for the result.
    applied: Column = udf.asNondeterministic()(keys)
    return applied


def shard_of(keys: Column, key_type: KeyType, shards: int) -> Column:
    """The shard of each key. One that no index could hold, such as null, goes to shard 0."""

    def fks_shard(batch: pyarrow.Array) -> pyarrow.Array:
        numbers = numpy.frombuffer(_fks.shards_of(batch, key_type, shards), "int32")
        return pyarrow.array(numbers.clip(0))

    return apply(fks_shard, keys, "int")
