"""Sharded indexes, built and queried on Apache Spark. This needs the `spark` extra.

It runs on Spark 3.5 or later. The package must be installed on the executors as well as on the
driver.
"""

from . import _supported  # noqa: F401 - first, since the others may not import on an old PySpark
from ._build import build
from ._lookup import lookup

__all__ = ["build", "lookup"]
