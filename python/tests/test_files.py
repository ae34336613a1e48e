"""A build from a file is the one that `fks-build` makes."""

import gzip
import warnings

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fks

CSV = "id,zip,age\n-7,007,50\n3,10,\n"


@pytest.fixture
def file(tmp_path):
    def file(name, text):
        data = text.encode()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return tmp_path / name

    return file


@pytest.mark.parametrize(
    ("name", "text", "options", "flags"),
    [
        ("k.txt.gz", "# no\n a\nb\n", {"comment": "#", "reverse": True}, "--comment # --reverse"),
        ("k.txt", " a\n\n", {"raw": True, "compress": True}, "--raw --compress"),
        ("u.csv", CSV, {"key": "id", "key_type": "i64"}, "--key id --key-type i64 --all-columns"),
        ("u.csv", CSV, {"key": "id", "columns": ["age:u8"]}, "--key id --column age:u8"),
        ("u.csv", CSV, {"key": "id", "columns": []}, "--key id"),
        ("u.csv", CSV, {"key": "id", "columns": [3]}, "--key id --column 3"),
        (
            "u",
            "a:1\na:2\n",
            {"key": 1, "value": 2, "delimiter": ":", "header": False, "duplicates": "all"},
            "--key 1 --value 2 --delimiter : --no-header --duplicates all",
        ),
        (
            "h",
            "0.0.0.0 ads.example\n",
            {"format": "hosts", "key_type": "domain", "metadata": {"a": "b"}},
            "--format hosts --key-type domain --meta a=b",
        ),
    ],
)
def test_the_bytes_are_those_of_the_command(file, path, command, name, text, options, flags):
    source, theirs = file(name, text), path.with_name("theirs")
    assert fks.build_from_file(source, path, **options).keys > 0
    assert command("fks-build", *flags.split(), source, theirs).returncode == 0
    assert path.read_bytes() == theirs.read_bytes()


@pytest.mark.parametrize(
    "write",
    [
        pq.write_table,
        lambda table, path: pl.DataFrame(table).write_parquet(path),
        lambda table, path: duckdb.from_arrow(table).write_parquet(str(path)),
    ],
    ids=["pyarrow", "polars", "duckdb"],
)
def test_parquet(path, write):
    source = path.with_name("users.parquet")
    write(pa.table({"id": [-7, 3], "land": ["PL", None], "age": [50, 9]}), source)
    fks.build_from_file(source, path, key="id")
    assert fks.open(path) == {-7: {"land": "PL", "age": 50}, 3: {"land": None, "age": 9}}
    write(pa.table({"id": [4], "land": ["DE"], "age": [1]}), source)
    assert fks.update_from_file(path, source).added == 1 and fks.open(path)[4]["land"] == "DE"


def test_an_update_from_files(file, path):
    phases = set()
    fks.build_from_file([file("a", "x\n"), file("b", "y\n")], path)
    files = {"source": file("c", "z\n"), "delete": [file("d", "x\n")]}
    report = fks.update_from_file(path, **files, progress=lambda phase, *_: phases.add(phase))
    assert report[:3] == (2, 1, 1) and fks.open(path) == {"y": 1, "z": 2} and "placing" in phases


def test_bad_input_says_where_and_writes_nothing(file, path):
    source = file("u.csv", CSV + "3,11,300\n")
    with pytest.raises(fks.ConflictError, match=r"line 3 .* line 4; set duplicates") as raised:
        fks.build_from_file(source, path, key="id", key_type="i64")
    assert raised.value.key == 3
    for options, error, message in [
        ({"key": "id", "columns": ["age:u8"]}, ValueError, "line 4"),
        ({"key": "nope"}, ValueError, "nope"),
        ({"format": "xml"}, ValueError, "format must be one of"),
        ({"encoding": "klingon"}, ValueError, "encoding is not valid"),
        ({"key": "id", "columns": [], "min_keys": 3}, fks.RefusedError, "at least 3"),
        ({"colums": []}, TypeError, "colums"),
        ({"key": "id", "progress": lambda *_: 1 / 0}, ZeroDivisionError, "zero"),
    ]:
        with pytest.raises(error, match=message):
            fks.build_from_file(source, path, **options)
    with pytest.raises(FileNotFoundError):
        fks.build_from_file(path.with_name("missing"), path)
    with pytest.raises(ValueError, match="both an input and the index"):
        fks.build_from_file(source, source)
    assert list(path.parent.iterdir()) == [source] and source.read_text().startswith(CSV)


def test_a_warning_comes_before_the_index_is_published(file, path):
    source = file("keys.txt", "a\tb\nc\td\ne\tf\n")
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning):
        fks.build_from_file(source, path)
    assert not path.exists()
    with pytest.warns(UserWarning) as caught:
        fks.build_from_file(source, path)
    assert caught[0].filename == __file__ and path.exists()
