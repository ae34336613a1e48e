"""Writing an index."""

import os
from collections.abc import Callable
from typing import Literal, NamedTuple

from . import _fks
from ._sources import build_pieces, explain_missing
from ._types import Column, FilePath, KeyHash, KeyType, Layout, Stats, unsigned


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


def build(
    data: Column,
    path: FilePath,
    *,
    key_type: KeyType | None = None,
    reverse: bool = False,
    duplicates: Literal["error", "first", "last"] = "error",
    shards: int | None = None,
    layout: Layout = "auto",
    ids: bool = True,
    hash: KeyHash | None = None,
    seed: int = 0,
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
            Keys are `str`, `bytes` or `int`. Values are `str`, stored as UTF-8, or `bytes`.
        path: The file to write, or the directory if there are `shards`.
        key_type: By default "u64" if the first key is an `int`, and otherwise "bytes".
        reverse: Add the table that `Index.key` needs if ids are stored.
        duplicates: What to do when a key comes again with another value.
        shards: Write a directory of this many files. Ids then run through each in turn.
        layout: How records are arranged. By default the data decides; fks 0.1 reads only "square".
        ids: Store ids. Without them the file is smaller, and a key's id is its slot's number.
        hash: The key hash, by default the fastest for the keys.
        seed: The key hash's seed on the first attempt.
        memory: The budget in bytes, by default half of what is available.
        threads: The most threads to use, or 0 for one on each core.
        temp_dir: Where to spill what exceeds the budget, by default beside the output.
        progress: Called as `progress(phase, done, total)`, from any thread but one call at a
            time. `total` is `None` if unknown. An exception from it stops the build.
    """
    if progress is not None and not callable(progress):
        raise TypeError("progress must be a function of (phase, done, total)")
    options = {
        "key_type": key_type,
        "reverse": bool(reverse),
        "duplicates": duplicates,
        "shards": None if shards is None else unsigned("shards", shards),
        "layout": layout,
        "ids": bool(ids),
        "hash": hash,
        "seed": unsigned("seed", seed),
        "memory": None if memory is None else unsigned("memory", memory),
        "threads": unsigned("threads", threads),
        "temp_dir": None if temp_dir is None else os.fsdecode(temp_dir),
        "progress": progress,
    }
    try:
        return BuildReport(*_fks.build(build_pieces(data), os.fsdecode(path), options))
    except TypeError as error:
        explain_missing(error)
        raise
