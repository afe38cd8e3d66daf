"""The leaf that stands for an event in the ledger's Merkle tree."""

from hashlib import sha256
from typing import NamedTuple, Self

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
