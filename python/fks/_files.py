"""Building and updating from files, which are read as the commands read them."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict, Unpack, cast

from . import _fks
from ._build import BuildReport, build_report
from ._options import Changes, Feed, WriteOptions, checked
from ._rows import names_of
from ._types import FilePath, KeyTypes, listed
from ._update import UpdateReport, update_report


class ReadOptions(TypedDict, total=False):
    """Each is the flag of `fks-build` with that name."""

    key: str | int | list[str] | list[int] | None
    """The column or JSON field of the keys: a name, a path, a number from 1, or a list of those."""
    value: str | int | None
    """The column whose bytes are the values."""
    columns: Sequence[str] | None
    """The columns of a row, each as "NAME" or "NAME:TYPE"."""
    all_columns: bool
    format: str | None
    """Such as "csv", or "files" for a folder or a tar whose files are the values."""
    header: bool | None
    delimiter: str | None
    quotes: bool | None
    escapes: bool
    ragged: bool
    encoding: str | None
    comment: str | None
    null_text: str | Sequence[str] | None
    """A cell that means null, such as "NA", or several."""
    raw: bool
    null: bool


class FileOptions(ReadOptions, Feed, WriteOptions, total=False):
    """How to read the files, and how to write the index."""


def build_from_file(
    source: FilePath | Iterable[FilePath],
    path: FilePath,
    *,
    key_type: KeyTypes = None,
    shards: int | None = None,
    force: bool = False,
    **options: Unpack[FileOptions],
) -> BuildReport:
    """Write an index from anything that `fks-build` reads, with no Python object for each row.

    Args:
        source: A file, a directory of Parquet files, or a list of either. With `format="files"`,
            a folder or a tar: each file's path within it is a key, and its bytes are the value.
        path: The file to write, or the directory if there are `shards`.
        key_type: By default "bytes" for text, and whatever suits the column for Parquet.
        shards: Write a directory of this many files.
        force: Replace the file at `path` even if it is not an index.
        options: Those of `fks.build`, and the flags of `fks-build` that say how to read, such as
            `key`, `columns`, `format` and `header`. With `key` and neither `value` nor `columns`,
            each value is a row of all the other columns.
    """
    if options.get("key") is not None and all(options.get(n) is None for n in ("value", "columns")):
        options.setdefault("all_columns", True)
    inputs = _paths(source)
    if not inputs:
        raise ValueError("there are no files to read; give at least one")
    return build_report(
        _load(inputs, path, None, [], options, key_type=key_type, shards=shards, force=force)
    )


def update_from_file(
    path: FilePath,
    source: FilePath | Iterable[FilePath] = (),
    *,
    delete: FilePath | Iterable[FilePath] = (),
    output: FilePath | None = None,
    renumber: bool = False,
    op: str | int | None = None,
    partial: bool = False,
    create: bool = False,
    rebuild: bool = False,
    key_type: KeyTypes = None,
    force: bool = False,
    **options: Unpack[FileOptions],
) -> UpdateReport:
    """As `fks.update`, with files in place of data, as `fks update` takes them.

    Args:
        path: An index file, or the directory of a sharded index.
        source: Files of keys to add or replace, or of changes from `fks diff --json`.
        delete: Files of keys to take out.
        output: Write the new index here, and leave the old one.
        renumber: Close the gaps that deleted keys have left among the ids.
        op: The column or JSON field that says what each row does: a name, or a number from 1.
        partial: Change only the columns that the files have, or that `columns` chooses.
        create: Start the index if it does not exist.
        rebuild: Build the index whole, even if the changes could be spliced into it.
        key_type: That of an index which is created, or has never had a key.
        force: Replace the file at `output` even if it is not an index.
        options: As for `build_from_file`. The columns are by default those of the index.
    """
    target, old = path if output is None else output, os.fsdecode(path)
    changes = Changes(op=op, partial=partial, create=create, rebuild=rebuild)
    more = {"key_type": key_type, "renumber": renumber, "force": force, "changes": changes}
    return update_report(_load(_paths(source), target, old, _paths(delete), options, **more))


def _paths(given: FilePath | Iterable[FilePath]) -> list[str]:
    is_one = isinstance(given, str | bytes | os.PathLike)
    return [os.fsdecode(path) for path in cast(Iterable[FilePath], [given] if is_one else given)]


def _load(
    inputs: list[str],
    target: FilePath,
    old: str | None,
    delete: list[str],
    options: FileOptions,
    **more: Any,
) -> dict[str, Any]:
    path = os.fsdecode(target)
    writing: dict[str, Any] = dict(options)
    reading = {name: writing.pop(name, None) for name in ReadOptions.__annotations__}
    for name in ("all_columns", "escapes", "ragged", "raw", "null"):
        reading[name] = bool(reading[name])
    reading["columns"] = [str(name) for name in names_of(reading["columns"]) or []]
    reading["key"] = listed(reading["key"])
    nulls = reading["null_text"]
    reading["null_text"] = [nulls] if isinstance(nulls, str) else list(nulls or [])
    feed = cast(Feed, {name: writing.pop(name, None) for name in Feed.__annotations__})
    given = checked(cast(Any, writing), feed=feed, **more)
    return _fks.load(inputs, path, old, delete, reading, given)
