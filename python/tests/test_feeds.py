"""Ranges, MaxMind databases, dirty input, the names of sources, and tokens."""

import ipaddress
import random

import maxminddb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from _maxminddb_geolite2 import geolite2_database

import fks

QUERIES = ["0.0.0.1", "0.0.0.5", "0.0.0.9", "0.0.0.10"]


def lands(path):
    return [row and row["land"] for row in fks.open(path).get_many(QUERIES, longest=True)]


@pytest.mark.parametrize(
    "end", [int, lambda it: f"0.0.0.{it}", ipaddress.ip_address, lambda it: it.to_bytes(4)]
)
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_of_ranges_is_built_and_updated(path, frame, end):
    def ranges(*rows):
        first, last, land = zip(*rows, strict=True)
        made = pd.DataFrame if end is ipaddress.ip_address else frame
        return made({"first": [*map(end, first)], "land": [*land], "last": [*map(end, last)]})

    fks.build(ranges((1, 9, "PL"), (4, 6, "DE")), path, key="first", through="last")
    assert lands(path) == ["PL", "DE", "PL", None]
    fks.update(path, ranges((10, 12, "IT")), delete=ranges((4, 6, "")))
    assert lands(path) == ["PL", None, "PL", "IT"]
    with pytest.raises(ValueError, match="backwards") as caught:
        fks.update(path, ranges((20, 21, "a"), (30, 29, "b")))
    assert "item 1" in caught.value.__notes__[0]


def test_a_range_may_be_one_key(path, tmp_path):
    rows = {"0.0.0.1-0.0.0.9": {"land": "PL"}, "0.0.0.4/31": {"land": "DE"}}
    table = pa.table({"net": [*rows], "land": ["PL", "DE"]})
    pq.write_table(table, tmp_path / "a.parquet")
    for build in (
        lambda: fks.build(rows, path, key_type="ip"),
        lambda: fks.build(table, path, key="net", key_type="ip"),
        lambda: fks.build_from_file(tmp_path / "a.parquet", path, key="net", key_type="ip"),
    ):
        build()
        assert lands(path) == ["PL", "DE", "PL", None]
    for data in ([bytes(32)], pa.array([bytes(32)])):
        with pytest.raises(ValueError):
            fks.build(data, path, key_type="ip")


def without_nulls(cell):
    """A struct has each field that any record has, where MaxMind's reader leaves it out."""
    if isinstance(cell, dict):
        return {name: without_nulls(it) for name, it in cell.items() if it is not None}
    return [*map(without_nulls, cell)] if isinstance(cell, list) else cell


def test_a_city_database_agrees_with_its_makers_reader(path):
    fks.build_from_file(geolite2_database(), path, memory=512 << 20)
    index, reader = fks.open(path), maxminddb.open_database(geolite2_database())
    draw, networks = random.Random(1), [key for at, key in enumerate(index) if at % 500 == 0]
    addresses = [ipaddress.ip_network(key)[end] for key in networks for end in (0, -1)]
    addresses += [ipaddress.ip_address(draw.getrandbits(32)) for _ in range(10_000)]
    addresses += [ipaddress.ip_address(0x2A0 << 116 | draw.getrandbits(116)) for _ in range(5000)]
    found = [*map(without_nulls, index.get_many(addresses, longest=True))]
    assert found == [*map(reader.get, addresses)]
    assert None in found and len(networks) > 6000


@pytest.mark.parametrize(
    "data",
    [
        [("1", {"n": 1}), ("x", {"n": 2}), ("3", {"n": 3}), (None, {"n": 4})],
        pl.DataFrame({"k": ["1", "x", "3", None], "n": [1, 2, 3, 4]}),
    ],
)
def test_invalid_items_are_skipped_up_to_a_share(path, data):
    options = {"key_type": "u64", "strict": True}
    if not isinstance(data, list):
        options["key"] = "k"
    else:
        data = [(int(key) if key and key.isdigit() else key, row) for key, row in data]
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="2 of 4 rows"):
        fks.build(data, path, skip_invalid=49, **options)
    assert not path.exists()
    with pytest.warns(UserWarning) as warned:
        fks.build(data, path, skip_invalid=50, **options)
    assert [str(it.message)[:9] for it in warned] == ["at item 1", "at item 3", "skipped 2"]
    assert dict(fks.open(path)) == {1: {"n": 1}, 3: {"n": 3}}
    with pytest.raises(TypeError, match="percentage"):
        fks.build(data, path, skip_invalid=True)


def test_files_take_the_flags_of_the_commands(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("a,z,land\n1,5,PL\n9,8,PL\n")
    (tmp_path / "b.csv").write_text("a,z,land\n9,9,DE\n")
    with pytest.warns(UserWarning, match="line 3|1 of 2"):
        options = {"key": "a", "through": "z", "source_column": "list", "skip_invalid": 50}
        fks.build_from_file("a.csv", path, **options)
    fks.update_from_file(path, "b.csv")
    assert fks.open(path).get_many(QUERIES[1:3], longest=True) == [
        {"land": "PL", "list": "a.csv"},
        {"land": "DE", "list": "b.csv"},
    ]


def test_tokens_come_with_their_places_keys_and_values(make):
    index = make({"192.0.2.0/30": 7}, key_type="ip")
    text = "é 192.0.2.45\n" * 50_000 + "→ 192.0.2.1."
    assert index.scan_tokens(text, longest=True) == [
        fks.Token(50_001, len(text) - 10, "192.0.2.1", "192.0.2.0/30", 7)
    ]
    many = b"192.0.2.1 " * 100_000
    found = index.scan_tokens(many, longest=True, threads=2)
    assert [it.offset for it in found] == [*range(0, len(many), 10)]
    with pytest.raises(ValueError, match="longest=True"):
        index.scan_tokens(text, strict=True)


def test_take_names_the_url_that_has_no_key(make):
    index = make({"a.example": 1}, key_type="domain")
    with pytest.raises(KeyError, match=r"http://\[::1\]/"):
        index.take(pa.array(["http://a.example/", "http://[::1]/"]), host=True)
