"""SMPTE time codes, and their place on a recording's time line."""

import math
import re
from fractions import Fraction

import msgspec

from events.errors import WrongUsage

_TIMECODE = re.compile(r"(\d\d):([0-5]\d):([0-5]\d)([:;])(\d{2,3})", re.ASCII)
_CLOCK = re.compile(r"(?:(?:(\d{1,4}):)?([0-5]?\d):)?(\d{1,7}(?:\.\d{1,9})?)", re.ASCII)
# SMPTE ST 12-1 drops frame numbers only at these rates: so many a minute, but for every tenth minute.
_DROPPED = {30: 2, 60: 4}
_MINUTES_A_DAY = 24 * 60


class Timeline(msgspec.Struct, frozen=True):
    """Turns seconds since the start of a recording into time codes, and back. Sound alone has no frame rate."""

    rate: Fraction | None = None
    first_frame_at: float = 0.0
    first_number: int = 0
    drop_frame: bool = False

    @classmethod
    def of_video(cls, rate: Fraction, first_frame_at: float = 0.0, timecode: str = "") -> "Timeline":
        """Count from the time code that the file states, or from zero if it states none that fits its rate."""
        match = _TIMECODE.fullmatch(timecode)
        line = cls(rate, first_frame_at, drop_frame=bool(match and match[4] == ";" and round(rate) in _DROPPED))
        return msgspec.structs.replace(line, first_number=(match and line._number(match)) or 0)

    def timecode(self, seconds: float) -> str:
        """HH:MM:SS:FF for video (with a semicolon for drop frame), HH:MM:SS.mmm for sound."""
        if self.rate is None:
            whole, milliseconds = divmod(round(max(seconds, 0) * 1000), 1000)
            return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"
        elapsed = max(round((seconds - self.first_frame_at) * self.rate), 0)
        number = (self.first_number + elapsed) % self._frames_in(_MINUTES_A_DAY)
        tens, rest = divmod(number, self._frames_in(10))
        units = max(rest - self._dropped, 0) // (self._nominal * 60 - self._dropped)
        whole, frames = divmod(number + self._dropped * (9 * tens + units), self._nominal)
        return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{';' if self.drop_frame else ':'}{frames:02}"

    def seconds(self, position: str) -> float:
        """Where a time code lies, or a time since the start such as `90`, `1:30` or `00:01:30.5`."""
        if clock := _CLOCK.fullmatch(position):
            return int(clock[1] or 0) * 3600 + int(clock[2] or 0) * 60 + float(clock[3])
        match = _TIMECODE.fullmatch(position)
        if match is None:
            raise WrongUsage(f"{position!r} is not a position. Write HH:MM:SS:FF, HH:MM:SS.mmm or seconds.")
        if self.rate is None:
            raise WrongUsage(f"{position} counts frames, and this recording has none. Write HH:MM:SS.mmm or seconds.")
        number = self._number(match)
        if number is None:
            raise WrongUsage(f"{position} does not exist at {float(self.rate):.5g} frames a second. Check the frames.")
        # A recording may run through midnight.
        elapsed = (number - self.first_number) % self._frames_in(_MINUTES_A_DAY)
        return self.first_frame_at + float(elapsed / self.rate)

    def frame_start(self, seconds: float) -> float:
        """The start of the frame that is on screen at this time."""
        if self.rate is None:
            return seconds
        # A time written to the millisecond can fall just short of the frame that it means.
        return self.first_frame_at + float(math.floor((seconds - self.first_frame_at + 0.001) * self.rate) / self.rate)

    @property
    def _nominal(self) -> int:
        return max(math.ceil(round(float(self.rate or 1), 1)), 1)

    @property
    def _dropped(self) -> int:
        return _DROPPED[self._nominal] if self.drop_frame else 0

    def _frames_in(self, minutes: int) -> int:
        return minutes * 60 * self._nominal - self._dropped * (minutes - minutes // 10)

    def _number(self, match: re.Match[str]) -> int | None:
        hours, minutes, seconds, frames = (int(match[group]) for group in (1, 2, 3, 5))
        if hours > 23 or frames >= self._nominal or (seconds == 0 and minutes % 10 and frames < self._dropped):
            return None
        return self._frames_in(hours * 60 + minutes) + seconds * self._nominal + frames
