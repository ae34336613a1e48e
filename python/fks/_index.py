"""Reading an index."""

from __future__ import annotations

import os
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, ValuesView
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

from . import _fks
from ._columns import none_if_missing, numbers
from ._errors import ReplacedIndexError
from ._sources import batch_keys, explain_missing
from ._types import Column, FilePath, unsigned

if TYPE_CHECKING:
    import numpy
    import pyarrow
    from numpy.typing import NDArray

_Answers = TypeVar("_Answers")


class Index(_fks.Reader, Mapping[Any, Any]):
    """A read-only mapping from key to value (`bytes`), or to id if the index has no values.

    `fks.open` makes one. Threads may share it, and it pickles as its path and checksum.
    Iteration follows the order of the file, which is not that of the ids.

    The batch methods take any iterable of keys, a NumPy, pandas or Polars column, or an Arrow
    array or stream, in which missing values count as absent. They release the interpreter lock,
    and use up to `threads` threads on a large batch; 0 means one on each core.
    """

    __module__ = "fks"
    __slots__ = ("__weakref__", "_options", "_path")
    _options: dict[str, Any]
    _path: str

    def __new__(cls, path: str, options: dict[str, Any]) -> Self:
        index = super().__new__(cls, path, options)
        index._path, index._options = os.path.join(_start_of(path), path), options
        return index

    @property
    def path(self) -> str:
        """The absolute path that the index was opened by."""
        return self._path

    def ids(self, keys: Column, *, threads: int = 0) -> NDArray[numpy.int64]:
        """Return the id of each key, or -1. Without NumPy the result is a `memoryview`."""
        found = _run_batch(self._ids, keys, unsigned("threads", threads))
        ids: NDArray[numpy.int64] = numbers(found, "int64")
        return ids

    def contains_many(self, keys: Column, *, threads: int = 0) -> NDArray[numpy.bool_]:
        """Return whether each key is there. Without NumPy the result is a `memoryview`."""
        found = _run_batch(self._contains_many, keys, unsigned("threads", threads))
        mask: NDArray[numpy.bool_] = numbers(found, "bool")
        return mask

    def get_many(self, keys: Column, default: object = None, *, threads: int = 0) -> list[Any]:
        """Return `index.get(key, default)` for each key."""
        return _run_batch(self._get_many, keys, default, unsigned("threads", threads))

    def lookup(self, keys: Column, *, threads: int = 0) -> pyarrow.Table:
        """Return a table with the `id` and `value` of each key, or nulls. It needs pyarrow."""
        import pyarrow

        batches = _run_batch(self._lookup, keys, unsigned("threads", threads))
        return pyarrow.Table.from_batches(map(pyarrow.record_batch, batches))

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


def _run_batch(method: Callable[..., _Answers], keys: Column, *arguments: object) -> _Answers:
    try:
        return method(batch_keys(keys), *arguments)
    except TypeError as error:
        if not isinstance(keys, list | tuple):
            explain_missing(error)
            raise
    # A list from `Series.tolist` has NaN or NA where a key is missing. Looking for those only
    # now keeps the cost away from every other list.
    return method(map(none_if_missing, keys), *arguments)


def _start_of(path: str) -> str:
    # Unlike abspath, this leaves "link/.." to mean what it meant to the system.
    return "" if os.path.isabs(path) else os.getcwd()


def _reopen(path: str, options: dict[str, Any], checksum: int) -> Index:
    index = Index(path, options)
    if index.stats()["checksum"] != checksum:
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
    """
    options = {
        "preload": bool(preload),
        "lock": bool(lock),
        "huge_pages": bool(huge_pages),
        "access": access,
        "verify": bool(verify),
        "in_memory": bool(in_memory),
        "shards": None if shards is None else [unsigned("a shard", shard) for shard in shards],
    }
    return Index(os.fsdecode(path), options)
