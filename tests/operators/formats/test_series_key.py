import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hurstwatch.operators.data.series_key import series_key, split_key

AWKWARD = st.text('ab.{}",=\\\n n é', max_size=8)


def test_labels_are_sorted_and_escaped():
    assert series_key("cpu", {}) == "cpu"
    assert series_key("cpu", {"z": 'a"b\\c\n', "service.name": "x"}) == r'cpu{service.name="x",z="a\"b\\c\n"}'


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.text("ab.{} é", max_size=8), st.dictionaries(AWKWARD, AWKWARD, min_size=1, max_size=3))
def test_splitting_undoes_joining(name, labels):
    assert split_key(series_key(name, labels)) == (name, labels)


@pytest.mark.parametrize("key", ["", "cpu", "cpu{}", "cpu{a=1}", 'cpu{a="1"', 'cpu{a="1"}x', "{" * 9999 + '"}'])
def test_a_key_that_does_not_parse_is_all_name(key):
    assert split_key(key) == (key, {})


def test_a_lone_surrogate_never_reaches_a_key():
    assert series_key("a\ud800", {"b": "\udfff"}).encode() == b'a?{b="?"}'
