"""What the table reader concludes, what it skips, and the flags that overrule it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from core.meters.readings import Readings
from stream_app.files.hourly_csv import write_hourly_csv
from stream_app.files.hours import read_hours


def series(first, minutes, values):
    start = datetime.fromisoformat(first)
    return "".join(
        f"{start + timedelta(minutes=minutes * step)},{value}\n"
        for step, value in enumerate(values)
    )


@pytest.mark.parametrize(
    "text",
    [
        "start,end,kwh\n2025-01-01 23:00,2025-01-01 23:30,1\n2025-01-01 23:30,2025-01-02 00:00,2",
        "date,from,to,kwh\n2025-01-01,23:00,23:29,1\n2025-01-01,23:30,23:59,2",
        "date,from,to,kwh\n2025-01-01,23:00,23:30,1\n2025-01-01,23:30,00:00,2",
        "date,period,kwh\n2025-01-01,23:00-23:30,1\n2025-01-01,23:30-00:00,2",
        "date,end time,kwh\n2025-01-01,23:30,1\n2025-01-01,24:00,2",
        "date,end time,kwh\n2025-01-01,22:00,\n2025-01-01,23:00,\n2025-01-01,23:30,1\n"
        "2025-01-01,00:00,2",
        "date,time,kwh\n20250101,2300,1\n20250101,2330,2",
        "date,hour ending,kwh\n2025-01-01,24,3",
        "interval_end,kwh\n2025-01-01 23:29:59,1\n2025-01-01 23:59:59,2",
        "date,interval_end,kwh\n2025-01-01,2025-01-01 23:30,1\n2025-01-01,2025-01-02 00:00,2",
        "local time,time utc,kwh\n2025-01-02 09:00,2025-01-01 23:00,3",
        "time,interval_minutes,kw\n2025-01-01 23:00,30,2\n"
        "2025-01-01 23:30,15,4\n2025-01-01 23:45,15,4",
        "time,import kWh,export kWh\n2025-01-01 23:00,2,\n2025-01-01 23:30,2,-1",
        "time,consumption,generation,import,export\n2025-01-01 23:00,9,6,4,1",
        "time,kW,kWh,kVArh\n2025-01-01 23:00,9,3,9",
        "time,channel,kwh\n2025-01-01 23:00,E1,3\n2025-01-01 23:00,E2,1\n2025-01-01 23:00,B1,1\n"
        "2025-01-01 23:00,Q1,9",
        "time,value,unit\n2025-01-01 23:00,3,kWh\n2025-01-01 23:00,230,V",
        "time,kwh,revised\n2025-01-01 23:00,3,2025-01-03 07:00\n"
        "2025-01-01 23:00,9,2025-01-02 07:00",
        "time,Zählerstand\n2025-01-01 23:00,7000\n2025-01-01 23:20,7001\n2025-01-02 00:00,7003",
        "time,timezone,kwh\n2025-01-02 08:00,Asia/Tokyo,3",
        "id,time,kwh\n1,2025-01-01 23:00,1\n2,2025-01-01 23:30,2\n3,2025-01-02 00:00,2",
    ],
)
def test_layouts_of_one_hour(convert, text):
    assert convert(text).rows == [("home", "2025-01-01T23:00:00Z", 3, "actual")]


@pytest.mark.parametrize(
    "labels",
    [
        [f"{half // 2}:{half % 2 * 30:02}" for half in range(48)],
        [f"{half // 2 % 24}:{half % 2 * 30:02}" for half in range(1, 49)],
        [f"kWh {half // 2:02}:{half % 2 * 30:02}" for half in range(1, 49)],
        [f"hh_{half}" for half in range(48)],
        [str(half) for half in range(1, 49)],
    ],
)
def test_a_day_a_row(convert, labels):
    values = ",".join(["1", "2", "", *["0"] * 44, "4"])
    hours = convert(
        f"Customer,Postcode,Date,{','.join(labels)},Total\n7,2076,2025-01-01,{values},7"
    ).hours
    assert (len(hours), hours["2025-01-01T00:00"], hours["2025-01-01T23:00"]) == (23, 3, 4)


def test_load_channels_add_up_and_each_is_needed(convert):
    rows = [("GC", 1, 5), ("CL", 1, 2), ("GG", 1, 1), ("CL", 2, 2), ("GC", 3, 5), ("CL", 3, 1)]
    text = "Consumption Category,date,1:00,2:00\n" + "".join(
        f"{channel},2025-01-0{day},{kwh},\n" for channel, day, kwh in rows
    )
    assert convert(text).hours == {"2025-01-01T00:00": 6, "2025-01-03T00:00": 6}


def test_a_meter_a_column(convert):
    rows = convert(
        "time,007 (Wh),B (Wh)\n" + series("2025-01-01 03:00", 60, ["500,", "250,750"])
    ).rows
    assert [(row[0], row[2]) for row in rows] == [("007", 0.5), ("007", 0.25), ("B", 0.75)]


def test_a_column_headed_home_may_be_a_meter(convert):
    rows = convert("time,home,shop\n" + series("2025-01-01", 60, ["0.5,1", "0.7,2"])).rows
    assert [row[0] for row in rows] == ["home", "home", "shop", "shop"]


def test_each_meter_has_its_own_interval_and_may_change_it(convert):
    def of(meter, text):
        return "".join(f"{meter},{line}\n" for line in text.splitlines())

    text = "meter,time,kwh\n" + of("a", series("2025-01-01", 60, [1] * 24))
    text += of("a", series("2025-01-02", 15, [0.25] * 96)) + of(
        "b", series("2025-01-01", 30, [0.5] * 8)
    )
    assert convert(text).kwh == [1] * 52


def test_a_day_that_lost_every_other_half_hour_is_not_taken_for_hourly(convert):
    days = [
        ("2025-01-01", 30, [1] * 48),
        ("2025-01-02", 60, [1] * 24),
        ("2025-01-03", 30, [1] * 48),
    ]
    assert convert("time,kwh\n" + "".join(series(*day) for day in days)).kwh == [2] * 48


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("style", ["start", "newest first", "both", "end after", "end before"])
def test_clock_changes_without_offsets(convert, day, minutes, style):
    zone, step = ZoneInfo("Europe/Vienna"), timedelta(minutes=minutes)
    first = datetime.fromisoformat(day).replace(tzinfo=zone).astimezone(UTC)
    lines = []
    for index in range(6 * 60 // minutes):
        start, end = (
            (first + n * step).astimezone(zone).replace(tzinfo=None) for n in (index, index + 1)
        )
        stamp = {"both": f"{start},{end}", "end after": end, "end before": start + step}.get(
            style, start
        )
        lines.append(f"{stamp},{(index * minutes // 60 + 1) * minutes / 60}")
    header = {"both": "start,end", "end after": "end", "end before": "end"}.get(style, "start")
    lines = lines[::-1] if style == "newest first" else lines
    result = convert("\n".join([f"{header},kwh", *lines]), "--timezone", "Europe/Vienna")
    assert result.hours == {f"{first + timedelta(hours=n):%Y-%m-%dT%H:%M}": n + 1 for n in range(6)}


def test_a_file_in_standard_time(convert):
    text = "time,kwh\n" + series("2025-03-30", 60, [1, 2, 3])
    assert "line 3: the clock skipped" in convert(text, "--timezone", "Europe/London").said
    assert convert(text, "--timezone", "Europe/London", "--stamp-timezone", "UTC").kwh == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause", "flags", "kwh"),
    [
        ("time,value\n" + series("2025-01-01", 60, [450, 300]), "--unit", "--unit Wh", [0.45, 0.3]),
        (
            "time,kwh\n" + series("2025-01-01", 60, [800, 801, 803]),
            "--register",
            "--register",
            [1, 2],
        ),
        (
            "time,kwh\n" + series("2025-01-01", 1440, [1, 2, 3]),
            "1,440 minutes apart",
            "--interval-minutes 60",
            [1, 2, 3],
        ),
        (
            "time,kwh\n" + series("2025-01-01 00:30Z", 60, [1, 2]),
            "--timezone",
            "--timezone Asia/Kolkata",
            [1, 2],
        ),
        (
            "id,time,peak kwh,other kwh\nm,2025-01-01 01:00,1,2",
            "--column value=",
            "--column value=4",
            [2],
        ),
        (
            "time,kwh,flat\n"
            + "".join(series("2025-01-01", 60, [f"{n},F{n}"] * 4) for n in (1, 2)),
            "differ in 'flat'",
            "--column meter=flat",
            [1] * 4 + [2] * 4,
        ),
    ],
)
def test_doubt_stops_the_file_until_a_flag_settles_it(convert, text, cause, flags, kwh):
    assert cause in convert(text).error
    assert convert(text, *flags.split()).kwh == kwh


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,power\n2025-01-01 01:00,2", "give --unit kW or W"),
        ("time,value\n" + series("2025-01-01", 15, [40, 42]), "large for kWh"),
        ("time,kwh\n" + series("2025-01-01", 60, [5000, 0, 5001]), "--register"),
        ("date,kwh\n2025-01-01,12.5", "daily intervals"),
        ("time,Home A,Home B,Total\n2025-01-01 01:00,1,2,3", "--layout meters"),
        ("id,time,grid,solar\nm,2025-01-01 01:00,1,2", "--column value="),
        ("time,direction,kwh\n2025-01-01 01:00,D,1\n2025-01-01 01:00,R,2", "unknown direction"),
    ],
)
def test_what_would_be_misread_is_refused(convert, text, cause):
    assert cause in convert(text).error


def test_an_unreadable_export_is_not_taken_for_none(convert):
    text = "time,import,export\n" + series("2025-01-01", 60, ["3,1", "3,#REF!", "3,1e9", "3,"])
    assert convert(text).hours == {"2025-01-01T00:00": 2, "2025-01-01T03:00": 3}


def test_readings_above_the_header_are_reported(convert):
    result = convert("2025-01-01 01:00,1\ntime,kwh\n2025-01-01 02:00,2")
    assert result.kwh == [2]
    assert "line 1: it is above the header" in result.said


def test_flags_overrule_what_was_found(convert):
    text = "note,kwh,date\na b c\nm 2025-01-01T01:00 500\nm 2025-01-01T02:00 250\n"
    flags = "--header-line 2 --column meter= --column time=b --column value=c --meter-id 007"
    result = convert(text, *flags.split(), "--delimiter", " ", "--unit", "W", "--stamp", "end")
    assert [row[:3] for row in result.rows] == [
        ("007", "2025-01-01T00:00:00Z", 0.5),
        ("007", "2025-01-01T01:00:00Z", 0.25),
    ]
    assert "no column 'd'" in convert(text, "--column", "time=d").error


def test_the_summary_names_skipped_lines_but_nothing_personal(convert):
    result = convert(
        'Name,Ada Example\nAddress,"1 High\nStreet"\nmeter,time,kwh,quality\n'
        "m,2025-01-01 00:00,1,A\nm,2025-01-01 00:00,1,A\nm,2025-01-01 01:00,2,E\n\n"
        "m,2025-02-30 00:00,1,A\nm,2025-01-01 02:00,lots,A\n,2025-01-01 03:00,1,A\n"
        "m,2025-01-01 03:00,0,5,A\nm,2025-01-01 04:00,1e9,A\nm,2025-01-01 05:00,3,A\n"
        "m,2025-01-01 06:00,3,A\nm,2025-01-01 07:00,3,A\nm,2025-01-01 07:07,3,A\n"
    )
    assert result.kwh == [1, 2, 3, 3, 3]
    for fact in (
        "header on line 4", "Meters:    1", "2025-01-01T00:00:00Z to 2025-01-01T08:00:00Z",
        "Gaps:      3 hours", "Repeats:   1,", "Estimates: 1 readings", "Skipped:   6 rows",
        "line 9: the date or time", "line 10: the value is not a number", "line 11: the meter id",
        "line 12: more cells", "line 13: the value is past the limit", "line 17: the stamp is not",
    ):  # fmt: skip
        assert fact in result.said
    assert "Ada" not in result.said
    assert "High" not in result.said


def test_ids_rounded_by_a_spreadsheet_stop_the_file(convert):
    assert "rounded" in convert("meter,time,kwh\n1.0044E+16,2025-01-01 01:00,1").error


def test_what_convert_writes_is_safe_and_reads_back(tmp_path):
    ids = sorted(
        ["=1+1", "+1", "-2", "@SUM(A1)", "'x", 'a,"b"', '="7"', "007", "12.0", "1E+16", "null"]
    )
    hours = Readings.of(ids, 1_735_689_600, 1e-7, flags=[index % 2 for index in range(len(ids))])
    with (tmp_path / "hours.csv").open("wb") as file:
        write_hourly_csv([hours], file)
    lines = (tmp_path / "hours.csv").read_text().splitlines()
    assert lines[0] == "meter_id,timestamp,kwh,quality"
    assert not any(line.lstrip('"')[0] in "=+-@" for line in lines)
    [back] = read_hours([tmp_path / "hours.csv"])
    assert back.meters == ids
    for column in ("start", "kwh", "flags"):
        assert getattr(back, column).tolist() == getattr(hours, column).tolist()
