"""The oldest Spark that works. Importing this module checks the PySpark that is installed."""

import re

import pyspark

OLDEST = (3, 5)


def release(version: str) -> tuple[int, ...]:
    """The first two numbers of a version such as "3.5.1-amzn-0"."""
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def refusal(what: str, version: str) -> str:
    return f"fks.spark needs Spark 3.5 or later, but {what} is {version}; upgrade it"


if release(pyspark.__version__) < OLDEST:
    raise ImportError(refusal("the installed PySpark", pyspark.__version__))
