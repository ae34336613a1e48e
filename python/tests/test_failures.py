"""Every failure is an exception that a Python programmer expects."""

import contextlib
import pickle
import random

import numpy as np
import pyarrow as pa
import pytest

import fks


def test_absent_keys_and_ids(make):
    index = make(["a"], reverse=True)
    for find in (index.__getitem__, index.id):
        with pytest.raises(KeyError) as error:
            find("b")
        assert error.value.args == ("b",)
    for number in (-1, 1, 2**64):
        with pytest.raises(IndexError):
            index.key(number)


def test_key_needs_the_reverse_table(make):
    with pytest.raises(ValueError, match="reverse=True"):
        make(["a"]).key(0)


@pytest.mark.parametrize(
    ("keys", "wrong"), [(["1"], 1), (["1"], 1.0), (["1"], None), ([1], "1"), ([1], bytes(8))]
)
def test_a_key_of_the_wrong_type(make, keys, wrong):
    index = make(keys)
    for find in (index.__getitem__, index.__contains__, index.get, index.id, index.shard_of):
        with pytest.raises(TypeError):
            find(wrong)


@pytest.mark.parametrize(
    "keys",
    [
        "abc",
        b"abc",
        3,
        [1],
        np.array([1]),
        np.array([1.5]),
        np.array([["a"]]),
        pa.array([1]),
        pa.array([1.5]),
        pa.array([["a"]]),
        pa.table({"a": ["a"], "b": ["b"]}),
    ],
)
def test_a_batch_of_the_wrong_type(make, keys):
    with pytest.raises(TypeError):
        make(["a"]).ids(keys)


def test_a_stream_that_fails(make):
    def batches():
        yield pa.record_batch({"key": ["a"]})
        raise OSError("the source is gone")

    stream = pa.RecordBatchReader.from_batches(pa.schema({"key": pa.string()}), batches())
    with pytest.raises(RuntimeError, match="the source is gone"):
        make(["a"]).ids(stream)


def test_paths(path, tmp_path):
    with pytest.raises(FileNotFoundError) as error:
        fks.open(path)
    assert error.value.filename == str(path)
    with pytest.raises(FileNotFoundError):
        fks.build(["a"], path / "below")
    with pytest.raises(IsADirectoryError):
        fks.open(tmp_path)


@pytest.mark.parametrize("spoil", [lambda _: b"", lambda _: b"a\nb\n", lambda data: data[:-1]])
def test_a_file_that_is_not_a_whole_index(path, spoil):
    fks.build(["a"], path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(fks.DamagedIndexError, match=path.name):
        fks.open(path)


def test_damage_is_found_by_verify_and_never_crashes(path):
    keys = [f"clé {number}" for number in range(200)]
    fks.build(dict.fromkeys(keys, "value"), path, reverse=True)
    good, rng = path.read_bytes(), random.Random(1)
    uses = [dict, lambda index: index.get_many(keys), lambda index: index.key(7)]
    for _ in range(300):
        data = bytearray(good)
        data[rng.randrange(len(data))] ^= rng.randrange(1, 256)
        path.unlink()
        path.write_bytes(data)
        with pytest.raises(fks.DamagedIndexError):
            fks.open(path, verify=True)
        with pytest.raises(fks.DamagedIndexError):
            fks.open(path).verify()
        for use in uses:
            with contextlib.suppress(fks.DamagedIndexError, KeyError):
                use(fks.open(path))


def test_use_after_close(make):
    with make(["a", "b"], reverse=True) as index:
        keys = iter(index)
        assert not index.closed
    assert index.closed and "closed" in repr(index)
    index.close()
    uses = [len, list, pickle.dumps, fks.Index.stats, fks.Index.verify, fks.Index.__enter__]
    uses += [lambda i: i["a"], lambda i: "a" in i, lambda i: i.key(0), lambda i: i.ids(["a"])]
    for use in [*uses, lambda _: next(keys)]:
        with pytest.raises(ValueError, match="closed"):
            use(index)


def test_a_batch_finishes_if_the_index_is_closed_meanwhile(make):
    index = make(["a", "b"])

    def keys():
        index.close()
        yield "b"

    assert index.ids(keys()).tolist() == [1]
