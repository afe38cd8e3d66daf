from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from events.errors import WrongUsage
from services.media.decoding.timecode import Timeline

PAL, NTSC = Fraction(25), Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("rate", "first", "frames", "expected"),
    [
        (PAL, "", 26, "00:00:01:01"),
        (PAL, "23:59:59:24", 2, "00:00:00:01"),
        (PAL, "10:00:00:40", 0, "00:00:00:00"),
        (NTSC, "00:00:00:00", 1800, "00:01:00:00"),
        (NTSC, "00:00:00;00", 1799, "00:00:59;29"),
        (NTSC, "00:00:00;00", 1800, "00:01:00;02"),
        (NTSC, "00:00:00;00", 17982, "00:10:00;00"),
        (NTSC, "00:00:00;00", 107892, "01:00:00;00"),
    ],
)
def test_frames_are_counted_from_the_files_own_time_code(rate, first, frames, expected):
    assert Timeline.of_video(rate, 0, first).timecode(float(frames / rate)) == expected


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from([PAL, NTSC, NTSC * 2, Fraction(24000, 1001), Fraction(25, 2)]),
    st.sampled_from(["", "09:58:00:05", "23:50:00;00"]),
    st.integers(0, 1_000_000),
)
def test_every_frame_is_found_again_by_its_time_code(rate, first, frame):
    line = Timeline.of_video(rate, 0.5, first)
    seconds = 0.5 + float(frame / rate)

    assert line.seconds(line.timecode(seconds)) == pytest.approx(seconds, abs=1e-6)


@pytest.mark.parametrize(("position", "seconds"), [("90", 90), ("1:30", 90), ("01:00:01.25", 3601.25)])
def test_a_time_since_the_start_is_a_position_too(position, seconds):
    assert Timeline.of_video(PAL, 0, "10:00:00:00").seconds(position) == seconds


@pytest.mark.parametrize("position", ["", "-1", "nan", "00:00:00:30", "00:01:00;01", "25:00:00:00"])
def test_a_position_that_does_not_exist_is_refused(position):
    with pytest.raises(WrongUsage):
        Timeline.of_video(NTSC, 0, "00:00:00;00").seconds(position)
