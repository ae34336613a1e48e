"""A build takes any source, and publishes all of it or nothing."""

import itertools
import os
import signal
import threading
import time

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fks

KEYS = [f"key {number}" for number in range(20_000)]
PAIRS = {key: key.upper().encode() for key in KEYS}
TABLE = pa.table({"key": KEYS, "value": list(PAIRS.values())})


@pytest.mark.parametrize(
    "source", [list, iter, np.array, pd.Series, pd.Index, pl.Series, pa.array, pd.Categorical]
)
@pytest.mark.parametrize("keys", [KEYS, range(20_000, 0, -1)], ids=["str", "int"])
def test_from_keys(make, source, keys):
    assert make(source(keys)) == dict(zip(keys, itertools.count()))


@pytest.mark.parametrize(
    "source",
    [
        lambda: PAIRS,
        lambda: ([key, value.decode()] for key, value in PAIRS.items()),
        lambda: TABLE,
        lambda: TABLE.to_reader(777),
        lambda: iter(TABLE.to_batches(777)),
        lambda: TABLE.to_pandas(),
        lambda: pl.DataFrame(TABLE),
    ],
)
def test_from_pairs(make, source):
    assert make(source()) == PAIRS


def test_a_null_value_is_empty(make):
    assert make({"a": None, "b": "x"}) == {"a": b"", "b": b"x"}
    assert make(pa.table({"k": ["a", "b"], "v": [None, "x"]})) == {"a": b"", "b": b"x"}


def test_an_empty_column_keeps_its_type(make):
    assert 1 not in make(np.array([], "int32"))


def test_duplicates(make, path):
    pairs = [("a", "1"), ("b", "2"), ("a", "3")]
    with pytest.raises(fks.ConflictError, match='"a"'):
        fks.build(pairs, path)
    assert make(pairs, duplicates="first")["a"] == b"1"
    assert make(pairs, duplicates="last")["a"] == b"3"
    assert fks.build(["a", "b", "a"], path)[:2] == (2, 1)
    for key in ["a", b"\xff", 7]:
        with pytest.raises(fks.ConflictError) as raised:
            fks.build([(key, "1"), (key, "2")], path)
        assert raised.value.key == key


def test_a_small_budget_spills_and_gives_the_same_bytes(path, tmp_path):
    keys = np.arange(600_000)
    roomy = fks.build(keys, path)
    tight = fks.build(keys, path, memory=8 << 20, threads=1, temp_dir=tmp_path)
    assert roomy.spilled_bytes == 0 < tight.spilled_bytes and roomy.stats == tight.stats


@pytest.mark.parametrize(
    ("data", "options", "error"),
    [
        ("abc", {}, TypeError),
        (["a", 1], {}, TypeError),
        ([1, "a"], {}, TypeError),
        ([1.5], {}, TypeError),
        ({"a": "b", "c": 1}, {}, TypeError),
        ([("a", "b", "c")], {}, TypeError),
        (pa.table({"k": ["a"], "v": [pa.MonthDayNano([1, 2, 3])]}), {}, TypeError),
        (pa.table({"k": ["a"], "v": ["b"], "w": ["c"]}), {}, TypeError),
        (np.array([1], "datetime64[ns]"), {}, TypeError),
        (["a"], {"key_type": "u64"}, TypeError),
        (["a"], {"progress": True}, TypeError),
        (["a"], {"memory": "1G"}, TypeError),
        ([-1], {"key_type": "u64"}, ValueError),
        (np.array([-1]), {"key_type": "u64"}, ValueError),
        (["a", None], {}, ValueError),
        (pa.array(["a", None]), {}, ValueError),
        (["\ud800"], {}, ValueError),
        ([bytes(2**20 + 1)], {}, ValueError),
        (["xyz"], {"key_type": "hex"}, ValueError),
        (["a"], {"key_type": "text"}, ValueError),
        (["a"], {"memory": 1}, ValueError),
        (["a"], {"threads": -1}, ValueError),
        (["a"], {"shards": 0}, ValueError),
        (["a"], {"temp_dir": "no such directory"}, FileNotFoundError),
    ],
)
def test_bad_input_writes_nothing(path, data, options, error):
    with pytest.raises(error):
        fks.build(data, path, **options)
    assert os.listdir(path.parent) == []


@pytest.mark.parametrize("source", [list, pa.array])
def test_an_error_says_which_item(path, source):
    with pytest.raises(ValueError, match="at item 20000 "):
        fks.build(source([*KEYS, None]), path)


def test_progress(path):
    calls = []
    fks.build(KEYS, path, progress=lambda *call: calls.append(call))
    assert ("placing", len(KEYS), len(KEYS)) in calls


@pytest.fixture
def old_index_stays(path):
    fks.build(["old"], path)
    yield
    assert list(fks.open(path)) == ["old"] and os.listdir(path.parent) == [path.name]


def test_an_exception_in_the_iterable(path, old_index_stays):
    with pytest.raises(ZeroDivisionError):
        fks.build((str(1 / number) for number in range(20_000, -1, -1)), path)


@pytest.mark.parametrize("when", ["reading", "placing", "syncing"])
def test_an_exception_in_progress(path, old_index_stays, when):
    with pytest.raises(ZeroDivisionError):
        fks.build(np.arange(200_000), path, progress=lambda phase, *_: 1 / (phase != when))


@pytest.fixture
def alarm_is_ctrl_c():
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield
    signal.signal(signal.SIGALRM, before)


def test_ctrl_c_while_reading(path, old_index_stays, alarm_is_ctrl_c):
    # No Python code runs in this iterable, so the build itself must look for signals.
    keys = itertools.repeat("key", 30_000_000)
    with pytest.raises(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        fks.build(keys, path)
    assert next(keys) == "key"


def test_ctrl_c_while_placing(path, old_index_stays):
    sent = []

    def progress(phase, done, total):
        if phase == "placing" and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))
            noticed.wait(60)
            time.sleep(0.5)

    def interrupt(*_):
        noticed.set()
        raise KeyboardInterrupt

    noticed, usual = threading.Event(), signal.signal(signal.SIGINT, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            fks.build(KEYS, path, progress=progress)
    finally:
        signal.signal(signal.SIGINT, usual)


def test_a_report_prints_as_one_short_line(tmp_path):
    path = tmp_path / "report.idx"
    report = fks.build(["a", "b", "a"], path)
    assert repr(report) == f"BuildReport(keys=2, duplicates=1, file_bytes={path.stat().st_size})"
    assert len(repr(fks.update(path, ["c"]))) < 80
