"""Details of a reprocessing run, and of the groups of objects that one can be narrowed to."""

from typing import Literal

from msgspec import Struct, field

from events.model import Detail


class Yardstick(Struct, frozen=True):
    """What a run holds the files against, beside the policy and the agreements.

    `tools` has the label of each step's tool, and `programs` names the optional programs that are installed.
    `redo` are steps that are asked whatever their age. A `retry` asks only for steps whose tool failed.
    """

    tools: dict[str, str] = field(default_factory=dict)
    programs: tuple[str, ...] = ()
    redo: tuple[str, ...] = ()
    retry: bool = False


class Errand(Struct, frozen=True):
    """The steps that a run is to ask again for one file or AIP."""

    object: str
    steps: tuple[str, ...]


class RunPlanned(Detail, frozen=True):
    """One part of a run. `closes` are the AIPs that no later part touches, which then get their new version."""

    part: int
    errands: tuple[Errand, ...]
    bytes: int
    deliveries: tuple[str, ...]
    closes: tuple[str, ...]


class RunOpened(Detail, frozen=True):
    """All parts of a run are in the log, and it can begin. `selection` is in words."""

    parts: int
    objects: int
    bytes: int
    selection: str
    yardstick: Yardstick


class RunAdvanced(Detail, frozen=True):
    """A part is released, then its requests are all recorded, and then they are all answered."""

    part: int
    stage: Literal["released", "asked", "answered"]
    objects: int = 0
    bytes: int = 0


class RunSteered(Detail, frozen=True):
    """A person's order. It takes effect when the part that is under way has been answered."""

    order: Literal["pause", "resume", "cancel"]


class RunEnded(Detail, frozen=True):
    """Every request is answered, and each AIP that was touched has its new version."""

    cancelled: bool


class Grouped(Detail, frozen=True):
    """Objects join or leave a named group."""

    group: str
    added: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
