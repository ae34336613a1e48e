"""Parquet files that other programs write with their defaults build and come back equal."""

import datetime as dt
import subprocess
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fks

NOON = dt.datetime(2024, 2, 29, 12, 0, 1)
MONEY = [Decimal("-1.50"), None, Decimal("99999.99")]
TEXTS = ["", None, "żółw, which is too long for a view to hold"]
BLOBS = [b"\xff\x00", None, b""]


def categories(ordered):
    """Their order is not that of their first use, and one is not used."""
    return pa.DictionaryArray.from_arrays(
        pa.array([2, None, 0], pa.int8()), ["low", "mid", "high=%"], ordered=ordered
    )


COLUMNS = {
    "bool": pa.array([True, None, False]),
    **{
        name: pa.array([np.iinfo(name).min, None, np.iinfo(name).max], name)
        for name in ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]
    },
    "float16": pa.array(np.array([0.1, -0.0, np.inf], "float16")),
    "float32": pa.array([0.1, None, float("-inf")], pa.float32()),
    "float64": pa.array([0.1, None, 1e300]),
    "decimal32": pa.array(MONEY, pa.decimal32(7, 2)),
    "decimal64": pa.array(MONEY, pa.decimal64(12, 2)),
    "decimal128": pa.array([Decimal("-" + "9" * 36 + ".99"), None, 0], pa.decimal128(38, 2)),
    "decimal256": pa.array(MONEY, pa.decimal256(20, 2)),
    "string": pa.array(TEXTS),
    "large_string": pa.array(TEXTS, pa.large_string()),
    "string_view": pa.array(TEXTS, pa.string_view()),
    "json": pa.array(["{}", None, "[1]"], pa.json_()),
    "binary": pa.array(BLOBS),
    "large_binary": pa.array(BLOBS, pa.large_binary()),
    "binary_view": pa.array(BLOBS, pa.binary_view()),
    "fixed": pa.array([b"abc", None, b"\0\0\0"], pa.binary(3)),
    "uuid": pa.array([uuid.UUID(int=7).bytes, None, b"\xff" * 16], pa.uuid()),
    "date32": pa.array([dt.date.min, None, dt.date.max]),
    "date64": pa.array([dt.date.min, None, dt.date.max], pa.date64()),
    **{
        f"timestamp {unit} {zone}": pa.array([NOON, None, -1], pa.timestamp(unit, zone))
        for unit in ["s", "ms", "us", "ns"]
        for zone in [None, "UTC", "Europe/Warsaw"]
    },
    "null": pa.nulls(3),
    "category": categories(ordered=False),
    "ordered": categories(ordered=True),
    "coded numbers": pa.array([7, None, 7]).dictionary_encode(),
    "vector": pa.array([[1, 2], [3, 4], [0.1, 6]], pa.list_(pa.float32(), 2)),
    "list": pa.array([None, [0.1, 2.0], [3.0, 4.0]]),
    "large_list": pa.array([[-1], None, [3]], pa.large_list(pa.int8())),
}


@pytest.fixture
def run(scripts, tmp_path):
    """Runs a command in `tmp_path`, and returns the path of a file with what it printed."""

    def run(name, *args, output="out.parquet"):
        with open(tmp_path / output, "wb") as out:
            line = [scripts / name, *args]
            done = subprocess.run(line, cwd=tmp_path, stdout=out, stderr=subprocess.PIPE, text=True)
        assert done.returncode == 0, done.stderr
        return tmp_path / output

    return run


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.parquet"


@pytest.fixture
def round_trip(run, source):
    def round_trip(*flags):
        run("fks-build", "--key", "id", "--all-columns", *flags, source, "a.idx")
        return run("fks", "dump", "--format", "parquet", "a.idx")

    return round_trip


def assert_same_tables(found, expected):
    assert found.schema.names == expected.schema.names
    for name in expected.schema.names:
        assert found.field(name) == expected.field(name)
        assert found[name] == expected[name], name


@pytest.mark.parametrize("flags", [[], ["--compress"], ["--layout", "square"]])
def test_every_type_of_pyarrow(source, round_trip, flags):
    table = pa.table({"id": [-7, 0, 7], **COLUMNS})
    table = table.append_column(pa.field("required", pa.int64(), nullable=False), [[1, 2, 3]])
    pq.write_table(table, source)
    assert_same_tables(pq.read_table(round_trip(*flags)), pq.read_table(source))


@pytest.mark.parametrize("rows", [slice(0), slice(1, 2)], ids=["no rows", "only nulls"])
def test_types_need_no_values(source, round_trip, rows):
    pq.write_table(pa.table({"id": [-7, 0, 7], **COLUMNS})[rows], source)
    found, expected = pq.read_table(round_trip()), pq.read_table(source)
    assert found.schema == expected.schema
    assert found.to_pylist() == expected.to_pylist()


@pytest.mark.parametrize(
    "keys",
    [
        pa.array([1, 2], pa.int8()),
        pa.array([1, -2], pa.int32()),
        pa.array([0, 2**64 - 1], pa.uint64()),
        pa.array([1, -2], pa.decimal128(38, 0)),
        pa.array([" a ", ""]),
        pa.array(["a", "b"], pa.large_string()),
        pa.array(["b", "a"]).dictionary_encode(),
        pa.array([b"\xff", b"a"]),
        pa.array([b"ab", b"cd"], pa.binary(2)),
        pa.array([b"a" * 16, b"\xff" * 16], pa.uuid()),
    ],
    ids=lambda keys: str(keys.type),
)
def test_the_key_keeps_its_type(source, round_trip, keys):
    pq.write_table(pa.table({"id": keys, "n": [1, 2]}), source)
    assert_same_tables(pq.read_table(round_trip()), pq.read_table(source))


def test_pandas(source, round_trip):
    rows = 140_000
    frame = pd.DataFrame(
        {
            "id": [f"user {n}" for n in range(rows)],
            "size": pd.Categorical.from_codes(np.arange(rows)[::-1] % 4 - 1, list("SML"), True),
            "town": pd.Categorical.from_codes(np.arange(rows) * 7 % 300, [*map(str, range(300))]),
            "seen": pd.date_range("2024-01-01", periods=rows, freq="min", tz="Asia/Tokyo"),
            "score": np.where(np.arange(rows) % 3, 0.5, np.nan),
        }
    )
    frame.to_parquet(source)
    pd.testing.assert_frame_equal(pd.read_parquet(round_trip()), frame)


def test_polars(source, round_trip):
    lacking = ["decimal256", "json", "uuid", "coded numbers"]
    columns = {name: column for name, column in COLUMNS.items() if name not in lacking}
    frame = pl.DataFrame(pa.table({"id": ["a", "b", "c"], **columns})).with_columns(
        enum=pl.Series(["mid", None, "low"], dtype=pl.Enum(["low", "mid", "high"])),
        array=pl.Series([[1, 2], None, [3, 4]], dtype=pl.Array(pl.UInt8, 2)),
    )
    frame.write_parquet(source)
    back = pl.read_parquet(round_trip())
    assert back.schema == frame.schema
    assert back.equals(frame)


def test_duckdb(source, round_trip):
    with duckdb.connect() as db:
        db.sql(f"""
            COPY (
                SELECT md5(n::TEXT)::UUID AS id, n % 2 = 0 AS even, (n % 100)::TINYINT AS tiny,
                    n::UINTEGER AS u, nullif(n, 3) AS big, (n / 3)::FLOAT AS f, n / 3 AS d,
                    (n % 9 / 4)::DECIMAL(4, 2) AS small, (n / 4)::DECIMAL(30, 2) AS wide,
                    'user ' || n AS name, ('x' || n)::BLOB AS blob,
                    (['a', 'b'])[n % 2 + 1]::ENUM('b', 'a') AS e,
                    DATE '2024-01-01' + n::INT AS day,
                    TIMESTAMP '9999-12-31' - to_seconds(n) AS at_,
                    to_timestamp(n) AS instant, make_timestamp_ns(n) AS fine, to_json(n) AS j,
                    [n, 0.5]::FLOAT[2] AS embedding, NULL AS nothing
                FROM range(130000) AS numbers(n)
            ) TO '{source}'
        """)
        written, back = (f"SELECT * FROM '{path}'" for path in [source, round_trip()])
        assert db.sql(f"DESCRIBE {back}").fetchall() == db.sql(f"DESCRIBE {written}").fetchall()
        assert_same_tables(db.sql(back).to_arrow_table(), db.sql(written).to_arrow_table())


def by_duckdb(table, path):
    duckdb.from_arrow(table).write_parquet(str(path), partition_by=["land", "year"])


@pytest.mark.parametrize(
    "write",
    [
        lambda table, path: pq.write_to_dataset(table, path, ["land", "year"]),
        lambda table, path: pl.DataFrame(table).write_parquet(path, partition_by=["land", "year"]),
        by_duckdb,
    ],
    ids=["pyarrow", "polars", "duckdb"],
)
def test_partition_folders_are_columns(source, round_trip, write):
    table = pa.table({"id": [1, 2, 3], "land": ["a/b c=é", None, "007"], "year": [2024, -1, 2024]})
    write(table, source)
    assert pq.read_table(round_trip()).sort_by("id").to_pylist() == table.to_pylist()


@pytest.mark.parametrize(("unit", "time"), [("ns", 1), ("us", dt.datetime.max)])
def test_int96_neither_loses_digits_nor_wraps_around(source, round_trip, unit, time):
    table = pa.table({"id": [1], "at": pa.array([time], pa.timestamp(unit))})
    pq.write_table(table, source, use_deprecated_int96_timestamps=True, store_schema=False)
    assert pq.read_table(round_trip()) == table


def test_a_join_keeps_every_column_of_its_input(run, source, tmp_path):
    pq.write_table(pa.table({"id": [-7, 0, 7], **COLUMNS}), source)
    run("fks-build", "--key", "id", "--all-columns", source, "a.idx")
    log = {
        "kind": categories(ordered=True),
        "nested": [{"a": [1], "b": "x"}, None, {"a": [], "b": None}],
        "map": pa.array([[("a", 1)], [], None], pa.map_(pa.string(), pa.int8())),
        "time": [dt.time(1), None, dt.time(2)],
        "user": pa.array([-7, 0, 7], pa.int16()),
        "tag": COLUMNS["uuid"],
    }
    pq.write_table(pa.table(log), tmp_path / "log.parquet")
    joined = pq.read_table(run("fks", "join", "a.idx", "log.parquet", "--key", "user"))
    assert_same_tables(joined.select([*log]), pq.read_table(tmp_path / "log.parquet"))
    assert_same_tables(joined.drop_columns([*log]), pq.read_table(source).drop_columns("id"))


def test_a_join_keeps_the_types_that_arrow_lacks_or_refuses_them(run, command, source, tmp_path):
    duckdb.sql(f"""
        COPY (
            SELECT 1 AS id, [uuid()] AS ids, {{'j': '[]'::JSON}} AS nested, 5::VARIANT AS any_,
                TIMETZ '01:02:03+00' AS at_, MAP {{uuid(): 1}} AS map_
        ) TO '{source}'
    """)
    run("fks-build", "--key", "id", source, "a.idx")
    joined = run("fks", "join", "a.idx", source, "--key", "id")
    written, back = f"SELECT * FROM '{source}'", f"SELECT * EXCLUDE id_right FROM '{joined}'"
    for query in ("DESCRIBE {}", "SELECT COLUMNS(*)::TEXT FROM ({})"):
        found, expected = (duckdb.sql(query.format(rows)).fetchall() for rows in (back, written))
        assert found == expected

    duckdb.sql(f"COPY (SELECT 1 AS id, [INTERVAL 14 MONTHS] AS terms) TO '{source}'")
    done = command("fks", "join", tmp_path / "a.idx", source, "--key", "id")
    assert (done.returncode, done.stdout) == (2, "") and "intervals" in done.stderr


def test_int96_in_a_list_does_not_wrap_around(run, source):
    table = pa.table({"id": [1], "times": [[dt.datetime.max]]})
    pq.write_table(table, source, use_deprecated_int96_timestamps=True, store_schema=False)
    run("fks-build", "--key", "id", source, "a.idx")
    joined = pq.read_table(run("fks", "join", "a.idx", source, "--key", "id"))
    assert joined["times"].to_pylist() == [[dt.datetime.max]]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([NOON, None], pa.timestamp("s")).dictionary_encode(),
        pa.array([Decimal(100), None], pa.decimal128(3, -2)).dictionary_encode(),
        pa.array([Decimal(100), None], pa.decimal256(3, -2)),
    ],
)
def test_a_type_that_parquet_lacks_becomes_the_nearest(run, path, column):
    fks.build(pa.table({"id": [1, 2], "v": column}), path, key="id")
    dumped = pq.read_table(run("fks", "dump", "--format", "parquet", path))
    assert dumped["v"].to_pylist() == column.to_pylist()


def test_uuids_are_not_mixed_with_keys_that_are_text(command, source, tmp_path, path):
    pq.write_table(pa.table({"id": [str(uuid.UUID(int=1))]}), source)
    pq.write_table(pa.table({"id": COLUMNS["uuid"][:1]}), tmp_path / "more.parquet")
    done = command("fks-build", source, tmp_path / "more.parquet", path)
    assert done.returncode == 2 and "has UUIDs" in done.stderr
    assert fks.build_from_file([source, tmp_path / "more.parquet"], path, key_type="uuid").keys == 2


def test_a_column_of_uuids_is_printed_and_updated_as_uuids(command, source, path):
    ids = [uuid.UUID(int=n << 120 | n) for n in range(1, 7)]
    pq.write_table(pa.table({"id": ["a"], "tag": pa.array([ids[0].bytes], pa.uuid())}), source)
    fks.build_from_file(source, path, key="id")
    assert command("fks", "get", path, "a").stdout == f"{ids[0]}\n"
    assert f'"tag":"{ids[0]}"' in command("fks", "get", "--json", path, "a").stdout

    command("fks", "update", "--format", "csv", path, stdin=f"id,tag\nb,{ids[1]}\n")
    pq.write_table(pa.table({"id": ["c"], "tag": [str(ids[2])]}), source)
    fks.update_from_file(path, source)
    fks.update(path, {"d": {"tag": str(ids[3])}, "e": {"tag": ids[4]}, "f": {"tag": ids[5].bytes}})
    tags = fks.open(path).lookup(list("abcdef"))["tag"]
    assert tags.type == pa.uuid() and tags.to_pylist() == ids

    refused = command(
        "fks", "update", "--format", "csv", path, stdin="id,tag\nb,sixteen letters!\n"
    )
    assert refused.returncode == 2 and "no UUID" in refused.stderr
    for tag in ["junk", "sixteen letters!", b"short", 7]:
        table = pa.table({"id": ["b"], "tag": [tag]})
        coded = table.set_column(1, "tag", table["tag"].dictionary_encode())
        for data in [{"b": {"tag": tag}}, table, coded]:
            with pytest.raises(ValueError, match="UUID"):
                fks.update(path, data)
        pq.write_table(table, source)
        refused = command("fks", "update", path, source)
        assert refused.returncode == 2 and "no UUID" in refused.stderr


def test_the_row_numbers_that_a_pandas_filter_leaves_are_no_column(source, path):
    frame = pd.DataFrame({"id": [1, 2, 3, 4], "age": [5, 6, 7, 8]}).iloc[[0, 1, 3]]
    frame.to_parquet(source)
    assert len(pq.read_schema(source).names) == 3
    fks.build_from_file(source, path)
    assert fks.open(path)[4] == 8
    fks.build_from_file(source, path, key="id")
    fks.update_from_file(path, source)
    assert fks.open(path)[4] == {"age": 8}
