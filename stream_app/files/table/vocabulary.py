"""The words that tables use for columns, units, directions and qualities."""

import re
from functools import lru_cache
from typing import NamedTuple

from core.fleet.intervals.rules import ACTUAL, ESTIMATE, GAP
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.table.stamps import plain
from stream_app.files.table.tables import trimmed
from stream_app.messages.readings.fields import BadReading
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


_ID = "( ?(id|no|nr|num|number|nummer|ref|reference|code|key|name|identifier))?"
METER_HEADINGS = [
    re.compile(f"({names}){_ID}")
    for names in (
        "lcl ?id|mprn|mpan( core)?|nmi|esi ?id|ean|cups|pod|prm|pdl|icp|gsrn|zahlpunkt|malo",
        "(smart )?meter(ing)?( ?point)?|zahler|compteur|contador|(usage|service|supply) ?point",
        "house(hold)?|home|premises?|site|dwelling|building|property|customer|client|kunde|consumer",
        "id|data ?id|unique id|account|user|device|sensor|(meter )?serial|msn|entity|asset",
    )
]
"""From the surest to the least sure. Each must match a whole heading."""

TIME = _any_word(
    r"\w*date\w* \w*time\w* \w*stamp ts tstp dt ds epoch unix day hour he start\w* end\w* from to "
    r"period interval \w*datum \w*zeit\w* von bis fecha hora heure horodat\w* tijd\w* utc when"
)
HOUR_NUMBER = re.compile(r"(hour|hr|he|stunde|hora|heure)( (of day|end\w*|begin\w*|start\w*))?")
END = _any_word(
    r"end ending ends ende end(time|date|zeit)\w* \w+end he to until bis fin eind\w* tot"
)
START = _any_word(r"start\w* begin\w* from von debut")
UTC = _any_word("utc gmt")
REVISION = _any_word(r"revis\w* version updated? modified created inserted published exported")
MINUTES = re.compile(r"(interval|duration|resolution)( length)?( in)?( min(ute)?s?)?|minutes")
TIMEZONE = re.compile("time ?zone|tz")
UNIT = re.compile(r"(\w+ )?(units?|uom|einheit|unite|unidad)( of measure(ment)?)?")
QUALITY = _any_word(r"qualit\w* status estimat\w* ersatzwert substitut\w* flag")
NOTES = _any_word("notes? comments? remarks? type")
DIRECTION = _any_word(r"type direction channel category flow register suffix stream \w*generation")
REGISTER_WORDS = _any_word(r"register cumulative cumul\w* zahlerstand meterstand odometer")

IMPORT_WORDS = _any_word(r"import\w* delivered \w*bezug afname forward purchased soutirage")
EXPORT_WORDS = _any_word(
    r"export\w* received \w*einspeisung teruglevering injection reverse surplus feed.?in returned"
)
LOAD_WORDS = _any_word(r"consum\w* usage used? load \w*verbrauch verbruik consommation general")
GENERATION_WORDS = _any_word(r"generat\w* produc\w* solar pv erzeugung")
VALUE_WORDS = _any_word(
    r"values? val energ\w* readings? reads? \w*wert \w*menge quantity volume power demand "
    r"leistung valeur valor electricity net total y"
)
POWER_WORDS = _any_word("power demand leistung puissance")
NOT_ENERGY = _any_word(
    r"cost\w* price\w* charges? amount tariff? rate \w*preis kosten temp\w* humidity voltage "
    r"volts? k?varh? k?vah? reactive apparent current frequency capacity postcode zip blind\w* "
    r"factor co2 carbon gas water unnamed index row year month weekday week ^id$"
)
_UNITS = _any_word(" ".join(ENERGY_UNITS | POWER_UNITS))
_OTHER_UNITS = _any_word(
    r"therms? [mgk]j joules? m3 ccf \w*btu gwh mw gal\w* lit(re|er)s? ft3 kcal ah amps?"
)
_OTHER_QUANTITIES = _any_word(r"[km]?varh? [km]?vah? reactive apparent volt\w* v a hz pf gas water")
_NEM_SUFFIX = re.compile(r"([bekqvgcftdhijlmpr-z])([1-9])")
_CONTROLLED = re.compile(r"(?:cl|controlled load) ?(\d?)")
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?[Ee]\+\d+")

PUBLISHERS = {
    "esiid": {"date_order": "mdy"},
    "mprn": {"date_order": "dmy"},
    "nmi": {"date_order": "dmy"},
    "mpan": {"date_order": "dmy"},
    "lclid": {"date_order": "dmy", "stamp": "end", "stamp_timezone": "UTC"},
}
"""What a market's own name for a meter says about its files, where they do not say."""


class Channel(NamedTuple):
    """`direction` is None for something other than electrical energy."""

    direction: int | None
    number: int = 0


@lru_cache(maxsize=131_072)
def words(text: str) -> str:
    """`usage kwh` for `USAGE_KWH`, `usageKWh` and `Usage (kWh)`."""
    text = re.sub(r"(?i)(?<=[a-z])(kwh)|(kwh)(?=[a-z])", r" \1\2 ", text[:200])
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    text = " ".join(re.findall(r"[^\W_]+", plain(text)))
    text = re.sub(r"\b([km]) (wh?)\b", r"\1\2", text)
    text = re.sub(r"\b(?:kilo ?watt|kw) ?(?:hours?|h)\b", "kwh", text)
    text = re.sub(r"\bkilo ?watts?\b", "kw", re.sub(r"\bw h\b", "wh", text))
    return re.sub(r"\bwatts?\b", "w", re.sub(r"\bwatt ?hours?\b", "wh", text))


def unit_in(text: str) -> str | None:
    found = _UNITS.search(words(text))
    return found[0] if found else None


def names_another_unit(heading: str) -> bool:
    bracketed = re.search(r"[(\[]\s*[^\s)\]]{1,8}\s*[)\]]", heading)
    return not unit_in(heading) and bool(bracketed or _OTHER_UNITS.search(words(heading)))


def is_other_quantity(text: str) -> bool:
    return not unit_in(text) and bool(_OTHER_QUANTITIES.search(words(text)))


def channel_of(cell: str) -> Channel | None:
    """What a direction cell or a NEM12 suffix means; None if unknown."""
    text = words(cell)
    if suffix := _NEM_SUFFIX.fullmatch(text):
        return Channel({"e": IMPORT, "b": EXPORT}.get(suffix[1]), int(suffix[2]) - 1)
    if controlled := _CONTROLLED.fullmatch(text):
        return Channel(IMPORT, int(controlled[1] or 1))
    if re.search(r"\b(gas|water|reactive)\b", text) or (len(text) > 1 and is_other_quantity(text)):
        return Channel(None)
    if text in ("gg", "exp", "rec") or EXPORT_WORDS.search(text) or GENERATION_WORDS.search(text):
        return Channel(EXPORT)
    if text in ("", "net") or re.fullmatch(r"n[1-9]|net .*", text):
        return Channel(0)
    if text in ("gc", "imp", "del") or IMPORT_WORDS.search(text) or LOAD_WORDS.search(text):
        return Channel(IMPORT)
    return None


def quality_of(cell: str, heading: str) -> int:
    """GAP, ESTIMATE or ACTUAL."""
    text = words(cell)
    if re.search(
        r"(?<!not )\b(estim|subst|ersatz|interpol|geschatzt|provisional|calculated)", text
    ):
        return ESTIMATE
    if re.search("estimat|ersatz|substitut", heading) and "actual" not in heading:
        return (
            ACTUAL
            if text in ("", "0", "false", "f", "no", "n", "nein", "a", "actual")
            else ESTIMATE
        )
    if not QUALITY.search(heading):
        return ACTUAL
    if text in ("n", "missing", "invalid"):
        return GAP
    return ESTIMATE if re.fullmatch(r"[efs]\d{0,2}|est|na", text) else ACTUAL


def meter_text(cell: str) -> str:
    """An id without the guard that keeps it text in a spreadsheet."""
    if cell.isalnum():
        return cell
    text = trimmed(cell)
    if _ROUNDED_ID.fullmatch(text):
        raise BadReading("bad_meter_id", "a spreadsheet has rounded the meter id, like 1E+16")
    # A column of ids that has been through floating point.
    return text[:-2] if re.fullmatch(r"\d+\.0", text) else text.removeprefix("'")
