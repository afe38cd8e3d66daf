"""Technical profiles: what an agreement asks of a file beyond its format."""

from msgspec import Struct, field


class Range(Struct, frozen=True, forbid_unknown_fields=True):
    """Both ends count as inside. One may be left out."""

    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        if self.min is None and self.max is None:
            raise ValueError("a range needs min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")


Value = bool | int | float | str
Requirement = Value | tuple[Value, ...] | Range
"""One value, a list of values of which one must hold, or a range."""


class Profile(Struct, frozen=True, forbid_unknown_fields=True):
    """A file must meet one of the profiles that cover it.

    A profile covers its `formats` (PUIDs or media types) and `kinds` of file; with neither, every file. `file` holds
    requirements on the file's properties. The other tables hold for every stream of their kind, and their `count`
    is the number of such streams.
    """

    name: str
    formats: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    file: dict[str, Requirement] = field(default_factory=dict)
    video: dict[str, Requirement] = field(default_factory=dict)
    audio: dict[str, Requirement] = field(default_factory=dict)
    image: dict[str, Requirement] = field(default_factory=dict)
    text: dict[str, Requirement] = field(default_factory=dict)
