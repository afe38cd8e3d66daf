"""Access copies that any browser plays: H.264 and AAC in MP4, and MP3."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from av import AudioFrame, VideoFrame, VideoStream
from av.container import OutputContainer
from numpy.typing import NDArray

from services.media.convert.encoding import Track, encode, first_pictures, open_output
from services.media.convert.excerpt import WHOLE, Span, excerpt
from services.media.convert.proof import Unconvertible
from services.media.decoding.recording import Decoded, Essence, Recording, frame_rate, open_recording
from services.media.decoding.samples import samples_of

LONGEST_SIDE = 1280
H264_OPTIONS = {"preset": "veryfast", "crf": "23", "profile": "high"}
SAMPLE_RATE = 48_000
BIT_RATE = 128_000
_TIME_BASE = Fraction(1, 90_000)
_BT709 = 1
_LIMITED_RANGE = 1
# Anticlockwise degrees, as FFmpeg gives them.
_TURNS = {90: ["transpose=cclock"], 180: ["hflip", "vflip"], 270: ["transpose=clock"]}
# How far one track of a stereo pair may run ahead before the other counts as ended.
_MOST_WAITING_SECONDS = 30


def to_mp4(source: Path, destination: Path, span: Span = WHOLE) -> list[str]:
    pictures = first_pictures(source)
    with open_recording(source) as recording, open_output(destination, "mp4", movflags="+faststart") as output:
        if not recording.video:
            raise Unconvertible("it has no video")
        video = recording.video[0]
        tracks = {video.index: _video_track(output, video, pictures[video.index])}
        if recording.audio:
            tracks[recording.audio[0].index] = _sound_track(output, "aac", recording)
        encode(_programme(recording, [video], span), tracks)
    return []


def to_mp3(source: Path, destination: Path, span: Span = WHOLE) -> list[str]:
    with open_recording(source) as recording, open_output(destination, "mp3") as output:
        if not recording.audio:
            raise Unconvertible("it has no sound")
        encode(
            _programme(recording, [], span), {recording.audio[0].index: _sound_track(output, "libmp3lame", recording)}
        )
    return []


def upright_filters(stream: VideoStream, picture: VideoFrame, longest_side: int) -> tuple[list[str], int, int]:
    """Filters that give progressive, upright frames with square pixels, and the size of those frames."""
    shown_width = picture.width * (stream.sample_aspect_ratio or 1)
    shrink = min(longest_side / max(shown_width, picture.height), 1)
    width, height = (max(round(side * shrink / 2) * 2, 2) for side in (shown_width, picture.height))
    turn = picture.rotation % 360
    scale = f"scale={width}:{height}:out_color_matrix=bt709:out_range=limited"
    filters = ["bwdif=mode=send_frame:deint=interlaced"] if picture.interlaced_frame else []
    filters += [scale, "format=yuv420p", "setsar=1", *_TURNS.get(turn, [])]
    return (filters, height, width) if turn in (90, 270) else (filters, width, height)


def _video_track(output: OutputContainer, source: VideoStream, picture: VideoFrame) -> Track:
    filters, width, height = upright_filters(source, picture, LONGEST_SIDE)
    stream = output.add_stream(
        "libx264", frame_rate(source), H264_OPTIONS, width=width, height=height, time_base=_TIME_BASE
    )
    encoder = stream.codec_context
    encoder.colorspace, encoder.color_range = _BT709, _LIMITED_RANGE
    encoder.color_primaries, encoder.color_trc = picture.color_primaries, picture.color_trc
    # The frames are upright now, so a player must not turn them again.
    return Track(stream, [*filters, "sidedata=mode=delete:type=DISPLAYMATRIX"])


def _sound_track(output: OutputContainer, codec: str, recording: Recording) -> Track:
    layout = "mono" if sum(stream.channels for stream in recording.programme_sound) == 1 else "stereo"
    stream = output.add_stream(codec, SAMPLE_RATE, layout=layout, bit_rate=BIT_RATE)
    # async fills gaps with silence, which keeps sound and picture together.
    return Track(stream, [f"aresample={SAMPLE_RATE}:async=1", f"aformat=sample_fmts=fltp:channel_layouts={layout}"])


def _programme(recording: Recording, video: list[Essence], span: Span) -> Iterator[Decoded]:
    """The frames, with a pair of mono tracks joined into the left and right of the first."""
    sound = recording.programme_sound
    frames = excerpt(recording, [*video, *sound], span)
    if len(sound) < 2:
        yield from frames
        return
    pair = _StereoPair(sound[0].index, sound[0].sample_rate)
    for decoded in frames:
        if isinstance(decoded.frame, AudioFrame):
            pair.add(decoded.stream == sound[1].index, decoded.frame, decoded.start)
            yield from pair.take()
        else:
            yield decoded
    yield from pair.take(everything=True)


class _StereoPair:
    def __init__(self, stream: int, rate: int) -> None:
        self._stream, self._rate = stream, rate
        self._waiting: list[NDArray[np.float64]] = [np.zeros(0), np.zeros(0)]
        self._time: float | None = None

    def add(self, right: bool, frame: AudioFrame, start: float) -> None:
        self._time = start if self._time is None else self._time
        self._waiting[right] = np.concatenate([self._waiting[right], samples_of(frame)[:, 0]])

    def take(self, everything: bool = False) -> Iterator[Decoded]:
        fewest, most = sorted(map(len, self._waiting))
        count = most if everything or most > _MOST_WAITING_SECONDS * self._rate else fewest
        if not count or self._time is None:
            return
        both = np.zeros((2, count), np.float32)
        for row, samples in zip(both, self._waiting, strict=True):
            row[: len(samples)] = samples[:count]
        self._waiting = [samples[count:] for samples in self._waiting]
        frame = AudioFrame.from_ndarray(both, "fltp", "stereo")
        frame.sample_rate = self._rate
        start, self._time = self._time, self._time + count / self._rate
        yield Decoded(self._stream, frame, start, self._time)
