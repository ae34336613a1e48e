"""Writing an index."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, Literal, NamedTuple

from ._options import Feed, WriteOptions, checked
from ._sources import feed, start
from ._types import Column, FilePath, KeyHash, KeyTypes, Layout, Stats


class BuildReport(NamedTuple):
    """What a finished build did."""

    keys: int
    """The number of distinct keys."""
    duplicates: int
    """The number of items dropped because their key was already there."""
    spilled_bytes: int
    """The bytes of keys and values that went through spill files."""
    reproducible: bool
    """Whether the same input gives the same bytes again. Only hostile keys prevent it."""
    stats: Stats
    """What `Index.stats` will say."""

    def __repr__(self) -> str:
        counts = f"keys={self.keys}, duplicates={self.duplicates}"
        return f"{type(self).__name__}({counts}, file_bytes={self.stats['file_bytes']})"


def build_report(fields: dict[str, Any]) -> BuildReport:
    return BuildReport(*(fields[name] for name in BuildReport._fields))


def build(
    data: Column,
    path: FilePath,
    *,
    key: object = None,
    columns: Sequence[object] | None = None,
    types: Mapping[str, str] | None = None,
    through: object = None,
    skip_invalid: float | None = None,
    key_type: KeyTypes = None,
    reverse: bool = False,
    duplicates: Literal["error", "first", "last", "all"] = "error",
    shards: int | None = None,
    layout: Layout = "auto",
    ids: bool = True,
    hash: KeyHash | None = None,
    seed: int = 0,
    compress: bool = False,
    metadata: Mapping[str, str] | None = None,
    min_keys: int = 0,
    max_shrink: float | None = None,
    strict: bool = False,
    provenance: bool = True,
    memory: int | None = None,
    threads: int = 0,
    temp_dir: FilePath | None = None,
    progress: Callable[[str, int, int | None], object] | None = None,
) -> BuildReport:
    """Write an index, reading `data` once. Stored ids count from 0 in order of first appearance.

    The index appears at `path` whole or not at all: after an exception or Ctrl-C, what was there
    is still there.

    Args:
        data: Keys or (key, value) pairs in any iterable, a mapping, a NumPy, pandas, Polars or
            Arrow column, a table of keys and values, or an iterable of such columns or tables.
            A pandas frame's row labels are its first column, unless they are unnamed integers.
            Keys are `str`, `bytes`, `int`, UUIDs, IP addresses or tuples of those. Values are
            `str` or `bytes`, both read back as `bytes`, or else numbers, NumPy vectors, lists or
            dictionaries of cells.
        path: The file to write, or the directory if there are `shards`.
        key: The name of a table's column of keys, or a list of names for a composite key. Each
            value is then a row of typed columns. A name may be a path, such as "client.ip".
        columns: The names of the row's columns, by default all the others.
        types: Other types than the table's for some of them, such as `{"scores": "list(f32)"}`.
        through: A table's column of the last address of each range, whose first is the key.
        skip_invalid: Skip the rows whose key or cells do not fit, with a warning. If they are over
            this percentage, raise `ValueError` and publish nothing.
        key_type: By default it follows the keys: "bytes", "u64", "uuid", "ip", or "i64" if some
            integer is negative. A list gives one for each part of a composite key.
        reverse: Add the table that `Index.key` needs if ids are stored.
        duplicates: What to do when a key comes again with another value. "all" keeps every one.
        shards: Write a directory of this many files. Ids then run through each in turn.
        layout: How records are arranged. By default the data decides.
        ids: Store ids. Without them the file is smaller, and a key's id is its slot's number.
        hash: The key hash, by default the fastest for the keys.
        seed: The key hash's seed on the first attempt.
        compress: Compress each value, or each long cell of a row, with a trained dictionary.
        metadata: Texts to keep in the index, 64 KiB at most, for `Index.metadata`.
        min_keys: Raise `RefusedError`, and publish nothing, if there are fewer keys than this.
        max_shrink: The same if the index at `path` would lose over this percentage of its keys.
        strict: The same in place of any warning.
        provenance: Record which columns the keys and values came from, for updates and joins.
        memory: The budget in bytes, by default half of what is available.
        threads: The most threads to use, or 0 for one on each core.
        temp_dir: Where to spill what exceeds the budget, by default beside the output.
        progress: Called as `progress(phase, done, total)`, from any thread but one call at a
            time. `total` is `None` if unknown. An exception from it stops the build.
    """
    options = WriteOptions(
        reverse=reverse,
        duplicates=duplicates,
        layout=layout,
        ids=ids,
        hash=hash,
        seed=seed,
        compress=compress,
        metadata=metadata,
        min_keys=min_keys,
        max_shrink=max_shrink,
        strict=strict,
        provenance=provenance,
        memory=memory,
        threads=threads,
        temp_dir=temp_dir,
        progress=progress,
    )
    rows = Feed(through=None if through is None else str(through), skip_invalid=skip_invalid)
    given = checked(options, key_type, shards, feed=rows)
    with closing(start(os.fsdecode(path), None, key, columns, given, types)) as writer:
        feed(writer, data)
        return build_report(writer.finish())
