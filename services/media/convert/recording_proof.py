"""Compare two recordings by decoding both. Nothing here knows how the outcome was made."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from av import AudioFrame, VideoFrame, VideoStream
from av.video.reformatter import VideoReformatter

from events.details.migration import PropertyCompared
from services.media.convert.excerpt import WHOLE, Span, excerpt
from services.media.convert.proof import judged, near, same
from services.media.decoding.recording import Essence, Recording, open_recording
from services.media.decoding.samples import samples_of
from services.media.decoding.scan import scan_of

# Matroska counts in milliseconds.
_EXACT = 0.002
# AAC and MP3 pad their last block.
_PADDING = 0.15
_UNSTATED = {"colour range": 0, "colour primaries": 2, "transfer": 2, "colour matrix": 2, "pixel aspect": None}


@dataclass
class Measured:
    """One stream. `start` and `last` are the times of its first and last frame."""

    properties: dict[str, object]
    count: int = 0
    start: float = 0.0
    last: float = 0.0
    end: float = 0.0
    pixel_format: str = ""
    content: Any = field(default_factory=hashlib.sha256)


@dataclass
class Contents:
    video: list[Measured]
    audio: list[Measured]
    timecode: str
    faults: int


def compare_lossless(source: Path, outcome: Path, span: Span = WHOLE, *, video: bool = True) -> list[PropertyCompared]:
    before = _measure(source, span, lambda recording: recording.streams if video else [*recording.audio])
    after = _measure(outcome, pixel_formats=[stream.pixel_format for stream in before.video])
    comparisons = [
        same("decoding faults in the outcome", 0, after.faults),
        same("video streams", len(before.video), len(after.video)),
        same("sound streams", len(before.audio), len(after.audio)),
    ]
    if before.video and before.timecode:
        comparisons.append(same("first time code", before.timecode, after.timecode))
    for kind, unit, pairs in (
        ("video", "frames", zip(before.video, after.video, strict=False)),
        ("sound", "samples", zip(before.audio, after.audio, strict=False)),
    ):
        for number, (old, new) in enumerate(pairs, 1):
            label = f"{kind} {number}"
            comparisons += [
                same(f"{label}: {unit}", old.count, new.count),
                same(f"{label}: SHA-256 of the decoded {unit}", old.content.hexdigest(), new.content.hexdigest()),
                *(same(f"{label}: {name}", value, new.properties.get(name)) for name, value in old.properties.items()),
            ]
            if before.video:
                origin = min(stream.start for stream in (*before.video, *before.audio))
                new_origin = min(stream.start for stream in (*after.video, *after.audio))
                comparisons.append(near(f"{label}: start", old.start - origin, new.start - new_origin, _EXACT))
            if kind == "video":
                comparisons.append(near(f"{label}: last frame", old.last - old.start, new.last - new.start, _EXACT))
    return comparisons


def compare_proxy(source: Path, outcome: Path, span: Span = WHOLE, *, video: bool = True) -> list[PropertyCompared]:
    """A proxy is lossy, so it is held to its length: every frame of the first video stream, and the programme sound."""
    before = _measure(source, span, lambda r: [*r.video[: int(video)], *r.programme_sound], digests=False)
    after = _measure(outcome, digests=False)
    comparisons = [
        same("decoding faults in the outcome", 0, after.faults),
        same("has video", bool(before.video), bool(after.video)),
        same("has sound", any(stream.count for stream in before.audio), any(stream.count for stream in after.audio)),
    ]
    if before.video and after.video:
        comparisons.append(same("frames", before.video[0].count, after.video[0].count))
    if before.audio and after.audio:
        old, new = max(s.end for s in before.audio) - before.audio[0].start, after.audio[0].end - after.audio[0].start
        comparisons.append(judged("seconds of sound", round(old, 3), round(new, 3), abs(old - new) <= _PADDING))
    return comparisons


def _measure(
    path: Path,
    span: Span = WHOLE,
    choose: Callable[[Recording], list[Essence]] = lambda recording: recording.streams,
    pixel_formats: list[str] | None = None,
    digests: bool = True,
) -> Contents:
    with open_recording(path) as recording:
        streams = {stream.index: stream for stream in choose(recording)}
        measured = {index: Measured({}) for index in streams}
        video = [measured[index] for index, stream in streams.items() if stream.type == "video"]
        for stream, pixel_format in zip(video, pixel_formats or (), strict=False):
            stream.pixel_format = pixel_format
        reformatter = VideoReformatter()
        for index, frame, start, end in excerpt(recording, list(streams.values()), span):
            stream = measured[index]
            if not stream.count:
                stream.start, stream.properties = start, _properties(streams[index], frame)
            stream.last, stream.end = start, end
            stream.count += frame.samples if isinstance(frame, AudioFrame) else 1
            if digests and isinstance(frame, AudioFrame):
                stream.content.update(samples_of(frame).tobytes())
            elif digests and isinstance(frame, VideoFrame):
                stream.pixel_format = stream.pixel_format or _comparable_format(frame)
                _add_pixels(stream, frame, reformatter)
        audio = [measured[index] for index, stream in streams.items() if stream.type == "audio"]
        timecode = recording.timeline.timecode(span.start) if recording.timecode else ""
        return Contents(video, audio, timecode, recording.fault_count)


def _properties(stream: Essence, frame: AudioFrame | VideoFrame) -> dict[str, object]:
    if isinstance(frame, AudioFrame):
        return {"sample rate": frame.sample_rate, "channels": frame.layout.nb_channels}
    assert isinstance(stream, VideoStream)
    aspect = stream.sample_aspect_ratio
    properties: dict[str, object] = {
        "size": f"{frame.width}x{frame.height}",
        "scan": scan_of(frame),
        "rotation": frame.rotation,
        "pixel aspect": round(float(aspect), 3) if aspect else None,
        "colour range": frame.color_range,
        "colour primaries": frame.color_primaries,
        "transfer": frame.color_trc,
        "colour matrix": frame.colorspace,
    }
    return {name: value for name, value in properties.items() if name not in _UNSTATED or value != _UNSTATED[name]}


def _comparable_format(frame: VideoFrame) -> str:
    """The source's own format, unless that has a palette or unused bits, whose values mean nothing."""
    format = frame.format
    shallow = max(component.bits for component in format.components) <= 8
    if format.has_palette or (format.is_rgb and shallow):
        return "rgba"
    return "gray" if format.name.startswith("mono") else format.name


def _add_pixels(stream: Measured, frame: VideoFrame, reformatter: VideoReformatter) -> None:
    # yuvj is yuv with the full range, which is compared as a property.
    if frame.format.name.replace("yuvj", "yuv") != stream.pixel_format.replace("yuvj", "yuv"):
        frame = reformatter.reformat(frame, format=stream.pixel_format)
    format = frame.format
    stream.content.update(f"{frame.width}x{frame.height}".encode())
    for number, plane in enumerate(frame.planes):
        parts = [component for component in format.components if component.plane == number]
        row = sum(component.width * ((component.bits + 7) // 8) for component in parts)
        rows = np.frombuffer(memoryview(plane), np.uint8, plane.line_size * plane.height).reshape(plane.height, -1)
        stream.content.update(np.ascontiguousarray(rows[:, :row]))
