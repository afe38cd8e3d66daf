"""Details of keeping an AIP: its copies, their fixity, changes to it, and its disposal."""

from typing import Literal

from events.details.aips import Stored
from events.details.structure import Field, Rights
from events.model import Detail

Finding = Literal["damaged", "missing", "unchecked"]


class Replicated(Stored, frozen=True):
    """A further copy. `remaining` counts the locations that the same request has yet to report."""

    medium: str
    remaining: int = 0


class CopyChecked(Detail, frozen=True):
    """One copy of an AIP was compared with the ledger. `files` and `bytes` were read; the rest was only seen to exist.

    The result is intact, or else the gravest finding. One in `every` content files was read. If a byte budget ended
    the check, the next goes on after the path `stopped_after`. `scheduled` is false if a person asked for it.
    """

    location: str
    version: int
    result: Literal["intact", "damaged", "missing", "unchecked"]
    files: int = 0
    bytes: int = 0
    damaged: int = 0
    missing: int = 0
    unchecked: int = 0
    unknown: int = 0
    every: int = 1
    stopped_after: str = ""
    scheduled: bool = False


class DamageFound(Detail, frozen=True):
    """A file of one copy, by its path in the OCFL object, with the SHA-512 that was expected and the one found."""

    location: str
    path: str
    finding: Finding
    expected: str
    found: str = ""


class Repaired(Detail, frozen=True):
    """The damage that caused this event was mended from `source`, unless the event failed.

    `check` is the event of the check that found it. `set_aside` is where on the location the damaged bytes lie.
    """

    location: str
    path: str
    check: str
    source: str = ""
    set_aside: str = ""


class CopyMended(Detail, frozen=True):
    """Closes the repairs that followed a check: how many files were mended, and how many faults are left."""

    location: str
    mended: int
    left: int


class CopyRetired(Detail, frozen=True):
    """The archive no longer counts on the copy at this location."""

    location: str


class Redescribed(Detail, frozen=True):
    """A change to an entity's description. `fields` replace all values of their names; other fields stay."""

    title: str | None = None
    fields: tuple[Field, ...] = ()
    removed: tuple[str, ...] = ()


class RightsChanged(Detail, frozen=True):
    """Rights statements that an entity loses and gains. Its other statements stay."""

    added: tuple[Rights, ...] = ()
    removed: tuple[Rights, ...] = ()


class LevelSet(Detail, frozen=True):
    """An AIP's new preservation level."""

    level: str


class HoldChanged(Detail, frozen=True):
    """A legal hold is placed or lifted. `case` tells several holds on one AIP apart."""

    case: str
    held: bool


class DisposalAsked(Detail, frozen=True):
    """Someone asks for an AIP to be destroyed. `early` says that its retention period, if it has one, still runs."""

    retain_until: str | None = None
    early: bool = False


class DisposalDecided(Detail, frozen=True):
    """A second person's answer to the request that caused this event."""

    approved: bool


class Disposed(Detail, frozen=True):
    """An AIP is gone from these locations, and so are these DIPs."""

    locations: tuple[str, ...]
    dips: tuple[str, ...] = ()
