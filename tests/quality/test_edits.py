from functools import cache

from hypothesis import given, settings
from hypothesis import strategies as st

from myodb.tasks.phonetics.edits import align, edit_distance

texts = st.text("abc", max_size=70)


@cache
def textbook(a, b):
    if not a or not b:
        return len(a) + len(b)
    return min(textbook(a[1:], b[1:]) + (a[0] != b[0]), textbook(a[1:], b) + 1, textbook(a, b[1:]) + 1)


@settings(max_examples=150)
@given(texts, texts)
def test_distance_and_alignment_equal_the_definition(expected, found):
    steps = align(expected, found)
    assert edit_distance(expected, found) == textbook(expected, found)
    assert sum(step.kind != "match" for step in steps) == textbook(expected, found)
    assert "".join(step.expected or "" for step in steps) == expected
    assert "".join(step.found or "" for step in steps) == found


def test_alignment_names_each_edit():
    steps = align(["WE", "CAN", "DO", "IT", "ALL"], ["CAN", "GO", "IT", "ALL", "NOW"])
    assert [step.kind for step in steps] == ["delete", "match", "substitute", "match", "match", "insert"]
    assert edit_distance("kitten" * 20, "sitting" * 20) == 60
