"""Details of sealing the log: the keys, the order of the tree's leaves, and the checkpoints."""

from msgspec import Struct

from events.model import Detail

# One stream for all of these, so that the first of two rival sealers wins.
STREAM = "seals"


class KeyAdopted(Detail, frozen=True):
    """Checkpoints are signed with this public key from now on. Under a new key name, a new tree starts.

    `handover` is a note that names the key, signed by it and by the key before it, unless that one was lost.
    """

    key: str
    handover: str


class LeafRun(Struct, frozen=True):
    """The leaves of events that follow each other in one stream."""

    stream: str
    leaves: tuple[str, ...]


class LeavesOrdered(Detail, frozen=True):
    """The leaves of the tree `origin` from index `start` on.

    If they leave nothing out that the sealer had read, `exhausted` names the log that it read.
    """

    origin: str
    start: int
    runs: tuple[LeafRun, ...]
    exhausted: str = ""


class CheckpointSigned(Detail, frozen=True):
    """A signed note with the origin, size and root of the tree."""

    checkpoint: str


class TimeStamped(Detail, frozen=True):
    """An authority's RFC 3161 response, in base64, over the signed checkpoint of this size."""

    origin: str
    size: int
    response: str
