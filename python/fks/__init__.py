"""A read-only mapping in a file that opens at once and is shared by every process.

`fks.build(keys, path)` writes an index and `fks.open(path)` maps it. `fks.spark` does both on a
cluster.
"""

from . import _fks
from ._build import BuildReport, build
from ._errors import (
    ConflictError,
    DamagedIndexError,
    RefusedError,
    ReplacedIndexError,
    ShardNotOpenError,
)
from ._files import build_from_file, update_from_file
from ._index import Index, open
from ._tokens import Token
from ._types import Stats
from ._update import Change, UpdateReport, diff, merge, update

__all__ = [
    "BuildReport",
    "Change",
    "ConflictError",
    "DamagedIndexError",
    "Index",
    "RefusedError",
    "ReplacedIndexError",
    "ShardNotOpenError",
    "Stats",
    "Token",
    "UpdateReport",
    "build",
    "build_from_file",
    "diff",
    "merge",
    "open",
    "update",
    "update_from_file",
]
__version__: str = _fks.VERSION
