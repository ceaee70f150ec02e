"""What a heading, a direction word or an OBIS code says about the way that energy flows."""

import re
import shlex
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from core.errors import InputError
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.table.vocabulary import any_word, is_other_quantity, unit_in, words
from stream_app.messages.readings.fields import quoted

NET, UNSTATED = 0, -1
DIRECTION_NAMES = {IMPORT: "import", EXPORT: "export", NET: "net", None: "ignore"}

IMPORT_WORDS = any_word(
    r"import(s|ed)? importad[oa] delivered \w*bezug bezogen afname offtake prelev\w+ forward "
    r"purchased soutirage from.(the.)?grid grid.(consumption|usage) ^levering ^ae(?=.kwh) "
    r"(?<=wh.)del"
)
EXPORT_WORDS = any_word(
    r"export\w* received \w*einspeisung teruglevering teruggeleverd injection injectie reverse "
    r"eingespeist surplus feed.?in returned to.(the.)?grid \w*vertida excedente\w* immessa "
    r"^as(?=.kwh) (?<=wh.)(rec|gen) injecao"
)
LOAD_WORDS = any_word(
    r"consum\w* usage used? load \w*verbrauch verbruik consommation general(usage)?"
)
GENERATION_WORDS = any_word(r"generat\w* produc(tion|ed|tie|cion) solar pv \w*erzeugung")
ON_SITE_WORDS = any_word(r"self\w* eigen\w+ autocons\w* battery storage discharg\w+")
"""Energy that never passes the meter."""
CONTROLLED_LOAD = re.compile(r"\b(?:cl|controlled load) ?(\d?)\b")
BAND_WORDS = any_word(
    r"(t|l|tarif+|tarief|rate|phase|stream).?\d+ (super.)?(off|on|mid).?peak peak shoulder day "
    r"night ht nt hp hc dag nacht tag jour nuit dal piek normaal laag hoog low high normal punta "
    r"llano valle pleines? creuses? weekend"
)
"""Tariff bands and phases: parts of one flow."""
OBIS = re.compile(
    r"(?<![\d.])(?:(?P<medium>\d)[-.]\d{1,2}[:.])?"
    r"(?P<quantity>[1-9]\d?)\.(?P<processing>[1-9]?\d)\.(?P<tariff>\d)(?:[.*]255)?(?![\d.])"
)

_OBIS_DIRECTIONS = {1: IMPORT, 2: EXPORT, 16: NET}
_OBIS_OTHER_QUANTITIES = (*range(3, 15), 31, 32, 51, 52, 71, 72)
"""Reactive and apparent energy, current, voltage, power factor and frequency."""
_OBIS_ENERGY_OR_MEAN_POWER = ("4", "5", "7", "8", "9", "10", "29")
_OBIS_MAXIMUM = "6"
_SIGNED = re.compile(r"(?<![\w+-])(?:([apqr])([+-])|([+-])([apqr]))(?![\w+-])", re.I)
_NEGATION = any_word("no non not without")
_NEM_SUFFIX = re.compile(r"([bekqn])([1-9])")
_ELECTRICITY = re.compile(
    r"(ele[ck]tri\w+|elec|strom|stroom|energy|active)( energy)?( [km]?wh?)?|[km]?wh?|"
)


class Channel(NamedTuple):
    """`direction` is None for something other than electrical energy."""

    direction: int | None
    number: int = 0
    """Channels of one direction add up, and each is needed."""
    band: str = ""
    """Bands of one direction add up, and any may be absent."""


def coded_channel(text: str) -> Channel | None:
    """Of an OBIS code, or of A+ and A-."""
    if signed := _SIGNED.search(text):
        letter, sign = (signed[1] or signed[4]).lower(), signed[2] or signed[3]
        return Channel(None if letter in "qr" else IMPORT if sign == "+" else EXPORT)
    if not (code := OBIS.search(text)):
        return None
    quantity, tariff = int(code["quantity"]), int(code["tariff"])
    is_other = code["medium"] not in (None, "1") or quantity in _OBIS_OTHER_QUANTITIES
    if is_other or code["processing"] == _OBIS_MAXIMUM:
        return Channel(None)
    if quantity not in _OBIS_DIRECTIONS or code["processing"] not in _OBIS_ENERGY_OR_MEAN_POWER:
        return None
    return Channel(_OBIS_DIRECTIONS[quantity], band=f"t{tariff}" if tariff else "")


def band_in(text: str) -> str:
    coded = coded_channel(text)
    named = " ".join(match[0] for match in BAND_WORDS.finditer(words(text)))
    return (coded and coded.band) or named


@lru_cache(maxsize=4096)
def channel_of(cell: str) -> Channel | None:
    """What a cell or a heading means; None if that is unknown, or could be either direction."""
    text, band = words(cell), band_in(cell)
    if coded := coded_channel(cell):
        return coded._replace(band=band)
    if suffix := _NEM_SUFFIX.fullmatch(text):
        return Channel({"e": IMPORT, "b": EXPORT, "n": NET}.get(suffix[1]), int(suffix[2]) - 1)
    if controlled := CONTROLLED_LOAD.search(text):
        return Channel(IMPORT, int(controlled[1] or 1))
    if re.search(r"\b(gas|reactive|blind\w+|k?varh)\b|^water( usage| consumption)?$", text) or (
        " " not in text and len(text) > 1 and is_other_quantity(text) and not unit_in(text)
    ):
        return Channel(None)
    if ON_SITE_WORDS.search(text) or _NEGATION.search(text) or OBIS.search(cell):
        return None
    imports, exports = IMPORT_WORDS.search(text), EXPORT_WORDS.search(text)
    loads, generates = LOAD_WORDS.search(text), GENERATION_WORDS.search(text)
    if (imports and exports) or (loads and generates and not (imports or exports)):
        return None
    if exports or (generates and not imports) or text in ("gg", "exp", "rec"):
        return Channel(EXPORT, band=band)
    if re.fullmatch(r"net( .*)?", text) and not imports:
        return Channel(NET)
    if imports or loads or text in ("gc", "imp", "del"):
        return Channel(IMPORT, band=band)
    rest = " ".join(BAND_WORDS.sub("", text).split())
    return Channel(UNSTATED, band=band) if _ELECTRICITY.fullmatch(rest) else None


def direction_in(text: str) -> int | None:
    """IMPORT or EXPORT, if the text names one."""
    channel = channel_of(text)
    return channel.direction if channel and channel.direction in (IMPORT, EXPORT) else None


def argument(text: str) -> str:
    """As it would be typed, for advice that can be pasted."""
    return shlex.quote(text) if text.isprintable() and len(text) < 100 else quoted(text)


def same_word(text: str) -> str:
    return " ".join(text.casefold().split())


class ChannelWords:
    """The user's meanings, and then the known ones."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        directions = {name: direction for direction, name in DIRECTION_NAMES.items()}
        self._given = {
            same_word(word): Channel(directions[meaning], band=same_word(word))
            for word, meaning in intake.options.channels.items()
        }

    def is_given(self, word: str) -> bool:
        return same_word(word) in self._given

    def find(self, word: str) -> Channel | None:
        known, given = channel_of(word), self._given.get(same_word(word))
        if known and known.number and (not given or given.direction == known.direction):
            return known
        if given or not known or known.band:
            return given or known
        # It adds up with the user's words of the same meaning.
        direction = IMPORT if known.direction == UNSTATED else known.direction
        is_shared = any(channel.direction == direction for channel in self._given.values())
        return known._replace(band=same_word(word) or "unnamed") if is_shared else known

    def number(self, channel: Channel) -> int:
        """For the intake's `channel` column."""
        return channel.number or (self._intake.band_number(channel.band) if channel.band else 0)

    def unknown(self, found: Sequence[str], line: int | None = None, also: str = "") -> InputError:
        return self._intake.error(
            f"unknown direction or channel {', '.join(map(quoted, found[:6]))}: say what each "
            f"means with --channel {argument(found[0] + '=import')}, or =export, =net or "
            f"=ignore{also}",
            line,
        )
