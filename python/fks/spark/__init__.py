"""Sharded indexes, built and queried on Apache Spark. This needs the `spark` extra.

The package must be installed on the executors as well as on the driver.
"""

from ._build import build
from ._lookup import lookup

__all__ = ["build", "lookup"]
