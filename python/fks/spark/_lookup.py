"""Looking up a column of keys where the rows already are."""

import pyarrow
from pyarrow import fs
from pyspark.sql import Column, DataFrame, functions

from .. import _fks
from .._types import FilePath
from . import _keys
from ._location import locate
from ._mirror import mirror
from ._store import Store

_FOUND = "_fks_found"


def lookup(
    df: DataFrame,
    path: FilePath,
    *,
    key: str | Column,
    id_column: str | None = "id",
    value_column: str | None = "value",
    by_shard: bool = False,
    filesystem: fs.FileSystem | None = None,
) -> DataFrame:
    """Add each key's id and value to a data frame: nulls if the key is absent or null.

    The result keeps to the index that is at `path` now, even if the next build replaces it.

    Args:
        df: The rows.
        path: A sharded index, named as for `build`.
        key: A string or binary column, or an integer column for a "u64" index.
        id_column: The name of the new `bigint` column, or `None` to leave it out.
        value_column: The name of the new `binary` column, or `None` to leave it out.
        by_shard: Shuffle the rows to a partition for each shard, so that a task needs only one.
            By default nothing is shuffled, and an executor may come to need every shard.
        filesystem: The file system of `path`, in place of a URI. It must pickle.
    """
    wanted = {"id": id_column, "value": value_column}
    added = {field: name for field, name in wanted.items() if name is not None}
    taken = [name.lower() for name in [*df.columns, *added.values()]]
    if not added:
        raise ValueError("id_column and value_column are both None; name at least one")
    for field, name in added.items():
        if taken.count(name.lower()) > 1:
            raise ValueError(f"there is already a column {name!r}; give another {field}_column")

    store = Store(*locate(path, filesystem, df.sparkSession))
    manifest = store.read_manifest()
    key_type, shards = _fks.decode_manifest(manifest, store.path(_fks.MANIFEST))
    keys = _keys.column(key)
    _keys.check_key(_keys.type_of(df, keys), key_type)
    if by_shard:
        routed = df.withColumn(_FOUND, _keys.shard_of(keys, key_type, len(shards)))
        df = routed.repartitionById(len(shards), _FOUND).drop(_FOUND)

    def fks_lookup(batch: pyarrow.Array) -> pyarrow.Array:
        index = mirror(manifest, f"{store.filesystem.type_name}:{store.directory}")
        found = index.index_for(batch, store).lookup(batch, threads=1)
        return found.select(list(added)).to_struct_array().combine_chunks()

    result = ", ".join(f"{field} {'bigint' if field == 'id' else 'binary'}" for field in added)
    found = df.withColumn(_FOUND, _keys.apply(fks_lookup, keys, result))
    columns = {name: functions.col(_FOUND)[field] for field, name in added.items()}
    return found.withColumns(columns).drop(_FOUND)
