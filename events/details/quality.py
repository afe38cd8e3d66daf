"""What quality assurance measured, and what a person made of it."""

from msgspec import Struct

from events.model import Detail

DAMAGE = ("unreadable", "decode-error", "crc-error", "missing-frames")
DEFECTS = ("black", "freeze", "silence", "clipping")


class Finding(Struct, frozen=True):
    """A stretch with damage or a defect. Times are seconds since the start, and the end is the first good moment."""

    kind: str
    stream: int | None
    start: float
    end: float
    start_timecode: str
    end_timecode: str
    note: str = ""

    @property
    def seconds(self) -> float:
        return round(self.end - self.start, 6)


class DecodedTrack(Struct, frozen=True):
    """One stream, as decoded. Loudness is in LUFS, its range in LU and the true peak in dBTP; silence has none."""

    stream: int
    kind: str
    frames: int = 0
    samples: int = 0
    programme: bool = False
    loudness: float | None = None
    loudness_range: float | None = None
    true_peak: float | None = None
    clipped_seconds: float = 0.0


class Assessed(Detail, frozen=True):
    """A full decode. `loudness` is that of the programme tracks together; `omitted` counts findings past the limit."""

    duration: float = 0.0
    tracks: tuple[DecodedTrack, ...] = ()
    findings: tuple[Finding, ...] = ()
    omitted: int = 0
    loudness: float | None = None
    undecodable: tuple[int, ...] = ()


class NotSampled(Detail, frozen=True):
    """The file fell outside a sample of this size."""

    sample_percent: float


class Reviewed(Detail, frozen=True):
    """A person's verdict on a file, and on its sound and picture apart if they gave one."""

    ok: bool
    audio_ok: bool | None = None
    video_ok: bool | None = None
    comment: str = ""
