"""What holds for every validator."""

import csv
import errno
import random

import pytest

from services.media.characterise import characterise
from services.media.identify import identify
from services.media.structure.source import Source
from services.media.validate import VALIDATED, validate
from tests.support.specimens import SPECIMENS, picture, zipped

every_format = pytest.mark.parametrize("extension", SPECIMENS)


def test_the_corpus_is_judged_as_it_is_labelled(corpus):
    with (corpus / "formats/expected.tsv").open(encoding="utf-8") as table:
        labels = {row["file"]: row["source_validity"] for row in csv.DictReader(table, delimiter="\t")}
    paths = {name: corpus / "formats" / name for name in labels}

    verdicts = {name: validate(path, identify(path)).detail.valid for name, path in paths.items()}

    for label, verdict in (("invalid", False), ("valid", True)):
        assert {verdicts[name] for name in labels if labels[name] == label} == {verdict}
    assert not [name for name in labels if labels[name] == "unstated" and verdicts[name] is False]


def test_there_is_a_specimen_for_every_validator(validated):
    assert len({validated(extension, make()).detail.format for extension, make in SPECIMENS.items()}) == len(VALIDATED)


@every_format
def test_a_sound_file_passes_and_the_result_says_what_was_checked(validated, extension):
    detail, problems, _ = validated(extension, SPECIMENS[extension]())

    assert (detail.valid, problems) == (True, ())
    assert detail.depth != "none"
    assert len(detail.checks) > 1


@every_format
def test_a_file_that_is_cut_short_anywhere_fails(validated, extension):
    data = SPECIMENS[extension]()
    # A compound file may end in unused bytes, and MXF is whole without the index pack that closes it.
    cuts = random.Random(1).sample(range(len(data) - (512 if extension == "doc" else 2)), 12)

    assert [cut for cut in [0, *cuts] if validated(extension, data[:cut]).detail.valid is not False] == []


@every_format
@pytest.mark.parametrize("lost", [1, 8, 600])
def test_a_file_that_has_lost_its_start_fails_whatever_is_recognised_inside(validated, extension, lost):
    data = SPECIMENS[extension]()

    assert validated(extension, data[min(lost, len(data) // 2) :]).detail.valid is False


@every_format
def test_random_damage_never_stops_a_validator_or_a_reader(saved, extension):
    data, chance = SPECIMENS[extension](), random.Random(2)
    format = identify(saved(extension, data))
    for _ in range(25):
        damaged = bytearray(data)
        for _ in range(3):
            near_an_end = chance.randrange(-min(600, len(data)), min(600, len(data)))
            damaged[chance.choice([near_an_end, chance.randrange(len(data))])] = chance.choice([0, 1, 0x7F, 0xFF])
        path = saved(extension, damaged)

        characterise(path, format)
        problems = validate(path, format).problems

        assert not [problem for problem in problems if problem.rule.endswith(".unreadable")]
        assert not [problem for problem in problems if str(path) in problem.message]


@pytest.mark.parametrize("extension", sorted(SPECIMENS.keys() - {"stl"}))
def test_noise_is_judged_as_what_its_extension_claims(validated, extension):
    detail, problems, _ = validated(extension, b"\1" + random.Random(3).randbytes(3000))

    assert (detail.valid, detail.by_extension) == (False, True)
    assert "which its extension claims" in problems[0].message


def test_the_content_goes_before_the_extension(validated):
    detail = validated("JPG", picture("PNG")).detail

    assert (detail.format, detail.valid, detail.by_extension) == ("PNG", True, False)


@pytest.mark.parametrize(
    ("extension", "data"),
    [
        ("txt", b"hello"),
        ("gif", picture("GIF")),
        ("zip", zipped({"a": "b"})),
        ("doc", rb"{\rtf1\ansi hello}"),
        ("stl", bytes(80) + b"\1\0\0\0" + bytes(50)),
    ],
    ids=["text", "gif", "zip", "rtf named doc", "3d model"],
)
def test_a_format_without_a_validator_gets_no_verdict(validated, extension, data):
    detail, problems, _ = validated(extension, data)

    assert (detail.format, detail.valid, detail.depth, problems) == ("", None, "none", ())


def test_a_failing_disk_is_no_verdict(saved, monkeypatch):
    path = saved("png", picture("PNG"))
    format = identify(path)

    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Source, "read", fail)
    for tool in (validate, characterise):
        with pytest.raises(OSError, match="Input/output"):
            tool(path, format)
