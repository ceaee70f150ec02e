"""Text formats that are recognised, so that a refusal can name them, but are not read."""

import re

from core.errors import InputError
from stream_app.files.formats.interface import File, Format
from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData

_METER_DATA = {
    r"(UNA.{6}\s*)?UN[BH]\W.*?UTILTS": "EDIFACT UTILTS",
    r"UNA\W{4}.{2}\s*UN[BH]|UN[BH]\+": "EDIFACT other than MSCONS",
    r"ISA\W\d\d\W": "ANSI X12 EDI, such as an 867 usage report",
    r"\"?MEPMD0[12]\"?,": "CMEP, the California Metering Exchange Protocol",
    r"ZH[VD]\|": "a British Data Transfer Catalogue flow, such as D0036 or D0275",
    r"/[A-Za-z]{3}\d.*?\d-\d:\d+\.\d+\.\d+\(": "a log of P1 or IEC 62056-21 telegrams",
    r"<.*?(ValidatedMeteredData|ebix\.org|ebutilities\.at)": "ebIX, SDAT or ebUtilities XML",
    r"<.*?_MarketDocument": "an IEC 62325 market document",
    r"<.*?iec\.ch/TC57/\d+/MeterReadings": "IEC 61968-9 in XML, rather than JSON",
    r"<.*?urn:aseXML": "aseXML, whose CSVIntervalData element holds NEM12",
    r"<.*?urn:schemas-microsoft-com:office:spreadsheet": "an Excel 2003 XML workbook",
}
_WEB_PAGE = re.compile(r"(<\?xml[^>]*>\s*)?<(!doctype html|html|table)\b", re.I)


def _name(file: File) -> str | None:
    found = (name for mark, name in _METER_DATA.items() if re.match(mark, file.opening, re.S))
    return next(found, None)


def _refuse(file: File, intake: Intake) -> None:
    if name := _name(file):
        raise InputError(
            f"{intake.source} is {name}, which Shapecast does not read: get the readings as CSV"
        )
    raise NotMeterData(f"{intake.source} is a web page: if it shows readings, save them as CSV")


FORMAT = Format[File](
    "not read", lambda file: bool(_name(file) or _WEB_PAGE.match(file.opening)), _refuse
)
