from datetime import date

import numpy as np
import pytest

from core.errors import InputError
from core.meters.clock import day_number
from core.meters.weather import UNDATED
from stream_app.files.auxiliary.weather import read_temperatures, read_weather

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
    assert "1 of the hours" in said[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "columns timestamp and temperature"),
        ("timestamp,temperature\n", "no temperatures"),
        (PLAIN.replace(",3.5", ",-999"), "line 5: '-999' is not a temperature"),
        (PLAIN.replace(",3.5", ",3,5"), "line 5: there are more cells"),
        (PLAIN.replace("2013-07-01T03", "noon"), "line 5: .* not a time like"),
        (PLAIN.replace("2013", "2012"), "covers 0% of the hours"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


NOON = 1_358_251_200  # 2013-01-15T12:00:00Z


def weather(tmp_path, content, say=print):
    (path := tmp_path / "weather.csv").write_text(content)
    return read_weather(path, "Europe/Berlin", say)


@pytest.mark.parametrize(
    "content",
    [
        "timestamp,temperature_c,irradiance_wm2,location\n2013-01-15T12:00:00Z,-5,140,ulm",
        "Ulm weather\n\nStation;Time;Temperature (°C);GHI [W/m²]\nulm;15.01.2013 13:00;-5,0;140",
        "Date,Time (UTC),Temp F,Irradiance,Location,\n1/15/2013,12:00 PM,23,140, ulm ,",
        f"ts\ttemperature_k\tghi\tlocation\n{NOON}\t268.15\t140\tulm",
    ],
)
def test_spellings_and_units_of_weather(tmp_path, content):
    rows = weather(tmp_path, content)
    assert (rows.locations, *rows.instant, *rows.issued) == (["ulm"], NOON, UNDATED)
    np.testing.assert_allclose([*rows.temperature, *rows.irradiance], [-5, 140])


def test_a_local_hour_that_comes_twice_is_two_hours(tmp_path):
    lines = [f"2013-10-27 0{hour}:00,5,2013-10-26T00:00Z\n" for hour in (1, 2, 2, 3)]
    rows = weather(tmp_path, "timestamp,temperature_c,issued_at\n" + "".join(lines))
    assert np.diff(rows.instant).tolist() == [3600] * 3
    assert set(rows.instant[0] - rows.issued) == {23 * 3600}


def test_what_is_doubtful_in_weather_is_reported(tmp_path):
    said = []
    content = "time,temperature_c,wind,issued_at\n2013-01-15 12:00,-999,3,2013-01-16T00:00Z"
    weather(tmp_path, content, said.append)
    for line, part in zip(
        said, ["wind", "Europe/Berlin", "as missing", "no forecast"], strict=True
    ):
        assert part in line


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("timestamp,temperature\n2013-01-15T12:00Z,75", "too high for °C"),
        ("timestamp,temperature\n01/02/2013 12:00,5", "day or month"),
        ("timestamp,temperature\n2013-01-15,5", "no time of day"),
        ("timestamp,temperature\n2013-01-15T12:00Z,mild", "line 2: 'mild' is not a number"),
        ("timestamp,temp_c,temp_f\n2013-01-15T12:00Z,5,41", "both 'temp_c' and 'temp_f'"),
    ],
)
def test_ambiguous_weather_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        weather(tmp_path, content)
