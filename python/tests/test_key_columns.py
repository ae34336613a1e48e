"""Columns that could only be misread as keys, and bad items beside keys to delete."""

import uuid

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fks


def test_bytes_are_not_read_as_integers(path):
    with pytest.raises(TypeError, match="has bytes, and the keys are u64"):
        fks.build(pa.table({"k": [b"12345678"]}), path, key="k", key_type="u64")


def test_uuids_suit_a_part_of_bytes_but_not_one_of_text(path):
    key = uuid.UUID(int=5).bytes
    update = pa.table({"a": pa.array([key], pa.uuid()), "b": [1]})
    fks.build(pa.table({"a": ["x"], "b": [1]}), path, key=["a", "b"])
    with pytest.raises(TypeError, match="has UUIDs, and the keys are text"):
        fks.update(path, update)
    fks.build(pa.table({"a": [b"x"], "b": [1]}), path, key=["a", "b"])
    fks.update(path, update)
    assert list(fks.open(path)) == [(b"x", 1), (key, 1)]


@pytest.mark.parametrize("column", [pa.array([1], pa.date32()), pa.array([1.0])])
def test_dates_and_floats_in_parquet_are_no_keys(path, tmp_path, column):
    source = tmp_path / "in.parquet"
    pq.write_table(pa.table({"k": column}), source)
    with pytest.raises((TypeError, ValueError), match="keys are text, bytes, integers or UUIDs"):
        fks.build_from_file(source, path, key="k")


def test_keys_to_delete_do_not_lower_the_share_of_bad_items(path):
    fks.build(range(9), path)
    with pytest.raises(ValueError, match="1 of 2 rows"):
        fks.update(path, [20, "x"], delete=list(range(8)), skip_invalid=20)
