"""Find silence and clipping in a sound stream, and measure its loudness as EBU R 128 asks."""

import math
from array import array
from collections.abc import Iterable, Sequence

import av
import numpy as np
from av import AudioFrame
from numpy.typing import NDArray

from services.media.decoding.filters import FilterChain
from services.media.decoding.samples import samples_of
from services.media.quality.stretches import Stretches

LOUDNESS_FILTER = "ebur128=metadata=1:peak=true"
SILENCE_DB = -60
# The highest 16-bit value, and the highest 8-bit one.
_FULL_SCALE = 32767 / 32768
_FULL_SCALE_8_BIT = 127 / 128
# One or two samples at full scale are a peak that was normalised; three in a row were cut off.
_CLIPPED_RUN = 3
_CLIPPING_BRIDGE = 0.1
_BATCH_SECONDS = 1
# ITU-R BS.1770-4: blocks under -70 LUFS do not count, nor those 10 LU under the mean of the rest.
_ABSOLUTE_GATE = 10 ** (-70 / 10)
_RELATIVE_GATE = 10 ** (-10 / 10)


class SoundDetector:
    def __init__(self, shortest_silence: float) -> None:
        self.stretches = {"silence": Stretches(shortest_silence, 1e-6), "clipping": Stretches(0, _CLIPPING_BRIDGE)}
        self.block_powers = array("f")
        self.loudness_range: float | None = None
        self.true_peak: float | None = None
        self._shortest_silence = shortest_silence
        self._meter: FilterChain[AudioFrame] = FilterChain([LOUDNESS_FILTER])
        self._batch: list[NDArray[np.float64]] = []
        self._batch_start = self._batch_end = 0.0
        self._shape = (0, 0, "")

    def hear(self, frame: AudioFrame, start: float) -> None:
        shape = (frame.sample_rate, frame.layout.nb_channels, frame.format.packed.name)
        if shape != self._shape or start != self._batch_end or start - self._batch_start >= _BATCH_SECONDS:
            self._search_batch()
            self._shape, self._batch_start = shape, start
        self._batch.append(samples_of(frame))
        self._batch_end = start + frame.samples / frame.sample_rate
        try:
            self._read_meter(self._meter.push(frame, start))
        except av.ArgumentError:
            # The meter cannot resample this rate or layout, so the track gets no loudness.
            self._meter = FilterChain([])

    def finish(self, end: float) -> None:
        self._search_batch()
        self._read_meter(self._meter.flush())

    def _search_batch(self) -> None:
        if not self._batch:
            return
        rate, _, sample_format = self._shape
        levels, self._batch = np.abs(np.concatenate(self._batch).T, order="C"), []
        loudest = levels.max(axis=0)
        starts, ends = _runs(loudest < 10 ** (SILENCE_DB / 20))
        # A short run at either edge may be part of a long one.
        kept = (ends - starts >= self._shortest_silence * rate - 1) | (starts == 0) | (ends == len(loudest))
        self._add("silence", zip(starts[kept], ends[kept], strict=True))
        full_scale = _FULL_SCALE_8_BIT if sample_format == "u8" else _FULL_SCALE
        if (loudest >= full_scale).any():
            clipped = np.zeros(len(loudest), bool)
            for channel in levels:
                for first, last in zip(*_runs(channel >= full_scale), strict=True):
                    clipped[first:last] |= last - first >= _CLIPPED_RUN
            self._add("clipping", zip(*_runs(clipped), strict=True))

    def _add(self, kind: str, runs: Iterable[tuple[int, int]]) -> None:
        rate = self._shape[0]
        for first, last in runs:
            self.stretches[kind].add(self._batch_start + int(first) / rate, self._batch_start + int(last) / rate)

    def _read_meter(self, frames: Iterable[AudioFrame]) -> None:
        """The meter marks a frame every 100 ms with the loudness of the last 400: the blocks of BS.1770."""
        for frame in frames:
            marks = frame.metadata
            if "lavfi.r128.M" not in marks:
                continue
            momentary, peak = float(marks["lavfi.r128.M"]), float(marks["lavfi.r128.true_peak"])
            self.block_powers.append(10 ** (min(momentary, 100) / 10) if math.isfinite(momentary) else 0)
            if math.isfinite(spread := float(marks["lavfi.r128.LRA"])):
                self.loudness_range = round(spread, 1)
            if 0 < peak < math.inf:
                self.true_peak = max(
                    round(20 * math.log10(peak), 1), -math.inf if self.true_peak is None else self.true_peak
                )


def integrated_loudness(tracks: Sequence[SoundDetector]) -> float | None:
    """The gated loudness of these tracks played together, in LUFS."""
    powers = np.zeros(max((len(track.block_powers) for track in tracks), default=0))
    for track in tracks:
        powers[: len(track.block_powers)] += track.block_powers
    audible = powers[powers > _ABSOLUTE_GATE]
    if not audible.size:
        return None
    return round(10 * math.log10(audible[audible > audible.mean() * _RELATIVE_GATE].mean()), 1)


def _runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]
