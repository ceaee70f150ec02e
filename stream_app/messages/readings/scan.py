"""The compiled scan that cuts messages into templates and what fills their gaps.

It checks no JSON but what it cuts out: a template is sound only if the parser then accepts it.
"""

import numpy as np

from core.arrays import Doubles, Flags, Ints
from core.kernels import kernel
from core.meters.readings import MAX_METER_ID_LENGTH
from core.simd.byte_lanes import RUN, same_bytes

NO_TEMPLATE = -1
# What stands in a template for each gap. JSON allows none of these bytes.
METER_GAP, BARE_METER_GAP, VALUE_GAP, QUOTED_VALUE_GAP, TEXT_GAP, NUMBER_GAP = range(1, 7)
# What a key says of its value. NAME is a meter's id inside an OWNER, and otherwise KEPT.
IGNORED, KEPT, METER, VALUE, OWNER, NAME = range(6)
MOST_DEPTH = 32
RECENT_TEMPLATES = 4

_QUOTE, _BACKSLASH, _SPACE, _TILDE, _COLON, _MINUS, _POINT, _ZERO, _COMMA = b'"\\ ~:-.0,'
_OPEN_LIST, _CLOSE_LIST, _OPEN, _CLOSE = b"[]{}"
_NULL = tuple(b"null")
_ANY_CASE = 0x20
_MOST_CLASHES, _SCATTER = 8, 0x61C88647
_EXACT_DIGITS = 15
"""Such an integer and its power of ten are exact as doubles, so their quotient rounds rightly."""


@kernel(_nrt=False)
def scan(
    text: Flags,
    firsts: Ints,
    sizes: Ints,
    roles: Ints,
    found: Ints,
    meters: Flags,
    values: Doubles,
    templates: Flags,
    starts: Ints,
    scratch: Ints,
) -> tuple[int, int]:
    """Fill `found` with each message's template, and the numbers of its first meter and value.

    Returns the number of templates, and of ids in `meters`, where NUL ends each. `roles` has a
    row of keys' hashes and a row of their roles. `scratch` is all NO_TEMPLATE.
    """
    recent, stack = scratch[:RECENT_TEMPLATES], scratch[RECENT_TEMPLATES:][:MOST_DEPTH]
    by_hash = scratch[RECENT_TEMPLATES + MOST_DEPTH :]
    count = starts[0] = 0
    filled = 0, 0, 0
    for row in range(len(sizes)):
        first, end = firsts[row], firsts[row] + sizes[row]
        found[0, row], found[1, row], found[2, row] = NO_TEMPLATE, filled[1], filled[2]
        # A fleet reports interval by interval, so most messages fit one of the last templates.
        for tried in range(RECENT_TEMPLATES + 1):
            if tried < RECENT_TEMPLATES:
                known = recent[tried]
            else:
                known = _intern(text, first, end, roles, stack, templates, starts, count, by_hash)
                count = max(count, known + 1)
            if known == NO_TEMPLATE:
                continue
            template = templates[starts[known] : starts[known + 1]]
            after = _fit(text, first, end, template, meters, values, filled)
            if after[0] >= 0:
                for place in range(min(tried, RECENT_TEMPLATES - 1), 0, -1):
                    recent[place] = recent[place - 1]
                found[0, row] = recent[0] = known
                filled = after
                break
    return count, filled[1]


@kernel
def drop_repeats(meters: Flags, count: int) -> tuple[Ints, int]:
    """Keep the first of each id in `meters`. Returns each id's number, and the bytes kept."""
    size = 2
    while size < 2 * count:
        size *= 2
    numbers, starts = np.empty(count, np.int64), np.empty(count, np.int64)
    by_hash, at, kept, distinct = np.full(size, -1, np.int32), 0, 0, 0
    for row in range(count):
        end, total = at, 0
        while meters[np.uint64(end)]:
            byte = meters[np.uint64(kept + end - at)] = meters[np.uint64(end)]
            end, total = end + 1, total * 31 + byte & 0xFFFFFFFF
        meters[np.uint64(kept + end - at)] = 0
        at, length = end + 1, end + 1 - at
        # After a few clashes an id passes for new, so that no choice of ids makes this slow.
        number = place = 0
        for step in range(_MOST_CLASHES):
            place = (total * _SCATTER >> 30) + step & size - 1
            number = by_hash[place]
            if number < 0 or _is_same(meters, starts[number], kept, length):
                break
            number = -1
        if number < 0:
            number = by_hash[place] = distinct
            starts[distinct], distinct, kept = kept, distinct + 1, kept + length
        numbers[row] = number
    return numbers, kept


@kernel(forceinline=True)
def _is_same(text: Flags, first: int, second: int, length: int) -> bool:
    same = 0
    while same < length and text[np.uint64(first + same)] == text[np.uint64(second + same)]:
        same += 1
    return same == length


@kernel(_nrt=False)
def key_hash(text: Flags, start: int, end: int) -> int:
    """The same for every case of a key. -1 if it has escapes or is not ASCII."""
    total = 0
    for at in range(start, end):
        if text[at] == _BACKSLASH or text[at] > _TILDE:
            return -1
        total = (total * 131 + (text[at] | _ANY_CASE)) & 0xFFFFFFFFFFFF
    return total


@kernel
def _fit(
    text: Flags,
    at: int,
    end: int,
    template: Flags,
    meters: Flags,
    values: Doubles,
    filled: tuple[int, int, int],
) -> tuple[int, int, int]:
    """If the text is the template filled in, add to `meters` and `values`; else return -1s.

    `filled` and the result count the bytes of meters, the meters, and the values.
    """
    written, meter, value = filled
    index = 0
    while index < len(template):
        if index + RUN <= len(template) and at + RUN <= end:
            same = same_bytes(template, index, text, at, NUMBER_GAP)
            index, at = index + same, at + same
            if same == RUN:
                continue
        byte, index = template[np.uint64(index)], index + 1
        if byte > NUMBER_GAP:
            if at >= end or text[np.uint64(at)] != byte:
                return -1, -1, -1
            at += 1
            continue
        stop, number = _gap_end(text, at, end, byte)
        if stop < 0:
            return -1, -1, -1
        if byte <= BARE_METER_GAP:
            for step in range(stop - at):
                meters[np.uint64(written + step)] = text[np.uint64(at + step)]
            written, meter = written + stop - at + 1, meter + 1
            meters[written - 1] = 0
        elif byte <= QUOTED_VALUE_GAP:
            values[value], value = number, value + 1
        at = stop
    return (written, meter, value) if at == end else (-1, -1, -1)


@kernel
def _intern(
    text: Flags,
    first: int,
    end: int,
    roles: Ints,
    stack: Ints,
    templates: Flags,
    starts: Ints,
    count: int,
    by_hash: Ints,
) -> int:
    """The number of the text's template, which is `count` if it is new."""
    new = starts[count]
    length = _cut(text, first, end, roles, stack, templates[new:])
    if length <= 0:
        return NO_TEMPLATE
    total = 0
    for at in range(new, new + length):
        total = (total * 31 + templates[np.uint64(at)]) & 0xFFFFFFFFFFFF
    # A clash of hashes only costs the earlier template its place in the table.
    known = by_hash[total % len(by_hash)]
    is_as_long = known != NO_TEMPLATE and starts[known + 1] - starts[known] == length
    if is_as_long and _is_same(templates, starts[known], new, length):
        return int(known)
    by_hash[total % len(by_hash)], starts[count + 1] = count, new + length
    return count


@kernel
def _cut(text: Flags, at: int, end: int, roles: Ints, stack: Ints, template: Flags) -> int:
    """Write the text's template, which is no longer. Returns its length, or -1 if it has none."""
    role = stack[0] = KEPT
    length = depth = 0
    starts_value = False
    while at < end:
        byte, gap, gap_start, stop = text[at], 0, at, at + 1
        if byte == _QUOTE:
            while stop < end and text[stop] != _QUOTE:
                stop += 1 + (text[stop] == _BACKSLASH)
            stop = after = min(stop + 1, end)
            while after < end and text[after] <= _SPACE:
                after += 1
            if after < end and text[after] == _COLON:
                role = _role(key_hash(text, at + 1, stop - 1), stack[depth], roles)
            elif role in (METER, VALUE, IGNORED):
                gap = METER_GAP if role == METER else QUOTED_VALUE_GAP if role else TEXT_GAP
                gap_start = at + 1
        elif byte in (_OPEN, _OPEN_LIST):
            if (depth := depth + 1) == MOST_DEPTH:
                return -1
            stack[depth] = role
        elif byte in (_CLOSE, _CLOSE_LIST):
            role, depth = stack[depth], max(depth - 1, 0)
        elif starts_value and role in (METER, VALUE, IGNORED):
            gap = BARE_METER_GAP if role == METER else VALUE_GAP if role else NUMBER_GAP
        gap_end = _gap_end(text, gap_start, end, gap)[0] if gap else -1
        while at < stop:
            if at == gap_start and gap_end > at:
                template[length], at = gap, gap_end
            elif text[at] > NUMBER_GAP:
                template[length], at = text[at], at + 1
            else:
                return -1
            length += 1
        starts_value = byte <= _SPACE or byte in (_COLON, _COMMA, _OPEN_LIST)
    return length


@kernel
def _role(key: int, parent: int, roles: Ints) -> int:
    role = IGNORED
    for known in range(roles.shape[1]):
        if roles[0, known] == key:
            role = roles[1, known]
    if key < 0:
        role = KEPT
    elif role == NAME:
        role = METER if parent == OWNER else KEPT
    return IGNORED if parent == IGNORED else role


@kernel(forceinline=True)
def _gap_end(text: Flags, start: int, end: int, gap: int) -> tuple[int, float]:
    """Where what may fill that gap ends, or -1; and its value, if it is a number."""
    if gap in (METER_GAP, TEXT_GAP):
        at = start
        while at < end and text[np.uint64(at)] != _QUOTE:
            byte = text[np.uint64(at)]
            if byte == _BACKSLASH or not _SPACE <= byte <= _TILDE:
                return -1, 0.0
            at += 1
        # An id must need no unescaping, trimming or normalising.
        is_id = 0 < at - start <= MAX_METER_ID_LENGTH and _SPACE not in (text[start], text[at - 1])
        return at if is_id or gap == TEXT_GAP else -1, 0.0
    first = at = start + (start < end and text[start] == _MINUS and gap != BARE_METER_GAP)
    digits, scale, point = 0.0, 1.0, -1
    while at < end and at - first <= _EXACT_DIGITS:
        byte = text[np.uint64(at)]
        if _ZERO <= byte <= _ZERO + 9:
            digits, scale = digits * 10 + (byte - _ZERO), scale * 10 if point >= 0 else 1.0
        elif byte == _POINT and point < 0 and gap != BARE_METER_GAP:
            point = at
        else:
            break
        at += 1
    whole = (point if point >= 0 else at) - first
    may_be_null = gap == VALUE_GAP and at == start and at + len(_NULL) < end
    if may_be_null and (text[at], text[at + 1], text[at + 2], text[at + 3]) == _NULL:
        at, digits = at + len(_NULL), np.nan
    elif whole == 0 or at == end or point == at - 1 or (whole > 1 and text[first] == _ZERO):
        return -1, 0.0
    if gap == QUOTED_VALUE_GAP:
        is_ended = text[at] == _QUOTE
    else:
        is_ended = text[at] <= _SPACE or text[at] in (_COMMA, _CLOSE, _CLOSE_LIST)
    return at if is_ended else -1, -digits / scale if first > start else digits / scale
