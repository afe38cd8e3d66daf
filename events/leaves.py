"""The leaf that stands for an event in the ledger's Merkle tree."""

import io
import json
from functools import cache
from hashlib import sha256
from typing import Any, NamedTuple, Self

import fastavro

from events.codec import schema_files
from events.model import Event
from events.notes import to_base64

NO_OBJECTS = "-"


class Leaf(NamedTuple):
    """`number` is the event's place in its stream, and `ordinals` its place among the events of each object it names.

    Because these are in the tree, an event that is later left out of an object's story leaves a gap.
    """

    digest: str
    number: int
    ordinals: tuple[int, ...]
    id: str

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises ValueError for anything that is not a leaf."""
        digest, number, ordinals, id = text.split(" ", 3)
        return cls(digest, int(number), () if ordinals == NO_OBJECTS else tuple(map(int, ordinals.split(","))), id)

    def __str__(self) -> str:
        return f"{self.digest} {self.number} {','.join(map(str, self.ordinals)) or NO_OBJECTS} {self.id}"


def message_digest(message: bytes) -> str:
    return to_base64(sha256(message).digest())


def event_objects(event: Event) -> list[str]:
    """The ids of the objects that an event names, each once, in the order of the leaf's ordinals."""
    return list(dict.fromkeys(link.id for link in event.objects))


@cache
def _head_schema(schema_id: int) -> Any:
    schema = json.loads(schema_files()[schema_id].read_text())
    names = [field["name"] for field in schema["fields"]]
    return fastavro.parse_schema({**schema, "fields": schema["fields"][: names.index("objects") + 1]})


def named_objects(message: bytes) -> list[str]:
    """`event_objects` of a readable message. It decodes no further than it must, to keep sealing cheap."""
    head: Any = fastavro.schemaless_reader(io.BytesIO(message[5:]), _head_schema(int.from_bytes(message[1:5])), None)
    return list(dict.fromkeys(link["id"] for link in head["objects"]))
