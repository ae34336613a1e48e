"""An index that follows its path takes up each sound replacement, and no other."""

import multiprocessing
import pickle
import threading
import time

import numpy as np
import pytest

import fks


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("shards", [None, 2])
def test_a_new_index_is_taken_up_unasked(path, shards):
    fks.build({"a": np.ones(3)}, path, shards=shards)
    with fks.open(path, follow=True) as index:
        view, keys, pickled = index["a"], iter(index), pickle.dumps(index)
        fks.update(path, {"b": np.zeros(3)}, delete=["a"], metadata={"v": "2"})
        wait_for(lambda: "b" in index)
        assert index.ids(["a", "b"]).tolist() == [-1, 1] and index.metadata == {"v": "2"}
        assert view.sum() == 3 and list(keys) == ["a"] and not index.refresh()
        with pickle.loads(pickled) as copy:
            fks.update(path, {"c": np.zeros(3)})
            copy.refresh()
            assert len(copy) == 2


@pytest.mark.parametrize("fault", ["junk", "flipped", "other keys"])
def test_a_bad_replacement_is_reported_once(path, caplog, fault):
    fks.build(["a"], path)
    draft = path.with_name("draft")
    fks.build(range(500) if fault == "other keys" else map(str, range(500)), draft)
    data = bytearray(draft.read_bytes())
    data[len(data) // 2] ^= fault == "flipped"
    draft.write_bytes(b"<h1>Error</h1>" if fault == "junk" else data)
    with fks.open(path, follow=True) as index:
        draft.replace(path)
        wait_for(lambda: caplog.records)
        assert not index.refresh() and list(index) == ["a"]
        fks.build(["b"], path)
        wait_for(lambda: "b" in index)
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert path.name in caplog.text


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_follows_too(path):
    fks.build(["a"], path)
    with fks.open(path, follow=True) as index:

        def work():
            fks.update(path, ["b"])
            wait_for(lambda: "b" in index)

        child = multiprocessing.get_context("fork").Process(target=work)
        child.start()
        child.join(90)
    assert child.exitcode == 0


def test_the_thread_ends_with_its_index(path):
    fks.build(["a"], path)
    closed, dropped = fks.open(path, follow=True), fks.open(path, follow=True)
    closed.close()
    del dropped
    wait_for(lambda: all(thread.name != "fks-follow" for thread in threading.enumerate()))
    with pytest.raises(ValueError, match="follow=True"):
        fks.open(path).refresh()
    with pytest.raises(ValueError, match="every shard"):
        fks.open(path, follow=True, shards=[0])
