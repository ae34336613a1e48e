"""Tables and objects whose types are not those of the index, or are not known from the start."""

import datetime as dt
import uuid
import warnings
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fks

pytestmark = pytest.mark.filterwarnings("error")
ID = uuid.UUID("12345678-9abc-4def-8123-456789abcdef")


@pytest.mark.parametrize(
    ("first", "given", "stored"),
    [
        ("x", dt.time(1, 2, 3, 456789), "01:02:03.456789"),
        ("x", dt.timedelta(seconds=5), "PT5.000000000S"),
        ("x", dt.datetime(2024, 2, 29, 1, 2, 3, 456789), "2024-02-29T01:02:03.456789"),
        (1, Decimal("0E-50"), 0),
    ],
)
def test_an_object_becomes_a_cell_of_its_columns_type(path, first, given, stored):
    fks.build({"a": {"v": first}}, path)
    fks.update(path, {"b": {"v": given}})
    assert fks.open(path)["b"] == {"v": stored}


def test_a_uuid_may_be_written_out_in_bytes(path):
    fks.build(pa.table({"k": ["a"], "v": pa.array([ID.bytes], pa.uuid())}), path, key="k")
    fks.update(path, pa.table({"k": ["b"], "v": [str(ID).encode()]}))
    assert fks.open(path)["b"] == fks.open(path)["a"]


def test_the_fields_of_a_struct_go_by_their_names(path):
    fks.build(pa.table({"k": ["a"], "v": [{"x": 1, "y": 2}]}), path, key="k")
    swapped = pa.array([{"x": 3, "y": 4}], pa.struct([("y", pa.int64()), ("x", pa.int64())]))
    fks.update(path, pa.table({"k": ["b"], "v": swapped}))
    assert fks.open(path)["b"] == {"v": {"x": 3, "y": 4}}


def test_deep_maps_may_come_as_lists_of_pairs(path):
    own, as_pairs, cell, pairs = pa.int64(), pa.int64(), 7, 7
    for _ in range(18):
        own = pa.map_(pa.string(), own)
        as_pairs = pa.list_(pa.struct([("key", pa.string()), ("value", as_pairs)]))
        cell, pairs = [("a", cell)], [{"key": "a", "value": pairs}]
    fks.build(pa.table({"k": ["a"], "v": pa.array([cell], own)}), path, key="k")
    fks.update(path, pa.table({"k": ["b"], "v": pa.array([pairs], as_pairs)}))
    assert fks.open(path)["b"] == fks.open(path)["a"]


def test_a_row_may_lack_a_column_only_in_a_partial_update(path):
    fks.build({"a": {"x": 1, "y": 2, "z": 3}}, path)
    with pytest.raises(ValueError, match=r"\bz\b"):
        fks.update(path, {"a": {"x": 4, "y": 5}})
    fks.update(path, pa.table({"key": ["a"], "x": [6], "y": [7]}), key="key", partial=True)
    assert fks.open(path)["a"] == {"x": 6, "y": 7, "z": 3}


def test_an_array_of_keys_alone_does_not_empty_their_rows(path):
    fks.build({"a": {"x": 1}}, path)
    with pytest.raises(TypeError, match="has no value"):
        fks.update(path, pa.array(["a"]))


def test_an_empty_index_takes_an_empty_input_and_keys_to_delete(path, tmp_path):
    (tmp_path / "header.csv").write_text("k,x\n")
    (tmp_path / "empty.csv").write_text("")
    pq.write_table(pa.table({"k": ["a"]}), tmp_path / "gone.parquet")
    with warnings.catch_warnings(action="ignore"):
        fks.build_from_file(tmp_path / "header.csv", path, key="k")
        fks.update_from_file(path, tmp_path / "empty.csv", delete=tmp_path / "gone.parquet")
    assert (len(fks.open(path)), fks.open(path).schema) == (0, {"x": "text"})


def test_operations_may_be_bytes(path):
    fks.build(["a", "b"], path)
    fks.update(path, pa.table({"k": ["a", "c"], "op": [b"D", b"I"]}), op="op")
    assert sorted(fks.open(path)) == ["b", "c"]


@pytest.mark.parametrize(
    ("first", "last"),
    [
        (pa.array([4], pa.uint32()), pa.array([7], pa.uint32())),
        (pa.array([4], pa.decimal128(38)), pa.array([7], pa.decimal128(38))),
        (pa.array(["0.0.0.4/30"]), pa.array([None], pa.string())),
    ],
)
def test_the_ends_of_a_range_may_be_unsigned_or_decimal_and_a_network_needs_one(path, first, last):
    fks.build(pa.table({"a": first, "z": last, "n": [1]}), path, key="a", through="z")
    found = fks.open(path).get_many([f"0.0.0.{n}" for n in (3, 4, 7, 8)], longest=True)
    assert found == [None, {"n": 1}, {"n": 1}, None]


def test_a_range_of_addresses_is_no_key_of_another_type(path):
    with pytest.warns(UserWarning, match=r"hexadecimal digits|skipped 1"):
        fks.build(pa.array(["ff", "0.0.0.1-0.0.0.9"]), path, key_type="hex", skip_invalid=50)
    assert len(fks.open(path)) == 1


def test_a_range_over_all_addresses_gets_a_warning(path):
    ranges = [f"192.0.2.{n}" for n in range(40)] + ["0.0.0.0-255.255.255.255"]
    with pytest.warns(UserWarning, match="0.0.0.0/0"):
        fks.build(pa.array(ranges), path, key_type="ip")


def test_a_pattern_of_32_bytes_gets_a_warning_where_invalid_names_are_skipped(path):
    with pytest.warns(UserWarning, match="aaa"):
        names = pa.array(["b.example", "a" * 23 + "*.example"])
        fks.build(names, path, key_type="domain", skip_invalid=50)


def floats(*cells):
    return pa.array(cells, pa.list_(pa.float32()))


@pytest.mark.parametrize(
    ("parts", "column_type"),
    [
        ([floats([1, 2])], "f32[2]"),
        ([floats([1, 2]), floats([3])], "list(f32)"),
        ([floats(None), floats([1, 2])], "f32[2]"),
        ([floats([1, 2], *[[3, 4]] * 100, [5])], "list(f32)"),
        ([[None], floats([1, 2])], "f32[2]"),
        ([floats([1, 2]), [None], floats([3, 4])], "f32[2]"),
        ([floats([1, 2]), floats([3, 4]), floats([5])], "list(f32)"),
        ([[0.5], [7]], "f64"),
        ([floats(None), [[]]], "list(f32)"),
        ([[[]], floats([1, 2])], "list(f32)"),
        ([[[None, None]], floats([1, 2])], "list(f32)"),
        ([[[None]], [None], [[7]]], "list(i64)"),
        (
            [[{"a": None, "b": None}], [{"a": 1, "b": None}], [{"a": 2, "b": 3}]],
            "struct(a:i64,b:i64)",
        ),
        ([[{"a": 1, "b": None}], [{"a": None, "b": None}]], "struct(a:i64,b:text)"),
    ],
)
def test_later_parquet_files_tell_a_type_that_the_first_leaves_open(
    path, tmp_path, parts, column_type
):
    (tmp_path / "parts").mkdir()
    expected = []
    for number, cells in enumerate(parts):
        table = pa.table({"k": range(len(expected), len(expected) + len(cells)), "v": cells})
        pq.write_table(table, tmp_path / f"parts/{number}.parquet")
        expected += table["v"].to_pylist()
    fks.build_from_file(tmp_path / "parts", path, key="k")
    index = fks.open(path)
    assert index.schema == {"v": column_type}
    found = [index[key]["v"] for key in range(len(expected))]
    assert [it.tolist() if hasattr(it, "tolist") else it for it in found] == expected
