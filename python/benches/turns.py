"""Timing several ways to do one job."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Query = TypeVar("Query")


def medians(
    cases: Mapping[str, Callable[[Query], Any]], query: Callable[[int], Query], rounds: int
) -> dict[str, float]:
    """Each case's seconds. The cases take turns on new queries, and the first round warms them."""
    times: dict[str, list[float]] = {name: [] for name in cases}
    for seed in range(rounds + 1):
        for number, (name, work) in enumerate(cases.items()):
            given = query(seed * len(cases) + number)
            start = time.perf_counter()
            answer = work(given)
            times[name].append(time.perf_counter() - start)
            del answer
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
