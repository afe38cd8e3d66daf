"""Hold a file's technical metadata against the profiles of an agreement."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from events.details.formats import Characterised, Identified
from events.model import Scalar
from events.terms.profile import Profile, Range, Requirement

STREAM_KINDS = ("video", "audio", "image", "text")
# Lets 29.97 stand for 30000/1001 and 1.78 for 16:9, but not 30 for 29.97.
FRACTION_TOLERANCE = 0.005
# Encoders state "50 Mb/s" as anything from 49,999,600 up.
BIT_RATE_TOLERANCE = 0.01
_SEPARATORS = re.compile(r"[\s_-]")


class Match(NamedTuple):
    """The profile that a file meets, or else the one that it comes nearest to, with what it misses."""

    profile: str
    misses: tuple[str, ...]


def is_among(format: Identified, formats: Iterable[str]) -> bool:
    """Whether a list of PUIDs and media types names this format. "image/*" names all images."""
    return _is_among(format.puid, format.mime, tuple(formats))


@lru_cache(maxsize=4096)
def _is_among(puid: str | None, mimes: str, formats: tuple[str, ...]) -> bool:
    """A dry run asks this several times for every file, and an archive has few formats."""
    names = {(puid or "").lower(), *(mime.strip().lower() for mime in mimes.split(","))} - {""}
    return any(fnmatchcase(own, name.strip().lower()) for name in formats for own in names)


def best_match(profiles: Iterable[Profile], format: Identified, measured: Characterised) -> Match | None:
    """None if no profile covers the file."""
    covering = (
        profile
        for profile in profiles
        if is_among(format, profile.formats) or measured.kind in profile.kinds or not (profile.formats or profile.kinds)
    )
    matches = [Match(profile.name, tuple(_misses(profile, measured))) for profile in covering]
    return min(matches, key=lambda match: len(match.misses), default=None)


def _misses(profile: Profile, measured: Characterised) -> Iterator[str]:
    yield from _unmet(profile.file, measured.properties, "")
    for kind in STREAM_KINDS:
        wanted: dict[str, Requirement] = dict(getattr(profile, kind))
        streams = [stream for stream in measured.streams if stream.kind == kind]
        if "count" in wanted:
            # The list of streams is bounded; the file's own count is not.
            count = measured.properties.get(f"{kind}_streams", len(streams))
            if not meets("count", count, required := wanted.pop("count")):
                yield f"it has {count} {kind} stream{'s' * (count != 1)}, not {_written(required)}"
        elif wanted and not streams:
            yield f"it has no {kind} stream"
        unmet = (_unmet(wanted, {**stream.properties, "format": stream.format}, f"{kind} ") for stream in streams)
        yield from dict.fromkeys(miss for misses in unmet for miss in misses)


def _unmet(wanted: Mapping[str, Requirement], found: Mapping[str, Scalar], where: str) -> Iterator[str]:
    for name, required in wanted.items():
        if name not in found:
            yield f"{where}{name} is not known, and should be {_written(required)}"
        elif not meets(name, found[name], required):
            yield f"{where}{name} is {_written(found[name])}, not {_written(required)}"


def meets(name: str, value: Scalar, required: Requirement) -> bool:
    if isinstance(required, tuple):
        return any(meets(name, value, choice) for choice in required)
    if isinstance(value, str | bool) or isinstance(required, str | bool):
        return not isinstance(required, Range) and _plain(value) == _plain(required)
    if isinstance(required, Range):
        return (required.min is None or value >= required.min) and (required.max is None or value <= required.max)
    if name.endswith("bit_rate"):
        return math.isclose(value, required, rel_tol=BIT_RATE_TOLERANCE)
    return abs(value - required) <= FRACTION_TOLERANCE


def _plain(value: Scalar) -> str:
    """Makes one value of OP-1a, op1a and OP 1a, and of the number 25.0 and the text 25."""
    return _SEPARATORS.sub("", str(int(value) if isinstance(value, float) and value.is_integer() else value)).casefold()


def _written(required: Requirement) -> str:
    if isinstance(required, tuple):
        return " or ".join(map(_written, required))
    if isinstance(required, Range):
        ends = (("at least", required.min), ("at most", required.max))
        return " and ".join(f"{words} {_written(end)}" for words, end in ends if end is not None)
    if isinstance(required, bool):
        return str(required).lower()
    return required if isinstance(required, str) else f"{required:,.15g}"
