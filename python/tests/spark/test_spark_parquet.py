"""What Spark writes with its default settings builds, and Spark reads the dump as equal."""

import subprocess


def test_a_directory_from_spark_comes_back_equal(spark, scripts, tmp_path):
    frame = spark.range(-500, 500, numPartitions=3).selectExpr(
        "id",
        "id % 2 = 0 AS even",
        "tinyint(id % 100) AS tiny",
        "smallint(id) AS small",
        "nullif(int(id), 3) AS n",
        "float(id / 3) AS f",
        "id / 3 AS d",
        "cast(id / 4 AS decimal(7, 2)) AS price",
        "cast(id / 4 AS decimal(30, 2)) AS wide",
        "concat('clé ', id) AS name",
        "unhex(hex(id)) AS blob",
        "date_add(DATE '2024-02-29', int(id)) AS day",
        # These are written as INT96. They span the years 69 to 3870, far more than nanoseconds can.
        "timestamp_micros(id * 120000000000001) AS instant",
        "TIMESTAMP_NTZ '9999-12-31 23:59:59.999999' AS clock",
        "array(float(id), float(0.5)) AS embedding",
        "if(id % 3 = 0, NULL, concat('a/b ', id % 2)) AS land",
    )
    source, index, back = (tmp_path / name for name in ["source", "a.idx", "back.parquet"])
    frame.write.partitionBy("land").parquet(source.as_uri())
    assert (source / "_SUCCESS").exists()

    build = [scripts / "fks-build", "--key", "id", "--all-columns", source, index]
    subprocess.run(build, check=True)
    with back.open("wb") as out:
        subprocess.run(
            [scripts / "fks", "dump", "--format", "parquet", index], stdout=out, check=True
        )

    written, found = (spark.read.parquet(path.as_uri()) for path in [source, back])
    assert found.dtypes == written.dtypes
    assert found.count() == 1000
    assert written.exceptAll(found).count() == 0
