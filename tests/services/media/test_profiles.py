import pytest

from events.details.formats import Characterised, Identified, Stream
from events.errors import Refused
from events.terms.agreement import parse_agreement
from services.media.profiles import best_match

MXF = Identified("fmt/200", "Material Exchange Format", "", "application/mxf", "signature")
VIDEO = Stream("video", "MPEG-2", {"chroma_subsampling": "4:2:2", "bit_rate": 49_999_600, "frame_rate": 29.97})
SOUND = Stream("audio", "PCM", {"bit_depth": 24})
BROADCAST = """
[[profiles]]
name = "HD"
formats = ["fmt/200"]
file = { container_profile = "OP-1a" }
video = { format = "mpeg2", chroma_subsampling = "4:2:2", bit_rate = 50_000_000 }
audio = { count = 8, format = "PCM", bit_depth = 24 }
"""


def match(text, *streams):
    profiles = parse_agreement('name = "a"\n' + text).profiles
    return best_match(profiles, MXF, Characterised("video", {"container_profile": "OP1a"}, streams=streams))


def test_a_file_that_has_all_that_is_asked_meets_the_profile():
    assert match(BROADCAST, VIDEO, *[SOUND] * 8) == ("HD", ())


def test_every_miss_is_named_once():
    shallow = Stream("audio", "PCM", {"bit_depth": 16})

    assert match(BROADCAST, SOUND, shallow, shallow).misses == (
        "it has no video stream",
        "it has 3 audio streams, not 8",
        "audio bit_depth is 16, not 24",
    )


@pytest.mark.parametrize(
    ("requirement", "miss"),
    [
        ("frame_rate = [25, 29.97]", None),
        ("frame_rate = 30", "video frame_rate is 29.97, not 30"),
        ("bit_rate = { min = 25e6, max = 50e6 }", None),
        ("bit_rate = { min = 100e6 }", "video bit_rate is 49,999,600, not at least 100,000,000"),
        ("format = { max = 3 }", "video format is MPEG-2, not at most 3"),
        ('scan_type = "Interlaced"', "video scan_type is not known, and should be Interlaced"),
        ("count = 0", "it has 1 video stream, not 0"),
    ],
)
def test_a_requirement_is_a_value_a_list_or_a_range(requirement, miss):
    found = match(f'[[profiles]]\nname = "p"\nkinds = ["video"]\nvideo = {{ {requirement} }}', VIDEO)

    assert found.misses == ((miss,) if miss else ())


def test_one_of_several_profiles_is_enough():
    other = '[[profiles]]\nname = "Mute"\nformats = ["application/mxf"]\naudio = { count = 0 }'

    assert match(BROADCAST + other, VIDEO) == ("Mute", ())


def test_a_profile_for_other_formats_does_not_apply():
    assert match(BROADCAST.replace("fmt/200", "fmt/141"), VIDEO) is None


@pytest.mark.parametrize("wrong", ["{ min = 2, max = 1 }", "{}", "{ minimum = 1 }"])
def test_an_impossible_range_is_refused_when_the_agreement_is_read(wrong):
    with pytest.raises(Refused, match="profiles"):
        match(f'[[profiles]]\nname = "p"\nvideo = {{ width = {wrong} }}')
