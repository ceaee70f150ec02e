"""How surely a column of labels says which way each row's energy flows."""

import re
from enum import IntEnum

from core.meters.readings import EXPORT, IMPORT
from stream_app.files.table import vocabulary as known
from stream_app.files.table.channels import (
    BAND_WORDS,
    EXPORT_WORDS,
    UNSTATED,
    ChannelWords,
    coded_channel,
)
from stream_app.files.table.roles import Roles, most
from stream_app.files.table.sample import MAX_WORDS

_FILLER = known.any_word(r"active energy electric\w* power grid to the interval [km]?wh?")
_HARMLESS = re.compile(
    r"\d|^(true|false|yes|no|y|ja|nein|oui|non|ok|[aefnsv])$"
    r"|^(actual|valid|read|real|reel|meas|miss|gemess|mon|tue|wed|thu|fri|sat|sun|summer|winter)"
)
"""Labels that are seen not to be directions: numbered, yes or no, a quality or a day."""
_FEW_WORDS = 3


class Evidence(IntEnum):
    NONE = 0
    POSSIBLE = 1
    ONE_KNOWN_WORD = 2
    HEADING = 3
    EXPORT_OR_CODE = 4
    BOTH_DIRECTIONS = 5
    GIVEN = 6


def direction_evidence(roles: Roles, column: int, words: ChannelWords) -> Evidence:
    cells = set(roles.cells(column))
    if any(map(words.is_given, cells)):
        return Evidence.GIVEN
    if len(cells) > MAX_WORDS or roles.is_energy(column):
        return Evidence.NONE
    if roles.holds_numbers(column) and not (cells and most([*cells], coded_channel)):
        return Evidence.NONE
    channels = [channel for channel in map(words.find, cells) if channel]
    directions = {channel.direction for channel in channels}
    is_attribute = roles.says(column, known.ATTRIBUTE)
    is_headed = roles.says(column, known.CHANNEL) and "wind" not in roles.words[column].split()
    is_category = is_headed or (roles.says(column, known.CATEGORY) and not is_attribute)
    splits = _splits_a_meter(roles, column)
    says_export = any(map(_is_only_export, cells))
    if directions >= {IMPORT, EXPORT} and (is_category or splits or says_export):
        return Evidence.BOTH_DIRECTIONS
    is_coded = any(map(coded_channel, cells)) and (is_category or splits or not is_attribute)
    if is_coded or (says_export and (splits or not is_attribute)):
        return Evidence.EXPORT_OR_CODE
    if is_category and EXPORT in directions:
        return Evidence.EXPORT_OR_CODE
    if is_headed and (len(cells) > 1 or "direction" in roles.words[column]):
        return Evidence.HEADING
    if is_category and directions - {UNSTATED}:
        return Evidence.ONE_KNOWN_WORD
    if not splits:
        return Evidence.NONE
    are_parts = len(channels) == len(cells) and EXPORT not in directions
    is_unexplained = not (is_attribute or roles.says(column, known.QUALITY)) and _are_unknown(cells)
    return Evidence(are_parts or None in directions or is_unexplained)


def _splits_a_meter(roles: Roles, column: int) -> bool:
    """Whether one meter's rows have different labels."""
    labels, meter = roles.sample.column(column), roles.layout.columns.get("meter")
    meters = [""] * len(labels) if meter is None else roles.sample.column(meter)
    pairs = {pair for pair in zip(meters, labels, strict=True) if pair[1]}
    return len(pairs) > len({meter for meter, _ in pairs})


def _is_only_export(cell: str) -> bool:
    """`Active energy export`, but not `Portal export`."""
    text = known.words(cell)
    rest = _FILLER.sub("", BAND_WORDS.sub("", EXPORT_WORDS.sub("", text)))
    return bool(EXPORT_WORDS.search(text)) and not rest.strip()


def _are_unknown(cells: set[str]) -> bool:
    """Two or three words that could be import and export, for all that is known of them."""
    texts = [known.words(cell) for cell in cells]
    patterns = _HARMLESS, BAND_WORDS, known.ESTIMATE_WORDS
    unknown = [text for text in texts if not any(pattern.search(text) for pattern in patterns)]
    are_letters = all(len(text) == 1 for text in texts)
    is_open = len(unknown) == len(texts) or (are_letters and unknown and set(texts) != {"e", "r"})
    return len(cells) <= _FEW_WORDS and bool(is_open)
