"""Changing, merging and comparing indexes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, Literal, NamedTuple, Self, Unpack

from . import _fks
from ._frames import fields_of, members
from ._index import Index
from ._index import open as open_index
from ._options import Changes, Feed, WriteOptions, checked
from ._sources import batch_keys, feed, feed_deleted, start
from ._types import Column, FilePath, KeyTypes, Stats


class _UpdateFields(NamedTuple):
    keys: int
    """The number of keys in the new index."""
    added: int
    """How many of them are new."""
    deleted: int
    """How many keys of the old index are gone."""
    stats: Stats
    """What `Index.stats` will say."""


_EXTRAS = ("changed", "spliced", "rebuilt", "rebuild_reason")


class UpdateReport(_UpdateFields):
    """What a finished update or merge did.

    It unpacks as `keys, added, deleted, stats`. Its other attributes are no items of the tuple.
    """

    changed: int = 0
    """How many of the keys that stayed got another value."""
    spliced: int = 0
    """How many files an update spliced: at most one, unless the index has shards."""
    rebuilt: int = 0
    """How many files an update built whole."""
    rebuild_reason: str | None = None
    """Why the first of those was not spliced, in words for people."""

    def __new__(
        cls,
        keys: int,
        added: int,
        deleted: int,
        stats: Stats,
        changed: int = 0,
        spliced: int = 0,
        rebuilt: int = 0,
        rebuild_reason: str | None = None,
    ) -> Self:
        report = super().__new__(cls, keys, added, deleted, stats)
        vars(report).update(zip(_EXTRAS, (changed, spliced, rebuilt, rebuild_reason), strict=True))
        return report

    def __repr__(self) -> str:
        names = ("keys", "added", "deleted", "changed", "spliced", "rebuilt")
        fields = ", ".join(f"{name}={getattr(self, name)}" for name in names)
        return f"{type(self).__name__}({fields})"

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {name: getattr(self, name) for name in _EXTRAS}

    def _replace(self, /, **fields: Any) -> Self:
        extras = {name: fields.pop(name, getattr(self, name)) for name in _EXTRAS}
        report = super()._replace(**fields)
        vars(report).update(extras)
        return report

    __replace__ = _replace


class Change(NamedTuple):
    """A key that differs between two indexes."""

    kind: Literal["added", "removed", "changed"]
    key: Any
    old: Any
    """Its value in the old index, or the list of its values. `None` if it has none there."""
    new: Any
    """The same in the new index."""


def update_report(fields: dict[str, Any]) -> UpdateReport:
    return UpdateReport(*(fields[name] for name in (*UpdateReport._fields, *_EXTRAS)))


def update(
    path: FilePath,
    data: Column | None = None,
    *,
    delete: Column | None = None,
    key: object = None,
    columns: Sequence[object] | None = None,
    through: object = None,
    skip_invalid: float | None = None,
    output: FilePath | None = None,
    renumber: bool = False,
    op: object = None,
    partial: bool = False,
    create: bool = False,
    rebuild: bool = False,
    key_type: KeyTypes = None,
    **options: Unpack[WriteOptions],
) -> UpdateReport:
    """Add, replace and delete keys, and publish the result as `fks.build` does.

    Every key that stays keeps its id. New keys get the next ids in order, and the id of a deleted
    key is never used again. Updates of one index take turns, so none is lost.

    Args:
        path: An index file, or the directory of a sharded index.
        data: Keys to add, or to give new values, in any form that `fks.build` takes.
        delete: Keys to take out, even if they are in `data`. They need not be in the index.
        key: A table's column of keys, by default the one that the index was built from.
        columns: A table's columns of values, by default those that the index has.
        through: A table's column of the last address of each range, by default the index's.
        skip_invalid: As for `fks.build`.
        output: Write the new index here, and leave the old one.
        renumber: Close the gaps that deleted keys have left among the ids.
        op: A table's column that says whether each row inserts, updates or deletes its key, as
            "I", "U" and "D" do. The rows are applied in order.
        partial: Change only the columns that `data` has, or that `columns` chooses.
        create: Start the index if it does not exist, as `fks.build` would.
        rebuild: Build the index whole, even if the changes could be spliced into it.
        key_type: That of an index which is created, or has never had a key.
        options: As for `fks.build`. Those that are left out carry over from the index, and
            `metadata` is added to what it has.
    """
    if delete is not None and fields_of(delete) is None and not members(delete):
        batch_keys(delete)  # A wrong type should not wait for its turn, nor for the data.
    path = os.fsdecode(path)
    target = path if output is None else os.fsdecode(output)
    name = None if op is None else str(op)
    changes = Changes(op=name, partial=partial, create=create, rebuild=rebuild)
    rows = Feed(through=None if through is None else str(through), skip_invalid=skip_invalid)
    settings = checked(options, key_type, renumber=renumber, changes=changes, feed=rows)
    with closing(start(target, path, key, columns, settings)) as writer:
        if data is not None:
            feed(writer, data)
        # An index that has had no data has no key to delete, and no key type to hold those to.
        if delete is not None and not writer.awaits_shape:
            try:
                feed_deleted(writer, delete)
            except (TypeError, ValueError) as error:
                error.add_note("this is about the keys to delete")
                raise
        return update_report(writer.finish())


def merge(
    indexes: Iterable[FilePath],
    output: FilePath,
    *,
    renumber: bool = False,
    force: bool = False,
    **options: Unpack[WriteOptions],
) -> UpdateReport:
    """Write the union of some indexes, which must have one key type and the same columns.

    Args:
        indexes: Their paths. The first keeps its ids, options and metadata, as in an update.
        output: Where the new index goes, which may be one of those paths.
        renumber: Close the gaps that deleted keys have left among the ids.
        force: Replace the output even if it is not an index.
        options: As for `fks.build`. `duplicates` decides between two values of one key.
    """
    if isinstance(indexes, str | bytes | os.PathLike):
        raise TypeError("expected the paths of several indexes; put them in a list")
    paths = [os.fsdecode(path) for path in indexes]
    return update_report(
        _fks.merge(paths, os.fsdecode(output), checked(options, renumber=renumber, force=force))
    )


def diff(old: FilePath | Index, new: FilePath | Index) -> Iterator[Change]:
    """Yield the changes from one index to another, within a memory budget.

    Removed keys come first, then added and changed ones in the order of their new ids. Only keys
    and values are compared, whatever the ids, layouts, shards and compression.
    """
    first, second = (side if isinstance(side, Index) else open_index(side) for side in (old, new))
    return map(Change._make, _fks.diff(first, second))
