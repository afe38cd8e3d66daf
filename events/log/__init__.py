"""The append-only log: one contract, kept by PostgreSQL and by Kafka."""

from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol

from events.codec import encode
from events.model import Event

# For each partition, the offset of the next record to read. A partition that is left out starts at its beginning.
Cursor = Mapping[int, int]
PAGE_SIZE = 5000


class Message(NamedTuple):
    """An event with its bytes. Copying a log keeps the bytes as they are."""

    event: Event
    value: bytes

    @classmethod
    def of(cls, event: Event) -> "Message":
        return cls(event, encode(event))

    def headers(self) -> list[tuple[str, bytes]]:
        """The CloudEvents Kafka binding in binary mode, so that a reader can filter without decoding."""
        event = self.event
        attributes = {
            "ce_specversion": "1.0",
            "ce_id": event.id,
            "ce_source": "/kroniek",
            "ce_type": f"kroniek.{event.step}",
            "ce_time": event.time.isoformat(),
            "ce_subject": event.subject.id if event.objects else event.stream,
            "ce_outcome": event.outcome,
            "content-type": "application/avro",
        }
        return [(name, value.encode()) for name, value in attributes.items()]


class Record(NamedTuple):
    """A message where it stands in a log. Offsets rise within a partition, and may leave gaps."""

    partition: int
    offset: int
    stream: str
    step: str
    value: bytes


class Page(NamedTuple):
    records: list[Record]
    cursor: Cursor


class EventLog(Protocol):
    """Messages of one stream keep their order. A reader may meet an id twice, and then counts the first."""

    @property
    def identity(self) -> str:
        """Differs between any two logs, so that a cursor is never used on the wrong one."""

    async def append(self, messages: Sequence[Message]) -> None:
        """Return once all are durable. After a failure, what was appended to a stream is a prefix of its messages."""

    async def read(self, cursor: Cursor, *, limit: int = PAGE_SIZE, steps: Collection[str] | None = None) -> Page:
        """Up to `limit` records from the cursor on, without waiting for new ones.

        With `steps` the others are passed over, so a page can be empty while its cursor moves.
        Any number of tasks may read at once, each from its own cursor.
        """

    async def end(self) -> Cursor:
        """The cursor just past everything that has been appended."""

    async def wait(self, cursor: Cursor, seconds: float, *, steps: Collection[str] | None = None) -> None:
        """Return when there may be something (of these steps) past the cursor, or when the time is up."""

    async def close(self) -> None: ...


def reached(cursor: Cursor, target: Cursor) -> bool:
    return all(cursor.get(partition, 0) >= offset for partition, offset in target.items())


async def pages(log: EventLog, cursor: Cursor, *, steps: Collection[str] | None = None) -> AsyncIterator[Page]:
    """Read from the cursor to where the log ends now."""
    end = await log.end()
    while not reached(cursor, end):
        page = await log.read(cursor, steps=steps)
        yield page
        cursor = page.cursor
