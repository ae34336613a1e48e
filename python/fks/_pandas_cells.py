"""A pandas column as Arrow cells. Left to itself, pyarrow changes some objects without a word."""

import datetime
import sys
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
    elif types.is_list(array.type) and types.is_floating(array.type.value_type):
        chunks = getattr(array, "chunks", [array])
        if any(chunk.flatten().null_count for chunk in chunks):
            # It took each NaN inside a vector for a null.
            return pyarrow.array(column, array.type, mask=column.isna(), from_pandas=False)
    return array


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
