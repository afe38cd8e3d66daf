"""A damaged delivery gets a verdict, and what was read of it fits in the log. Anything else would stall its ingest."""

import io
import posixpath
import tarfile
import zipfile
from functools import cache

import msgspec
import pytest
from lxml import etree

from events import codec
from events.details.structure import Field, Rights
from events.model import originate, person
from events.vocabulary import Step
from services.packages import bagit_writer
from services.packages.examination import examine
from services.packages.outline import Outline
from services.packages.reading.model import Entity, Member, PastEvent, Representation
from services.packages.reading.tree import Tree
from services.packages.topx.elements import RIP_NAMESPACE
from services.packages.writing.outgoing import Outgoing
from services.workflow.arrangement import Arrangement
from services.workflow.findings import findings
from tests.support.mutation import VALUES, damaged, fuzz, in_bytes, in_text, ways_for
from tests.support.packages import built_in, example, verdict

agreement = cache(built_in)
CAUSE = originate(Step.RECEIPT, "delivery")
DIGEST = "9dd4e461268c8034f5c8564e155c67a6"
LISTS = {
    "a.txt": b"x",
    "sub/b c.txt": b"x",
    "a.txt.md5": f"MD5 hash of a.txt:\r\n{DIGEST}\r\nCertUtil: -hashfile command completed successfully.\r\n".encode(),
    "checksums.md5": f"# made by hand\n{DIGEST} *a.txt\nMD5 (sub/b c.txt) = {DIGEST}\n\\{DIGEST}  ./a.txt\n".encode(),
    "hashes.csv": f'"Algorithm","Hash","Path"\n"MD5","{DIGEST}","C:\\out\\sub\\b c.txt"\n'.encode(),
    "metadata.csv": f'filename,title,md5\n.,"All, of it",\nsub,Folder,\nsub/b c.txt,Letter,{DIGEST}\n'.encode(),
}
UNITS = b"""<rkms:metadata><rkms:unit id="a" aip="true"><rkms:identifier>1</rkms:identifier><rkms:title>A</rkms:title>
<rkms:level>file</rkms:level><rkms:field name="n">v</rkms:field><rkms:rights basis="policy" grant="disallow"
end="2050-01-01"><rkms:act>use</rkms:act><rkms:holder>Board</rkms:holder><rkms:note>Closed</rkms:note></rkms:rights>
</rkms:unit><rkms:unit id="b" parent="a"><rkms:title>B</rkms:title></rkms:unit></rkms:metadata>"""


def bag(*tags):
    files = bagit_writer.bag([Outgoing("a.txt", [b"a"]), Outgoing("b/é.txt", [b"b"])], [Field("Title", "A\nB")], tags)
    return {file.path: b"".join(file.chunks) for file in files} | {"fetch.txt": b"https://example.org/a 1 data/a.txt\n"}


def outlined_bag():
    past = [PastEvent("scan", "creation", "2015", note="Scanned", agents=(person("Operator"),))]
    top = Entity("a", "file", "A", fields=[Field("n", "v")], rights=[Rights(end="2050-01-01")], history=past)
    members = {"data/a.txt": Member(representation="r", history=past), "data/b/é.txt": Member(entity="b")}
    outline = Outline(1, [top, Entity("b", "item", "B", "a", aip=True)], [Representation("r", "b")], members)
    return bag(outline.as_file(bagit_writer.OUTLINE))


def container_of_units():
    ((name, data),) = example("edavid").items()
    return {name: data.partition(b"<isad:description>")[0] + UNITS + data.partition(b"</isad:description>")[2]}


def one_rip_file():
    """The example's ToPX records, in the form that holds them all in one file."""
    files = example("topx")
    records = (etree.tostring(etree.fromstring(data)) for path, data in files.items() if path.endswith(".metadata"))
    inner = b"".join(b"<record><recordHeader/><metadata>%s</metadata></record>" % record for record in records)
    rip = b'<recordInformationPackage xmlns="%s">%s</recordInformationPackage>' % (RIP_NAMESPACE.encode(), inner)
    return {"rip.xml": rip} | {
        posixpath.basename(path): data for path, data in files.items() if ".metadata" not in path
    }


KINDS = ("meemoo", "eark", "edavid", "broadcast", "topx", "mdto")
DELIVERIES = {
    **{kind: (kind, lambda kind=kind: example(kind)) for kind in KINDS},
    "edavid with units": ("edavid", container_of_units),
    "folder": ("default", lambda: example("folder")),
    "rip": ("topx", one_rip_file),
    "bag": ("default", bag),
    "outline": ("default", outlined_bag),
    "checksum lists": ("default", lambda: LISTS),
}


def tree_of(files):
    folders = {path[:at] for path in files for at, letter in enumerate(path) if letter == "/"}
    sizes = {path: len(data) for path, data in files.items()}
    return Tree("delivery", "folder", "delivery", sizes, folders, lambda path: io.BytesIO(files[path]))


def rearranged(chance, files):
    """A file goes missing, is copied or is renamed."""
    path, other = chance.choices(sorted(files), k=2)
    folder, (stem, extension) = posixpath.dirname(other), posixpath.splitext(posixpath.basename(path))
    word = chance.choice(VALUES).replace("/", "_")[:30_000]
    name = chance.choice([stem + extension, stem + word + extension, stem.upper() + extension, f"{stem}.{word}x"])
    new = posixpath.join(folder, name)
    kept = {one: data for one, data in files.items() if one != path or chance.random() < 0.5}
    is_free = not any(one.startswith(f"{new}/") for one in files)
    return kept | {new: files[path]} if (is_free and chance.random() < 0.8) or not kept else kept


def assert_fits_the_log(package):
    assert not [one for one in package.problems if one.rule == "package.broken"], "a reader raised"
    known = {None}
    for entity in package.entities:
        assert entity.parent in known and entity.key not in known
        known.add(entity.key)
    representations = {None, *(one.key for one in package.representations)}
    for member in (*package.members.values(), *(one.member for one in package.embedded)):
        assert member.entity in known - {None} and member.representation in representations
    for embedded in package.embedded:
        assert not {"", ".", ".."} & set(embedded.path.split("/")) and embedded.path not in package.members
        b"".join(embedded.chunks())
    msgspec.json.encode(package.all_problems())
    arrangement = Arrangement(package, CAUSE, ())
    events = [*arrangement.events(), *findings(CAUSE, arrangement.unplaced(), Step.COMPLETENESS_VALIDATION)]
    assert len({event.id for event in events}) == len(events)
    for event in events:
        codec.decode(codec.encode(event))


@pytest.mark.parametrize("kind", DELIVERIES)
def test_a_damaged_delivery_is_read_and_can_be_recorded(kind):
    name, make = DELIVERIES[kind]
    sound = make()
    texts = [
        path for path, member in examine(tree_of(sound), agreement(name)).members.items() if member.role == "metadata"
    ]
    texts = [bagit_writer.OUTLINE] if kind == "outline" else texts

    def attempt(chance):
        path = chance.choice(texts)
        files = sound | {path: damaged(chance, sound[path], *ways_for(sound[path]))}
        if chance.random() < 0.25:
            files = rearranged(chance, chance.choice([files, sound]))
        assert_fits_the_log(examine(tree_of(files), agreement(chance.choice([name, name, "default"]))))

    fuzz(30, attempt)


def packed(suffix):
    buffer, files = io.BytesIO(), {"top/é/" + "n" * 120: b"long name", "top/a.txt": b"x" * 600, "top/a.txt.md5": b"0"}
    if suffix == "zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            for method, (path, data) in zip(
                (zipfile.ZIP_LZMA, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2), files.items(), strict=True
            ):
                archive.writestr(zipfile.ZipInfo(path), data, method)
        return buffer.getvalue()
    with tarfile.open(fileobj=buffer, mode=f"w:{suffix[4:]}") as archive:
        for path, data in files.items():
            member = tarfile.TarInfo(path)
            member.size, member.mtime = len(data), 1.5
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()[: 13 * 512]


def with_right_sums(tar):
    """A header whose checksum is wrong is not read any further."""
    blocks = [tar[at : at + 512] for at in range(0, len(tar), 512)]
    return b"".join(
        block[:148] + b"%06o\0 " % (256 + sum(block[:148] + block[156:])) + block[156:] if b"ustar" in block else block
        for block in blocks
    )


@pytest.mark.parametrize(("suffix", "cases"), [("zip", 80), ("tar", 80), ("tar.bz2", 10), ("tar.xz", 10)])
def test_a_damaged_container_gets_a_verdict(tmp_path, suffix, cases):
    sound, path = packed(suffix), tmp_path / f"delivery.{suffix}"

    def attempt(chance):
        data = damaged(chance, sound, in_bytes, in_bytes, in_text)
        path.write_bytes(with_right_sums(data) if suffix == "tar" else data)
        result = verdict(path)
        assert result.files or result.status == "rejected"
        msgspec.json.encode(result)

    fuzz(cases, attempt)
