"""How far sound and picture may stray before quality assurance warns."""

from typing import Annotated

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(ge=0)]


class Quality(Struct, frozen=True, kw_only=True):
    """The policy sets these, and an agreement overrides those that it names. An unset one is not checked."""

    sample_percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    black_seconds: Seconds | None = None
    freeze_seconds: Seconds | None = None
    silence_seconds: Seconds | None = None
    clipping_seconds: Seconds | None = None
    min_loudness: float | None = None
    max_loudness: float | None = None
    max_true_peak: float | None = None

    def overridden_by(self, other: "Quality") -> "Quality":
        own = {name: getattr(self, name) for name in self.__struct_fields__}
        return Quality(**own | {name: getattr(other, name) for name in own if getattr(other, name) is not None})
