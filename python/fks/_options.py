"""The options that every way of writing an index has."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypedDict

from ._types import FilePath, KeyHash, KeyTypes, Layout, listed, unsigned


class WriteOptions(TypedDict, total=False):
    """These mean what they do in `fks.build`."""

    reverse: bool
    duplicates: Literal["error", "first", "last", "all"]
    layout: Layout
    ids: bool
    hash: KeyHash | None
    seed: int
    compress: bool
    metadata: Mapping[str, str] | None
    min_keys: int
    max_shrink: float | None
    strict: bool
    provenance: bool
    memory: int | None
    threads: int
    temp_dir: FilePath | None
    progress: Callable[[str, int, int | None], object] | None


class Changes(TypedDict, total=False):
    """The options that only an update has."""

    op: str | int | None
    partial: bool
    create: bool
    rebuild: bool


class Feed(TypedDict, total=False):
    """The options that say what to make of the rows, which a merge does not have."""

    through: str | int | None
    """The column of the last address of each range, whose first is the key."""
    skip_invalid: float | None
    """The percentage of the rows that may be unreadable, and are then skipped with a warning."""
    source_column: str | None
    """The name of a column to add, which has each file's path as it was given."""


def checked(
    given: WriteOptions,
    key_type: KeyTypes = None,
    shards: int | None = None,
    renumber: bool = False,
    force: bool | None = None,
    changes: Changes | None = None,
    feed: Feed | None = None,
) -> dict[str, Any]:
    """The options as `_fks` takes them, with `None` for each that was left out.

    Without `force`, an output that is not an index is replaced with a warning.
    """
    if unknown := given.keys() - WriteOptions.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    options: dict[str, Any] = dict.fromkeys(WriteOptions.__annotations__)
    options |= {"layout": "auto", "threads": 0, "min_keys": 0, "strict": False}
    options |= {"provenance": True, **given}
    options |= {"key_types": listed(key_type), "shards": shards, "renumber": bool(renumber)}
    options["force"] = None if force is None else bool(force)
    changes = changes or {}
    options |= {name: bool(changes.get(name)) for name in ("partial", "create", "rebuild")}
    options["op"] = changes.get("op")
    options |= dict.fromkeys(Feed.__annotations__) | (feed or {})
    if isinstance(options["skip_invalid"], bool):
        raise TypeError("skip_invalid is the percentage of rows that may be unreadable, such as 1")
    for name in ("seed", "min_keys", "memory", "threads", "shards"):
        if options[name] is not None:
            options[name] = unsigned(name, options[name])
    for name in given.keys() & {"reverse", "ids", "compress", "strict", "provenance"}:
        options[name] = bool(options[name])
    if options["temp_dir"] is not None:
        options["temp_dir"] = os.fsdecode(options["temp_dir"])
    if options["progress"] is not None and not callable(options["progress"]):
        raise TypeError("progress must be a function of (phase, done, total)")
    options["metadata"] = dict(options["metadata"] or {})
    for name, text in options["metadata"].items():
        if not (isinstance(name, str) and isinstance(text, str)):
            raise TypeError(f"metadata maps str to str, not {name!r} to {type(text).__name__}")
    return options
