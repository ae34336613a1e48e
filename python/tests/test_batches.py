"""A batch gives what single lookups give, whatever holds the keys."""

import random
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

WORDS = [f"wörd\0{number}" * (number % 4) + str(number) for number in range(3000)] + [""]


def with_nulls(keys):
    return random.Random(1).choices([*keys, *[None] * (len(keys) // 10)], k=20_000)


def check(index, column, keys):
    ids = [index.id(key) if key is not None and key in index else -1 for key in keys]
    assert not keys or max(ids) >= 0
    found = index.ids(column)
    assert found.dtype == np.int64 and found.tolist() == ids
    mask = index.contains_many(column)
    assert mask.dtype == bool and mask.tolist() == [number >= 0 for number in ids]
    values = [None if key is None else index.get(key) for key in keys]
    assert index.get_many(column) == values
    assert index.lookup(column).to_pydict() == {
        "id": [None if number < 0 else number for number in ids],
        "value": values,
    }


def check_shapes(index, array, keys):
    check(index, array, keys)
    check(index, array[13:9001], keys[13:9001])
    check(index, array[5:5], [])
    check(index, pa.chunked_array([array[3:10], array[:0], array[10:]]), keys[3:])
    check(index, pa.chunked_array([], array.type), [])


@pytest.fixture(params=[None, 4], ids=["file", "shards"])
def words(make, request):
    return make({word: word[::-1] for word in WORDS[::2]}, shards=request.param)


@pytest.mark.parametrize(
    "kind", ["string", "large_string", "string_view", "binary", "large_binary", "binary_view"]
)
def test_arrow_strings(words, kind):
    keys = with_nulls(WORDS)
    check_shapes(words, pa.array(keys, getattr(pa, kind)()), keys)


def test_arrow_dictionaries_tables_and_nulls(words):
    keys = with_nulls(WORDS)
    for nulls in ("mask", "encode"):
        check_shapes(words, pa.array(keys).dictionary_encode(nulls), keys)
    check(words, pa.table({"key": keys})[7:], keys[7:])
    for nulls in (pa.nulls(3), pl.Series([None] * 3)):
        assert words.ids(nulls).tolist() == [-1] * 3


@pytest.mark.parametrize("kind", [f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)])
def test_integers(make, kind):
    index = make(dict.fromkeys([*range(0, 100, 2), 255, 2**63 - 1, 2**64 - 1], "x"))
    limits = np.iinfo(kind)
    numbers = [*range(max(limits.min, -5), 100), limits.min, limits.max]
    keys = with_nulls(numbers)
    check_shapes(index, pa.array(keys, kind), keys)
    check(index, pd.Series(keys, dtype=kind.title().replace("Ui", "UI")), keys)
    array = np.array(numbers, kind)
    check(index, array[::-3], numbers[::-3])
    check(index, array.astype(array.dtype.newbyteorder()), numbers)
    check(index, np.ma.masked_equal(array, 2), [None if key == 2 else key for key in numbers])
    check(index, array[:0], [])


@pytest.mark.parametrize(
    "column",
    [
        list,
        lambda keys: np.array(keys, object),
        lambda keys: np.array(keys, np.dtypes.StringDType(na_object=None)),
        pd.Series,
        pd.Index,
        pd.Categorical,
        lambda keys: pd.Series(keys, dtype=object),
        lambda keys: pd.Series(keys, dtype="string[python]"),
        pl.Series,
        lambda keys: pl.Series(keys, dtype=pl.Categorical),
    ],
)
def test_other_columns(words, column):
    keys = with_nulls(WORDS)
    check(words, column(keys), keys)


def test_numpy_fixed_width_strings(words):
    check(words, np.array(WORDS), WORDS)
    check(words, np.array([word.encode() for word in WORDS]), WORDS)


def test_key_types_apply(make):
    digests = make({"00ff": "x", "abcd": "y"}, key_type="hex")
    digits, raw = ["ABCD", "xyz", None, "00ff", "0000"], [b"zz", b"\xab\xcd", None, b"\0\xff"]
    check(digests, pa.array(digits), digits)
    check(digests, digits + raw, digits + raw)
    check(digests, pa.array(raw, pa.binary(2))[1:], raw[1:])
    assert make(["a", "Straße"], key_type="caseless").ids(pa.array(["STRASSE"])).tolist() == [1]


def test_a_default(make):
    assert make(["a"]).get_many(iter(["b", "a", "\ud800"]), "no") == ["no", 0, "no"]


@pytest.mark.parametrize("threads", [0, 1, 5])
def test_a_large_batch_keeps_its_order(make, threads):
    keys = np.random.default_rng(1).integers(0, 2000, 1_100_000)
    found = make(range(1000)).ids(keys, threads=threads)
    assert np.array_equal(found, np.where(keys < 1000, keys, -1))


def test_arrow_input_is_not_converted_and_is_released(make):
    index, before = make(["a"]), pa.total_allocated_bytes()
    keys = pa.array(["long key " * 100] * 10_000)
    tracemalloc.start()
    index.ids(keys)
    index.ids(pa.chunked_array([keys]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < keys.nbytes / 10
    del keys
    assert pa.total_allocated_bytes() <= before


def test_other_threads_run_during_a_batch(make):
    index, keys, order = make([1]), np.arange(1_000_000), []
    index.ids(keys[:1])
    go = threading.Event()
    other = threading.Thread(target=lambda: (go.wait(), order.append("other")))
    other.start()
    interval = sys.getswitchinterval()
    # Now a thread loses the interpreter lock only by giving it up.
    sys.setswitchinterval(1000)
    try:
        go.set()
        # On a busy machine the other thread may get no processor during one batch.
        for _ in range(1000):
            index.ids(keys, threads=1)
            if order:
                break
        order.append("batch")
    finally:
        sys.setswitchinterval(interval)
    other.join()
    assert order == ["other", "batch"]


def test_threads_share_an_index(words):
    expected = words.get_many(WORDS)
    uses = [lambda: words.get_many(WORDS), lambda: list(map(words.get, WORDS))] * 8
    with ThreadPoolExecutor(4) as pool:
        assert all(found == expected for found in pool.map(lambda use: use(), uses))


def test_without_numpy_or_pyarrow(python):
    program = """
import sys
sys.modules.update(numpy=None, pyarrow=None)
import fks
fks.build(["a", "b"], "x.idx")
index = fks.open("x.idx")
print(index.ids(["b", "c"]).tolist(), index.contains_many(["b", "c"]).tolist(), *index.ids([]))
"""
    assert python(program) == "[1, -1] [True, False]\n"


def test_pandas_and_polars_without_pyarrow(python):
    program = """
import sys
sys.modules.update(pyarrow=None)
import fks, pandas, polars
fks.build(["a", "b"], "x.idx")
for series in (pandas.Series, polars.Series):
    print(*fks.open("x.idx").ids(series(["b", None])))
"""
    assert python(program) == "1 -1\n1 -1\n"
