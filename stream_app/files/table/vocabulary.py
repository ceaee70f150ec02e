"""The words that tables use for columns, units and qualities."""

import re
from functools import lru_cache

from core.fleet.intervals.rules import ACTUAL, ESTIMATE, GAP
from stream_app.files.table.stamps import plain
from stream_app.files.table.tables import trimmed
from stream_app.messages.readings.fields import BadReading
from stream_app.messages.readings.types import ENERGY_UNITS, POWER_UNITS


def any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


_ID = "( ?(id|no|nr|num|number|nummer|ref|reference|code|key|name|identifier))?"
METER_HEADINGS = [
    re.compile(f"({names}){_ID}")
    for names in (
        "lcl ?id|mprn|mpan( core)?|nmi|esi ?id|ean|cups|pod|prm|pdl|icp|gsrn|zahlpunkt|malo|melo"
        "|zahlpunktbezeichnung|(markt|mess)lokation|mittauspisteen tunnus|ma?alepunkts?|ppe",
        "(smart )?meter(ing)?( ?point)?|zahler|compteur|contador|(usage|service|supply) ?point",
        "house(hold)?|home|premises?|site|dwelling|building|property|customer|client|kunde|consumer",
        "id|data ?id|unique id|account|user|device|sensor|(meter )?serial|msn|entity|asset",
    )
]
"""From the surest to the least sure. Each must match a whole heading."""

TIME = any_word(
    r"\w*date\w* \w*time\w* \w*stamp ts tstp dt ds epoch unix day hour he start\w* end\w* from to "
    r"period interval \w*datum \w*zeit\w* von bis fecha hora heure horodat\w* tijd\w* utc when "
    r"dato giorno fra \w*aika"
)
HOUR_NUMBER = re.compile(
    r"(hour|hr|he|stunde|hora|heure|ora|uur)( (of day|end\w*|begin\w*|start\w*))?"
)
PERIOD = re.compile(r"(\w+ )?(periode?|periodo|interval|half ?hour|hh|sp|tp)( (no|nr|number|id))?")
HALF_HOUR_PERIOD = any_word("settlement trading sp tp hh half.?hour")
END = any_word(
    r"end ending ends ende end(time|date|zeit)\w* \w+end he to until bis fin eind\w* tot til till "
    r"hasta slut\w* loppu\w*"
)
START = any_word(r"start\w* begin\w* from von debut van fra fran desde inicio alku\w*")
UTC = any_word("utc gmt")
VERSION = any_word(r"revis\w* version")
REVISION = any_word(r"revis\w* version updated? modified created inserted published exported")
MINUTES = re.compile(r"(interval|duration|resolution)( length)?( in)?( min(ute)?s?)?|minutes")
TIMEZONE = re.compile("time ?zone|tz")
UNIT = re.compile(r"(\w+ )?(units?|uom|einheit|unite|unidad)( of measure(ment)?)?")
QUALITY = any_word(
    r"[qk][uvw]alit\w* \w*status estimat\w* est.act ersatzwert substitut\w* flag obtencion laatu"
)
ESTIMATE_WORDS = re.compile(
    r"(?<!not )\b(estim|subst(?!ation)|ersatz|interpol|geschatzt|geschat|provisional|calculated"
    r"|stimat|arvioitu|anslatt|beregnet)"
)
NOTES = any_word("notes? comments? remarks? type")
CHANNEL = any_word(
    r"direction channel flow register suffix stream obis\w* \w*richtung \w*richting "
    r"dir sens sentido suunta kierunek retning riktning"
)
CATEGORY = any_word(r"type category \w*generation fuel commodity medium sparte")
ATTRIBUTE = any_word(
    r"customer account building home dwelling property heating meter tari\w+ rate plan tou \w*day "
    r"season period band notes? comments? remarks? source firmware name address weather wind"
)
"""Columns that describe a home or a price, even with words such as solar or gas."""
REGISTER_WORDS = any_word(r"register cumulative cumul\w* zahlerstand meterstand odometer lifetime")

VALUE_WORDS = any_word(
    r"values? val energ\w* readings? reads? \w*wert \w*menge quantity volume power demand "
    r"leistung valeur valor electricity net total y maara mengde mangd waarde grid battery"
)
POWER_WORDS = any_word("power demand leistung puissance")
_NOT_ENERGY = any_word(
    r"cost\w* price\w* \w*preis \w*pri[sjx]s? pre[cz]z?i?o hinta kost\w* cout importe betrag eur "
    r"usd gbp aud nzd cad chf [dns][eko]k pence cents? temps? \w*temperat\w+ \w*lampotila "
    r"humidity \w*voltage volts? spannung k?varh? k?vah? reacti[vef]+a? apparent \w*blind\w* "
    r"inducti\w+ capaci\w+ frequency postcode zip factor co2\w* carbon emissions? gas unnamed "
    r"(min|max|avg).v pf hz wind\w* rain\w* precip\w* cloud\w* irradiance pressure dew\w* "
    r"[hc]dd degrees?"
)
_SELDOM_ENERGY = any_word(
    r"charges? amount(?!.(used|consumed)) tariff? rate current water index row year month "
    r"weekday week ^id$ multiplier"
)
"""Not energy, unless the heading also has its unit."""
_PRICE_OR_DEGREES = re.compile(
    "[$\u20ac\xa3\xa5%\xb0]|((?<![^\\W_])[^\\W_]{1,3} ?/|(?<![a-z])per[ _]?) ?[km]wh", re.I
)
_UNITS = any_word(" ".join(ENERGY_UNITS | POWER_UNITS))
_OTHER_UNITS = any_word(
    r"therms? [mgk]j joules? m3 ccf \w*btu gwh mw gal\w* lit(re|er)s? ft3 kcal ah amps?"
)
_OTHER_QUANTITIES = any_word(r"[km]?varh? [km]?vah? reactive apparent volt\w* v a hz pf gas water")
_LENGTH = re.compile(r"(?:pt)?(\d{1,6})(?:[.,]0*)? ?(h|m|min(?:ute)?s?)?")
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?[Ee]\+\d+")

PUBLISHERS = {
    "esiid": {"date_order": "mdy"},
    "mprn": {"date_order": "dmy"},
    "nmi": {"date_order": "dmy"},
    "mpan": {"date_order": "dmy"},
    "icp": {"date_order": "dmy"},
    "cups": {"date_order": "dmy", "first_hour": "1"},
    "lclid": {"date_order": "dmy", "stamp": "end", "stamp_timezone": "UTC"},
}
"""What a market's own name for a meter says about its files, where they do not say."""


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


def names_a_meter(heading: str) -> bool:
    return any(pattern.fullmatch(words(heading)) for pattern in METER_HEADINGS)


def names_no_energy(heading: str) -> bool:
    text = words(heading)
    if _NOT_ENERGY.search(text) or _PRICE_OR_DEGREES.search(heading):
        return True
    return not unit_in(text) and bool(_SELDOM_ENERGY.search(text) or _OTHER_UNITS.search(text))


def minutes_in(cell: str) -> int | None:
    """Of `15`, `15 min` or `PT15M`."""
    match = _LENGTH.fullmatch(cell.lower())
    return int(match[1]) * (60 if match[2] == "h" else 1) if match else None


def unit_in(text: str) -> str | None:
    found = _UNITS.search(words(text))
    return found[0] if found else None


def names_another_unit(heading: str) -> bool:
    bracketed = re.search(r"[(\[]\s*[^\s\d)\]][^\s)\]]{0,7}\s*[)\]]", heading)
    return not unit_in(heading) and bool(bracketed or _OTHER_UNITS.search(words(heading)))


def is_other_quantity(text: str) -> bool:
    return not unit_in(text) and bool(_OTHER_QUANTITIES.search(words(text)))


def quality_of(cell: str, heading: str) -> int:
    """GAP, ESTIMATE or ACTUAL."""
    text = words(cell)
    if ESTIMATE_WORDS.search(text):
        return ESTIMATE
    if re.search("estimat|ersatz|substitut", heading) and "actual" not in heading:
        return (
            ACTUAL
            if text in ("", "0", "false", "f", "no", "n", "nein", "a", "actual", "r", "real")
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
