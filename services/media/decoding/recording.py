"""Decode a recording frame by frame, and collect the damage that FFmpeg conceals.

A damaged file mostly decodes without an exception. The damage shows in flags on packets and frames, in the log, and in
frames that are not there.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import av.logging
from av import AudioFrame, AudioStream, VideoFrame, VideoStream
from av.container import InputContainer
from av.stream import Disposition, Stream

from services.media.decoding import Unreadable
from services.media.decoding.clock import Clock
from services.media.decoding.container import open_container
from services.media.decoding.timecode import Timeline

MOST_FAULTS = 100
_DEFAULT_RATE = Fraction(25)
# Opening also complains of tags and of its own probing, which say nothing about the essence.
_DAMAGE_ON_OPENING = re.compile("prematurely|partial file|EBML|exceeds containing|truncated", re.IGNORECASE)
# Logged as errors for sound files: an open group of pictures, and encoders' private data.
_HARMLESS = re.compile("mmco: unref short failure|SEI type|Missing reference picture, default|co located POCs")
_CHECKSUM = re.compile("crc|checksum", re.IGNORECASE)
# The others have a variable rate by design, or only an estimate of their length.
_CONSTANT_RATE = {"matroska", "mxf", "mpegts", "mpeg", "gxf", "nut"}
_STATED_LENGTH = {"mxf", "mov", "avi", "flac", "mp3", "aiff", "wv", "ape", "tta"}
# Encoders pad and prime sound by a few blocks, which containers count in different ways.
_SOUND_SLACK = 0.25
# Threads only where decoding is slow. Those of v210 write into each other's rows, and give other pixels on each run.
_THREADED = {"mpeg2video", "h264", "hevc", "vp9", "libdav1d", "ffv1", "jpeg2000", "prores", "dnxhd", "dvvideo"}

Essence = AudioStream | VideoStream


class Fault(NamedTuple):
    kind: str
    stream: int | None
    start: float
    end: float
    note: str


class Decoded(NamedTuple):
    stream: int
    frame: AudioFrame | VideoFrame
    start: float
    end: float


class Recording:
    """An open file. Times are seconds since its first frame or sample, and it can be played through once."""

    def __init__(self, container: InputContainer, log: list[tuple[int, str, str]]) -> None:
        self.container = container
        self.format = container.format.name.partition(",")[0]
        essence = [s for s in container.streams if s.type in ("video", "audio") and not _is_cover(s)]
        self.undecodable = [s for s in essence if s.codec_context is None]
        self.video = [s for s in essence if isinstance(s, VideoStream) and s not in self.undecodable]
        self.audio = [s for s in essence if isinstance(s, AudioStream) and s not in self.undecodable]
        self.streams: list[Essence] = [*self.video, *self.audio]
        self.origin = min((_seconds(s, s.start_time) for s in self.streams), default=0.0)
        self.clocks = {stream.index: self._clock(stream) for stream in self.streams}
        self.faults: list[Fault] = []
        self.fault_count = 0
        self._log = log
        self._packets: Counter[int] = Counter()
        self._packets_end: dict[int, float] = {}
        self._length_is_estimated = any("Estimating duration" in message for _, _, message in log)
        log[:] = [line for line in log if _DAMAGE_ON_OPENING.search(line[2])]
        for stream in self.streams:
            # Threads that each take a frame would report damage some frames late.
            stream.codec_context.thread_type = "SLICE"
            stream.codec_context.thread_count = 0 if stream.codec_context.name in _THREADED else 1
            stream.codec_context.options = {"err_detect": "crccheck"}

    @property
    def timecode(self) -> str:
        """The time code of the first frame, if the file states one."""
        tags = [self.container.metadata, *(stream.metadata for stream in self.container.streams)]
        return next((value for tag in tags for key, value in tag.items() if key.lower() == "timecode"), "")

    @property
    def timeline(self) -> Timeline:
        if not self.video:
            return Timeline()
        first = self.video[0]
        return Timeline.of_video(frame_rate(first), _seconds(first, first.start_time) - self.origin, self.timecode)

    @property
    def programme_sound(self) -> list[AudioStream]:
        """The first sound track, or the first two where stereo comes as mono tracks, as it does in broadcasting."""
        pair = self.audio[:2]
        return (
            pair if {(s.channels, s.sample_rate) for s in pair} == {(1, s.sample_rate) for s in pair[:1]} else pair[:1]
        )

    @property
    def stated_length(self) -> float | None:
        """The length that the headers give, if it is more than a guess."""
        if self._length_is_estimated or not self.container.duration:
            return None
        return self.container.duration / av.time_base

    @property
    def position(self) -> float:
        return max((clock.end for clock in self.clocks.values()), default=0.0)

    def seek(self, seconds: float) -> None:
        """Go to a key frame at or before this time."""
        self.container.seek(int((seconds + self.origin) * av.time_base))

    def play(self, streams: Sequence[Essence] | None = None) -> Iterator[Decoded]:
        """Every frame that can be decoded, in the order of the file. Damage is noted in `faults`."""
        wanted = {stream.index: stream for stream in (self.streams if streams is None else streams)}
        for packet in self._demux():
            if packet.stream_index in wanted:
                yield from self._decode(wanted[packet.stream_index], packet)
        for stream in wanted.values():
            yield from self._decode(stream, None)
            self._note_missing(stream)
        self._note_short_matroska()

    def _clock(self, stream: Essence) -> Clock:
        start = _seconds(stream, stream.start_time) - self.origin
        if isinstance(stream, AudioStream):
            return Clock(self.origin, start)
        # AVI stores no presentation times, and FFmpeg's guesses are out of order when there are B-frames.
        return Clock(self.origin, start, float(1 / frame_rate(stream)), by_decoding_time=self.format == "avi")

    def _demux(self) -> Iterator[Any]:
        try:
            for packet in self.container.demux():
                if not packet.size:
                    continue
                index, stamp = packet.stream_index, packet.dts if packet.pts is None else packet.pts
                self._packets[index] += 1
                if stamp is not None:
                    end = (stamp + (packet.duration or 0)) * float(packet.time_base or 0) - self.origin
                    self._packets_end[index] = max(self._packets_end.get(index, end), end)
                self._note(None, self._logged(), self.position, self.position)
                yield packet
        except av.FFmpegError as error:
            self._log.append((av.logging.ERROR, "", f"reading stopped: {error.strerror}"))
        except IndexError:
            # PyAV's flush trips over a stream that first appeared in mid-file, after the last packet was read.
            pass
        self._note(None, self._logged(), self.position, self.position)

    def _decode(self, stream: Essence, packet: Any) -> Iterator[Decoded]:
        clock = self.clocks[stream.index]
        frames: Sequence[AudioFrame | VideoFrame] = ()
        complaints = ["a packet is cut short or damaged"] if packet is not None and packet.is_corrupt else []
        try:
            frames = stream.codec_context.decode(packet)
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):
                raise
            complaints.append(error.strerror or "the decoder refused a packet")
        complaints = self._logged() + complaints
        if complaints:
            stamped = packet is not None and packet.pts is not None
            start = _seconds(stream, packet.pts) - self.origin if stamped else clock.end
            self._note(stream.index, complaints, start, start + (_seconds(stream, packet.duration) if stamped else 0))
        for frame in frames:
            frame.time_base = stream.time_base
            clock.advance(frame)
            if frame.is_corrupt:
                self._note(stream.index, ["a frame is damaged"], clock.start, clock.end)
            yield Decoded(stream.index, frame, clock.start, clock.end)

    def _logged(self) -> list[str]:
        lines = [message for level, _, message in self._log if level <= av.logging.ERROR]
        self._log.clear()
        return [line.strip() for line in lines if line.strip() and not _HARMLESS.search(line)]

    def _note(self, stream: int | None, complaints: list[str], start: float, end: float) -> None:
        if complaints:
            kind = "crc-error" if any(map(_CHECKSUM.search, complaints)) else "decode-error"
            self._add(Fault(kind, stream, start, end, complaints[0]))

    def _add(self, fault: Fault) -> None:
        last = self.faults[-1] if self.faults else None
        if last and last[:2] == fault[:2] and last.start <= fault.start <= last.end + 0.002:
            self.faults[-1] = last._replace(end=max(last.end, fault.end))
            return
        self.fault_count += 1
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(fault)

    def _note_missing(self, stream: Essence) -> None:
        index, clock = stream.index, self.clocks[stream.index]
        if self.format in _CONSTANT_RATE:
            for start, end in clock.gaps():
                self._add(Fault("missing-frames", index, start, end, "the time stamps skip this stretch"))
        stated = self._stated_end(stream)
        reached = max(clock.end, self._packets_end.get(index, 0.0))
        slack = float(0.6 / frame_rate(stream)) if isinstance(stream, VideoStream) else _SOUND_SLACK
        if not clock.frames and (self._packets[index] or stated):
            self._add(Fault("missing-frames", index, 0.0, stated or reached, "not one frame can be decoded"))
        elif stated and reached < stated - slack:
            self._add(Fault("missing-frames", index, reached, stated, "the stream ends before its stated length"))

    def _stated_end(self, stream: Essence) -> float | None:
        if self.format not in _STATED_LENGTH or self._length_is_estimated or not stream.duration:
            return None
        if stream.frames and self._packets[stream.index] >= stream.frames:
            return None
        return _seconds(stream, (stream.start_time or 0) + stream.duration) - self.origin

    def _note_short_matroska(self) -> None:
        """Matroska states one length, that of its longest track."""
        if self.format != "matroska" or self.stated_length is None:
            return
        stated = self.stated_length - max(self.origin, 0)
        reached = max([self.position, *self._packets_end.values()])
        slack = _SOUND_SLACK if self.audio or not self.video else float(1.5 / frame_rate(self.video[0]))
        if reached < stated - slack:
            self._add(Fault("missing-frames", None, reached, stated, "the file ends before its stated length"))


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    """FFmpeg has one log, so a process plays one recording at a time."""
    with ExitStack() as stack:
        stack.callback(av.logging.set_level, av.logging.get_level())
        av.logging.set_level(av.logging.WARNING)
        av.logging.set_skip_repeated(False)
        capture: Any = av.logging.Capture(local=False)
        log = stack.enter_context(capture)
        try:
            container = stack.enter_context(open_container(path))
        except av.FFmpegError as error:
            reasons = [message.strip() for level, _, message in log if level <= av.logging.ERROR]
            reason = reasons[0] if reasons else error.strerror or "no reason given"
            raise Unreadable("it is no self-contained recording" if "whitelist" in reason else reason) from None
        yield Recording(container, log)


def frame_rate(stream: VideoStream) -> Fraction:
    return stream.guessed_rate or stream.average_rate or _DEFAULT_RATE


def _is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def _seconds(stream: Stream, ticks: int | None) -> float:
    return float((ticks or 0) * (stream.time_base or 0))
