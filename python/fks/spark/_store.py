"""The directory of a sharded index, on any `pyarrow.fs` file system."""

import contextlib
import os
import posixpath
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from pyarrow import fs

from .. import _fks
from .._types import FilePath

_PENDING = ".pending-"
_COPY_BYTES = 8 << 20


@dataclass(frozen=True)
class Store:
    """It pickles, so the executors use the file system that the driver was given."""

    filesystem: fs.FileSystem
    directory: str

    @classmethod
    def at(cls, path: FilePath, filesystem: fs.FileSystem | None) -> Self:
        where = os.fsdecode(path)
        if filesystem is None and "://" in where:
            filesystem, where = fs.FileSystem.from_uri(where)
        store = cls(fs.LocalFileSystem() if filesystem is None else filesystem, where)
        return cls(store.filesystem, os.path.abspath(where)) if store.is_local else store

    @property
    def is_local(self) -> bool:
        """Whether the files can be mapped where they are."""
        return isinstance(self.filesystem, fs.LocalFileSystem)

    def path(self, name: str) -> str:
        return posixpath.join(self.directory, name)

    def create(self) -> None:
        if self.filesystem.get_file_info(self.directory).is_file:
            raise NotADirectoryError(
                f"{self.directory!r} is a file, and a sharded index is a directory; remove it first"
            )
        self.filesystem.create_dir(self.directory)
        self._sync(posixpath.dirname(self.directory))

    def own_files(self) -> set[str]:
        """The names of the shards, in use or not, and of uploads that never finished."""
        listing = self.filesystem.get_file_info(fs.FileSelector(self.directory))
        names = (info.base_name for info in listing)
        return {n for n in names if n.startswith(_PENDING) or _fks.shard_number(n) is not None}

    def read_manifest(self) -> bytes:
        with self.filesystem.open_input_stream(self.path(_fks.MANIFEST)) as stream:
            return bytes(stream.read())

    def download(self, name: str, target: str) -> None:
        with self.filesystem.open_input_stream(self.path(name)) as source, open(target, "wb") as to:
            shutil.copyfileobj(source, to, _COPY_BYTES)

    @contextlib.contextmanager
    def draft(self) -> Iterator[str]:
        """A local path at which to write a file for `publish`."""
        name = _PENDING + uuid.uuid4().hex
        path = os.path.join(self.directory if self.is_local else scratch_dir(), name)
        try:
            yield path
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.remove(path)

    def publish(self, draft: str, name: str) -> None:
        """Give a finished draft its name, by a rename, so that nobody sees part of it."""
        pending = self.path(os.path.basename(draft))
        if not self.is_local:
            with open(draft, "rb") as source, self.filesystem.open_output_stream(pending) as to:
                shutil.copyfileobj(source, to, _COPY_BYTES)
        self._sync(pending)
        self.filesystem.move(pending, self.path(name))
        self._sync(self.directory)

    def remove(self, names: set[str]) -> None:
        for name in names:
            # What cannot be removed now is removed by the next build.
            with contextlib.suppress(OSError):
                self.filesystem.delete_file(self.path(name))

    def _sync(self, path: str) -> None:
        if self.is_local:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def scratch_dir() -> str:
    """Local disk. Spark gives each executor's workers a directory, which it removes on exit."""
    given = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return given if os.path.isdir(given) else tempfile.gettempdir()
