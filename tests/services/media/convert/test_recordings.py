from functools import partial

import pytest
from PIL import Image

from events.errors import EnvironmentFault, WrongUsage
from services.media.convert import encoding
from services.media.convert.fragment import cut_fragment
from services.media.convert.migrate import migrate, prove
from services.media.convert.targets import TARGETS
from tests.support.recordings import PICTURE, TONE, ffmpeg, frame_digests, streams_of

NOISE = "-f lavfi -i anoisesrc=r=48000:seed=1:a=0.3"
VIDEOS = {
    "h264.mp4": "-c:v libx264 -bf 3 -c:a aac",
    "interlaced.mxf": "-c:v mpeg2video -pix_fmt yuv422p -flags +ildct+ilme -top 1 -c:a pcm_s24le -timecode 10:00:00:00",
    "ten-bit.mov": "-c:v prores -c:a pcm_s16be -ac 8 -timecode 01:00:00:00",
    "full-range.avi": "-c:v mjpeg -c:a pcm_u8",
    "packed.avi": "-c:v rawvideo -pix_fmt uyvy422",
    "rgb.mov": "-c:v png",
    "deep-rgb.mov": "-c:v png -pix_fmt rgb48be",
    "palette.avi": "-c:v rawvideo -pix_fmt pal8",
    "fifteen-bit.avi": "-c:v msvideo1",
    "ntsc.mpg": "-r 30000/1001 -c:v mpeg2video -bf 2 -aspect 16:9",
    "variable.mp4": r"-vf select=lt(mod(n*n\,7)\,3) -vsync vfr",
    "windows.wmv": "",
    "pal.dv": "-s 720x576 -pix_fmt yuv420p -ac 2 -t 0.2",
}


@pytest.fixture
def convert(tmp_path):
    def run(source, target):
        outcome = tmp_path / f"outcome.{TARGETS[target].extension}"
        migration = migrate(source, outcome, target)
        assert (migration.status, migration.reason) == ("proved", "")
        return outcome

    return run


@pytest.mark.parametrize("name", VIDEOS)
def test_video_becomes_ffv1_with_the_same_frames(record, convert, name):
    source = record(name, f"{PICTURE} {NOISE} -t 0.6 {VIDEOS[name]}")

    outcome = convert(source, "ffv1")

    old, new = streams_of(source)[0], streams_of(outcome)[0]
    assert new["codec_name"] == "ffv1"
    assert new.get("display_aspect_ratio") == old.get("display_aspect_ratio")
    # This build of ffmpeg would stretch full-range values unless it is left to copy them.
    shown_as = (
        "" if name == "full-range.avi" else "-pix_fmt " + old["pix_fmt"].replace("pal8", "rgb24").replace("555le", "24")
    )
    assert frame_digests(outcome, shown_as) == frame_digests(source, shown_as)


def test_uncompressed_ten_bit_video_decodes_the_same_every_time(record, convert):
    source = record("a.mov", f"{PICTURE} -t 8 -s 192x96 -c:v v210")

    assert frame_digests(convert(source, "ffv1")) == frame_digests(source)


def test_field_order_rotation_languages_and_subtitles_survive(tmp_path, record, convert):
    (tmp_path / "a.srt").write_text("1\n00:00:00,200 --> 00:00:00,500\nGoedenavond\n")
    plain = record("a.mp4", f"{PICTURE} -t 0.6 -flags +ildct+ilme -top 0")
    turned = record("b.mp4", "-i {} -c copy -metadata:s:v rotate=90", plain)
    tags = "-metadata:s:a language=nld -metadata:s:v title=Beeld"
    subtitled = record("c.mkv", f"-i {{}} {TONE}:d=0.6 -i {{}} -c:v copy -c:a flac {tags}", plain, tmp_path / "a.srt")

    assert migrate(turned, tmp_path / "turned.mkv", "ffv1").status == "proved"
    outcome = convert(subtitled, "ffv1")

    video, sound, _ = streams_of(outcome)
    assert (video["field_order"][0], video["tags"]["title"], sound["tags"]["language"]) == ("b", "Beeld", "nld")
    assert b"00:00:00,200 --> 00:00:00,500\nGoedenavond" in ffmpeg("-i {} -f srt -", outcome)


@pytest.mark.parametrize(
    ("name", "options", "codec"),
    [
        ("a.mp3", "", "pcm_f32le"),
        ("a.flac", "-sample_fmt s16", "pcm_s16le"),
        ("b.flac", "-sample_fmt s32 -ac 6", "pcm_s24le"),
        ("a.aiff", "-c:a pcm_s32be", "pcm_s32le"),
        ("a.wv", "-sample_fmt s32p", "pcm_s32le"),
        ("a.m4a", "-c:a alac -ac 2", "pcm_s24le"),
    ],
)
def test_sound_becomes_wav_at_its_own_depth(record, convert, name, options, codec):
    source = record(name, f"{NOISE} -t 0.5 {options}")

    outcome = convert(source, "wav")

    assert streams_of(outcome)[0]["codec_name"] == codec
    if codec != "pcm_f32le":
        assert ffmpeg("-i {} -f s32le -", outcome) == ffmpeg("-i {} -f s32le -", source)


@pytest.mark.parametrize(
    ("target", "differing"), [("ffv1", "video 1: frames"), ("mp4", "frames"), ("wav", "sound 1: samples")]
)
def test_a_converter_that_drops_a_frame_is_caught(tmp_path, record, monkeypatch, target, differing):
    source = record("a.mov", f"{PICTURE} {NOISE} -t 1 -c:a pcm_s16le")
    write, seen = encoding.Track.write, []

    def careless(track, decoded):
        seen.append(decoded.stream)
        if seen.count(decoded.stream) != 12:
            write(track, decoded)

    monkeypatch.setattr(encoding.Track, "write", careless)
    migration = migrate(source, tmp_path / "outcome", target)

    assert migration.status == "different"
    assert differing in [comparison.property for comparison in migration.comparisons if not comparison.kept]
    assert not (tmp_path / "outcome").exists()


@pytest.mark.parametrize(
    ("target", "change", "differing"),
    [
        ("ffv1", r"-vf drawbox=w=2:h=2:x=9:y=9:c=white:enable=eq(n\,7)", "video 1: SHA-256 of the decoded frames"),
        ("ffv1", "-af volume=1.001", "sound 1: SHA-256 of the decoded samples"),
        ("ffv1", "-aspect 3:1", "video 1: pixel aspect"),
        ("ffv1", "-af asetpts=PTS+0.1/TB", "sound 1: start"),
        ("ffv1", "-an", "sound streams"),
        ("audio-proxy", "-t 0.7 -vn", "seconds of sound"),
    ],
)
def test_a_converter_that_changes_anything_else_is_caught(tmp_path, record, target, change, differing):
    source = record("a.mkv", f"{PICTURE} {NOISE} -t 1 -c:v ffv1 -c:a pcm_s16le")

    def careless(source, destination):
        return list(ffmpeg(f"-i {{}} -c:v ffv1 -c:a pcm_s16le {change}", source, destination))

    migration = prove(TARGETS[target]._replace(convert=careless), source, tmp_path / "outcome.mkv")

    assert [comparison.property for comparison in migration.comparisons if not comparison.kept] == [differing]


def test_damaged_video_gets_a_proxy_but_no_preservation_copy(tmp_path, record, convert):
    source = record("a.mkv", f"{PICTURE} -t 1 -c:v ffv1 -level 3")
    source.write_bytes(source.read_bytes()[:-2000])

    migration = migrate(source, tmp_path / "outcome.mkv", "ffv1")

    assert migration.status == "failed"
    assert "damaged at 00:00:00" in migration.reason
    assert convert(source, "mp4")


def test_a_disk_that_fails_is_no_verdict_on_the_file(tmp_path, record):
    with pytest.raises(EnvironmentFault):
        migrate(record("a.wav", f"{TONE} -t 0.1"), tmp_path / "gone" / "outcome.wav", "wav")


def test_a_proxy_of_broadcast_video_is_progressive_square_and_in_stereo(record, convert):
    sound = f"{TONE} -f lavfi -i anullsrc=cl=mono:r=48000 -map 0 -map 1 -map 2 -map 2 -c:a pcm_s24le"
    source = record("a.mxf", f"{PICTURE} {sound} -t 0.4 -s 1440x1080 -aspect 16:9 -flags +ildct+ilme -top 1")

    outcome = convert(source, "mp4")

    video, audio = streams_of(outcome)
    assert [video[key] for key in ("codec_name", "width", "height", "field_order")] == [
        "h264",
        1280,
        720,
        "progressive",
    ]
    assert (audio["codec_name"], audio["channels"]) == ("aac", 2)
    left, right = (ffmpeg(f"-i {{}} -af pan=mono|c0=c{side} -f u8 -", outcome) for side in (0, 1))
    assert max(left) > 140 > 130 > max(right)
    assert outcome.read_bytes().index(b"moov") < outcome.read_bytes().index(b"mdat")


def test_a_proxy_of_turned_video_is_upright(record, convert):
    source = record("b.mp4", "-i {} -c copy -metadata:s:v rotate=90", record("a.mp4", f"{PICTURE} -t 0.2"))

    outcome = convert(source, "mp4")

    shown, expected = (ffmpeg("-i {} -frames:v 1 -s 4x6 -pix_fmt rgb24 -f rawvideo -", p) for p in (outcome, source))
    assert (streams_of(outcome)[0]["width"], streams_of(outcome)[0].get("side_data_list")) == (64, None)
    assert list(shown) == pytest.approx(list(expected), abs=30)


def test_any_sound_gets_an_mp3_proxy(record, convert):
    outcome = convert(record("a.wav", f"{TONE} -t 1 -ar 96000 -ac 6 -c:a pcm_s24le"), "audio-proxy")

    assert [(s["codec_name"], s["channels"]) for s in streams_of(outcome)] == [("mp3", 2)]


def test_the_thumbnail_of_a_video_passes_over_its_black_opening(record, convert):
    source = record(
        "a.mp4", rf"{PICTURE} -t 2 -s 640x360 -vf drawbox=c=black:t=fill:enable=lt(t\,1),setsar=1 -aspect 16:9"
    )

    with Image.open(convert(source, "thumbnail")) as thumbnail:
        assert thumbnail.size == (320, 180)
        assert thumbnail.convert("L").getextrema()[1] > 150


@pytest.mark.parametrize(
    ("name", "options", "start", "end", "first", "count"),
    [
        ("a.mxf", "-c:v mpeg2video -bf 2 -g 12 -timecode 10:00:00:00", "10:00:04:07", "10:00:05:01", 107, 19),
        ("a.mp4", "-c:v libx264 -bf 3 -x264-params open-gop=1:keyint=30", "4.28", "00:00:05:01", 107, 19),
        ("a.mov", "-r 30000/1001 -timecode 00:00:56;00", "00:00:59;28", "00:01:00;04", 118, 4),
        ("a.mkv", "-vf fps=30000/1001 -c:v ffv1", "00:00:03:17", "00:00:03:18", 107, 1),
        ("a.ts", "-c:v mpeg2video -bf 2", "00:00:00:00", "00:00:06:00", 0, 150),
        ("a.avi", "-c:v mpeg4 -bf 2", "00:00:04:07", "00:00:05:01", 107, 19),
        ("b.avi", "-c:v libx264", "00:00:05:07", "00:00:06:00", 132, 18),
    ],
)
def test_a_fragment_holds_exactly_the_frames_between_two_time_codes(
    tmp_path, record, name, options, start, end, first, count
):
    source = record(name, f"{PICTURE} {NOISE} -t 6 {options}")

    fragment = cut_fragment(source, tmp_path / "part.mkv", start, end)
    proxy = cut_fragment(source, tmp_path / "part.mp4", start, end, "mp4")

    assert (fragment.migration.reason, proxy.migration.reason, fragment.end) == ("", "", end)
    assert frame_digests(tmp_path / "part.mkv") == frame_digests(source)[first : first + count]
    assert len(frame_digests(tmp_path / "part.mp4")) == count


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mxf"])
def test_a_fragment_holds_exactly_the_samples(tmp_path, record, name):
    source = record(name, f"{PICTURE} {NOISE} -t 6")

    cut_fragment(source, tmp_path / "part.wav", "4.2", "00:00:05.120", "wav")

    whole, part = (ffmpeg("-i {} -f s32le -", path) for path in (source, tmp_path / "part.wav"))
    assert part == whole[4 * 201_600 : 4 * 245_760]


def test_a_fragment_outside_the_recording_is_refused_with_its_extent(tmp_path, record):
    cut = partial(cut_fragment, record("a.mxf", f"{PICTURE} -t 1 -timecode 10:00:00:00"), tmp_path / "part.mkv")

    for start, end in (("00:00:00:00", "00:00:00:10"), ("10:00:00:10", "10:00:01:01")):
        with pytest.raises(WrongUsage, match="runs from 10:00:00:00 to 10:00:01:00"):
            cut(start, end)
    with pytest.raises(WrongUsage, match="is empty"):
        cut("10:00:00:10", "10:00:00:10")
