"""A read-only mapping in a file that opens at once and is shared by every process.

`fks.build(keys, path)` writes an index and `fks.open(path)` maps it. `fks.spark` does both on a
cluster.
"""

from . import _fks
from ._build import BuildReport, build
from ._errors import ConflictError, DamagedIndexError, ReplacedIndexError, ShardNotOpenError
from ._index import Index, open
from ._types import Stats

__all__ = [
    "BuildReport",
    "ConflictError",
    "DamagedIndexError",
    "Index",
    "ReplacedIndexError",
    "ShardNotOpenError",
    "Stats",
    "build",
    "open",
]
__version__: str = _fks.VERSION
