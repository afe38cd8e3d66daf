"""A technical profile: what an agreement demands of a file beyond its format."""

from msgspec import Struct

from events.model import Scalar


class Profile(Struct, frozen=True, kw_only=True):
    """A file in one of `formats` must match one of the profiles that name its format."""

    name: str
    formats: tuple[str, ...] = ()
    require: dict[str, Scalar | tuple[Scalar, ...]] = {}
