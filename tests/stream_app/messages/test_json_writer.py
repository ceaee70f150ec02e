"""A filled template says what the standard library's JSON would."""

import json
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stream_app.messages.json_writer import Decimals, Texts, fill

AWKWARD = st.text('ab"\\,]\x00\x01\x02\né', max_size=5)


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@given(st.floats())
@example(9.99995)
@example(1e14 - 0.02)
@example(1e14)
@example(-1e15)
@example(1.7976931348623157e308)
def test_a_number_is_written_to_four_places_or_as_null(number):
    [message] = fill(Decimals(np.array([number])), 1)
    got = json.loads(message, parse_float=Decimal, parse_constant=refuse)
    if math.isfinite(number):
        assert abs(got - Decimal(number)) <= Decimal(0.5e-4 + abs(number) * 1e-15)
        assert got.as_tuple().exponent >= -4
    else:
        assert got is None


def test_numbers_are_as_short_as_they_can_be():
    numbers = np.array([[0, -0.0, -0.00004, 0.1, 0.0102, -12.5, 100, 0.99996]], np.float32)
    assert fill(Decimals(numbers), 1) == [b"[0.0,0.0,0.0,0.1,0.0102,-12.5,100.0,1.0]"]


@given(st.data(), st.lists(AWKWARD, max_size=4), AWKWARD, st.integers(0, 3), st.integers(0, 3))
def test_each_message_gets_its_own_values_and_text_stays_text(data, names, fixed, rows, width):
    count = len(names)
    tables = data.draw(arrays(np.int32, (count, rows, width))) / 10_000
    exact = data.draw(arrays(np.float32, (count, width), elements=st.floats(-9, 9, width=32)))
    form = {
        fixed: [fixed, None],
        "name": Texts.of_strings(names),
        "inner": {"table": Decimals(tables), "exact": Texts.of_rows(exact)},
        "row": Texts.of_rows(np.arange(count)),
        "half": Decimals(np.arange(count) / 2),
    }
    messages = [json.loads(message) for message in fill(form, count)]
    assert len(messages) == count
    for row, message in enumerate(messages):
        np.testing.assert_array_equal(np.float32(message["inner"].pop("exact")), exact[row])
        assert message == {
            fixed: [fixed, None],
            "name": names[row],
            "inner": {"table": tables[row].tolist()},
            "row": row,
            "half": row / 2,
        }


def test_a_column_of_another_length_is_refused():
    with pytest.raises(TypeError) as refusal:  # orjson wraps it.
        fill([Texts.of_strings(["a", "b"])], 3)
    assert str(refusal.value.__cause__) == "2 values for 3 messages"
