"""What a conversion made, and the proof that it kept what matters."""

from msgspec import Struct

from events.details.structure import FileMade


class PropertyCompared(Struct, frozen=True):
    """One significant property, measured in the source and in the outcome."""

    property: str
    before: str
    after: str
    kept: bool


class Migrated(FileMade, frozen=True):
    """One conversion to a target. `left_out` names the parts of the source that the target has no place for."""

    target: str
    lossless: bool = False
    comparisons: tuple[PropertyCompared, ...] = ()
    left_out: tuple[str, ...] = ()
