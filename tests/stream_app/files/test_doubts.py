"""What only the whole file shows, what stops it, and that the advice then leads to the truth."""

import io
import json
import shlex
from dataclasses import replace

import openpyxl
import polars as pl
import pytest

from stream_app.files.hours import read_frame_hours
from tests.stream_app.files.exports import Home
from tests.stream_app.files.test_spellings import zipped

SOLAR = Home("Europe/Paris", 30, days=4)
LOAD = replace(SOLAR, exports=False)
HOURLY = replace(LOAD, minutes=60)
STAMP = "{s:%F %R}"


def without_last(text, lines):
    return "".join(text.splitlines(keepends=True)[:-lines])


def first_of_each_day(home, row):
    """The date is written once a day."""
    return "".join(
        row.format(**one, date=f"{one['s']:%F}" * (one["p"] == 1)) + "\n"
        for one in home.intervals()
    )


def under_dates(home, row):
    days = {}
    for one in home.intervals():
        days.setdefault(f"{one['s']:%d/%m/%Y};\n", []).insert(0, row.format(**one) + "\n")
    return "".join(day + "".join(rows) for day, rows in reversed(days.items()))


READ = {
    "a channel word that comes late": (
        SOLAR,
        "time,kwh,what\n" + SOLAR.lines(STAMP + ",{i},Strom") + SOLAR.lines(STAMP + ",{x},Export"),
    ),
    "an export column headed Exported": (
        SOLAR, "time,Imported,Exported\n" + SOLAR.lines(STAMP + ",{i},{x}")
    ),
    "constant columns under unknown headings": (
        LOAD, "Aa;Bb;Cc;Dd;Ee;Ff\n" + LOAD.lines("0;7;PT30M;kWh;" + STAMP + ";{i}")
    ),
    "an id on the first row only": (
        LOAD, "meter,time,kwh\nm" + LOAD.lines("," + STAMP + ",{i}")
    ),
    "a date on each day's first row": (
        LOAD, "date,time,kwh\n" + first_of_each_day(LOAD, "{date},{s:%R},{i}")
    ),
    "days under their dates, newest first": (LOAD, "Heure;W\n" + under_dates(LOAD, "{e:%T};{iw}")),
    "ranges in words": (LOAD, "period,kwh\n" + LOAD.lines(STAMP + " to {e:%F %R},{i}")),
    "a description that looks like a table": (
        LOAD,
        "Id;Date de debut;Date de fin;Unite\n1;14/05/2024;18/05/2024;W\nHorodate;Valeur\n"
        + LOAD.lines("{e:%FT%T%z};{iw}"),
    ),
    "daily totals among the rows": (
        LOAD, "time,kwh\n" + LOAD.lines(STAMP + ",{i}") + "Total for the day,20.5\n" * 12
    ),
    "intervals under the heading register": (LOAD, "time,register\n" + LOAD.lines(STAMP + ",{i}")),
}  # fmt: skip


@pytest.mark.parametrize("name", READ)
def test_read_without_help(convert, monkeypatch, name):
    monkeypatch.setattr("stream_app.files.text.BLOCK_BYTES", 2000)
    home, text = READ[name]
    result = convert(text, "--timezone", home.zone)
    assert result.hours == pytest.approx(home.hours())
    assert len(result.rows) == len(result.hours)


SPRING = replace(HOURLY, first="2024-03-30")
STOPPED = {
    "one row of an unknown channel": (
        LOAD,
        "time,kwh,what\n" + LOAD.lines(STAMP + ",{i},Foo") + "2024-05-15 12:00,5,Bar\n",
        "--channel Foo=import", "--channel foo=import --channel bar=ignore",
    ),
    "two known words for one direction": (
        SOLAR,
        "time,type,kwh\n"
        + SOLAR.lines(STAMP + ",Import,{i}", STAMP + ",Export,{x}", STAMP + ",Solar,{pv}"),
        "--channel WORD", "--channel Solar=ignore",
    ),
    "corrections with no revision": (
        LOAD, "time,kwh\n" + LOAD.lines(STAMP + ",{cost}") + LOAD.lines(STAMP + ",{i}"),
        "--repeats last", "--repeats last",
    ),
    "unlabelled parts of one load": (
        LOAD, "time,kwh\n" + LOAD.lines(STAMP + ",{peak}", STAMP + ",{off}"),
        "--repeats add", "--repeats add",
    ),
    "tariffs under unknown headings": (
        LOAD, "time,Foo 1,Foo 2\n" + LOAD.lines(STAMP + ",{peak},{off}"),
        "--column import=", "--column import=2 --column import=3",
    ),
    "a column that is empty for days": (
        replace(LOAD, days=1),
        "time,Import kWh,Foo kWh\n" + "2024-05-13 00:00,,\n" * 400
        + replace(LOAD, days=1).lines(STAMP + ",{peak},{off}"),
        "'Foo kWh'", "--column import=2 --column import=3 --stamp start",
    ),
    "standard time all year": (
        SPRING, "time,kwh\n" + SPRING.lines("{utc:%F %R},{i}"),
        "--stamp", "--stamp-timezone UTC --stamp start",
    ),
    "export, says the preamble": (
        LOAD, "Grandeur;Production\ntime;kwh\n" + LOAD.lines(STAMP + ";{i}"),
        "--column export=kwh", "--column value=kwh",
    ),
    "sections with titles": (
        SOLAR,
        "".join(
            f"{title} time period,kwh\n" + SOLAR.lines(f"{STAMP},{cell}")
            for title, cell in (("Delivered", "{i}"), ("Received", "{x}"))
        ),
        "--channel 'Received time period=export'", "--channel 'Received time period=export'",
    ),
    "unknown words that never clash": (
        SOLAR,
        "time,kwh,foo\n" + "".join(
            f"{one['s']:%F %R},{abs(one['n'])},{'Bar' if one['n'] > 0 else 'Baz'}\n"
            for one in SOLAR.intervals()
        ),
        "--channel Bar=import", "--channel Bar=import --channel Baz=export",
    ),
    "many unreadable rows": (
        LOAD, "time,kwh\n" + LOAD.lines(STAMP + ",{i}") + "18 Floreal,0.5\n" * 20,
        "--skip-bad-rows", "--skip-bad-rows",
    ),
    "one export without its time": (
        LOAD, "time,type,kwh\n" + LOAD.lines(STAMP + ",Import,{i}") + "noon,Export,0.5\n",
        "line 194: the date", "--skip-bad-rows",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", STOPPED)
def test_stopped_until_told(convert, monkeypatch, name):
    monkeypatch.setattr("stream_app.files.text.BLOCK_BYTES", 2000)
    home, text, advice, flags = STOPPED[name]
    assert advice in convert(text, "--timezone", home.zone).error
    told = convert(text, "--timezone", home.zone, *shlex.split(flags))
    assert told.hours == pytest.approx(home.hours())


@pytest.mark.parametrize(
    ("header", "row"), [("time,kwh", "{e:%FT%T%z},{i}"), ("date,hour,kwh", "{s:%F},{p},{i}")]
)
def test_end_stamps_with_a_partial_last_day(convert, header, row):
    text = without_last(f"{header}\n{HOURLY.lines(row)}", 5)
    result = convert(text, "--timezone", HOURLY.zone)
    if "hour" not in header:
        assert "run from 01:00 to 19:00" in result.error
        result = convert(text, "--timezone", HOURLY.zone, "--stamp", "end")
    assert result.hours == pytest.approx(dict(list(HOURLY.hours().items())[:-5]))


@pytest.mark.parametrize("titles", [("Consumption", "Feed-in"), ("Foo", "Bar")])
def test_a_sheet_for_each_direction(convert, titles):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, field in zip(titles, "ix", strict=True):
        sheet = book.create_sheet(title)
        for row in [("time", "kWh"), *((f"{one['utc']}", one[field]) for one in SOLAR.intervals())]:
            sheet.append(row)
    book.save(file)
    result = convert(file.getvalue())
    if "Bar" in titles:
        assert "--channel NAME=export" in result.error
        result = convert(file.getvalue(), "--channel", "Bar=export")
    assert result.hours == pytest.approx(SOLAR.hours())


@pytest.mark.parametrize("names", [("meter_id", "timestamp"), ("meter", "time")])
def test_a_json_list_that_is_cut_short_stops(convert, monkeypatch, names):
    monkeypatch.setattr("stream_app.files.formats.json_values._WINDOW", 4000)
    rows = [{names[0]: "m", names[1]: f"{one['utc']}", "kwh": 1} for one in HOURLY.intervals()]
    assert "--skip-bad-rows" in convert(json.dumps(rows)[:-9]).error


def test_export_in_another_file_is_subtracted(convert):
    files = {
        name: f"meter,time,{heading}\n" + SOLAR.lines("m,{utc}," + cell)
        for name, heading, cell in (("a", "kWh", "{i}"), ("b", "Export kWh", "{x}"))
    }
    assert convert(zipped(**files)).hours == pytest.approx(SOLAR.hours())


def test_a_sum_must_hold_in_every_row(convert):
    text = "time,Usage kWh,Foo kWh,Bar kWh\n" + LOAD.lines(STAMP + ",{i},{peak},{off}")
    assert convert(text, "--timezone", LOAD.zone).hours == pytest.approx(LOAD.hours())
    assert "several columns" in convert(text + "2024-05-18 00:00,1,5,5").error


def test_a_second_table_stops_the_file(convert):
    later = replace(LOAD, first="2024-06-01").lines(STAMP + ",{i}")
    text = f"time,Import kWh\n{LOAD.lines(STAMP + ',{i}')}time,Export kWh\n{later}"
    assert "line 194: another table" in convert(text).error
    assert max(convert(text, "--header-line", 194).kwh) < 0


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2024-03-10", [1, 2, *range(4, 25)], "2024-03-10T06:00"),
        ("2024-03-10", [1, *range(3, 25)], "2024-03-10T06:00"),
        ("2024-03-10", range(1, 24), "2024-03-10T06:00"),
        ("2024-11-03", [1, 2, *range(2, 25)], "2024-11-03T05:00"),
        ("2024-11-03", range(1, 26), "2024-11-03T05:00"),
    ],
)
def test_hours_ending_on_the_days_that_clocks_change(convert, day, hours, first):
    rows = "".join(f"{day},{hour},{kwh}\n" for kwh, hour in enumerate(hours, 1))
    result = convert("date,hour ending,kwh\n" + rows, "--timezone", "America/Chicago")
    assert (min(result.hours), result.kwh) == (first, list(range(1, len(hours) + 1)))
    assert "Gaps:      0 hours" in result.said


def test_periods_must_show_their_length_and_fit_their_day(convert):
    text = "date,period,kwh\n" + "".join(f"2024-05-14,{period},1\n" for period in range(1, 25))
    assert "--interval-minutes" in convert(text).error
    assert convert(text, "--interval-minutes", 30).kwh == [2] * 12
    assert "no interval of this number" in convert(text + "2024-05-14,25,1\n2024-05-15,1,1").error


def test_a_meter_reprogrammed_during_a_day(convert):
    stamps = ["01:00", "02:00", "03:00", "04:00", "04:30", "05:00", "05:30", "06:00"]
    text = "end,W\n" + "".join(f"2024-05-14 {stamp},1000\n" for stamp in stamps)
    assert convert(text).kwh == [1] * 6


def test_an_end_that_cannot_be_right_does_not_cost_its_hour(convert):
    text = "from,to,kwh\n2024-05-14 10:00,2024-05-14 10:30,1\n2024-05-14 10:30,2024-11-20 00:00,{}"
    assert convert(text.format(0.5)).kwh == [1.5]
    assert "no whole hour" in convert(text.format(900)).error


def test_an_autumn_interval_that_starts_on_the_old_clock(convert):
    ends = [
        "01:00,01:30",
        "01:30,02:00",
        "02:00,01:30",
        "01:30,02:00",
        "02:00,02:30",
        "02:30,03:00",
    ]
    text = "date,start,end,kwh\n" + "".join(f"2024-11-03,{e},{n}\n" for n, e in enumerate(ends, 1))
    assert convert(text, "--timezone", "America/Chicago").kwh == [3, 7, 11]


def test_registers_by_tariff(convert):
    text = "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh\n" + "".join(
        f"2024-05-14 0{hour}:00,{4100 + hour},{2700 + 2 * hour},{900 + hour / 2},15\n"
        for hour in range(4)
    )
    assert "--register" in convert(text).error
    assert convert(text, "--register").kwh == [2.5] * 3


def test_small_registers_and_registers_in_wh_are_noticed(convert):
    def climbing(step):
        return "time,value\n" + "".join(
            f"{1_715_644_800 + 3600 * n},{n * step}\n" for n in range(60)
        )

    assert "--register" in convert(climbing(0.25)).error
    assert "--unit" in convert(climbing(250), "--register").error


def test_a_column_of_estimates_is_found_by_its_heading_or_its_words(convert):
    for heading, cell in (("Metodo_obtencion", "E"), ("Foo", "Estimée")):
        assert convert(f"time,kwh,{heading}\n2024-05-14 10:00,1,{cell}").rows[0][3] == "estimated"


def test_a_role_of_one_column_cannot_be_named_twice(convert):
    flags = "--column", "time=1", "--column", "time=2"
    assert "given twice" in convert("a,b,kwh\n2024-05-14 10:00,2024-05-14 11:00,1", *flags).error


def test_a_file_with_no_whole_hour_stops(convert):
    result = convert("start,end,kwh\n2024-05-14 10:00,2024-05-14 10:15,1")
    assert "no whole hour" in result.error
    assert not result.text


def test_a_dataframe_is_read_as_a_file_is():
    frame = pl.DataFrame({"time": ["2024-05-14 10:00", "2024-05-14 10:30"], "Wh": [250, 500]})
    [hours] = read_frame_hours(frame, name="mine")
    assert (hours.meters, hours.kwh.tolist()) == (["mine"], [0.75])
