"""Every bundle goes to two judges: Kroniek's verifier, and the one in examples/ that shares no code with it."""

import ast
import asyncio
import json
import runpy
import shutil
import warnings
import zipfile
from types import SimpleNamespace

import msgspec
import pytest
from cryptography.exceptions import InvalidSignature
from lxml import etree, html

from events.errors import Refused, WrongUsage
from events.merkle import leaf_hash
from events.notes import Checkpoint, PrivateKey, from_base64, to_base64
from services.evidence import bundle, opening, timestamps
from services.evidence.bundle import BundleWriter, Manifest
from services.evidence.verifier import verify_bundle
from services.operations import audit
from services.operations.finding import lookup
from services.operations.keeping import sealing
from services.runtime.ledger import open_ledger
from services.workflow.sealing import Sealer
from services.workflow.signing import Signing
from tests.support.archive import ROOT, TESTER
from tests.support.deliveries import write_tree
from tests.support.evidence import remarks, rules

EXAMPLE = ROOT / "examples" / "verify_bundle.py"
ODD = "<b>één & \x1b[31m.txt"
FILES = {"letter.txt": b"Dear sir\n", "private/neighbour.txt": b"Not for this auditor\n", ODD: b"odd\n"}
independent = runpy.run_path(str(EXAMPLE))["verify"]


@pytest.fixture(scope="module")
def made(new_archive):
    archive = new_archive()
    made = SimpleNamespace(archive=archive, delivered=write_tree(archive.folder / "post", FILES), kept=[])

    async def fill():
        async with archive.running() as ledger:
            made.result = await ledger.ingest(made.delivered)
            made.other = await ledger.ingest(write_tree(archive.folder / "elsewhere", {"secret.txt": b"secret\n"}))
            for count in range(audit.RECENT_CHECKPOINTS + 4):
                await ledger.record(remarks(1 + count % 3))
                made.kept.append(archive.folder / f"kept-{count}")
                made.kept[-1].write_text((await sealing.seal(ledger)).note, "utf-8")
            made.key, made.neighbour = await Signing(ledger).private(), await lookup.find(ledger, "neighbour.txt")
            names = {"file": "letter.txt", "odd": ODD, "aip": made.result.aips[0], "delivery": made.result.delivery}
            names["entity"] = made.neighbour.entity
            for kind, name in names.items():
                setattr(made, kind, archive.folder / f"{kind}.zip")
                await audit.write_bundle(ledger, await lookup.find(ledger, name), getattr(made, kind))
            made.trail = await ledger.events("letter.txt")

    asyncio.run(fill())
    return made


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, contents):
    with zipfile.ZipFile(path, "w") as archive, warnings.catch_warnings(action="ignore"):
        for name, content in contents:
            archive.writestr(name, content)
    return path


def signed_anew(made, source, target, lines, **changes):
    """What an archive could do that holds the key and wants to tell another story."""
    contents = members(source) | {bundle.EVENTS: b"".join(lines)}
    manifest = msgspec.json.decode(contents.pop(bundle.MANIFEST), type=Manifest)
    del contents[bundle.SIGNATURE]
    with zipfile.ZipFile(target, "w") as archive:
        writer = BundleWriter(archive)
        for name, content in contents.items():
            writer.add(name, content)
        writer.sign(msgspec.structs.replace(manifest, events=len(lines), **changes), made.key)
    return target


def failures(path, key, kept=None):
    """The rules that the bundle breaks. The independent verifier must agree on whether there are any."""
    verdict = verify_bundle(path, key, kept=kept and opening.read_checkpoint(kept))
    try:
        independent(path, str(key), kept or "")
    except (SystemExit, InvalidSignature, KeyError, ValueError):
        assert not verdict.valid
    else:
        assert verdict.valid, verdict.problems
    return rules(verdict)


def test_the_independent_verifier_is_short_and_imports_nothing_of_kroniek():
    nodes = list(ast.walk(ast.parse(EXAMPLE.read_text("utf-8"))))
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]

    assert len(EXAMPLE.read_text("utf-8").splitlines()) < 100
    assert not {name.partition(".")[0] for name in imported} & {"events", "projections", "schemas", "services"}


@pytest.mark.parametrize("kind", ["file", "odd", "entity", "aip", "delivery"])
def test_a_bundle_verifies_under_its_own_key_only(made, kind):
    assert failures(getattr(made, kind), made.key.public) == set()
    assert failures(getattr(made, kind), PrivateKey.generate(made.key.name).public) == {"bundle.signature"}


def test_it_holds_the_whole_trail_in_each_form(made, corpus):
    contents = members(made.file)
    ids = [json.loads(line)["event"]["id"] for line in contents[bundle.EVENTS].splitlines()]
    premis = etree.fromstring(contents[bundle.PREMIS])
    report = html.fromstring(contents[bundle.REPORT])

    assert ids == [event.id for event in made.trail]
    assert [id[-36:] for id in premis.xpath("*[local-name()='event']/*[1]/*[2]/text()")] == ids
    assert report.xpath("//h2[@id='events']/following::tbody[1]/tr/td[3]/text()") == [one.step for one in made.trail]
    etree.XMLSchema(file=str(corpus / "schemas" / "premis-v3-0.xsd")).assertValid(premis)


def test_a_name_stays_text_in_the_report(made):
    report = html.fromstring(members(made.odd)[bundle.REPORT])

    assert report.findtext(".//h1") == "Audit trail of file <b>één & \\x1b[31m.txt"
    assert report.find(".//b") is None


def test_it_holds_nothing_about_other_objects(made):
    def everything(path):
        contents = members(path)
        lines = contents[bundle.EVENTS].splitlines()
        return b"".join([*contents.values(), *(from_base64(json.loads(line)["message"]) for line in lines)])

    for trace in ("neighbour", "private/", made.neighbour.id, made.neighbour.digests["sha512"]):
        assert trace.encode() not in everything(made.file)
        assert trace.encode() in everything(made.aip)
    for trace in ("secret.txt", "elsewhere", made.other.delivery, *made.other.aips):
        assert trace.encode() not in everything(made.delivery)


def test_no_member_can_be_changed_dropped_doubled_or_added(made, tmp_path):
    contents, key, path = members(made.file), made.key.public, tmp_path / "bundle.zip"

    assert failures(zipped(path, contents.items()), key) == set()
    for name, content in contents.items():
        middle = len(content) // 2
        changed = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        assert failures(zipped(path, (contents | {name: changed}).items()), key), name
        assert failures(zipped(path, [item for item in contents.items() if item[0] != name]), key), name
        assert failures(zipped(path, [(name, b"shown first"), *contents.items()]), key), name
    assert failures(zipped(path, [*contents.items(), ("notes.txt", b"")]), key) == {"bundle.added-member"}


def test_an_event_left_out_shows_even_if_the_archive_signs_for_the_rest(made, tmp_path):
    lines = members(made.file)[bundle.EVENTS].splitlines(keepends=True)
    file = made.trail[0].subject.id
    own = [at for at, event in enumerate(made.trail) if event.subject.id == file]

    assert failures(signed_anew(made, made.file, tmp_path / "b.zip", lines), made.key.public) == set()
    for at in own:
        shorter = lines[:at] + lines[at + 1 :]
        assert failures(signed_anew(made, made.file, tmp_path / "b.zip", shorter), made.key.public) == {
            "bundle.event-left-out"
        }
        if at != own[-1]:
            recounted = signed_anew(made, made.file, tmp_path / "b.zip", shorter, objects={file: len(own) - 1})
            assert failures(recounted, made.key.public) == {"bundle.event-left-out"}


def test_a_deliverys_bundle_counts_every_event_of_its_stream(made, tmp_path):
    lines = members(made.delivery)[bundle.EVENTS].splitlines(keepends=True)
    shorter = [line for line in lines if b'"step":"virus-check"' not in line]

    assert len(shorter) == len(lines) - len(FILES)
    assert failures(signed_anew(made, made.delivery, tmp_path / "b", shorter), made.key.public) == {
        "bundle.event-left-out"
    }


@pytest.mark.parametrize("field", ["message", "leaf", "index", "proof", "event"])
def test_an_event_cannot_be_retold_even_with_the_key(made, tmp_path, field):
    lines = members(made.file)[bundle.EVENTS].splitlines(keepends=True)
    line = json.loads(lines[1])
    line[field] = {
        "message": to_base64(from_base64(line["message"]).replace(b"skipped", b"success")),
        "leaf": line["leaf"] + "x",
        "index": line["index"] ^ 1,
        "proof": [to_base64(leaf_hash(b"")), *line["proof"][1:]],
        "event": line["event"] | {"outcome": "success"},
    }[field]
    lines[1] = json.dumps(line).encode() + b"\n"
    forged = signed_anew(made, made.file, tmp_path / "b.zip", lines)

    # The independent verifier reads the message, and passes over its readable form.
    found = rules(verify_bundle(forged, made.key.public)) if field == "event" else failures(forged, made.key.public)
    assert "bundle.proof" in found


async def test_it_shows_that_it_extends_a_kept_checkpoint(made, tmp_path):
    key, old, forked = made.key.public, made.kept[1], tmp_path / "forked"
    genuine = opening.read_checkpoint(made.kept[-3])
    forked.write_text(made.kept[-3].read_text("utf-8").replace(to_base64(genuine.root), to_base64(bytes(32))), "utf-8")

    for kept in made.kept[-audit.RECENT_CHECKPOINTS - 1 :]:
        assert failures(made.file, key, kept) == set()
    assert failures(made.file, key, forked) == {"bundle.inconsistent"}
    assert failures(made.file, key, old) == {"bundle.no-proof"}
    assert rules(verify_bundle(made.file, key, kept=Checkpoint(key.name, 10**6, bytes(32)))) == {"bundle.inconsistent"}
    async with open_ledger(made.archive.settings) as ledger:
        file = await lookup.find(ledger, "letter.txt")
        await audit.write_bundle(ledger, file, tmp_path / "since.zip", [opening.read_checkpoint(old)])
        with pytest.raises(Refused, match="no such checkpoint"):
            await audit.write_bundle(ledger, file, tmp_path / "none.zip", [opening.read_checkpoint(forked)])
    assert failures(tmp_path / "since.zip", key, old) == set()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["forked", "since.zip"]


def test_files_are_held_to_the_proved_digests(made, tmp_path):
    folder = shutil.copytree(made.delivered, tmp_path / "copy")
    renamed = shutil.copy(folder / "letter.txt", tmp_path / "renamed")

    assert len(verify_bundle(made.aip, made.key.public, files=[folder]).files) == len(FILES)
    assert [one.path for one in verify_bundle(made.file, made.key.public, files=[renamed]).files] == ["letter.txt"]
    write_tree(folder, {"letter.txt": FILES[ODD], "extra.txt": b"extra"})
    found = verify_bundle(made.aip, made.key.public, files=[folder]).problems
    assert [(one.rule, one.path.rpartition("/")[2]) for one in found] == [
        ("file.unknown", "extra.txt"),
        ("file.differs", "letter.txt"),
    ]


def test_any_cut_or_flipped_zip_gets_a_verdict(made, tmp_path):
    whole, path = made.file.read_bytes(), tmp_path / "b.zip"

    for at in [*range(0, len(whole), 997), *range(len(whole) - 600, len(whole), 3)]:
        path.write_bytes(whole[:at])
        assert not verify_bundle(path, made.key.public).valid
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        assert not verify_bundle(path, made.key.public).valid or members(path) == members(made.file)


def test_the_command_needs_no_ledger_and_takes_a_key_as_people_save_it(made, new_archive, tmp_path):
    away = new_archive(database_url="")
    (tmp_path / "key.txt").write_text(f"{made.key.public}\r\n", "utf-16")
    (tmp_path / "kept.txt").write_bytes(made.kept[-2].read_bytes().replace(b"\n", b"\r\n"))

    verdict = away.json("verify", made.aip, "--key", tmp_path / "key.txt", "--extends", tmp_path / "kept.txt")

    assert (verdict["valid"], verdict["extends"]) == (True, opening.read_checkpoint(made.kept[-2]).size)
    assert "FAILED" in away.run("verify", made.aip, "--key", PrivateKey.generate("x").public, status=1).stdout
    assert not away.home.exists()
    for bad in ("nonsense", made.key.reveal(), str(made.aip)):
        with pytest.raises(WrongUsage, match="kroniek key"):
            opening.read_key(bad)


async def test_after_a_rotation_each_bundle_needs_the_key_of_its_time(ledger, make_folder, tmp_path):
    file = await lookup.find(ledger, (await ledger.ingest(make_folder({"a.txt": b"a\n"}))).delivery)
    await audit.write_bundle(ledger, file, tmp_path / "old.zip")
    old, new = await sealing.public_key(ledger), await sealing.rotate_key(ledger, TESTER)
    await audit.write_bundle(ledger, file, tmp_path / "new.zip")

    assert verify_bundle(tmp_path / "old.zip", old).valid
    assert verify_bundle(tmp_path / "new.zip", new, kept=opening.read_checkpoint(tmp_path / "old.zip")).valid
    (problem,) = verify_bundle(tmp_path / "new.zip", old).problems
    assert f"handed over to {new}" in problem.message


async def test_a_time_stamp_is_checked_by_kroniek_and_by_openssl(archive, authority, make_folder):
    archive.configure(sealing_authority=authority.url, sealing_authority_certificate=authority.root)
    root, stranger = (timestamps.certificates(authority.folder / name) for name in ("root.pem", "stranger.pem"))
    path = authority.folder / "bundle.zip"
    async with archive.running() as ledger:
        delivery = await lookup.find(ledger, (await ledger.ingest(make_folder({"a.txt": b"a\n"}))).delivery)
        written = await audit.write_bundle(ledger, delivery, path)
        key = await sealing.public_key(ledger)

        (stamp,) = verify_bundle(path, key, authority=root).stamps
        assert (stamp.events, stamp.checked) == (written.events, True)
        assert rules(verify_bundle(path, key, authority=stranger)) == {"bundle.time-stamp"}
        shutil.unpack_archive(path, authority.folder)
        assert b"OK" in authority.openssl("ts -verify -data checkpoint.note -in checkpoint.tsr -CAfile root.pem")

        await ledger.record(remarks(1))
        await Sealer(ledger).seal()
        replayed = members(path)[bundle.STAMP]
        for status, answer, said in ((503, None, "503"), (200, b"<p>", "not an RFC 3161"), (200, replayed, "else")):
            authority.status, authority.answer = status, answer
            (fault,) = await Sealer(ledger).witness()
            assert said in fault
        authority.answer = None
        assert (await sealing.seal(ledger)).stamp
        end = await ledger.log.end()
        await sealing.seal(ledger)
        assert await ledger.log.end() == end
