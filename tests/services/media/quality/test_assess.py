import hashlib
import random
import re
import subprocess

import av
import pytest

from events.details.quality import DAMAGE
from events.terms.quality import Quality
from services.media.quality.assess import assess
from services.media.quality.sample import in_sample
from services.media.quality.stretches import MOST_STRETCHES, Stretches
from services.media.quality.verdict import problems_of
from tests.support.recordings import PICTURE, TONE

FRAME = 0.04
FFV1 = "-c:v ffv1 -level 3 -slices 4 -slicecrc 1 -g 1"
SOUND_FILES = {
    "h264.mp4": "-c:v libx264 -bf 3",
    "open-gop.mp4": "-c:v libx264 -x264-params open-gop=1:keyint=12",
    "fragmented.mp4": "-movflags frag_keyframe+empty_moov -g 10",
    "variable.mp4": r"-vf select=lt(mod(n*n\,7)\,3) -vsync vfr",
    "variable.mkv": r"-vf select=lt(mod(n*n\,7)\,3) -vsync vfr",
    "ntsc.mkv": f"-r 30000/1001 {FFV1} -c:a flac",
    "late.mkv": "-output_ts_offset 7",
    "vp8.webm": "-c:v libvpx -c:a libopus",
    "b-frames.avi": "-c:v mpeg4 -bf 2",
    "h264.avi": "-c:v libx264",
    "mpeg2.mxf": "-c:v mpeg2video -bf 2 -c:a pcm_s24le",
    "mpeg2.ts": "-c:v mpeg2video -bf 2",
    "mpeg2.mpg": "-c:v mpeg2video -bf 2",
    "prores.mov": "-c:v prores -c:a pcm_s16be -ac 8",
    "windows.wmv": "",
    "theora.ogv": "",
    "vbr.mp3": "-q:a 5",
    "headerless.mp3": "-q:a 5 -write_xing 0",
    "low.mp3": "-ar 8000",
    "surround.m4a": "-vn -ac 8",
    "sound.flac": "",
    "sound.aiff": "",
}


def stretches(assessed, kind):
    return [edge for finding in assessed.findings if finding.kind == kind for edge in (finding.start, finding.end)]


def damage(path):
    return [finding for finding in assess(path, Quality()).findings if finding.kind in DAMAGE]


def spoil(path, packet_number, stream=0):
    with av.open(path) as container:
        packet = bytes([packet for packet in container.demux(container.streams[stream]) if packet.size][packet_number])
    data = bytearray(path.read_bytes())
    middle = data.index(packet) + len(packet) // 2
    data[middle : middle + 8] = bytes(byte ^ 0xFF for byte in data[middle : middle + 8])
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "codecs"),
    [("a.mkv", f"{FFV1} -c:a flac"), ("a.mxf", "-c:v mpeg2video -q:v 2 -g 1 -c:a pcm_s24le -pix_fmt yuv422p")],
)
def test_black_frozen_and_silent_stretches_are_reported_to_within_a_frame(record, name, codecs):
    black = r"drawbox=c=black:t=fill:enable=between(n\,20\,44)+gte(n\,130)"
    silent = r"aeval=val(0)*not(between(t\,1.3\,2.1)+gte(t\,5))"
    graph = f"[0]split[a][b];[a][b]freezeframes=first=70:last=99:replace=70,{black};[1]{silent}"
    path = record(name, f"{PICTURE}:d=6 {TONE}:d=6 -filter_complex {graph} {codecs} -timecode 10:00:00:00")

    assessed = assess(path, Quality())

    assert stretches(assessed, "black") == pytest.approx([0.8, 1.8, 5.2, 6], abs=FRAME / 2)
    assert stretches(assessed, "freeze") == pytest.approx([2.8, 4], abs=FRAME / 2)
    assert stretches(assessed, "silence") == pytest.approx([1.3, 2.1, 5, 6], abs=0.002)
    assert {finding.kind for finding in assessed.findings} == {"black", "freeze", "silence"}
    assert (assessed.findings[0].start_timecode, assessed.findings[0].end_timecode) == ("10:00:00:20", "10:00:01:20")


def test_a_freeze_that_runs_to_the_last_frame_is_reported(record):
    path = record("a.mkv", f"{PICTURE}:d=1 -vf tpad=stop_mode=clone:stop=25 {FFV1}")

    assert stretches(assess(path, Quality()), "freeze") == pytest.approx([0.96, 2], abs=FRAME / 2)


def test_one_damaged_ffv1_slice_is_found_at_its_frame(record):
    path = record("a.mkv", f"{PICTURE} -t 2 {FFV1}")
    spoil(path, 31)

    assert [(finding.kind, finding.start_timecode) for finding in damage(path)] == [("crc-error", "00:00:01:06")]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("a.mxf", f"{PICTURE} -c:v mpeg2video -q:v 2"), ("a.mp4", f"{PICTURE} -g 12"), ("a.flac", TONE)],
)
def test_damage_that_the_decoder_conceals_is_found(record, name, arguments):
    path = record(name, f"{arguments} -t 2")
    spoil(path, 0 if name == "a.mp4" else 10)

    assert damage(path)


@pytest.mark.parametrize("name", ["a.mkv", "a.ts"])
def test_frames_missing_in_the_middle_are_found(record, name):
    path = record(name, rf"{PICTURE} -t 2 -vf select=not(between(n\,30\,32)) -vsync passthrough")

    assert [(f.kind, f.start_timecode, f.end_timecode) for f in damage(path)] == [
        ("missing-frames", "00:00:01:05", "00:00:01:08")
    ]


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mkv", FFV1), ("a.mp4", "-movflags faststart"), ("a.avi", ""), ("a.flac", ""), ("a.mp3", ""), ("a.wav", "")],
)
def test_a_file_cut_short_is_found(record, name, options):
    path = record(name, f"{PICTURE} {TONE} -t 3 {options}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])

    assert damage(path)


@pytest.mark.parametrize("name", SOUND_FILES)
def test_a_sound_file_shows_no_damage(record, name):
    assessed = assess(record(name, f"{PICTURE} {TONE} -t 2 {SOUND_FILES[name]}"), Quality())

    assert [finding for finding in assessed.findings if finding.kind in DAMAGE] == []
    assert assessed.duration == pytest.approx(2, abs=0.2)


def test_cover_art_is_not_taken_for_video(record):
    cover = record("cover.png", f"{PICTURE} -frames:v 1")
    path = record("a.mp3", f"{TONE}:d=1 -i {{}} -map 0 -map 1 -c:v copy", cover)

    assert [track.kind for track in assess(path, Quality()).tracks] == ["audio"]


def test_no_recording_that_the_corpus_calls_valid_shows_damage(corpus):
    paths = [
        path for kind in ("mkv", "mov", "mp3", "mp4", "mxf", "wav") for path in (corpus / "formats" / kind).iterdir()
    ]
    damaged = {path.name for path in paths if damage(path)}

    assert all(name.startswith("invalid") for name in damaged)
    assert {"invalid_1_missing_data.mp3", "invalid_4_ffv1_missing_data.mkv"} <= damaged


def test_random_damage_gives_a_result_and_never_an_exception(record):
    chance = random.Random(4)
    for name in ("a.mkv", "a.mp4", "a.mxf", "a.ts", "a.wav"):
        path = record(name, f"{PICTURE} {TONE} -t 0.4")
        sound = path.read_bytes()
        for _ in range(15):
            data = bytearray(sound)
            for _ in range(20):
                data[chance.randrange(chance.choice((600, len(data))))] = chance.randrange(256)
            path.write_bytes(data)

            assert all(finding.end >= finding.start >= 0 for finding in assess(path, Quality()).findings)


def test_the_reference_tone_of_ebu_3341_measures_minus_23_also_as_two_mono_tracks(record):
    tone = "-f lavfi -i aevalsrc=0.0708*sin(2*PI*1000*t):s=48000:d=3"
    stereo = assess(record("a.wav", f"{tone} -af pan=stereo|c0=c0|c1=c0"), Quality())
    paired = assess(record("a.mka", f"{tone} -map 0 -map 0 -c:a pcm_s24le"), Quality())

    assert (stereo.loudness, stereo.tracks[0].true_peak) == (-23, -23)
    assert (paired.loudness, paired.tracks[0].loudness) == (-23, -26)


def test_gated_loudness_agrees_with_the_ffmpeg_command(record):
    path = record("a.wav", r"-f lavfi -i anoisesrc=d=8:c=pink:seed=1 -af aeval=val(0)*if(lt(t\,3)\,0.02\,t/8)")
    said = subprocess.run(["ffmpeg", "-i", path, "-af", "ebur128", "-f", "null", "-"], capture_output=True, text=True)

    assert assess(path, Quality()).loudness == pytest.approx(float(re.findall(r"I: +(\S+)", said.stderr)[-1]), abs=0.11)


def test_clipping_is_found_and_a_tone_that_just_touches_full_scale_is_not(record):
    path = record("a.wav", r"-f lavfi -i aevalsrc=sin(2*PI*1000*t)*if(between(t\,0.7\,1.5)\,2\,1):s=48000:d=2")

    assert stretches(assess(path, Quality()), "clipping") == pytest.approx([0.7, 1.5], abs=0.002)


def test_only_what_passes_a_threshold_is_a_warning(record):
    path = record(
        "a.mkv", f"-f lavfi -i color=black:s=96x64:d=2 {TONE}:d=2 -f lavfi -i anullsrc=d=2 -map 0 -map 1 -map 2"
    )
    assessed = assess(path, Quality())

    def rules(**thresholds):
        return [(problem.severity, problem.rule) for problem in problems_of(assessed, Quality(**thresholds), "a.mkv")]

    assert stretches(assessed, "silence"), "the spare track is silent, which is listed and is no warning"
    assert rules() == rules(black_seconds=2, silence_seconds=1, freeze_seconds=1, min_loudness=-24) == []
    assert rules(black_seconds=1.9) == [("warning", "quality.black")]
    assert rules(max_loudness=-23, max_true_peak=-20) == [
        ("warning", "quality.loudness"),
        ("warning", "quality.true-peak"),
    ]


def test_of_very_many_stretches_the_longest_are_kept():
    many = Stretches(0)
    for number in range(1000):
        many.add(number * 10, number * 10 + (5 if number == 700 else 1))

    kept = many.finish()

    assert (len(kept), many.count) == (MOST_STRETCHES, 1000)
    assert (7000, 7005) in kept


def test_a_sample_has_its_share_and_lies_within_every_larger_one():
    digests = [hashlib.sha512(b"%d" % number).hexdigest() for number in range(5000)]
    none, tenth, half, whole = ({d for d in digests if in_sample(d, percent)} for percent in (0, 10, 50, 100))

    assert 450 < len(tenth) < 550
    assert set() == none < tenth < half < whole == set(digests)
