import importlib.util
import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    java = shutil.which("java") or os.environ.get("JAVA_HOME")
    if not (java and importlib.util.find_spec("pyspark")):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("this needs Java 17 and PySpark: install Java, and run CI=1 python/test.sh")
    import cluster

    # The JVMs live for a minute or two, which their optimizing compiler would not repay.
    quick = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {
        "spark.driver.extraJavaOptions": quick,
        "spark.executor.extraJavaOptions": quick,
        "spark.executorEnv.PYTHONPATH": str(Path(__file__).parent),
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "500",
        "spark.task.maxFailures": "2",
        # These are the defaults from Spark 4.0. Spark 3.5 refuses ancient dates without them.
        **{
            f"spark.sql.parquet.{kind}RebaseModeIn{action}": "CORRECTED"
            for kind in ("datetime", "int96")
            for action in ("Read", "Write")
        },
    }
    session = cluster.start(tmp_path_factory.mktemp("spark"), 2, 1, 1024, settings)
    yield session
    session.stop()


@pytest.fixture
def fks(spark):
    """The package, with `fks.spark` imported."""
    import fks.spark

    return fks


@pytest.fixture(scope="session")
def table(spark):
    """Every even number below 6000, with a value. A third of the rows are repeated."""
    numbers = spark.range(4500, numPartitions=2).selectExpr("id % 3000 * 2 AS n")
    return numbers.selectExpr("concat('clé ', n) AS k", "concat('value ', n) AS v")


@pytest.fixture(scope="session")
def queries(spark):
    rows = spark.range(7000, numPartitions=4)
    return rows.selectExpr("id AS row", "if(id % 100 = 0, NULL, concat('clé ', id)) AS k")


@pytest.fixture(scope="session")
def joined(table, queries):
    """What Spark's own join gives for each query."""
    rows = queries.join(table.distinct(), "k", "left").collect()
    return {row.row: row.v and row.v.encode() for row in rows}
