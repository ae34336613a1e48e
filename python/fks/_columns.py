"""NumPy and pandas in and out. None of the libraries is needed unless the caller uses it."""

import functools
import importlib
import itertools
import sys
from types import ModuleType
from typing import Any, Literal

from ._types import Column

_ROWS = 8192


@functools.cache
def _optional(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def is_arrow(data: object) -> bool:
    """Whether an object offers the Arrow PyCapsule interface."""
    return hasattr(data, "__arrow_c_array__") or hasattr(data, "__arrow_c_stream__")


def adapt(keys: Column) -> Column:
    """Give keys a form that `_fks` reads: Arrow data, a view of 64-bit integers, or objects."""
    if isinstance(keys, str | bytes | bytearray):
        raise TypeError(f"expected many keys, not one {type(keys).__name__}; put it in a list")
    if isinstance(keys, memoryview):
        return iter(keys)
    pandas, numpy = sys.modules.get("pandas"), sys.modules.get("numpy")
    if pandas and isinstance(
        keys, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    ):
        return _from_pandas(keys)
    if numpy and isinstance(keys, numpy.ndarray):
        return _from_numpy(keys)
    return keys


def _from_pandas(keys: Any) -> Column:
    # The objects of a column of objects may be of mixed types, which Arrow would refuse.
    if keys.dtype != object and (pyarrow := _optional("pyarrow")):
        column: Column = pyarrow.array(keys)
        return column
    return _from_numpy(keys.to_numpy(dtype=object, na_value=None))


def _from_numpy(keys: Any) -> Column:
    if keys.ndim != 1:
        raise TypeError(f"expected an array of one dimension, not {keys.ndim}")
    if keys.dtype.kind in "mM":
        raise TypeError(f"keys are str, bytes or int, not {keys.dtype}")
    if keys.dtype.kind in "iu" and not hasattr(keys, "mask"):
        numpy = sys.modules["numpy"]
        return memoryview(numpy.require(keys, numpy.dtype(f"{keys.dtype.kind}8"), "CA"))
    parts = (keys[start : start + _ROWS].tolist() for start in range(0, len(keys), _ROWS))
    return itertools.chain.from_iterable(parts)


def numbers(data: bytearray, kind: Literal["int64", "bool"]) -> Any:
    """View the answers of a batch as a NumPy array, or as a `memoryview` without NumPy."""
    if numpy := _optional("numpy"):
        return numpy.frombuffer(data, kind)
    return memoryview(data).cast("q") if kind == "int64" else memoryview(data).cast("?")
