"""What every reader makes of a delivery: entities, representations and files, and all that is wrong with them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from events.details.structure import Checksum, Claim, Field, Rights, Role
from events.model import Agent, Problem
from events.terms.agreement import Agreement
from events.vocabulary import Outcome
from services.packages.reading.tree import Tree


@dataclass(slots=True)
class PastEvent:
    """Something that happened before the archive. `kind` is the producer's word for it, `type` the PREMIS term."""

    kind: str
    type: str
    occurred: str
    outcome: Outcome = Outcome.SUCCESS
    note: str = ""
    agents: tuple[Agent, ...] = ()
    source: str = ""


@dataclass(slots=True)
class Entity:
    """`key` is unique within the package. With `aip`, this entity and all below it become an AIP of their own.

    Where no entity says so, each top entity does. A file of an entity above that level goes in every AIP below it.
    """

    key: str
    level: str
    title: str
    parent: str | None = None
    identifier: str = ""
    path: str = ""
    aip: bool = False
    claim: Claim | None = None
    fields: list[Field] = field(default_factory=list)
    rights: list[Rights] = field(default_factory=list)
    history: list[PastEvent] = field(default_factory=list)


@dataclass(slots=True)
class Representation:
    """Its `problems`, such as a missing frame, are recorded on the representation and count for the delivery."""

    key: str
    entity: str
    role: Role = "original"
    label: str = ""
    problems: list[Problem] = field(default_factory=list)
    history: list[PastEvent] = field(default_factory=list)


@dataclass(slots=True)
class Member:
    """A file's place. Without an entity it belongs to its representation's, or else to the first top entity.

    Content without a representation joins its entity's default one; metadata needs none.
    The fixity check compares `checksums` and `size` with the file: a reader only collects them.
    `declared` holds technical values to compare with measured ones: duration (seconds), width, height, timecode_in,
    timecode_out, puid, mime. It also holds a file's own description, where the format gives files one.
    """

    role: Role = "original"
    entity: str | None = None
    representation: str | None = None
    checksums: list[Checksum] = field(default_factory=list)
    size: int | None = None
    declared: list[Field] = field(default_factory=list)
    history: list[PastEvent] = field(default_factory=list)


@dataclass(slots=True)
class Embedded:
    """A file inside the delivered file `source`, to be unpacked beside it. `chunks` streams its bytes."""

    path: str
    source: str
    chunks: Callable[[], Iterator[bytes]]
    member: Member = field(default_factory=Member)


@dataclass(slots=True)
class Package:
    """Parents come before their children. A delivered file that `members` leaves out is kept as an original.

    Problems carry the severity that the specification gives them; the agreement has the last word. A missing file,
    a checksum that cannot be read and a package that cannot be read have the rules `<format>.missing-file`,
    `<format>.unreadable-checksum` and `<format>.broken`, which even the default agreement refuses.
    """

    format: str
    entities: list[Entity] = field(default_factory=list)
    representations: list[Representation] = field(default_factory=list)
    members: dict[str, Member] = field(default_factory=dict)
    embedded: list[Embedded] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def all_problems(self) -> list[Problem]:
        return [*self.problems, *(problem for one in self.representations for problem in one.problems)]


@dataclass(frozen=True)
class Reader:
    """One delivery format. A module or package in `services.packages` offers one under the name `READER`.

    Readers are asked in order of `rank` whether they recognise a tree. `read` collects every problem, and raises for
    none. A bag is opened first, and its payload is then offered to the readers as a tree of its own.
    """

    format: str
    rank: int
    recognises: Callable[[Tree], bool]
    read: Callable[[Tree, Agreement], Package]
