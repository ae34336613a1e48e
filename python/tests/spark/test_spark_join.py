"""Building and looking up on a real cluster gives what Spark's own join gives."""

import pytest


def shuffles(frame):
    return frame._jdf.queryExecution().executedPlan().toString().count("Exchange")


def test_lookup_agrees_with_a_join(fks, table, queries, joined, path, command):
    assert fks.spark.build(table, path, key="k", value="v", shards=3, reverse=True) == 3000
    assert command("fks", "verify", path).returncode == 0
    assert command("fks", "get", path, "clé 42").stdout == "value 42\n"
    index = fks.open(path)
    assert sorted(map(index.id, index)) == list(range(3000))
    for by_shard in (False, True):
        found = fks.spark.lookup(queries, path.as_uri(), key="k", by_shard=by_shard)
        assert found.columns == ["row", "k", "id", "value"] and shuffles(found) == by_shard
        rows = found.collect()
        assert len(rows) == len(joined) and {row.row: row.value for row in rows} == joined
        assert all(row.id is None for row in rows if row.value is None)
        assert all(index.key(row.id) == row.k for row in rows if row.value is not None)


def test_a_build_has_one_shuffle_and_ignores_the_order_of_rows(fks, spark, table, tmp_path):
    spark.sparkContext.setJobGroup("build", "")
    fks.spark.build(table, tmp_path / "a", key="k", value="v", shards=2)
    tracker = spark.sparkContext.statusTracker()
    assert max(len(tracker.getJobInfo(j).stageIds) for j in tracker.getJobIdsForGroup("build")) == 2
    backwards = table.repartition(3).sortWithinPartitions(table.k.desc())
    fks.spark.build(backwards, tmp_path / "b", key="k", value="v", shards=2)
    assert (tmp_path / "a/manifest").read_bytes() == (tmp_path / "b/manifest").read_bytes()


@pytest.mark.parametrize(
    ("key", "key_type", "stored", "query"),
    [
        ("int(id)", None, [0, 1], "id - 1"),
        ("binary(string(id))", None, [b"0", b"1"], "string(id - 1)"),
        ("concat('A', id)", "hex", ["a0", "a1"], "concat('a', id - 1)"),
        ("concat('É', id)", "caseless", ["é0", "é1"], "concat('é', id - 1)"),
    ],
)
def test_key_types_with_empty_shards(fks, spark, path, key, key_type, stored, query):
    keys = spark.range(2, numPartitions=1).selectExpr(f"{key} AS k")
    fks.spark.build(keys, path, key="k", key_type=key_type, shards=4)
    index = fks.open(path, verify=True)
    assert sorted(index) == stored and index.shard_count == 4
    rows = spark.range(4, numPartitions=1).selectExpr(f"{query} AS k")
    found = fks.spark.lookup(rows, path, key=rows.k, id_column="n", value_column=None)
    assert found.columns == ["k", "n"]
    assert [row.n for row in found.collect()] == [None, *map(index.id, stored), None]


def test_a_layout_by_name_and_no_stored_ids(fks, table, queries, joined, tmp_path):
    square, bare, local = (tmp_path / name for name in ("square", "bare", "local"))
    fks.spark.build(table, square, key="k", shards=2, layout="square")
    assert fks.open(square, verify=True).stats()["layout"] == "square"

    assert fks.spark.build(table, bare, key="k", value="v", shards=3, ids=False) == 3000
    # Without stored ids the order of the rows leaves no trace, so one machine writes the same set.
    fks.build(map(tuple, table.collect()), local, shards=3, ids=False)
    assert (bare / "manifest").read_bytes() == (local / "manifest").read_bytes()
    index = fks.open(bare, verify=True)
    assert not index.stats()["has_ids"] and index.stats()["id_limit"] > 3000
    rows = fks.spark.lookup(queries, bare, key="k").collect()
    assert {row.row: row.value for row in rows} == joined
    assert all(index.key(row.id) == row.k for row in rows if row.value is not None)


def test_empty_frames(fks, table, queries, path):
    assert fks.spark.build(table.limit(0), path, key="k", value="v", shards=2) == 0
    assert len(fks.open(path, verify=True)) == 0
    assert fks.spark.lookup(queries, path, key="k").where("id IS NOT NULL").count() == 0
    assert fks.spark.lookup(queries.limit(0), path, key="k").collect() == []


@pytest.mark.parametrize(("keep", "kept"), [("min", b"1"), ("max", b"3")])
def test_duplicates_and_null_values(fks, spark, path, keep, kept):
    rows = spark.sql("VALUES ('A', '2'), ('a', '1'), ('A', '3'), ('b', NULL) AS t(k, v)")
    fks.spark.build(rows, path, key="k", value="v", shards=3, key_type="caseless", duplicates=keep)
    assert fks.open(path, verify=True) == {"a": kept, "b": b""}


def test_bad_arguments_fail_on_the_driver(fks, spark, table, path):
    numbers = spark.range(1).selectExpr("id", "1.5 AS real")
    for options in ({"key": "real"}, {"key": "id", "value": "id"}):
        with pytest.raises(TypeError, match="cast it"):
            fks.spark.build(numbers, path, shards=1, **options)
    for options in ({"shards": 0}, {"duplicates": "first"}, {"hash": "md5"}, {"memory": 1}):
        with pytest.raises(ValueError):
            fks.spark.build(table, path, key="k", **{"shards": 1, **options})
    with pytest.raises(FileNotFoundError):
        fks.spark.lookup(table, path, key="k")
    fks.build(["a"], path, shards=2)
    with pytest.raises(ValueError, match="id_column"):
        fks.spark.lookup(numbers, path, key="id")
    with pytest.raises(TypeError, match="cast it"):
        fks.spark.lookup(numbers, path, key="id", id_column="n")
