"""Storage whose move deletes the target first never loses the set."""

import os

import pytest
from pyarrow import fs
from remote import Hdfs, events


@pytest.fixture
def hdfs(fks, tmp_path):
    fks.build({"a": "old"}, tmp_path / "set", shards=1)
    return Hdfs(tmp_path)


@pytest.fixture
def rows(spark):
    return spark.sql("SELECT 'a' AS k, 'new' AS v")


@pytest.fixture
def build(fks, hdfs, rows):
    options = {"key": "k", "value": "v", "shards": 1, "filesystem": fs.PyFileSystem(hdfs)}
    return lambda rows=rows: fks.spark.build(rows, "set", **options)


@pytest.fixture
def lookup(fks, hdfs, rows):
    return lambda: fks.spark.lookup(rows, "set", key="k", filesystem=fs.PyFileSystem(hdfs))


def lose_connection(*_):
    raise OSError("the connection was lost")


def test_a_lookup_while_the_manifest_is_absent(hdfs, build, lookup, tmp_path):
    during = []
    hdfs.in_gap = lambda name: during.append((name, lookup()))
    build()
    assert [(name, found.first().value) for name, found in during] == [("manifest", b"old")]
    assert lookup().first().value == b"new"
    assert [name for name in os.listdir(tmp_path / "set") if "shard" not in name] == ["manifest"]


def test_a_lookup_that_misses_both_the_manifest_and_its_copy(hdfs, lookup, tmp_path):
    manifest, read = tmp_path / "set/manifest", hdfs.open_input_stream
    manifest.rename(tmp_path / "arriving")

    def read_as_a_build_ends(path):
        if path.endswith("previous"):
            (tmp_path / "arriving").rename(manifest)
        return read(path)

    hdfs.open_input_stream = read_as_a_build_ends
    assert lookup().first().value == b"old"


def test_a_failed_rename_puts_the_manifest_back(fks, hdfs, build, rows, tmp_path):
    hdfs.in_gap = lose_connection
    with pytest.raises(OSError, match="connection was lost"):
        build(rows.limit(0))
    assert fks.open(tmp_path / "set", verify=True) == {"a": b"old"}


def test_a_driver_that_is_cut_off_twice_loses_nothing(fks, hdfs, build, lookup, rows, tmp_path):
    move = hdfs.move

    def never_rename_the_manifest(source, target):
        if target.endswith("manifest"):
            (tmp_path / target).unlink(missing_ok=True)
            lose_connection()
        move(source, target)

    hdfs.move, hdfs.in_gap = never_rename_the_manifest, lose_connection
    for _ in range(2):
        with pytest.raises(OSError, match="connection was lost"):
            build(rows.limit(0))
    assert not (tmp_path / "set/manifest").exists() and lookup().first().value == b"old"
    hdfs.move, hdfs.in_gap = move, None
    planned = lookup()
    build(rows.limit(0))
    assert len(fks.open(tmp_path / "set")) == 0 and planned.first().value == b"old"


def test_an_unchanged_shard_is_replaced_only_if_it_is_damaged(fks, hdfs, build, rows, tmp_path):
    same = rows.selectExpr("k", "'old' AS v")
    [shard] = tmp_path.glob("set/shard-*")
    build(same)
    assert events(tmp_path, "gap") == [] and len(os.listdir(tmp_path / "set")) == 2
    shard.write_bytes(shard.read_bytes().replace(b"old", b"odd"))
    build(same)
    assert fks.open(tmp_path / "set", verify=True) == {"a": b"old"}
