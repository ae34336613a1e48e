"""An index remembers which columns it came from, and `strict` publishes nothing that warns."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fks

pytestmark = pytest.mark.filterwarnings("error")
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]


@pytest.mark.parametrize("frame", FRAMES)
def test_an_update_finds_the_key_and_the_value_by_their_names(frame, path):
    fks.build(frame({"user": ["ada"], "land": ["PL"]}), path)
    fks.update(path, frame({"land": ["IT"], "user": ["eve"]}))
    assert dict(fks.open(path)) == {"ada": b"PL", "eve": b"IT"}
    with pytest.warns(UserWarning, match="though the index's came from 'user'"):
        fks.update(path, frame({"name": ["kim"], "land": ["KR"]}))


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("columns", [[], ["x"]])
def test_another_column_never_names_the_keys(frame, columns, path):
    fks.build(frame({"user_id": [1, 2], "x": [5, 6]}), path, key="user_id", columns=columns)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"no column 'user_id'.*key="):
        fks.update(path, frame({"event_id": [2], "x": [9]}))
    with pytest.raises(ValueError, match=r"no column 'user_id'.*key="):
        fks.update(path, delete=frame({"event_id": [2]}))
    assert path.read_bytes() == before
    assert fks.update(path, delete=frame({"event_id": [2], "user_id": [1]})).deleted == 1
    assert fks.update(path, delete=frame({"event_id": [2]}), key="event_id").deleted == 1


@pytest.mark.parametrize("frame", FRAMES)
def test_a_join_uses_the_column_of_the_keys(frame, make):
    events = frame({"name": ["ada"], "user": ["bob"]})
    index = make(frame({"user": ["ada", "bob"], "age": [1, 2]}), key="user")
    assert pa.table(index.join(events))["age"].to_pylist() == [2]
    with pytest.raises(TypeError, match="on="):
        make(["ada"]).join(events)


def test_a_guessed_type_changes_no_object(tmp_path, path):
    (tmp_path / "a.csv").write_text("id,zip,version\na,10115,1.5\n")
    fks.build_from_file(tmp_path / "a.csv", path, key="id")
    for row in [{"zip": "00950", "version": 1.5}, {"zip": 1, "version": "1.10"}]:
        for data in [{"b": row}, pl.DataFrame([{"id": "b", **row}])]:
            with pytest.raises(ValueError, match="guessed"):
                fks.update(path, data)
    fks.update(path, {"b": {"zip": "950", "version": 2}})
    assert fks.open(path)["b"] == {"zip": 950, "version": 2.0}


def test_addresses_from_python_match_lines_that_end_in_crlf(path, command):
    fks.build(["192.0.2.1"], path, key_type="ip")
    done = command("fks", "filter", "-v", path, stdin="192.0.2.1\r\n192.0.2.2\r\n")
    assert (done.stdout.split(), done.stderr) == (["192.0.2.2"], "")


def test_a_merge_wipes_no_values(tmp_path, path):
    fks.build({"a": "1"}, path)
    fks.build(["a"], tmp_path / "keys.idx")
    with pytest.raises(ValueError, match="has none"):
        fks.merge([path, tmp_path / "keys.idx"], path, duplicates="last")
    assert fks.open(path)["a"] == b"1"


def test_strict_publishes_nothing_that_would_warn(tmp_path, path):
    (keys := tmp_path / "keys.txt").write_text("evil\n")
    (pairs := tmp_path / "pairs.txt").write_text("a,1\nb,2\n")
    fks.build(["x "], raw := tmp_path / "raw.idx")
    changes = [
        lambda **options: fks.update(path, ["x "], **options),
        lambda **options: fks.merge([path, raw], path, **options),
        lambda **options: fks.build(pd.Series(["a"], index=["b"]), path, **options),
        lambda **options: fks.build_from_file(pairs, path, **options),
        lambda **options: fks.update_from_file(path, pairs, **options),
    ]
    for change in changes:
        fks.build_from_file(keys, path, strict=True)
        before = path.read_bytes()
        with pytest.raises(fks.RefusedError, match="strict=True makes this an error"):
            change(strict=True)
        assert path.read_bytes() == before
        with pytest.warns(UserWarning):
            change()


def test_strict_refuses_a_change_without_effect(path):
    fks.build(["a"], path)
    with pytest.raises(fks.RefusedError, match="no keys"):
        fks.build([], path, strict=True)
    with pytest.raises(fks.RefusedError, match="nothing was deleted"):
        fks.update(path, ["b"], delete=["c"], strict=True)
    assert list(fks.open(path)) == ["a"]


def test_without_provenance_a_frame_gives_the_bytes_of_a_dictionary(tmp_path, path):
    fks.build({"ada": "PL"}, path)
    fks.build(pl.DataFrame({"user": ["ada"], "land": ["PL"]}), tmp_path / "b", provenance=False)
    assert (tmp_path / "b").read_bytes() == path.read_bytes()


def test_one_column_beside_the_key_gives_an_empty_index_plain_values(path):
    fks.build([], path)
    fks.update(path, pa.table({"user": ["ada"], "land": ["PL"]}), key="user")
    assert dict(fks.open(path)) == {"ada": b"PL"}


def test_plain_values_come_from_one_of_several_columns_only_if_the_index_names_it(path):
    wide = pa.table({"user": ["eve"], "city": ["Rome"], "land": ["IT"], "plan": ["free"]})
    fks.build({"ada": "PL"}, path)
    with pytest.raises(TypeError, match="choose one column of values"):
        fks.update(path, wide, key="user")
    fks.build(pa.table({"user": ["ada"], "land": ["PL"]}), path)
    fks.update(path, wide, key="user")
    assert dict(fks.open(path)) == {"ada": b"PL", "eve": b"IT"}


@pytest.mark.parametrize("columns", [{"columns": ["age"]}, {"all_columns": True}])
def test_a_file_gives_a_value_or_columns_and_not_both(columns, path, tmp_path):
    source = tmp_path / "users.csv"
    source.write_text("user,land,age\nada,PL,50\n")
    with pytest.raises(ValueError, match="either a value or columns"):
        fks.build_from_file(source, path, key="user", value="land", **columns)
