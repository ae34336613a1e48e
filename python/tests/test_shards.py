"""A reader may open only some shards, and never takes another's key for absent."""

import pickle

import pytest

import fks

KEYS = [f"key {number}" for number in range(400)]


def test_some_shards(make, path):
    whole = make(KEYS, shards=4, reverse=True)
    next(path.glob("shard-00000-*")).unlink()
    own = pickle.loads(pickle.dumps(fks.open(path, shards=[3, 1])))
    assert own.shard_count == 4 and {own.shard_of(key) for key in KEYS} == {0, 1, 2, 3}
    mine = {key: whole[key] for key in KEYS if own.shard_of(key) in (1, 3)}
    assert own == mine and len(own) == len(mine)
    assert own.ids(mine).tolist() == list(mine.values())
    other = next(key for key in KEYS if key not in mine)
    for use in (own.get, own.__contains__, lambda key: own.ids([key]), lambda _: own.key(0)):
        with pytest.raises(fks.ShardNotOpenError):
            use(other)


def test_a_shard_number_out_of_range(path):
    fks.build(KEYS, path, shards=4)
    with pytest.raises(ValueError, match="no shard 4"):
        fks.open(path, shards=[4])


def test_a_missing_shard_is_named(path):
    fks.build(KEYS, path, shards=4)
    next(path.glob("shard-00002-*")).unlink()
    with pytest.raises(fks.DamagedIndexError, match=r"shard 2,.*missing"):
        fks.open(path)


def test_a_file_is_one_shard(make):
    index = make(KEYS)
    assert (index.shard_count, index.shard_of("any")) == (1, 0)
