"""Reading an index."""

from __future__ import annotations

import os
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

from . import _fks, _follow, _join, _lazy, _take, _tokens
from ._batch import Lookups
from ._columns import is_instance, numbers, required
from ._errors import ReplacedIndexError
from ._fks import Batch
from ._sources import batch_ids
from ._types import ArrowStream, Column, FilePath, unsigned

if TYPE_CHECKING:
    import numpy
    import pyarrow
    from numpy.typing import ArrayLike, NDArray

_Frame = TypeVar("_Frame")
_REMEMBERED = ...
"""The default of `on`. `None` is the name of unnamed row labels."""


class Index(_fks.Reader, Mapping[Any, Any]):
    """A read-only mapping from key to value, or to id if the index has no values.

    A value is `bytes`, a number, a read-only NumPy view of a vector, or a row as a dictionary. Of
    several values for one key, it is the first.

    `fks.open` makes one. Threads may share it, and it pickles as its path and checksum.
    Iteration follows the order of the file, which is not that of the ids.

    The batch methods take any iterable of keys, a NumPy, pandas or Polars column, or an Arrow
    array or stream, in which missing values count as absent. They release the interpreter lock,
    and use up to `threads` threads on a large batch; 0 means one on each core. With
    `longest=True` they answer for the longest stored key that covers each query, and with
    `host=True` for the host in each URL, `host:port` or e-mail address. A query that could not be
    a key of this index gets a warning, or with `strict=True` raises `ValueError`.
    """

    __module__ = "fks"
    __slots__ = ("__weakref__", "_options", "_path")
    _options: dict[str, Any]
    _path: str

    def __new__(cls, path: str, options: dict[str, Any]) -> Self:
        index = super().__new__(cls, path, options)
        index._path, index._options = os.path.join(_start_of(path), path), options
        if options["follow"]:
            _follow.follow(index)
        return index

    @property
    def path(self) -> str:
        """The absolute path that the index was opened by."""
        return self._path

    def ids(
        self,
        keys: Column,
        *,
        longest: bool = False,
        host: bool = False,
        threads: int = 0,
        strict: bool = False,
    ) -> NDArray[numpy.int64]:
        """Return the id of each key, or -1. Without NumPy the result is a `memoryview`."""
        found = Lookups(self, longest, host, threads, strict).run(keys, Batch.ids)
        ids: NDArray[numpy.int64] = numbers(found, "int64")
        return ids

    def contains_many(
        self,
        keys: Column,
        *,
        longest: bool = False,
        host: bool = False,
        threads: int = 0,
        strict: bool = False,
    ) -> NDArray[numpy.bool_]:
        """Return whether each key is there. Without NumPy the result is a `memoryview`."""
        found = Lookups(self, longest, host, threads, strict).run(keys, Batch.contains)
        mask: NDArray[numpy.bool_] = numbers(found, "bool")
        return mask

    def get_many(
        self,
        keys: Column,
        default: object = None,
        *,
        longest: bool = False,
        host: bool = False,
        threads: int = 0,
        strict: bool = False,
    ) -> list[Any]:
        """Return `index.get(key, default)` for each key."""
        lookups = Lookups(self, longest, host, threads, strict)
        return lookups.run(keys, lambda batch: batch.objects(default))

    def take(
        self,
        keys: Column,
        default: object = _take.NO_DEFAULT,
        *,
        column: str | None = None,
        longest: bool = False,
        host: bool = False,
        threads: int = 0,
        strict: bool = False,
    ) -> NDArray[Any]:
        """Return the keys' numbers as one NumPy array, or their vectors as the rows of one.

        Args:
            keys: The keys.
            default: A number or a vector for an absent key or a null. Without one, an absent key
                raises `KeyError`, and a null `ValueError`.
            column: Which column to take, if the index has several.
        """
        taken = Lookups(self, longest, host, threads, strict).run(
            keys, lambda batch: batch.take(column)
        )
        array: NDArray[Any] = _take.of_keys(taken, keys, default)
        return array

    def take_ids(
        self,
        ids: ArrayLike | Column,
        default: object = _take.NO_DEFAULT,
        *,
        column: str | None = None,
        threads: int = 0,
    ) -> NDArray[Any]:
        """Return the numbers or the vectors of the keys with these ids, in an array of their shape.

        Vectors add a last dimension. Like `key`, this needs `reverse=True` or `ids=False`.

        Args:
            ids: Integers in an array of any shape, in nested lists, or in a column.
            default: A number or a vector for a null, or for an id that no key has, such as -1.
                Without one, such an id raises `IndexError`, and a null `ValueError`.
            column: Which column to take, if the index has several.
        """
        array: NDArray[Any] = _take.of_ids(self, ids, default, column, unsigned("threads", threads))
        return array

    def lookup(
        self,
        keys: Column,
        *,
        columns: Sequence[str] | None = None,
        all: bool = False,
        longest: bool = False,
        host: bool = False,
        threads: int = 0,
        strict: bool = False,
    ) -> pyarrow.Table:
        """Return a table with a row for each key: its `id`, and then its columns or its `value`.

        The row of an absent key is all nulls. If the index has a column `id` of its own, the id is
        called `_id`. This needs pyarrow.

        Args:
            keys: The keys.
            columns: The columns to read, by default all.
            all: Give a list of every value of the key in place of the first. Only an index built
                with `duplicates="all"` has more than one.
        """
        lookups = Lookups(self._snapshot(), longest, host, threads, strict)
        parts = _join.value_parts(lookups.reader, columns)
        parts = {_join.id_name(parts): "id", **parts}
        found, _ = lookups.table(keys, parts, "nested" if all else "first")
        return _join.arrow_table(found, parts)

    def join(
        self,
        frame: _Frame,
        on: object = _REMEMBERED,
        *,
        columns: Sequence[str] | None = None,
        how: _join.How = "left",
        id_column: str | None = None,
        suffix: str = "_right",
        longest: bool = False,
        host: bool = False,
        threads: int = 0,
        strict: bool = False,
    ) -> _Frame:
        """Return a pandas, Polars or Arrow frame with the index's columns added, in its own order.

        An index without columns adds `value`, or `id` if it has no values. A row is repeated for
        each value of its key, if the index was built with `duplicates="all"`.

        A Polars `LazyFrame` gives a `LazyFrame`. Whenever that is collected, it answers from the
        version of the index that was current at this call.

        Args:
            frame: The rows. It is not changed.
            on: The name of its column of keys, by default that of the index's own.
            columns: The index's columns to add, by default all.
            how: "left" gives nulls where the key is absent, and "inner" leaves those rows out.
                "semi" keeps each row whose key is there, once, and "anti" each other row. Those
                two add no columns.
            id_column: Also add the key's id, under this name.
            suffix: What to append to a new column's name if the frame has that name already.
        """
        index = self._snapshot()
        parts = _join.added_parts(index, how, columns, id_column)
        if on is _REMEMBERED and (on := list(index.key_parts or ()) or index._key_column) is None:
            raise TypeError("the index does not say which column its keys came from; give on=")
        plan = _join.Join(Lookups(index, longest, host, threads, strict), on, how, parts, suffix)
        is_lazy = is_instance(frame, "polars", "LazyFrame")
        joined: _Frame = _lazy.join(frame, plan) if is_lazy else plan.apply(frame)
        return joined

    def to_arrow(self, *, threads: int = 0) -> pyarrow.Table:
        """Return the whole index as a table: the key and then the values, in the order of ids.

        A key has a row for each of its values. This checks the file's checksums, and needs pyarrow.
        """
        arrow = required("pyarrow", "to_arrow")
        return arrow.table(self._to_arrow(unsigned("threads", threads)))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Return a new stream of the table that `to_arrow` gives, for any reader of Arrow's.

        It has the index's own types, whatever is requested, and keeps to the current version.
        """
        return self._stream()

    def keys_of(self, ids: Column) -> pyarrow.Array:
        """Return an Arrow array of the key with each id, or null, as `key` would give it."""
        return _only_column(self._keys_of(batch_ids(ids)))

    def longest_matches(
        self, keys: Column, *, host: bool = False, threads: int = 0, strict: bool = False
    ) -> pyarrow.Array:
        """Return an Arrow array of `longest_match(key)` for each key."""
        found, _ = Lookups(self, True, host, threads, strict).table(keys, {"key": "key"})
        return _only_column(found)

    def scan_tokens(
        self, text: str | bytes, *, longest: bool = False, threads: int = 0, strict: bool = False
    ) -> list[_tokens.Token]:
        """Return the tokens of a text that are keys, in order, as `fks scan --tokens` finds them.

        A token is a whole address, domain name, digest, UUID, number or word, whichever the keys
        are. With `longest=True` it also returns those that a key covers.
        """
        return _tokens.scan(self, text, bool(longest), unsigned("threads", threads), strict)

    def values(self) -> ValuesView[Any]:
        """Return a view of the values, or of the ids if the index has no values."""
        return _Values(self)

    def items(self) -> ItemsView[Any, Any]:
        """Return a view of the pairs of `key` and `index[key]`."""
        return _Items(self)

    def __enter__(self) -> Self:
        len(self)  # Raises if the index is closed.
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[..., Index], tuple[object, ...]]:
        options = self._options | {"verify": False}
        return _reopen, (self._path, options, self.stats()["checksum"])

    def __repr__(self) -> str:
        return f"<fks.Index {self._path!r}, {'closed' if self.closed else f'{len(self)} keys'}>"


class _Values(ValuesView[Any]):
    _mapping: Index

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._values()

    def __contains__(self, value: object) -> bool:
        return value in iter(self)


class _Items(ItemsView[Any, Any]):
    _mapping: Index

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._items()


def _only_column(table: ArrowStream) -> pyarrow.Array:
    return required("pyarrow", "an array of keys").table(table).column(0).combine_chunks()


def _start_of(path: str) -> str:
    # Unlike abspath, this leaves "link/.." to mean what it meant to the system.
    return "" if os.path.isabs(path) else os.getcwd()


def _reopen(path: str, options: dict[str, Any], checksum: int) -> Index:
    # A pickle from fks 0.1 lacks this option.
    index = Index(path, {"follow": False} | options)
    if not options.get("follow") and index.stats()["checksum"] != checksum:
        raise ReplacedIndexError(
            f"{path!r} has been replaced since the index was pickled, so its ids may differ; "
            "call fks.open to use the new one"
        )
    return index


def open(
    path: FilePath,
    *,
    preload: bool = False,
    lock: bool = False,
    huge_pages: bool = False,
    access: Literal["random", "normal", "sequential"] = "random",
    verify: bool = False,
    in_memory: bool = False,
    shards: Iterable[int] | None = None,
    follow: bool = False,
) -> Index:
    """Map an index. By default only its header is read, so this is instant at any size.

    Replace an open index by renaming another over it, as `fks.build` does, and never by writing
    to it: no memory map survives that.

    Args:
        path: An index file, or the directory of a sharded index.
        preload: Read the whole file now, so that no lookup waits for the disk.
        lock: Preload, and keep the file from being paged out.
        huge_pages: Ask Linux for 2 MiB pages, which suit a file that fits in memory.
        access: How far the system reads ahead in a file that is not yet in memory.
        verify: Run `Index.verify` now.
        in_memory: Copy the file into this process in place of mapping it.
        shards: Open only these shards. A key of any other raises `ShardNotOpenError`.
        follow: Take up each index that is published at `path`, once a thread has verified it. A
            bad one is reported once, to the logger "fks", and the old one goes on serving.
    """
    if follow and shards is not None:
        raise ValueError("follow=True opens every shard; leave one of the two options out")
    options = {
        "preload": bool(preload),
        "lock": bool(lock),
        "huge_pages": bool(huge_pages),
        "access": access,
        "verify": bool(verify),
        "in_memory": bool(in_memory),
        "shards": None if shards is None else [unsigned("a shard", shard) for shard in shards],
        "follow": bool(follow),
    }
    return Index(os.fsdecode(path), options)
