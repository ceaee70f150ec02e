from datetime import date

import numpy as np
import pytest

from core.errors import InputError
from core.meters.clock import day_number
from stream_app.files.auxiliary.temperatures import read_temperatures

PLAIN = "timestamp,temperature\n" + "".join(f"2013-07-01T{h:02}:30,{h}.5\n" for h in range(24))


def read(tmp_path, content, day=date(2013, 7, 1), say=print):
    path = tmp_path / "weather.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_temperatures(path, "Europe/London", day_number(day), 1, say)[0]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").upper().encode("utf-16"),
        "sep=;\n" + PLAIN.replace(",", "; ").replace(".", ",") + ";\n\n",
        PLAIN.replace(",5.5", ",").replace(",9.5", ",NA"),
    ],
)
def test_the_usual_ways_to_save_a_file_read_alike(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content), np.arange(24) + 0.5)


def test_utc_stamps_land_on_the_local_clock_through_a_clock_change(tmp_path):
    rows = "".join(f"2013-03-31T{hour:02}:30Z,{hour}\n" for hour in range(24))
    found = read(tmp_path, "timestamp,temperature\n" + rows, date(2013, 3, 31))
    np.testing.assert_allclose(found, [0, 0.5, *range(1, 23)])


def test_a_long_gap_is_filled_and_reported(tmp_path):
    lines, said = PLAIN.splitlines(keepends=True), []
    found = read(tmp_path, "".join(lines[:6] + lines[13:]), say=said.append)
    np.testing.assert_allclose(found, np.arange(24) + 0.5)
    assert "1 of the hours" in said[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "columns timestamp and temperature"),
        ("timestamp,temperature\n", "no temperatures"),
        (PLAIN.replace(",3.5", ",-999"), "line 5: '-999' is not a temperature"),
        (PLAIN.replace(",3.5", ",3,5"), "line 5: there are more cells"),
        (PLAIN.replace("2013-07-01T03", "noon"), "line 5: .* not an ISO 8601 time"),
        (PLAIN.replace("2013", "2012"), "covers 0% of the hours"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
