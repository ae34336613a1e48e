"""A table as a column of keys and the columns of a row, chosen by name."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ._cells import key_of
from ._columns import adapt, is_arrow, is_instance, objects, required
from ._frames import Field, fields_of
from ._pandas_cells import from_pandas


class Choice(NamedTuple):
    """The caller's `key` and `columns`, and what an index that is being updated has."""

    key: object = None
    columns: Sequence[object] | None = None
    has_values: bool = False
    old_columns: Sequence[str] | None = None
    is_single: bool = False
    old_key: str | None = None

    @property
    def is_by_name(self) -> bool:
        """Otherwise a table is keys and values, by position."""
        return (self.key, self.columns, self.old_columns) != (None, None, None)


def names_of(columns: Sequence[object] | None) -> list[object] | None:
    """Check an argument that lists columns."""
    if isinstance(columns, str | bytes):
        raise TypeError(f"columns must be a list of names, such as [{columns!r}]")
    if isinstance(columns, Mapping):
        raise TypeError("columns must be a list of names; the values of a mapping would be ignored")
    return None if columns is None else list(columns)


def tables_of(data: Any) -> Iterator[Any]:
    """A frame itself, or the batches of any other Arrow table."""
    if fields_of(data) is not None:
        yield data
    elif is_arrow(data) and not is_instance(data, "pyarrow", "Array", "ChunkedArray"):
        pyarrow = required("pyarrow", "choosing the columns of a stream")
        reader = pyarrow.RecordBatchReader.from_stream(data)
        yield reader.schema.empty_table()
        yield from reader
    else:
        raise TypeError(f"key and columns choose from a table, not from a {type(data).__name__}")


def field_named(fields: Sequence[Field], name: object) -> Field:
    """The one column or level of row labels with a name."""
    found = [field for field in fields if field.name == name]
    found = found or [field for field in fields if _name_of(field) == name]
    if len(found) != 1:
        names = ", ".join(map(str, fields[:40]))
        count = "more than one" if found else "no"
        raise ValueError(f"the table has {count} column {name!r}; it has {names}")
    return found[0]


def select(table: Any, choice: Choice) -> tuple[Any, str | None]:
    """An Arrow table of the keys and then the row, and the type of keys that came as objects."""
    fields = fields_of(table) or []
    key = _key_field(fields, choice)
    named = _row_fields(fields, key, choice)
    keys, key_type = _key_column(key)
    key_name = "key" if key.name is None else str(key.name)
    if key_name in named:
        key_name = unused_name(key_name, list(named))
    if is_instance(keys, "polars", "Series"):
        columns = {name: _polars_cells(field) for name, field in named.items()}
        return sys.modules["polars"].DataFrame({key_name: keys, **columns}), key_type
    pyarrow = required("pyarrow", "building from this table")
    arrays = [keys, *(_arrow_cells(field) for field in named.values())]
    schema = [
        _arrow_field(table, field, array).with_name(name)
        for name, field, array in zip(
            [key_name, *named], [key, *named.values()], arrays, strict=True
        )
    ]
    return pyarrow.Table.from_arrays(arrays, schema=pyarrow.schema(schema)), key_type


def unused_name(name: str, taken: Sequence[str]) -> str:
    """A name, with as many underscores before it as set it apart."""
    return unused_name(f"_{name}", taken) if name in taken else name


def _key_field(fields: list[Field], choice: Choice) -> Field:
    if choice.key is not None:
        return field_named(fields, choice.key)
    if choice.old_key is not None and any(_name_of(field) == choice.old_key for field in fields):
        return field_named(fields, choice.old_key)
    if choice.old_columns is not None and not (choice.is_single and len(fields) == 2):
        spare = [field for field in fields if _name_of(field) not in choice.old_columns]
        if len(spare) > 1:
            names = ", ".join(map(str, spare[:40]))
            raise ValueError(f"the keys could be any of {names}; name their column with key=")
    if not fields or fields[0].name in (choice.columns or choice.old_columns or ()):
        raise ValueError("the table's first column is not its keys; name their column with key=")
    return fields[0]


def _row_fields(fields: list[Field], key: Field, choice: Choice) -> dict[str, Field]:
    if choice.columns is not None:
        chosen = [field_named(fields, name) for name in choice.columns]
    else:
        chosen = [field for field in fields if field is not key]
    if choice.old_columns is None:
        names = [_name_of(field) for field in chosen]
        if len(set(names)) < len(names):
            raise ValueError(f"the columns {names} need distinct names; rename or drop one")
        return dict(zip(names, chosen, strict=True))
    if choice.is_single and len(chosen) == 1:
        return {choice.old_columns[0]: chosen[0]}
    if choice.columns is not None and set(map(_name_of, chosen)) != set(choice.old_columns):
        raise ValueError(
            f"the index has the columns {list(choice.old_columns)}, and an update cannot change "
            "them; leave columns out, or build the index again"
        )
    return {name: field_named(fields, name) for name in choice.old_columns}


def _name_of(field: Field) -> str:
    return "index" if field.name is None else str(field.name)


def _key_column(field: Field) -> tuple[Any, str | None]:
    column = adapt(field.data, "keys", field.name)
    if is_arrow(column):
        return column, None
    pyarrow, keys = required("pyarrow", "building from this table"), list(objects(column))
    first = next((key for key in keys if key is not None), None)
    if typed := key_of(first):
        return pyarrow.array([None if key is None else str(key) for key in keys]), typed[0]
    try:
        return adapt(pyarrow.array(keys), "keys", field.name), None
    except OverflowError:
        return pyarrow.array(keys, "uint64"), None
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError) as error:
        raise TypeError(f"the keys in {field} need one type: {error}") from None


def _polars_cells(field: Field) -> Any:
    # For an `Object`, Polars would export its address, and for a period a bare number.
    if re.search(r"\b(Object|U?Int128|pandas\.period)\b", str(field.data.dtype)):
        raise TypeError(f"an index cannot store {field}, which holds {field.data.dtype}; cast it")
    # Polars exports its type `Null` with a buffer that Arrow does not allow.
    return field.data.cast(str) if str(field.data.dtype) == "Null" else field.data


def _arrow_cells(field: Field) -> Any:
    pyarrow = sys.modules["pyarrow"]
    if is_instance(field.data, "polars", "Series"):
        return _polars_cells(field).to_arrow()
    try:
        array = field.data
        if not is_instance(array, "pyarrow", "Array", "ChunkedArray"):
            array = from_pandas(array)
        if "pandas.period" in str(array.type):
            raise TypeError("a period would become a bare number")
        return array
    except (pyarrow.ArrowException, TypeError, OverflowError) as error:
        raise TypeError(
            f"an index cannot store {field}: {error}; convert it, or leave it out with columns="
        ) from None


def _arrow_field(table: Any, field: Field, array: Any) -> Any:
    """The field that an Arrow table has, with its metadata, or else a plain one."""
    if is_instance(table, "pyarrow", "Table", "RecordBatch") and array is field.data:
        return table.schema.field(field.name)
    return sys.modules["pyarrow"].field("", array.type)
