"""Feed decoded frames through filters into the encoders of one output file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
from av import VideoFrame
from av.container import OutputContainer
from av.video.frame import PictureType

from services.media.convert.proof import Unconvertible
from services.media.decoding.filters import FilterChain
from services.media.decoding.recording import Decoded, open_recording


class Track:
    """One output stream, with the filters that lead to it."""

    def __init__(self, stream: Any, filters: Sequence[str] = ()) -> None:
        self.stream = stream
        self.frames = 0
        self._chain: FilterChain[Any] = FilterChain(filters)

    def write(self, decoded: Decoded) -> None:
        self._encode(self._chain.push(decoded.frame, decoded.start))

    def close(self) -> None:
        self._encode(self._chain.flush())
        self._mux(self.stream.encode(None))

    def _encode(self, frames: Iterable[Any]) -> None:
        for frame in frames:
            if isinstance(frame, VideoFrame):
                # Otherwise the encoder copies the source's choice of key frames.
                frame.pict_type = PictureType.NONE
            self.frames += 1
            self._mux(self.stream.encode(frame))

    def _mux(self, packets: list[Any]) -> None:
        self.stream.container.mux(packets)


class GaplessTrack(Track):
    """Intra-coded video in which each frame lasts until the next, so that a held frame is not taken for a lost one."""

    _held: Any = None
    _end = 0.0

    def write(self, decoded: Decoded) -> None:
        self._end = decoded.end
        super().write(decoded)

    def close(self) -> None:
        super().close()
        self._release(self._end)

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            self._release(packet.pts * packet.time_base)
            self._held = packet

    def _release(self, until: float) -> None:
        if (packet := self._held) is not None:
            packet.duration = max(round(until / packet.time_base) - packet.pts, 0)
            super()._mux([packet])


@contextmanager
def open_output(path: Path, muxer: str, **options: str) -> Iterator[OutputContainer]:
    with av.open(f"file:{path}", "w", muxer, container_options=options) as output:
        yield output


def encode(frames: Iterable[Decoded], tracks: Mapping[int, Track]) -> None:
    for decoded in frames:
        tracks[decoded.stream].write(decoded)
    for track in tracks.values():
        track.close()
    if not any(track.frames for track in tracks.values()):
        raise Unconvertible("it has no frame or sample to convert")


def first_pictures(path: Path) -> dict[int, VideoFrame]:
    """The first frame of each video stream. It says more about the stream than the headers do."""
    pictures: dict[int, VideoFrame] = {}
    with open_recording(path) as recording:
        for stream, frame, _, _ in recording.play(recording.video) if recording.video else ():
            assert isinstance(frame, VideoFrame)
            pictures.setdefault(stream, frame)
            if len(pictures) == len(recording.video):
                break
        if len(pictures) < len(recording.video):
            raise Unconvertible("its video cannot be decoded")
    return pictures
