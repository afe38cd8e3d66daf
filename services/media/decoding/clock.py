"""Give every decoded frame a place in time, whatever the file's time stamps are worth."""

from collections import Counter

from av import AudioFrame, VideoFrame

# Sound follows its sample count, unless the time stamps run ahead of it by more than rounding explains.
_SOUND_DRIFT = 0.05
# A step back of this many seconds is a splice, after which the time stamps are good again.
_SPLICE = 1.0
# Video with more uneven steps than this share has a variable rate, and its gaps are meant.
_UNEVEN_SHARE = 0.1
_MOST_GAPS = 1000


class Clock:
    """One stream's position, in seconds since the start of the recording."""

    def __init__(self, origin: float, start: float, period: float = 0.0, by_decoding_time: bool = False) -> None:
        self.start = self.end = start
        self.frames = 0
        self.samples = 0
        self._shift = -origin
        self._period = period
        self._by_decoding_time = by_decoding_time
        self._steps: Counter[str] = Counter()
        self._gaps: list[tuple[float, float]] = []

    def advance(self, frame: AudioFrame | VideoFrame) -> None:
        ticks = frame.dts if self._by_decoding_time else frame.pts
        stamp = self.end if ticks is None or not frame.time_base else ticks * float(frame.time_base) + self._shift
        spliced = self.frames and stamp < self.start - _SPLICE
        # Decoding times lag by the frames that the decoder holds back.
        if spliced or (self._by_decoding_time and not self.frames):
            self._shift += self.end - stamp
            stamp = self.end
        if isinstance(frame, AudioFrame):
            self.start = stamp if not self.frames or stamp > self.end + _SOUND_DRIFT else self.end
            self.end = self.start + frame.samples / frame.sample_rate
            self.samples += frame.samples
        else:
            if self.frames:
                stamp = stamp if stamp > self.start else self.end
                self._note_step(stamp)
            self.start = stamp
            self.end = stamp + (
                float(frame.duration * frame.time_base) if frame.duration and frame.time_base else self._period
            )
        self.frames += 1

    def gaps(self) -> list[tuple[float, float]]:
        """The stretches where video of an otherwise constant rate has no frames."""
        steady = self._steps["uneven"] == 0 and self._steps["gap"] <= max(self.frames * _UNEVEN_SHARE, 1)
        return self._gaps if steady else []

    def _note_step(self, stamp: float) -> None:
        periods = (stamp - self.start) / self._period
        if abs(periods - round(periods)) > 0.2 or round(periods) == 0:
            self._steps["uneven"] += 1
        elif stamp - self.end > self._period / 2:
            self._steps["gap"] += 1
            if len(self._gaps) < _MOST_GAPS:
                self._gaps.append((self.end, stamp))
