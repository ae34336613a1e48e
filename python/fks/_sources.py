"""What a build or a batch is given, sorted into keys and values for `_fks`."""

import itertools
import sys
import warnings
from collections.abc import ItemsView, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from . import _fks
from ._columns import adapt, is_arrow, is_instance, is_pandas_column, objects
from ._frames import Field, fields_of, is_frame, label_columns, repeats, row_labels
from ._rows import Choice, select, tables_of
from ._types import Column
from ._values import infer


@dataclass
class _Objects:
    """Keys, pairs or a mapping, as opposed to columns and tables."""

    items: Iterable[Any]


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


def feed(writer: _fks.Writer, data: Any, choice: Choice, is_new: bool = True) -> None:
    """Give a build or an update its input."""
    try:
        chunks = _chunks(data)
        if isinstance(chunks, _Objects):
            _feed_objects(writer, chunks.items, choice, is_new)
        elif choice.is_by_name:
            _feed_rows(writer, chunks, choice)
        else:
            for piece in _pieces(chunks):
                writer.add(piece)
    except TypeError as error:
        explain_missing(error)
        raise


def _feed_objects(writer: _fks.Writer, items: Iterable[Any], choice: Choice, is_new: bool) -> None:
    if choice.key is not None or choice.columns is not None:
        # An iterator of tables may have none.
        if any(True for _ in items):
            raise TypeError("key and columns choose from a table, and this is not one")
        return
    if not is_new:
        writer.add(items.items() if isinstance(items, Mapping) else items)
        return
    columns, items = infer(items)
    if columns is None:
        writer.add(items)
        return
    writer.set_columns(list(columns.types.items()), columns.is_single)
    try:
        writer.add(items)
    except ValueError as error:
        if isinstance(items, Iterator) and "column" in str(error):
            error.add_note("an iterator's first values settle the types; a list is read whole")
        raise


def _feed_rows(writer: _fks.Writer, chunks: Iterable[Any], choice: Choice) -> None:
    first: list[object] = []
    for table in itertools.chain.from_iterable(map(tables_of, chunks)):
        rows, key_type = select(table, choice)
        names = [field.name for field in fields_of(rows) or []]
        first = first or names
        if choice.old_columns is None and (names[0], {*names}) != (first[0], {*first}):
            raise ValueError(
                f"the first table has the key and the columns {first}, but a later one has "
                f"{names}; choose those that all have with key= and columns="
            )
        if choice.has_values and choice.old_columns is None and len(rows.schema) == 2:
            writer.add(_rows(fields_of(rows) or []))
        else:
            writer.add_rows(rows, key_type)


def _pieces(chunks: Iterable[Any]) -> Iterator[Column]:
    """Columns and tables as pieces that each hold keys, or keys and values that are bytes."""
    first_names = None
    for chunk in chunks:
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


def _chunks(data: Any) -> Iterable[Any] | _Objects:
    """The columns or tables that `data` is made of. Usually it is only one."""
    if isinstance(data, Mapping):
        return _Objects(data)
    if is_instance(data, "pyarrow", "RecordBatchReader") and label_columns(data.schema):
        return itertools.chain([data.schema.empty_table()], data)
    if _is_chunk(data) or isinstance(data, str | bytes | bytearray | memoryview):
        return [data]
    if is_instance(data, "numpy", "ndarray") or is_pandas_column(data):
        return [data]
    rest = iter(data)
    first = list(itertools.islice(rest, 1))
    items = itertools.chain(first, rest)
    if any(map(_is_chunk, first)):
        return items
    return _Objects(data if isinstance(data, list | tuple | ItemsView) else items)


def _is_chunk(data: object) -> bool:
    return is_arrow(data) or is_frame(data) or is_instance(data, "pandas", "Series")


def _rows(fields: list[Field]) -> Column:
    """A table's keys and values: as Arrow data if both are, and otherwise as pairs."""
    if not 1 <= len(fields) <= 2:
        raise TypeError(
            f"a table needs a column of keys and at most one of values, not {_listing(fields)}; "
            "to store rows, name the key's column with key=, or else select the keys and then the "
            "values"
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
    # Above this function are the one that found the cause, `_pieces`, `feed` and `fks.build`.
    warnings.warn(message, stacklevel=6)
