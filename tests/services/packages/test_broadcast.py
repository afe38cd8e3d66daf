import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.packages.broadcast.completeness import number, problems_of
from services.packages.broadcast.programmes import sort_out
from tests.support.packages import EXAMPLES, assert_only, edited, example, package_of, verdict

LISTED = example("broadcast")
FILES = {path: data for path, data in LISTED.items() if path != "checksums.md5"}
TABLE = FILES["metadata.csv"]


def without(*paths, files=FILES):
    return {path: data for path, data in files.items() if path not in paths}


def frame(number):
    return f"regatta/regatta_{number:04}.dpx"


def structure(package):
    titles = {entity.key: entity.title for entity in package.entities}
    return {
        (titles[one.entity], one.label, one.role): [
            path for path, member in sorted(package.members.items()) if member.representation == one.key
        ]
        for one in package.representations
    }


BROKEN = {
    "frame in the middle": (without(frame(2)), "missing-frame", frame(3), "frame 2 is missing"),
    "last frame": (without(frame(4)), "missing-frame", frame(3), "4 were declared"),
    "last part": (without("concert_part2.wav"), "missing-part", "concert_part1.wav", "2 were declared"),
    "subtitles": (without("news.stl"), "missing-subfile", "news.mxf", 'Add "news.stl"'),
    "sound": (without("regatta.wav"), "missing-subfile", frame(1), 'Add "regatta.wav"'),
    "main of subtitles": (FILES | {"weather.890": b"x"}, "missing-main", "weather.890", 'named "weather"'),
    "main of a proxy": (FILES | {"proxy/weather.mp4": b"x"}, "missing-main", "proxy/weather.mp4", "Add the MXF"),
    "listed file": (without("proxy/news.mp4", files=LISTED), "missing-file", "proxy/news.mp4", "Add it"),
    "number twice": (FILES | {"regatta/regatta_02.dpx": b"x"}, "repeated-number", "regatta/regatta_02.dpx", "Keep one"),
    "frame too many": (FILES | {frame(5): b"x"}, "metadata", frame(5), "Correct the count"),
    "count in words": (FILES | {"metadata.csv": edited(TABLE, ",4,", ",four,")}, "metadata", frame(1), "digits only"),
    "list": (FILES | {"news.mxf.md5": b"soon"}, "unreadable-checksum", "news.mxf.md5", "Correct it"),
    "no essence": ({"letter.txt": b"Dear"}, "no-essence", "", "Check the path"),
}


@pytest.mark.parametrize(("files", "rule", "path", "remedy"), BROKEN.values(), ids=BROKEN)
def test_each_rule_is_broken_alone(make_folder, files, rule, path, remedy):
    assert_only(verdict(make_folder(files), "broadcast").problems, f"broadcast.{rule}", path, remedy)


WARNINGS = {
    "no-description": (FILES | {"weather.mxf": b"x"}, "weather.mxf", "Give it a row"),
    "no-sound": (without("regatta.wav") | {"metadata.csv": edited(TABLE, ",wav,", ",,")}, frame(1), "as none"),
    "unlisted-file": (LISTED | {"news.pdf": b"x"}, "news.pdf", "List it"),
}


@pytest.mark.parametrize("rule", WARNINGS)
def test_what_may_be_meant_is_a_warning(make_folder, rule):
    files, path, remedy = WARNINGS[rule]
    assert_only(verdict(make_folder(files), "broadcast").problems, f"broadcast.{rule}", path, remedy, "warning")


def test_a_number_is_read_as_a_spreadsheet_writes_it_unless_it_could_mean_two():
    clear = ("84025", "84025.0", "84,025", "84.025", "84\xa0025", "84.025,00", "８４０２５")

    assert {number(text) for text in clear} == {84025}
    assert {number(text) for text in ("4.000", "4.5", "8.4E+04", "1,234.567", "-1", "", None)} == {None}


def test_the_declared_size_is_checked(make_folder):
    problems = verdict(make_folder(FILES | {"news.mxf": FILES["news.mxf"][:-1]}), "broadcast").problems

    assert_only(problems, "fixity.size", "news.mxf", "Send the file again")


def test_main_and_sub_files_form_one_representation_and_the_proxy_another():
    package = package_of(EXAMPLES / "broadcast")

    assert (package.format, package.all_problems()) == ("broadcast", [])
    assert structure(package) == {
        ("Harbour news", "hi-res", "original"): ["news.mxf", "news.stl"],
        ("Harbour news", "proxy", "access"): ["proxy/news.mp4"],
        ("The regatta of 1956", "hi-res", "original"): ["regatta.wav", *map(frame, range(1, 5))],
        ("Concert on the quay", "hi-res", "original"): ["concert_part1.wav", "concert_part2.wav"],
    }


def test_a_listed_file_that_did_not_arrive_is_missing_from_its_representation(make_folder):
    digest = hashlib.md5(b"x").hexdigest()
    files = {"a.mxf": b"x", "checksums.md5": f"{digest}  a.mxf\n{digest}  a.stl\n".encode()}
    (representation,) = package_of(make_folder(files), "broadcast").representations

    assert_only(representation.problems, "broadcast.missing-file", "a.stl", "Add it")


@pytest.mark.parametrize(
    ("hi_res", "proxies"),
    [
        (["NEWS.MXF", "news.nl.stl", "news_fr.890"], ["news_proxy.mxf"]),
        (["hires/news.mxf", "subtitles/news.stl"], ["lowres/news.mp4"]),
        (["news.mxf"], ["news.mp4"]),
        (["reel/dpx/0086400.dpx", "reel/dpx/0086401.dpx", "reel/sound/mix.wav"], ["reel/proxy/view.mp4"]),
        (["reel/scan.001.dpx", "reel/scan.002.dpx", "reel.wav"], []),
        (["talk_01.wav", "talk_02.wav"], ["talk.mp3"]),
        (["talk 1of2.wav", "talk 2of2.wav"], []),
    ],
)
def test_common_ways_of_naming_give_one_programme(hi_res, proxies):
    (programme,), loose = sort_out([*hi_res, *proxies])

    assert (sorted([*programme.essence, *programme.subfiles]), programme.proxies, loose) == (
        sorted(hi_res),
        proxies,
        [],
    )
    assert list(problems_of(programme, {})) == []


@pytest.mark.parametrize(
    "names",
    [
        ["track_01.wav", "track_03.wav"],
        ["news.mxf"],
        ["news.mxf", "news.stl", "budget.xlsx"],
        ["teapot.stl", "teapot.wav"],
        ["scans/a_1.dpx", "scans/a_2.dpx", "letter.txt"],
    ],
)
def test_files_that_only_look_alike_stay_a_plain_folder(make_folder, names):
    assert verdict(make_folder(dict.fromkeys(names, b"x"))).format == "folder"


@given(st.sets(st.integers(0, 30), min_size=1))
def test_a_sequence_is_complete_only_without_gaps(numbers):
    (programme,), _ = sort_out(map(frame, numbers))
    missing = [one for one in problems_of(programme, {}) if one.rule == "broadcast.missing-frame"]

    assert bool(missing) == (len(numbers) <= max(numbers) - min(numbers))
