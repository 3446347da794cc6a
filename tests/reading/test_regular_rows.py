from types import SimpleNamespace

from hypothesis import example, given, settings
from hypothesis import strategies as st

from myodb.tasks.reading.text.rows import _count_if_regular


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.text("1,", max_size=4), max_size=4), st.integers(1, 3))
@example(["1", "1,1,1"], 2)
@example(["1,1,1", "1"], 2)
def test_rows_are_regular_only_if_each_has_the_width_and_a_value(later, width):
    lines = [",".join("1" * width), *later]
    regular = all(line.count(",") == width - 1 and "1" in line for line in lines)
    body = "".join(f"{line}\n" for line in lines).encode()
    assert _count_if_regular(body, SimpleNamespace(delimiter=",", width=width)) == (len(lines) if regular else 0)
