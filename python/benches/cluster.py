"""Spark on this machine, with executors in processes of their own, reachable only on loopback."""

import os
import sys
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession


def start(
    scratch: Path, executors: int, cores: int, megabytes: int, settings: dict[str, str]
) -> SparkSession:
    """Start executors with these cores and this heap each. Their files go in `scratch`."""
    # The workers keep their logs under SPARK_HOME, so give them one that may be written.
    home, installed = scratch / "home", Path(pyspark.__file__).parent
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(installed / name)
    scala = next(installed.glob("jars/spark-core_*")).name.split("_")[1].split("-")[0]
    os.environ.update(
        SPARK_HOME=str(home),
        SPARK_SCALA_VERSION=scala,
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="127.0.0.1",
        SPARK_LOCAL_DIRS=str(scratch),
        PYSPARK_PYTHON=sys.executable,
    )
    settings = {
        "spark.master": f"local-cluster[{executors},{cores},{megabytes}]",
        "spark.executor.memory": f"{megabytes}m",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        "spark.sql.warehouse.dir": str(scratch / "warehouse"),
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        **settings,
    }
    return SparkSession.builder.config(map=dict(settings)).getOrCreate()
