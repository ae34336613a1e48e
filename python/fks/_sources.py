"""What a build or a batch is given, sorted into keys and values for `_fks`."""

import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ._columns import adapt, is_arrow, is_instance, is_pandas_column, objects
from ._frames import Field, fields_of, is_frame, label_columns, repeats, row_labels
from ._types import Column


def batch_keys(keys: Column) -> Column:
    """The keys of a batch of lookups: a column, or a table that has only one."""
    fields = fields_of(keys)
    if fields is None:
        return adapt(keys)
    if len(fields) != 1:
        raise TypeError(
            f"a batch needs one column of keys, not {_listing(fields)}; select one, as in "
            'table["name"], or table.index for the row labels of a pandas frame'
        )
    return adapt(fields[0].data, "keys", fields[0].name)


def build_pieces(data: Any) -> Iterator[Column]:
    """The input of a build, as pieces that each hold keys, or keys and values."""
    if isinstance(data, Mapping):
        yield data.items()
        return
    first_names = None
    for chunk in _chunks(data):
        fields = fields_of(chunk)
        if fields is None:
            _warn_of_unused_labels(chunk)
            yield adapt(chunk)
            continue
        names = [field.name for field in fields]
        first_names = first_names or names
        if names != first_names and names == first_names[::-1]:
            raise TypeError(
                f"the first table has the columns {first_names}, but a later one has {names}; "
                "select the keys and then the values in each"
            )
        yield _rows(fields)


def explain_missing(error: TypeError) -> None:
    """Add advice if `_fks` refused an object that is probably a missing value of pandas."""
    if str(error).rpartition(" not ")[2] in ("float", "float64", "NAType", "NaTType"):
        error.add_note(
            "if this is a missing value from pandas, give the series or frame itself, or use "
            "None in place of NaN and NA"
        )


def _chunks(data: Any) -> Iterable[Any]:
    """The columns or tables that `data` is made of. Usually it is only one."""
    if is_instance(data, "pyarrow", "RecordBatchReader") and label_columns(data.schema):
        return itertools.chain([data.schema.empty_table()], data)
    if _is_chunk(data) or isinstance(data, str | bytes | bytearray | memoryview):
        return [data]
    if is_instance(data, "numpy", "ndarray") or is_pandas_column(data):
        return [data]
    rest = iter(data)
    first = list(itertools.islice(rest, 1))
    items = itertools.chain(first, rest)
    return items if any(map(_is_chunk, first)) else [items]


def _is_chunk(data: object) -> bool:
    return is_arrow(data) or is_frame(data) or is_instance(data, "pandas", "Series")


def _rows(fields: list[Field]) -> Column:
    """A table's keys and values: as Arrow data if both are, and otherwise as pairs."""
    if not 1 <= len(fields) <= 2:
        raise TypeError(
            f"a table needs a column of keys and at most one of values, not {_listing(fields)}; "
            "select the keys and then the values"
            + (", after .reset_index() in pandas" if any(f.is_label for f in fields) else "")
        )
    keys = adapt(fields[0].data, "keys", fields[0].name)
    if len(fields) == 1:
        # Alone, a cell that holds a list or a tuple of two would pass for a key and its value.
        return keys if is_arrow(keys) else zip(objects(keys), itertools.repeat(None))
    if fields[1].is_label and not fields[0].is_label:
        _warn(
            f"the keys are the column {fields[0]}, since it comes first in this Arrow table, "
            f"though {fields[1].name!r} labelled the rows in pandas; give table.to_pandas() to "
            "make the labels the keys, or table.replace_schema_metadata() to keep this order"
        )
    values = adapt(fields[1].data, "values", fields[1].name)
    if is_arrow(keys) and is_arrow(values) and not _is_all_null(values):
        is_polars = is_instance(keys, "polars", "Series")
        make = sys.modules["polars"].DataFrame if is_polars else sys.modules["pyarrow"].table
        table: Column = make({"key": keys, "value": values})
        return table
    # If every value were `None`, the index would have no values and would answer with ids.
    filled = (b"" if value is None else value for value in objects(values))
    return zip(objects(keys), filled, strict=True)


def _is_all_null(column: Any) -> bool:
    nulls = column.null_count() if is_instance(column, "polars", "Series") else column.null_count
    return bool(0 < len(column) == nulls)


def _listing(fields: list[Field]) -> str:
    names = [*map(str, fields[:8]), *(["..."] if len(fields) > 8 else [])]
    return f"{len(fields)} columns" + (f" ({', '.join(names)})" if names else "")


def _warn_of_unused_labels(column: Any) -> None:
    """A pandas series is a column of keys, but one with row labels looks like a mapping too."""
    if is_instance(column, "pandas", "Series") and not all(
        repeats(label, column) for label in row_labels(column.index)
    ):
        _warn(
            "the keys are the elements of this series, and its row labels are not stored; give "
            "series.to_frame() to map the labels to the elements, series.index to store the "
            "labels alone, or series.array to store the elements alone"
        )


def _warn(message: str) -> None:
    # Above this function are the one that found the cause, `build_pieces` and `fks.build`.
    warnings.warn(message, stacklevel=5)
