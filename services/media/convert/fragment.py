"""Cut the part between two time codes out of a recording, exact to the frame and the sample."""

from functools import partial
from pathlib import Path

from msgspec import Struct

from events.errors import WrongUsage
from services.media.convert.excerpt import Span
from services.media.convert.migrate import Migration, prove
from services.media.convert.targets import TARGETS
from services.media.decoding import Unreadable
from services.media.decoding.recording import open_recording

FRAGMENT_TARGETS = ("ffv1", "wav", "mp4", "audio-proxy")
# Containers round their length to the millisecond.
_LENGTH_SLACK = 0.001


class Fragment(Struct, frozen=True):
    """`start` and `end` are the positions that were cut at, as the recording's own time codes."""

    start: str
    end: str
    seconds: float
    migration: Migration


def locate(source: Path, start: str, end: str) -> tuple[Span, str, str]:
    """Check two positions against a recording without decoding it. Raises WrongUsage if they give no fragment."""
    try:
        with open_recording(source) as recording:
            timeline, length = recording.timeline, recording.stated_length
    except Unreadable as reason:
        raise WrongUsage(f"The file is no sound or video ({reason}). Ask for the whole file.") from None
    span = Span(*(timeline.frame_start(timeline.seconds(position)) for position in (start, end)))
    if length is not None and max(span) > length + _LENGTH_SLACK:
        extent = f"{timeline.timecode(0)} to {timeline.timecode(length)}"
        raise WrongUsage(f"{start} to {end} is not within the recording, which runs from {extent}. Ask for less.")
    if span.end <= span.start:
        raise WrongUsage(f"{start} to {end} is empty. The end is the first frame that is left out, so put it later.")
    return span, timeline.timecode(span.start), timeline.timecode(span.end)


def cut_fragment(source: Path, destination: Path, start: str, end: str, target: str = "ffv1") -> Fragment:
    """Write the frames from `start` up to, but not including, `end`.

    A position is a time code on the file's own time line (`10:00:04:12`), or a time since its start (`4.48`,
    `00:00:04.480`).
    """
    if target not in FRAGMENT_TARGETS:
        raise WrongUsage(f"A fragment cannot be made as {target!r}. Choose one of {', '.join(FRAGMENT_TARGETS)}.")
    span, first, last = locate(source, start, end)
    whole = TARGETS[target]
    part = whole._replace(convert=partial(whole.convert, span=span), compare=partial(whole.compare, span=span))
    return Fragment(first, last, round(span.end - span.start, 6), prove(part, source, destination))
