"""What a reader gathers, and the bounds that keep it fit for an event."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from events.details.formats import Stream
from events.model import Scalar

LONGEST_VALUE = 250
MOST_STREAMS = 64
LARGEST_NUMBER = 2**63 - 1
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+")
_DATE = re.compile(r"(\d{4})[-:/]?(\d\d)[-:/]?(\d\d)(?:[ T:]?(\d\d)[-:]?(\d\d)(?:[-:]?(\d\d))?)?")
_ZONE = re.compile(r"(Z|UTC)|([-+]\d\d)[:']?(\d\d)")
_TRAILING_VERSION = re.compile(r"(.*?[^\W\d_].*?)[ /(]*(?:version |v)?(\d+(?:\.\d+)+[^\s)]*)")


@dataclass
class Reading:
    """Filled as a reader goes, so that what came before a damaged part is kept."""

    kind: str = "other"
    properties: dict[str, object] = field(default_factory=dict)
    application: dict[str, object] = field(default_factory=dict)
    streams: list[Stream] = field(default_factory=list)

    def add_stream(self, kind: str, format: object, properties: Mapping[str, object]) -> None:
        if len(self.streams) < MOST_STREAMS:
            self.streams.append(Stream(kind, str(scalar(format) or "unknown"), scalars(properties)))

    def made_by(self, software: object, date: object = None, **more: object) -> None:
        """Record the creating application, taking "Lavf58.76" apart into a name and a version."""
        name = str(scalar(software) or "")
        parts = _TRAILING_VERSION.match(name)
        self.application |= {"name": parts[1], "version": parts[2]} if parts else {"name": name}
        self.application |= scalars({"date": iso_date(date), **more})


def scalar(value: object) -> Scalar | None:
    """The value as Avro, PostgreSQL and XML can all hold it, or None if it says nothing."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return value if abs(value) <= LARGEST_NUMBER else None
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    text = _decoded(value) if isinstance(value, bytes) else str(value)
    return _NOT_TEXT.sub(" ", text).strip()[:LONGEST_VALUE] or None


def _decoded(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("cp1252", "replace")


def scalars(values: Mapping[str, object]) -> dict[str, Scalar]:
    return {name: kept for name, value in values.items() if (kept := scalar(value)) is not None}


def iso_date(value: object) -> str | None:
    """A date as Exif, PDF, MediaInfo or XML write it, in ISO 8601. None if it is no real date."""
    text = str(scalar(value) or "")
    if not (match := _DATE.search(text)):
        return None
    try:
        moment = datetime.fromisoformat("{}-{}-{}T{}:{}:{}".format(*match.groups("00")))
    except ValueError:
        return None
    if match[4] is None:
        return moment.date().isoformat()
    zone = _ZONE.search(text, match.end())
    return moment.isoformat() + ("" if not zone else "Z" if zone[1] else f"{zone[2]}:{zone[3]}")
