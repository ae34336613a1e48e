"""Remote storage, failed tasks and replaced sets."""

import os

import pytest
from remote import events, remote


def test_remote_storage_with_tasks_that_fail_once(fks, table, queries, joined, tmp_path):
    flaky = remote(tmp_path, flaky=True)
    fks.spark.build(table, "set", key="k", value="v", shards=2, filesystem=flaky)
    failed = {name for _, name in events(tmp_path, "fail")}
    assert len(failed) == 2 and set(os.listdir(tmp_path / "set")) == {"manifest", *failed}
    fks.open(tmp_path / "set", verify=True)

    for _ in range(2):
        rows = fks.spark.lookup(queries, "set", key="k", filesystem=flaky).collect()
        assert {row.row: row.value for row in rows} == joined
    reads = events(tmp_path, "read")
    assert len(reads) == len(set(reads)) and {name for _, name in reads} == failed


def test_only_the_shards_that_are_needed_are_copied(fks, spark, tmp_path):
    fks.build(range(100), tmp_path / "set", shards=8)
    rows = spark.sql("SELECT 7 AS k")
    found = fks.spark.lookup(rows, "set", key="k", filesystem=remote(tmp_path)).collect()
    assert found[0].id == fks.open(tmp_path / "set")[7] and len(events(tmp_path, "read")) == 1


@pytest.mark.parametrize("fault", ["missing", "swapped", "flipped"])
def test_a_bad_shard_is_an_error_that_names_it(fks, spark, tmp_path, fault):
    fks.build(range(1000), tmp_path / "set", shards=2)
    first, second = sorted(tmp_path.glob("set/shard-*"))
    data = bytearray((first if fault == "swapped" else second).read_bytes())
    data[len(data) // 2] ^= fault == "flipped"
    second.unlink()
    if fault != "missing":
        second.write_bytes(data)
    rows = spark.range(100, numPartitions=1).toDF("k")
    with pytest.raises(Exception, match=f"shard 1, set/{second.name}, is"):
        fks.spark.lookup(rows, "set", key="k", filesystem=remote(tmp_path)).collect()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("('a', '1'), (NULL, '2')", "a key is null"),
        ("('a', '1'), ('a', '2')", '"a" has two different values; set duplicates to min or max'),
    ],
)
def test_a_failed_job_leaves_the_old_set(fks, spark, table, path, values, message):
    fks.build(["old"], path, shards=2)
    rows = table.union(spark.sql(f"VALUES {values}"))
    with pytest.raises(Exception, match=message):
        fks.spark.build(rows, path, key="k", value="v", shards=2)
    assert list(fks.open(path, verify=True)) == ["old"]


def test_a_lookup_keeps_to_its_set_and_older_shards_are_removed(fks, spark, path):
    fks.build(["oldest"], path, shards=1)
    oldest = set(os.listdir(path))
    fks.build({"a": "old"}, path, shards=1)
    old = set(os.listdir(path)) - oldest
    (path / "notes").touch()
    rows = spark.sql("SELECT 'a' AS k, 'new' AS v")
    planned = fks.spark.lookup(rows, path, key="k")
    fks.spark.build(rows, path, key="k", value="v", shards=1)
    assert planned.first().value == b"old"
    assert fks.spark.lookup(rows, path, key="k").first().value == b"new"
    left = set(os.listdir(path))
    assert left & oldest == {"manifest"} and left > old | {"notes"} and len(left) == 4


def test_too_few_keys_leave_the_old_set(fks, spark, path):
    fks.build(["old"], path, shards=1)
    before = set(os.listdir(path))
    rows = spark.sql("SELECT explode(array('a', 'b', 'b')) AS k")
    with pytest.raises(fks.RefusedError, match="has 2 keys, and needs at least 3"):
        fks.spark.build(rows, path, key="k", shards=1, min_keys=3)
    assert set(os.listdir(path)) == before and list(fks.open(path)) == ["old"]
    assert fks.spark.build(rows, path, key="k", shards=1, min_keys=2) == 2
