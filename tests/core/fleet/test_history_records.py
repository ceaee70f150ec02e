"""A home's record gives back every bit, however tightly it was packed."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from core.errors import OperationError
from core.fleet.history_records import UNENCODED, RecordSizes, decode_histories, encode_histories

LAYOUT = RecordSizes(days=3, horizon=1, periods=2)
WATT_HOURS = st.integers(-32_770, 32_770).map(lambda wh: np.float32(wh / 1000))
ODD = st.sampled_from([np.nan, -0.0, 0.0005, 32.768, 1e5, 1e-40])


@st.composite
def days(draw):
    """25 slots and their estimates: a plain or an empty day, perhaps with one thing amiss."""
    kwh = np.full(25, np.nan, np.float32)
    kwh[:24] = draw(st.just(np.nan) | arrays(np.float32, 24, elements=WATT_HOURS))
    if draw(st.booleans()):
        kwh[draw(st.sampled_from([0, 11, 23, 24]))] = draw(ODD | WATT_HOURS)
    return kwh, draw(st.sampled_from([0, 0, 0, 1, 1 << 24]))


def homes(count, sizes=LAYOUT, seed=0):
    """Whole watt-hours in every hour, and something in every other field."""
    random, columns = np.random.default_rng(seed), decode_histories([None] * count, sizes)
    for name, column in columns.items():
        if name not in ("kwh", "estimated"):
            column[:] = random.integers(0, 9, column.shape).astype(column.dtype)
    columns["kwh"][..., :24] = random.integers(0, 9000, (count, sizes.days, 24)) / 1000
    columns["issued_days"][:] = sizes.horizon
    return columns


def assert_same(got, expected):
    assert {name: each.tobytes() for name, each in got.items()} == {
        name: each.tobytes() for name, each in expected.items()
    }


@given(st.lists(days(), min_size=6, max_size=6))
def test_records_give_back_what_was_stored(drawn):
    columns = homes(2)
    columns["kwh"].reshape(6, 25)[:], columns["estimated"].reshape(6)[:] = zip(*drawn, strict=True)
    assert_same(decode_histories(encode_histories(columns), LAYOUT), columns)


def test_every_whole_watt_hour_up_to_32_kwh_takes_two_bytes():
    sizes = RecordSizes(days=2731, horizon=1, periods=2)
    columns = homes(1, sizes)
    columns["kwh"][0, :, :24] = np.resize(np.arange(-32_767, 32_768) / 1000, (2731, 24))
    [full], [empty] = encode_histories(columns), encode_histories(decode_histories([None], sizes))
    assert len(full) - len(empty) == 2731 * 24 * 2
    assert_same(decode_histories([full], sizes), columns)


def test_a_hole_or_an_estimate_costs_four_bytes():
    columns = homes(3)
    columns["kwh"][1, 0, 5], columns["estimated"][2, 0] = np.nan, 1 << 5
    plain, holed, estimated = map(len, encode_histories(columns))
    assert holed == estimated == plain + 4


def test_homes_of_other_sizes_and_new_homes_load_together():
    longer, same = homes(1, RecordSizes(5, 2, 4), seed=1), homes(1)
    got = decode_histories([*encode_histories(longer), None, *encode_histories(same)], LAYOUT)
    assert_same({name: column[2:] for name, column in got.items()}, same)
    np.testing.assert_array_equal(got["kwh"][0], longer["kwh"][0, 2:])
    np.testing.assert_array_equal(got["expected"][0], longer["expected"][0, :1])
    assert (got["codes"][:2] == UNENCODED).all()
    assert np.isnan(got["kwh"][1]).all()


def test_a_damaged_record_is_refused():
    record, neighbour = encode_histories(homes(2))
    unknown_kind = record[:-50] + b"\x07" + record[-49:]
    cut = [record[:size] for size in range(len(record))]
    for damaged in [*cut, record + b"\0\0", unknown_kind]:
        with pytest.raises(OperationError, match="damaged"):
            decode_histories([damaged, neighbour], LAYOUT)
