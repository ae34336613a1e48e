"""An index behaves as the dict of its entries."""

import random
from collections.abc import Mapping

import numpy as np
import pytest

import fks


@pytest.mark.parametrize("shards", [None, 5])
@pytest.mark.parametrize("size", [0, 1, 3000])
def test_agrees_with_a_dict(make, size, shards):
    rng = random.Random(size)
    model = {rng.randbytes(rng.randrange(20)): rng.randbytes(rng.randrange(9)) for _ in range(size)}
    index = make(model, shards=shards, reverse=True)
    assert isinstance(index, Mapping)
    assert index == model and len(index) == len(model) and index.keys() == model.keys()
    assert list(index.items()) == list(zip(index, index.values(), strict=True))
    assert sorted(map(index.id, model)) == list(range(len(model)))
    for key in [*model, *(rng.randbytes(2) for _ in range(500))]:
        assert (key in index, index.get(key, 7)) == (key in model, model.get(key, 7))
    assert all(index.key(index.id(key)) == key for key in model)


def test_without_values_keys_map_to_ids_in_order_of_first_appearance(make):
    index = make(["pear", "fig", "pear", "plum"])
    assert dict(index) == {"pear": 0, "fig": 1, "plum": 2}
    assert 2 in index.values() and 3 not in index.values() and ("fig", 1) in index.items()
    assert index.get("kiwi") is None


def test_keys_are_taken_exactly(make):
    keys = ["", " ", "a", "a ", " a", "a\0", "a\0b", "A", "a\n", "\xe9", "e\u0301", "🍐"]
    index = make(keys)
    for spelling in (str, str.encode, lambda key: bytearray(key.encode()), np.str_):
        assert [index[spelling(key)] for key in keys] == list(range(len(keys)))
    assert index[memoryview(b"a\0b")] == 6
    assert "\ud800" not in index


@pytest.mark.parametrize("shards", [None, 3])
@pytest.mark.parametrize("keys", [["a", "é"], [b"a", b"b"], [b"a", b"\xff"], [0, 2**64 - 1]])
def test_keys_come_back_in_the_type_they_were_built_from(make, keys, shards):
    index = make(keys, reverse=True, shards=shards)
    assert sorted(index) == keys == sorted([index.key(0), index.key(1)])


def test_u64_keys(make):
    index = make([7, 2**64 - 1])
    assert index[np.uint64(2**64 - 1)] == 1 and index[np.int8(7)] == 0
    assert -1 not in index and 2**64 + 7 not in index


def test_hex_keys(make):
    index = make(["DEADbeef", b"\x01\x02", ""], key_type="hex")
    assert index["deadBEEF"] == index[b"\xde\xad\xbe\xef"] == 0
    assert sorted(index) == ["", "0102", "deadbeef"]
    assert not any(key in index for key in ["0", "01020", "xy", "0x0102", b"0102"])


def test_caseless_keys(make):
    index = make({"Straße": "road"}, key_type="caseless")
    assert index["STRASSE"] == b"road" and list(index) == ["strasse"]


def test_it_is_read_only(make):
    index = make(["a"])
    with pytest.raises((TypeError, AttributeError)):
        index["b"] = 1


def test_an_iterator_outlives_the_name_of_its_index(make):
    keys = iter(make(range(1000)))
    assert sorted(keys) == list(range(1000)) and list(keys) == []


@pytest.mark.parametrize(
    "option",
    [
        {"preload": True},
        {"lock": True},
        {"huge_pages": True},
        {"verify": True},
        {"access": "normal"},
        {"access": "sequential"},
    ],
)
def test_open_options(path, option):
    fks.build(["a", "b"], path)
    assert dict(fks.open(bytes(path), **option)) == {"a": 0, "b": 1}


def test_in_memory_survives_the_file_being_overwritten(path):
    fks.build(["a", "b"], path)
    index = fks.open(path, in_memory=True)
    path.write_bytes(bytes(path.stat().st_size))
    assert index["b"] == 1


def test_stats(path):
    report = fks.build({"ab": "x", "cd": "y"}, path, hash="karp-rabin", seed=9, reverse=True)
    stats = fks.open(path).stats()
    assert stats == report.stats and stats.keys() == fks.Stats.__annotations__.keys()
    expected = {"keys": 2, "hash": "karp-rabin", "seed": 9, "key_len": 2, "has_reverse": True}
    assert stats.items() >= expected.items() and stats["file_bytes"] == path.stat().st_size
