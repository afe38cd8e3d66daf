"""The frames and samples of a recording that lie between two times."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from av import AudioFrame

from services.media.decoding.recording import Decoded, Essence, Recording

# Elsewhere a seek lands on an estimate, so the recording is decoded from its start.
_INDEXED = {"mxf", "mov", "matroska"}
# Room for an open group of pictures, and for sound that is stored ahead of its video.
_RUN_UP = 3.0


class Span(NamedTuple):
    """Seconds since the start of a recording. The end is the first moment that is left out."""

    start: float = 0.0
    end: float = math.inf


WHOLE = Span()


def excerpt(recording: Recording, streams: Sequence[Essence], span: Span) -> Iterator[Decoded]:
    """Times count from the start of the span. Sound is cut at the sample."""
    if span == WHOLE:
        yield from recording.play(streams)
        return
    if span.start > _RUN_UP and (recording.format == "wav" or (recording.video and recording.format in _INDEXED)):
        recording.seek(span.start - _RUN_UP)
    running = {stream.index for stream in streams}
    for stream, frame, start, end in recording.play(streams):
        if start >= span.end:
            running.discard(stream)
            if not running:
                return
        elif isinstance(frame, AudioFrame):
            rate = frame.sample_rate
            first = max(round((span.start - start) * rate), 0)
            last = round((min(span.end, end) - start) * rate)
            if first < last:
                offset = start - span.start
                yield Decoded(stream, _cut(frame, first, last), max(offset + first / rate, 0), offset + last / rate)
        # Going by a frame's middle makes time stamps that are rounded to the millisecond harmless.
        elif span.start <= (start + end) / 2 < span.end:
            yield Decoded(stream, frame, max(start - span.start, 0), end - span.start)


def _cut(frame: AudioFrame, first: int, last: int) -> AudioFrame:
    if (first, last) == (0, frame.samples):
        return frame
    part = AudioFrame(frame.format.name, frame.layout, last - first)
    part.sample_rate = frame.sample_rate
    width = frame.format.bytes * (1 if frame.format.is_planar else frame.layout.nb_channels)
    for source, target in zip(frame.planes, part.planes, strict=True):
        memoryview(target)[: (last - first) * width] = memoryview(source)[first * width : last * width]
    return part
