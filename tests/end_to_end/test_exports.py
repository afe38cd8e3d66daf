"""Each writer's output goes back in through its reader, in the real ledger."""

import hashlib
import os
from collections import Counter

import bagit
import pytest

import schemas
from events.details.structure import Recalled
from events.vocabulary import Step
from services.operations.access import exports
from services.operations.finding import lookup
from services.workflow.holdings import holding_of
from tests.support.deliveries import read_tree
from tests.support.packages import EXAMPLES, assert_valid, edited, verdict
from tests.support.specimens import picture

WRITERS = ("bagit", "eark", "edavid", "meemoo")
ODD_NAMES = {
    "100% wool & <silk>.txt": b"1",
    "line\nbreak.txt": b"2",
    'e\u0301te\u0301/ "quoted" + #1?.txt': b"3",
    "n" * 251 + ".txt": b"4",
    "empty.txt": b"",
    "notes.xml": b"<VIAA/>",
    "notes.txt": b"5",
    "no extension": b"6",
    "nothing here": None,
    "metadata.csv": 'filename,title,creator,language\n.,"Tom & <Jerry>\n2",Zoë,nl\nnotes.txt,Notes,,Dutch\n'.encode(),
}


async def exported(ledger, id, format, target):
    await exports.export(ledger, await lookup.find(ledger, id), format, target)
    return target


async def taken_in(ledger, path, agreement="default"):
    result = await ledger.ingest(path, agreement)
    assert result.status == "stored", result.problems
    return result


async def likeness(ledger, id):
    """Description, structure and content files, without the ids that each ingest gives anew."""
    async with holding_of(ledger, await lookup.find(ledger, id)) as holding:
        titles = {one.id: one.title for one in holding.entities}
        representations = {one.id: (titles[one.entity], one.role, one.label) for one in holding.representations}
        entities = [
            (one.level, one.title, one.identifier, titles.get(one.parent), one.fields, one.rights, bool(one.aip))
            for one in holding.entities
        ]
        files = [
            (one.path.rpartition("/")[2], one.digests["sha512"], one.role, representations[one.representation])
            for one in holding.files
            if one.role != "metadata"
        ]
        return Counter(entities), Counter(files)


async def told(ledger, id):
    events = [one for one in await ledger.events(id) if isinstance(one.detail, Recalled)]
    return {(one.type, one.occurred, one.outcome, tuple(agent.name for agent in one.agents)) for one in events}


@pytest.mark.parametrize("kind", ["meemoo", "eark", "edavid", "broadcast", "odd names"])
async def test_every_export_comes_back_the_same(ledger, make_folder, tmp_path, kind):
    source = make_folder(ODD_NAMES) if kind == "odd names" else EXAMPLES / kind
    first = await taken_in(ledger, source)
    before, history = await likeness(ledger, first.delivery), await told(ledger, first.delivery)

    for format in WRITERS:
        again = await taken_in(ledger, await exported(ledger, first.delivery, format, tmp_path / f"as-{format}"))

        assert again.format == format
        assert await likeness(ledger, again.delivery) == before, format
        assert len(again.aips) == len(first.aips), format
        assert history <= await told(ledger, again.delivery), format


async def test_exports_meet_their_own_agreements_and_the_official_schemas(ledger, corpus, make_folder, tmp_path):
    for number, source in enumerate((EXAMPLES / "meemoo", EXAMPLES / "broadcast", make_folder(ODD_NAMES))):
        aip = (await taken_in(ledger, source)).aips[0]
        made = {format: await exported(ledger, aip, format, tmp_path / f"{number}-{format}") for format in WRITERS}

        bagit.Bag(str(made["bagit"])).validate()
        assert_valid(corpus / "schemas/mets-with-premis.xsd", *made["eark"].rglob("METS.xml"))
        assert_valid(corpus / "schemas/premis-v3-0.xsd", made["eark"] / "metadata/preservation/premis.xml")
        assert_valid(schemas.FOLDER / "edavid/aip.xsd", made["edavid"])
        sidecars = [path for path in made["meemoo"].rglob("*.xml") if path.name != "notes.xml"]
        assert_valid(corpus / "meemoo/xsd/viaa_metadatamodel_van_cp_naar_viaa.xsd", *sidecars)
        # Only a description that came from meemoo has the partner's id, a language and a licence.
        for format in ("eark", "edavid", "meemoo")[: 2 if number else 3]:
            assert [one for one in verdict(made[format], format).problems if one.severity == "error"] == []


async def test_the_producers_events_are_in_the_trail_with_their_own_dates(ledger):
    for kind, expected in (("meemoo", ("baking", "2015-04-24")), ("eark", ("migration", "2004-11-02T09:30:00+01:00"))):
        aip = (await taken_in(ledger, EXAMPLES / kind, kind)).aips[0]
        recalled = [one for one in await ledger.events(aip) if one.step == Step.HISTORY]

        assert expected in [(one.detail.kind, one.occurred) for one in recalled]
        assert all(one.time.year > 2020 and one.detail.source for one in recalled)


async def test_a_missing_frame_fails_the_completeness_event_of_its_representation(ledger, make_folder):
    result = await ledger.ingest(make_folder({f"reel_{n}.dpx": b"frame" for n in (1, 2, 4)}), "broadcast")
    (event,) = [one for one in await ledger.events(result.delivery) if one.subject.category == "representation"]

    assert (result.status, event.step, event.outcome) == ("rejected", Step.COMPLETENESS_VALIDATION, "failure")
    assert "broadcast.missing-frame" in [one.rule for one in event.problems]


async def test_a_container_holds_the_signature_and_each_migration(ledger, make_folder, tmp_path):
    agreement = await ledger.agree('name = "converting"\nnormalise = true\n')
    first = await taken_in(ledger, make_folder({"map.bmp": picture("BMP"), "map.bmp.p7s": b"signed"}), agreement)
    container = await exported(ledger, first.aips[0], "edavid", tmp_path / "map.xml")
    text = container.read_text()

    assert text.index('name="map.bmp"') < text.index("<aip:signature>") < text.index('name="map.bmp.p7s"')
    assert text.index("<aip:migrated") < text.index('<aip:migration kind="normalisation"') < text.index("map.bmp.tif")
    again = await taken_in(ledger, container, "edavid")
    assert await likeness(ledger, again.aips[0]) == await likeness(ledger, first.aips[0])


async def test_a_bag_comes_out_with_the_payload_it_came_in_with(ledger, make_bag, tmp_path):
    bag = make_bag({"a.txt": b"a", "deep/b.txt": b"b"})
    (bag / "data/empty").mkdir()
    out = await exported(ledger, (await taken_in(ledger, bag)).aips[0], "bagit", tmp_path / "out")

    assert read_tree(out / "data") == read_tree(bag / "data")
    assert (out / "data/a.txt").stat().st_mtime_ns == (bag / "data/a.txt").stat().st_mtime_ns
    assert (out / "metadata/received/manifest-sha256.txt").read_bytes() == (bag / "manifest-sha256.txt").read_bytes()


async def test_a_name_that_is_not_utf8_survives_every_format_that_can_hold_it(ledger, make_folder, tmp_path):
    first = await taken_in(ledger, make_folder({b"caf\xe9 \x01.txt": b"coffee"}))
    for format in WRITERS[1:]:
        again = await taken_in(ledger, await exported(ledger, first.aips[0], format, tmp_path / format))
        assert await likeness(ledger, again.aips[0]) == await likeness(ledger, first.aips[0]), format

    bag = await exported(ledger, first.aips[0], "bagit", tmp_path / "bag")
    bagit.Bag(str(bag)).validate()
    assert os.listdir(bag / "data") == ["caf=E9 \x01.txt"]


async def test_an_edit_to_an_export_counts_for_more_than_its_outline(ledger, tmp_path):
    out = await exported(ledger, (await taken_in(ledger, EXAMPLES / "meemoo")).aips[0], "meemoo", tmp_path / "out")
    sidecar = out / "foghorn.xml"
    assert hashlib.md5((out / "foghorn.wav").read_bytes()).hexdigest() in sidecar.read_text()
    sidecar.write_bytes(edited(sidecar.read_bytes(), "<dc_title>.*</dc_title>", "<dc_title>Better</dc_title>"))

    again = await taken_in(ledger, out, "meemoo")

    assert (await lookup.find(ledger, again.aips[0])).title == "Better"
    assert "package.outline" in [one.rule for one in again.problems]
