"""Orders, from the request to the DIP and its expiry."""

import hashlib
import json
import time
import zipfile
from datetime import datetime

import bagit
import pytest
from lxml import etree

from events.details.structure import Rights
from events.errors import Refused
from projections import objects
from projections.states import FileState
from services.operations.access import dip_export, downloads, order_agreements, orders
from services.operations.access.orders import Wish
from services.operations.finding import lookup, search
from services.operations.identity.callers import Caller, Forbidden, Role
from services.operations.identity.sight import Gone
from services.operations.keeping import revisions
from services.processors.dip_expiry import DipExpiry
from services.storage.dips import DipShelf
from tests.support.api import OPEN, answer, deliver
from tests.support.archive import TESTER
from tests.support.recordings import PICTURE, TONE, ffmpeg, frame_digests
from tests.support.sidecar_exports import TAR_NAME, edited, openness, topx_export

READER = Caller("Rita Reader", Role.CONSUMER)
LETTERS = {"a.txt": b"First letter.", "deep/b.txt": b"Second letter."}


async def stored(ledger, path, more=""):
    """The AIP of a delivery that is open to all, and its files by name."""
    result = await ledger.ingest(path, await ledger.agree(f'name = "open"\n{more}\n{OPEN}'))
    assert result.status == "stored", result.problems
    files = await objects.of_delivery(ledger.db, FileState, result.delivery)
    return result.aips[0], {file.path.rpartition("/")[2]: file for file in files}


async def order(ledger, *selection, by=READER, **wish):
    return await orders.wait(ledger, by, (await orders.place(ledger, by, Wish(list(selection), **wish))).id)


async def unpacked(ledger, ready, folder):
    assert ready.status == "ready", ready.reason
    await dip_export.save(ledger, ready, folder / ready.id)
    bagit.Bag(str(folder / ready.id)).validate()
    return folder / ready.id


async def steps(ledger, placed):
    events = await ledger.events(placed.delivery)
    return [(one.type, one.outcome) for one in events if placed.id in [link.id for link in one.objects]]


def told(bag, name):
    return json.loads((bag / "metadata" / f"{name}.json").read_text())


async def test_a_whole_aip_is_replicated_and_checked_and_a_part_is_created(ledger, make_folder, tmp_path, corpus):
    aip, files = await stored(ledger, make_folder(LETTERS))

    part = await order(ledger, files["b.txt"].id, by=Caller("Another Reader", Role.CONSUMER))
    whole = await order(ledger, aip, purpose="A thesis.")

    made = ["replication", "message digest calculation", "fixity check", "dissemination"]
    assert (await steps(ledger, whole))[2:] == [(type, "success") for type in made]
    assert (await steps(ledger, part))[2:] == [("creation", "success"), ("dissemination", "success")]
    bag = await unpacked(ledger, whole, tmp_path)
    assert {path: (bag / "data" / "submission" / path).read_bytes() for path in LETTERS} == LETTERS
    assert (bag / "data" / "METS.xml").exists()
    assert [told(bag, "rights")[key] for key in ("granted_to", "purpose")] == ["Rita Reader", "A thesis."]
    assert "Another Reader" not in (bag / "metadata" / "premis.xml").read_text()
    bag = await unpacked(ledger, part, tmp_path)
    assert [path.name for path in (bag / "data").rglob("*.*")] == ["b.txt"]
    assert told(bag, "description")["entities"][0]["title"] == "delivery"
    assert "a.txt" not in "".join(path.read_text() for path in (bag / "metadata").iterdir())
    etree.XMLSchema(file=str(corpus / "schemas/premis-v3-0.xsd")).assertValid(etree.parse(bag / "metadata/premis.xml"))
    before = await ledger.db.fetch("TABLE orders ORDER BY id")
    await ledger.projector.rebuild()
    assert await ledger.db.fetch("TABLE orders ORDER BY id") == before


async def test_a_fragment_is_right_to_the_frame_and_traces_back_to_the_original(ledger, record, tmp_path):
    # Long groups of pictures, so that neither end of the fragment is a key frame.
    source = record(
        "news.mov", f"{PICTURE} {TONE} -t 2 -c:v mpeg2video -g 15 -bf 2 -c:a pcm_s16le -timecode 10:00:00:00"
    )
    aip, _ = await stored(ledger, source)

    bag = await unpacked(ledger, await order(ledger, aip, start="10:00:00:07", end="10:00:01:08"), tmp_path)

    (fragment,) = (bag / "data").iterdir()
    assert frame_digests(fragment) == frame_digests(source)[7:33]
    assert len(set(frame_digests(source))) == 50
    assert ffmpeg("-i {} -f s16le -", fragment) == ffmpeg("-i {} -f s16le -", source)[7 * 3840 : 33 * 3840]
    (line,) = told(bag, "provenance")["files"]
    assert (line["start"], line["end"], line["target"]) == ("10:00:00:07", "10:00:01:08", "ffv1")
    assert line["made_from"][-1]["digests"]["sha512"] == hashlib.sha512(source.read_bytes()).hexdigest()
    beyond = await order(ledger, aip, start="10:00:01:00", end="10:00:09:00")
    assert beyond.status == "failed"
    assert "not within the recording" in beyond.reason


@pytest.fixture
def move_to_zone(monkeypatch):
    """Puts the archive in another time zone, and gives the date there."""

    def move(zone):
        monkeypatch.setenv("TZ", zone)
        time.tzset()
        return datetime.now().astimezone().date()

    yield move
    monkeypatch.undo()
    time.tzset()


async def test_an_embargoed_record_is_refused_the_day_before_and_granted_on_its_date(ledger, make_tar, move_to_zone):
    # Two zones that are 24 hours apart, chosen so that it is about noon in both. Neither may lie a whole day from UTC.
    behind = (time.gmtime().tm_hour - 12) % 24 or 1
    eve, day = f"<zone>{behind:+}", f"<zone>{behind - 24:+}"
    opening = move_to_zone(day)
    dated = openness("Openbaar", f"<datum>{opening}</datum>")
    export = edited(topx_export(), "A/S/D1/D1.metadata", openness("Openbaar"), dated)
    result = await ledger.ingest(make_tar(export, TAR_NAME), "topx")
    assert result.status == "stored", result.problems
    letter = (await lookup.find(ledger, "brief.txt")).id

    assert (opening - move_to_zone(eve)).days == 1
    refused = await order(ledger, letter)
    assert refused.status == "refused"
    assert f"under embargo until {opening}" in refused.reason
    assert (await search.search(ledger, READER, search.Query("brief"))).items == []

    move_to_zone(day)
    assert (await order(ledger, letter)).status == "ready"
    assert letter in [hit.id for hit in (await search.search(ledger, READER, search.Query("brief"))).items]


async def test_one_closed_record_closes_its_aip_and_not_its_neighbours(ledger, make_tar, tmp_path):
    result = await ledger.ingest(make_tar(topx_export(1, 2), TAR_NAME), "topx")
    closed, neighbour = [await lookup.find(ledger, f"A/S/D{number}/R{number}") for number in (1, 2)]
    earlier = await order(ledger, closed.aip)

    await revisions.change_rights(ledger, closed, TESTER, "A complaint.", added=[Rights(citation="privacy")])

    assert set(result.aips) == {closed.aip, neighbour.aip}
    assert (await order(ledger, closed.aip)).reason == f"Entity {closed.id} is closed (policy: privacy)."
    with pytest.raises(Forbidden, match="no longer"):
        await orders.dip_path(ledger, earlier)
    bag = await unpacked(ledger, await order(ledger, neighbour.aip), tmp_path)
    assert not [path for path in bag.rglob("*") if path.is_file() and b"D1/R1" in path.read_bytes()]


async def test_an_order_agreement_says_what_a_group_gets_and_who_licenses_it(ledger, record, tmp_path):
    aip, files = await stored(ledger, record("tone.wav", f"{TONE} -t 1"), "access_copies = true")
    terms = 'name = "schools"\nforms = ["fragment"]\ntargets = ["audio-proxy"]\nlongest_fragment_seconds = 0.5\n'
    await order_agreements.add(ledger, terms + 'licence_for = ["download"]\nlicensors = ["Lena"]', TESTER)
    teacher = Caller("Teun", Role.CONSUMER, groups=("Schools",))
    lena, olga = (Caller(name, Role.OPERATOR) for name in ("Lena", "Olga"))
    short = {"start": "0", "end": "0.4", "by": teacher}

    assert 'form "aip"' in (await order(ledger, aip, by=teacher)).reason
    assert 'target "wav"' in (await order(ledger, aip, **short)).reason
    assert "at most 0.5 seconds" in (await order(ledger, aip, use="view", start="0", end="0.9", by=teacher)).reason
    first, second = [await order(ledger, aip, target="audio-proxy", **short) for _ in range(2)]
    assert (first.status, first.licensors) == ("waiting", ("Lena",))
    with pytest.raises(Forbidden, match="for Lena"):
        await orders.decide(ledger, olga, first.id, True, "Fine.")
    await orders.decide(ledger, lena, first.id, True, "In class only.")
    assert (await orders.decide(ledger, lena, second.id, False, "Once is enough.")).status == "refused"
    with pytest.raises(Refused, match="is refused"):
        await orders.decide(ledger, lena, second.id, True, "On second thoughts.")
    bag = await unpacked(ledger, await orders.wait(ledger, teacher, first.id), tmp_path)
    assert [told(bag, "rights")["licence"][key] for key in ("by", "terms")] == ["Lena", "In class only."]

    # Without an agreement of their own, viewing gives the access copy and never the original.
    (proxy,) = (file for file in files.values() if file.role == "access")
    (line,) = told(await unpacked(ledger, await order(ledger, aip, use="view"), tmp_path), "provenance")["files"]
    assert [one["role"] for one in line["made_from"]] == ["access", "original"]
    assert "access copies only" in (await order(ledger, files["tone.wav"].id, use="view")).reason
    assert await downloads.refusal(ledger, READER, proxy) is None
    assert "only in a DIP" in await downloads.refusal(ledger, teacher, proxy)


async def test_a_damaged_copy_is_never_handed_out(archive, make_folder, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")
    async with archive.running() as ledger:
        aip, files = await stored(ledger, make_folder(LETTERS))

        def damage(root):
            (copy,) = root.rglob("a.txt")
            copy.chmod(0o600)
            copy.write_bytes(b"Worst letter.")

        damage(archive.home / "storage")
        for selection in (aip, files["a.txt"].id):
            (copy,) = (await unpacked(ledger, await order(ledger, selection), tmp_path)).rglob("a.txt")
            assert copy.read_bytes() == b"First letter."

        damage(tmp_path / "vault")
        for selection in (aip, files["a.txt"].id):
            failed = await order(ledger, selection)
            assert failed.status == "failed"
            assert ("fixity check", "failure") in await steps(ledger, failed)
            assert not DipShelf(archive.home).folder(failed.id).exists()

        ready = await order(ledger, files["b.txt"].id)
        path = await orders.dip_path(ledger, ready)
        path.write_bytes(path.read_bytes().replace(b"Second", b"Second".upper()))
        for name in ("dip", "dip.zip"):
            with pytest.raises(Refused, match="damaged after it was made"):
                await dip_export.save(ledger, ready, tmp_path / name)
            assert not (tmp_path / name).exists()


async def test_a_dip_expires_and_is_removed(ledger, make_folder):
    aip, _ = await stored(ledger, make_folder(LETTERS))
    lasting = await order(ledger, aip)
    await order_agreements.add(ledger, 'name = "default"\ndays = 1e-9', TESTER)
    brief = await order(ledger, aip)

    with pytest.raises(Gone, match="expired"):
        await orders.dip_path(ledger, brief)
    assert [one.id for one in (await orders.listed(ledger, READER, "ready")).items] == [lasting.id]
    assert [one.id for one in (await orders.listed(ledger, READER, "expired")).items] == [brief.id]
    async for events in DipExpiry(ledger).tick():
        await ledger.record(events)

    assert [DipShelf(ledger.settings.home).folder(one.id).exists() for one in (lasting, brief)] == [True, False]
    assert (await steps(ledger, brief))[-1] == ("deletion", "success")


def test_a_delivery_over_http_is_ordered_from_the_command_line_on_either_log(either_archive, new_server, tmp_path):
    server = new_server(archive=either_archive)
    operator = server.client("operator")
    answer(operator.post("/api/agreements", json={"text": f'name = "open"\n{OPEN}'}), 201)
    (aip,) = deliver(operator, LETTERS, agreement="open")["aips"]

    ready = either_archive.json("order", aip, "-o", tmp_path / "dip.zip")
    refused = either_archive.run("order", aip, "--use", "reuse", status=1)

    assert zipfile.ZipFile(tmp_path / "dip.zip").read(f"dip-{ready['id']}/data/submission/a.txt") == LETTERS["a.txt"]
    assert operator.get(f"/api/orders/{ready['id']}/dip").content == (tmp_path / "dip.zip").read_bytes()
    assert "no rights statement in force allows you to reuse it" in refused.stdout
    server.close()


def test_a_licence_is_not_denied_for_want_of_a_decision(archive):
    assert "--grant or --deny" in archive.run("order", "licence", "any", "--note", "In class.", status=2).stderr
