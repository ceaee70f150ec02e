"""Files that are damaged, or past a stated limit."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from tests.stream_app.files.test_spellings import CLEAN, zipped


def workbook_with_an_entity():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = b'<!DOCTYPE w [<!ENTITY e "x">]>' + members[sheet]
    return zipped(**members)


FAULTS = {
    "is empty": lambda: b"",
    "header but no rows": lambda: "meter_id,timestamp,kwh\n",
    "neither text": lambda: bytes(range(256)) * 20,
    "old or encrypted Excel": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    "damaged or cut short": lambda: gzip.compress(CLEAN.encode())[:-12],
    "is damaged": lambda: zipped(a=CLEAN)[:-30],
    "empty archive": zipped,
    "not valid utf-16": lambda: CLEAN.encode("utf-16")[:-1],
    "quote is never closed": lambda: CLEAN.replace("Müller", '"Müller', 1),
    "line longer than": lambda: CLEAN + "9" * (11 << 20),
    "unpacks to more than": lambda: zipped(a=b"\n" * (33 << 20)),
    "more than 3 deep": lambda: zipped(a=zipped(b=zipped(c=zipped(d=CLEAN)))),
    "more than 30 years apart": lambda: CLEAN + "00123,1970-01-01T00:00Z,1\n",
    "DOCTYPE or entities": lambda: '<!DOCTYPE feed [<!ENTITY e "x">]><feed>&e;</feed>',
    "not a sound xlsx": workbook_with_an_entity,
    "nests at most 64": lambda: "<a>" * 100,
    "nests at most 1,024": lambda: "[" * 100_000,
    "at most 100,000 columns": lambda: "," * 100_000 + CLEAN,
    "lacks meter_id": lambda: "[" + "{}," * 200_000 + "{}]",
    "holds at most 5,000,000 values": lambda: '{"rows":[' + "{}," * 1_700_000 + "{}]}",
    "must share their keys": lambda: "".join(f'{{"{n}": "2024-05-14"}}\n' for n in range(2000)),
    "too many and too short": lambda: "<feed>" + "<UsagePoint/><ReadingType/>" * 10_000,
    "no tag for more than": lambda: "<feed><!--" + "x" * (11 << 20),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_refused(convert, tmp_path, cause):
    result = convert(FAULTS[cause]())
    assert cause in result.error
    assert not result.text
    assert not list(tmp_path.glob(".*.part"))


def test_one_meter_has_a_limit_of_rows(convert, monkeypatch):
    monkeypatch.setattr("stream_app.files.spool.GROUP_ROWS", 2)
    monkeypatch.setattr("stream_app.files.intake.MAX_METER_ROWS", 3)
    assert "one meter has 4 readings" in convert(CLEAN).error


def test_gzip_is_cut_off_at_its_allowance(convert, monkeypatch):
    monkeypatch.setattr("stream_app.files.sources.ALWAYS_UNPACKED_BYTES", 100_000)
    assert "unpacks to more than" in convert(gzip.compress(CLEAN.encode() + b"\n" * 10**6)).error
    # Reading a file twice does not count twice.
    assert convert(gzip.compress(CLEAN.encode() + b"\n" * 90_000)).kwh == [1.29, 0.625] * 2
