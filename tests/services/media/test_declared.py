import pytest

from events.details.formats import Characterised, Identified
from events.details.structure import Field
from services.media.declared import compare

MOVIE = Identified("fmt/199", "MPEG-4 Media File", "", "application/mp4", "signature")
MEASURED = {
    "duration": 854.92,
    "width": 1920,
    "frame_rate": 25.0,
    "timecode_start": "10:00:00:00",
    "timecode_end": "10:14:14:22",
}


@pytest.mark.parametrize(
    ("name", "declared", "agrees"),
    [
        ("duration", "854.92", True),
        ("duration", "00:14:14.920", True),
        ("duration", "00:14:14:920", True),
        ("duration", "00:14:14:23", True),
        ("duration", "00:14:14", True),
        ("duration", "PT14M14,9S", True),
        ("duration", "854.5", False),
        ("duration", "00:14:16", False),
        ("duration", "a quarter of an hour", None),
        ("width", " 1920 ", True),
        ("width", "1440", False),
        ("height", "1080", None),
        ("timecode_in", "10:00:00;00", True),
        ("timecode_in", "10:00:00.000", True),
        ("timecode_in", "10:00:00:01", False),
        ("timecode_out", "10:14:14:23", True),
        ("timecode_out", "10:14:14", True),
        ("timecode_out", "10:14:14:24", False),
        ("puid", "info:pronom/fmt/199", True),
        ("puid", "x-fmt/199", False),
        ("mime", "Video/MP4; codecs=avc1", True),
        ("mime", "video/quicktime", False),
        ("mime", "application/octet-stream", None),
    ],
)
def test_a_declared_value_is_compared_at_its_own_precision(name, declared, agrees):
    (comparison,) = compare([Field(name, declared)], MOVIE, Characterised("video", MEASURED))

    assert comparison.agrees is agrees


def test_a_time_code_at_29_97_frames_is_slower_than_the_clock():
    hour = Characterised("video", {"duration": 3603.6, "frame_rate": 29.97})

    assert compare([Field("duration", "01:00:00:00")], MOVIE, hour)[0].agrees


def test_a_description_is_not_compared():
    assert compare([Field("title", "News")], MOVIE, Characterised("video", MEASURED)) == ()
