"""Building: shuffle by shard, build each on an executor, and publish the manifest last."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pyarrow
from pyarrow import fs
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame, functions, types

from .. import _fks
from .._build import build as build_file
from .._errors import ConflictError, RefusedError
from .._index import open as open_index
from .._rows import names_of, unused_name
from .._types import FilePath, KeyHash, KeyType, KeyTypes, Layout, Stats, listed, unsigned
from . import _columns, _keys, _order
from ._location import locate
from ._publish import PublishShard, replace_set
from ._store import Store, draft_path, scratch_dir

_KEEP = {"error": "error", "min": "first", "max": "last", "all": "all"}


def build(
    df: DataFrame,
    path: FilePath,
    *,
    key: _keys.Key,
    shards: int,
    value: str | Column | None = None,
    columns: Sequence[str] | None = None,
    key_type: KeyTypes = None,
    reverse: bool = False,
    duplicates: Literal["error", "min", "max", "all"] = "error",
    layout: Layout = "auto",
    ids: bool = True,
    hash: KeyHash | None = None,
    seed: int = 0,
    compress: bool = False,
    metadata: Mapping[str, str] | None = None,
    min_keys: int = 0,
    memory: int = 1 << 30,
    filesystem: fs.FileSystem | None = None,
) -> int:
    """Write a sharded index of a data frame, with one shuffle, and return its number of keys.

    The bytes written do not depend on the order of the rows. If the job fails, the index that was
    at `path` is still there. In a local or shared directory, builds take turns, and the new files
    have the mode, group and ACL of those that they replace. On remote storage, two builds must not
    write to one path at once.

    Args:
        df: The rows.
        path: A directory as Spark names it, or a `pyarrow.fs` URI. Without a scheme it is on
            Spark's default file system. A local directory must be one that all the machines share.
        key: A string, binary or integer column, or a list of those for a composite key. A null
            key or part fails the job.
        shards: The number of files, and of tasks that build them.
        value: A string or binary column, for keys of one part. A null is stored as empty.
        columns: In place of `value`, the names of the columns that make a typed row.
        key_type: By default "bytes", or for integers "u64", or "i64" if any is negative. Finding
            that out takes a pass over the keys, which giving the type saves. A list gives one
            for each part of a composite key, whose integers are "i64" by default.
        reverse: Add the table that `Index.key` needs if ids are stored.
        duplicates: If a key has two values, fail the job, or keep the least or the greatest.
            "all" keeps every row of `columns`, in ascending order.
        layout: How records are arranged. By default the data decides.
        ids: Store ids. Without them the file is smaller, and a key's id is its slot's number.
        hash: The key hash, by default the fastest for the keys.
        seed: The key hash's seed on the first attempt.
        compress: Compress each value, or each long cell of a row, with a trained dictionary.
        metadata: Texts to keep in the set's first shard, for `Index.metadata`.
        min_keys: Raise `RefusedError`, and publish nothing, if there are fewer keys than this.
        memory: Each task's budget in bytes, outside the JVM's heap.
        filesystem: The file system of `path`, in place of a URI. It must pickle.
    """
    if not 1 <= (shards := unsigned("shards", shards)) <= _fks.MAX_SHARDS:
        raise ValueError(f"cannot make {shards} shards; give 1 to {_fks.MAX_SHARDS}")
    if duplicates not in _KEEP:
        raise ValueError(f"duplicates must be one of {list(_KEEP)}, not {duplicates!r}")
    names = [str(name) for name in names_of(columns) or ()]
    if names and value is not None:
        raise ValueError("a key has either a value or columns; leave one of the two options out")
    if duplicates == "all" and not names:
        # Only columns can tell a shard with no keys that it is to hold lists, as the others do.
        raise ValueError('duplicates="all" keeps rows; name their cells with columns=, not value=')
    if not (parts := listed(key)):
        raise ValueError("key names no column; give one, or a list of several")
    if len(parts) > 1 and value is not None:
        raise ValueError("a composite key has a row; name its cells with columns=, not value=")
    min_keys = unsigned("min_keys", min_keys)
    if len(parts) == 1:
        key_names = [unused_name(parts[0] if isinstance(parts[0], str) else "key", names)]
        key_column = _keys.column(df, parts[0])
    else:
        key_names = _part_names(parts, names)
        key_column = _keys.parts(df, parts, key_names)
    # A column that is both a part and a cell is shuffled once.
    others = [name for name in names if name not in key_names]
    cells = [_keys.column(df, name).alias(f"cell{number}") for number, name in enumerate(others)]
    cells += [] if value is None else [_values(df, value)]
    rows = df.select(key_column.alias("key"), *cells)
    if len(parts) == 1:
        key_type = _key_type(rows, key_type)
    schema = _schema(rows, key_names, others) if names or len(parts) > 1 else None

    options: dict[str, Any] = {"key_type": key_type, "reverse": reverse, "hash": hash, "seed": seed}
    options |= {"duplicates": _KEEP[duplicates], "memory": memory, "layout": layout, "ids": ids}
    options |= {"compress": compress, "key": None if schema is None else key_names}
    options["columns"] = names if len(parts) > 1 else None
    options["types"] = None if schema is None else _columns.list_types(schema)
    store = Store(*locate(path, filesystem, df.sparkSession))
    is_binary = rows.schema["key"].dataType == types.BinaryType()
    no_keys = pyarrow.array([], "binary" if is_binary else "null")
    # A batch, since the keys of an empty table lose their type in pyarrow 15.
    nothing = no_keys if schema is None else pyarrow.RecordBatch.from_pylist([], schema)
    kind = options["key_type"] if len(parts) == 1 else _key_parts(nothing, options)
    order = _order.of_rows(rows, by_value=duplicates != "error")
    shuffled = _keys.by_shard(rows, "shard", rows.key, kind, shards).sortWithinPartitions(*order)
    keys = 0

    def write_shards(publish: PublishShard) -> bytes:
        nonlocal keys
        writer = _Writer(publish, rows.columns, schema, options, metadata)
        with draft_path() as first, draft_path() as other:
            # Spark may run no task for an empty shard. This also checks the options.
            empty = [
                build_file(nothing, first, metadata=metadata, **options).stats,
                build_file(nothing, other, **options).stats,
            ]
            results = shuffled.mapInArrow(writer.task, "shard int, stats string").collect()
            built = {row.shard: json.loads(row.stats) for row in results}
            stats: list[Stats] = [built.get(number, empty[number > 0]) for number in range(shards)]
            if (keys := sum(shard["keys"] for shard in stats)) < min_keys:
                raise RefusedError(
                    f"the new index was not published: it has {keys} keys, and needs at least "
                    f"{min_keys}; check that the input is whole"
                )
            files = [_fks.shard_file_name(number, shard) for number, shard in enumerate(stats)]
            for number in set(range(shards)) - built.keys():
                publish(other if number else first, number, files[number])
        if missing := set(files) - store.own_files():
            raise FileNotFoundError(
                f"the driver cannot see {store.path(min(missing))!r}, which an executor wrote; "
                "give a path that all the machines share, and that no other build is writing"
            )
        return _fks.encode_manifest(stats[0]["key_type"], stats)

    replace_set(store, shards, write_shards)
    return keys


def _key_type(rows: DataFrame, given: KeyTypes) -> KeyType:
    """The type of keys that have one part."""
    if len(each := listed(given)) > 1:
        raise ValueError("key_type has several types; give key= a column for each")
    key_type = _keys.check_key(rows.schema["key"].dataType, each[0] if each else None)
    is_signed = not each and key_type == "u64" and not rows.where(rows.key < 0).isEmpty()
    return "i64" if is_signed else key_type


def _key_parts(no_rows: pyarrow.RecordBatch, options: dict[str, Any]) -> dict[str, str]:
    """The parts of every shard's keys, which depend on the columns' types alone."""
    with draft_path() as draft:
        build_file(no_rows, draft, **options)
        with open_index(draft) as empty:
            parts = empty.key_parts or {}
    # This raises if a column does not suit its part.
    _fks.shards_of(no_rows.select(range(len(parts))), parts, 1)
    return parts


def _part_names(parts: list[str | Column], taken: list[str]) -> list[str]:
    """A part that is an expression is named by its number."""
    numbered = enumerate(parts, 1)
    return [it if isinstance(it, str) else unused_name(str(n), taken) for n, it in numbered]


def _schema(rows: DataFrame, key_names: list[str], names: list[str]) -> pyarrow.Schema:
    """The key's columns and the others, with the names and the types that each shard stores."""
    key_type = rows.schema["key"].dataType
    parts = _keys.fields_of(key_type) or [(key_names[0], key_type)]
    fields = [(name, _columns.arrow_type(data_type)) for name, data_type in parts]
    for column, name in zip(rows.columns[1:], names, strict=False):
        fields.append((name, _columns.stored_type(rows, column, name)))
    return pyarrow.schema(fields)


def _values(df: DataFrame, value: str | Column) -> Column:
    values = _keys.column(df, value)
    data_type = _keys.type_of(df, values)
    if not isinstance(data_type, (*_keys.TEXT, types.BinaryType)):
        raise TypeError(
            f"values need a string or binary column, not {data_type.simpleString()}; cast it"
        )
    return functions.coalesce(values.cast("binary"), functions.lit(b"")).alias("value")


@dataclass(frozen=True)
class _Writer:
    """What runs on the executors. Every attempt at a shard writes the same bytes and name."""

    publish: PublishShard
    columns: list[str]
    schema: pyarrow.Schema | None
    options: dict[str, Any]
    metadata: Mapping[str, str] | None

    def task(self, batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        for shard, own in itertools.groupby(filter(len, batches), _shard_of):
            stats = self._write_shard(shard, map(self._rows, own))
            yield pyarrow.RecordBatch.from_pydict(
                {"shard": pyarrow.array([shard], "int32"), "stats": [json.dumps(stats)]}
            )

    def _rows(self, batch: pyarrow.RecordBatch) -> pyarrow.RecordBatch:
        rows = batch.select(self.columns)
        if self.schema is None:
            return rows
        key, *others = rows.columns
        parts = key.flatten() if pyarrow.types.is_struct(key.type) else [key]
        # A batch has no `cast` of its own before pyarrow 16.
        cells = map(pyarrow.Array.cast, [*parts, *others], self.schema.types)
        return pyarrow.RecordBatch.from_arrays(list(cells), schema=self.schema)

    def _write_shard(self, number: int, batches: Iterable[pyarrow.RecordBatch]) -> Stats:
        context = TaskContext.get()
        threads = math.ceil(context.cpus()) if context else 1
        options: dict[str, Any] = self.options | {
            "metadata": self.metadata if number == 0 else None,
            # The batches have names of their own, which are not those of the frame's columns.
            "provenance": False,
        }
        with draft_path() as draft:
            try:
                report = build_file(
                    batches, draft, threads=threads, temp_dir=scratch_dir(), **options
                )
            except ConflictError as error:
                # Positions within a sorted shard would mean nothing to the caller.
                what = f"the key {_shown(error.key)} has two different values"
                error.args = (f"{what}; set duplicates to min or max to keep one",)
                raise
            self.publish(draft, number, _fks.shard_file_name(number, report.stats))
        return report.stats


def _shard_of(batch: pyarrow.RecordBatch) -> int:
    """The task's shard. A row of any other would be stored where no lookup could find it."""
    context = TaskContext.get()
    shard = context.partitionId() if context else 0
    if (batch["shard"].to_numpy() != shard).any():
        raise RuntimeError(
            f"partition {shard} was sent the rows of another shard; turn off any plugin that "
            "changes how Spark shuffles"
        )
    return shard


def _shown(key: object) -> str:
    """A key for a message: quoted, escaped, and cut if it is long."""
    if isinstance(key, tuple):
        return f"({', '.join(map(_shown, key))})"
    text = key.decode(errors="backslashreplace") if isinstance(key, bytes) else str(key)
    escaped = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:200])
    return f'"{escaped}"' + "..." * (len(text) > 200)
