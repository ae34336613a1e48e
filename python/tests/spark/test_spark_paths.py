"""A path means what it means to Spark, or is refused by name. No test reaches real storage."""

import os
from types import SimpleNamespace

import pyarrow
import pytest
from pyarrow import fs
from remote import remote


@pytest.fixture(autouse=True)
def opened(monkeypatch, tmp_path):
    """The URIs that pyarrow is asked to open. Each is answered with the directory `set`."""
    uris, storage = [], remote(tmp_path)

    def from_uri(uri):
        if uri.startswith("wasbs:"):
            raise pyarrow.ArrowInvalid("Unrecognized filesystem type in URI")
        uris.append(uri)
        return storage, "set"

    monkeypatch.setattr(fs, "FileSystem", SimpleNamespace(from_uri=from_uri))
    monkeypatch.chdir(tmp_path)
    return uris


@pytest.fixture(scope="module")
def rows(spark):
    rows = spark.sql("SELECT 'a' AS k").limit(0)
    # The session starts its catalog now, before any test names a default file system.
    spark.sql("SET fs.defaultFS").collect()
    return rows


@pytest.fixture
def configure(spark, rows):
    """Sets Hadoop's configuration, as core-site.xml does."""
    hadoop = spark.sparkContext._jsc.hadoopConfiguration()
    before = {}

    def configure(settings):
        for name, value in settings.items():
            before[name] = hadoop.get(name)
            hadoop.set(name, value)

    yield configure
    for name, value in before.items():
        hadoop.unset(name) if value is None else hadoop.set(name, value)


HDFS = {"fs.defaultFS": "hdfs://names.invalid:8020"}
PRIVATE = {"fs.s3a.endpoint": "http://store.invalid:9000/"}
ONE_BUCKET = PRIVATE | {
    "fs.s3a.bucket.my-data.endpoint": "own.invalid",
    "fs.s3a.endpoint.region": "eu-west-1",
}


@pytest.mark.parametrize(
    ("given", "settings", "uri"),
    [
        ("s3a://b/users", {}, "s3://b/users"),
        ("s3a://tokens/users", {}, "s3://tokens/users"),
        ("S3N://b//x/../users/", {}, "s3://b/users"),
        ("s3a://b/day=1 2%3A#?", {}, "s3://b/day%3D1%202%253A%23%3F"),
        ("s3a://b/u", PRIVATE, "s3://b/u?endpoint_override=store.invalid%3A9000&scheme=http"),
        (
            "s3a://my-data/u",
            ONE_BUCKET,
            "s3://my-data/u?endpoint_override=own.invalid&scheme=https&region=eu-west-1",
        ),
        ("s3://b/a%20b#1?region=x", PRIVATE, "s3://b/a%20b%231?region=x"),
        ("abfss://c@a.invalid/users", {}, "abfss://c@a.invalid/users"),
        ("/data/my users", HDFS, "hdfs://names.invalid:8020/data/my%20users"),
        ("hdfs:/data/users", HDFS, "hdfs://names.invalid:8020/data/users"),
        ("hdfs:///data/users", HDFS, "hdfs://names.invalid:8020/data/users"),
        ("hdfs://other.invalid/users", HDFS, "hdfs://other.invalid/users"),
        ("/data/users", {"fs.defaultFS": "s3a://b"}, "s3://b/data/users"),
    ],
)
def test_remote_paths(fks, rows, configure, opened, given, settings, uri):
    fks.build(["a"], "set", shards=1)
    configure(settings)
    fks.spark.lookup(rows, given, key="k")
    assert opened == [uri]


def test_a_build_resolves_its_path_too(fks, rows, opened, tmp_path):
    fks.spark.build(rows, "s3a://b/users", key="k", shards=1)
    fks.spark.build(rows, f"file:{tmp_path}/local", key="k", shards=1)
    assert opened == ["s3://b/users"] and len(fks.open("set")) == len(fks.open("local")) == 0


@pytest.mark.parametrize(
    ("given", "name", "settings"),
    [
        ("file:{}/a%20b", "a%20b", HDFS),
        ("file://{}/a%20b", "a b", HDFS),
        ("file://localhost{}/a b#1?", "a b#1?", {}),
        ("{}/a://b", "a:/b", {}),
        ("users-12:30", "users-12:30", {}),
    ],
)
def test_local_paths(fks, rows, configure, opened, tmp_path, given, name, settings):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    fks.build(["a"], name, shards=1)
    configure(settings)
    assert "id" in fks.spark.lookup(rows, given.format(tmp_path), key="k").columns
    assert opened == []


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        ("dbfs:/users", {}, "no dbfs: file system.*file:/dbfs/"),
        ("dbfs:///users", {}, "no dbfs: file system"),
        ("/users", {"fs.defaultFS": "dbfs:///"}, "on dbfs:///, which fks cannot reach"),
        ("wasbs://c@a.invalid/users", {}, "cannot open a wasbs: path"),
        ("alluxio:/users", {}, "has the scheme alluxio:"),
        ("s3a:/users", {}, "names no bucket"),
        ("file:users", {}, "no absolute path"),
        ("file://data/users", {}, "a host's name"),
        ("users", HDFS, "a path from the root"),
    ],
)
def test_refusals(fks, rows, configure, opened, tmp_path, given, settings, message):
    configure(settings)
    with pytest.raises(ValueError, match=message):
        fks.spark.build(rows, given, key="k", shards=1)
    assert opened == [] and os.listdir(tmp_path) == []


def test_a_session_with_no_jvm_at_hand(fks, spark, rows, opened, monkeypatch):
    """Such is a session of Spark Connect."""
    monkeypatch.setattr(rows, "_session", SimpleNamespace(sql=spark.sql, version=spark.version))
    spark.conf.set("fs.s3a.bucket.my-data.endpoint", "own.invalid")
    try:
        with pytest.raises(FileNotFoundError):
            fks.spark.lookup(rows, "s3a://my-data/u", key="k")
    finally:
        spark.conf.unset("fs.s3a.bucket.my-data.endpoint")
    with pytest.raises(ValueError, match=r"does not reveal fs\.s3a\.bucket\.tokens"):
        fks.spark.lookup(rows, "s3a://tokens/u", key="k")
    assert opened == ["s3://my-data/u?endpoint_override=own.invalid&scheme=https"]


def test_a_local_index_is_not_passed_over_for_the_default_file_system(fks, rows, configure, path):
    fks.build(["a"], path, shards=1)
    configure(HDFS)
    with pytest.raises(ValueError, match=f"has an index at that path too.*'file:{path}'"):
        fks.spark.build(rows, path, key="k", shards=1)
    assert "id" in fks.spark.lookup(rows, path, key="k", filesystem=fs.LocalFileSystem()).columns
    with pytest.raises(ValueError, match="not local"):
        fks.spark.build(rows, "s3a://b/users", key="k", shards=1, filesystem=fs.LocalFileSystem())
