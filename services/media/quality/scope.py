"""Which files are recordings, and the tool that checks them. Importing this loads no decoder."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from events.details.formats import Characterised, Identified
from events.details.quality import Assessed
from events.model import Agent
from events.terms.quality import Quality

# Raise this when a detector learns something new, so that reprocessing checks the holdings again.
REVISION = "1"
# A file with one of these extensions that FFmpeg cannot open is damaged. Of any other, FFmpeg may just not know it.
_EXTENSIONS = (
    "3gp aac ac3 aif aiff asf avi bwf caf dv flac flv m2ts m2v m4a m4v mka mkv mov mp2 mp3 mp4 mpeg mpg mts mxf oga "
    "ogg ogv opus rf64 vob w64 wav webm wma wmv"
)
RECORDING_EXTENSIONS = frozenset(_EXTENSIONS.split())
_RECORDING_TYPES = ("audio/", "video/", "application/mxf", "application/mp4", "application/ogg")


@cache
def assessor() -> Agent:
    return Agent("Kroniek quality assurance", version=REVISION, signatures=f"PyAV {version('av')}")


def is_recording(extension: str, format: Identified | None, measured: Characterised | None) -> bool:
    """A file that is too broken to be identified counts as what its extension claims."""
    if measured is not None and measured.kind in ("video", "audio"):
        return True
    if format is None or format.is_guess:
        return extension in RECORDING_EXTENSIONS
    return any(media_type in format.mime for media_type in _RECORDING_TYPES)


def assess_in_worker(path: Path, thresholds: Quality) -> Assessed:
    from services.media.quality.assess import assess

    return assess(path, thresholds)
