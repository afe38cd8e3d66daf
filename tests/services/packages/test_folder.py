import hashlib
import os
import subprocess
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.operations.intake.check import check
from services.packages.reading.checksum_lines import read_lines
from services.packages.reading.checksums import algorithm_named
from tests.support.sidecar_exports import agreed, found, package_at

NAME, CONTENT = "map/café, nr 1.txt", b"koffie\n"
WINDOWS = NAME.replace("/", "\\")
MD5, SHA256 = hashlib.md5(CONTENT).hexdigest(), hashlib.sha256(CONTENT).hexdigest()
PLAIN = f"{MD5}  {NAME}\n"
LISTS = [
    ("checksum.md5", PLAIN),
    ("CHECKSUM.MD5", f"{MD5.upper()} *{WINDOWS}\r\n"),
    ("MD5SUMS", f"# made on Monday\r\r{MD5} ./{NAME}\r"),
    ("checksums.txt", f"{SHA256}\t{NAME}  "),
    ("all.sha256", f"SHA256 ({NAME}) = {SHA256}\n"),
    ("all.sha256", f"SHA2-256({NAME})= {SHA256}\n"),
    ("all.md5", f"{NAME} {MD5}\n"),
    ("all.md5", f"{MD5}  delivery/{NAME}\n"),
    ("all.md5", f"{MD5}  D:\\uit\\{WINDOWS}\n"),
    ("all.md5", f"{MD5}  {NAME.upper()}\n"),
    ("all.md5", unicodedata.normalize("NFD", PLAIN)),
    *(("all.md5", PLAIN.encode(name)) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850", "mac_roman")),
    ("checksums.csv", f'Filename;MD5\r\n"{NAME}";{MD5}\r\n'),
    ("checksums.csv", f'#TYPE FileHash\n"Algorithm","Hash","Path"\n"SHA256","{SHA256}","C:\\uit\\{WINDOWS}"\n'),
    ("hashes.txt", f"\nAlgorithm  Hash   Path\n---------  ----   ----\nSHA256     {SHA256}     C:\\uit\\{WINDOWS}  \n"),
    ("hashes.txt", f"%%%% HASHDEEP-1.0\n%%%% size,md5,sha256,filename\n## $ hashdeep\n7,{MD5},{SHA256},/srv/{NAME}\n"),
    ("all.md5", f"MD5 hash of {NAME}:\r\n{MD5}\r\nCertUtil: -hashfile command completed successfully.\r\n"),
    (f"{NAME}.md5", MD5),
    (f"{NAME}.sha256", f"{SHA256}  -\n"),
    (NAME.replace(".txt", ".md5"), f"{MD5}  café, nr 1.txt\n"),
    (NAME.replace(".txt", ".md5"), f"{MD5}\r\n"),
    ("metadata/checksum.md5", PLAIN),
    ("metadata.csv", f'filename,md5\n"{NAME}",{MD5}\n'),
]


def encoded(files):
    return {path: text.encode() if isinstance(text, str) else text for path, text in files.items()}


@pytest.mark.parametrize(("name", "text"), LISTS, ids=range(len(LISTS)))
def test_a_list_of_any_ordinary_shape_passes_a_sound_file_and_catches_a_changed_one(make_folder, name, text):
    folder = make_folder(encoded({NAME: CONTENT, name: text}))
    assert found(folder) == []

    (folder / NAME).write_bytes(b"thee\n")
    assert set(found(folder)) == {("error", "fixity.mismatch", NAME)}


def test_what_md5sum_writes_of_awkward_names_is_understood(make_folder):
    names = [b"a\nb", b"back\\slash", b" space ", b"*star", b"# hash", b"caf\xe9", b"A.txt", b"a.txt"]
    folder = make_folder({name: name for name in names})
    listing = subprocess.run(["md5sum", "--", *names], cwd=folder, capture_output=True, check=True).stdout
    (folder / "all.md5").write_bytes(listing)

    assert found(folder, 'name = "x"\nrequire_checksums = true') == []


def test_a_name_in_a_code_page_on_disk_is_found_by_a_list_in_utf8(make_folder):
    assert found(make_folder({os.fsdecode(NAME.encode("cp1252")): CONTENT, "all.md5": PLAIN.encode()})) == []


FAULTS = [
    ("error", "unreadable-checksum", "all.md5", "line 2 is not", {"all.md5": f"{PLAIN}and so on\n"}),
    ("error", "unreadable-checksum", "all.md5", "line 2 is not", {"all.md5": f"{PLAIN}{MD5[1:]}  b.txt\n"}),
    ("error", "unreadable-checksum", "x.md5", "Calculate it again", {"all.md5": PLAIN, "x.md5": f"{SHA256}  {NAME}"}),
    ("error", "unreadable-checksum", f"{NAME}.md5", "Make the list again", {f"{NAME}.md5": ""}),
    ("error", "missing-file", "weg.txt", "Add it", {"all.md5": f"{PLAIN}{MD5}  weg.txt\n"}),
    ("error", "missing-file", "weg.txt.md5", "Add the file", {"weg.txt.md5": MD5}),
    ("error", "missing-file", "weg.txt", "remove that row", {"metadata.csv": "filename,title\nweg.txt,Weg\n"}),
    ("warning", "unlisted-file", "b.txt", "List it", {"all.md5": PLAIN, "b.txt": "b"}),
    ("warning", "lists-itself", "all.md5", "Remove that line", {"all.md5": f"{PLAIN}{MD5}  all.md5\n"}),
    ("warning", "metadata", "metadata.csv", 'Head that column "filename"', {"metadata.csv": "a,b\n1,2\n"}),
    ("warning", "metadata", "metadata.csv", "Put quotation marks", {"metadata.csv": "filename,title\n.,a,b\n"}),
    ("warning", "metadata", "metadata.csv", "Check the quotation marks", {"metadata.csv": 'filename,title\n.,"a\n'}),
    ("warning", "metadata-encoding", "metadata.csv", "CSV UTF-8", {"metadata.csv": b"filename,title\n.,caf\xe9\n"}),
]


@pytest.mark.parametrize(("severity", "rule", "path", "remedy", "files"), FAULTS, ids=[case[1] for case in FAULTS])
def test_a_rule_broken_alone_gives_its_code_path_and_remedy(make_folder, severity, rule, path, remedy, files):
    (problem,) = check(make_folder(encoded({NAME: CONTENT} | files)), agreed("default")).problems

    assert (problem.severity, problem.rule, problem.path) == (severity, f"folder.{rule}", path)
    assert remedy in problem.message


@pytest.mark.parametrize(
    ("name", "end"), [("all.md5", b"\n"), ("all.md5", b"\r"), ("all.md5", b"xx\0"), ("metadata.csv", b"\n")]
)
def test_a_list_or_table_of_too_many_lines_is_refused_unread(make_folder, name, end):
    (problem,) = check(make_folder({name: (b"x" + end) * 2_000_001}), agreed("default")).problems

    assert problem.path == name and "more than 2,000,000 lines" in problem.message


def test_the_agreement_names_the_algorithm_where_the_list_does_not(make_folder):
    folder = make_folder(encoded({"a": CONTENT, "checksums.txt": f"{hashlib.sha3_256(CONTENT).hexdigest()}  a"}))

    assert found(folder) == [("error", "fixity.mismatch", "a")]
    assert found(folder, 'name = "x"\nchecksum_algorithm = "sha3_256"') == []


@given(
    st.lists(st.text(st.sampled_from("ab0 *(),=\t\\é") | st.just("x"), min_size=1).filter(lambda s: s.strip(" \t,")))
)
def test_no_line_is_passed_over_in_silence(lines):
    assert {line.number for line in read_lines("\n".join(lines))} == set(range(1, len(lines) + 1))


@pytest.mark.parametrize("spelling", ["SHA-256", "sha256sum", " Sha_2 256 ", "http://www.w3.org/2001/04/xmlenc#sha256"])
def test_an_algorithm_is_known_by_any_spelling(spelling):
    assert algorithm_named(spelling) == "sha256"


TABLE = 'filename,dc.title,dc.subject,dc.subject\n.,Alles,,\nmap,Map,,\n"{}","Koffie, ""zwart""",drank,café\n'


@pytest.mark.parametrize(
    "table",
    [
        TABLE.format(NAME).encode(),
        TABLE.format(f"objects/{NAME}").encode("utf-8-sig"),
        TABLE.format(WINDOWS).replace("\n", "\r\n").encode("utf-16"),
        ("Inventaris\n\n" + TABLE.format(NAME) + ",,,\n").encode(),
        b"sep=;\nFile name;dc.title;dc.subject;dc.subject\n.;Alles\nmap/;Map\n"
        + f'{NAME};"Koffie, ""zwart""";drank;café'.encode(),
    ],
)
def test_each_row_of_metadata_csv_describes_its_file_or_folder(make_folder, table):
    package = package_at(make_folder({NAME: CONTENT, "map/b.txt": b"b", "metadata.csv": table}))

    top, folder, item = package.entities
    assert package.problems == []
    assert (top.title, folder.title, item.title) == ("Alles", "Map", 'Koffie, "zwart"')
    assert [one.value for one in item.fields if one.name == "dc.subject"] == ["drank", "café"]
    assert (item.parent, package.members[NAME].entity) == (folder.key, item.key)
    assert (package.members["map/b.txt"].entity, package.members["metadata.csv"].role) == (folder.key, "metadata")


def test_a_table_that_is_utf8_in_part_keeps_the_letters_of_both_parts(make_folder):
    table = f'filename,title\n"{NAME}",'.encode() + "Zoë".encode("cp1252")

    package = package_at(make_folder({NAME: CONTENT, "metadata.csv": table}))

    assert (package.entities[1].title, [one.rule for one in package.problems]) == ("Zoë", ["folder.metadata-encoding"])


def test_files_that_only_look_like_lists_are_content(make_folder):
    files = {"md5.txt": "An essay on MD5.", "._a.md5": b"\0\5\26\7", "bag/bagit.txt": "", "bag/manifest-md5.txt": PLAIN}

    package = package_at(make_folder(encoded(files)))

    assert (package.problems, {member.role for member in package.members.values()}) == ([], {"original"})


@pytest.mark.parametrize("folder", ["formats", "topx", "mdto", "schemas"])
def test_a_folder_of_arbitrary_files_stays_a_plain_folder(corpus, folder):
    verdict = check(corpus / folder, agreed("default"))

    assert (verdict.format, verdict.problems) == ("folder", [])
