"""Find black and frozen stretches in a video stream."""

from av import VideoFrame

from services.media.decoding.filters import FilterChain
from services.media.quality.stretches import Stretches

# blackdetect's frame metadata ignores a least duration, so both filters report everything and `Stretches` chooses.
FILTERS = ("blackdetect=d=0:pix_th=0.10:pic_th=0.98", "freezedetect=d=0.001:n=-60dB")


class PictureDetector:
    def __init__(self, shortest_black: float, shortest_freeze: float) -> None:
        self.stretches = {"black": Stretches(shortest_black), "freeze": Stretches(shortest_freeze)}
        self._chain: FilterChain[VideoFrame] = FilterChain(FILTERS)
        self._black_since: float | None = None
        self._still_since: float | None = None
        self._previous = 0.0
        self._shape: tuple[int, int, str] | None = None

    def see(self, frame: VideoFrame, start: float) -> None:
        shape = (frame.width, frame.height, frame.format.name)
        if shape != self._shape:
            # The filters start anew, and would never end what they had begun.
            self.finish(start)
            self._shape = shape
        for marked in self._chain.push(frame, start):
            self._read(marked.metadata, start)
        self._previous = start

    def finish(self, end: float) -> None:
        """The filters say nothing of a stretch that runs to the last frame."""
        self._end_freeze(end)
        self._end_black(end)

    def _read(self, marks: dict[str, str], start: float) -> None:
        if "lavfi.freezedetect.freeze_end" in marks:
            # Each changed frame gets a start and an end mark of its own.
            self._end_freeze(start)
        elif "lavfi.freezedetect.freeze_start" in marks:
            self._still_since = self._previous
        if "lavfi.black_end" in marks:
            self._end_black(start)
        if "lavfi.black_start" in marks:
            self._black_since = start

    def _end_freeze(self, end: float) -> None:
        since, self._still_since = self._still_since, None
        # Black stands still too, and is reported once.
        if since is not None and (self._black_since is None or since < self._black_since):
            self.stretches["freeze"].add(since, end)

    def _end_black(self, end: float) -> None:
        since, self._black_since = self._black_since, None
        if since is not None:
            self.stretches["black"].add(since, end)
