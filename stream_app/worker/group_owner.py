"""The groups that one partition owns, and how far it has read the sums that are sent to them."""

import logging
import struct

from core.errors import InputError
from core.fleet.store import Store, check_format
from core.groups.engine import GroupEngine
from stream_app.kafka.aiokafka_internals import Fetched
from stream_app.messages.member_sums import decode_sums

POSITION_KEY = b"gp"
POSITION_FORMAT = 1
_POSITION = struct.Struct("<Bq")

log = logging.getLogger(__name__)


class GroupOwner:
    """The position is a record of the store, so it commits with the sums that it has counted."""

    def __init__(self, engine: GroupEngine, store: Store, sums_topic_id: bytes) -> None:
        self.engine, self._store, self._topic_id = engine, store, sums_topic_id
        self.position = 0
        self.inputs_followed: tuple[int, int] | None = None
        """The versions of the master data and the weather that the groups have taken up."""
        [record] = store.get_many([POSITION_KEY])
        if record:
            check_format("the position in the group sums", record[0], POSITION_FORMAT)
            # A topic that was made again starts from its beginning.
            if record[_POSITION.size :] == sums_topic_id:
                self.position = _POSITION.unpack_from(record)[1]

    def take(self, block: Fetched, changelog_id: bytes) -> int:
        """Add a block's sums. Returns how many messages were unreadable."""
        unreadable = 0
        for record in block.records:
            # Homes whose changelog was deleted send all their sums again, under the new one's id.
            if record.offset >= self.position and record.key == changelog_id:
                try:
                    self.engine.add([decode_sums(record.value or b"")])
                except InputError as error:
                    unreadable += 1
                    log.error(
                        "%s offset %d is ignored: %s", block.partition.topic, record.offset, error
                    )
        self.move_to(max(self.position, block.next_offset))
        return unreadable

    def move_to(self, position: int) -> None:
        self.position = position
        self._store.put(POSITION_KEY, _POSITION.pack(POSITION_FORMAT, position) + self._topic_id)
