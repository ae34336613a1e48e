"""The layout, the key hash and stored ids change a file, and never which keys and values it has."""

import pickle

import numpy
import pyarrow
import pytest

import fks

KEYS = [f"key {number}" for number in range(400)]
ABSENT = ["key 400", "key", "", "k" * 300]
FIXED = {key: key[::-1].ljust(8).encode() for key in KEYS}
VARYING = {key: key.encode() * (number % 5) for number, key in enumerate(KEYS)}
LONG = {key * 60: value for key, value in FIXED.items()}
INTEGERS = [0, 2**64 - 1, *(number << 32 for number in range(1, 2000))]


@pytest.mark.parametrize("layout", ["square", "tight"])
@pytest.mark.parametrize("data", [FIXED, VARYING, LONG], ids=["fixed", "varying", "long"])
def test_either_layout_holds_any_data(path, data, layout):
    report = fks.build(data, path, layout=layout, reverse=True)
    index = fks.open(path, verify=True)
    stats = index.stats()
    assert report.stats == stats
    assert (stats["layout"], stats["has_ids"], stats["id_limit"]) == (layout, True, 400)
    assert index == data and [index.key(id) for id in range(400)] == list(data)
    assert index.get_many([*data, *ABSENT]) == [*data.values(), *[None] * len(ABSENT)]


@pytest.mark.parametrize(
    ("data", "layout"),
    [(KEYS, "tight"), (FIXED, "tight"), (VARYING, "square"), (LONG, "square")],
    ids=["keys", "fixed", "varying", "long"],
)
def test_the_data_decides_the_default_layout(path, data, layout):
    chosen = fks.build(data, path).stats
    assert chosen["layout"] == layout
    assert chosen == fks.build(data, path, layout=layout).stats


def test_shards_may_differ_in_layout(make):
    data = FIXED | {"key 7": b"longer than the others"}
    index = make(data, shards=3)
    assert index.stats()["layout"] is None
    assert index.get_many(data) == list(data.values())


@pytest.mark.parametrize("shards", [None, 3])
@pytest.mark.parametrize("data", [FIXED, VARYING], ids=["fixed", "varying"])
def test_lookups_without_stored_ids(make, data, shards):
    index = make(data, ids=False, shards=shards)
    index.verify()
    assert (index.stats()["layout"], index.stats()["has_ids"]) == ("tight", False)
    assert index == data and len(index) == 400
    assert {key: index[key] for key in data} == data
    assert not any(key in index for key in ABSENT)

    ids, queries = [index.id(key) for key in data], pyarrow.array([*data, "absent"])
    assert index.ids(queries).tolist() == [*ids, -1]
    assert index.contains_many(queries).tolist() == [True] * 400 + [False]
    assert index.get_many(queries) == [*data.values(), None]
    found = index.lookup(queries).to_pydict()
    assert found == {"id": [*ids, None], "value": [*data.values(), None]}


@pytest.mark.parametrize("shards", [None, 3])
def test_slot_numbers_serve_as_ids(make, shards):
    index = make(KEYS, ids=False, shards=shards)
    limit = index.stats()["id_limit"]
    keys = {index[key]: key for key in KEYS}
    assert len(keys) == 400 and 400 <= max(keys) < limit
    assert dict(index.items()) == {key: id for id, key in keys.items()}
    for id in range(-1, limit + 1):
        if id in keys:
            assert index.key(id) == keys[id]
        else:
            with pytest.raises(IndexError, match=f"below {limit}"):
                index.key(id)


def test_some_shards_without_stored_ids_agree_with_the_whole_set(make, path):
    whole = make(KEYS, ids=False, shards=4)
    next(path.glob("shard-00000-*")).unlink()
    own = pickle.loads(pickle.dumps(fks.open(path, shards=[2])))
    mine = {key: whole[key] for key in KEYS if whole.shard_of(key) == 2}
    assert own == mine and [own.key(id) for id in mine.values()] == list(mine)
    assert own.stats()["id_limit"] == whole.stats()["id_limit"]


def test_leaving_ids_out_saves_their_bytes(path):
    stored, left_out = (fks.build(KEYS, path, ids=ids).stats["file_bytes"] for ids in (True, False))
    assert stored - left_out >= 2 * len(KEYS)


@pytest.mark.parametrize(
    ("options", "hash"),
    [
        ({}, "multiply"),
        ({"hash": None, "shards": 3}, "multiply"),
        ({"hash": "multiply"}, "multiply"),
        ({"layout": "square"}, "xxh3"),
        ({"hash": "xxh3"}, "xxh3"),
        ({"hash": "karp-rabin"}, "karp-rabin"),
    ],
)
def test_the_hash_of_integers(make, options, hash):
    index = make(numpy.array(INTEGERS, "uint64"), **options)
    assert index.stats()["hash"] == hash and sorted(index) == sorted(INTEGERS)
    queries = numpy.array([*INTEGERS, 1, 2000 << 32], "uint64")
    assert index.ids(queries).tolist() == [*(index[key] for key in INTEGERS), -1, -1]


def test_integers_with_varying_values_are_square_unless_the_hash_is_named(path):
    data = {key: str(key).encode() for key in INTEGERS}
    for hash, chosen in [(None, ("square", "xxh3")), ("multiply", ("tight", "multiply"))]:
        stats = fks.build(data, path, hash=hash).stats
        assert (stats["layout"], stats["hash"]) == chosen and fks.open(path) == data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (KEYS, {"layout": "round"}, "auto.*square.*tight"),
        (KEYS, {"layout": "square", "ids": False}, "always stores ids"),
        (KEYS, {"hash": "multiply"}, "only integer keys"),
        (INTEGERS, {"layout": "square", "hash": "multiply"}, "cannot have the multiply hash"),
    ],
)
def test_options_that_cannot_be_met(path, data, options, message):
    with pytest.raises(ValueError, match=message):
        fks.build(data, path, **options)
    assert not path.exists()
