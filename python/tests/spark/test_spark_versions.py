"""Every version of Spark writes the same bytes, and gives back every value as it was stored."""

import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

NAN, INFINITY, BIG = float("nan"), float("inf"), 2**63 - 1
# The years 1 and 9999 do not fit pandas' timestamps. The third is in an hour that New York repeats.
MICROS = [-62135596800000000, 253402300799999999, 1730611800000001, -1, None]
KEY = "the.`key`"
AWKWARD = pa.table(
    {
        # As floats, the third and fourth would be one key.
        KEY: pa.array([-BIG - 1, 0, 2**53, 2**53 + 1, BIG]),
        "a.b": pa.array([BIG, None, -BIG - 1, 2**53 + 1, 0]),
        "back`tick": pa.array([-128, 127, None, 0, 1], "int8"),
        "truth": pa.array([True, None, False, True, False]),
        "double": pa.array([NAN, None, -0.0, -INFINITY, 5e-324]),
        "float": pa.array([None, NAN, -0.0, INFINITY, 0.1], "float32"),
        "decimal": pa.array(
            [Decimal("9" * 28 + "." + "9" * 10), None, Decimal("-1e-10"), 0, 1],
            pa.decimal128(38, 10),
        ),
        "text": pa.array(["", None, "nan", "a\0b", "żółw 🐢"]),
        "bytes": pa.array([b"\xff\0", b"", None, b"\0", b"a\0\0"]),
        # The years 1 and 9999, and two that Python's dates cannot hold.
        "day": pa.array([-719162, 2932896, None, -1000000, 4000000], "date32"),
        "moment": pa.array(MICROS, pa.timestamp("us", "UTC")),
        "clock": pa.array(MICROS, pa.timestamp("us")),
        "vector": pa.array(
            [[NAN, -0.0], None, [0.1, INFINITY], [1, 2], [3, 4]], pa.list_(pa.float32(), 2)
        ),
        "plain": pa.array([[0.1, -0.0]] * 5, pa.list_(pa.float64(), 2)),
    }
)
COLUMNS = AWKWARD.column_names[1:]


@pytest.fixture(params=["as installed", "as before 4.1"])
def session(request, spark, monkeypatch):
    """The second hides what Spark 4.1 added, so the newest Spark tests the older ones' code too.

    It also turns ANSI mode on, which the first turns off.
    """
    is_older = request.param == "as before 4.1"
    if is_older:
        monkeypatch.delattr("pyspark.sql.functions.arrow_udf", raising=False)
        monkeypatch.delattr(type(spark.range(0)), "repartitionById", raising=False)
    settings = {
        "spark.sql.ansi.enabled": is_older,
        "spark.sql.session.timeZone": "America/New_York",
        "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    }
    for name, value in settings.items():
        spark.conf.set(name, value)
    yield spark
    for name in settings:
        spark.conf.unset(name)


def to_spark(session, table, file):
    pq.write_table(table, file)
    return session.read.parquet(file.as_uri())


def from_spark(frame, directory):
    frame.write.parquet(directory.as_uri())
    return pa.concat_tables(map(pq.read_table, directory.glob("*.parquet")))


def exact(cell):
    """A cell as an object that equals no other cell's, and that any date or float can become."""
    if not cell.is_valid:
        return None
    if isinstance(cell, pa.ListScalar):
        return [exact(element) for element in cell.values]
    return cell.value if pa.types.is_temporal(cell.type) else repr(cell.as_py())


def cells(table):
    return {name: [exact(cell) for cell in table[name]] for name in table.column_names}


def files(directory):
    return {file.name: file.read_bytes() for file in directory.iterdir()}


def test_awkward_rows_give_the_bytes_of_one_machine_and_come_back(fks, session, tmp_path):
    ours, local = tmp_path / "ours", tmp_path / "local"
    rows = to_spark(session, AWKWARD.take([3, 0, 4, 2, 1]), tmp_path / "rows.parquet")
    fks.spark.build(rows, ours, key=KEY, columns=COLUMNS, key_type="i64", shards=2)
    fks.build(AWKWARD, local, key=KEY, shards=2)
    assert files(ours) == files(local)

    # A null key must not be taken for 0, nor round the keys beside it.
    keys = pa.table({KEY: [*AWKWARD[KEY].to_pylist(), None, BIG - 1]})
    queries = to_spark(session, keys, tmp_path / "keys.parquet")
    found = fks.spark.lookup(queries, ours, key=KEY, id_column=None)
    assert found.dtypes == rows.dtypes
    expected = {name: [*column, None, None] for name, column in cells(AWKWARD).items()}
    assert cells(from_spark(found, tmp_path / "found")) == expected | cells(keys)


def test_awkward_lists_come_back(fks, session, path, tmp_path):
    rows = AWKWARD.set_column(0, "k", pa.array(["b", "b", "b", "a", "a"]))
    fks.build(rows, path, key="k", shards=2, duplicates="all")
    queries = session.sql("SELECT explode(array('b', NULL, 'absent', 'a')) AS k")
    found = fks.spark.lookup(queries, path, key="k", id_column=None).drop("k")
    stored = cells(rows.select(COLUMNS))
    expected = {name: [column[:3], None, None, column[3:]] for name, column in stored.items()}
    assert cells(from_spark(found, tmp_path / "found")) == expected


def test_each_shard_has_a_partition_and_other_columns_stay_in_the_jvm(fks, session, path):
    # Spark's own hash of the numbers 0 to 4 would put some of them in one partition.
    fks.build([b"%d\xff" % n for n in range(40)], path, shards=5)
    index = fks.open(path)
    # The keys are strings that are not valid UTF-8. PySpark cannot give Python the interval.
    queries = session.range(40, numPartitions=1).selectExpr(
        "id AS n", "concat(id, string(X'FF')) AS k", "INTERVAL '1-2' YEAR TO MONTH AS age"
    )
    found = fks.spark.lookup(queries, path, key="k", value_column=None, by_shard=True)
    rows = found.select(queries.n, "id").selectExpr("*", "spark_partition_id()").collect()
    keys = {n: b"%d\xff" % n for n in range(40)}
    assert sorted(rows) == [(n, index.id(key), index.shard_of(key)) for n, key in keys.items()]


def test_an_older_spark_is_refused(fks, spark, path, python, monkeypatch):
    program = """
import pyspark
pyspark.__version__ = "3.4.4"
try:
    import fks.spark
except ImportError as error:
    print(error)
"""
    assert re.search(r"needs Spark 3\.5 or later.* is 3\.4\.4", python(program))

    # The server of Spark Connect has a version of its own.
    rows = spark.sql("SELECT 'a' AS k")
    monkeypatch.setattr(type(spark), "version", property(lambda _: "3.4.1-amzn-0"))
    with pytest.raises(RuntimeError, match=r"needs Spark 3\.5 or later.* is 3\.4\.1"):
        fks.spark.build(rows, path, key="k", shards=1)
    assert not path.exists()
