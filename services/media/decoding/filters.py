"""A chain of FFmpeg filters that takes its input format from the frames it is given."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Generic, TypeVar

import av
from av import AudioFrame, VideoFrame
from av.filter import Graph

Frame = TypeVar("Frame", AudioFrame, VideoFrame)
VIDEO_TIME_BASE = Fraction(1, 360_000)


class FilterChain(Generic[Frame]):
    """Filters written as on the command line, `name=options`. A change of format in mid-stream starts them anew."""

    def __init__(self, filters: Sequence[str]) -> None:
        self._filters = filters
        self._graph: Graph | None = None
        self._input = ""

    def push(self, frame: Frame, start: float) -> Iterator[Frame]:
        frame.time_base = Fraction(1, frame.sample_rate) if isinstance(frame, AudioFrame) else VIDEO_TIME_BASE
        frame.pts = round(start / frame.time_base)
        frame.duration = 0
        source = _source_of(frame)
        if self._graph is None or source != self._input:
            yield from self.flush()
            self._graph, self._input = Graph(), source
            sink = "abuffersink" if isinstance(frame, AudioFrame) else "buffersink"
            steps = [step.partition("=") for step in (source, *self._filters, sink)]
            self._graph.link_nodes(*(self._graph.add(name, options or None) for name, _, options in steps)).configure()
        self._graph.push(frame)
        yield from self._drain(self._graph)

    def flush(self) -> Iterator[Frame]:
        if self._graph is not None:
            graph, self._graph = self._graph, None
            graph.push(None)
            yield from self._drain(graph)

    def _drain(self, graph: Graph) -> Iterator[Frame]:
        while True:
            try:
                yield graph.pull()  # type: ignore[misc]
            except (av.BlockingIOError, av.EOFError):
                return


def _source_of(frame: AudioFrame | VideoFrame) -> str:
    if isinstance(frame, AudioFrame):
        rate, layout = frame.sample_rate, frame.layout.name
        return f"abuffer=time_base=1/{rate}:sample_rate={rate}:sample_fmt={frame.format.name}:channel_layout={layout}"
    return (
        f"buffer=time_base={VIDEO_TIME_BASE}:video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}"
        f":colorspace={frame.colorspace}:range={frame.color_range}"
    )
