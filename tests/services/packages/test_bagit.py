import hashlib

import pytest

from tests.support.packages import assert_only, edited, example, package_of, verdict

FILES = example("bagit")
# Without the tag manifest, a tag file can be changed without breaking a second rule.
BAG = {path: data for path, data in FILES.items() if not path.startswith("tagmanifest")}
MANIFEST, TIDES = "manifest-sha256.txt", "data/tides 1953.txt"
LINES, DECLARATION, INFO = BAG[MANIFEST], BAG["bagit.txt"], BAG["bag-info.txt"]
LAST = LINES.splitlines(keepends=True)[-1]


def without(*paths):
    return {path: data for path, data in BAG.items() if path not in paths}


def listing(path, content=b"", files=BAG):
    return files | {MANIFEST: files[MANIFEST] + f"{hashlib.sha256(content).hexdigest()}  {path}\n".encode()}


def declaring(old, new):
    return BAG | {"bagit.txt": edited(DECLARATION, old, new)}


BROKEN = {
    "no-declaration": (without("bagit.txt"), "bagit.txt", "Add it"),
    "declaration": (declaring("\nTag.*", ""), "bagit.txt", "exactly two lines"),
    "declaration with a mark": (declaring("^", "\ufeff"), "bagit.txt", "without a byte-order mark"),
    "declaration of no encoding": (declaring("UTF-8", "punycode"), "bagit.txt", "Use UTF-8"),
    "version": (declaring(r"1\.0", "2.0"), "bagit.txt", "0.93 to 1.0"),
    "no-payload": ({"bagit.txt": DECLARATION, MANIFEST: b""}, "data", "folder named data"),
    "no-manifest": (without(MANIFEST), "", "Add one"),
    "unreadable-checksum": (BAG | {MANIFEST: LINES + b"abc  data/a\n"}, MANIFEST, "line 3 is not a checksum"),
    "unreadable-checksum algorithm": (BAG | {"manifest-crc32.txt": b""}, "manifest-crc32.txt", "Use SHA-256"),
    "encoding": (declaring("UTF-8", "ASCII") | {"bag-info.txt": b""}, MANIFEST, "Save it as UTF-8"),
    "missing-file": (listing("data/gone.txt"), "data/gone.txt", "Add it to the bag"),
    "missing-file to fetch": (BAG | {"fetch.txt": b"https://example.org/a - data/a\n"}, "data/a", "Nothing is fetched"),
    "unlisted-file": (BAG | {MANIFEST: LINES.replace(LAST, b"")}, TIDES, "List it"),
    "listed-twice": (BAG | {MANIFEST: LINES + LAST}, TIDES, "Keep the one right line"),
    "outside-path": (listing("../secret"), MANIFEST, "Remove that line"),
    "wrong-manifest": (listing("bagit.txt", DECLARATION), "bagit.txt", "Remove that line"),
    "fetch": (BAG | {"fetch.txt": b"soon\n"}, "fetch.txt", "Correct it"),
    "info": (BAG | {"bag-info.txt": INFO + b"no label\n"}, "bag-info.txt", "Label: value"),
    "oxum": (BAG | {"bag-info.txt": b"Payload-Oxum: 1.1\n"}, "bag-info.txt", "Make the bag again"),
}
WARNINGS = {
    "md5sum-marker": (BAG | {MANIFEST: LINES.replace(b"  data", b" *data")}, MANIFEST, "Leave the marker out"),
    "relative-path": (BAG | {MANIFEST: LINES.replace(b"  data", b"  ./data")}, MANIFEST, "Leave that out"),
    "listed-twice": (declaring(r"1\.0", "0.97") | {MANIFEST: LINES + LAST}, TIDES, "Keep the one right line"),
    "encoding": (BAG | {"bag-info.txt": INFO.decode().encode("cp1252")}, "bag-info.txt", "Save it as UTF-8"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_each_rule_is_broken_alone(make_folder, case):
    files, path, remedy = BROKEN[case]
    assert_only(verdict(make_folder(files)).problems, f"bagit.{case.split()[0]}", path, remedy)


@pytest.mark.parametrize("rule", WARNINGS)
def test_a_harmless_habit_is_a_warning(make_folder, rule):
    files, path, remedy = WARNINGS[rule]
    assert_only(verdict(make_folder(files)).problems, f"bagit.{rule}", path, remedy, "warning")


@pytest.mark.parametrize("path", [TIDES, "bag-info.txt"])
def test_a_changed_payload_or_tag_file_is_found(make_folder, path):
    changed = FILES | {path: FILES[path].replace(b"1953", b"1954")}

    assert_only(verdict(make_folder(changed)).problems, "fixity.mismatch", path, "Send the file again")


def test_the_example_is_valid_and_bag_info_describes_it(make_folder):
    folder = make_folder(FILES)
    fields = {one.name: one.value for one in package_of(folder).entities[0].fields}

    assert (verdict(folder).format, verdict(folder).problems) == ("bagit", [])
    assert fields["External-Description"] == "Tide readings and a note from the café, February 1953"


@pytest.mark.parametrize(
    "manifest",
    [
        LINES.replace(b"\n", b" \r\n"),
        LINES.decode().encode("utf-16"),
        LINES.replace(b"data/", b"data\\"),
        LINES.replace("é".encode(), "e\u0301".encode()),
    ],
    ids=["spaces and CRLF", "UTF-16", "backslashes", "decomposed"],
)
def test_an_untidy_manifest_reads_like_a_clean_one(make_folder, manifest):
    assert verdict(make_folder(BAG | {MANIFEST: manifest})).problems == []


def test_a_manifest_in_a_code_page_is_told_so(make_folder):
    problems = verdict(make_folder(BAG | {MANIFEST: LINES.decode().encode("cp1252")})).problems

    assert any("in the encoding that bagit.txt names" in one.message for one in problems)


def test_a_manifest_of_another_kind_is_not_named_line_by_line(make_folder):
    problems = verdict(make_folder(BAG | {MANIFEST: LINES + b"no checksum\n" * 500})).problems

    assert len(problems) == 21
    assert any("more such lines" in one.message for one in problems)


def test_ten_faults_are_all_reported(make_folder):
    files = listing("../a", files=listing("data/gone", files=listing("bagit.txt", files=declaring(r"1\.0", "1.1"))))
    files |= {MANIFEST: files[MANIFEST] + b"abc\n", "fetch.txt": b"soon\n", "manifest-crc32.txt": b""}
    files |= {"data/extra": b"x", TIDES: b"other"}

    assert len(verdict(make_folder(files)).problems) == 10
