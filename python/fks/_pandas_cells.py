"""A pandas column as Arrow cells. Left to itself, pyarrow changes some objects without a word."""

import datetime
import itertools
import sys
from collections.abc import Iterable
from typing import Any


def from_pandas(column: Any) -> Any:
    """The column as a pyarrow array. It is a `TypeError` if a cell would not stay as it is."""
    pyarrow = sys.modules["pyarrow"]
    array, types = pyarrow.array(column), pyarrow.types
    cells, cell_type = column, array.type
    if isinstance(column.dtype, sys.modules["pandas"].CategoricalDtype):
        cells, cell_type = column.dtype.categories, array.type.value_type
    if cells.dtype != object:
        return array
    if types.is_date(cell_type) or types.is_timestamp(cell_type):
        _check_times(cells.dropna().tolist())
    elif types.is_integer(cell_type):
        _check_integers(map(type, cells.to_numpy()))
    elif types.is_list(cell_type):
        _check_vectors(cells.dropna().tolist(), types.is_integer(cell_type.value_type))
    if types.is_list(array.type) and types.is_floating(array.type.value_type):
        chunks = getattr(array, "chunks", [array])
        if any(chunk.flatten().null_count for chunk in chunks):
            # It took each NaN inside a vector for a null.
            return pyarrow.array(column, array.type, mask=column.isna(), from_pandas=False)
    return array


def _check_integers(kinds: Iterable[type]) -> None:
    """Among integers, pyarrow cuts the fraction off a half-precision float."""
    if sys.modules["numpy"].float16 in set(kinds):
        raise TypeError("it mixes integers and float16")


def _check_vectors(cells: list[Any], became_integers: bool) -> None:
    """pyarrow takes the elements that a mask hides, and treats the others as it does a column."""
    numpy = sys.modules["numpy"]
    if any(hasattr(cell, "mask") and numpy.ma.is_masked(cell) for cell in cells):
        raise TypeError("it has masked elements, which filled() would give a value")
    if became_integers:
        _check_integers(cell.dtype.type for cell in cells if isinstance(cell, numpy.ndarray))
        lists = (cell for cell in cells if not isinstance(cell, numpy.ndarray))
        _check_integers(map(type, itertools.chain.from_iterable(lists)))


def _check_times(cells: list[object]) -> None:
    """pyarrow gives every cell the kind of the first, and cuts it to microseconds."""
    if set(map(type, cells)) == {datetime.date}:
        return
    if len(kinds := set(map(_kind_of_time, cells))) > 1:
        raise TypeError(f"it mixes {' and '.join(sorted(kinds))}")
    if any(getattr(cell, "nanosecond", 0) for cell in cells):
        raise TypeError("it keeps its nanoseconds only with the dtype datetime64[ns]")


def _kind_of_time(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return f"times {'without' if cell.utcoffset() is None else 'with'} a zone"
    return "dates" if isinstance(cell, datetime.date) else type(cell).__name__
