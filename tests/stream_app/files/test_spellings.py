"""The same readings, saved every way that people save them."""

import codecs
import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import pytest

FIRST = datetime(2024, 3, 13, 11, tzinfo=UTC)
READINGS = [
    (meter, FIRST + timedelta(minutes=30 * step), kwh)
    for meter in ("00123", "Müller")
    for step, kwh in enumerate([0.04, 1.25, -0.5, 1.125])
]
EXPECTED = [
    (meter, f"2024-03-13T{hour}:00:00Z", kwh, "actual")
    for meter in ("00123", "Müller")
    for hour, kwh in ((11, 1.29), (12, 0.625))
]


def table(stamp="{:%Y-%m-%dT%H:%M:%SZ}".format, number="{:.3f}".format, mark=",", header=None):
    rows = [(meter, stamp(moment), number(kwh)) for meter, moment, kwh in READINGS]
    return "".join(mark.join(row) + "\n" for row in [header or ("meter_id", "time", "kwh"), *rows])


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return archive.getvalue()


CLEAN = table()
HEADER, *LINES = CLEAN.splitlines(keepends=True)
FILES = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": table(mark="\t"),
    "bars": table(mark="|"),
    "padded": table(mark=" , "),
    "quoted": "".join('"' + '","'.join(line.split(",")) + '"\n' for line in CLEAN.splitlines()),
    "decimal commas": table(mark=";").replace(".", ","),
    "quoted decimal commas": table(number=lambda kwh: f'"{kwh}"'.replace(".", ",")),
    "declared separator": "sep=;\n" + table(mark=";"),
    "minus sign": CLEAN.replace(",-", ",\u2212"),
    "brackets": table(number=lambda kwh: str(kwh) if kwh > 0 else f"({-kwh})"),
    "exponents": table(number="{:E}".format),
    "units in cells": table(number=lambda kwh: f"{kwh * 1000:.0f} Wh", header=("id", "time", "x")),
    "capitals": table(header=("METER ID", "Date/Time", "Usage (K Wh)")),
    "camel case": table(header=("meterId", "readingTime", "consumptionKWh")),
    "german": table(mark=";", header=("Zählpunkt", "Zeitpunkt", "Verbrauch [kWh]")),
    "title": f"Usage report\nFrom,2024-03-01,to,2024-03-31\nMeter,Date range\n,,\n\n{CLEAN}",
    "empty rows": HEADER + "\n,,\n".join(LINES) + "  \n\n",
    "total row": CLEAN + "Total,,3.83\n",
    "joined files": CLEAN + "\ufeff" + CLEAN,
    "newest first": HEADER + "".join(reversed(LINES)),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "other columns": CLEAN.replace("\n", ",7,0.3\n").replace("kwh,7,0.3", "kwh,Temp,Cost"),
    "index column": "".join(f"{n or ''},{line}" for n, line in enumerate([HEADER, *LINES])),
    "guarded ids": CLEAN.replace("00123", "'00123").replace("Müller", '="Müller"'),
    "no header": "".join(LINES),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(b=HEADER + "".join(LINES[3:]), a=HEADER + "".join(LINES[:3]), readme="Hello"),
    "zip in zip": zipped(inner=zipped(data=gzip.compress(CLEAN.encode("utf-16")))),
}


@pytest.mark.parametrize("name", FILES)
def test_saved_another_way(convert, name):
    assert convert(FILES[name]).rows == EXPECTED


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S.0000000", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%m/%d/%y %H:%M", "%d-%b-%Y %H:%M", "%d%b%Y:%H:%M:%S",
        "%d. März %Y, %H:%M Uhr", "%B %dth, %Y at %I:%M %p", "%a, %d %b %Y %H:%M:%S GMT",
        "%Y%m%d%H%M", "%Y%m%dT%H%M%SZ", "%Y-%m-%d %H:%M:%S+00", "%Y-%m-%d %H:%M UTC",
        "%Y-%m-%d;%H:%M",
        lambda t: t.astimezone(timezone(timedelta(hours=-9.5))).isoformat(),
        lambda t: f"{t.timestamp():.0f}",
        lambda t: f"{t.timestamp() * 1000:.0f}",
        lambda t: f"{t.timestamp() / 86_400 + 25_569:.6f}",
    ],
)  # fmt: skip
def test_date_spellings(convert, monkeypatch, spelling):
    stamp = spelling if callable(spelling) else lambda moment: moment.strftime(spelling)
    header = ("meter", "date;time" if ";" in stamp(FIRST) else "time", "kwh")
    assert convert(table(stamp, mark=";", header=header)).rows == EXPECTED
    monkeypatch.setattr("stream_app.files.table.cells._MANY_STAMPS", 0)
    assert convert(table(stamp, mark=";", header=header)).rows == EXPECTED


def test_a_zone_abbreviation_must_be_the_zones_own(convert):
    text = "time,kwh\n2025-11-02 01:00 PST,0.3\n2025-11-02 01:00 PDT,0.4\n"
    hours = convert(text, "--timezone", "America/Los_Angeles").hours
    assert hours == {"2025-11-02T08:00": 0.4, "2025-11-02T09:00": 0.3}
    assert "--timezone" in convert(text).error


def days(*dates):
    return "time,kwh\n" + "".join(f"{day} 0{hour}:00,1\n" for day in dates for hour in (3, 4))


def test_an_ambiguous_date_stops_and_names_the_flag(convert):
    text = days("01/02/2024", "02/02/2024")
    assert "line 2: '01/02/2024 03:00' could be day first or month first" in convert(text).error
    assert min(convert(text, "--date-order", "dmy").hours) == "2024-02-01T03:00"
    assert min(convert(text, "--date-order", "mdy").hours) == "2024-01-02T03:00"
    assert "--date-order" in convert(days("13/02/2024", "02/13/2024")).error


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["01/02/2024", "02/02/2024", "03/02/2024"], "2024-02-01"),
        (["01/02/2024", "01/03/2024", "01/04/2024"], "2024-01-02"),
        (["24-01-02", "24-01-03", "24-01-04"], "2024-01-02"),
        (["01.02.2024"], "2024-02-01"),
        (["01/02/2024"] * 40 + ["01/22/2024"], "2024-01-02"),
    ],
)
def test_dates_settled_by_the_rest_of_the_file(convert, monkeypatch, dates, first):
    monkeypatch.setattr("stream_app.files.text.BLOCK_BYTES", 256)
    result = convert(days(*dates))
    assert min(result.hours)[:10] == first
    assert "dates are" in result.said


def test_thousands(convert):
    text = "time;Wh\n2024-01-01 03:00;1.250\n2024-01-01 04:00;{}\n"
    assert "line 2: '1.250' could be a decimal or thousands" in convert(text.format("950")).error
    assert convert(text.format("950"), "--decimal", "comma").kwh == [1.25, 0.95]
    assert convert(text.format("1 950,5")).kwh == [1.25, 1.9505]
    assert convert(text.format("0.950")).kwh == [0.00125, 0.00095]


def test_an_unknown_code_page_stops_only_if_it_reaches_an_id(convert):
    cyrillic = CLEAN.replace("Müller", "Иванов").encode("cp1251")
    assert "--encoding" in convert(cyrillic).error
    assert convert(cyrillic, "--encoding", "cp1251").rows[-1][0] == "Иванов"
    assert convert("Отчёт\n".encode("cp1251") + CLEAN.encode()).rows == EXPECTED
