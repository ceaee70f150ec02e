"""NEM12, Green Button, JSON, Parquet and xlsx, on small made-up files."""

import gzip
import io
import json
import os
import threading
from datetime import UTC, date, datetime, time

import openpyxl
import polars as pl
import pytest

from stream_app.files.hours import read_hours


def nem12_day(suffix, unit, minutes, value, quality="A", values=None, nmi="NMI1", updated=""):
    cells = ",".join([str(value)] * (values or 1440 // minutes))
    details = f"200,{nmi},E1B1,1,{suffix},N1,S1,{unit},{minutes},"
    return f"{details}\n300,20250101,{cells},{quality},,,{updated},\n"


def test_nem12_nets_channels_in_market_time(convert):
    text = "100,NEM12,202501020000,A,B\n" + nem12_day("E1", "kWh", 30, 1)
    text += nem12_day("E2", "WH", 5, 10) + nem12_day("B1", "kWh", 15, ".1")
    text += nem12_day("Q1", "kVArh", 30, 9) + nem12_day("B1", "kWh", 30, 2, nmi="NMI2") + "900\n"
    rows = convert(text, "--timezone", "Australia/Sydney").rows
    assert rows[0] == ("NMI1", "2024-12-31T14:00:00Z", 1.72, "actual")
    assert [row[2] for row in rows] == [1.72] * 24 + [-4] * 24
    assert len(convert(text, "--timezone", "Australia/Adelaide").rows) == 46


def test_nem12_qualities(convert):
    text = nem12_day("E1", "kWh", 30, 1, "V") + "400,1,1,S14,,\n400,2,46,A,,\n400,47,48,N,,\n"
    assert [row[3] for row in convert(text).rows] == ["estimated"] + ["actual"] * 22


def test_nem12_newer_days_win(convert):
    assert convert(nem12_day("E1", "kWh", 30, 1) + nem12_day("E1", "kWh", 30, 2)).kwh == [4] * 24
    newer, older = (nem12_day("E1", "kWh", 30, n, updated=f"2025010{n}000000") for n in (3, 2))
    assert convert(newer + older).kwh == [6] * 24


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nem12_day("E1", "kWh", 30, 1, values=96), "line 2: 96 values where 48 are declared"),
        (nem12_day("E1", "kWh", 30, 1)[:120], "line 2: 38 values where 48"),
        (nem12_day("E1", "MJ", 30, 1), "line 1: unknown unit 'MJ'"),
        (nem12_day("E1", "kWh", 30, 1) + "400,1,49,A", "line 3: a 400 record"),
        (nem12_day("E1", "kWh", 30, 1) + nem12_day("E1", "Wh", 30, 1)[1:], "line 3: a damaged 200"),
        ("100,NEM13,202501020000,A,B\n250,NMI1", "NEM13"),
    ],
)
def test_nem12_faults(convert, text, cause):
    assert cause in convert(text).error


@pytest.mark.parametrize(
    "changes",
    [
        {",30,": ",030,"},
        {",30,": ",,"},
        {"NMI1,": "NMI1,5,"},
        {",A,,,,": ""},
        {",A,,,,": ",,,,2.025E+13,"},
        {"20250101": "1/01/2025"},
        {"1,E1,N1": "E1,,N1"},
        {"\n300": "\n300,20241231,V,,,20250101120000,\n300"},
        {",": "\t"},
    ],
    ids=str,
)
def test_nem12_as_distributors_and_spreadsheets_write_it(convert, changes):
    text = nem12_day("E1", "KWH", 30, ".5")
    [(old, new)] = changes.items()
    assert old in text
    hours = convert(text.replace(old, new)).hours
    assert (min(hours), list(hours.values())) == ("2024-12-31T14:00", [1] * 24)


def test_nem12_stops_at_an_unknown_channel_of_energy(convert):
    text = "".join(nem12_day(suffix, "kWh", 30, 1) for suffix in ("E1", "F1", "41"))
    assert "line 5: unknown direction or channel '41'" in convert(text).error
    assert convert(text, "--channel", "41=import").kwh == [4] * 24


def mscons(*channels, sent="202501020600"):
    """Each channel is an OBIS code and its half hours' quantities."""
    segments = ["UNB+UNOC:3+1:500+2:500", "UNH+1+MSCONS:D:04B:UN:2.4c", f"DTM+137:{sent}:203"]
    for code, *quantities in channels:
        segments += ["LOC+172+DE?+1", "DTM+163:202401010000?+01:303", "LIN+1", f"PIA+5+{code}:SRW"]
        for half, quantity in enumerate(quantities):
            segments.append(f"QTY+{quantity}")
            for qualifier, n in ((163, half), (164, half + 1)):
                segments.append(f"DTM+{qualifier}:20250101{n // 2 + 1:02}{n % 2 * 3}0?+01:303")
    return "UNA:+,? '" + "'".join([*segments, "UNT+9+1", "UNZ+1+1"]) + "'"


LOAD_PROFILE = mscons(
    ("1-1?:1.29.0", "220:1,5", "220:2", "67:1", "220:1", "20:1", "220:1"),
    ("1-1?:2.29.0", "220:1:KWT", "220:0"),
    ("1-1?:5.29.0", "220:9:K3", "220:9:K3"),
)


@pytest.mark.parametrize(
    "text", [LOAD_PROFILE, LOAD_PROFILE[9:].replace("'", "'\r\n"), LOAD_PROFILE.replace("'", "~")]
)
def test_mscons(convert, monkeypatch, text):
    monkeypatch.setattr("stream_app.files.text.BLOCK_BYTES", 83)
    assert convert(text).rows == [
        ("DE+1", "2025-01-01T00:00:00Z", 3, "actual"),
        ("DE+1", "2025-01-01T01:00:00Z", 2, "estimated"),
    ]


def test_mscons_newer_messages_win(convert):
    newer, older = (
        mscons(("1-1?:1.29.0", f"220:{day}", "220:0"), sent=f"2025010{day}0600") for day in (3, 2)
    )
    assert convert(newer + older).kwh == [3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOAD_PROFILE[:300], "cut short"),
        (mscons(("1-1?:21.29.0", "220:1")), "--channel 1-1:21.29.0=import"),
        (mscons(("1-1?:1.29.0", "220:1:MTQ")), "segment 8: unknown unit 'MTQ'"),
        (mscons(("1-1?:1.29.0", "Z99:1")), "unknown kind of quantity"),
        (mscons(("1-1?:1.8.0", "220:7000")), "not an interval of a load profile"),
        (LOAD_PROFILE.replace("MSCONS", "UTILTS"), "EDIFACT UTILTS"),
        ("ISA*00*          *00*", "ANSI X12"),
        ("MEPMD01,19970819,A,B", "CMEP"),
        ("ZHV|0001|D0036001|C|", "Data Transfer Catalogue"),
        ("/ISk5\\2MT382\n\n1-0:1.8.1(001.0*kWh)", "telegrams"),
        ("<rsm:ValidatedMeteredData_12>", "ebIX"),
        ("<!DOCTYPE html><html>", "web page"),
        (b"SQLite format 3\0", "SQLite"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_recognised_and_not_read_is_named(convert, text, cause):
    assert cause in convert(text).error


def test_a_long_json_list_is_cut_between_its_items(convert, monkeypatch):
    monkeypatch.setattr("stream_app.files.formats.json_values._WINDOW", 64)
    awkward = 'a\\",],{\\'
    items = [MESSAGES[0] | {"meter_id": f"{awkward}{n}"} for n in range(9)]
    assert [row[0] for row in convert(json.dumps(items)).rows] == [i["meter_id"] for i in items]


def entry(kind, href, content="", related=()):
    links = "".join(f'<link rel="related" href="{link}"/>' for link in related)
    resource = f"<espi:{kind}>{content}</espi:{kind}>"
    return f'<entry><link rel="self" href="{href}"/>{links}<content>{resource}</content></entry>\n'


def channel(point, number, values, seconds=1800, quality="", **facts):
    """The entries of one channel, with its type last."""
    facts = "".join(f"<{name}>{v}</{name}>" for name, v in ({"uom": 72} | facts).items())
    href, reading_type = f"/UsagePoint/{point}/MeterReading/{number}", f"/Type/{point}{number}"
    readings = "".join(
        f"<IntervalReading>{quality}<timePeriod><duration>{seconds}</duration><start>"
        f"{1_735_689_600 + step * seconds}</start></timePeriod><value>{v}</value></IntervalReading>"
        for step, v in enumerate(values)
    )
    return (
        entry("IntervalBlock", f"{href}/IntervalBlock/1", readings)
        + entry("MeterReading", href, related=[reading_type])
        + entry("ReadingType", reading_type, facts)
    )


def feed(*entries, kinds=(0,)):
    points = (
        entry(
            "UsagePoint", f"/UsagePoint/{n}", f"<ServiceCategory><kind>{k}</kind></ServiceCategory>"
        )
        for n, k in enumerate(kinds, 1)
    )
    return f'<?xml version="1.0"?>\n<feed xmlns:espi="e">{"".join([*points, *entries])}</feed>'


def test_green_button_follows_links(convert):
    estimated = "<ReadingQuality><quality>8</quality></ReadingQuality>"
    text = feed(
        channel(1, 1, [500, 700]),
        channel(1, 2, [2], 3600, flowDirection=19, powerOfTenMultiplier=2),
        channel(1, 3, [9, 9], uom=73),
        channel(2, 1, [9, 9], uom=169),
        channel(3, 1, [100, 200], quality=estimated),
        entry("UsageSummary", "/Summary/1", "<overall><value>99</value></overall>"),
        kinds=(0, 1, 0),
    )
    assert convert(text.encode("utf-16"), name="usage.xml").rows == [
        ("usage-1", "2025-01-01T00:00:00Z", 1.0, "actual"),
        ("usage-3", "2025-01-01T00:00:00Z", 0.3, "estimated"),
    ]


def test_green_button_registers(convert):
    text = feed(channel(1, 1, [7000, 7500, 7750], 3600, accumulationBehaviour=1))
    assert convert(text).hours == {"2025-01-01T01:00": 0.5, "2025-01-01T02:00": 0.25}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (feed(channel(1, 1, [1, 2], 86_400)), "daily intervals cannot make hours"),
        (feed(channel(1, 1, [1, 2], uom=31)), "unknown unit"),
        (feed(channel(1, 1, [1, 2]))[:-20], "broken XML"),
        ("<page>Sign in</page>", "no Green Button"),
    ],
)
def test_green_button_faults(convert, text, cause):
    assert cause in convert(text).error


MESSAGES = [
    {"meter_id": "007", "timestamp": "2025-01-01T00:00Z", "kwh": [1, 2], "interval_minutes": 30},
    {"meter_id": "007", "timestamp": "2025-01-01T01:00Z", "kwh": 4},
]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, MESSAGES)),
        json.dumps(MESSAGES),
        json.dumps(MESSAGES, indent=1),
        "[\n" + ",\n".join(map(json.dumps, MESSAGES)) + "\n]",
        "[" + ",\n".join(map(json.dumps, MESSAGES)) + "]",
        '{"Meter": "007", "Time": 1735689600, "Wh": "3000"}\n'
        '{"Meter": "007", "Time": 1735693200, "Wh": 4e3}',
    ],
)  # fmt: skip
def test_json(convert, text):
    assert [(row[0], row[2]) for row in convert(text).rows] == [("007", 3), ("007", 4)]


def test_bad_json_lines_are_skipped(convert):
    result = convert("\n".join(['{"meter_id": "0', *map(json.dumps, MESSAGES), "", "{}"]))
    assert result.kwh == [3, 4]
    assert "line 1: not_json" in result.said
    assert "line 5: missing_field" in result.said


def test_flat_json_takes_the_flags_of_a_table(convert):
    lines = (MESSAGES[1] | {"timestamp": f"2025-01-01T0{n // 2}:{n % 2 * 3}0Z"} for n in range(4))
    text = "\n".join(map(json.dumps, lines))
    assert "--interval-minutes" in convert(text).error
    assert convert(text, "--interval-minutes", 30).kwh == [8, 8]


def test_a_meters_own_zone_travels_with_its_hours(tmp_path):
    zoned = {"meter_id": "a", "timestamp": "2025-01-01T06:00", "kwh": 1, "timezone": "Asia/Kolkata"}
    (tmp_path / "r.jsonl").write_text(f"{json.dumps(zoned)}\n{json.dumps(MESSAGES[1])}")
    [hours] = read_hours([tmp_path / "r.jsonl"])
    assert (hours.zones, (hours.start % 3600).tolist()) == (["Asia/Kolkata", None], [1800, 0])


def test_iec_with_an_overridden_reading_type(convert):
    readings = [{"timeStamp": "2025-01-01T01:00Z", "value": "2"}]
    block = {"ReadingType": {"ref": "KWH-DEL"}, "IntervalReadings": readings}
    text = json.dumps(
        {"MeterReadings": [{"Meter": {"mRID": "m"}, "IntervalBlocks": [block]}]}, indent=1
    )
    assert "--reading-type" in convert(text).error
    assert convert(text, "--reading-type", "KWH-DEL=kWh,60,import").hours == {"2025-01-01T00:00": 2}


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet(convert, zone):
    times = pl.Series([datetime(2025, 1, 1, 3, minute, tzinfo=UTC) for minute in (0, 30)])
    times = times.dt.convert_time_zone(zone) if zone else times.dt.replace_time_zone(None)
    table = {"meter_id": "007", "ts": times, "kwh": pl.Series([0.1, 1.125], dtype=pl.Float32)}
    file = io.BytesIO()
    pl.DataFrame(table | {"tags": [[1], [2]]}).write_parquet(file)
    for content in (file.getvalue(), gzip.compress(file.getvalue())):
        assert convert(content, name="a[1].bin").rows == [
            ("007", "2025-01-01T03:00:00Z", 1.225, "actual")
        ]
    assert "not a sound Parquet" in convert(file.getvalue()[:-9]).error


def test_xlsx(convert):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this report", "Nothing"])
    sheet = book.create_sheet("Data")
    for row in (["Usage"], [], [None, "Meter", "Date", "Time", "kWh"]):
        sheet.append(row)
    for minute, kwh in ((0, 0.1), (30, "1.125")):
        sheet.append([None, 7, date(2025, 1, 2), time(3, minute), kwh])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    book.save(file)
    assert convert(file.getvalue()).rows == [("007", "2025-01-02T03:00:00Z", 1.225, "actual")]


def test_a_pipe(convert, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(
        target=pipe.write_text, args=["time,kwh\n2025-01-01 01:00,2"], daemon=True
    )
    writer.start()
    assert convert(pipe).kwh == [2]
