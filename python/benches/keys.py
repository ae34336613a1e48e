"""The keys and queries of the benchmarks."""

import numpy
from numpy.typing import NDArray


def words(numbers: NDArray[numpy.int64]) -> list[str]:
    """A distinct key for each number, of about 21 bytes, as an id map might have."""
    scrambled = numbers.astype(numpy.uint64) * numpy.uint64(0x9E3779B97F4A7C15)
    return [f"user:{number:x}" for number in scrambled.tolist()]


def keys(count: int) -> list[str]:
    return words(numpy.arange(count))


def queries(keys: int, count: int, seed: int, absent: bool = False) -> list[str]:
    """Keys drawn uniformly, as new objects: as if just read, they have no cached hash."""
    return words(numpy.random.default_rng(seed).integers(0, keys, count) + keys * absent)
