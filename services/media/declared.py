"""Compare what a producer declared about a file with what was measured."""

import re
from collections.abc import Callable, Iterable

from events.details.formats import Characterised, Comparison, Identified
from events.details.structure import Field
from events.model import Scalar

LONGEST_VALUE = 100
MOST_COMPARISONS = 20
# Containers and their tracks differ by a frame or two of picture, or by the padding of a sound codec.
DURATION_SLACK = 0.1
USUAL_FRAME_RATE = 25.0
CLOCK = re.compile(r"(?:(\d{1,6}):([0-5]?\d):)?(\d{1,9})(?:([.,:;])(\d{1,9}))?")
ISO_DURATION = re.compile(r"PT(?=\d)(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,9})(?:([.,])(\d{1,9}))?S)?")
TIMECODE = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d)(?:([.:;])(\d{2,3}))?")
# Media types that name the same format.
SYNONYMS = (
    {"audio/wav", "audio/x-wav", "audio/wave", "audio/vnd.wave"},
    {"application/mp4", "video/mp4", "audio/mp4"},
    {"application/xml", "text/xml"},
    {"application/mxf", "video/mxf"},
    {"audio/mpeg", "audio/mp3"},
    {"image/jpeg", "image/jpg"},
    {"image/tiff", "image/tif"},
    {"video/matroska", "video/x-matroska"},
)
SAYS_NOTHING = "application/octet-stream"

Agrees = Callable[[str, Scalar, float], bool | None]
"""Takes the declared text, the measured value and the frame rate. None if the text cannot be read."""


def compare(declared: Iterable[Field], format: Identified, measured: Characterised) -> tuple[Comparison, ...]:
    known: dict[str, Scalar | None] = {**measured.properties, "puid": format.puid, "mime": format.mime or None}
    rate = float(measured.properties.get("frame_rate") or USUAL_FRAME_RATE)
    comparisons = []
    for field in declared:
        text = field.value.strip()[:LONGEST_VALUE]
        if field.name in COMPARED and text:
            name, agrees = COMPARED[field.name]
            value = known.get(name)
            verdict = None if value is None else agrees(text, value, rate)
            comparisons.append(Comparison(field.name, text, None if value is None else str(value), verdict))
    return tuple(dict.fromkeys(comparisons))[:MOST_COMPARISONS]


def _seconds(clock: re.Match[str], rate: float) -> tuple[float, float]:
    """The time, and the size of its last digit. Two digits after a colon count frames; three are milliseconds."""
    hours, minutes, seconds, mark, fraction = clock.groups("")
    whole = int(hours or 0) * 3600 + int(minutes or 0) * 60 + int(seconds or 0)
    if not fraction:
        return whole, 1.0
    step = 1 / round(max(rate, 1)) if mark in ":;" and len(fraction) <= 2 else 10.0 ** -len(fraction)
    return whole + int(fraction) * step, step


def _same_duration(text: str, measured: Scalar, rate: float) -> bool | None:
    if not (clock := CLOCK.fullmatch(text) or ISO_DURATION.fullmatch(text)):
        return None
    seconds, step = _seconds(clock, rate)
    if clock[4] == ":" and len(clock[5]) <= 2:
        # Without dropped frames, a time code at 29.97 runs slower than the clock.
        seconds *= round(max(rate, 1)) / rate
    # A reader may have turned "00:14:14" into "854.0".
    slack = 1.0 if seconds == int(seconds) else max(step, DURATION_SLACK)
    return abs(seconds - float(measured)) < slack


def _same_timecode(frames_allowed: int) -> Agrees:
    def agrees(text: str, measured: Scalar, rate: float) -> bool | None:
        stated, found = TIMECODE.fullmatch(text), TIMECODE.fullmatch(str(measured))
        if not (stated and found):
            return None
        (seconds, step), (actual, frame) = _seconds(stated, rate), _seconds(found, rate)
        difference = abs(seconds - actual)
        return min(difference, 86400 - difference) < max(step, frame) + (frames_allowed - 0.5) * frame

    return agrees


def _same_number(text: str, measured: Scalar, _: float) -> bool | None:
    return int(text) == measured if text.isdecimal() else None


def _same_puid(text: str, measured: Scalar, _: float) -> bool | None:
    puid = re.search(r"(x-)?fmt/\d+$", text.lower())
    return puid[0] == measured if puid else None


def _same_media_type(text: str, measured: Scalar, _: float) -> bool | None:
    stated = text.partition(";")[0].strip().lower()
    if stated == SAYS_NOTHING or "/" not in stated:
        return None
    found = {name.strip().lower() for name in str(measured).split(",")}
    return stated in found or any(stated in names and names & found for names in SYNONYMS)


# Declared name: the measured property, and how the two are compared.
COMPARED: dict[str, tuple[str, Agrees]] = {
    "duration": ("duration", _same_duration),
    "width": ("width", _same_number),
    "height": ("height", _same_number),
    "timecode_in": ("timecode_start", _same_timecode(0)),
    # Some systems name the last frame, and others the one after it.
    "timecode_out": ("timecode_end", _same_timecode(1)),
    "puid": ("puid", _same_puid),
    "mime": ("mime", _same_media_type),
}
