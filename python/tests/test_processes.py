"""An index goes to other processes as its path and identity."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import fks


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
@pytest.mark.parametrize("shards", [None, 3])
def test_workers(make, method, shards):
    index, keys = make(range(50_000), shards=shards), np.arange(100_000)
    # Threads have run before the fork, and run again after it.
    expected = index.ids(keys, threads=2)
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert np.array_equal(pool.submit(index.ids, keys, threads=2).result(60), expected)
        assert pool.submit(index.id, 7).result(60) == expected[7]


def test_a_forked_child_uses_the_map_of_its_parent(make, path):
    index = make(["a", "b"])
    path.unlink()
    child = multiprocessing.get_context("fork").Process(target=index.id, args=["b"])
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_a_pickle_is_small_and_holds_an_absolute_path(path, monkeypatch):
    fks.build(range(10_000), path)
    monkeypatch.chdir(path.parent)
    index = fks.open(path.name)
    monkeypatch.chdir(path.anchor)
    pickled = pickle.dumps(index)
    assert len(pickled) < 1000 and pickle.loads(pickled)[9] == 9


@pytest.mark.parametrize("shards", [None, 3])
def test_a_replaced_index_is_refused_unless_it_is_identical(make, shards):
    old = make(["a", "b"], shards=shards)
    make(["a", "b"], shards=shards)
    assert pickle.loads(pickle.dumps(old)) == old
    make(["a", "c"], shards=shards)
    with pytest.raises(fks.ReplacedIndexError, match="replaced"):
        pickle.loads(pickle.dumps(old))
    assert "b" in old
