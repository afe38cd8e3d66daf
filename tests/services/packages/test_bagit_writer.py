import json
import tempfile
from pathlib import Path

import bagit
import pytest
from hypothesis import given
from hypothesis import strategies as st

from events.details.structure import Field
from events.names import to_text
from services.packages import bagit_writer
from services.packages.writing.outgoing import Outgoing, Places, write_folder
from tests.support.packages import assert_only, package_of, verdict

NAMES = st.binary(min_size=1, max_size=12) | st.text("%0AD25 \n\r*~\\é", min_size=1, max_size=8).map(str.encode)


def make(folder, names, info=(), tags=()):
    payload = (Outgoing(name, [b"one", b"two"]) for name in names)
    write_folder(folder, bagit_writer.bag(payload, info, tags))
    return folder


@pytest.mark.parametrize(("name", "version"), [("plain.txt", "1.0"), ("a\r\nb.txt", "1.0"), ("100%.txt", "0.97")])
def test_bagit_py_accepts_the_bag(tmp_path, name, version):
    bag = bagit.Bag(str(make(tmp_path / "bag", [name], tags=[Outgoing("metadata/a.xml", [b"<a/>"])])))

    bag.validate()
    assert (bag.tags["BagIt-Version"], bag.info["Payload-Oxum"]) == (version, "6.1")
    assert "metadata/a.xml" in bag.tagfile_entries()


def test_a_name_that_reads_as_an_escape_is_encoded_as_the_rfc_says(tmp_path):
    bag = make(tmp_path / "bag", ["a%0Ab"])

    assert (bag / "manifest-sha256.txt").read_text().endswith("  data/a%250Ab\n")


def test_a_value_cannot_pass_for_a_label(tmp_path):
    bag = bagit.Bag(str(make(tmp_path / "bag", ["a"], [Field("Title", "x\nPayload-Oxum: 1.1")])))

    assert bag.info["Payload-Oxum"] == "6.1"


@given(
    st.sets(
        NAMES.filter(lambda name: name not in (b".", b"..") and not set(name) & set(b"/\0")), min_size=1, max_size=4
    )
)
def test_a_bag_of_any_names_is_valid(names):
    with tempfile.TemporaryDirectory() as folder:
        result = verdict(make(Path(folder) / "bag", map(to_text, names)))

    assert (result.problems, result.content_files) == ([], len(names))


def test_no_place_is_given_twice():
    places = Places(["a", "b/c.txt"])

    assert [places.take(path) for path in ("a/x", "b", "b/c.txt", "b/c.txt")] == [
        "a (2)/x",
        "b (2)",
        "b/c (2).txt",
        "b/c (3).txt",
    ]


ENTITY = {"key": "e", "level": "item", "title": "From the outline"}
OUTLINE = {"version": 1, "entities": [ENTITY], "representations": [], "members": {"data/a": {"entity": "e"}}}


def outlined(folder, outline):
    return make(folder / "bag", ["a"], tags=[Outgoing(bagit_writer.OUTLINE, [json.dumps(outline).encode()])])


def test_an_outline_describes_the_bag_but_claims_nothing(tmp_path):
    (entity,) = package_of(outlined(tmp_path, OUTLINE | {"entities": [ENTITY | {"claim": {"scope": "x"}}]})).entities

    assert (entity.title, entity.claim) == ("From the outline", None)


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"entities": []},
        {"entities": [ENTITY | {"parent": "e"}]},
        {"entities": [ENTITY | {"rights": [{"end": "soon"}]}]},
        {"members": {"data/a": {"representation": "none"}}},
        {"members": {}},
        {"members": {"data/a": {}, "data/gone": {}}},
        {"basis": {"data/a": {"algorithm": "md5", "value": "0"}}},
    ],
    ids=str,
)
def test_an_outline_that_does_not_fit_is_passed_over(tmp_path, change):
    package = package_of(outlined(tmp_path, OUTLINE | change))

    assert_only(package.problems, "package.outline", bagit_writer.OUTLINE, "export the package again", "warning")
    assert package.entities[0].title == "bag"
