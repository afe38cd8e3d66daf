"""Details of what a delivery holds: its entities, representations and files, and their rights."""

from typing import Literal

from msgspec import Struct

from events.model import Detail

Role = Literal["original", "preservation", "access", "metadata"]


class Field(Struct, frozen=True):
    """One value of a description. Names repeat where the source repeats them."""

    name: str
    value: str


class Rights(Struct, frozen=True, forbid_unknown_fields=True):
    """A PREMIS rights statement on an entity, inherited by all below it.

    It allows, forbids or sets a condition on its `acts` from `start` through `end` (ISO dates; none is open).
    `audience` names the consumer groups that it holds for; none means everyone.
    """

    basis: Literal["copyright", "license", "statute", "policy", "other"] = "policy"
    acts: tuple[str, ...] = ()
    grant: Literal["allow", "disallow", "conditional"] = "disallow"
    start: str | None = None
    end: str | None = None
    audience: tuple[str, ...] = ()
    holders: tuple[str, ...] = ()
    citation: str = ""
    note: str = ""


class Claim(Struct, frozen=True):
    """The identifier is claimed within `scope`. Later deliveries join a shared one, and may not repeat another."""

    scope: str
    shared: bool = False


class EntityDescribed(Detail, frozen=True):
    """An intellectual entity. `aip` is unset above the level that becomes an AIP; `path` is its folder, if any."""

    level: str
    title: str
    identifier: str = ""
    parent: str | None = None
    aip: str | None = None
    path: str = ""
    fields: tuple[Field, ...] = ()
    rights: tuple[Rights, ...] = ()
    claim: Claim | None = None


class DescriptionContinued(Detail, frozen=True):
    """More fields of a description that is too long for one message."""

    fields: tuple[Field, ...]


class RepresentationFormed(Detail, frozen=True):
    """The files that together render an entity."""

    entity: str
    role: Role
    label: str = ""
    aip: str | None = None


class Checksum(Struct, frozen=True):
    """A checksum from the producer. `algorithm` is hashlib's name for it; `source` is the file that gave it."""

    algorithm: str
    value: str
    source: str = ""


class Placed(Detail, frozen=True):
    """A file's place in the package, and what the producer declared about it."""

    role: Role
    entity: str
    representation: str | None = None
    aip: str | None = None
    checksums: tuple[Checksum, ...] = ()
    declared_size: int | None = None
    declared: tuple[Field, ...] = ()


class Unpacked(Detail, frozen=True):
    """A file taken out of the event's source file."""

    path: str
    size: int
    digests: dict[str, str]
    place: Placed


class Derived(Struct, frozen=True):
    """A file that the archive made from the event's source file, in a representation of its own."""

    path: str
    size: int
    digests: dict[str, str]
    role: Role
    entity: str
    representation: str
    aip: str | None = None


class FileMade(Detail, frozen=True):
    """A new file was made, if `file` is set. Steps that say more about how extend this record."""

    file: Derived | None


class PackageRead(Detail, frozen=True):
    """The delivery was read as a package of this format."""

    format: str
    aips: int


class Recalled(Detail, frozen=True):
    """An event from before the archive, on the producer's word. `kind` is what the producer called it."""

    kind: str
    source: str = ""
