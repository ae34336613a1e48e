"""A batch tells of the queries that could not be keys, and of no others."""

import hashlib

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import fks

pytestmark = pytest.mark.filterwarnings("error")
SHA1, SHA256 = hashlib.sha1(b"a"), hashlib.sha256(b"a")
OTHER = hashlib.sha1(b"b")

CASES = [
    ([SHA1.digest()], None, OTHER.digest(), SHA256.digest(), "every key of this index has 20"),
    ([SHA1.digest()], None, OTHER.digest(), SHA1.hexdigest().encode(), "has 40 bytes"),
    ([SHA1.hexdigest()], "hex", OTHER.hexdigest(), SHA256.hexdigest(), "has 32 bytes"),
    ([SHA1.hexdigest()], "hex", OTHER.hexdigest(), "0x12", "hex index"),
    (["5616"], None, "17", "5616.0", "not all digits"),
    (["a.example"], "domain", "b.example", "https://a.example/", "not a domain name"),
    (["pear"], None, "kiwi\n", "pear\n", "white space"),
    (["10.0.0.0/8"], "ip", "11.0.0.0/8", "10.1.2.3", "longest=True"),
    ([2**64 - 1], None, -2, -1, "bits of the key"),
]


@pytest.mark.parametrize("column", [list, pa.array, pl.Series])
@pytest.mark.parametrize(("keys", "key_type", "absent", "misfit", "said"), CASES)
def test_the_first_is_told_of_and_all_are_counted(
    make, column, keys, key_type, absent, misfit, said
):
    index = make(keys, key_type=key_type)
    assert list(index.ids(column([absent, None]), strict=True)) == [-1, -1]
    queries = column([absent, None, misfit, absent, misfit, misfit])
    for method in [index.ids, index.contains_many, index.get_many, index.lookup]:
        with pytest.warns(UserWarning, match=f"at item 2, .*{said}.*3 queries") as heard:
            method(queries)
        assert [warning.filename for warning in heard] == [__file__]
        with pytest.raises(ValueError, match=f"{said}.*strict=True"):
            method(queries, strict=True)


@pytest.mark.parametrize(
    ("key", "key_type", "misfit", "said"),
    [
        ("a.example", "domain", "a.example/", "not a domain name"),
        ("a.example", "domain", "a.example/x", "not a domain name"),
        ("5616", None, "5616.0", "not all digits"),
    ],
)
def test_an_array_without_nulls_is_checked_too(make, key, key_type, misfit, said):
    index = make([key], key_type=key_type)
    with pytest.warns(UserWarning, match=f"at item 1, .*{said}"):
        assert list(index.ids(pa.array([key, misfit]))) == [0, -1]


def test_bytes_of_another_length_than_a_uuid_are_told_of(make):
    index = make(["01234567-89ab-cdef-0123-456789abcdef"], key_type="uuid")
    with pytest.warns(UserWarning, match="has 20 bytes"):
        assert list(index.ids(pa.array([SHA1.digest()]))) == [-1]


def test_a_large_batch_is_counted_on_every_thread(make):
    index = make([str(number) for number in range(100)])
    queries = [f"{n}.0" if n % 20_000 == 19_999 else str(n) for n in range(100_000)]
    with pytest.warns(UserWarning, match=r"at item 19999, .* 5 queries"):
        index.take(queries, -1, threads=2)
    with pytest.raises(ValueError, match="not all digits"):
        index.join(pl.DataFrame({"id": queries}), "id", strict=True)


def test_a_longest_match_of_addresses_as_text_gets_a_warning(make):
    index = make(["192.0.2.1"])
    with pytest.warns(UserWarning, match='key_type="ip"'):
        index.longest_matches(["192.0.2.100"])
    with pytest.raises(ValueError, match='key_type="ip"'):
        index.ids([], longest=True, strict=True)


def test_digests_in_an_array_of_strings_keep_their_last_bytes(make, path):
    digests = [hashlib.sha256(bytes([number])).digest() for number in range(9)]
    digests[3] = digests[3][:31] + b"\0"
    array = np.array(digests, "S32")
    assert list(make(digests).ids(array)) == list(range(9))
    assert list(make(digests).ids(array[::3])) == [0, 3, 6]
    assert fks.update(path, array).added == 0
    assert fks.update(path, delete=array).deleted == 9

    with pytest.warns(UserWarning, match="drops the NUL bytes"):
        fks.build(array, path)
    assert sorted(make(array.view("V32").tolist())) == sorted(digests)
    fks.build(["US", "PL"], path)
    fks.update(path, np.array([b"DE", b"D"]))
    assert "D" in fks.open(path)
    assert list(make(digests).ids([b""])) == [-1]
    assert sorted(make(np.array([b"a" * 19, b"b" * 20]))) == [b"a" * 19, b"b" * 20]


def test_a_single_longest_match_warns_of_the_key_type(path):
    fks.build({"192.0.2.1": "a"}, path)
    with pytest.warns(UserWarning, match="look like addresses"):
        fks.open(path).longest_match("192.0.2.100")
